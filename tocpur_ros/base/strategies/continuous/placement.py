"""Which robot drives which loop, where it joins, and how far it is ahead of its slot.

A phase is a time within a loop's lap. A slot is the phase at which a robot should be, so that the
loop's robots are evenly spaced.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tocpur_ros.planning.loops.problem import Loop, Patroller, Timetable
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Ways

SHORTEST_LAP = 2.0  # seconds
FAR = 1e9  # seconds to a place with no way there
PHASES_SPREAD, PHASES_BY_ROBOTS = 4, 12  # tried for each loop


class TimedLoop:
    """A loop with its timetable. The headway is the seconds from one of its robots to the next."""

    def __init__(self, site: Site, loop: Loop) -> None:
        self._site, self.loop, self.times = site, loop, Timetable.of(site, loop)
        self.headway, self._stops = self.times.lap / len(loop.crew), loop.stops(site)
        # Between places that nearly coincide, a minute's driving would be thousands of services.
        self.rest = max(0.0, SHORTEST_LAP - self.times.lap)  # seconds before each lap
        self.speed = min(patroller.speed for patroller in loop.crew)
        self.services: dict[str, list[float]] = {}
        for place, serves, time in zip(loop.walk, loop.serves, self.times.done, strict=True):
            if serves:
                self.services.setdefault(place, []).append(time)

    def ahead_of(self, phase: float) -> Iterator[tuple[int, float]]:
        """Each index of the walk from `phase` on, with the seconds until it. Never ends."""
        done, lap = self.times.done, self.times.lap
        began = -(phase % lap)
        first = bisect_left(done, phase % lap - 1e-9)
        while True:
            yield from ((index, began + done[index]) for index in range(first, len(done)))
            began, first = began + lap, 0

    def seconds_until(self, place: str, index: int) -> float:
        """From `index` to the loop's next service of the place; infinite if it has none."""
        done, lap = self.times.done[index], self.times.lap
        return min(((time - done) % lap for time in self.services.get(place, ())), default=math.inf)

    def work_after(self, index: int) -> tuple[float, float]:
        """Metres to drive and seconds to serve, from the dock stop at `index` to the next."""
        walk, metres, seconds = self.loop.walk, 0.0, 0.0
        while True:
            before, index = index, (index + 1) % len(walk)
            metres += self._site.exits[walk[before]][walk[index]].length
            seconds += self._stops[index]
            if index in self.times.charging:
                return metres, seconds


@dataclass
class Placement:
    """A robot's loop, and where on it the robot's next stint begins."""

    circuit: TimedLoop
    next: int  # index in the walk at which its next stint joins the loop
    phase: float  # the time in the lap at which that stint begins
    charges_at: int | None = None  # index of the dock stop, if that stint begins with a charge


class Candidate(NamedTuple):
    """A robot that is to be placed on a loop."""

    patroller: Patroller
    place: str  # at which it will be free
    busy: float  # seconds until then


Travel = Callable[[str, str], float]  # seconds until a robot can be at a place
WaitCost = Callable[[str, float], float]  # of serving a place only after so many seconds


def place_robots(
    site: Site,
    circuits: Sequence[TimedLoop],
    robots: Mapping[str, Candidate],
    blocked: Collection[Arc],
    cost: WaitCost,
) -> dict[str, Placement]:
    """Place each robot on a loop near it. A robot that the plan does not need is left out."""
    origins = {robot.place for robot in robots.values()}
    metres = {place: dict(Ways(site, place, blocked).nearest_first()) for place in origins}

    def travel(name: str, place: str) -> float:
        robot = robots[name]
        return robot.busy + metres[robot.place].get(place, FAR) / robot.patroller.speed

    names = list(robots)
    near = {(n, c): min(travel(n, p) for p in c.loop.walk) for n in names for c in circuits}
    vacant = [(circuit, patroller) for circuit in circuits for patroller in circuit.loop.crew]
    costs = [
        [near[name, circuit] + FAR * (robots[name].patroller != kind) for circuit, kind in vacant]
        for name in names
    ]
    crews: dict[TimedLoop, list[str]] = {}
    for row, column in _matching(costs):
        crews.setdefault(vacant[column][0], []).append(names[row])
    placements: dict[str, Placement] = {}
    for circuit, crew in crews.items():
        tries = (_slots(circuit, crew, phase, travel) for phase in _phases(circuit, crew, travel))
        for name, phase in min(tries, key=lambda s: _cost_of(circuit, s, travel, cost)).items():
            index = _entry(circuit, name, phase, travel, alone=len(crew) == 1)
            on_the_way = travel(name, circuit.loop.walk[index]) - robots[name].busy
            placements[name] = Placement(circuit, index, circuit.times.done[index] - on_the_way)
    return placements


