"""The options and the output that `simulate` and `demo` share."""

from __future__ import annotations

import argparse
import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO
from zoneinfo import ZoneInfo

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.cli.site_check_reach import battery_faults
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.report.idleness import Idleness, idleness_of
from tocpur_ros.sim.backlog_meter import TrueBacklog
from tocpur_ros.sim.fleet import Scenario, SimulatedFleet
from tocpur_ros.sim.results import RoundResult, Simulation, longest_waits
from tocpur_ros.sim.scenarios import make_scenario
from tocpur_ros.sim.simulation import QuietFleet, simulate
from tocpur_ros.sim.sizing import resized
from tocpur_ros.site.job_faults import job_notices, of_nobody
from tocpur_ros.site.model import Site
from tocpur_ros.terminal import counted, listed, minutes, say

RATES_LISTED = 50


def add_patrol(parser: argparse.ArgumentParser, rounds: int) -> None:
    """Add the patrol's options. `rounds` becomes `default_rounds`; `--rounds` defaults to None."""
    parser.set_defaults(default_rounds=rounds)
    options.add_mode(parser)
    parser.add_argument(
        "--rounds",
        metavar="N",
        type=options.whole_number(1),
        help=f"the round or growth period to end with, also when resuming (default: {rounds})",
    )
    parser.add_argument(
        "--period",
        metavar="D",
        type=options.duration,
        help="from one round's start to the next: seconds, or 30min, 2h, 1d (default: no pause)",
    )
    parser.add_argument(
        "--growth-period",
        metavar="D",
        type=options.duration,
        help="the time that rates refer to (default: --period; else an hour if the patrol is "
        "continuous or has hours; else a round)",
    )
    options.add_method(parser, "policy", POLICIES, "how to learn and reward")
    parser.add_argument(
        "--growth",
        metavar="paper|bursty|site|FILE.csv",
        default="paper",
        help="how the backlog grows; `site` is by each `rate`, kept hidden (default: %(default)s)",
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


def scenario_from(
    arguments: argparse.Namespace, site: Site, size: int | None = None, *, compares: bool = False
) -> Scenario:
    """The simulation that the arguments describe. Raises InputError if the fleet is infeasible.

    `size` takes the place of --robots. A run that is compared with others grows by the clock.
    """
    in_rounds = arguments.mode == "rounds"
    robots = arguments.robots if size is None else None if arguments.fleet else size
    named = argparse.Namespace(**vars(arguments) | {"robots": robots})
    if size and arguments.fleet and arguments.budget is not None:
        raise InputError("The fleet file gives the budgets. Leave out --budget.")
    fleet = options.fleet_from(named, site, needs_budget=in_rounds)
    fleet = resized(fleet, size, site) if size else fleet
    endless = getattr(arguments, "duration", None) is not None
    rounds = 0 if endless else arguments.rounds or arguments.default_rounds
    if arguments.period and not in_rounds:
        raise InputError("A continuous patrol has no rounds, so no --period. Try --growth-period.")
    patrol = PatrolSettings(
        arguments.policy,
        rounds,
        period=arguments.period or 0.0,
        growth_period=arguments.growth_period or 0.0,
        mode=arguments.mode,
    )
    asked = patrol, options.solver_from(arguments), arguments.growth, arguments.state
    scenario = make_scenario(site, fleet, *asked, by_time=endless, compares=compares)
    start, zone = getattr(arguments, "start", None), fleet[0].timezone
    if start is not None and start.tzinfo is None and zone is not None:
        start = start.replace(tzinfo=ZoneInfo(zone))
    return replace(scenario, new_site=arguments.new_site, start=start and start.timestamp())


def how_to_resume(arguments: argparse.Namespace) -> str:
    if arguments.state is None:
        return "Nothing was kept. With --state DIR, the same command resumes a run."
    return f"The run is kept in {arguments.state}, and the same command resumes it."


@contextmanager
def advising_on_interrupt(arguments: argparse.Namespace) -> Iterator[None]:
    """On Ctrl-C in the block, say how the run can be resumed."""
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. {how_to_resume(arguments)}")
        raise


def rate_error(learned: Mapping[str, float], true: Mapping[str, float]) -> float:
    """The mean absolute difference between the learned and the true rates."""
    errors = [abs(rate - true[place]) for place, rate in learned.items() if place in true]
    return sum(errors) / max(1, len(errors))


def print_round(result: RoundResult, figures: Sequence[str], *, stderr: bool) -> None:
    print_table(
        f"Round {result.round}: {', '.join(figures)}" if figures else f"Round {result.round}",
        ("robot", "metres", "served"),
        [(r.robot, f"{r.length:.1f}", ", ".join(r.serves) or "nothing") for r in result.routes],
        stderr=stderr,
    )


def idleness_if_asked(journal: Journal, scenario: Scenario) -> Idleness | None:
    """The idleness, if the patrol is continuous or a place has an `every`."""
    is_timed = any(place.every for place in scenario.site.places.values())
    return idleness_of(journal) if is_timed or scenario.patrol.is_continuous else None


def simulate_patrol(
    scenario: Scenario,
    arguments: argparse.Namespace,
    trace_file: IO[str] | None = None,
    *,
    kind: type[QuietFleet] = QuietFleet,
) -> tuple[Simulation, Idleness | None, float]:
    """Run the scenario with a progress display.

    Returns also the idleness, or None where it does not apply, and the metres driven.
    """
    duration, found = getattr(arguments, "duration", None), []

    def measure(fleet: SimulatedFleet) -> None:
        metres = sum(supervisor.beat.odometer for supervisor in fleet.planner.roster)
        found.append((idleness_if_asked(fleet.journal, scenario), metres))

    unit = "Growth periods" if scenario.patrol.is_continuous else "Rounds"
    unit = "Per cent of the run" if duration else unit
    label = f"{unit} with {counted(len(scenario.fleet), 'robot')}"
    with advising_on_interrupt(arguments), progress(label, scenario.patrol.rounds or 100) as step:
        simulation = simulate(
            *(scenario, arguments.state, say, step),
            duration=duration or math.inf,
            trace_file=trace_file,
            on_end=measure,
            kind=kind,
        )
    return simulation, *found[0]


def _share(value: float | None) -> str:
    """A percentage, rounded down so that 100% means all."""
    return "" if value is None else f"{math.floor(1000 * value) / 1000:.1%}"


def learns(scenario: Scenario) -> bool:
    """Whether any robot's service measures an amount."""
    return any(robot.service is None or robot.service.kind != "visit" for robot in scenario.fleet)


def _print_rates(learned: Mapping[str, float], true: Mapping[str, float] | None) -> None:
    columns = {"learned": learned} | ({} if true is None else {"true": true})
    highest = sorted(learned, key=lambda place: -learned[place])[:RATES_LISTED]
    print_table(
        "Rates" if len(learned) <= RATES_LISTED else "The highest rates",
        ("place", *columns),
        [(p, *(f"{rates[p]:.3f}" for rates in columns.values())) for p in highest],
    )


def _print_waits(idleness: Idleness) -> None:
    longest = sorted(idleness.places, key=lambda place: -place.longest)[:RATES_LISTED]
    print_table(
        "Waits" if len(longest) == len(idleness.places) else "The longest waits",
        ("place", "mean", "longest", "every"),
        [
            (p.name, minutes(p.mean), minutes(p.longest), minutes(p.every) if p.every else "")
            for p in longest
        ],
    )
    met = "" if idleness.every_met is None else f"; `every` met: {_share(idleness.every_met)}"
    print(f"Mean idleness: {minutes(idleness.mean)}; worst: {minutes(idleness.worst)}{met}")


def _print_backlog(backlog: TrueBacklog) -> None:
    words, hours = f"Mean backlog: {backlog.mean:,.1f}", backlog.overflow_hours
    if hours is not None:
        words += f"; overflow: {hours:,.1f} place-hours, {backlog.overflow_share:.1%} of the time"
    print(words)


def print_outcome(
    simulation: Simulation,
    idleness: Idleness | None,
    scenario: Scenario,
    arguments: argparse.Namespace,
    *,
    knows_truth: bool = True,
) -> int:
    """Print a finished run's rates, waits and cost, and return the exit status.

    Unless it `knows_truth`, the amounts were not simulated, so there is no cost and no true rate.
    """
    if arguments.json:
        document = {key: value for key, value in asdict(simulation).items() if value is not None}
        for route in (route for result in document["rounds"] for route in result["routes"]):
            del route["served_at"], route["unloads"]  # only a plan has them
        for part in () if knows_truth else (document, *document["rounds"]):
            part["cost"] = None
        waits = {"idleness": asdict(replace(idleness, course=()))} if idleness else {}
        print_json(document | waits)
    else:
        if learns(scenario):
            _print_rates(simulation.rates, scenario.growth.rates if knows_truth else None)
        if idleness is not None:
            _print_waits(idleness)
        if knows_truth and not scenario.patrol.is_continuous:
            print(f"Cost up to round {len(simulation.rounds)}: {simulation.cost:.2f}")
        if simulation.backlog:
            _print_backlog(simulation.backlog)
        state = shlex.quote(str(arguments.state)) if arguments.state else "DIR, after --state DIR"
        say(f"To see what the patrol achieved: tocpur report {state}")
    return exit_status(simulation, idleness, scenario)


def exit_status(simulation: Simulation, idleness: Idleness | None, scenario: Scenario) -> int:
    """Say which places were not served as asked, and return the exit status."""
    site, is_continuous = scenario.site, scenario.patrol.is_continuous
    # A place that is outside its hours is not due, which only the report can tell.
    has_hours = any(p.hours for p in site.places.values()) or any(e.hours for e in site.edges)
    by_rounds = not (is_continuous or has_hours)
    nobodys = of_nobody(site, scenario.fleet)  # named once, with the cause
    for place, wait in longest_waits(simulation).items() if by_rounds else ():
        if place in nobodys:
            continue
        if wait > 1 and place in site.must_visits and place not in simulation.missed:
            rounds = [
                str(result.round)
                for result in simulation.rounds
                if not any(place in route.serves for route in result.routes)
            ]
            say(f"The must-visit {place} went unserved in round {listed(rounds)}.")
        if wait > (gap := site.places[place].max_gap or wait):
            say(f"{place} waited up to {wait} rounds, past its max_gap of {gap}.")
    for notice in job_notices(site, scenario.fleet):
        say(notice)
    if too_far := [place for place in simulation.unreachable if place not in nobodys]:
        say(f"Out of reach: {listed(too_far)}")
    if missed := [place for place in simulation.missed if place not in nobodys]:
        what = (
            "Places that the fleet could not always serve as often as asked"
            if is_continuous
            else "Must-visits that could not always be served"
        )
        say(f"{what}: {listed(missed)}")
    if late := [place for place in (idleness.late if idleness else ()) if place not in nobodys]:
        say(f"Places that missed their `every`: {listed(late)}")
    too_long = [*battery_faults(site, scenario.fleet, continuous=is_continuous)]
    for fault in too_long:
        say(fault.message[0].upper() + fault.message[1:])
    falls_short = nobodys or missed or late or too_long
    return options.MUST_VISITS_MISSED if falls_short else 0
