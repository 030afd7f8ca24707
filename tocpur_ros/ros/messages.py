"""Records to standard messages and back. Reading a malformed message raises `Malformed`.

A record's plain fields become the key-value pairs of a status. A list of places repeats its key,
and an arc takes two pairs in a row. A part of a record, such as a heartbeat's `charge`, adds its
own fields. An unknown key is ignored.
"""

from __future__ import annotations

import base64
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.codes import Word
from tocpur_ros.mission.courses import Clearance, Course
from tocpur_ros.mission.estimate import Performance
from tocpur_ros.mission.files import Piece, Receipt
from tocpur_ros.mission.missions import Mission, RouteId
from tocpur_ros.mission.records import (
    PROTOCOL,
    Acknowledgement,
    Cargo,
    Charge,
    Condition,
    Estimates,
    ForeignHeartbeat,
    Heartbeat,
    Motion,
    Observation,
    ObservationKey,
    Passing,
    Reading,
    Report,
)
from tocpur_ros.mission.steps import STEP_KINDS, Dock, Drive, Serve, Step, Wait, kind_of
from tocpur_ros.planning.problem import Plan
from tocpur_ros.robot.legs import Leg, Position
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.pack import SitePack

LEVELS = {"ok": DiagnosticStatus.OK, "warn": DiagnosticStatus.WARN, "error": DiagnosticStatus.ERROR}
PREFIX = "tocpur: "  # tells our lines of /diagnostics from other nodes'
OTHER_RELEASE = "it is from another release of tocpur_ros. Install the same everywhere"
PARTS = (Performance, Charge, Motion, Passing, Cargo)


class Malformed(ValueError):
    """A ROS message does not hold the record that its topic should carry."""


def _route_id(text: str) -> RouteId:
    match = re.fullmatch(r"(\w{1,32})-([0-9]{1,15})", text)
    if match is None:
        raise ValueError("not a route id")
    return RouteId(match[1], int(match[2]))


def _passage(text: str) -> Passage:
    kind, name = text.split(" ", 1)
    return Passage("door" if kind == "door" else "lift", name)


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
    bytes: base64.b64decode,
    RouteId: _route_id,
    Passage: _passage,
}
_types: Callable[[type], dict[str, Any]] = cache(get_type_hints)


class _Values:
    """The key-value pairs of one status."""

    def __init__(self, status: DiagnosticStatus) -> None:
        self.texts: dict[str, list[str]] = defaultdict(list)
        for pair in status.values:
            self.texts[pair.key].append(pair.value)

    def read(self, key: str, kind: Any) -> Any:
        if kind in PARTS:
            return self.record(kind)
        texts = self.texts[key]
        try:
            if kind == tuple[Arc, ...]:
                return tuple(zip(texts[::2], texts[1::2], strict=True))
            if get_origin(kind) is tuple:
                return tuple(map(_READERS[get_args(kind)[0]], texts))
            if kind == float | None:  # a reading, which the receiver judges
                return float(texts[0]) if texts else None
            return (kind if issubclass(kind, Word) else _READERS[kind])(texts[0])
        except (ValueError, LookupError) as error:
            raise Malformed(f"{key} is missing or unreadable") from error

    def record(self, record_type: Any, **given: object) -> Any:
        """Build a record, reading each field that is not `given`."""
        kinds = _types(record_type).items()
        return record_type(
            **given, **{k: self.read(k, kind) for k, kind in kinds if k not in given}
        )

    @property
    def protocol(self) -> int:
        """The first release sent none."""
        return int(self.read("protocol", int)) if self.texts["protocol"] else 1


def _texts(value: object) -> Iterator[str]:
    if type(value) is tuple:
        for item in value:
            yield from _texts(item)
    elif isinstance(value, bytes):
        yield base64.b64encode(value).decode()
    elif value is not None:
        yield str(value)


def _status(name: str, message: str, /, **values: object) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=text) for key, value in values.items() for text in _texts(value)
    ]
    return DiagnosticStatus(name=name, message=str(message), values=pairs)


def _fields(record: Any, without: Collection[str] = ()) -> dict[str, object]:
    values: dict[str, object] = {}
    for name, kind in _types(type(record)).items():
        if name not in without:
            value = getattr(record, name)
            values |= _fields(value) if kind in PARTS else {name: value}
    return values


def _head(message: DiagnosticArray, name: str) -> _Values:
    if not message.status or message.status[0].name != name:
        raise Malformed(f"its first status is not named {name}")
    return _Values(message.status[0])


def mission_message(mission: Mission) -> DiagnosticArray:
    steps, delay = mission.steps, 0.0
    if steps and isinstance(first := steps[0], Wait) and first.seconds:
        steps, delay = steps[1:], first.seconds
    values = _fields(mission, {"steps"}) | {"delay": delay, "protocol": PROTOCOL}
    head = _status("assignment", mission.purpose, **values)
    return DiagnosticArray(status=[head, *_step_statuses(steps)])


