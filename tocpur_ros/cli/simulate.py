"""`tocpur simulate`: many rounds without ROS, for one fleet or for several fleet sizes."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path

from tocpur_ros.cli import options, patrol_output
from tocpur_ros.cli.guard import guard_outputs
from tocpur_ros.cli.output import print_json, print_table, progress
from tocpur_ros.errors import InputError
from tocpur_ros.sim.fleet import Scenario, simulate
from tocpur_ros.sim.results import Simulation, longest_waits
from tocpur_ros.site.model import Site
from tocpur_ros.terminal import counted, say

ROUNDS_LISTED = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser, several_sizes=True)
    patrol_output.add_patrol(parser, rounds=10)
    parser.add_argument(
        "--picture",
        metavar="FILE.png",
        type=Path,
        help="where to plot the comparison of several fleet sizes (default: no plot)",
    )


def run(arguments: argparse.Namespace) -> int:
    if trailing := getattr(arguments, "trailing_site", None):
        if arguments.site is not None:
            raise InputError(f"--robots takes whole numbers, not {str(trailing)!r}.")
        arguments.site = trailing
    site = options.site_from(arguments)
    guard_outputs(arguments, site, picture=arguments.picture)
    if len(arguments.robots or ()) > 1:
        return _compare_sizes(arguments, site)
    if arguments.picture is not None:
        raise InputError("--picture compares fleet sizes. Give several, as in --robots 2 3 4.")
    scenario = _scenario(arguments, site, arguments.robots[0] if arguments.robots else None)
    simulation = _simulate(scenario, arguments.state)
    if not arguments.json:
        shown = simulation.rounds[-ROUNDS_LISTED:]
        print_table(
            "Rounds" if len(shown) == len(simulation.rounds) else f"The last {len(shown)} rounds",
            ("round", "backlog left", "places served", "metres"),
            [
                (
                    result.round,
                    f"{result.cost:.2f}",
                    sum(len(route.serves) for route in result.routes),
                    f"{sum(route.length for route in result.routes):.1f}",
                )
                for result in shown
            ],
        )
    return patrol_output.print_outcome(simulation, scenario, arguments)


def _scenario(arguments: argparse.Namespace, site: Site, robots: int | None) -> Scenario:
    fleet = options.fleet_from(argparse.Namespace(**vars(arguments) | {"robots": robots}), site)
    return patrol_output.scenario_from(arguments, site, fleet)


def _simulate(scenario: Scenario, state: Path | None) -> Simulation:
    label = f"Rounds with {counted(len(scenario.fleet), 'robot')}"
    with progress(label, scenario.patrol.rounds) as step:
        return simulate(scenario, state, say, step)


def _compare_sizes(arguments: argparse.Namespace, site: Site) -> int:
    from tocpur_ros.report.fleet_sizes import FleetSize, draw_fleet_sizes  # matplotlib is slow

    if arguments.state is not None:
        raise InputError("--state keeps one run. Give one fleet size, or leave it out.")
    scenarios = [_scenario(arguments, site, robots) for robots in sorted(set(arguments.robots))]
    sizes, missed = [], []
    for scenario in scenarios:
        simulation = _simulate(scenario, None)
        wait = max(longest_waits(simulation).values(), default=0)
        sizes.append(FleetSize(len(scenario.fleet), simulation.cost, wait))
        missed.append(simulation.missed)
    if arguments.json:
        print_json(
            {"sizes": [asdict(s) | {"missed": m} for s, m in zip(sizes, missed, strict=True)]}
        )
    else:
        print_table(
            f"Fleet sizes over {counted(arguments.rounds, 'round')}",
            ("robots", "cost", "longest wait (rounds)", "must-visits missed"),
            [
                (size.robots, f"{size.cost:.2f}", size.longest_wait, ", ".join(places) or "none")
                for size, places in zip(sizes, missed, strict=True)
            ],
        )
    if arguments.picture is None:
        say("Add --picture FILE.png for a plot.")
    else:
        draw_fleet_sizes(sizes, arguments.picture)
    return patrol_output.exit_status(simulation, site)
