"""The fleet's state in words. `ok` means as planned; other lines say why not, and what to do."""

from __future__ import annotations

from heapq import nlargest

from tocpur_ros.patrol.base.faults import FaultKind, flat
from tocpur_ros.patrol.base.fleet_state import FleetState, RobotStatus
from tocpur_ros.patrol.base.rounds import Phase
from tocpur_ros.patrol.base.settings import Mode
from tocpur_ros.patrol.base.supervisor import RobotState
from tocpur_ros.patrol.records import Condition, Level
from tocpur_ros.terminal import listed, minutes

SKEW_SECONDS = 10.0
WAITS_SHOWN = 200  # only this many of the longest waits are listed
# Faults that only warn, as they are normal at a start or were caused by the operator.
MILD = (FaultKind.WITHDRAWN, FaultKind.ABSENT, FaultKind.WAITING, FaultKind.FROZEN)


def wait_figures(state: FleetState) -> dict[str, str]:
    """The mean and longest wait, and the share of places on time, where these apply."""
    figures = {}
    if state.settings.is_continuous:
        figures["mean wait"] = minutes(state.idleness)
        figures["longest wait"] = minutes(max(state.waits.values(), default=0.0))
    if state.limited:
        figures["on time"] = f"{1 - len(state.late) / state.limited:.0%}"
    return figures


def conditions(state: FleetState) -> list[Condition]:
    """The diagnostics: a line for the patrol, one for each robot, the corridors and the places."""
    values = {"round": str(state.round), "mode": str(state.mode), **wait_figures(state)}
    return [
        Condition("patrol", *patrol_verdict(state), values),
        *(_robot(status, state) for status in state.robots),
        _corridors(state),
        _places(state),
    ]


def _next_try(state: FleetState, turn: int) -> str:
    if state.turn_seconds:
        return f"next try within {minutes(max(1, turn - state.turn) * state.turn_seconds)}"
    return f"next try in round {max(turn, state.round)}"


def patrol_verdict(state: FleetState) -> tuple[Level, str]:
    """The level and the words of the line for the whole patrol."""
    if state.mode is not Mode.RUNNING:
        return "warn", f"{state.mode}; call /tocpur/resume to go on"
    if state.estimator_silence:
        lasting = state.estimator_silence > max(state.settings.grace, state.settings.muster)
        return "error" if lasting else "warn", "waiting for the estimator on /tocpur/estimates"
    if state.gave_up:
        return "error", f"ended after round {state.round}, as no robot could serve anything"
    kinds = {status.fault and status.fault.kind for status in state.robots}
    if state.phase is not Phase.FINISHED and None not in kinds:
        return _nobody_patrols(state, kinds)
    if state.opens is not None and state.phase is not Phase.FINISHED:
        return "ok", f"outside its hours, until {state.opens:%a %H:%M}"
    if state.is_all_closed:
        return "warn", "every place is closed, or lies behind a closure; open one to go on"
    working = {status.state for status in state.robots if not status.fault}
    if working == {RobotState.CHARGING} and state.phase is not Phase.FINISHED:
        return "ok", "the robots are charging"
    if state.attempts:
        return "error", (
            f"round {state.round} has served nothing, and is tried again from time to time; "
            "see the lines on corridors, places and robots"
        )
    if state.fruitless:
        return "error", (
            f"has served nothing for {minutes(state.fruitless)}; "
            "see the lines on corridors, places and robots"
        )
    if all(status.fault or status.refuge for status in state.robots) and None in kinds:
        return "warn", f"{_activity(state)}, but every working robot is cut off"
    return "ok", _activity(state)


def _nobody_patrols(state: FleetState, kinds: set[FaultKind | None]) -> tuple[Level, str]:
    if any(status.state is RobotState.BUSY for status in state.robots):
        return "warn", f"{_activity(state)}, but no robot is fit for another"
    if kinds - {FaultKind.WITHDRAWN} == {FaultKind.FLAT}:
        return "error", "every robot is flat, and waits for a person to charge it"
    starting = not state.round and kinds <= {*MILD}
    level: Level = "warn" if starting or kinds == {FaultKind.WITHDRAWN} else "error"
    return level, "waiting for a robot that can patrol"


def _activity(state: FleetState) -> str:
    if state.settings.is_continuous and state.phase is not Phase.FINISHED:
        words = {Phase.UNDER_WAY: "patrolling", Phase.PLANNING: "planning the loops"}
        return words.get(state.phase, "waiting to start")
    match state.phase:
        case Phase.UNDER_WAY:
            return f"round {state.round} is under way"
        case Phase.REPAIRING:
            return f"round {state.round}: planning what is still open"
        case Phase.PLANNING:
            return f"planning round {state.round + 1}"
        case Phase.FINISHED:
            return "all rounds are done"
        case Phase.BETWEEN if state.settings.on_request:
            return "waiting for /tocpur/start_round"
    return f"waiting to start round {state.round + 1}"