def _step_statuses(steps: tuple[Step, ...]) -> list[DiagnosticStatus]:
    """A `pass` or `serve` for each place on the way, and a status for each step of another kind.

    A drive that ends with no service has `halt` on its last place.
    """
    statuses, has_begun = list[DiagnosticStatus](), False
    for step, following in zip(steps, (*steps[1:], None), strict=False):
        if isinstance(step, Drive | Dock):
            places, has_begun = step.walk[has_begun:], True
            stop = "serve" if isinstance(following, Serve) else "pass"
            halts = isinstance(step, Drive) and stop == "pass"
            statuses += [_status(place, "pass") for place in places[:-1]]
            if places or isinstance(step, Drive):
                statuses.append(_status(step.walk[-1], stop, halt=halts or None))
        elif not isinstance(step, Serve):
            statuses.append(_status(kind_of(step), kind_of(step), **_fields(step)))
    return statuses


def read_mission(message: DiagnosticArray) -> Mission:
    head, walk = _head(message, "assignment"), list[str]()
    if head.protocol != PROTOCOL:
        raise Malformed(OTHER_RELEASE)
    steps: list[Step] = [Wait(delay)] if (delay := head.read("delay", float)) else []
    for status in message.status[1:]:
        values, kind = _Values(status), STEP_KINDS.get(status.message)
        if status.message in ("pass", "serve"):
            walk += [status.name] * (walk[-1:] != [status.name])
            if status.message == "serve" or values.texts["halt"]:
                steps += [Drive(tuple(walk)), *[Serve(status.name)] * (status.message == "serve")]
                walk = walk[-1:]
        elif kind is None or kind in (Drive, Dock):
            raise Malformed("a step is of no known kind")
        else:
            steps.append(values.record(kind))
    mission = head.record(Mission, steps=(*steps, Dock(tuple(walk))) if walk else ())
    if len(mission.closes_in) != len(mission.closed):
        raise Malformed("closes_in is missing or unreadable")
    return mission


def heartbeat_message(beat: Heartbeat) -> DiagnosticArray:
    head = _status("heartbeat", beat.state, **_fields(beat, {"course"}), protocol=PROTOCOL)
    course = [_status("course", "", **_fields(beat.course))] if beat.course else []
    return DiagnosticArray(status=[head, *course])


def read_heartbeat(message: DiagnosticArray) -> Heartbeat | ForeignHeartbeat:
    head, course = _head(message, "heartbeat"), None
    if head.protocol != PROTOCOL:
        return ForeignHeartbeat(head.read("robot", str), head.protocol)
    for values in (_Values(status) for status in message.status if status.name == "course"):
        x, y = (values.read(key, float | None) for key in "xy")
        course = None if None in (x, y) else values.record(Course, x=x, y=y)
    return head.record(Heartbeat, course=course)


def clearance_message(clearance: Clearance) -> DiagnosticArray:
    return DiagnosticArray(status=[_status("clearance", clearance.order, **_fields(clearance))])


def read_clearance(message: DiagnosticArray) -> Clearance:
    return _head(message, "clearance").record(Clearance)


def report_message(report: Report) -> DiagnosticArray:
    """A `service` or `miss` for each observation, and after it a `job` for each of its readings."""
    statuses = []
    for o in report.observations:
        kind = "service" if o.served else "miss"
        statuses.append(_status(o.place, kind, **_fields(o, {"readings"})))
        statuses += [_status(o.place, "job", **_fields(reading)) for reading in o.readings]
    return DiagnosticArray(status=statuses)


def read_report(message: DiagnosticArray) -> Report:
    visits: list[tuple[_Values, list[Reading]]] = []
    for status in message.status:
        if status.message == "job" and visits:
            visits[-1][1].append(_Values(status).record(Reading))
        else:
            visits.append((_Values(status), []))
    return Report(tuple(v.record(Observation, readings=tuple(jobs)) for v, jobs in visits))


def piece_message(piece: Piece) -> DiagnosticArray:
    return DiagnosticArray(status=[_status("piece", "", **_fields(piece))])


def read_piece(message: DiagnosticArray) -> Piece:
    return _head(message, "piece").record(Piece)


def receipt_message(receipt: Receipt) -> DiagnosticArray:
    return DiagnosticArray(status=[_status("receipt", "", **_fields(receipt))])


def read_receipt(message: DiagnosticArray) -> Receipt:
    return _head(message, "receipt").record(Receipt)


def acknowledgement_message(acknowledgement: Acknowledgement) -> DiagnosticArray:
    head = _status("acknowledgement", "", robot=acknowledgement.robot)
    stored = [_status(key.place, "stored", **_fields(key)) for key in acknowledgement.stored]
    return DiagnosticArray(status=[head, *stored])


def read_acknowledgement(message: DiagnosticArray) -> Acknowledgement:
    return Acknowledgement(
        _head(message, "acknowledgement").read("robot", str),
        tuple(_Values(status).record(ObservationKey) for status in message.status[1:]),
    )


def site_message(pack: SitePack) -> DiagnosticArray:
    return DiagnosticArray(status=[_status("site", "", **_fields(pack), protocol=PROTOCOL)])


def read_site(message: DiagnosticArray) -> SitePack:
    if (head := _head(message, "site")).protocol != PROTOCOL:
        raise Malformed(OTHER_RELEASE)
    return head.record(SitePack)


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
            taken=estimate.taken,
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
    routes = [_status(m.robot, m.purpose, route_id=m.route_id) for m in missions]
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
