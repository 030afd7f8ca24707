"""What a patrol achieved, in numbers. They cover every round, however many there are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat, starmap
from statistics import fmean
from typing import Literal

import numpy as np

from tocpur_ros.report.idleness import Idleness, measure
from tocpur_ros.report.snapshot import PlanRecord, Snapshot

BUDGET_TOLERANCE = 0.005  # less than the page's rounding
TREND_ROUNDS = 12  # before that, any backlog is still building up from nothing
TREND_SHARE = 0.15


@dataclass(frozen=True)
class Backlog:
    """What was left after a round."""

    estimated: bool
    latest: float
    mean: float
    cost: float
    trend: Literal["rising", "steady", "falling"] | None


@dataclass(frozen=True)
class MustVisits:
    """How many must-visits were due over the run, and how many were served."""

    first_round: int  # counts start here, as earlier rounds ran on another version of the site
    due: int
    met: int


@dataclass(frozen=True)
class PlaceSummary:
    """One place's learned rate, services and waits. Waits are in rounds."""

    name: str
    must_visit: bool
    max_gap: int | None
    rate: float | None
    uncertainty: float | None
    true_rate: float | None
    services: int
    readings: int
    last_round: int | None
    longest_wait: int  # rounds from one service to the next, the present wait included
    waiting: int  # what the wait will have been if the next round serves it
    must_visits_missed: int
    last_must_visit_missed: int | None


@dataclass(frozen=True)
class RobotSummary:
    """One robot's driving and charging over the run."""

    name: str
    rounds: int
    last_round: int
    metres: float
    budget_used: float  # the mean share
    most_budget_used: float
    rounds_over_budget: int
    last_round_over_budget: int | None
    charge: float | None  # at the end of its last mission; None for a robot with no readings
    lowest_charge: float | None  # at the end of any
    seconds_charging: float


@dataclass(frozen=True)
class Plans:
    """How good the plans were. A gap is the share by which a plan may fall short of the best."""

    count: int
    repairs: int
    optimal: int
    mean_gap: float
    worst_gap: float
    mean_seconds: float


@dataclass(frozen=True)
class WaitSummary:
    """How long robots have waited for their turn on one edge."""

    places: tuple[str, str]
    seconds: float


@dataclass(frozen=True)
class Summary:
    """The figures of a patrol, which the page, the terminal and the JSON all show."""

    site: str
    simulated: bool
    rounds: int  # that have ended
    open_round: int | None
    services: int
    backlog: Backlog | None
    must_visits: MustVisits
    plans: Plans | None
    robots: list[RobotSummary]
    places: list[PlaceSummary]
    waits: list[WaitSummary]  # the longest first
    mode: Literal["rounds", "continuous"]  # the latest; if continuous, a round is a period
    period_seconds: float | None
    first_round_in_mode: int
    idleness: Idleness | None  # in rounds, only where a place has an `every`

    @property
    def has_results(self) -> bool:
        return bool(self.rounds or (self.period_seconds and self.services))


@dataclass(frozen=True)
class Series:
    """Values by round, for the charts."""

    started: dict[int, float]
    estimated_backlog: dict[int, float]
    true_backlog: dict[int, float]
    must_visits_met: dict[int, float]
    must_visits_due: dict[int, int]
    plans: dict[int, list[PlanRecord]]


class Tally:
    """Counts each place's services and waits, in one pass over the rounds."""

    def __init__(self, snapshot: Snapshot) -> None:
        names = snapshot.site.servable
        index = {name: number for number, name in enumerate(names)}
        musts = np.array([index[name] for name in snapshot.site.must_visits], int)
        edits = np.array([1, *snapshot.site_edits()])
        self.first_round = int(edits[-1])
        self.met = dict.fromkeys(range(self.first_round, snapshot.ended + 1), 0.0)
        # One more slot takes the places that the site no longer has.
        size = len(names) + 1
        self.services, self.readings, self.last, self.longest = np.zeros((4, size), int)
        self.skipped, self.last_skipped, excused = np.zeros((3, size), int)
        self.due: dict[int, int] = {}
        closed = snapshot.closed_by_round()

        def slots(places: list[str]) -> np.ndarray:
            return np.fromiter(map(index.get, places, repeat(len(names))), int)

        def waits(round_: int, last: np.ndarray) -> np.ndarray:
            # A place with no service yet may have been added by an edit, so its wait counts from
            # the last edit before this round.
            version = edits[edits <= max(round_, 1)][-1]
            return round_ - np.where(last > 0, last, version - 1)

        def every_round() -> Iterator[tuple[int, list[str], list[str]]]:
            before = 0
            for row in snapshot.served_by_round():
                yield from ((round_, [], []) for round_ in range(before + 1, row[0]))
                yield row
                before = row[0]
            yield from ((round_, [], []) for round_ in range(before + 1, snapshot.ended + 1))

        for round_, served, unread in every_round():
            counts = np.bincount(slots(served), minlength=size)
            places, skipped = np.flatnonzero(counts), counts == 0
            shut = slots(closed.get(round_, []) if round_ <= snapshot.ended else [])
            excused[shut] += skipped[shut]  # a round outside its hours is no part of its wait
            skipped[shut] = False
            self.services += counts
            self.readings += counts - np.bincount(slots(unread), minlength=size)
            waited = waits(round_, self.last[places]) - excused[places]
            self.longest[places] = np.maximum(self.longest[places], waited)
            self.last[places], excused[places] = round_, 0
            if round_ in self.met:
                self.skipped += skipped
                self.last_skipped[skipped] = round_
                self.met[round_] = met = int(np.count_nonzero(counts[musts]))
                self.due[round_] = met + int(skipped[musts].sum())
        self.waiting = np.maximum(waits(snapshot.ended + 1, self.last) - excused, 0)
        self.longest = np.maximum(self.longest, self.waiting)


