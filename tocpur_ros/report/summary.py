"""What a patrol achieved, in numbers. They cover every round, however many there are."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from itertools import repeat, starmap
from statistics import fmean
from typing import Literal

import numpy as np

from tocpur_ros.base.store.stored_site import EXISTS
from tocpur_ros.report.idleness import Idleness, measure
from tocpur_ros.report.loads import LoadSummary, measure_loads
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

    first_round: int  # in which the site had one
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
    services: int  # also those after which a job was missed, which end no wait
    readings: int  # of growth, which an amount below zero is not
    last_round: int | None
    longest_wait: int  # rounds from one service to the next, the present wait included
    waiting: int  # what the wait will have been if the next round serves it
    must_visits_missed: int
    last_must_visit_missed: int | None

    @property
    def is_measured(self) -> bool:
        return self.rate is not None and self.readings > 0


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
    partial: int  # that left out a must-visit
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
    rate_seconds: float | None  # the time that rates refer to; None for a round
    first_round_in_mode: int
    idleness: Idleness | None  # in rounds, only where a place has an `every`
    loads: LoadSummary | None

    @property
    def has_rates(self) -> bool:
        """Whether any rate was measured. If not, they and the estimated backlog are guesses."""
        return any(place.is_measured for place in self.places)

    @property
    def shown_backlog(self) -> Backlog | None:
        return self.backlog if self.has_rates else None

    @property
    def has_results(self) -> bool:
        return bool(self.rounds or (self.period_seconds and self.services))


@dataclass(frozen=True)
class Series:
    """Values by round, for the charts."""

    started: dict[int, float]
    estimated_backlog: dict[int, float]
    true_backlog: dict[int, float]
    must_visits_met: dict[int, float]  # a share, in the rounds that had any
    plans: dict[int, list[PlanRecord]]


class Tally:
    """Counts each place's services and waits, in one pass over the rounds.

    A round counts against a place only if the site had it then, and it was open.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        # Places that the site no longer has come last, and any others share one more slot.
        names = dict.fromkeys([*snapshot.site.servable, *(t.place for t in snapshot.tenures)])
        index, size = {name: slot for slot, name in enumerate(names)}, len(names) + 1
        self.services, self.readings, self.last, self.longest = np.zeros((4, size), int)
        self.missed, self.last_missed, unserved_for = np.zeros((3, size), int)
        self.met: dict[int, int] = {}
        self.due: dict[int, int] = {}
        exists, is_a_must = np.zeros((2, size), int)  # how many tenures hold in the round
        tenures, changes = {EXISTS: exists, "must_visit": is_a_must}, defaultdict(list)
        for tenure in snapshot.tenures:
            first, last = tenure.first_round, tenure.last_round
            if tenure.key in tenures and (last is None or first <= last):
                changes[first].append((tenure, 1))
                changes[0 if last is None else last + 1].append((tenure, -1))
        closed = snapshot.closed_by_round()

        def count(places: list[str]) -> np.ndarray:
            slots = np.fromiter(map(index.get, places, repeat(size - 1)), int)
            return np.bincount(slots, minlength=size)

        for round_, served, incomplete, unread in snapshot.served_by_round():
            for tenure, change in changes.get(round_, ()):
                tenures[tenure.key][index[tenure.place]] += change
            counts = count(served)
            places, skipped = np.flatnonzero(counts), (counts == 0) & (exists > 0)
            self.services += counts
            if incomplete:
                self.services += count(incomplete)
            if unread:
                self.readings -= count(unread)
            self.longest[places] = np.maximum(self.longest[places], unserved_for[places] + 1)
            self.last[places], unserved_for[places] = round_, 0
            if round_ in closed:
                skipped &= count(closed[round_]) == 0
            if round_ <= snapshot.ended:
                unserved_for += skipped
                missed = np.flatnonzero(skipped & (is_a_must > 0))
                self.missed[missed] += 1
                self.last_missed[missed] = round_
                self.met[round_] = int(np.count_nonzero(is_a_must[places]))
                self.due[round_] = self.met[round_] + len(missed)
        self.readings += self.services
        self.waiting = unserved_for + (self.last <= snapshot.ended)
        self.longest = np.maximum(self.longest, self.waiting)


def summarise(snapshot: Snapshot) -> tuple[Summary, Series]:
    """The patrol's figures, and its values by round for the charts."""
    tally, rounds, plans = Tally(snapshot), snapshot.rounds, snapshot.plans()
    plans = [plan for plan in plans if plan.round >= snapshot.first_in_mode]
    plans_by_round = defaultdict(list)
    for plan in plans:
        plans_by_round[plan.round].append(plan)
    series = Series(
        {number: started for number, started, _ in rounds},
        {number: backlog for number, _, backlog in rounds if backlog is not None},
        snapshot.true_backlog,
        {round_: tally.met[round_] / due for round_, due in tally.due.items() if due},
        dict(plans_by_round),
    )
    latest = snapshot.latest
    first = min((t.first_round for t in snapshot.tenures if t.key == "must_visit"), default=1)
    is_timed = snapshot.period or any(place.every for place in snapshot.site.places.values())
    summary = Summary(
        snapshot.site.name,
        bool(snapshot.true_rates),
        snapshot.ended,
        latest.moment.round if latest and latest.ended is None else None,
        int(tally.services.sum()),
        _backlog(series),
        MustVisits(first, sum(tally.due.values()), sum(tally.met.values())),
        _plans(plans, len(plans_by_round)),
        _robots(snapshot),
        _places(snapshot, tally),
        sorted(starmap(WaitSummary, snapshot.journal.waits().items()), key=lambda w: -w.seconds),
        "continuous" if snapshot.period else "rounds",
        snapshot.period or None,
        snapshot.journal.growth_period() or None,
        snapshot.first_in_mode,
        measure(snapshot) if is_timed and latest else None,
        measure_loads(snapshot),
    )
    return summary, series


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
    optimal, partial = sum(p.is_best for p in plans), sum(p.is_partial for p in plans)
    seconds = fmean(plan.seconds for plan in plans)
    repairs = len(plans) - rounds
    return Plans(len(plans), repairs, optimal, partial, fmean(gaps), max(gaps), seconds)


def _robots(snapshot: Snapshot) -> list[RobotSummary]:
    drives, charges, robots = defaultdict(list), snapshot.charges(), []
    for drive in snapshot.drives():
        drives[drive.robot].append(drive)
    for name in sorted(drives, key=lambda name: (len(name), name)):  # robot2 before robot10
        own, charge = drives[name], charges.get(name, {})
        shares = [drive.share for drive in own if drive.round >= snapshot.first_in_mode] or [0.0]
        over = [drive.round for drive in own if drive.share > 1 + BUDGET_TOLERANCE]
        robots.append(
            RobotSummary(
                name,
                rounds=len(own),
                last_round=max(drive.round for drive in own),
                metres=sum(drive.metres for drive in own),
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
                int(tally.missed[slot]),
                int(tally.last_missed[slot]) or None,
            )
        )
    return places
