"""Checks a plan against its problem. It shares no code with the solvers, on purpose."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from weakref import WeakKeyDictionary

from tocpur_ros.planning.problem import Plan, RoundProblem, Route, Trip
from tocpur_ros.site.model import Site
from tocpur_ros.site.prices import guessed_seconds, priced
from tocpur_ros.site.walks import shortest_walk, walk_length

TOLERANCE = 1e-11  # relative: the error of adding up floats, and no more

Lengths = dict[str, dict[str, float]]
_lengths: WeakKeyDictionary[Site, Lengths] = WeakKeyDictionary()


class InvalidPlanError(RuntimeError):
    """A solver has a bug."""


def check(problem: RoundProblem, plan: Plan) -> None:
    """Raise InvalidPlanError if the plan breaks a rule or misstates a figure."""
    check_routes(problem, plan.routes)
    _refuse(list(_figure_faults(problem, plan)))


def check_routes(problem: RoundProblem, routes: Sequence[Route]) -> None:
    """Raise InvalidPlanError if one round's routes break a rule."""
    _refuse(list(route_faults(problem, routes)))


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InvalidPlanError("The plan is invalid: " + "; ".join(faults))


def arc_lengths(site: Site) -> Lengths:
    """Arc lengths by source and target. Cached, so they can be made before time runs short."""
    if site not in _lengths:
        lengths: Lengths = {name: {} for name in site.places}
        for edge in (*site.edges, *site.rides):
            source, target, length = edge.source, edge.target, edge.length
            if length < lengths[source].get(target, math.inf):
                lengths[source][target] = length
            if not edge.one_way and length < lengths[target].get(source, math.inf):
                lengths[target][source] = length
        _lengths[site] = lengths
    return _lengths[site]


def route_faults(problem: RoundProblem, routes: Sequence[Route]) -> Iterator[str]:
    if [route.robot for route in routes] != [trip.robot for trip in problem.trips]:
        yield "the routes are not one for each robot, in order"
        return
    for trip, route in zip(problem.trips, routes, strict=True):
        for fault in _trip_faults(problem, trip, route):
            yield f"{trip.robot} {fault}"
    services = Counter(place for route in routes for place in route.serves)
    if twice := [place for place, count in services.items() if count > 1]:
        yield f"a place is served twice: {twice[0]}"


def _figure_faults(problem: RoundProblem, plan: Plan) -> Iterator[str]:
    served = {place for route in plan.routes for place in route.serves}
    reward = math.fsum(problem.rewards.get(place, 0.0) for place in served)
    if not math.isclose(reward, plan.reward, rel_tol=TOLERANCE):
        yield f"the reward is {reward}, not {plan.reward}"
    if not plan.bound >= plan.reward:
        yield "the bound is below the reward"
    if plan.status == "optimal" and plan.bound != plan.reward:
        yield "an optimal plan falls short of its bound"
    if set(plan.missed) != problem.must_visit - served:
        yield "the missed must-visits are listed wrongly"
    if (plan.status == "infeasible") != bool(plan.missed):
        yield f"the status is {plan.status} with {len(plan.missed)} must-visits missed"
    if served.intersection(plan.unreachable):
        yield "a served place is listed as unreachable"
    unlisted = problem.rewards.keys() - set(plan.unreachable)
    if unlisted.intersection(*(trip.skills.barred for trip in problem.trips)):
        yield "a place that no robot may serve is not listed as unreachable"


def _trip_faults(problem: RoundProblem, trip: Trip, route: Route) -> Iterator[str]:
    if route.walk[:1] != (trip.start,):
        yield f"does not start at {trip.start}"
        return
    lengths = arc_lengths(problem.site)
    for source, target in pairwise(route.walk):
        if target not in lengths[source] or (source, target) in problem.blocked:
            yield f"drives from {source} to {target}, where there is no usable edge"
            return
    length = math.fsum(lengths[source][target] for source, target in pairwise(route.walk))
    if not math.isclose(length, route.length, rel_tol=TOLERANCE):
        yield f"drives {length} m, not {route.length} m"
    serves = set(route.serves)
    firsts = {place: index for index, place in reversed([*enumerate(route.walk)])}
    served_at = route.served_at or sorted(firsts[place] for place in serves if place in firsts)
    stops = [*served_at, *route.unloads]
    if bool(route.served_at) != bool(route.unloads and serves):
        yield "must say where it serves if it unloads, and only then"
    if len(set(stops)) < len(stops) or not all(0 <= index < len(route.walk) for index in stops):
        yield "stops twice at once, or beyond its walk"
        return
    if [*served_at] != sorted(served_at) or [*route.serves] != [route.walk[i] for i in served_at]:
        yield "does not serve places in the order in which it passes them"
        return
    yield from _load_faults(problem, trip, route, sorted(stops))
    if not serves <= problem.rewards.keys():
        yield "serves a place that is not on offer"
    if barred := serves.intersection(trip.skills.barred):
        yield f"serves {min(barred)}, which it is barred from"
    places, jobs = problem.site.places, dict(trip.skills.seconds)
    metres = length + trip.speed * _seconds_in_passages(problem, route)
    cost = trip.per_metre * metres + math.fsum(
        trip.per_service_second * (places[place].service_time + jobs.get(place, 0)) + trip.per_stop
        for place in (route.walk[index] for index in stops)
    )
    if route.walk[-1] != trip.end:
        if len(route.walk) > 1 or stops or shortest_way(problem, trip) < math.inf:
            yield f"does not end at {trip.end}"
    elif cost > trip.budget * (1 + TOLERANCE) and (
        stops or metres > shortest_way(problem, trip) * (1 + TOLERANCE)
    ):
        yield f"spends {cost} of a budget of {trip.budget}"


def _seconds_in_passages(problem: RoundProblem, route: Route) -> float:
    site, measured = problem.site, dict(problem.times)
    passed = filter(None, map(site.passages.get, pairwise(route.walk)))
    return math.fsum(measured.get(passage, guessed_seconds(site, passage)) for passage in passed)


def _load_faults(
    problem: RoundProblem, trip: Trip, route: Route, stops: list[int]
) -> Iterator[str]:
    carried, unloads = trip.load, set(route.unloads)
    for index in stops:
        place = route.walk[index]
        if index in unloads:
            carried = 0.0
            if place not in problem.dumps:
                yield f"unloads at {place}, which is no usable dump"
        elif load := problem.loads.get(place, 0.0):
            carried += load
            if carried > trip.capacity * (1 + TOLERANCE):
                yield f"carries {carried} from {place}, with a capacity of {trip.capacity}"
                return


def shortest_way(problem: RoundProblem, trip: Trip) -> float:
    """The metres from the trip's start to its end, with doors and rides; infinite if no way."""
    site = priced(problem.site, trip.speed, problem.times)
    walk = shortest_walk(site, trip.start, trip.end, problem.blocked)
    return math.inf if walk is None else walk_length(site, walk)
