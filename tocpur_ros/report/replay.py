"""The rounds that the page can step through: all if they fit, else a selection."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise, zip_longest
from typing import Any

from jinja2.utils import htmlsafe_json_dumps

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import Problem, causes_among
from tocpur_ros.base.problems.problem import problem as new_problem
from tocpur_ros.report.floors import Floors
from tocpur_ros.report.snapshot import DriveRecord, PlanRecord, Snapshot
from tocpur_ros.report.summary import Series, Summary
from tocpur_ros.report.times import Times, in_minutes
from tocpur_ros.report.wording import number, percent
from tocpur_ros.site.model import Arc, Point

Index = dict[str, int]
MOST_PERIODS = 100  # each has thousands of services to read, and its routes seldom differ


def as_json(value: object) -> str:
    """Compact JSON that is safe inside a script element."""
    return htmlsafe_json_dumps(value, separators=(",", ":"), ensure_ascii=False)


class Replay:
    """The replay's data. Each name or phrase is kept once, in `texts`, and cited by its index.

    `report.js` names the fields of a round.
    """

    def __init__(
        self, snapshot: Snapshot, summary: Summary, series: Series, floors: Floors, times: Times
    ) -> None:
        self._snapshot, self._series, self._floors, self._times = snapshot, series, floors, times
        self._robots = [robot.name for robot in summary.robots]
        self._problems = _problems_by_round(snapshot)
        estimated = summary.backlog is None or summary.backlog.estimated
        self._backlog = series.estimated_backlog if estimated else series.true_backlog
        self._has_rates = summary.has_rates
        self._texts: Index = {name: index for index, name in enumerate(floors.points)}
        self._bends: dict[str, list[Point]] = {}
        self._arcs: set[tuple[str, str]] = set()
        self._size = 0
        self.rounds: list[list[Any]] = []
        self._fixed = {
            "points": list(floors.points.values()),
            "robots": [self._index(name) for name in self._robots],
            "radii": [floor.radius for floor in floors],
            "estimated": estimated,
            "continuous": bool(snapshot.period),
            "passages": {
                self._key(arc): floors.passages.index(passage)
                for arc, passage in snapshot.site.passages.items()
            },
        }
        if floors.names:
            lasting = causes_among(s.problem for s in snapshot.problems if s.until is None)
            faults = (problem for problem in lasting if problem.level != "ok")
            self._fixed |= {
                "floors": floors.names,
                "floorOf": list(floors.index_of.values()),
                "firstFloor": floors.index_of[snapshot.site.depot],
                "troubledFloors": [floor for p in faults for floor in floors.of_problem(p)],
            }

    def fill(self, most_bytes: int) -> None:
        """Add rounds until the JSON would exceed `most_bytes`. The last round is always kept."""
        self._size = len(self.json().encode())
        most = MOST_PERIODS if self._snapshot.period else None
        troubled = (stored.round for stored in self._snapshot.problems)
        for round_ in islice(_by_interest(list(self._series.started), troubled), most):
            texts, bends = len(self._texts), len(self._bends)
            record = self._record(round_)
            self._size += len(as_json(record)) + 1
            if self.rounds and self._size > most_bytes:
                self._texts = dict(list(self._texts.items())[:texts])
                self._bends = dict(list(self._bends.items())[:bends])
                break
            self.rounds.append(record)
        self.rounds.sort(key=lambda record: record[0])

    def json(self) -> str:
        growing = {"texts": list(self._texts), "bends": self._bends, "rounds": self.rounds}
        return as_json(self._fixed | growing)

    def _index(self, text: str) -> int:
        if text not in self._texts:
            self._texts[text] = len(self._texts)
            self._size += len(as_json(text).encode()) + 1
        return self._texts[text]

    def _key(self, arc: Arc) -> str:
        return ",".join(str(self._index(name)) for name in arc)

    def _keep_bends(self, walk: Sequence[str]) -> None:
        for arc in set(pairwise(walk)) - self._arcs:
            self._arcs.add(arc)
            if bends := self._floors.bends(*arc):
                key = self._key(arc)
                self._bends[key] = bends
                self._size += len(as_json({key: bends}))

    def _record(self, round_: int) -> list[Any]:
        walks, index = self._snapshot.walks_in(round_), self._index
        is_period = bool(self._snapshot.journal.period_of(round_))
        serves: dict[str, list[int]] = {robot: [] for robot in walks}
        misses = []
        for robot, place, served, reason in self._snapshot.observations_in(round_):
            if served:
                serves.setdefault(robot, []).append(index(place))
            else:
                misses.append([index(robot), index(place), index(reason)])
        routes = []
        for robot, places in serves.items():
            # A walk is recorded when it ends, so a robot still on its way has only services.
            walk, drive = walks.get(robot, ([], None))
            self._keep_bends(walk)
            spent = [round(drive.metres, 1), index(_budget_used(drive))] if drive else []
            if drive and (unloaded := self._snapshot.unloadings.get((round_, robot))):
                spent.append(unloaded[1])
            places = list(dict.fromkeys(places)) if is_period else places
            routes.append([index(robot), [index(place) for place in walk], places, *spent])
        problems = self._problems.get(round_, ())
        ways = dict.fromkeys(way for found in problems for way in found.ways)
        for way in ways:
            self._keep_bends(way)
        blocked = [[index(place) for place in way] for way in ways]
        titles = dict.fromkeys(
            (index(p.title), int(p.level != "ok"), *self._floors.of_problem(p)) for p in problems
        )
        plans = [
            index(in_minutes(plan.reward) if is_period else _verdict(plan))
            for plan in self._series.plans.get(round_, ())
        ]
        start = [self._times.short(self._series.started[round_])] if is_period else []
        backlog = number(self._backlog[round_]) if round_ in self._backlog else None
        backlog = backlog and backlog * self._has_rates  # empty: it has ended, with only a guess
        return [round_, backlog, plans, routes, misses, blocked, list(titles), *start]


def _problems_by_round(snapshot: Snapshot) -> dict[int, list[Problem]]:
    """The problems that were open at some time in each round. Misses are listed separately."""
    starts, found = [started for _, started, _ in snapshot.rounds], defaultdict(list)
    for first, _, until, problem in snapshot.problems:
        last = len(starts) if until is None else bisect_left(starts, until)
        for round_ in range(first, max(first, last) + 1) if problem.code is not Code.MISSED else ():
            found[round_].append(problem)
    return {round_: _with_one_overflow(problems) for round_, problems in found.items()}


def _with_one_overflow(problems: list[Problem]) -> list[Problem]:
    """Merge the overflow problems, as the journal begins a new one whenever their places change."""
    over = (place for p in problems if p.code is Code.OVERFLOW for place in p.places)
    if not (places := tuple(dict.fromkeys(over))):
        return problems
    others = (p for p in problems if p.code is not Code.OVERFLOW)
    return [*others, new_problem(Code.OVERFLOW, places=places)]


def _budget_used(drive: DriveRecord) -> str:
    whole = f" of {round(drive.budget, 1):,g} {drive.unit}" if drive.unit else ""
    return f"{drive.share:.0%}{whole}" if drive.budget else "–"


def _verdict(plan: PlanRecord) -> str:
    if plan.is_partial:
        return "left out a must-visit"
    return "proven best" if plan.is_best else f"within {percent(plan.gap)} of the best"


def _by_interest(rounds: list[int], eventful: Iterable[int]) -> Iterator[int]:
    """The rounds by priority: in turn the latest, the latest troubled, and an even spread."""
    spread = sorted(rounds, key=lambda round_: f"{round_ - 1:032b}"[::-1])
    troubled = sorted(set(eventful).intersection(rounds), reverse=True)
    turns = chain.from_iterable(zip_longest(reversed(rounds), troubled, spread))
    return (round_ for round_ in dict.fromkeys(turns) if round_ is not None)
