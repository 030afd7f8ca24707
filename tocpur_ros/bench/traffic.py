"""`tocpur bench traffic`: how often robots meet head-on, as solved and as arranged."""

from __future__ import annotations

import argparse
import random
from collections.abc import Iterable
from statistics import fmean

from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.patrol.base.traffic import Departure, Timetable, arrange, crossings
from tocpur_ros.patrol.missions import passages_along
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import Problem, Trip
from tocpur_ros.planning.solve import prepare, solve
from tocpur_ros.site.model import Site
from tocpur_ros.terminal import say

SPEED_ERRORS = (0.0, 0.1)
DRIVES = 20  # of each plan, with the speeds drawn anew


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser)
    options.add_solver(parser)
    parser.add_argument(
        "--rounds",
        metavar="N",
        type=options.whole_number(1),
        default=200,
        help="plans, each with random rewards (default: %(default)s)",
    )
    options.add_json(parser)


def meetings(site: Site, drives: Iterable[tuple[Departure, float]]) -> int:
    """Times that two robots are on one edge at once, in opposite directions."""
    timetable, total = Timetable(drifts=(0.0,)), 0
    for (passages, delay), speed in drives:
        route = crossings(site, passages, speed)
        total += timetable.meetings(route, delay)
        timetable.book(route, delay)
    return total


def run(arguments: argparse.Namespace) -> int:
    site = options.site_from(arguments)
    fleet, settings = options.fleet_from(arguments, site), options.solver_from(arguments)
    require_feasible_fleet(site, fleet)
    trips = tuple(Trip.of(robot, site) for robot in fleet)
    prepare(site, trips, settings, say)
    rng, speeds = random.Random(arguments.seed), {robot.name: robot.speed for robot in fleet}
    counts: dict[tuple[float, str], list[int]] = {}
    with progress("Plans", arguments.rounds) as step:
        for _ in range(arguments.rounds):
            rewards = {place: rng.random() for place in site.servable}
            problem = Problem(site, trips, rewards, site.must_visits)
            routes = solve(problem, settings).routes
            ways = {
                "as solved": {
                    r.robot: Departure(passages_along(r.walk, r.serves), 0.0) for r in routes
                },
                "arranged": arrange(problem, routes, speeds),
            }
            for error in SPEED_ERRORS * DRIVES:
                real = {name: v * rng.uniform(1 - error, 1 + error) for name, v in speeds.items()}
                for way, departures in ways.items():
                    drives = ((departures[name], speed) for name, speed in real.items())
                    counts.setdefault((error, way), []).append(meetings(site, drives))
            step()
    rows = [[e, *(round(fmean(counts[e, way]), 3) for way in ways)] for e in SPEED_ERRORS]
    header = ["speed error", *ways]
    if arguments.json:
        print_json({"meetings": [dict(zip(header, row, strict=True)) for row in rows]})
    else:
        print_table("Head-on meetings a round", header, rows)
    return 0
