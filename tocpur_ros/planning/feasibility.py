"""Refuses a job that no solver should be given. It loads none of them."""

from __future__ import annotations

import math

from tocpur_ros.errors import InputError
from tocpur_ros.planning import checker
from tocpur_ros.planning.problem import RoundProblem, Trip, dock_distance
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.limits import MOST_PLACES, MOST_ROBOTS, TOO_MANY_PLACES, TOO_MANY_ROBOTS
from tocpur_ros.site.model import Site


def require_plannable_size(places: int, robots: int) -> None:
    if places > MOST_PLACES:
        raise InputError(f"The site has {places:,} places. {TOO_MANY_PLACES}")
    if robots > MOST_ROBOTS:
        raise InputError(f"The fleet has {robots:,} robots. {TOO_MANY_ROBOTS}")


def require_feasible_fleet(site: Site, fleet: Fleet, *, has_budgets: bool = True) -> None:
    """Raise InputError if the job is too large, or a robot cannot even reach its end."""
    require_plannable_size(len(site.places), len(fleet))
    for robot in fleet if has_budgets else ():
        trip = Trip.of(robot, site)
        docking = sum(dock_distance(robot, site, place) for place in (trip.start, trip.end))
        if docking * trip.per_metre > robot.allowance:
            raise InputError(
                f"Robot {robot.name!r} cannot afford the {docking:g} m from its dock to the site "
                "and back. Move the dock, or raise its budget or shift."
            )
        if trip.start == trip.end:
            continue
        way = checker.shortest_way(RoundProblem(site, (trip,), {}), trip)
        journey = f"from its start {trip.start!r} to its end {trip.end!r}"
        if way == math.inf:
            raise InputError(
                f"Robot {robot.name!r} has no way {journey}. Add an edge, or change its end."
            )
        if way * trip.per_metre > trip.budget * (1 + checker.TOLERANCE):
            allowance, unit = ("budget", "m") if robot.shift is None else ("shift", "s")
            waits = " (with its waits for doors and lifts)" if site.passages else ""
            raise InputError(
                f"Robot {robot.name!r} needs {way * trip.per_metre:g} {unit}{waits} "
                f"to get {journey}, "
                f"but its {allowance} leaves {trip.budget:g} {unit}. "
                f"Raise the {allowance}, or change its end."
            )