def summarise(snapshot: Snapshot) -> tuple[Summary, Series]:
    """The patrol's figures, and its values by round for the charts."""
    tally, rounds, plans = Tally(snapshot), snapshot.rounds(), snapshot.plans()
    plans = [plan for plan in plans if plan.round >= snapshot.first_in_mode]
    plans_by_round = defaultdict(list)
    for plan in plans:
        plans_by_round[plan.round].append(plan)
    series = Series(
        {number: started for number, started, _ in rounds},
        {number: backlog for number, _, backlog in rounds if backlog is not None},
        snapshot.true_backlog,
        tally.met,
        tally.due,
        dict(plans_by_round),
    )
    latest, due = snapshot.latest, sum(tally.due.values())
    is_timed = snapshot.period or any(place.every for place in snapshot.site.places.values())
    summary = Summary(
        snapshot.site.name,
        bool(snapshot.true_rates),
        snapshot.ended,
        latest.moment.round if latest and latest.ended is None else None,
        int(tally.services.sum()),
        _backlog(series),
        MustVisits(tally.first_round, due, int(sum(tally.met.values()))),
        _plans(plans, len(plans_by_round)),
        _robots(snapshot),
        _places(snapshot, tally),
        sorted(starmap(WaitSummary, snapshot.journal.waits().items()), key=lambda w: -w.seconds),
        "continuous" if snapshot.period else "rounds",
        snapshot.period or None,
        snapshot.first_in_mode,
        measure(snapshot) if is_timed and latest else None,
    )
    return summary, series


def in_counting_order(names: Iterable[str]) -> list[str]:
    """The names sorted so that robot2 comes before robot10."""
    return sorted(names, key=lambda name: (len(name), name))


def _backlog(series: Series) -> Backlog | None:
    if not series.estimated_backlog:
        return None
    estimated = not series.true_backlog.keys() >= series.estimated_backlog.keys()
    values = series.estimated_backlog if estimated else series.true_backlog
    ordered = [values[round_] for round_ in sorted(values)]
    return Backlog(estimated, ordered[-1], fmean(ordered), sum(ordered), _trend(ordered))


def _trend(backlogs: list[float]) -> Literal["rising", "steady", "falling"] | None:
    """Compare the last third of the run with the third before it."""
    if len(backlogs) < TREND_ROUNDS:
        return None
    third = len(backlogs) // 3
    before, lately = fmean(backlogs[-2 * third : -third]), fmean(backlogs[-third:])
    if abs(lately - before) <= TREND_SHARE * before:
        return "steady"
    return "rising" if lately > before else "falling"


def _plans(plans: list[PlanRecord], rounds: int) -> Plans | None:
    if not plans:
        return None
    gaps = [plan.gap for plan in plans]
    optimal = sum(plan.status == "optimal" for plan in plans)
    seconds = fmean(plan.seconds for plan in plans)
    return Plans(len(plans), len(plans) - rounds, optimal, fmean(gaps), max(gaps), seconds)


def _robots(snapshot: Snapshot) -> list[RobotSummary]:
    drives = defaultdict(list)
    for round_, robot, metres, share in snapshot.drives():
        drives[robot].append((round_, metres, share))
    robots, charges = [], snapshot.charges()
    for name in in_counting_order(drives):
        charge = charges.get(name, {})
        rounds, lengths, _ = zip(*drives[name], strict=True)
        shares = [s for round_, _, s in drives[name] if round_ >= snapshot.first_in_mode] or [0.0]
        over = [round_ for round_, _, share in drives[name] if share > 1 + BUDGET_TOLERANCE]
        robots.append(
            RobotSummary(
                name,
                rounds=len(rounds),
                last_round=max(rounds),
                metres=sum(lengths),
                budget_used=fmean(shares),
                most_budget_used=max(shares),
                rounds_over_budget=len(over),
                last_round_over_budget=max(over, default=None),
                charge=charge.get("level"),
                lowest_charge=charge.get("lowest"),
                seconds_charging=charge.get("seconds_charging", 0.0),
            )
        )
    return robots


def _places(snapshot: Snapshot, tally: Tally) -> list[PlaceSummary]:
    estimates, places = snapshot.journal.estimates(), []
    for slot, name in enumerate(snapshot.site.servable):
        place, estimate = snapshot.site.places[name], estimates.get(name)
        missed = int(tally.skipped[slot]) if place.must_visit else 0
        places.append(
            PlaceSummary(
                name,
                place.must_visit,
                place.max_gap,
                estimate.rate if estimate else None,
                estimate.uncertainty if estimate else None,
                snapshot.true_rates.get(name),
                int(tally.services[slot]),
                int(tally.readings[slot]),
                int(tally.last[slot]) or None,
                int(tally.longest[slot]),
                int(tally.waiting[slot]),
                missed,
                int(tally.last_skipped[slot]) if missed else None,
            )
        )
    return places
