"""`tocpur bench learning-building`: what learning gains where the fleet cannot cover the site."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from tocpur_ros.bench.learning.command import (
    Columns,
    GrowthCase,
    costs_of,
    dealt_out,
    print_summaries,
    read_columns,
    summarise,
)
from tocpur_ros.bench.learning.loop import RoundPlanner, Stopwatch, on_all_cores
from tocpur_ros.bench.learning.visits import WORK_LIMIT, load_building
from tocpur_ros.bench.paper.graphs import in_reach
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.site.reading.fleet_file import uniform_fleet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("building", metavar="SITE", type=Path, help="a site or a .graph file")
    parser.add_argument(
        "recorded",
        metavar="FILE.csv",
        type=Path,
        nargs="+",
        help="real growth: a row for each round, and columns to deal out to the places",
    )
    options.add_counts(
        parser,
        ("--robots", 2, "each can just reach the farthest place"),
        ("--rounds", 68, "of each patrol"),
        ("--deals", 6, "of the columns to the places"),
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    stopwatch = Stopwatch()
    tables = {path.stem: read_columns(path) for path in arguments.recorded}
    deal = partial(run_deal, arguments.building, tables, arguments.robots, arguments.rounds)
    costs = on_all_cores("Deals", deal, range(arguments.deals))
    growths = {name: summarise([of_deal[name] for of_deal in costs]) for name in tables}
    if arguments.json:
        print_json({"deals": arguments.deals, "growths": growths, **stopwatch.read()})
    else:
        print_summaries(f"{arguments.deals} deals", growths)
        print(stopwatch)
    return 0


def run_deal(
    building: Path, tables: dict[str, Columns], robots: int, rounds: int, seed: int
) -> dict[str, dict[str, float]]:
    """The cost of each policy for each table, with its columns dealt to places by `seed`."""
    site, budget = load_building(building)
    settings = SolverSettings(work_limit=WORK_LIMIT)
    planner = RoundPlanner(site, uniform_fleet(robots, budget), settings, reuses=True)
    counted, costs = in_reach(site, budget), {}
    for name, columns in tables.items():
        growth = dealt_out(columns, counted, np.random.default_rng(seed))
        costs[name] = costs_of(planner, GrowthCase.of([growth] * rounds, counted))
    return costs
