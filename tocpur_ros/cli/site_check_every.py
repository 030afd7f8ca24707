"""For `tocpur site check`: the places whose `every` the fleet cannot meet."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

from tocpur_ros.base.reach import Reach
from tocpur_ros.base.strategies.continuous.patrol import SHARE_OF_A_LIMIT
from tocpur_ros.base.strategies.continuous.profiles import patroller_of
from tocpur_ros.cli.site_check_reach import first_model, no_robot
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.planning.loops.problem import LoopProblem, Patroller
from tocpur_ros.planning.problem import RoundProblem, Skills, SolverSettings, Trip, dock_distance
from tocpur_ros.report.times import in_minutes, length_in_words
from tocpur_ros.robot.battery import Battery
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.job_faults import of_nobody
from tocpur_ros.site.model import Site
from tocpur_ros.site.prices import priced
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import InputFault, quoted
from tocpur_ros.terminal import say


def every_faults(draft: Draft, site: Site, fleet: Fleet, continuous: bool) -> Iterator[InputFault]:
    """A fault for each place whose `every` the fleet cannot meet. It runs a planner to tell."""
    nobodys = of_nobody(site, fleet)  # which have their own fault
    every = {
        p: limit for p in site.servable if (limit := site.places[p].every) and p not in nobodys
    }
    if not fleet or not every:
        return
    for name, reason in (_on_loops if continuous else _in_rounds)(site, fleet, every):
        place, often = site.places[name], length_in_words(every[name])
        message = f"place {quoted(name)} cannot be served every {often}: {reason}"
        yield InputFault.at([place], message, draft.place_lines[name])


def _patroller(model: CostModel, reach: Reach) -> Patroller:
    """With its time on the dock, however long a charge lasts."""
    robot, rate = model.robot, model.performance.charge_rate
    home, charged = robot.end_place(model.site.depot), Battery.of(robot.battery).charged_above
    own = patroller_of(model, reach, home, charged, can_charge=robot.charges_itself)
    own = replace(own, skills=Skills.of(robot, model.site))
    if own.recharge or not (rate and model.knows_its_use):
        return own
    return replace(own, recharge=model.drive(model.speed).charge / rate)


def _on_loops(site: Site, fleet: Fleet, every: dict[str, float]) -> Iterator[tuple[str, str]]:
    from tocpur_ros.planning.loops.solve import prepare, solve  # slow to import

    reach = Reach(site, fleet, None)
    patrollers = tuple(_patroller(first_model(robot, site), reach) for robot in fleet)
    rates = {name: site.places[name].rate or 1.0 for name in site.servable}
    limits = {name: SHARE_OF_A_LIMIT * limit for name, limit in every.items()}
    prepare(site, [Trip.of(robot, site) for robot in fleet], SolverSettings(), say)
    timed = priced(site, median(robot.speed for robot in fleet))
    plan = solve(LoopProblem(timed, patrollers, rates, limits))
    charging = ", counting their time to charge" * any(p.recharge for p in patrollers)
    for name in every:
        if name in plan.unreachable:
            reason = f"{no_robot(site, name)} can get there and back."
            yield name, f"{reason} Check the edges, and any battery's range."
        elif name in plan.late:
            reason = f"no loops were found on which the robots come that often{charging}"
            yield name, f"{reason}, with a tenth to spare. Raise 'every', or add a robot."


def _in_rounds(site: Site, fleet: Fleet, every: dict[str, float]) -> Iterator[tuple[str, str]]:
    """The places whose `every` rounds cannot meet, each with the reason.

    Like the base, it cuts rounds to half the shortest `every`, but leaves time for the farthest
    place.
    """
    from tocpur_ros.planning.rounds.solve import prepare, solve  # slow to import

    reach, in_reach = Reach(site, fleet, 1.0), dict[str, float]()
    for model in (first_model(robot, site) for robot in fleet):
        able = reach.range_of(model).places
        for name, cost in reach.outings(model).items():
            if name in able:
                in_reach[name] = min(cost.seconds, in_reach.get(name, math.inf))
    farthest = max(in_reach, key=in_reach.__getitem__, default="")
    longest = in_reach.get(farthest, 0.0)
    length = max(min(every.values()) / 2, longest)
    advice = "Raise 'every', or patrol with --mode continuous."
    due = {}  # in each round
    for name, limit in every.items():
        if name not in in_reach:
            reason = f"{no_robot(site, name)} can get there and back"
            yield name, f"{reason} within its budget, shift or battery."
        elif limit < longest:
            reason = f"a round that serves {quoted(farthest)} takes {in_minutes(longest)}."
            yield name, f"{reason} {advice}"
        elif limit <= 2 * length:
            due[name] = 1.0
    if not due:
        return
    trips = tuple(_shortened(CostModel(site, robot), length) for robot in fleet)
    prepare(site, trips, SolverSettings(), say)
    plan = solve(RoundProblem(site, trips, due, frozenset(due)))
    for name in plan.missed:
        reason = f"no plan was found that serves it with the others in {in_minutes(length)}"
        yield name, f"{reason}, which a round may last. Raise 'every' or a budget, or add a robot."


def _shortened(model: CostModel, seconds: float) -> Trip:
    """A whole round that also ends within `seconds`, its services and jobs included."""
    site, robot = model.site, model.robot
    start, end = robot.homes(site.depot)
    approach = dock_distance(robot, site, start)
    return model.trip(start, end, approach, robot.allowance, math.inf, seconds)
