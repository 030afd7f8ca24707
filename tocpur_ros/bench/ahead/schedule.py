"""`tocpur bench ahead-schedule`: the cost of rounds that repeat, over their bound."""

from __future__ import annotations

import argparse
from dataclasses import replace
from statistics import fmean

from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.bench.ahead import buildings
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.planning.schedules.solve import solve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    buildings.add_arguments(parser)
    options.add_counts(
        parser, ("--rounds", 24, "the most in a schedule"), ("--seconds", 10, "for each")
    )


def run(arguments: argparse.Namespace) -> int:
    cases, rows = [*buildings.cases_from(arguments)], []
    with progress("Schedules", len(cases)) as step:
        for case in cases:
            site, fleet, rates = case.load()
            problem = replace(first_round(site, fleet), rewards=rates)
            found = solve(problem, arguments.rounds, SolverSettings(time_limit=arguments.seconds))
            if found.cost:  # else the fleet covers the building
                ratio = found.cost / found.bound if found.bound else float("inf")
                figures = len(found.rounds), found.cost, found.bound, ratio, found.seconds
                rows.append((case.path.stem, case.robots, *figures))
            step()
    header = ("building", "robots", "rounds", "cost", "bound", "ratio", "seconds")
    mean = fmean(row[5] for row in rows) if rows else 1.0
    if arguments.json:
        print_json({"cases": [dict(zip(header, row, strict=True)) for row in rows], "mean": mean})
    else:
        cells = [[*row[:3], *(f"{figure:.3f}" for figure in row[3:])] for row in rows]
        print_table("Backlog left a round, where the fleet cannot cover the site", header, cells)
        print(f"The cost over the bound is {mean:.3f} on average.")
    return 0
