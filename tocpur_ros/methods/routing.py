"""What a solver is given, and the plan that its answer stands for."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping
from itertools import pairwise

from tocpur_ros.errors import InputError
from tocpur_ros.planning import checker
from tocpur_ros.planning.network import network_of
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings
from tocpur_ros.planning.rounds.instance import Instance, with_margin
from tocpur_ros.planning.rounds.speeds import alone, judged, route_alone
from tocpur_ros.site.prices import priced
from tocpur_ros.site.reading.faults import quoted, suggestion


class RoutingProblem:
    """What a solver's `solve` is called with. It answers with each robot's places, in order.

    Attributes:
        site: As `load_site` gives it.
        robots: The names of the robots to plan for.
        starts, ends: Each robot's place at the start, and at the end.
        rewards: What serving each place earns. No other place may be served, and none twice.
        must_visit: The places that come before any reward.
        time_limit: The seconds allowed.
        seed: For random choices.
    """

    def __init__(self, problem: RoundProblem, settings: SolverSettings) -> None:
        self.site, self.robots = problem.site, tuple(trip.robot for trip in problem.trips)
        self.starts = {trip.robot: trip.start for trip in problem.trips}
        self.ends = {trip.robot: trip.end for trip in problem.trips}
        self.rewards, self.must_visit = dict(problem.rewards), problem.must_visit
        self.time_limit, self.seed = settings.work_limit or settings.time_limit, settings.seed
        self._problem = problem
        self._instances = {t.robot: (t, Instance(alone(problem, t))) for t in problem.trips}

    def distance(self, source: str, target: str) -> float:
        """The metres of the shortest open way, with its doors and rides; infinite if none."""
        problem = self._problem
        network = network_of(priced(problem.site, times=problem.times), problem.blocked)
        return float(network.outward.row(network.index[source])[network.index[target]])

    def spare(self, robot: str, places: Iterable[str]) -> float:
        """The metres left of the robot's budget after serving these; negative if it cannot."""
        trip, instance = self._instances[robot]
        if not instance.trips:  # it cannot even get to its end
            return -math.inf
        index, paths = instance.network.index, instance.network.outward
        tour = [index[place] for place in places]
        legs = pairwise([index[trip.start], *tour, index[trip.end]])
        spent = sum(paths.row(a)[b] for a, b in legs) + instance.service[0, tour].sum()
        return float(with_margin(trip.budget / trip.per_metre) - spent)


def plan_of(asked: RoutingProblem, answer: object) -> Plan:
    """Raises InputError, with a few words on the mistake, if the answer breaks a rule."""
    problem, tours = asked._problem, _tours(asked, answer)
    routes = []
    for trip in problem.trips:
        tour = tours.get(trip.robot, [])
        if tour and (spare := RoutingProblem.spare(asked, trip.robot, tour)) < 0:
            how = f"is {-spare:.3g} m over its budget"
            how = (
                how if spare > -math.inf else "has a place that it cannot reach, or lacks a job for"
            )
            raise InputError(f"the route of {quoted(trip.robot)} {how}. Check it with `spare`.")
        routes.append(route_alone(problem, trip, tour, tour))
    out_of_reach = [set(instance.unreachable) for _, instance in asked._instances.values()]
    unreachable = tuple(p for p in problem.rewards if all(p in each for each in out_of_reach))
    plan = judged(problem, tuple(routes), unreachable)
    checker.check(problem, plan)
    return plan


def _tours(asked: RoutingProblem, answer: object) -> dict[str, list[str]]:
    if not isinstance(answer, Mapping):
        raise InputError(
            f"it must map robots' names to lists of places, not {reprlib.repr(answer)}."
        )
    problem, tours, taken = asked._problem, dict[str, list[str]](), set[str]()
    for robot, places in answer.items():
        if robot not in asked._instances:
            raise InputError(f"{reprlib.repr(robot)} is not among the problem's `robots`.")
        if isinstance(places, str | bytes) or not isinstance(places, Iterable):
            raise InputError(f"give {quoted(robot)} a list of places, not {reprlib.repr(places)}.")
        tours[robot] = []
        for place in places:
            if not isinstance(place, str) or place not in problem.rewards:
                hint = (
                    ""
                    if str(place) in problem.site.places
                    else suggestion(str(place), problem.rewards)
                )
                raise InputError(
                    f"{reprlib.repr(place)} is not among the problem's `rewards`. List only the "
                    f"places to serve.{hint}"
                )
            if place in taken:
                raise InputError(f"{quoted(place)} is served twice. List each place once.")
            taken.add(place)
            tours[robot].append(str(place))
    return tours
