"""Records to standard messages and back. Reading a malformed message raises `Malformed`.

A record's plain fields become the key-value pairs of a status. A list of places repeats its key,
and an arc takes two pairs in a row. An unknown key is ignored, and a field with a default may be
absent.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, get_type_hints

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.patrol.courses import Clearance, Course, Order
from tocpur_ros.patrol.missions import Mission, MissionId, Passage, Purpose, steps_through
from tocpur_ros.patrol.records import (
    Acknowledgement,
    Activity,
    Condition,
    Estimates,
    Heartbeat,
    Observation,
    Report,
)
from tocpur_ros.patrol.robot.legs import Leg, Position
from tocpur_ros.planning.problem import Plan
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Arc, Site

LEVELS = {"ok": DiagnosticStatus.OK, "warn": DiagnosticStatus.WARN, "error": DiagnosticStatus.ERROR}
PREFIX = "tocpur: "  # tells our lines of /diagnostics from other nodes'
# Fields whose public key differs from their name.
KEYS = {"id": "route_id", "mission_id": "route_id", "on_mission": "on_route"}


class Malformed(ValueError):
    """A ROS message does not hold the record that its topic should carry."""


def _mission_id(text: str) -> MissionId:
    match = re.fullmatch(r"(\w{1,32})-([0-9]{1,15})", text)
    if match is None:
        raise ValueError("not a route id")
    return MissionId(match[1], int(match[2]))


def _quantity(text: str) -> float:
    value = float(text)
    if not 0 <= value < math.inf:
        raise ValueError("negative or not finite")
    return value


def _count(text: str) -> int:
    if not 0 <= int(text) < 2**53:
        raise ValueError("out of range")
    return int(text)


_READERS: dict[object, Callable[[str], object]] = {
    str: str,
    int: _count,
    float: _quantity,
    bool: {"True": True, "False": False}.__getitem__,
    MissionId: _mission_id,
    Purpose: Purpose,
    Activity: Activity,
    Order: Order,
}
_types = cache(get_type_hints)


class _Values:
    """The key-value pairs of one status."""

    def __init__(self, status: DiagnosticStatus) -> None:
        self._texts: dict[str, list[str]] = defaultdict(list)
        for pair in status.values:
            self._texts[pair.key].append(pair.value)

    def read(self, key: str, kind: Any) -> Any:
        texts = self._texts[key]
        try:
            if kind == tuple[str, ...]:
                return tuple(texts)
            if kind == tuple[int, ...]:
                return tuple(map(_count, texts))
            if kind == tuple[Arc, ...]:
                return tuple(zip(texts[::2], texts[1::2], strict=True))
            if kind == float | None:  # a reading, which the receiver judges
                return float(texts[0]) if texts else None
            return _READERS[kind](texts[0])
        except (ValueError, LookupError) as error:
            raise Malformed(f"{key} is missing or unreadable") from error

    def flag(self, key: str) -> bool:
        """An optional boolean, which is False if absent."""
        return bool(self._texts[key] and self.read(key, bool))

    def record(self, record_type: Any, **given: object) -> Any:
        """Build a dataclass, reading each field that is not `given`."""
        for field in fields(record_type):
            key = KEYS.get(field.name, field.name)
            if field.name not in given and (self._texts[key] or field.default is MISSING):
                given[field.name] = self.read(key, _types(record_type)[field.name])
        return record_type(**given)


def _texts(value: object) -> Iterator[str]:
    if type(value) is tuple:
        for item in value:
            yield from _texts(item)
    elif value is not None:
        yield str(value)


def _status(name: str, message: str, /, **values: object) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=text) for key, value in values.items() for text in _texts(value)
    ]
    return DiagnosticStatus(name=name, message=str(message), values=pairs)


def _fields(record: Any, without: Collection[str] = ()) -> dict[str, object]:
    names = [field.name for field in fields(record) if field.name not in without]
    return {KEYS.get(name, name): getattr(record, name) for name in names}


def _head(message: DiagnosticArray, name: str) -> _Values:
    if not message.status or message.status[0].name != name:
        raise Malformed(f"its first status is not named {name}")
    return _Values(message.status[0])


def mission_message(mission: Mission) -> DiagnosticArray:
    # A trial is sent as a flagged return: an older executor drops an unknown purpose.
    trial = mission.purpose is Purpose.TRIAL
    purpose = Purpose.RETURN if trial else mission.purpose
    values = _fields(mission, {"steps"}) | {"purpose": purpose, "delay": mission.delay}
    head = _status("assignment", purpose, **values, trial=trial or None)
    passages = [
        _status(place, "serve" if serve else "pass", halt=halt or None)
        for place, serve, halt in mission.passages
    ]
    return DiagnosticArray(status=[head, *passages])


def read_mission(message: DiagnosticArray) -> Mission:
    head, statuses = _head(message, "assignment"), message.status[1:]
    if any(status.message not in ("pass", "serve") for status in statuses):
        raise Malformed("a step is neither pass nor serve")
    passages = [Passage(s.name, s.message == "serve", _Values(s).flag("halt")) for s in statuses]
    purpose = Purpose.TRIAL if head.flag("trial") else head.read("purpose", Purpose)
    steps = steps_through(passages, head.read("delay", float))
    return head.record(Mission, purpose=purpose, steps=steps)


def heartbeat_message(beat: Heartbeat) -> DiagnosticArray:
    head = _status("heartbeat", beat.state, **_fields(beat, {"course"}))
    course = [_status("course", "", **_fields(beat.course))] if beat.course else []
    return DiagnosticArray(status=[head, *course])


def read_heartbeat(message: DiagnosticArray) -> Heartbeat:
    head, course = _head(message, "heartbeat"), None
    for values in (_Values(status) for status in message.status if status.name == "course"):
        x, y = (values.read(key, float | None) for key in "xy")
        course = None if None in (x, y) else values.record(Course, x=x, y=y)
    return head.record(Heartbeat, course=course)


def clearance_message(clearance: Clearance) -> DiagnosticArray:
    return DiagnosticArray(status=[_status("clearance", clearance.order, **_fields(clearance))])


def read_clearance(message: DiagnosticArray) -> Clearance:
    return _head(message, "clearance").record(Clearance)


def report_message(report: Report) -> DiagnosticArray:
    return DiagnosticArray(
        status=[
            _status(o.place, "service" if o.served else "miss", **_fields(o))
            for o in report.observations
        ]
    )


def read_report(message: DiagnosticArray) -> Report:
    return Report(tuple(_Values(status).record(Observation) for status in message.status))


def acknowledgement_message(acknowledgement: Acknowledgement) -> DiagnosticArray:
    head = _status("acknowledgement", "", robot=acknowledgement.robot)
    stored = [_status(place, "stored", route_id=route) for route, place in acknowledgement.stored]
    return DiagnosticArray(status=[head, *stored])


def read_acknowledgement(message: DiagnosticArray) -> Acknowledgement:
    return Acknowledgement(
        _head(message, "acknowledgement").read("robot", str),
        tuple((_Values(s).read("route_id", MissionId), s.name) for s in message.status[1:]),
    )


def estimates_message(estimates: Estimates, now: Moment) -> DiagnosticArray:
    places = [
        _status(
            place,
            "estimate",
            rate=estimate.rate,
            uncertainty=estimate.uncertainty,
            backlog=estimate.backlog(now),
            last_service=estimate.last_service.round,
            last_service_time=estimate.last_service.time,
        )
        for place, estimate in estimates.places.items()
    ]
    return DiagnosticArray(
        status=[_status("estimates", "", **_fields(estimates, {"places"})), *places]
    )


def read_estimates(message: DiagnosticArray) -> Estimates:
    head, places = _head(message, "estimates"), {}
    for status in message.status[1:]:
        values = _Values(status)
        last = Moment(values.read("last_service", int), values.read("last_service_time", float))
        places[status.name] = values.record(Estimate, last_service=last)
    return head.record(Estimates, places=places)


def plan_message(round_: int, plan: Plan, missions: Iterable[Mission]) -> DiagnosticArray:
    head = _status("plan", plan.status, round=round_, **_fields(plan, {"routes"}))
    routes = [_status(m.robot, m.purpose, route_id=m.id) for m in missions]
    return DiagnosticArray(status=[head, *routes])


def diagnostics_message(conditions: Iterable[Condition]) -> DiagnosticArray:
    statuses = []
    for condition in conditions:
        status = _status(PREFIX + condition.name, condition.message, **condition.values)
        status.level = LEVELS[condition.level]
        statuses.append(status)
    return DiagnosticArray(status=statuses)


def read_conditions(message: DiagnosticArray) -> list[Condition]:
    """The patrol's own lines of a /diagnostics message."""
    names: dict[bytes, Any] = {level: name for name, level in LEVELS.items()}
    return [
        Condition(
            status.name.removeprefix(PREFIX),
            names.get(status.level, "error"),
            status.message,
            {pair.key: pair.value for pair in status.values},
        )
        for status in message.status
        if status.name.startswith(PREFIX)
    ]


