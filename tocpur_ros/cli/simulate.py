"""`tocpur simulate`: a patrol without ROS, for one fleet or for several fleet sizes."""

from __future__ import annotations

import argparse
import io
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from tocpur_ros.cli import patrol_output
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs, require_earlier
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.report.idleness import Idleness
from tocpur_ros.sim import trace
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.results import Simulation, longest_waits
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.text import write_whole
from tocpur_ros.terminal import counted, minutes, say

ROUNDS_LISTED = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser, several_sizes=True)
    patrol_output.add_patrol(parser, rounds=10)
    parser.add_argument(
        "--duration",
        metavar="D",
        type=options.duration,
        help="the robots' time to run for, in place of --rounds: seconds, or 30min, 2h, 7d",
    )
    parser.add_argument(
        "--start",
        metavar="DATE",
        type=_date,
        help="when it starts, in the fleet's time zone, as in 2027-03-26T12:00 (default: now)",
    )
    parser.add_argument("--trace", metavar="FILE.csv", type=Path, help="write what each robot did")
    parser.add_argument(
        "--picture",
        metavar="FILE.png",
        type=Path,
        help="where to plot the comparison of several fleet sizes (default: no plot)",
    )


def _date(text: str) -> datetime:
    with suppress(ValueError, OverflowError):
        if 1970 < (date := datetime.fromisoformat(text.replace("Z", "+00:00"))).year < 9000:
            return date
    raise argparse.ArgumentTypeError(
        f"needs a date after 1970, as in 2027-03-26T12:00, not {text!r}"
    )


def run(arguments: argparse.Namespace) -> int:
    if trailing := getattr(arguments, "trailing_site", None):
        if arguments.site is not None:
            raise InputError(f"--robots takes whole numbers, not {str(trailing)!r}.")
        arguments.site = trailing
    if arguments.rounds and arguments.duration:
        raise InputError("--rounds and --duration both say when to end. Give one of them.")
    site = options.site_from(arguments)
    guard_outputs(arguments, site, picture=arguments.picture, trace=arguments.trace)
    if arguments.trace:
        require_earlier(arguments.trace, "trace", ",".join(trace.COLUMNS), "--trace")
    if len(arguments.robots or ()) > 1:
        return _compare_sizes(arguments, site)
    if arguments.picture is not None:
        raise InputError("--picture compares fleet sizes. Give several, as in --robots 2 3 4.")
    scenario = _scenario(arguments, site, arguments.robots[0] if arguments.robots else None)
    simulation, idleness = _simulate(scenario, arguments)
    if not arguments.json and not scenario.patrol.is_continuous:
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
    return patrol_output.print_outcome(simulation, idleness, scenario, arguments)


def _scenario(arguments: argparse.Namespace, site: Site, robots: int | None) -> Scenario:
    return patrol_output.scenario_from(
        argparse.Namespace(**vars(arguments) | {"robots": robots}), site
    )


def _simulate(
    scenario: Scenario, arguments: argparse.Namespace
) -> tuple[Simulation, Idleness | None]:
    rows = io.StringIO() if arguments.trace else None
    outcome = patrol_output.simulate_patrol(scenario, arguments, rows)
    if rows is not None:
        write_whole(arguments.trace, rows.getvalue().encode())
        say(f"Wrote the trace to {arguments.trace}")
    return outcome


def _compare_sizes(arguments: argparse.Namespace, site: Site) -> int:
    from tocpur_ros.report.fleet_sizes import FleetSize, draw_fleet_sizes  # matplotlib is slow

    for option in ("state", "trace"):
        if getattr(arguments, option) is not None:
            raise InputError(f"--{option} keeps one run. Give one fleet size, or leave it out.")
    if arguments.mode == "continuous":
        return _compare_idleness(arguments, site)
    if arguments.duration:  # the cost adds up over rounds, of which each size would have its own
        raise InputError(
            "Fleet sizes are compared over equal rounds. Give --rounds, not --duration."
        )
    scenarios = [_scenario(arguments, site, robots) for robots in sorted(set(arguments.robots))]
    sizes, missed = [], []
    for scenario in scenarios:
        simulation, idleness = _simulate(scenario, arguments)
        wait = max(longest_waits(simulation).values(), default=0)
        sizes.append(FleetSize(len(scenario.fleet), simulation.cost, wait))
        missed.append(simulation.missed)
    if arguments.json:
        print_json(
            {"sizes": [asdict(s) | {"missed": m} for s, m in zip(sizes, missed, strict=True)]}
        )
    else:
        print_table(
            f"Fleet sizes over {counted(scenarios[0].patrol.rounds, 'round')}",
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
    return patrol_output.exit_status(simulation, idleness, scenarios[-1])


def _compare_idleness(arguments: argparse.Namespace, site: Site) -> int:
    from tocpur_ros.report.fleet_sizes import draw_idleness_by_size  # matplotlib is slow

    scenarios = [_scenario(arguments, site, robots) for robots in sorted(set(arguments.robots))]
    sizes = []
    for scenario in scenarios:
        simulation, idleness = _simulate(scenario, arguments)
        assert idleness is not None
        sizes.append((len(scenario.fleet), idleness.mean, idleness.worst, idleness.every_met))
    enough = next((robots for robots, *_, met in sizes if met == 1), None)
    if arguments.json:
        keys = ("robots", "mean_idleness", "worst_idleness", "every_met")
        print_json(
            {"sizes": [dict(zip(keys, size, strict=True)) for size in sizes], "enough": enough}
        )
    else:
        rows = [
            (n, minutes(mean), minutes(worst), patrol_output.share(met))
            for n, mean, worst, met in sizes
        ]
        print_table("Fleet sizes", ("robots", "mean idleness", "worst", "`every` met"), rows)
        if sizes[0][-1] is not None:
            fleet = counted(enough, "robot") if enough else "none of these"
            print(f"The smallest fleet that meets each `every`: {fleet}")
    if arguments.picture is None:
        say("Add --picture FILE.png for a plot.")
    else:
        draw_idleness_by_size(sizes, arguments.picture)
    return patrol_output.exit_status(simulation, idleness, scenarios[-1])
