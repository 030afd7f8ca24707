"""Turns routes round and staggers departures, so that robots seldom meet head-on.

This is not traffic control: it trusts the planned speeds, and reserves nothing.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, islice, pairwise
from typing import NamedTuple

from tocpur_ros.patrol.missions import Passage, passages_along
from tocpur_ros.planning.problem import Problem, Route
from tocpur_ros.site.model import Arc, Site

DEPARTURE_GAP = 8.0  # seconds between robots that leave from one place
SLOTS_TRIED = 6
DRIFTS = (0.0, 0.05, 0.1, 0.2)  # shares of their time on the way by which two robots may differ

Crossing = tuple[Arc, float, float]


class Departure(NamedTuple):
    passages: tuple[Passage, ...]
    delay: float


def crossings(site: Site, passages: Sequence[Passage], speed: float) -> list[Crossing]:
    """When the robot enters and leaves each arc, counted from its departure."""
    time, result = 0.0, []
    for here, there in pairwise(passages):
        time += site.places[here.place].service_time if here.serve else 0.0
        duration = site.exits[here.place][there.place].length / speed
        result.append(((here.place, there.place), time, time + duration))
        time += duration
    return result


class Timetable:
    """Counts a meeting once for each drift that would bring it about, so near ones weigh most."""

    def __init__(self, drifts: Sequence[float]) -> None:
        self._drifts = drifts
        self._booked: dict[Arc, list[tuple[float, float]]] = defaultdict(list)

    def meetings(self, route: Iterable[Crossing], delay: float) -> int:
        return sum(
            enters * (1 - drift) + delay < until and since < leaves * (1 + drift) + delay
            for (a, b), enters, leaves in route
            for since, until in self._booked.get((b, a), ())
            for drift in self._drifts
        )

    def book(self, route: Iterable[Crossing], delay: float) -> None:
        for arc, enters, leaves in route:
            self._booked[arc].append((enters + delay, leaves + delay))


def arrange(
    problem: Problem, routes: Sequence[Route], speeds: Mapping[str, float]
) -> dict[str, Departure]:
    """The longest route leaves first; each next one takes the way and slot with fewest meetings."""
    timetable = Timetable(DRIFTS)
    taken: dict[str, set[int]] = defaultdict(set)
    departures = {}
    for route in sorted(routes, key=lambda route: -route.length):
        if len(route.walk) == 1:
            departures[route.robot] = Departure(passages_along(route.walk, route.serves), 0.0)
            continue
        used = taken[route.walk[0]]
        slots = list(islice((slot for slot in count() if slot not in used), SLOTS_TRIED))
        walks = [route.walk, route.walk[::-1]] if _can_turn(problem, route) else [route.walk]
        ways = [passages_along(walk, route.serves) for walk in walks]
        timed = [crossings(problem.site, passages, speeds[route.robot]) for passages in ways]
        _, slot, way = min(
            (timetable.meetings(timed[way], slot * DEPARTURE_GAP), slot, way)
            for way in range(len(ways))
            for slot in slots
        )
        used.add(slot)
        timetable.book(timed[way], slot * DEPARTURE_GAP)
        departures[route.robot] = Departure(ways[way], slot * DEPARTURE_GAP)
    return departures


def _can_turn(problem: Problem, route: Route) -> bool:
    exits = problem.site.exits
    return route.walk[0] == route.walk[-1] and all(
        a in exits[b] and (b, a) not in problem.blocked and exits[b][a].length == exits[a][b].length
        for a, b in pairwise(route.walk)
    )
