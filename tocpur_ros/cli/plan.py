"""`tocpur plan`: one round, in which a place's reward and load are its rate."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import wait
from dataclasses import asdict
from pathlib import Path
from threading import Event

from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.command.output import PROGRESS_LINE_PERIOD, print_json, print_table
from tocpur_ros.planning.effort import in_a_thread
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings
from tocpur_ros.planning.rounds.solve import prepare, solve
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.job_faults import job_notices, of_nobody
from tocpur_ros.site.narrows import widest_radius
from tocpur_ros.terminal import counted, listed, printable, say

MOST_NAMES = 30  # in one message; the JSON has them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser)
    options.add_solver(parser)
    options.add_json(parser)
    parser.add_argument(
        "--picture", metavar="FILE.png", type=Path, help="draw the routes on the site's map"
    )


def run(arguments: argparse.Namespace) -> int:
    site = options.site_from(arguments)
    guard_outputs(arguments, site, picture=arguments.picture)
    fleet = options.fleet_from(arguments, site)
    require_feasible_fleet(site, fleet)
    problem, settings = first_round(site, fleet), options.solver_from(arguments)
    prepare(site, problem.trips, settings, say)
    plan = _solve_with_progress(problem, settings)

    try:
        _print_plan(problem, fleet, plan, settings.solver, arguments.json)
    finally:  # the reader may have left, as `head` does
        if arguments.picture:
            from tocpur_ros.report.drawing import draw_site  # matplotlib is slow to import

            draw_site(site, arguments.picture, routes=plan.routes, radius=widest_radius(fleet))
            say(f"Drew the routes in {arguments.picture}")
    return options.MUST_VISITS_MISSED if plan.missed else 0


def _print_plan(
    problem: RoundProblem, fleet: Fleet, plan: Plan, solver: str, as_json: bool
) -> None:
    if as_json:
        document = asdict(plan)
        for route in document["routes"] if all(robot.capacity is None for robot in fleet) else ():
            del route["served_at"], route["unloads"]
        print_json(document)
    else:
        print_table("", ("Robot", "Metres", "Serves", "Reward", "Walk"), _rows(problem, plan))
        print(printable(_summary(problem, plan, solver)))
    for notice in job_notices(problem.site, fleet):
        say(notice)
    nobodys = of_nobody(problem.site, fleet)
    too_far = [place for place in plan.unreachable if place not in nobodys]
    if too_heavy := [place for place in too_far if _is_too_heavy(problem, place)]:
        say(f"More than any robot can carry: {listed(too_heavy, MOST_NAMES)}")
    if too_far := [place for place in too_far if place not in too_heavy]:
        of_jobs = any(problem.site.places[place].jobs for place in too_far)
        whose = "the reach of every robot with the right jobs" if of_jobs else "every robot's reach"
        say(f"Out of {whose}: {listed(too_far, MOST_NAMES)}")
        if len(options.say_cut_off(problem.site, too_far)) < len(too_far):
            say("`tocpur site check` gives the least budget that reaches every place.")
    if plan.missed:
        say(f"Must-visit places not served: {listed(plan.missed, MOST_NAMES)}")
    if plan.reward == 0 < plan.bound and not any(route.serves for route in plan.routes):
        say(f"{solver} found no routes. Raise the limit, or try another --solver.")


def _is_too_heavy(problem: RoundProblem, place: str) -> bool:
    able = (trip for trip in problem.trips if place not in trip.skills.barred)
    return all(problem.loads[place] > trip.capacity for trip in able)


def _solve_with_progress(problem: RoundProblem, settings: SolverSettings) -> Plan:
    cancel, began = Event(), time.monotonic()
    with in_a_thread(lambda: solve(problem, settings, cancel), cancel.set) as solving:
        while wait([solving], PROGRESS_LINE_PERIOD).not_done:
            limit = "" if settings.work_limit else f" of at most {settings.time_limit:g}"
            say(f"Planning: {time.monotonic() - began:.0f} s{limit}")
    return solving.result()


def _rows(problem: RoundProblem, plan: Plan) -> Iterator[Sequence[object]]:
    for route in plan.routes:
        steps = [f"({place})" for place in route.walk]
        for index in route.served_at or map(route.walk.index, route.serves):
            steps[index] = route.walk[index]
        for index in route.unloads:
            steps[index] = f"[unload at {route.walk[index]}]"
        reward = sum(problem.rewards[place] for place in route.serves)
        yield route.robot, f"{route.length:.1f}", len(route.serves), f"{reward:g}", " ".join(steps)


def _summary(problem: RoundProblem, plan: Plan, solver: str) -> str:
    served = sum(len(route.serves) for route in plan.routes)
    quality = f"no plan can exceed {plan.bound:g}" if plan.bound > plan.reward else "proven best"
    if plan.missed:
        quality = f"{counted(len(plan.missed), 'must-visit')} missed"
    elif solver in ("paper-mip", "top"):
        quality += f" under the rules of {solver}"
    verdict = "Partial" if plan.missed else plan.status.capitalize()
    return (
        f"{verdict}: reward {plan.reward:g} ({quality}), "
        f"{served} of {len(problem.rewards)} places served, planned in {plan.seconds:.2f} s.\n"
        f"Places in {'round ' * any(r.unloads for r in plan.routes)}brackets are only passed."
    )
