"""What is left of a route, and which of its stops a robot can still afford."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from tocpur_ros.patrol.legs import Walk, shortest_walk, walk_length
from tocpur_ros.patrol.memory import Logbook
from tocpur_ros.patrol.records import Assignment
from tocpur_ros.planning.problem import Trip, dock_distance
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Arc, Site

ROUNDING = 1e-6


class Stop(NamedTuple):
    walk: Walk  # as planned, from the stop before
    step: int  # its index in the assignment

    @property
    def place(self) -> str:
        return self.walk[-1]


class Itinerary:
    """The stops to serve, then home. A planned walk is kept for as long as it can be driven."""

    def __init__(self, site: Site, robot: Robot, assignment: Assignment, log: Logbook) -> None:
        self._site = site
        self._log = log
        self.trip = Trip.of(robot, site)
        self._docking = dock_distance(robot, site, self.trip.end)
        self.assignment = assignment
        self.stops: list[Stop] = []
        walk, begin = assignment.walk, 0
        for index, step in enumerate(assignment.steps):
            if step.serve:
                self.stops.append(Stop(walk[begin : index + 1], index))
                begin = index
        ends_at_home = walk[-1:] == (self.trip.end,)
        self.home = Stop(walk[begin:] if ends_at_home else (self.trip.end,), max(0, len(walk) - 1))

    @property
    def next_stop(self) -> Stop:
        return self.stops[0] if self.stops else self.home

    def way_to(self, stop: Stop) -> Walk | None:
        origin, blocked = self._log.position.origin, self._blocked()
        if origin in stop.walk:
            rest = stop.walk[stop.walk.index(origin) :]
            if blocked.isdisjoint(pairwise(rest)):
                return rest
        return shortest_walk(self._site, origin, stop.place, blocked)

    def way_home(self) -> Walk | None:
        """With no open way, the robot tries a blocked one again."""
        origin = self._log.position.origin
        return self.way_to(self.home) or shortest_walk(self._site, origin, self.home.place)

    def affords(self, way: Walk) -> bool:
        """Whether the next stop leaves enough for the later must-visits and the way home."""
        if self._fits([way, *(stop.walk for stop in self.stops[1:]), self.home.walk]):
            return True
        musts = self._site.must_visits
        later = [] if way[-1] in musts else [s.place for s in self.stops[1:] if s.place in musts]
        blocked = self._blocked()
        walks = [way]
        for place in later:
            if onward := shortest_walk(self._site, walks[-1][-1], place, blocked):
                walks.append(onward)
        back = shortest_walk(self._site, walks[-1][-1], self.home.place, blocked)
        return back is not None and self._fits([*walks, back])

    def left_beyond_the_way_home(self, place: str) -> float:
        back = shortest_walk(self._site, place, self.home.place) or ()
        metres = walk_length(self._site, back) + self._docking
        cost = metres * self.trip.per_metre * max(1.0, self._log.stretch)
        return self.assignment.budget - self._log.used - cost

    def _fits(self, walks: Sequence[Walk]) -> bool:
        """Each walk but the last ends in a service."""
        log, trip, site = self._log, self.trip, self._site
        metres = log.position.approach(site) + self._docking
        metres += sum(walk_length(site, walk) for walk in walks)
        overhead = max(trip.per_stop, log.overhead)
        serving = sum(site.places[walk[-1]].service_time + overhead for walk in walks[:-1])
        cost = metres * trip.per_metre * max(1.0, log.stretch) + serving * trip.per_service_second
        total, budget = log.used + cost, self.assignment.budget
        return total <= budget or math.isclose(total, budget, rel_tol=1e-9, abs_tol=ROUNDING)

    def _blocked(self) -> set[Arc]:
        own = self._log.blocked
        return {*self.assignment.blocked, *own, *((b, a) for a, b in own)}
