"""Plans on a site with doors or lifts, whose seconds cost a fast robot more metres than a slow one.

A method knows one set of lengths. So a fleet of unlike speeds is first planned at the slowest
robot's prices, which divides the work and gives a true bound. Then the robots of each speed are
planned at their own prices, over the places that the others leave.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.problem import Plan, RoundProblem, Route, Status, Trip
from tocpur_ros.planning.rounds.assembly import assemble
from tocpur_ros.planning.rounds.instance import Instance, Solution
from tocpur_ros.site.prices import priced
from tocpur_ros.site.walks import walk_length

Planner = Callable[[RoundProblem, Effort], Plan]


def plan_at_own_speeds(problem: RoundProblem, planner: Planner, effort: Effort) -> Plan:
    speeds = sorted({trip.speed for trip in problem.trips}, reverse=True)
    if len(speeds) > 1:
        plan = _plan_in_turns(problem, speeds, planner, effort)
    else:
        plan = planner(_priced(problem, *speeds or [1.0]), effort)
    routes = (replace(route, length=walk_length(problem.site, route.walk)) for route in plan.routes)
    return replace(plan, routes=tuple(routes))


def _priced(problem: RoundProblem, speed: float) -> RoundProblem:
    return replace(problem, site=priced(problem.site, speed, problem.times))


def alone(problem: RoundProblem, trip: Trip) -> RoundProblem:
    """The problem for one robot, at its own prices, and with no must-visits."""
    return replace(_priced(problem, trip.speed), trips=(trip,), must_visit=frozenset())


def route_alone(
    problem: RoundProblem, trip: Trip, tour: Sequence[str], offered: Collection[str]
) -> Route:
    """The route for a tour that fits. It serves what else is `offered` in passing, if it can."""
    single = replace(alone(problem, trip), rewards={p: problem.rewards[p] for p in offered})
    instance = Instance(single)
    tours = [[instance.network.index[place] for place in tour] for _ in instance.trips]
    (route,) = assemble(single, instance, Solution(tours, 0)).routes
    return replace(route, length=walk_length(problem.site, route.walk))


def _within_own_reach(problem: RoundProblem, trip: Trip) -> Trip:
    """The trip, barred from all that it cannot reach at its own prices."""
    barred = Instance(alone(problem, trip)).unreachable
    return replace(trip, skills=trip.skills._replace(barred=barred))


def _plan_in_turns(
    problem: RoundProblem, speeds: list[float], planner: Planner, effort: Effort
) -> Plan:
    trips = tuple(_within_own_reach(problem, trip) for trip in problem.trips)
    relaxed = planner(replace(_priced(problem, speeds[-1]), trips=trips), effort.share(0.5))
    routes = {route.robot: route for route in relaxed.routes}
    for turn, speed in enumerate(speeds):
        trips = tuple(trip for trip in problem.trips if trip.speed == speed)
        others = routes.keys() - {trip.robot for trip in trips}
        taken = {place for robot in others for place in routes[robot].serves}
        rewards = {place: reward for place, reward in problem.rewards.items() if place not in taken}
        rest = replace(problem, trips=trips, rewards=rewards, must_visit=problem.must_visit - taken)
        plan = planner(_priced(rest, speed), effort.share(1 / (len(speeds) - turn)))
        routes |= {route.robot: route for route in plan.routes}
    return judged(problem, tuple(routes.values()), relaxed.unreachable, relaxed)


def judged(
    problem: RoundProblem,
    routes: tuple[Route, ...],
    unreachable: tuple[str, ...],
    relaxed: Plan | None = None,
) -> Plan:
    """The plan of these routes. Its bound is that of an easier problem's plan, if one is given."""
    served = {place for route in routes for place in route.serves}
    missed = tuple(p for p in problem.site.places if p in problem.must_visit and p not in served)
    reward = math.fsum(problem.rewards[place] for place in served)
    bound = math.fsum(problem.rewards[place] for place in problem.rewards.keys() - {*unreachable})
    if relaxed and len(missed) <= len(relaxed.missed):  # else it is on plans with more must-visits
        bound = relaxed.bound
    status: Status = "infeasible" if missed else "optimal" if reward >= bound else "feasible"
    return Plan(status, reward, max(reward, bound), 0.0, unreachable, missed, routes)
