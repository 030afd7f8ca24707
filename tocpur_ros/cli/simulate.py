"""`tocpur simulate`: a patrol without ROS, for one fleet or for several fleet sizes."""

from __future__ import annotations

import argparse
import io
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from tocpur_ros.cli import patrol_output, simulate_sizes
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs, require_earlier
from tocpur_ros.command.output import print_table
from tocpur_ros.errors import InputError
from tocpur_ros.sim import trace
from tocpur_ros.site.reading.text import write_whole
from tocpur_ros.terminal import say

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
        require_earlier(arguments.trace, "trace", ",".join(trace.COLUMNS[:7]), "--trace")
    if len(arguments.robots or ()) > 1:
        return simulate_sizes.compare(arguments, site)
    if arguments.picture is not None:
        raise InputError("--picture compares fleet sizes. Give several, as in --robots 2 3 4.")
    scenario = patrol_output.scenario_from(arguments, site, *arguments.robots or ())
    rows = io.StringIO() if arguments.trace else None
    simulation, idleness, _ = patrol_output.simulate_patrol(scenario, arguments, rows)
    if rows is not None:
        write_whole(arguments.trace, rows.getvalue().encode())
        say(f"Wrote the trace to {arguments.trace}")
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
