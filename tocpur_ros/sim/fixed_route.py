"""The patrol to compare with: the same robots on fixed tours, with nothing learned.

The base still sees to hours, charging and traffic. A robot unloads when it is full.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np

from tocpur_ros.base.estimator import Estimator
from tocpur_ros.base.waits import Waits
from tocpur_ros.learning.estimate import Estimate
from tocpur_ros.mission.records import Estimates
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.loops.problem import LoopPlan, LoopProblem
from tocpur_ros.planning.loops.tours import shortest_tour
from tocpur_ros.planning.network import Network, network_of
from tocpur_ros.planning.problem import Plan, RoundProblem, Route, Trip
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.prices import Times, priced
from tocpur_ros.site.walks import walk_length

KICKS_A_PLACE, HALVINGS = 20, 30


class FixedRouteFleet(QuietFleet):
    """In rounds it drives `FixedTours`. Its loops are planned once, with all places alike."""

    def start_planner(self) -> None:
        super().start_planner()
        self.planner.waits = cast(Waits, _WaitsWithoutLimits(self.planner.waits))
        if not self.scenario.patrol.is_continuous:
            self._tours, self._observed = FixedTours(self.scenario.site, self.scenario.fleet), 0

    def start_estimator(self) -> None:
        super().start_estimator()
        self.estimator = _EstimatorWithoutRates(
            self.scenario.site, self.scenario.patrol.policy, self.journal
        )

    def solve(self, problem: RoundProblem | LoopProblem) -> Plan | LoopPlan:
        if isinstance(problem, LoopProblem):
            return super().solve(problem)
        for seen in self.journal.observations_after(self._observed):
            self._observed = seen.number
            if seen.was_there:
                self._tours.turns[seen.robot].on_service(seen.place, seen.is_partial)
        return self._tours.plan(problem)


class _EstimatorWithoutRates(Estimator):
    """Stores the observations, but estimates every rate as 0."""

    def tick(self, steady: float) -> Estimates | None:
        if (estimates := super().tick(steady)) is None:
            return None
        blank = {p: Estimate(0.0, 0.0, e.last_service) for p, e in estimates.places.items()}
        return replace(estimates, places=blank)


class _WaitsWithoutLimits:
    """Waits that record which places are late, but show no strategy a limit to steer by."""

    limits: ClassVar[Mapping[str, float]] = {}

    def __init__(self, waits: Waits) -> None:
        self._waits = waits

    def __getattr__(self, name: str) -> Any:
        return getattr(self._waits, name)


class FixedTours:
    """A short tour for each robot. In each round it goes on from where it left off."""

    def __init__(self, site: Site, fleet: Fleet) -> None:
        self._speed = max(robot.speed for robot in fleet)
        network = self._network(site)
        robots = [_Costs(network, Trip.of(robot, site)) for robot in fleet]
        places = [p for p in site.servable if any(robot.reaches(p) for robot in robots)]
        self._unreachable = tuple(place for place in site.servable if place not in places)
        shares = _shared_out(_tour(network, robots[0].trip.start, places), robots)
        self.turns = {
            robot.trip.robot: _Turns(_tour(network, robot.trip.start, share))
            for robot, share in zip(robots, shares, strict=True)
        }

    def plan(self, problem: RoundProblem) -> Plan:
        network, routes = self._network(problem.site, problem.times, problem.blocked), []
        for trip in problem.trips:
            robot = _Costs(network, trip)
            turns = [place for place in self.turns[trip.robot].ahead() if place in problem.rewards]
            routes.append(robot.route(problem.site, robot.stretch(turns, trip.budget)))
        return Plan("feasible", 0.0, 0.0, 0.0, self._unreachable, (), tuple(routes))

    def _network(
        self, site: Site, times: Times = (), blocked: frozenset[Arc] = frozenset()
    ) -> Network:
        return network_of(priced(site, self._speed, times), blocked)


class _Turns:
    """Where a robot is on its tour. Places that it passed over or left unfinished go first."""

    def __init__(self, tour: Iterable[str]) -> None:
        self._tour, self._owed = deque(tour), dict[str, None]()

    def ahead(self) -> list[str]:
        return [*dict.fromkeys([*self._owed, *self._tour])]

    def on_service(self, place: str, is_partial: bool) -> None:
        if place not in self._tour:  # a must-visit that the base has made up for
            return
        while place not in self._owed:
            self._owed[self._tour[0]] = None
            self._tour.rotate(-1)
        del self._owed[place]
        if is_partial:
            self._owed[place] = None


class _Costs:
    """What places cost one robot, in the unit of its budget."""

    def __init__(self, network: Network, trip: Trip) -> None:
        self._network, self.trip, self._stays = network, trip, network.stays(trip.skills)

    def reaches(self, place: str) -> bool:
        trip = self.trip
        return self._serving(trip.start, place) + self._driving(place, trip.end) <= trip.budget

    def stretch(self, places: Iterable[str], budget: float) -> list[str]:
        """The first of `places` that fit `budget`, less those that are out of its reach."""
        taken, here, spent = [], self.trip.start, 0.0
        for place in filter(self.reaches, places):
            spent += self._serving(here, place)
            if spent + self._driving(place, self.trip.end) > budget:
                break
            taken.append(here := place)
        return taken

    def route(self, site: Site, places: Sequence[str]) -> Route:
        network, trip = self._network, self.trip
        walk, served_at = [network.index[trip.start]], []
        for place in places:
            walk += network.outward.path(walk[-1], network.index[place])
            served_at.append(len(walk) - 1)
        if self._driving(network.names[walk[-1]], trip.end) < math.inf:
            walk += network.outward.path(walk[-1], network.index[trip.end])
        names = tuple(network.names[index] for index in walk)
        return Route(trip.robot, names, tuple(places), walk_length(site, names), tuple(served_at))

    def _driving(self, source: str, target: str) -> float:
        index = self._network.index
        return self.trip.per_metre * self._network.outward.row(index[source]).item(index[target])

    def _serving(self, source: str, place: str) -> float:
        trip, stay = self.trip, self._stays.item(self._network.index[place])
        if stay == math.inf:
            return stay
        return self._driving(source, place) + trip.per_service_second * stay + trip.per_stop


def _tour(network: Network, start: str, places: Sequence[str]) -> list[str]:
    """The places in the order of a short closed tour from `start`."""
    indices = [network.index[place] for place in (start, *places)]
    far = np.array([network.outward.row(index)[indices] for index in indices])
    far = np.minimum(far, network.lengths.sum())  # between the places of robots that never meet
    order = shortest_tour(far, network.two_way, KICKS_A_PLACE * len(far), Effort(), 0)
    first = order.index(0)
    return [places[index - 1] for index in (*order[first + 1 :], *order[:first])]


def _shared_out(tour: Sequence[str], robots: Sequence[_Costs]) -> list[list[str]]:
    """A stretch of the tour for each robot, so that all need about as many rounds for theirs."""

    def cut(rounds: float) -> tuple[list[list[str]], list[str]]:
        shares, left = [], list(tour)
        for robot in robots:
            shares.append(robot.stretch(left, rounds * robot.trip.budget))
            taken = set(shares[-1])
            left = [place for place in left if place not in taken]
        return shares, left

    too_few, enough = 0.0, 2.0 * len(tour)
    for _ in range(HALVINGS):
        middle = (too_few + enough) / 2
        too_few, enough = (middle, enough) if cut(middle)[1] else (too_few, middle)
    return cut(enough)[0]
