"""Puts the diagnosis into the lines of /diagnostics. `ok` means that all goes as planned."""

from __future__ import annotations

from collections.abc import Sequence
from heapq import nlargest

from tocpur_ros.base.planner import Planner
from tocpur_ros.base.problems.codes import KINDS, Code
from tocpur_ros.base.problems.problem import Problem
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.base.settings import RunState
from tocpur_ros.base.strategies.strategy import Phase
from tocpur_ros.learning.policy import weights
from tocpur_ros.mission.codes import Activity
from tocpur_ros.mission.records import Condition, Level, Now
from tocpur_ros.site.hours import time_ahead
from tocpur_ros.terminal import minutes

CLOSURES_SHOWN = 3
WAITS_SHOWN = 200  # only this many of the longest waits are listed


def conditions(planner: Planner, now: Now) -> list[Condition]:
    """A line for the patrol, one for each robot, the corridors, the places, and any alerts."""
    problems = planner.diagnosis.problems

    def line(name: str, if_well: str, values: dict[str, str], robot: str = "") -> Condition:
        kind = name.partition(" ")[0]
        own = [
            p for p in problems if KINDS[p.code].line == kind and (not robot or robot in p.robots)
        ]
        texts = [if_well] * (worst_level(own) == "ok") + [_text(p, problems) for p in own]
        return Condition(name, worst_level(own), "; ".join(texts), values)

    state = {"round": str(planner.rounds.number), "mode": str(planner.run_state)}
    waits = {} if planner.terms.has_budgets else _waits(planner, now)
    longest = {p: minutes(waits[p]) for p in nlargest(WAITS_SHOWN, waits, waits.__getitem__)}
    closed = {"closures": str(len(planner.closures.all))} if planner.closures.all else {}
    return [
        line("patrol", activity(planner, now), state | wait_figures(planner, now)),
        *(
            line(f"robot {s.name}", task_of(planner, s), _figures(planner, s), s.name)
            for s in planner.roster
        ),
        line("corridors", "none is blocked", closed),
        line("places", "none is out of reach or overdue", longest),
        *(line("alerts", alerts.message, {}) for alerts in planner.alarm.courier.conditions()),
    ]


def worst_level(problems: Sequence[Problem]) -> Level:
    levels: tuple[Level, ...] = ("error", "warn")
    return next((level for level in levels if any(p.level == level for p in problems)), "ok")


def activity(planner: Planner, now: Now) -> str:
    """What the patrol is doing if nothing stops it, and what closures keep it from."""
    calendar, words = planner.calendar, planner.strategy.activity()
    opens = calendar.span(calendar.hours, now.date)[0]
    if planner.strategy.phase is not Phase.FINISHED:
        if planner.is_winding_up:
            words = "reloading, once the robots have finished the job in hand"
        elif opens > now.date:
            words = f"outside its hours, until {time_ahead(opens, now.date, calendar.zone)}"
        elif {s.state for s in planner.roster if not s.fault} == {RobotState.CHARGING}:
            words = "the robots are charging"
    closures = [p for p in planner.diagnosis.problems if p.code is Code.CLOSED]
    titles = [closure.title for closure in sorted(closures, key=lambda p: -len(p.places))]
    if len(titles) > CLOSURES_SHOWN:
        titles[CLOSURES_SHOWN - 1 :] = [f"{len(titles) - CLOSURES_SHOWN + 1} more are closed"]
    return ". ".join([words, *titles])


def task_of(planner: Planner, supervisor: Supervisor) -> str:
    """What a robot is doing, in a few words."""
    beat = supervisor.link.beat
    if beat is None:
        return "absent"
    if other := planner.traffic.waits_for(supervisor.name):
        return f"waits for {other}"
    if beat.on_route:
        return beat.detail if beat.state is Activity.DRIVING and beat.detail else str(beat.state)
    if beat.charge.docked:
        return "charging" if beat.charge.charging else "docked"
    if planner.run_state is RunState.PAUSED:
        return "paused"
    return "parked" if beat.parked else str(beat.state)


def wait_figures(planner: Planner, now: Now) -> dict[str, str]:
    """The mean and longest wait, and the share of places on time, where these apply."""
    figures = {}
    if not planner.terms.has_budgets:
        waits = _waits(planner, now)
        estimates = planner.estimates.places if planner.estimates else {}
        rates = weights({place: estimate.rate for place, estimate in estimates.items()})
        total = sum(rates.values()) or 1.0
        mean = sum(rate * waits[place] for place, rate in rates.items()) / total
        figures = {
            "mean wait": minutes(mean),
            "longest wait": minutes(max(waits.values(), default=0.0)),
        }
    if planner.waits.limits:
        figures["on time"] = f"{1 - len(planner.waits.late) / len(planner.waits.limits):.0%}"
    return figures


def _waits(planner: Planner, now: Now) -> dict[str, float]:
    return {place: planner.waits.waited(place, now) for place in planner.site.servable}


def _text(problem: Problem, problems: Sequence[Problem]) -> str:
    """An effect on the patrol or its places names its cause, in place of advice."""
    cause = next((other for other in problems if other.key == problem.cause), None)
    if cause is not None and KINDS[problem.code].topic in ("missed", "patrol", "reach", "too few"):
        return f"{problem.title} (because: {cause.title})"
    words = " ".join(filter(None, (problem.advice, problem.hint))).rstrip(".")
    return ". ".join([problem.title, *problem.effects, words] if words else [problem.title])


def _figures(planner: Planner, supervisor: Supervisor) -> dict[str, str]:
    robot, beat, mission = supervisor.robot, supervisor.link.beat, supervisor.link.mission
    if beat is None:
        return {}
    budget = f"{beat.used:.0f}/{robot.allowance:.0f} {'m' if robot.shift is None else 's'}"
    places, charge = len(mission.walk) if mission and beat.on_route else 0, beat.charge
    further = {
        "floor": place.floor if (place := planner.site.places.get(beat.place)) else "",
        "load": f"{beat.cargo.load:.0f}/{robot.capacity:g}" if robot.capacity else "",
    }
    return {
        "place": beat.place,
        "progress": f"{beat.progress + 1}/{places}" if places else "",
        "budget": budget if planner.terms.has_budgets else "",
        "battery": "unknown" if charge.battery is None else f"{charge.battery:.0%}",
        "charging time": f"{charge.seconds_charging / 3600:.1f} h" if charge.charges_itself else "",
        "unacknowledged": str(beat.unacknowledged),
    } | {key: value for key, value in further.items() if value}