def seconds_ahead(circuit: TimedLoop, own: float, others: Sequence[tuple[float, bool]]) -> float:
    """How many seconds a robot at phase `own` should hold back to space the loop evenly.

    `others` has each other robot's phase, and whether it is making progress. The answer is the lag
    of the one furthest behind its slot, among those that are.
    """
    lap = circuit.times.lap
    ahead = sorted(((phase - own) % lap, is_progressing) for phase, is_progressing in others)
    headway = lap / (len(ahead) + 1)
    lags = (
        rank * headway - gap
        for rank, (gap, is_progressing) in enumerate(ahead, 1)
        if is_progressing
    )
    return max([0.0, *lags])


def _matching(costs: Sequence[Sequence[float]]) -> list[tuple[int, int]]:
    from scipy.optimize import linear_sum_assignment  # slow to import

    if not costs or not costs[0]:
        return []
    return list(zip(*linear_sum_assignment(costs), strict=True))


def _phases(circuit: TimedLoop, crew: Sequence[str], travel: Travel) -> list[float]:
    """Start phases to try: those that let a robot go on from where it is, and a few others."""
    walk, done, phases = circuit.loop.walk, circuit.times.done, []
    for name in crew:
        nearest = min(walk, key=lambda place: travel(name, place))
        busy = travel(name, nearest) * (len(crew) > 1)
        phases += [time - busy for place, time in zip(walk, done, strict=True) if place == nearest]
    spread = (circuit.headway * step / PHASES_SPREAD for step in range(PHASES_SPREAD))
    return [*phases[:PHASES_BY_ROBOTS], *spread]


def _place_at(circuit: TimedLoop, phase: float) -> str:
    return circuit.loop.walk[next(circuit.ahead_of(phase))[0]]


def _slots(
    circuit: TimedLoop, crew: Sequence[str], phase: float, travel: Travel
) -> dict[str, float]:
    phases = [phase + rank * circuit.times.lap / len(crew) for rank in range(len(crew))]
    places = [_place_at(circuit, phase) for phase in phases]
    costs = [[travel(name, place) ** 2 for place in places] for name in crew]
    return {crew[row]: phases[column] for row, column in _matching(costs)}


def _cost_of(
    circuit: TimedLoop, slots: Mapping[str, float], travel: Travel, cost: WaitCost
) -> float:
    """The cost of each place's wait for its first service, if robots take these slots.

    Counting this keeps a loop that is joined again and again from starving any place.
    """
    first: dict[str, float] = {}
    for name, phase in slots.items():
        delay = travel(name, _place_at(circuit, phase))
        for index, seconds in circuit.ahead_of(phase):
            if seconds >= circuit.times.lap / len(slots):
                break
            if circuit.loop.serves[index]:
                place = circuit.loop.walk[index]
                first[place] = min(first.get(place, math.inf), delay + seconds)
    return sum(cost(place, seconds) for place, seconds in first.items())


def _entry(circuit: TimedLoop, name: str, phase: float, travel: Travel, *, alone: bool) -> int:
    """The index of the first place that the robot can reach no later than its slot does."""
    lap, soonest = circuit.times.lap, travel(name, _place_at(circuit, phase))
    ahead = circuit.ahead_of(phase)
    if alone or soonest >= FAR / 100:
        return next(ahead)[0]
    passed = max(0.0, soonest // lap - 1) * lap
    walk = circuit.loop.walk
    return next(
        index
        for index, seconds in ahead
        if travel(name, walk[index]) <= passed + seconds + 1e-6 or seconds > 3 * lap
    )
