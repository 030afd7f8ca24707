"""`tocpur bench traffic`: what taking turns costs, beside robots that pass through each other."""

from __future__ import annotations

import argparse
import math
import time
from dataclasses import replace
from statistics import median, quantiles
from typing import Any

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import Trip
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.terminal import say

DAY = 86400.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser)
    options.add_mode(parser)
    options.add_solver(parser)
    parser.add_argument(
        "--rounds",
        metavar="N",
        type=options.whole_number(1),
        help="end after so many, and not after a simulated day",
    )
    options.add_json(parser)


class _TimedFleet(QuietFleet):
    """Keeps the seconds that each decision on a grant takes."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.decisions: list[float] = []
        extend = self.planner.traffic.interlocking.extend

        def timed(*arguments: Any, **keywords: Any) -> str | None:
            began = time.perf_counter()
            blocker = extend(*arguments, **keywords)
            self.decisions.append(time.perf_counter() - began)
            return blocker

        self.planner.traffic.interlocking.extend = timed  # type: ignore[method-assign]


def _patrol(scenario: Scenario) -> dict[str, float]:
    duration = math.inf if scenario.patrol.rounds else DAY
    with _TimedFleet(scenario) as fleet:
        while not fleet.planner.finished and (left := duration - fleet.now.steady) > 0:
            fleet.step_to_next_event(left)
        ((served, missed),) = fleet.journal.execute(
            "SELECT total(served), total(NOT served) FROM observations"
        )
        milliseconds = [1000 * seconds for seconds in fleet.decisions] or [0.0]
        return {
            "services an hour": round(3600 * served / fleet.now.steady, 1),
            "misses": int(missed),
            "meetings": fleet.crowd.meetings,
            "deadlocks": fleet.planner.traffic.orders.deadlocks_broken,
            "hours waited": round(sum(fleet.journal.waits().values()) / 3600, 1),
            "median decision (ms)": round(median(milliseconds), 2),
            "99th percentile (ms)": round(quantiles(milliseconds * 2, n=100)[-1], 2),
            "slowest (ms)": round(max(milliseconds), 2),
        }


def run(arguments: argparse.Namespace) -> int:
    site = options.site_from(arguments)
    settings = PatrolSettings(rounds=arguments.rounds or 0, mode=arguments.mode)
    loops, solver = settings.is_continuous, options.solver_from(arguments)
    fleet = options.fleet_from(arguments, site, needs_budget=not loops)
    require_feasible_fleet(site, fleet, has_budgets=not loops)
    prepare_either(site, tuple(Trip.of(robot, site) for robot in fleet), solver, say, loops=loops)
    open_floor = replace(site, map=None, edges=tuple(replace(e, narrow=None) for e in site.edges))
    rows = {}
    with progress("Patrols", 2) as step:
        for name, floor in (("passing through", open_floor), ("taking turns", site)):
            growth = make_growth("paper", floor, arguments.seed)
            rows[name] = _patrol(Scenario(floor, fleet, growth, settings, solver))
            step()
    ideal, real = (row["services an hour"] for row in rows.values())
    share = round(real / ideal, 3) if ideal else None
    if arguments.json:
        print_json({**rows, "share of the services": share})
    else:
        figures = [[key, *(row[key] for row in rows.values())] for key in rows["taking turns"]]
        print_table("Traffic", ["", *rows], [*figures, ["share of the services", 1.0, share]])
    return 0
