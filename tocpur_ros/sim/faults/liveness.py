"""Two invariants, judged from the simulation's truth: waits stay bounded, and `ok` is honest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise, permutations

from tocpur_ros.planning.problem import Trip
from tocpur_ros.sim.faults.fleet import FaultyFleet
from tocpur_ros.sim.faults.schedules import BAD_NETWORK_SECONDS, DISABLING, HALTING, PERIOD, Mishap
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Arc, Place, Point
from tocpur_ros.site.walks import Ways, both_ways, distance

LONGEST_WAIT, LONGEST_WAIT_OF_A_MUST_VISIT = 30, 4  # rounds
LONGEST_WAIT_ON_A_LOOP = 20  # growth periods
LONGEST_STANDSTILL = 90.0  # seconds with no service anywhere, after the longest rest of a robot
SECONDS_TO_NOTICE = 30.0
MILD_LOSS = 0.1  # of messages; with more, the fault may take several rounds to show
BUDGET_COUNTED = 0.9
A_ROBOTS_BERTH = 1.3  # metres that a standing robot keeps others from
# The base remembers these after they end, for a back-off or some rounds.
LINGERING = (Mishap.OBSTACLE, Mishap.END_SHUT, Mishap.DEPOT_SHUT, Mishap.SLOW, Mishap.FAILING_JOB)
ROUNDS_TO_WEAR_OFF = 17


class Liveness:
    """Checks that places in reach keep being served, and that the diagnostics show any trouble."""

    def __init__(self, fleet: FaultyFleet) -> None:
        self._fleet, self._site = fleet, fleet.scenario.site
        self._round = 0
        self._judged_on: object = None
        self._owed: dict[str, int] = {}  # places within a healthy robot's reach, and since when
        self._served_in: dict[str, int] = {}
        self._last_served: dict[str, float] = {}
        self._is_continuous = fleet.scenario.patrol.is_continuous
        self._served_at = self._owing_since = self._changed_at = 0.0
        self._excused_until = self._unsettled_in = 0
        self._given_work_at: dict[str, float] = {}  # of disabled robots

    def on_service(self, place: str, round_: int) -> None:
        self._served_at, self._served_in[place] = self._fleet.now.steady, round_
        self._last_served[place] = self._served_at
        if place in self._owed:
            self._owed[place] = self._round

    def on_work(self, robot: str) -> None:
        """Note that a robot got work. If it is disabled, the diagnostics must soon say so."""
        if self._is_disabled(robot) and not self._fleet.obstacles():  # which may hide its fault
            unheard_until = BAD_NETWORK_SECONDS if self._fleet.schedule.loss > MILD_LOSS else 0.0
            self._given_work_at.setdefault(robot, max(self._fleet.now.steady, unheard_until))

    def violations(self) -> Iterator[str]:
        """The invariants that are broken. Call after each step."""
        fleet, now = self._fleet, self._fleet.now.steady
        rounds = fleet.planner.rounds
        before, self._round = self._round, rounds.number - rounds.is_open
        # Behind an obstacle, what a robot can reach depends on where it stands.
        may_be_blocked = fleet.obstacles() or fleet.schedule.has_traffic
        stands_still = now - max(self._served_at, self._owing_since) > LONGEST_STANDSTILL
        # A creeping robot can move into the way while no round ends.
        is_due = self._round != before or stands_still
        if self._judged_on != fleet.active or (is_due and may_be_blocked):
            self._on_change()
        if not self._owed:
            self._owing_since = now
        elif stands_still:
            yield f"nothing is served, though {min(self._owed)} could be"
        if self._round != before:
            yield from self._overlong_waits()
        if "planner" not in fleet.down and (self._round != before or now % 5 == 0):
            yield from self._false_oks(round_has_ended=self._round != before)

    def _on_change(self) -> None:
        fleet = self._fleet
        if self._judged_on != fleet.active:
            self._changed_at = fleet.now.steady
            self._given_work_at = {}  # another fault may have kept that work from showing anything
            if fleet.suffers(LINGERING) or fleet.schedule.has_traffic:
                self._excused_until = self._round + ROUNDS_TO_WEAR_OFF
        self._judged_on = fleet.active
        self._owed = {place: self._owed.get(place, self._round) for place in self._within_reach()}

    def _overlong_waits(self) -> Iterator[str]:
        if self._is_unsettled():
            self._unsettled_in = self._round
        longest = LONGEST_WAIT_ON_A_LOOP if self._is_continuous else LONGEST_WAIT
        for place, since in self._owed.items():
            must = place in self._site.must_visits and self._round > self._excused_until
            is_overdue = self._round - max(since, self._unsettled_in) > LONGEST_WAIT_OF_A_MUST_VISIT
            if (must and is_overdue) or self._round - since > longest:
                yield f"{place} has waited {self._round - since} rounds, within a robot's reach"

    def _is_unsettled(self) -> bool:
        """Whether a must-visit is held only to the bound of any other place."""
        fleet, now = self._fleet, self._fleet.now.steady
        if not self._is_continuous:  # robots may get stuck at a shut door, in each other's way
            return fleet.schedule.has_traffic and bool(fleet.obstacles())
        # A round waits for faults to be found and turns to be taken. A growth period does not.
        is_lossy = fleet.schedule.loss > MILD_LOSS and now < BAD_NETWORK_SECONDS
        return is_lossy or fleet.schedule.has_traffic or now - self._changed_at < SECONDS_TO_NOTICE

    def _false_oks(self, *, round_has_ended: bool) -> Iterator[str]:
        fleet, now = self._fleet, self._fleet.now.steady
        degraded = []
        if now - max(self._served_at, self._changed_at) > SECONDS_TO_NOTICE:
            degraded.append("nothing is being served")
        musts = self._site.must_visits
        if self._is_continuous:
            waits = {p: now - max(self._last_served.get(p, 0), self._changed_at) for p in musts}
            degraded += [f"{p} is overdue" for p, wait in waits.items() if wait > 2 * PERIOD]
        elif round_has_ended:
            degraded += [
                f"{p} was left out" for p in musts if self._served_in.get(p, 0) < self._round
            ]
        unfit = [r for r, since in self._given_work_at.items() if now - since > SECONDS_TO_NOTICE]
        if degraded or unfit:
            troubled = {c.name for c in fleet.conditions() if c.level != "ok"}
            yield from (f"all is ok, though {what}" for what in degraded if not troubled)
            yield from (
                f"{r} is ok, though it cannot work" for r in unfit if f"robot {r}" not in troubled
            )

    def _is_disabled(self, robot: str) -> bool:
        """A slow robot still works, if less."""
        return any(self._fleet.has(kind, robot) for kind in DISABLING if kind is not Mishap.SLOW)

    def _within_reach(self) -> set[str]:
        fleet = self._fleet
        if fleet.mended or any(map(fleet.has, HALTING)):
            return set()
        strays = self._strays()
        taken = {name for name, place in self._site.places.items() if _is_beside(place, strays)}
        failing = {fleet.schedule.failing_place} if fleet.has(Mishap.FAILING_JOB) else set()
        # A stray may or may not keep a must-visit out of the plans, which changes what else fits.
        reach = self._reach_with(strays) & self._reach_with([]) if strays else self._reach_with([])
        return reach - failing - taken

    def _reach_with(self, strays: list[Point]) -> set[str]:
        fleet, shut = self._fleet, self._shut_arcs(strays)
        metres = {p: dict(Ways(self._site, p, shut).nearest_first()) for p in self._site.places}
        healthy = [
            r for r in fleet.scenario.fleet if not any(fleet.has(k, r.name) for k in DISABLING)
        ]
        return {place for robot in healthy for place in self._affordable(robot, metres)}

    def _strays(self) -> list[Point]:
        """Where disabled robots stand, on a site where that can matter."""
        fleet = self._fleet
        names = [n for n in fleet.bodies if fleet.schedule.has_traffic and self._is_disabled(n)]
        return [fleet.bodies[name].true_point for name in names if not fleet.crowd.is_at_home(name)]

    def _affordable(self, robot: Robot, metres: dict[str, dict[str, float]]) -> Iterator[str]:
        """The places that the robot can serve within its budget, on top of the must-visits."""
        site, trip, pose = (
            self._site,
            Trip.of(robot, self._site),
            self._fleet.bodies[robot.name].pose(),
        )
        near = sorted(site.places, key=lambda place: distance(site.places[place], pose))[:2]
        if not all(trip.start in metres[place] for place in near):
            return
        end = trip.end if trip.end in metres[trip.start] else trip.start
        if trip.start not in metres[end]:
            return

        def cost(stops: tuple[str, ...]) -> float:
            way = sum(metres[a].get(b, math.inf) for a, b in pairwise((trip.start, *stops, end)))
            serving = sum(site.places[place].service_time for place in stops)
            return way * trip.per_metre + serving * trip.per_service_second

        budget = math.inf if self._is_continuous else trip.budget
        musts = {place for place in site.must_visits if cost((place,)) < math.inf}
        for place in site.servable:
            if min(map(cost, permutations({place, *musts}))) < BUDGET_COUNTED * budget:
                yield place

    def _shut_arcs(self, strays: list[Point]) -> set[Arc]:
        site, obstacles = self._site, self._fleet.obstacles()
        points = {name: (place.x, place.y) for name, place in site.places.items()}
        beside_a_stray = both_ways(
            (edge.source, edge.target)
            for edge in site.edges
            for at in strays
            if edge.narrow
            and _distance_to(points[edge.source], points[edge.target], at) < A_ROBOTS_BERTH
        )
        return {*beside_a_stray} | {
            (a, b)
            for a, exits in site.exits.items()
            for b, way in exits.items()
            for at in obstacles
            if math.isclose(math.dist(points[a], at) + math.dist(at, points[b]), way.length)
        }


def _is_beside(place: Place, points: list[Point]) -> bool:
    return any(math.dist(point, (place.x, place.y)) < A_ROBOTS_BERTH for point in points)


def _distance_to(a: Point, b: Point, point: Point) -> float:
    """The distance from `point` to the edge a-b, which runs along an axis as the grid's all do."""
    nearest = [min(max(p, min(u, v)), max(u, v)) for u, v, p in zip(a, b, point, strict=True)]
    return math.dist(nearest, point)
