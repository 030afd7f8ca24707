"""Two invariants of traffic, judged from the simulation's truth: no meeting, no endless wait."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from tocpur_ros.sim.faults.fleet import ScheduledFleet
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.site.model import Arc, Point
from tocpur_ros.site.walks import distance

LONGEST_HOLD = 45.0  # seconds: a little more than the base keeps a silent robot's grant
SECONDS_TO_BE_KNOWN_AGAIN = 6.0
OVERLAP = 0.05


class Turns:
    """Checks that robots never meet in a narrow stretch, and that none is held for ever."""

    def __init__(self, fleet: ScheduledFleet) -> None:
        self._fleet, site = fleet, fleet.scenario.site
        self._lines = {
            (e.source, e.target): site.polyline(e.source, e.target) for e in site.edges if e.narrow
        }
        wide = {site.depot, *(p for e in site.edges if not e.narrow for p in (e.source, e.target))}
        self._mouths = [(site.places[name].x, site.places[name].y) for name in wide]
        self._sweeps: dict[Arc, list[tuple[str, float, float]]] = defaultdict(list)
        self._bumps: dict[str, str] = {}
        self._lost_at = dict.fromkeys(fleet.bodies, -math.inf)
        self._held_since = dict.fromkeys(fleet.bodies, math.inf)

    def on_drive(self, robot: str, start: Point, end: Point) -> None:
        """Record a straight move, for `violations` to judge after the step."""
        other, gate = self._fleet.crowd.stopped.get(robot), self._fleet.executors[robot].gate
        if gate and gate.is_alone:  # it may hear the base again before the step is over
            self._lost_at[robot] = self._fleet.now.steady
        # A dock needs no grant, even in a narrow way, where `site check` warns of it.
        is_docking = self._fleet.crowd.is_at_home(robot, end)
        if other and not (is_docking or self._needs_no_grant(robot, other)):
            self._bumps[robot] = other
        for edge, (a, b) in self._lines.items():
            if lies_between(a, b, start) and lies_between(a, b, end):
                self._sweeps[edge].append((robot, math.dist(a, start), math.dist(a, end)))

    def violations(self) -> Iterator[str]:
        """The invariants that are broken. Call after each step; its drives are simultaneous."""
        fleet, now = self._fleet, self._fleet.now.steady
        for name in self._lost_at:
            gate = None if name in fleet.down else fleet.executors[name].gate
            if self._is_unknown_to_the_base(name) or (gate and gate.is_alone):
                self._lost_at[name] = now
            is_held = gate is not None and gate.is_held and not self._has_driven(name)
            self._held_since[name] = min(self._held_since[name], now) if is_held else math.inf
            if now - self._held_since[name] > LONGEST_HOLD:
                yield f"{name} waits for ever"
        known = {name for name, at in self._lost_at.items() if now - at > SECONDS_TO_BE_KNOWN_AGAIN}
        for (a, b), sweeps in self._sweeps.items():
            for (one, *first), (other, *second) in combinations(sweeps, 2):
                opposed = (first[1] - first[0]) * (second[1] - second[0]) < 0
                shared = min(max(first), max(second)) - max(min(first), min(second))
                if one != other and opposed and shared > OVERLAP and {one, other} <= known:
                    yield f"{one} and {other} are opposed between {a} and {b}"
        for one, other in self._bumps.items():
            is_sound = fleet.planner.roster.supervisors[other].fault is None
            if {one, other} <= known and is_sound:
                yield f"{one} has run into {other}"
        self._sweeps.clear()
        self._bumps.clear()

    def _needs_no_grant(self, robot: str, other: str) -> bool:
        is_off = self._is_off_the_edges(robot) or self._is_off_the_edges(other)
        return is_off or self._is_at_a_mouth(other) or self._tries_to_pass(robot)

    def _is_at_a_mouth(self, name: str) -> bool:
        """Whether the robot stands where a wide way passes, which needs no grant."""
        return any(math.dist(self._fleet.bodies[name].true_point, at) < 0.3 for at in self._mouths)

    def _is_off_the_edges(self, name: str) -> bool:
        """Whether it crosses the floor to rejoin the site, which with no map needs no grant."""
        site, gate = self._fleet.scenario.site, self._fleet.executors[name].gate
        if gate is None or (course := gate.course) is None:
            return False
        first = course.walk[0]
        if gate.metres >= max(
            course.approach,
            distance(site.places[first], replace(site.places[first].pose, x=course.x, y=course.y)),
        ):
            return False
        lines = (
            site.polyline(e.source, e.target) for e in site.edges if first in (e.source, e.target)
        )
        is_on_an_edge = any(lies_between(a, b, (course.x, course.y)) for a, b in lines)
        return not is_on_an_edge and first != site.depot  # the way from a dock is covered

    def _has_driven(self, name: str) -> bool:
        return any(robot == name for sweeps in self._sweeps.values() for robot, *_ in sweeps)

    def _is_unknown_to_the_base(self, name: str) -> bool:
        fleet = self._fleet
        is_silent = fleet.planner.roster.supervisors[name].link.is_silent(fleet.now)
        return is_silent or fleet.has(Mishap.CARRIED_OFF_FLAT, name)

    def _tries_to_pass(self, name: str) -> bool:
        """Whether it tries to get past on Nav2 alone, having no other way home."""
        gate = self._fleet.executors[name].gate
        return gate is not None and gate.course is not None and gate.course.insists


def lies_between(a: Point, b: Point, point: Point) -> bool:
    return math.dist(a, point) + math.dist(point, b) < math.dist(a, b) + 1e-6
