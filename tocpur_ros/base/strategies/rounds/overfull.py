"""Keeps a place that may fill a robot from costing it a must-visit later in its route."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from tocpur_ros.planning.problem import RoundProblem, Route
from tocpur_ros.site.walks import shortest_walk, walk_length


def must_visits_first(problem: RoundProblem, route: Route, expected: Mapping[str, float]) -> Route:
    """The route, with the places that have more than the plan made room for moved to its end.

    If that makes it longer, the robot drops what its budget does not cover.
    """
    others = (place for place in route.serves if place not in problem.must_visit)
    overfull = [place for place in others if expected.get(place, 0) > problem.loads.get(place, 0)]
    if route.unloads or not overfull or problem.must_visit.isdisjoint(route.serves):
        return route
    serves = (*(place for place in route.serves if place not in overfull), *overfull)
    walk, ends = [route.walk[0]], []
    for source, target in pairwise((route.walk[0], *serves, route.walk[-1])):
        if (way := shortest_walk(problem.site, source, target, problem.blocked)) is None:
            return route
        walk += way[1:]
        ends.append(len(walk) - 1)
    length = walk_length(problem.site, walk)
    return replace(route, walk=tuple(walk), serves=serves, length=length, served_at=(*ends[:-1],))
