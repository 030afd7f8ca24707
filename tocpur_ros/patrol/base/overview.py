"""The fleet's state as plain data, for the console and for other programs. See docs/ros.md."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tocpur_ros.patrol.base.alerts.matter import Matter, effects_of
from tocpur_ros.patrol.base.alerts.matters import matters
from tocpur_ros.patrol.base.fleet_state import FleetState, RobotStatus
from tocpur_ros.patrol.base.health import patrol_verdict, wait_figures
from tocpur_ros.patrol.base.rounds import Phase
from tocpur_ros.patrol.records import Activity, Condition, Level
from tocpur_ros.site.fleet import Pose


def overview(
    state: FleetState, poses: Mapping[str, Pose], alerts: Sequence[Condition], date: float
) -> dict[str, Any]:
    """The state as JSON values, as it is published on /tocpur/state."""
    found = matters(state)
    found += [
        Matter("alerts", c.level, "Alerts are not getting through", f"The base {c.message}.")
        for c in alerts
        if c.level != "ok"
    ]
    causes = sorted((m for m in found if m.cause is None), key=lambda m: m.level != "error")
    levels = {matter.robot: matter.level for matter in found}
    late = {*state.late, *state.overdue, *state.unserved_must_visits}
    blocked = {arc for matter in causes for arc in matter.ways}
    return {
        "site_digest": state.site.digest,
        "date": date,
        "continuous": state.settings.is_continuous,
        "mode": str(state.mode),
        "phase": str(state.phase),
        "round": state.round,
        "level": causes[0].level if causes else "ok",
        "headline": causes[0].title if causes else _activity(state),
        "hours": _hours(state),
        "figures": wait_figures(state),
        "matters": [_matter(matter, found) for matter in causes],
        "robots": [
            _robot(status, state, poses, levels.get(status.robot.name, "ok"))
            for status in state.robots
        ],
        "places": {
            place: {
                "backlog": _rounded(state.backlog.get(place)),
                "wait": round(wait) if state.round else None,
                "late": place in late,
            }
            for place, wait in state.waits.items()
        },
        "closures": [
            {"from": place, "to": to, "seconds_left": round(left) if left < math.inf else None}
            for (place, to), left in state.closures.items()
        ],
        "visits": state.asked,
        "blocked": sorted(blocked),
        "shut": {
            "places": sorted(state.shut.places),
            "ways": sorted(state.shut.arcs - state.closed.arcs),
        },
    }


def _activity(state: FleetState) -> str:
    if state.phase is Phase.BETWEEN and state.settings.on_request and not state.opens:
        return "Waiting to be started"
    words = patrol_verdict(state)[1]
    return words[0].upper() + words[1:]


def _hours(state: FleetState) -> dict[str, Any] | None:
    if state.opens is not None:
        return {"open": False, "text": f"Working hours begin {state.opens:%a %H:%M}"}
    if state.closes is not None:
        return {"open": True, "text": f"Working hours end {state.closes:%a %H:%M}"}
    return None


def _matter(matter: Matter, found: Sequence[Matter]) -> dict[str, Any]:
    plain = ("key", "level", "title", "advice", "robot", "places", "ways")
    return {key: getattr(matter, key) for key in plain} | {"effects": effects_of(matter, found)}


def _robot(
    status: RobotStatus, state: FleetState, poses: Mapping[str, Pose], level: Level
) -> dict[str, Any]:
    robot, beat, mission = status.robot, status.beat, status.mission
    pose, ahead = poses.get(robot.name), list(mission.passages) if mission else []
    if beat is not None and mission is not None and beat.mission_id == mission.id:
        ahead = ahead[beat.progress :] if beat.on_mission else []
    is_serving = beat is not None and beat.state is Activity.SERVING
    serves = [p.place for p in (ahead if is_serving else ahead[1:]) if p.serve]
    return {
        "name": robot.name,
        "level": level,
        "task": _task(status, serves),
        "x": _rounded(pose.x if pose else beat and beat.x),
        "y": _rounded(pose.y if pose else beat and beat.y),
        "yaw": _rounded(pose and pose.yaw),
        "radius": robot.radius,
        "place": beat and beat.place,
        "battery": _rounded(beat and beat.battery),
        "charging": beat is not None and beat.charging,
        "withdrawn": status.is_withdrawn,
        "heard": beat and round(status.silence, 1),
        "in_the_way": robot.name in state.obstructions,
        "route": [passage.place for passage in ahead],
        "serves": serves,
        "dock": robot.dock and (robot.dock.x, robot.dock.y),
    }


def _task(status: RobotStatus, serves: Sequence[str]) -> str:
    beat = status.beat
    if status.fault is not None:
        return str(status.fault.kind)
    if beat is not None and beat.state is Activity.SERVING:
        return f"serving {beat.detail}"
    if status.errand is not None:
        return f"sent to {status.errand}"
    if status.activity == str(Activity.DRIVING):
        return f"driving to {serves[0]}" if serves else "driving home"
    return status.activity


def _rounded(value: Any) -> float | None:
    return None if value is None or not math.isfinite(value) else round(value, 3)
