"""The options and the output that `simulate` and `demo` share."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.results import RoundResult, Simulation, longest_waits
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site
from tocpur_ros.terminal import listed, say

RATES_LISTED = 50


def add_patrol(parser: argparse.ArgumentParser, rounds: int) -> None:
    """`arguments.rounds` stays None unless it is given."""
    parser.set_defaults(default_rounds=rounds)
    parser.add_argument(
        "--rounds",
        metavar="N",
        type=options.whole_number(1),
        help=f"the round to end with, also when resuming (default: {rounds})",
    )
    parser.add_argument(
        "--policy", choices=POLICIES, default="auto", help="how to learn (default: %(default)s)"
    )
    parser.add_argument(
        "--growth",
        metavar="paper|bursty|FILE.csv",
        default="paper",
        help="how the backlog grows (default: %(default)s)",
    )
    parser.add_argument(
        "--state", metavar="DIR", type=Path, help="keep the run here, or resume the one that is"
    )
    parser.add_argument(
        "--new-site",
        action="store_true",
        help="go on with that folder although fewer than half of its places remain",
    )
    options.add_solver(parser)
    options.add_json(parser)


def scenario_from(arguments: argparse.Namespace, site: Site, fleet: Fleet) -> Scenario:
    require_feasible_fleet(site, fleet)
    growth = make_growth(arguments.growth, site, arguments.seed)
    endless = getattr(arguments, "duration", None) is not None
    rounds = 0 if endless else arguments.rounds or arguments.default_rounds
    if growth.rounds is not None and (endless or growth.rounds < rounds):
        say(f"{arguments.growth} has {growth.rounds} rounds; after them it starts again.")
    patrol, solver = PatrolSettings(arguments.policy, rounds), options.solver_from(arguments)
    start = getattr(arguments, "start", None)
    return Scenario(site, fleet, growth, patrol, solver, arguments.new_site, start)


def how_to_resume(arguments: argparse.Namespace) -> str:
    if arguments.state is None:
        return "Nothing was kept. With --state DIR, the same command resumes a run."
    return f"The run is kept in {arguments.state}, and the same command resumes it."


@contextmanager
def advising_on_interrupt(arguments: argparse.Namespace) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. {how_to_resume(arguments)}")
        raise


def rate_error(learned: Mapping[str, float], true: Mapping[str, float]) -> float:
    errors = [abs(rate - true[place]) for place, rate in learned.items() if place in true]
    return sum(errors) / max(1, len(errors))


def print_round(result: RoundResult, error: float | None, *, stderr: bool) -> None:
    learning = "" if error is None else f", learned rates off by {error:.3f} on average"
    print_table(
        f"Round {result.round}: backlog left {result.cost:.2f}{learning}",
        ("robot", "metres", "served"),
        [(r.robot, f"{r.length:.1f}", ", ".join(r.serves) or "nothing") for r in result.routes],
        stderr=stderr,
    )


def print_outcome(simulation: Simulation, scenario: Scenario, arguments: argparse.Namespace) -> int:
    true_rates = scenario.growth.rates
    if arguments.json:
        print_json(asdict(simulation))
    else:
        highest = sorted(simulation.rates.items(), key=lambda item: -item[1])[:RATES_LISTED]
        print_table(
            "Rates" if len(simulation.rates) <= RATES_LISTED else "The highest rates",
            ("place", "learned", "true"),
            [(p, f"{rate:.3f}", f"{true_rates[p]:.3f}") for p, rate in highest],
        )
        print(f"Cost up to round {len(simulation.rounds)}: {simulation.cost:.2f}")
        state = shlex.quote(str(arguments.state)) if arguments.state else "DIR, after --state DIR"
        say(f"To see what the patrol achieved: tocpur report {state}")
    return exit_status(simulation, scenario.site)


def exit_status(simulation: Simulation, site: Site) -> int:
    for place, wait in longest_waits(simulation).items():
        if wait > 1 and place in site.must_visits and place not in simulation.missed:
            rounds = [
                str(result.round)
                for result in simulation.rounds
                if not any(place in route.serves for route in result.routes)
            ]
            say(f"The must-visit {place} went unserved in round {listed(rounds)}.")
        if wait > (gap := site.places[place].max_gap or wait):
            say(f"{place} waited up to {wait} rounds, past its max_gap of {gap}.")
    if simulation.unreachable:
        say(f"Out of reach: {listed(simulation.unreachable)}")
    if simulation.missed:
        say(f"Must-visits that could not always be served: {listed(simulation.missed)}")
        return options.MUST_VISITS_MISSED
    return 0
