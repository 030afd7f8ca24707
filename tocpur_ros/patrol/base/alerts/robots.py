"""The matters of robots: one for each, whatever is wrong with it."""

from __future__ import annotations

import math
from dataclasses import replace

from tocpur_ros.patrol.base.alerts.matter import Matter
from tocpur_ros.patrol.base.faults import PROBATIONARY, FaultKind, whereabouts
from tocpur_ros.patrol.base.fleet_state import FleetState, RobotStatus
from tocpur_ros.patrol.base.health import MILD, SKEW_SECONDS
from tocpur_ros.patrol.base.settings import LONGEST_BACK_OFF
from tocpur_ros.patrol.records import Level
from tocpur_ros.terminal import listed

UNHEARD = (FaultKind.ABSENT, FaultKind.SILENT)
SWITCH_ON = "Check that it is switched on, charged, and on the network."
# Each has a title, and advice where the fault's own words would be too technical.
WORDS = {
    FaultKind.WITHDRAWN: ("is withdrawn", "Bring it back when it is ready to work."),
    FaultKind.ABSENT: ("has not been heard yet", SWITCH_ON),
    FaultKind.SILENT: ("has fallen silent", SWITCH_ON),
    FaultKind.OTHER_SITE: ("has another site file", "Give it the base's, and restart it."),
    FaultKind.OTHER_ENTRY: ("has another fleet file", ""),
    FaultKind.TOO_OLD: ("needs an upgrade", ""),
    FaultKind.DEAF: ("does not hear the base", "Check its network, or restart it."),
    FaultKind.WAITING: ("cannot navigate", ""),
    FaultKind.FROZEN: ("has a clock that stands still", "Resume the simulation, or restart it."),
    FaultKind.STUCK: ("is stuck", ""),
    FaultKind.FAILING: ("fails at every stop", ""),
    FaultKind.UNACKNOWLEDGED: ("cannot hand in its readings", ""),
    FaultKind.FLAT: ("needs charging", ""),
}
# Multiples of `grace` before an alert. Nav2 takes minutes to start, and a robot may well pass its
# first trial.
PATIENCE = {FaultKind.WITHDRAWN: math.inf, FaultKind.ABSENT: 4.0, FaultKind.WAITING: 4.0}
FIRST_TRIAL_PATIENCE = 10.0
CUT_OFF_PATIENCE = 2.0 * LONGEST_BACK_OFF  # so that it has tried again since its way cleared


def robot_matters(state: FleetState, *, is_a_way_blocked: bool) -> list[Matter]:
    """A matter for each robot in trouble, under one common cause if no robot is heard.

    A robot that cannot get home is a matter of its own only if no blocked way explains that.
    """
    found = (_of_robot(status, state, is_a_way_blocked) for status in state.robots)
    matters = [matter for matter in found if matter]
    kinds = [status.fault and status.fault.kind for status in state.robots]
    kinds = [kind for kind in kinds if kind is not FaultKind.WITHDRAWN]
    if len(kinds) > 1 and all(kind in UNHEARD for kind in kinds):
        starting = FaultKind.SILENT not in kinds
        unheard = Matter(
            "network",
            "warn" if starting and not state.round else "error",
            "No robot is heard",
            "Check that the robots are switched on, and that the base is on their network.",
            PATIENCE[FaultKind.ABSENT] if starting else 1.0,
        )
        effects = (replace(m, cause=unheard.key) if m.may_be_raised else m for m in matters)
        matters = [unheard, *effects]
    return matters


def clock_matters(state: FleetState) -> list[Matter]:
    """One matter for all robots whose dates are off, as the base's own may be the wrong one."""
    names = [status.robot.name for status in state.robots if abs(status.skew) > SKEW_SECONDS]
    title = f"The base and {listed(names)} disagree about the time"
    advice = "Set the clock that is wrong. Working hours go by the base's."
    return [Matter("clocks", "warn", title, advice, 4.0)] if names else []


def _of_robot(status: RobotStatus, state: FleetState, is_a_way_blocked: bool) -> Matter | None:
    name, beat, fault = status.robot.name, status.beat, status.fault
    level: Level = "error"
    patience = 1.0
    if beat is not None and beat.charger_fault and (not fault or fault.kind is FaultKind.FLAT):
        title = "cannot charge"
        advice = f"{_sentence(beat.charger_fault)} Check the dock, or charge the robot by hand."
    elif fault is not None:
        title, advice = WORDS[fault.kind]
        advice = advice or _sentence(fault.detail)
        if fault.kind is FaultKind.WAITING:
            advice += " If it is lost, put it on its dock and restart it."
        level = "warn" if fault.kind in (*MILD, FaultKind.FLAT) else "error"
        patience = PATIENCE.get(fault.kind, 1.0)
        if fault.kind in PROBATIONARY and not status.failed_trials:
            patience = FIRST_TRIAL_PATIENCE
    elif status.has_rival:
        title, advice = "has a namesake", "Two robots use this name. Give each its own."
    elif status.refuge and not is_a_way_blocked:
        title, patience = "cannot get home", CUT_OFF_PATIENCE
        advice = f"It stands at {status.refuge}. Check its battery, and its way from there."
    else:
        return None
    effects = []
    if name in state.obstructions:
        arcs, places = state.obstructions[name]
        ends = sorted(places.intersection(state.site.servable) or {b for _, b in arcs})
        effects.append(f"It stands in the way to {listed(ends)}" if ends else "It is in the way")
    if beat is not None and fault is not None and not beat.parked:
        effects.insert(0, f"It was last near {whereabouts(beat, state.site)}")
    title, key = f"{name} {title}", f"robot {name}"
    return Matter(key, level, title, advice, patience, robot=name, effects=tuple(effects))


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."
