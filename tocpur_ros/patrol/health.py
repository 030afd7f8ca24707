"""The planner's view of the patrol in words. A fault stays listed until it clears."""

from __future__ import annotations

from tocpur_ros.learning.policy import overdue
from tocpur_ros.patrol.estimator import repeat_seconds
from tocpur_ros.patrol.planner import Planner
from tocpur_ros.patrol.records import Condition, Now
from tocpur_ros.patrol.roster import Member
from tocpur_ros.terminal import listed

SKEW_SECONDS = 10.0


def conditions(planner: Planner, now: Now) -> list[Condition]:
    return [
        _patrol(planner, now),
        *(_robot(member, now) for member in planner.members.values()),
        _corridors(planner),
        _places(planner),
    ]


def _patrol(planner: Planner, now: Now) -> Condition:
    values = {"round": str(planner.round_number), "mode": planner.mode}
    if planner.mode != "running":
        return Condition("patrol", "warn", f"{planner.mode}; call /tocpur/resume to go on", values)
    unheard = now.wall - planner.estimates_heard_at
    if planner.estimates is None or unheard > 2.5 * repeat_seconds(planner.site):
        return Condition("patrol", "warn", "waiting for the estimator on /tocpur/estimates", values)
    if all(member.fault for member in planner.members.values()):
        return Condition("patrol", "warn", "waiting for a robot that can patrol", values)
    if planner.regrouping:
        activity = f"round {planner.round_number}: planning what is still open"
    elif planner.is_open:
        activity = f"round {planner.round_number} is under way"
    elif planner.problem is not None:
        activity = f"planning round {planner.round_number + 1}"
    elif planner.has_no_rounds_left:
        activity = "all rounds are done"
    elif planner.settings.on_request:
        activity = "waiting for /tocpur/start_round"
    else:
        activity = f"waiting to start round {planner.round_number + 1}"
    return Condition("patrol", "ok", activity, values)


def _robot(member: Member, now: Now) -> Condition:
    name, beat, fault = f"robot {member.robot.name}", member.beat, member.fault
    troubles = [fault.detail] if fault else []
    if member.has_rival(now):
        troubles.append("its name is in use by a second robot, which gets no route")
    values = {}
    if beat is not None:
        if beat.battery_low:
            level = "has no reading" if beat.battery is None else "is low"
            troubles.append(f"its battery {level}; it sits out until charged")
        if abs(member.skew) > SKEW_SECONDS:
            minutes = abs(member.skew) / 60
            side = "ahead of" if member.skew > 0 else "behind"
            troubles.append(f"its clock is {minutes:.1f} min {side} the base's; synchronise them")
        unit = "m" if member.robot.shift is None else "s"
        steps = len(member.assignment.steps) if member.assignment and beat.on_route else 0
        values = {
            "place": beat.place,
            "progress": f"{beat.progress + 1}/{steps}" if steps else "",
            "budget": f"{beat.used:.0f}/{member.robot.allowance:.0f} {unit}",
            "battery": "unknown" if beat.battery is None else f"{beat.battery:.0%}",
            "unacknowledged": str(beat.unacknowledged),
        }
    if troubles or beat is None:
        severe = fault is not None and fault.kind in ("silent", "stuck", "other site")
        return Condition(name, "error" if severe else "warn", "; ".join(troubles), values)
    state = "parked" if beat.parked and not beat.on_route else beat.state
    return Condition(name, "ok", state, values)


def _corridors(planner: Planner) -> Condition:
    blocked = {
        (a, b): f"next try in round {retry}"
        for a, b, _, retry in planner.blockages.saved()
        if retry >= planner.round_number  # after that, no plan has needed it
    }
    for member in planner.members.values():
        if member.beat and planner.is_open and member.beat.round == planner.round_number:
            blocked |= dict.fromkeys(member.beat.blocked, f"stopped {member.robot.name}")
    if not blocked:
        return Condition("corridors", "ok", "none is blocked")
    texts = [f"{a} to {b} ({note})" for (a, b), note in blocked.items()]
    return Condition("corridors", "warn", f"blocked: {listed(texts)}")


def _places(planner: Planner) -> Condition:
    troubles = []
    if planner.plan is not None and planner.plan.missed:
        troubles.append(f"must-visits that cannot be served: {listed(planner.plan.missed)}")
    # Most places are out of a repair's reach, with the little budget that is left by then.
    if planner.opening_plan is not None and planner.opening_plan.unreachable:
        troubles.append(f"out of reach: {listed(planner.opening_plan.unreachable)}")
    if obstructed := planner.blockages.obstructed(planner.round_number):
        troubles.append(f"obstructed, and left out for now: {listed(sorted(obstructed))}")
    if planner.estimates is not None:
        ended = planner.round_number - planner.is_open
        if late := overdue(planner.site, planner.estimates.places, ended):
            troubles.append(f"past their max_gap: {listed(late)}")
    if troubles:
        return Condition("places", "warn", "; ".join(troubles))
    return Condition("places", "ok", "none is out of reach or overdue")
