"""A fleet's SROS 2 policy: what the base, the operator and each robot may send and read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from tocpur_ros.errors import InputError
from tocpur_ros.ros import topics
from tocpur_ros.ros.names import absolute
from tocpur_ros.ros.nodes.controls import TRIGGERS
from tocpur_ros.ros.security import enclaves
from tocpur_ros.ros.topics import Flow
from tocpur_ros.site.fleet import Fleet, Robot

Rights = dict[str, list[str]]  # for each verb, names in which * stands for anything
VERBS = {"publish": "topic", "subscribe": "topic", "request": "service", "reply": "service"}
LONGEST_ENCLAVE = 64  # it is a certificate's common name
OURS = "/tocpur/*"
LOGS = ("/rosout", "/parameter_events")  # every node publishes them
ALWAYS_READ = ("/parameter_events", "/clock")  # by nodes that may be on simulated time
FROM_GPS = "/fromLL"  # Nav2's waypoint follower cannot start without a client for it
ASKS = (topics.ASK_DOOR, topics.ASK_LIFT)
TOLD = (topics.DOOR_STATES, topics.LIFT_STATES, topics.DOOR_HOLDERS)
AMONG_THE_BUILDING = ("/door_requests", "/lift_requests", "/fire_alarm_trigger")
BUILDINGS_NODES = ("door_supervisor", "rmf_lift_supervisor", "*_adapter")
# Every node offers services under its name, and these are named outside any namespace.
TOOLS = ("/_ros2cli_*/*", "/launch_ros_*/*", "/transform_listener_impl_*/*")
VIEWERS = ("/tocpur_listener_*/*", "/rviz/*", "/rviz2/*", "/static_transform_publisher_*/*")


def policy_text(fleet: Fleet, shared: Sequence[str] = (), rmf: str | None = None) -> str:
    """The policy as XML. Every robot may also publish and read the topics in `shared`.

    With `rmf`, the namespace of Open-RMF's topics, robots may ask for doors and lifts.
    Raises InputError for a fleet whose robots cannot be kept apart.
    """
    _require_separable(fleet)
    rmf = None if rmf is None else absolute(rmf).rstrip("/")
    root = Element("policy", version="0.2.0")
    listed = SubElement(root, "enclaves")
    listed.append(_enclave(enclaves.BASE, _base(), {}))
    listed.append(_enclave(enclaves.OPERATOR, _operator(), {}))
    if rmf is not None:
        listed.append(_enclave(enclaves.BUILDING, _building(rmf), {}))
    for robot in fleet:
        listed.append(_enclave(enclaves.of_robot(robot.name), *_robot(robot, fleet, shared, rmf)))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode")


def _named(flows: Iterable[Flow], robots: Sequence[str]) -> list[str]:
    return [t.name(robot) for flow in flows for t in topics.of(flow) for robot in robots]


def _controls(robots: Sequence[str]) -> list[str]:
    each = [name.format(robot) for name in (topics.ENABLE, topics.REMOVED) for robot in robots]
    return [topics.CONTROL, *TRIGGERS, *each]


def _base() -> Rights:
    """It names no robot, so that one can be added under a running base."""
    return {
        "publish": [*_named((Flow.TO_ROBOT, Flow.FROM_BASE, Flow.FROM_ALL), ["*"]), *LOGS],
        "subscribe": [*_named((Flow.FROM_ROBOT, Flow.FROM_BASE), ["*"]), *ALWAYS_READ],
        "reply": [OURS, *_controls(["*"])],
    }


def _operator() -> Rights:
    return {
        "publish": ["/tocpur/tf", "/tocpur/tf_static", *LOGS],  # rviz's fixed frame
        "subscribe": [OURS, *_named(Flow, ["*"]), *LOGS, *ALWAYS_READ],
        "request": [*_controls(["*"]), *VIEWERS],
        "reply": [*TOOLS, *VIEWERS],
    }


def _building(rmf: str) -> Rights:
    """For the supervisors, and the adapters of the doors and lifts."""
    told = [rmf + name for name in (*TOLD, *AMONG_THE_BUILDING)]
    return {
        "publish": [*told, *LOGS],
        "subscribe": [*told, *(rmf + name for name in ASKS), *ALWAYS_READ],
        "reply": [*(f"{rmf}/{node}/*" for node in BUILDINGS_NODES), *TOOLS],
    }


def _robot(
    robot: Robot, fleet: Fleet, shared: Sequence[str], rmf: str | None
) -> tuple[Rights, Rights]:
    """What it is allowed, and the exceptions to that.

    Nav2 and the drivers differ from robot to robot, so all in its namespaces is allowed, and
    what belongs to the base or to another robot is then taken out.
    """
    own = _spaces(robot)
    jobs = [job for job in (robot.service, *robot.jobs.values()) if job]
    feeds = [*shared, *_absolute([robot.battery.topic, *(job.topic for job in jobs)])]
    tools = _absolute([robot.unload, *(job.trigger for job in jobs)])
    sends = _named((Flow.FROM_ROBOT, Flow.FROM_ALL), [robot.name])
    reads = _named([Flow.TO_ROBOT], [robot.name])
    reads += [name for name in _named(Flow, [robot.name]) if name.startswith(f"/{robot.name}/")]
    asks, hears = (
        [rmf + name for name in names] if rmf is not None else [] for names in (ASKS, TOLD)
    )
    allowed = {
        "publish": [*own, *feeds, *sends, *asks, *LOGS],
        "subscribe": [*own, *feeds, *reads, *hears, *ALWAYS_READ],
        "request": [*own, *tools, FROM_GPS],
        "reply": [*own, *tools, *TOOLS],
    }

    names = [other.name for other in fleet]
    patrol = _named(Flow, names)
    theirs = [
        space
        for other in fleet
        for space in _spaces(other)
        if not any(fnmatchcase(mine, space) for mine in own)  # else ours lies within it
    ]
    # With no namespace it is allowed all, which must not reach robots that join later.
    later = _named([Flow.TO_ROBOT], ["*"]) if "/*" in own else []
    services = [OURS, *_controls(names), *theirs]
    buildings = [(rmf or "") + name for name in (*TOLD, *AMONG_THE_BUILDING)]
    forbidden = {
        "publish": [*(name for name in patrol if name not in sends), *theirs, *later, *buildings],
        "subscribe": [*(name for name in patrol if name not in reads), *theirs],
        "request": services,
        "reply": services,
    }
    for verb, asked in (("publish", feeds), ("subscribe", feeds), ("request", tools)):
        for name in asked:
            if any(fnmatchcase(name, pattern) for pattern in forbidden[verb]):
                raise InputError(
                    f"{robot.name} cannot be given {name}, which belongs to the patrol or to "
                    "another robot. Use another name."
                )
    # Permissions travel in each handshake, so leave out what nothing allows anyway.
    return allowed, {
        verb: [name for name in forbidden[verb] if _overlaps(name, allowed[verb])] for verb in VERBS
    }


def _spaces(robot: Robot) -> list[str]:
    """All names in the namespace of its executor, and in that of its Nav2."""
    return list(dict.fromkeys([f"/{robot.name}/*", robot.resolve("*")]))


def _absolute(names: Iterable[str | None]) -> list[str]:
    return [name for name in names if name and name.startswith("/")]


def _overlaps(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, other) or fnmatchcase(other, name) for other in patterns)


def _require_separable(fleet: Fleet) -> None:
    owners = {f"/{robot.name}/*": robot.name for robot in fleet}
    for robot in fleet:
        if len(enclaves.of_robot(robot.name)) > LONGEST_ENCLAVE:
            most = LONGEST_ENCLAVE - len(enclaves.of_robot(""))
            raise InputError(f"{robot.name} is too long for a key. Use up to {most} characters.")
        space = robot.resolve("*")
        owner = "the base" if fnmatchcase(space, OURS) else owners.get(space, robot.name)
        if owner != robot.name:
            raise InputError(
                f"The namespace of {robot.name} is also that of {owner}, so no policy can keep "
                "them apart. Give it another."
            )


def _enclave(path: str, allowed: Rights, denied: Rights) -> Element:
    enclave = Element("enclave", path=path)
    # All names are absolute, so the profile's own is not used.
    profile = SubElement(SubElement(enclave, "profiles"), "profile", ns="/", node="any")
    for ruling, rights in (("DENY", denied), ("ALLOW", allowed)):
        for verb, names in rights.items():
            if names:
                rule = SubElement(profile, f"{VERBS[verb]}s", {verb: ruling})
                for name in dict.fromkeys(names):
                    SubElement(rule, VERBS[verb]).text = name
    return enclave
