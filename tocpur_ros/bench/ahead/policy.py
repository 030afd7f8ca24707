"""`tocpur bench ahead-policy`: the default policy, over the same with no look at later rounds."""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from tocpur_ros.bench.ahead import buildings
from tocpur_ros.bench.ahead.buildings import BuildingCase
from tocpur_ros.bench.learning.command import Columns, dealt_out, read_columns
from tocpur_ros.bench.learning.loop import RoundPlanner, Stopwatch, on_all_cores, patrol
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.growth import GivenGrowth, Growth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    buildings.add_arguments(parser)
    parser.add_argument(
        "--recorded",
        metavar="FILE.csv",
        type=Path,
        nargs="+",
        default=[],
        help="real growth in place of steady: columns to deal out to the places",
    )
    options.add_counts(parser, ("--rounds", 68, "of each patrol"))
    parser.add_argument(
        "--work-limit",
        metavar="W",
        type=options.number(0, inclusive=False),
        default=0.3,
        help="for each round (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    stopwatch, cases = Stopwatch(), [*buildings.cases_from(arguments)]
    tables = {path.stem: read_columns(path) for path in arguments.recorded}
    work = partial(ratios_of, tables, arguments.rounds, arguments.work_limit)
    found = zip(cases, on_all_cores("Cases", work, cases), strict=True)
    rows = [(case.path.stem, case.robots, ratios) for case, ratios in found if ratios]
    growths = [*tables] or ["steady"]
    means = {g: fmean(ratios[g] for *_, ratios in rows) if rows else 1.0 for g in growths}
    if arguments.json:
        entries = [{"building": name, "robots": robots, **ratios} for name, robots, ratios in rows]
        print_json({"cases": entries, "mean": means, **stopwatch.read()})
    else:
        print_table(
            "Backlog with looking ahead, over that without",
            ["building", "robots", *growths],
            [
                [*row[:2], *(f"{r:.3f}" for r in row[2].values())]
                for row in [*rows, ("mean", "", means)]
            ],
        )
        print(stopwatch)
    return 0


def ratios_of(
    tables: dict[str, Columns], rounds: int, work_limit: float, case: BuildingCase
) -> dict[str, float]:
    """For each kind of growth. Empty if the fleet covers the building."""
    site, fleet, rates = case.load()
    planner = RoundPlanner(site, fleet, SolverSettings(work_limit=work_limit))
    random, ratios = np.random.default_rng(case.seed), {}
    growths: dict[str, Growth] = {n: dealt_out(t, [*rates], random) for n, t in tables.items()}
    for name, growth in (growths or {"steady": GivenGrowth(rates, case.seed)}).items():
        amounts = [growth.amounts(number) for number in range(1, rounds + 1)]
        without, ahead = (
            sum(
                played.cost
                for played in patrol(
                    planner, "auto", make_estimator("auto", site), amounts, looks_ahead=looks
                )
            )
            for looks in (False, True)
        )
        if not without:
            return {}
        ratios[name] = ahead / without
    return ratios
