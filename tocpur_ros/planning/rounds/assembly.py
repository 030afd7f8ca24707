"""Turns a method's tours into a plan: walks, services in passing, status and bound."""

from __future__ import annotations

import math

import numpy as np

from tocpur_ros.planning.network import network_of
from tocpur_ros.planning.problem import Plan, RoundProblem, Route, Trip
from tocpur_ros.planning.rounds.instance import Instance, Solution, Tours, without_repeats
from tocpur_ros.planning.rounds.loads.unloading import LoadedWalk, course_of, take_on


def assemble(problem: RoundProblem, instance: Instance, solution: Solution) -> Plan:
    """The `Plan` for a solution. Places that a walk passes are also served where budgets allow."""
    network, names = instance.network, instance.network.names
    tours = without_repeats(solution.tours)
    if instance.loads is None:
        walks = solution.walks or [instance.walk(r, tour) for r, tour in enumerate(solution.tours)]
        courses = [LoadedWalk(walk, {}, []) for walk in walks]
    else:
        courses = [course_of(instance, instance.loads, r, tour) for r, tour in enumerate(tours)]
    _serve_in_passing(instance, courses, tours)

    routes = {}
    for trip, (walk, indices, unloads), tour in zip(instance.trips, courses, tours, strict=True):
        own, served_at = set(tour), sorted(indices.values()) if unloads else []
        order = [walk[index] for index in served_at] or dict.fromkeys(walk)
        serves = tuple(names[place] for place in order if place in own)
        passed, length = tuple(names[place] for place in walk), network.length(walk)
        routes[trip] = Route(trip.robot, passed, serves, length, tuple(served_at), tuple(unloads))
    served = {place for route in routes.values() for place in route.serves}
    missed = tuple(sorted(problem.must_visit - served, key=network.index.__getitem__))
    reward = math.fsum(problem.rewards[place] for place in served)
    proven = instance.value(tours) >= solution.bound
    bound = instance.reward_bound(solution.bound, len(problem.must_visit) - len(missed))
    return Plan(
        status="infeasible" if missed else "optimal" if proven else "feasible",
        reward=reward,
        bound=reward if proven else max(reward, bound),
        seconds=0.0,
        unreachable=instance.unreachable,
        missed=missed,
        routes=tuple(routes.get(trip) or _retreat(problem, trip) for trip in problem.trips),
    )


def _serve_in_passing(instance: Instance, courses: list[LoadedWalk], tours: Tours) -> None:
    """Give each waiting place that a walk passes to a robot that can afford the stop."""
    waiting = set(np.flatnonzero(instance.reachable).tolist()).difference(*tours)
    for robot, course in enumerate(courses):
        walk, dumps = course.walk, [course.walk[index] for index in course.unloads]
        passed = sorted(waiting.intersection(walk), key=lambda p: (-instance.values[p], p))
        spare = instance.spare(robot, walk, tours[robot] + dumps) if passed else 0.0
        for place in passed:
            affordable = instance.service[robot, place] <= max(spare, 0.0)
            if affordable and (not instance.loads or take_on(instance.loads, robot, course, place)):
                spare -= instance.service[robot, place]
                tours[robot].append(place)
                waiting.remove(place)


def _retreat(problem: RoundProblem, trip: Trip) -> Route:
    network = network_of(problem.site, problem.blocked)
    start, end = network.index[trip.start], network.index[trip.end]
    walk = network.walk_through(
        [start, end] if network.outward.row(start)[end] < np.inf else [start]
    )
    return Route(trip.robot, tuple(network.names[p] for p in walk), (), network.length(walk))
