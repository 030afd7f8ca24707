"""`tocpur plan`: one round, or rounds that repeat. A place's reward and load are its rate."""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from dataclasses import asdict
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, TypeVar

from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.command.output import PROGRESS_LINE_PERIOD, print_json, print_table
from tocpur_ros.methods.asking import ask_solver, load_method
from tocpur_ros.planning.effort import in_a_thread
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import Plan, RoundProblem, Route, SolverSettings
from tocpur_ros.planning.rounds.solve import prepare, solve
from tocpur_ros.planning.schedules.problem import MOST_ROUNDS, Schedule
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.job_faults import job_notices, of_nobody
from tocpur_ros.site.narrows import widest_radius
from tocpur_ros.terminal import counted, listed, printable, say

Result = TypeVar("Result")

MOST_NAMES = 30  # in one message; the JSON has them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser, optional=True)
    options.add_fleet(parser)
    parser.add_argument(
        "--rounds",
        metavar="N",
        type=options.whole_number(1, MOST_ROUNDS),
        help="plan a schedule of at most N rounds that repeats, for the least backlog",
    )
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
    result = _solve(problem, settings, arguments.rounds)
    rounds = [result.routes] if isinstance(result, Plan) else [r.routes for r in result.rounds]
    try:
        if arguments.json:
            print_json(_document(result, fleet))
        else:
            _print_routes(problem, rounds, result, settings.solver)
        _say_shortfall(problem, fleet, result, arguments)
    finally:  # the reader may have left, as `head` does
        if arguments.picture:
            from tocpur_ros.report.drawing import draw_site  # matplotlib is slow to import

            draw_site(site, arguments.picture, routes=rounds[0], radius=widest_radius(fleet))
            say(f"Drew the routes{' of round 1' * (len(rounds) > 1)} in {arguments.picture}")
    return options.MUST_VISITS_MISSED if result.status == "infeasible" else 0


def _solve(problem: RoundProblem, settings: SolverSettings, rounds: int | None) -> Plan | Schedule:
    if rounds:
        from tocpur_ros.planning.schedules import solve as schedules

        schedules.prepare(problem, settings, say)
        return _with_progress(partial(schedules.solve, problem, rounds, settings), settings)
    prepare(problem.site, problem.trips, settings, say)
    if settings.is_own:
        return ask_solver(load_method("solver", settings.solver), problem, settings)
    return _with_progress(partial(solve, problem, settings), settings)


def _document(result: Plan | Schedule, fleet: Fleet) -> dict[str, Any]:
    document = asdict(result)
    for each in document.get("rounds", [document]):
        for route in each["routes"] if all(robot.capacity is None for robot in fleet) else ():
            del route["served_at"], route["unloads"]
    return document | ({"cost": None} if document.get("cost") == math.inf else {})


def _print_routes(
    problem: RoundProblem, rounds: Sequence[Sequence[Route]], result: Plan | Schedule, solver: str
) -> None:
    header = ("Robot", "Metres", "Serves", "Reward", "Walk")
    if isinstance(result, Plan):
        print_table("", header, _rows(problem, result.routes))
        print(printable(_summary(problem, result, solver)))
        return
    rows = (
        (number, robot, metres, serves, walk)
        for number, routes in enumerate(rounds, 1)
        for robot, metres, serves, _, walk in _rows(problem, routes)
    )
    print_table("", ("Round", *header[:3], header[4]), rows)
    print(_schedule_summary(result))


def _say_shortfall(
    problem: RoundProblem, fleet: Fleet, plan: Plan | Schedule, arguments: argparse.Namespace
) -> None:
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
    if isinstance(plan, Schedule):
        if plan.missed:
            say(f"Must-visits left out, or past their max_gap: {listed(plan.missed, MOST_NAMES)}")
        if unserved := [place for place in plan.unserved if place not in plan.missed]:
            others = ", or must-visits and max_gap leave no room" * _has_gaps(problem)
            say(
                f"Never served: {listed(unserved, MOST_NAMES)}. --rounds {arguments.rounds} is "
                f"too few to serve every place in reach{others}. Raise it or the time limit, or "
                "add a robot."
            )
    elif plan.missed:
        say(f"Must-visit places not served: {listed(plan.missed, MOST_NAMES)}")
    elif plan.reward == 0 < plan.bound and not any(route.serves for route in plan.routes):
        say(f"{arguments.solver} found no routes. Raise the limit, or try another --solver.")


def _has_gaps(problem: RoundProblem) -> bool:
    return bool(problem.must_visit) or any(p.max_gap for p in problem.site.places.values())


def _is_too_heavy(problem: RoundProblem, place: str) -> bool:
    able = (trip for trip in problem.trips if place not in trip.skills.barred)
    return all(problem.loads[place] > trip.capacity for trip in able)


def _with_progress(job: Callable[[Event], Result], settings: SolverSettings) -> Result:
    cancel, began = Event(), time.monotonic()
    with in_a_thread(lambda: job(cancel), cancel.set) as solving:
        while wait([solving], PROGRESS_LINE_PERIOD).not_done:
            limit = "" if settings.work_limit else f" of at most {settings.time_limit:g}"
            say(f"Planning: {time.monotonic() - began:.0f} s{limit}")
    return solving.result()


def _rows(problem: RoundProblem, routes: Sequence[Route]) -> Iterator[Sequence[object]]:
    for route in routes:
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


def _schedule_summary(schedule: Schedule) -> str:
    verdict = "Partial" if schedule.status == "infeasible" else schedule.status.capitalize()
    cost = "grows without end" if schedule.cost == math.inf else f"is {schedule.cost:.4g} a round"
    bound = f"no patrol can leave less than {schedule.bound:.4g}"
    return (
        f"{verdict}: repeating {counted(len(schedule.rounds), 'round')}, the backlog left {cost} "
        f"({'proven least' if schedule.status == 'optimal' else bound}), planned in "
        f"{schedule.seconds:.2f} s.\nPlaces in brackets are only passed."
    )
