"""`tocpur bench learning-visits`: classic patrolling, with no sensor, on a folder of buildings."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

from tocpur_ros.bench.learning.loop import RoundPlanner, Stopwatch, on_all_cores, patrol, served
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.fleet_file import uniform_fleet
from tocpur_ros.site.reading.loading import load_site

ROBOTS = 3
BUDGET_MARGIN = 1.1  # over the way to the farthest place and back
WORK_LIMIT = 0.2
METHODS = {"auto": ("auto", "auto"), "paper": ("paper", "auto"), "greedy": ("paper", "greedy")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "buildings", metavar="FOLDER", type=Path, help="holds .graph files, at any depth"
    )
    parser.add_argument(
        "--rounds", metavar="N", type=options.whole_number(1), default=50, help="default: 50"
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    stopwatch = Stopwatch()
    paths = sorted(arguments.buildings.rglob("*.graph"))
    if not paths:
        raise InputError(f"{arguments.buildings}: no .graph files. Give a folder that has some.")
    buildings = on_all_cores("Buildings", partial(run_building, rounds=arguments.rounds), paths)
    if arguments.json:
        print_json({"buildings": buildings, **stopwatch.read()})
        return 0
    print_table(
        f"Mean / worst rounds between visits: {ROBOTS} robots, {arguments.rounds} rounds",
        ["Building", "Places", "Budget (m)", *METHODS],
        [
            [b["name"], b["places"], f"{b['budget']:.0f}"]
            + ["{mean:.2f} / {worst}".format_map(b["gaps"][method]) for method in METHODS]
            for b in buildings
        ],
    )
    print(stopwatch)
    return 0


def load_building(path: Path) -> tuple[Site, float]:
    """The site, and a budget with which a robot can just serve its farthest place."""
    site = load_site(path)
    trips = round_trips(site)
    if not trips:
        raise InputError(f"{path}: no place can be reached from the depot. Add edges.")
    return site, BUDGET_MARGIN * max(trips.values())


def run_building(path: Path, rounds: int) -> dict[str, Any]:
    """One building's mean and worst rounds between visits, for each method."""
    site, budget = load_building(path)
    trips, gaps = round_trips(site), {}
    for method, (policy, solver) in METHODS.items():
        settings = SolverSettings(solver, work_limit=WORK_LIMIT)
        planner = RoundPlanner(site, uniform_fleet(ROBOTS, budget), settings)
        estimator = make_estimator(policy, site)
        played = patrol(planner, policy, estimator, [{}] * rounds, sensor=False)
        gaps[method] = gaps_between_visits([served(r.plan) for r in played], list(trips))
    return {"name": path.stem, "places": len(trips), "budget": budget, "gaps": gaps}


def gaps_between_visits(rounds: Sequence[Sequence[str]], places: Sequence[str]) -> dict[str, float]:
    """The mean and worst rounds between visits. The run's start and end count as visits.

    Each place weighs the same in the mean.
    """
    gaps = []
    for place in places:
        visits = [number for number, done in enumerate(rounds, 1) if place in done]
        gaps.append([b - a for a, b in pairwise([0, *visits, len(rounds) + 1])])
    return {"mean": fmean(map(fmean, gaps)), "worst": max(map(max, gaps))}