def _robot(status: RobotStatus, state: FleetState) -> Condition:
    robot, beat, fault = status.robot, status.beat, status.fault
    troubles = [fault.detail] if fault else []
    if beat is not None and beat.battery_low and fault not in (None, flat(beat)):
        troubles.append(flat(beat).detail)
    if beat is not None and beat.charger_fault:
        troubles.insert(0, f"{beat.charger_fault}. Check the dock, or charge the robot by hand")
    if status.has_rival:
        troubles.append("its name is in use by a second robot, which gets no route")
    if beat is not None and beat.on_mission and beat.suspected and not fault:
        ways = listed([f"{a} to {b}" for a, b in beat.suspected])
        troubles.append(f"could not drive from {ways}, and tries another way; look there")
    if status.refuge is not None:
        end = robot.end_place(state.site.depot)
        troubles.append(f"cannot reach {end}, and parks at {status.refuge}; open the way")
    if abs(status.skew) > SKEW_SECONDS:
        side = "ahead of" if status.skew > 0 else "behind"
        troubles.append(
            f"its clock is {abs(status.skew) / 60:.1f} min {side} the base's; synchronise them"
        )
    name, values = f"robot {robot.name}", _figures(status, state)
    if troubles or beat is None:
        severe = fault is not None and fault.kind not in (*MILD, FaultKind.FLAT)
        severe |= beat is not None and bool(beat.charger_fault)
        return Condition(name, "error" if severe else "warn", "; ".join(troubles), values)
    return Condition(name, "ok", status.activity, values)


def _figures(status: RobotStatus, state: FleetState) -> dict[str, str]:
    robot, beat = status.robot, status.beat
    if beat is None:
        return {}
    budget = f"{beat.used:.0f}/{robot.allowance:.0f} {'m' if robot.shift is None else 's'}"
    passages = len(status.mission.passages) if status.mission and beat.on_mission else 0
    return {
        "place": beat.place,
        "progress": f"{beat.progress + 1}/{passages}" if passages else "",
        "budget": "" if state.settings.is_continuous else budget,
        "battery": "unknown" if beat.battery is None else f"{beat.battery:.0%}",
        "charging time": f"{beat.seconds_charging / 3600:.1f} h" if beat.charges_itself else "",
        "unacknowledged": str(beat.unacknowledged),
    }


def _corridors(state: FleetState) -> Condition:
    texts = [f"{a} to {b} ({_next_try(state, retry)})" for (a, b), retry in state.blocked.items()]
    troubles = [f"blocked: {listed(texts)}"] if texts else []
    for robot, (arcs, places) in state.obstructions.items():
        ways = [f"{a} to {b}" for a, b in sorted(arcs) if a < b or (b, a) not in arcs]
        if shut := ways + sorted(places.intersection(state.site.servable)):
            fix = f"move it, and call /{robot}/removed if it is off"
            troubles.append(f"{robot} is in the way of {listed(shut)}; {fix}")
    notes = troubles or ["none is blocked"]
    if state.closures:
        notes = [*notes, f"closed: {listed([str(closure) for closure in state.closures])}"]
    if state.meetings:
        ways = [f"{a} to {b}" for a, b in state.meetings]
        notes = [*notes, f"robots could not pass on {listed(ways)}, so give it `narrow: true`"]
    return Condition("corridors", "warn" if troubles else "ok", "; ".join(notes))


def _places(state: FleetState) -> Condition:
    failing = [
        f"{place} ({job.reason}; {_next_try(state, job.retry)})"
        for place, job in state.failing.items()
    ]
    missed = [
        f"{place} ({why})" for place, why in state.misses.items() if place not in state.failing
    ]
    beyond = "must-visits that cannot be served"
    if state.settings.is_continuous:
        beyond = "too few robots to serve as often as asked"
    troubles = {
        beyond: state.impossible_must_visits,
        "not served in time": [f"{p} (waits {minutes(state.waits[p])})" for p in state.late],
        "must-visits left out of the last round": state.unserved_must_visits,
        "the job fails at": failing,
        "missed": missed,
        "out of reach": state.unreachable,
        "obstructed, and left out for now": state.obstructed,
        "past their max_gap": state.overdue,
        "asked for, and not served": state.failed_visits,
        "over their alert_above": [f"{p} ({amount:g})" for p, amount in state.too_high.items()],
    }
    longest = nlargest(
        WAITS_SHOWN * state.settings.is_continuous, state.waits, state.waits.__getitem__
    )
    waits = {place: minutes(state.waits[place]) for place in longest}
    if texts := [f"{what}: {listed(places)}" for what, places in troubles.items() if places]:
        return Condition("places", "warn", "; ".join(texts), waits)
    return Condition("places", "ok", "none is out of reach or overdue", waits)
