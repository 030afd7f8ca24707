"""An invariant, judged from the simulation's truth: no robot enters what is closed."""

from __future__ import annotations

import math
from collections.abc import Iterator

from tocpur_ros.base.operator.actions import Verb
from tocpur_ros.sim.faults.fleet import ScheduledFleet
from tocpur_ros.sim.faults.injector import PLANNER, Mishap
from tocpur_ros.sim.faults.turns import lies_between
from tocpur_ros.site.model import Point, Site

SECONDS_TO_BE_TOLD = 1.0
SECONDS_TO_BE_HEARD_AGAIN = 4.0
DEAFENING = (Mishap.SPLIT, Mishap.NO_MISSIONS, Mishap.NO_HEARTBEATS)
NEAR = 1e-6


def closed_by_the_operator(fleet: ScheduledFleet) -> dict[tuple[str, ...], float]:
    """Each closed place, or both ends of each closed corridor, with the time of its closing."""
    closing = ((i.action, since) for i, since in fleet.in_force.items())
    return {(a.place, a.to)[: 1 + bool(a.to)]: t for a, t in closing if a.verb is Verb.CLOSE}


class Closings:
    """Checks each move. A robot is excused only while it cannot have heard of the closure."""

    def __init__(self, fleet: ScheduledFleet) -> None:
        self._fleet, self._found = fleet, list[str]()
        self._deaf_at = dict.fromkeys(fleet.bodies, -math.inf)

    def on_drive(self, robot: str, start: Point, end: Point) -> None:
        fleet, now = self._fleet, self._fleet.executors[robot].now.steady
        site = fleet.schedule.scenario.site  # an edit may split a corridor, but moves none
        for names, since in closed_by_the_operator(fleet).items():
            told = max(since + SECONDS_TO_BE_TOLD, self._deaf_at[robot] + SECONDS_TO_BE_HEARD_AGAIN)
            if now > told and enters(site, names, start, end):
                self._found.append(f"{robot} enters {'-'.join(names)}, which is closed")
        for names in self._out_of_hours(now):
            if len(names) == 2 and enters(site, names, start, end):
                self._found.append(f"{robot} enters {'-'.join(names)} out of hours")

    def on_service(self, robot: str, place: str) -> None:
        if (place,) in self._out_of_hours(self._fleet.executors[robot].now.steady):
            self._found.append(f"{robot} serves {place} out of hours")

    def violations(self) -> Iterator[str]:
        """Call after each step."""
        fleet, now, is_lossy = self._fleet, self._fleet.now.steady, self._fleet.has_a_bad_network
        for robot in self._deaf_at:
            if is_lossy or PLANNER in fleet.down or any(fleet.has(k, robot) for k in DEAFENING):
                self._deaf_at[robot] = now
        yield from self._found

    def _out_of_hours(self, now: float) -> list[tuple[str, ...]]:
        """A mission's times count from when it is heard, so a slow network shifts them."""
        schedule = self._fleet.schedule
        late = schedule.delay + SECONDS_TO_BE_TOLD
        return [names for names, begins, ends in schedule.breaks if begins + late < now < ends - 1]


def enters(site: Site, names: tuple[str, ...], start: Point, end: Point) -> bool:
    """Whether a straight move arrives at the one place named, or sets off between the two."""
    if math.dist(start, end) <= NEAR:
        return False
    if len(names) == 1:
        return math.dist(end, (site.places[names[0]].x, site.places[names[0]].y)) <= NEAR
    line = site.polyline(*(names if site.has_arc(*names) else names[::-1]))
    return any(
        math.dist(start, mouth) <= NEAR and lies_between(mouth, bend, end)
        for mouth, bend in (line[:2], line[::-1][:2])
    )
