"""`tocpur bench overflow`: for how long bins overflow, beside a fixed route."""

from __future__ import annotations

import argparse
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from tocpur_ros.base.settings import DEFAULT_GROWTH_PERIOD, PatrolSettings
from tocpur_ros.bench.learning.command import dealt_out, read_columns
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.sim.backlog_meter import TrueBacklog
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.fixed_route import FixedRouteFleet
from tocpur_ros.sim.fleet import Scenario, SimulatedFleet
from tocpur_ros.sim.simulation import simulate
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import Site
from tocpur_ros.terminal import say

SHARE = 0.1  # of the time, for which the fixed route is to overflow
A_MONDAY = datetime(2027, 5, 3)
HALVINGS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    parser.add_argument(
        "table", metavar="TABLE.csv", type=Path, help="a row a day; its columns are dealt out"
    )
    options.add_fleet(parser)
    options.add_mode(parser)
    options.add_counts(parser, ("--days", 7, "of each run"), ("--deals", 3, "of the columns"))
    options.add_solver(parser)
    options.add_json(parser)


def _with_holds(site: Site, holds: float) -> Site:
    bins = {name: replace(site.places[name], holds=holds) for name in site.servable}
    return replace(site, places={**site.places, **bins})


def _fixed_route(scenario: Scenario, seconds: float) -> tuple[float, TrueBacklog]:
    """The size of bin at which it overflows for `SHARE` of the time. It heeds no size."""
    found: list[tuple[float, TrueBacklog]] = []

    def size_the_bins(fleet: SimulatedFleet) -> None:
        low, high = 0.0, max(scenario.growth.rates.values()) * seconds / DEFAULT_GROWTH_PERIOD
        for _ in range(HALVINGS):
            site = _with_holds(scenario.site, holds := (low + high) / 2)
            backlog = fleet.world.read_meter(site, scenario.growth, fleet.now.date)
            assert backlog is not None
            low, high = (holds, high) if (backlog.overflow_share or 0.0) > SHARE else (low, holds)
            found.append((holds, backlog))

    simulate(scenario, None, say, duration=seconds, on_end=size_the_bins, kind=FixedRouteFleet)
    return found[-1]


def run(arguments: argparse.Namespace) -> int:
    site, columns = options.site_from(arguments), read_columns(arguments.table)
    in_rounds, seconds = arguments.mode == "rounds", arguments.days * DAY
    fleet = options.fleet_from(arguments, site, needs_budget=in_rounds)
    require_feasible_fleet(site, fleet, has_budgets=in_rounds)
    patrol = PatrolSettings(growth_period=DEFAULT_GROWTH_PERIOD, mode=arguments.mode)
    zone, solver, deals = fleet[0].timezone, options.solver_from(arguments), []
    start = A_MONDAY.replace(tzinfo=ZoneInfo(zone) if zone else None).timestamp()
    with progress("Deals", arguments.deals) as step:
        for deal in range(arguments.deals):
            table = dealt_out(columns, site.servable, np.random.default_rng([solver.seed, deal]))
            table.times = [A_MONDAY + timedelta(day) for day in range(table.rounds or 0)]
            growth = ClockGrowth.of(table, DEFAULT_GROWTH_PERIOD, zone)
            scenario = Scenario(site, fleet, growth, patrol, solver, start=start)
            holds, fixed = _fixed_route(scenario, seconds)
            scenario = replace(scenario, site=_with_holds(site, holds))
            ours = simulate(scenario, None, say, duration=seconds).backlog
            assert ours is not None
            deals.append((holds, ours, fixed))
            step()
    if arguments.json:
        rows = [{"holds": h, "ours": asdict(a), "fixed_route": asdict(b)} for h, a, b in deals]
        print_json({"deals": rows})
        return 0
    print_table(
        f"{site.name}, {arguments.days} days",
        ("a bin holds", "overflow", "fixed route's", "mean backlog", "fixed route's"),
        [
            (
                f"{holds:,.0f}",
                *(f"{backlog.overflow_share or 0:.1%}" for backlog in both),
                *(f"{backlog.mean:,.0f}" for backlog in both),
            )
            for holds, *both in deals
        ],
    )
    return 0
