"""Which places each robot could really serve, by the simulation's truth."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise, permutations

from tocpur_ros.base.settings import RunState
from tocpur_ros.planning.problem import Trip
from tocpur_ros.sim.faults.closings import closed_by_the_operator
from tocpur_ros.sim.faults.fleet import ScheduledFleet
from tocpur_ros.sim.faults.injector import ESTIMATOR, PLANNER, Mishap
from tocpur_ros.sim.faults.schedules import DEPOT_DOORS, DISABLING
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Arc, Place, Point
from tocpur_ros.site.prices import priced
from tocpur_ros.site.walks import Ways, both_ways, distance

BUDGET_COUNTED = 0.9
SPEED_COUNTED = 0.6  # to price doors and lifts: the robots' speed, plus their margin
CLEARANCE = 1.3  # metres that others must keep from a standing robot
CLOSING_SECONDS = 25.0  # before a break, in which a plan may no longer fit

Distances = dict[str, dict[str, float]]


class TrueReach:
    """Works on the site as it was before any edit, as an edit only splits an edge."""

    def __init__(self, fleet: ScheduledFleet) -> None:
        self._fleet, self._site = fleet, fleet.scenario.site

    def circumstances(self) -> object:
        """All that the reach depends on, besides where the robots stand."""
        fleet = self._fleet
        return fleet.active, {*fleet.in_force}, fleet.run_state, self._on_a_break()

    def is_off_duty(self) -> bool:
        return () in self._on_a_break()

    def is_disabled(self, robot: str) -> bool:
        """A robot that is slow, or has a dead dock, still works."""
        kinds = (kind for kind in DISABLING if kind not in (Mishap.SLOW, Mishap.DEAD_DOCK))
        return self._fleet.is_withdrawn(robot) or any(self._fleet.has(k, robot) for k in kinds)

    def of_each_robot(self) -> dict[str, set[str]]:
        fleet, places = self._fleet, self._site.places
        is_down = fleet.has(Mishap.CRASH, PLANNER) or fleet.has(Mishap.CRASH, ESTIMATOR)
        is_shut_in = all(fleet.has(Mishap.OBSTACLE, door) for door in DEPOT_DOORS)
        if is_down or is_shut_in or fleet.run_state is not RunState.RUNNING or self.is_off_duty():
            return {}
        strays, closed = self._strays(), self._closed_arcs()
        lost = {name for name, place in places.items() if _is_beside(place, strays)}
        lost |= {*fleet.subjects(Mishap.FAILING_JOB), *self._closed_places()}
        # A stray may or may not keep a must-visit out of the plans, which changes what else fits.
        views = [
            self._distances(closed | self._blocked(some) | self._out_of_order())
            for some in ([], strays)[: 1 + bool(strays)]
        ]
        return {
            robot.name: set.intersection(*({*self._affordable(robot, v)} for v in views))
            - lost
            - self._beyond_its_jobs(robot)
            for robot in fleet.scenario.fleet
            if not fleet.is_withdrawn(robot.name)
            and not any(fleet.has(k, robot.name) for k in DISABLING)
            and not self._is_trapped(robot.name)
        }

    def excused(self) -> set[str]:
        """The places that are closed or out of hours, or that this may put out of reach."""
        if not (closed := self._closed_arcs()):
            return self._closed_places()
        metres, fleet = self._distances(closed), self._fleet.scenario.fleet
        able = (self._affordable(robot, metres, anywhere=True) for robot in fleet)
        return self._closed_places() | set(self._site.servable).difference(*able)

    def _out_of_order(self) -> set[Arc]:
        building = self._fleet.building
        lifts = {("lift", name) for name in building.silent | building.on_fire}
        return {arc for arc, p in self._site.passages.items() if p in building.jammed | lifts}

    def _is_trapped(self, robot: str) -> bool:
        """Whether it is in or at a car that is out of order."""
        pose, cars = self._fleet.bodies[robot].pose(), {a for a, _ in self._out_of_order()}
        places = (self._site.places[car] for car in cars & self._site.cars.keys())
        return any(distance(pose, place) < CLEARANCE for place in places)

    def _beyond_its_jobs(self, robot: Robot) -> set[str]:
        fleet, places = self._fleet, self._site.places
        is_blind = fleet.has(Mishap.BROKEN_CAMERA, robot.name)
        return {
            place
            for place in self._site.inspected
            if not {*places[place].jobs} <= robot.jobs.keys()
            or ("photo" in places[place].jobs and (is_blind or fleet.has(Mishap.DARKNESS, place)))
        }

    def _on_a_break(self) -> set[tuple[str, ...]]:
        now, breaks = self._fleet.now.steady, self._fleet.schedule.breaks
        return {names for names, begins, ends in breaks if begins - CLOSING_SECONDS < now < ends}

    def _closed_places(self) -> set[str]:
        closed = (*self._on_a_break(), *closed_by_the_operator(self._fleet))
        return {names[0] for names in closed if len(names) == 1}

    def _closed_arcs(self) -> set[Arc]:
        closed = closed_by_the_operator(self._fleet)
        ways = ((n[0], n[1]) for n in (*self._on_a_break(), *closed) if len(n) == 2)
        into = {(a, b) for a, exits in self._site.exits.items() for b in exits if (b,) in closed}
        return into | both_ways(ways)

    def _distances(self, shut: set[Arc]) -> Distances:
        site = priced(self._site, SPEED_COUNTED)
        return {p: dict(Ways(site, p, shut).nearest_first()) for p in site.places}

    def _strays(self) -> list[Point]:
        """Where disabled robots stand, on a site where that can matter."""
        fleet = self._fleet
        names = [n for n in fleet.bodies if fleet.schedule.has_traffic and self.is_disabled(n)]
        names += fleet.taken_out  # they wait for a person to put them on their docks
        return [fleet.bodies[name].true_point for name in names if not fleet.crowd.is_at_home(name)]

    def _affordable(
        self, robot: Robot, metres: Distances, *, anywhere: bool = False
    ) -> Iterator[str]:
        """The places that the robot can serve within its budget, on top of the must-visits."""
        site, pose = self._site, self._fleet.bodies[robot.name].pose()
        trip = Trip.of(robot, site)
        near = sorted(site.places, key=lambda place: distance(site.places[place], pose))[:2]
        if not anywhere and not all(trip.start in metres[place] for place in near):
            return
        end = trip.end if trip.end in metres[trip.start] else trip.start
        if trip.start not in metres[end]:
            return

        unloading = self._metres_to_unload(metres, trip) if robot.capacity and site.dumps else 0.0

        def cost(stops: tuple[str, ...]) -> float:
            way = sum(metres[a].get(b, math.inf) for a, b in pairwise((trip.start, *stops, end)))
            serving = sum(site.places[place].service_time for place in stops)
            serving += sum(robot.seconds_for(site.places[place].jobs) for place in stops)
            return (
                way + len(stops) * unloading
            ) * trip.per_metre + serving * trip.per_service_second

        budget = math.inf if self._fleet.scenario.patrol.is_continuous else trip.budget
        musts = {place for place in site.must_visits if cost((place,)) < math.inf}
        for place in (p for p in site.servable if robot.has_jobs(site.places[p].jobs)):
            if min(map(cost, permutations({place, *musts}))) < BUDGET_COUNTED * budget:
                yield place

    def _metres_to_unload(self, metres: Distances, trip: Trip) -> float:
        """From its start to a dump that works, and back. Every stop may need that."""
        out_of_use = {*self._fleet.subjects(Mishap.DUMP_FAILS), *self._closed_places()}
        places, strays, start = self._site.places, self._strays(), trip.start
        return min(
            (
                metres[start].get(dump, math.inf)
                + metres[dump].get(start, math.inf)
                + places[dump].service_time * trip.per_service_second / trip.per_metre
                for dump in self._site.dumps
                if dump not in out_of_use and not _is_beside(places[dump], strays)
            ),
            default=math.inf,
        )

    def _blocked(self, strays: list[Point]) -> set[Arc]:
        site, obstacles = self._site, self._fleet.subjects(Mishap.OBSTACLE)
        points = {name: (place.x, place.y) for name, place in site.places.items()}
        beside_a_stray = both_ways(
            (edge.source, edge.target)
            for edge in site.edges
            for at in strays
            if edge.narrow
            and _distance_to(points[edge.source], points[edge.target], at) < CLEARANCE
        )
        return {*beside_a_stray} | {
            (a, b)
            for a, exits in site.exits.items()
            for b, way in exits.items()
            for at in obstacles
            if math.isclose(math.dist(points[a], at) + math.dist(at, points[b]), way.length)
        }


def _is_beside(place: Place, points: list[Point]) -> bool:
    return any(math.dist(point, (place.x, place.y)) < CLEARANCE for point in points)


def _distance_to(a: Point, b: Point, point: Point) -> float:
    """The distance from `point` to the edge a-b, which runs along an axis as the grid's all do."""
    nearest = [min(max(p, min(u, v)), max(u, v)) for u, v, p in zip(a, b, point, strict=True)]
    return math.dist(nearest, point)
