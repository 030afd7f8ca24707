"""The options that several commands share: SITE, FLEET and the solver's."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from tocpur_ros import resources
from tocpur_ros.base.settings import MODES
from tocpur_ros.command.help import SOLVERS_EXPLAINED, TERMS_EXPLAINED
from tocpur_ros.errors import InputError
from tocpur_ros.methods.names import checked_name
from tocpur_ros.planning.problem import SOLVERS, SolverSettings
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.limits import MOST_JOBS
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.fleet_file import load_fleet, uniform_fleet, with_all_jobs
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.text import parse_duration
from tocpur_ros.terminal import say, saying_notes

MUST_VISITS_MISSED = 3  # an exit status; also for other work that is done, but falls short


def number(least: float, *, inclusive: bool = True) -> Callable[[str], float]:
    """An argparse type for a finite number from `least` up."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or value < least or (value == least and not inclusive):
            wanted = f"of {least:g} or more" if inclusive else f"above {least:g}"
            raise argparse.ArgumentTypeError(f"give a number {wanted}, not {text!r}")
        return value

    return parse


def whole_number(least: int, most: int = 2**31 - 1) -> Callable[[str], int]:
    """An argparse type for a whole number from `least` to `most`."""

    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            too_large = text.isdecimal() and int(text) > most
            span = f"from {least} to {most}" if too_large else f"of {least} or more"
            wanted = f"a whole number {span}"
            raise argparse.ArgumentTypeError(f"give {wanted}, not {text!r}")
        return int(text)

    return parse


ros_domain = whole_number(0, 232)


def duration(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def add_site(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "site",
        metavar="SITE",
        type=Path,
        nargs="?" if optional else None,
        help="a site file or a graph" + (" (default: the example office)" if optional else ""),
    )
    parser.add_argument("--depot", metavar="NAME", help="the place where robots start and end")


class _Sizes(argparse.Action):
    """Takes `2 3 4` or `2,3,4`, and leaves a SITE that follows them to be the site."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None
    ) -> None:
        *words, last = values
        if words and not last.replace(",", "").isdecimal():
            namespace.trailing_site = Path(last)
        else:
            words.append(last)
        try:
            namespace.robots = [whole_number(1)(size) for size in ",".join(words).split(",")]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def add_fleet(parser: argparse.ArgumentParser, *, several_sizes: bool = False) -> None:
    parser.add_argument("--fleet", metavar="FILE", type=Path, help="a fleet file")
    parser.add_argument(
        "--robots",
        metavar="N",
        type=str if several_sizes else whole_number(1),
        nargs="+" if several_sizes else None,
        action=_Sizes if several_sizes else "store",
        help="robot1 to robotN, each with all jobs, in place of a fleet file"
        + (
            "; with one, so many of its robots. Several sizes are compared" if several_sizes else ""
        ),
    )
    parser.add_argument(
        "--budget", metavar="METRES", type=number(0), help="how far each may drive in a round"
    )


def add_method(
    parser: argparse.ArgumentParser,
    kind: str,
    choices: Sequence[str],
    meaning: str,
    default: str | None = "auto",
) -> None:
    """Add --policy or --solver, which names one of ours or a class of the user's."""

    def parse(text: str) -> str:
        try:
            return checked_name(kind, text, choices)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    words = f"{meaning}: {', '.join(choices)}, or file.py:Class"
    words += f" (default: {default})" if default else ""
    parser.add_argument(f"--{kind}", metavar="NAME", type=parse, default=default, help=words)


def add_solver(parser: argparse.ArgumentParser) -> None:
    defaults = SolverSettings()
    parser.epilog = f"{TERMS_EXPLAINED}\n{SOLVERS_EXPLAINED}"
    add_method(parser, "solver", SOLVERS, "how to plan a round")
    parser.add_argument(
        "--time-limit",
        metavar="S",
        type=number(0, inclusive=False),
        default=defaults.time_limit,
        help="seconds allowed for a plan (default: %(default)s)",
    )
    parser.add_argument(
        "--work-limit",
        metavar="W",
        type=number(0, inclusive=False),
        help="limit work instead of time, so that a seed always gives the same plan; "
        "1 is roughly a second",
    )
    parser.add_argument(
        "--seed",
        metavar="N",
        type=whole_number(0),
        default=defaults.seed,
        help="for all that is random (default: %(default)s)",
    )


def add_counts(parser: argparse.ArgumentParser, *counts: tuple[str, int, str]) -> None:
    """Add flags that take a positive whole number. Each count is a flag, a default and its help."""
    for flag, default, meaning in counts:
        parser.add_argument(
            flag,
            metavar="N",
            type=whole_number(1),
            default=default,
            help=f"{meaning} (default: {default})",
        )


def add_mode(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--mode",
        choices=MODES,
        default="rounds",
        help="rounds from the depot, or loops without end (default: %(default)s)",
    )


def add_domain(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--domain",
        metavar="ID",
        type=ros_domain,
        default=os.environ.get("ROS_DOMAIN_ID") or "0",
        help="the fleet's ROS domain (default: ROS_DOMAIN_ID)",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def site_from(arguments: argparse.Namespace) -> Site:
    """Load the site that the arguments name, or the example, and print its notes."""
    site = load_site(arguments.site or resources.example_site(), depot=arguments.depot)
    for note in site.notes:
        say(note)
    return site


def say_cut_off(site: Site, names: Iterable[str]) -> list[str]:
    """Say which of `names` no budget would reach, and why. Returns those places."""
    from tocpur_ros.site.checking import cut_off  # networkx is slow to import

    causes = cut_off(site, names)
    for cause in causes:
        say(cause)
    return [place for places in causes.values() for place in places]


def fleet_from(arguments: argparse.Namespace, site: Site, *, needs_budget: bool = True) -> Fleet:
    """The fleet from --fleet, or from --robots and --budget; else the site's or the example's."""
    uniform = (arguments.robots, arguments.budget)
    if arguments.fleet is not None:
        if uniform != (None, None):
            raise InputError("Give either --fleet or --robots and --budget, not both.")
        with saying_notes() as notes:
            return load_fleet(arguments.fleet, site, notes, needs_budget=needs_budget)
    if None not in uniform or (arguments.robots and not needs_budget):
        fleet = with_all_jobs(uniform_fleet(*uniform), site)
        if (count := len(fleet[0].jobs)) > MOST_JOBS:
            raise InputError(
                f"The site has {count} jobs, and a robot can have {MOST_JOBS}. Share them out "
                "among the robots of a --fleet file."
            )
        return fleet
    if uniform == (None, None):
        if site.fleet is not None:
            return site.fleet
        if arguments.site is None:
            return load_fleet(resources.example_fleet(), site)
    raise InputError("Name the fleet: --fleet FILE, or --robots N together with --budget METRES.")


def solver_from(arguments: argparse.Namespace) -> SolverSettings:
    return SolverSettings(
        arguments.solver, arguments.time_limit, arguments.seed, arguments.work_limit
    )