def pose_message(pose: Pose, frame: str, stamp: Time) -> PoseStamped:
    message = PoseStamped(pose=bare_pose_message(pose))
    message.header.frame_id, message.header.stamp = frame, stamp
    return message


def bare_pose_message(pose: Pose) -> PoseMessage:
    message, half = PoseMessage(), (pose.yaw or 0.0) / 2
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z, message.orientation.w = math.sin(half), math.cos(half)
    return message


def read_pose(message: PoseStamped) -> Pose:
    position, q = message.pose.position, message.pose.orientation
    if not all(map(math.isfinite, (position.x, position.y, q.z, q.w))):
        raise Malformed("the pose is not finite")
    return Pose(position.x, position.y, 2 * math.atan2(q.z, q.w))


def route_message(mission: Mission, site: Site, stamp: Time) -> Path:
    """The walk with its bends, each pose facing the next."""
    path, walk = Path(), mission.walk
    path.header.frame_id, path.header.stamp = site.frame, stamp
    if not walk or mission.site_digest != site.digest:
        return path
    first = site.places[walk[0]]
    poses = [Pose(first.x, first.y)]
    if len(walk) > 1:
        poses += [waypoint.pose for waypoint in Leg(site, Position(walk[0]), walk).waypoints]
    for here, there in zip(poses, [*poses[1:], poses[-1]], strict=True):
        heading = math.atan2(there.y - here.y, there.x - here.x)
        path.poses.append(pose_message(Pose(here.x, here.y, heading), site.frame, stamp))
    return path
