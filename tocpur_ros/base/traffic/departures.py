"""Chooses each route's direction and start delay, so that robots seldom wait for each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from tocpur_ros.base.traffic.stations import FOLLOWING_GAP
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.steps import Dock, Drive, Step, Wait, steps_of
from tocpur_ros.planning.problem import RoundProblem, Route
from tocpur_ros.site.model import Arc
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.walks import Walk

DRIFTS = (0.0, 0.05, 0.1, 0.2)  # how far two robots' timings may differ, as shares of time driven

Crossing = tuple[Arc, float, float]


def arrange(
    problem: RoundProblem,
    routes: Sequence[Route],
    models: Mapping[str, CostModel],
    narrows: Narrows,
    orders: Mapping[str, Sequence[Walk]],
) -> dict[str, tuple[Step, ...]]:
    """Each robot's steps, chosen longest route first, in the direction with least waiting.

    Where `orders` gives walks for a robot, the choice is among those, the first if equal.
    Robots with docks all drive to their start first, so they are delayed to leave one by one.
    """
    timetable, departures = _Timetable(narrows), {}
    free_at: dict[str, float] = defaultdict(float)
    for route in sorted(routes, key=lambda route: -route.length):
        model, start, delay = models[route.robot], route.walk[0], 0.0
        if model.robot.dock is not None and len(route.walk) > 1:
            delay = free_at[start]
            free_at[start] += model.drive(FOLLOWING_GAP).seconds
        both = [route.walk, route.walk[::-1]] if can_turn(problem, route.walk) else [route.walk]
        is_set = route.unloads or route.served_at
        walks = [route.walk] if is_set else orders.get(route.robot, both)
        ways = [(Wait(delay),) * bool(delay) + steps_of(replace(route, walk=w)) for w in walks]
        timed = {way: _crossings(model, way) for way in ways}
        best = min(timed, key=lambda way: timetable.waiting(timed[way]))
        timetable.book(timed[best])
        departures[route.robot] = best
    return departures


def _crossings(model: CostModel, steps: Sequence[Step]) -> list[Crossing]:
    """When the robot enters and leaves each arc."""
    crossings, time, per_metre = [], 0.0, model.drive(1.0).seconds
    for step in steps:
        if not isinstance(step, Drive | Dock):
            time += model.of([step], "").seconds
            continue
        for a, b in pairwise(step.walk):
            enters, time = time, time + per_metre * model.priced.exits[a][b].length
            crossings.append(((a, b), enters, time))
    return crossings


class _Timetable:
    """When the routes arranged so far will be on each arc."""

    def __init__(self, narrows: Narrows) -> None:
        self._narrows = narrows
        self._booked: dict[Arc, list[tuple[float, float]]] = defaultdict(list)

    def waiting(self, route: Iterable[Crossing]) -> float:
        """The waiting to expect on `route`, from meeting the routes already booked.

        A meeting counts once for each drift at which it would happen, so likely ones weigh most.
        """
        return sum(
            (until - since) * self._weight((a, b))
            for (a, b), enters, leaves in route
            for since, until in self._booked.get((b, a), ())
            for drift in DRIFTS
            if enters * (1 - drift) < until and since < leaves * (1 + drift)
        )

    def book(self, route: Iterable[Crossing]) -> None:
        for arc, enters, leaves in route:
            self._booked[arc].append((enters, leaves))

    def _weight(self, arc: Arc) -> float:
        """On wide floor a meeting costs only a swerve."""
        is_wide = self._narrows.knows_the_floor and not any(self._narrows.lane(*arc).narrow)
        return 0.1 if is_wide else 1.0


def can_turn(problem: RoundProblem, walk: Walk) -> bool:
    """Whether the walk is closed, and as long when driven backwards."""
    exits = problem.site.exits
    return walk[0] == walk[-1] and all(
        a in exits[b] and (b, a) not in problem.blocked and exits[b][a].length == exits[a][b].length
        for a, b in pairwise(walk)
    )
