"""The fleet format, read and written."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import (
    CHARGERS,
    DEFAULT_RADIUS,
    DEFAULT_SPEED,
    BatterySpec,
    Fleet,
    FleetOptions,
    Job,
    Pose,
    Robot,
)
from tocpur_ros.site.hours import ALL_DAY, Hours, parse_days_off, parse_zone
from tocpur_ros.site.limits import MOST_ROBOTS, TOO_MANY_ROBOTS
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.document import Node, inline, read_document
from tocpur_ros.site.reading.faults import Faults, located, quoted, refusal
from tocpur_ros.site.reading.fields import FORMAT, Fields, convert, numbers, require_known_format
from tocpur_ros.site.reading.jobs import (
    ROS_NAME,
    ROS_WORD,
    job_entry,
    parse_ros_name,
    passage_entries,
    read_passages,
    read_robots_jobs,
    read_service,
)
from tocpur_ros.site.reading.text import (
    duration_text,
    is_number,
    parse_duration,
    parse_number,
    spelling_among,
    write_whole,
)
from tocpur_ros.site.reading.units import YAW_DIGITS, looks_like_degrees

FLEET_KEYS: tuple[str, ...] = (
    "format",
    "hours",
    "days_off",
    "timezone",
    *vars(FleetOptions()),
    "robots",
)
FLEET_KEYS += ("doors", "lifts")
ROBOT_KEYS = (
    "budget",
    "shift",
    "speed",
    "radius",
    "start",
    "end",
    "dock",
    "service",
    "jobs",
    "namespace",
    "charger",
    "battery",
    "capacity",
    "unload",
    "doors",
    "lifts",
)
BATTERY_KEYS = ("topic", "empty", "low", "charged", "range", "charge_time")
MOST_EMPTY = 0.7
MOST_RADIUS = 2.0
MOST_DAYS_OFF = 400
RESERVED_NAMES = ("base", "all", "tocpur")  # two roles of the launch file, and our namespace


def uniform_fleet(robots: int, budget: float | None) -> Fleet:
    if robots > MOST_ROBOTS:
        raise InputError(TOO_MANY_ROBOTS)
    metres = None if budget is None else float(budget)
    return tuple(Robot(f"robot{n}", budget=metres) for n in range(1, robots + 1))


def with_all_jobs(fleet: Fleet, site: Site) -> Fleet:
    """The robots, each with every job that the site asks for, as `simulated`."""
    jobs = {job: Job("simulated") for name in site.inspected for job in site.places[name].jobs}
    return tuple(replace(robot, jobs=jobs) for robot in fleet)


def load_fleet(
    path: Path, site: Site | None, notes: list[str] | None = None, *, needs_budget: bool = True
) -> Fleet:
    """Read a fleet file, or raise InputError with its faults.

    What is guessed is added to `notes`. A continuous patrol passes `needs_budget=False`. With no
    `site`, the names of places are not checked.
    """
    faults, notes = Faults(Path(path)), [] if notes is None else notes
    root = read_document(faults, notes)
    require_known_format(root, faults)
    if "places" in root.entries:
        raise refusal(faults.path, None, "this is a site. Give the fleet file, with its 'robots'.")
    fields = Fields(root, "the fleet", FLEET_KEYS, faults, ("robots",))
    robots, hours, zone = (
        fields.node("robots"),
        _read_hours(fields),
        fields.get("timezone", parse_zone),
    )
    if robots and not robots.entries:
        faults.add(robots.line, "'robots' must have a line like `robot1: {budget: 50}` for each.")
    if robots and len(robots.entries) > MOST_ROBOTS:
        raise refusal(faults.path, robots.line, TOO_MANY_ROBOTS)
    entries = robots.entries if robots else {}
    each = (_read_robot(n, node, site, faults, notes, needs_budget) for n, node in entries.items())
    options, passages = _read_options(fields), read_passages(fields, site)
    fleet = tuple(
        replace(r, hours=hours, timezone=zone, options=options, passages={**passages, **r.passages})
        for r in each
    )
    for a, b in combinations(fleet, 2):
        if a.name != b.name and a.resolve("") == b.resolve(""):
            message = (
                f"{quoted(a.name)} and {quoted(b.name)} would drive one robot, in {a.resolve('')}."
            )
            faults.add(entries[b.name].line, f"{message} Give each its own 'namespace'.")
    faults.raise_any()
    return fleet


def _read_robot(
    name: str, node: Node, site: Site | None, faults: Faults, notes: list[str], needs_budget: bool
) -> Robot:
    owner = f"robot {quoted(name)}"
    if not re.fullmatch(ROS_WORD, name) or "__" in name:
        faults.add(
            node.line,
            f"ROS would refuse the name of {owner} as a namespace. Use up to 100 letters (a-z, "
            "A-Z), digits and single underscores, with no digit first.",
        )
    elif name in RESERVED_NAMES:
        faults.add(node.line, f"the name of {owner} has another use in tocpur_ros. Rename it.")
    faults_before = len(faults.found)
    fields = Fields(node, owner, ROBOT_KEYS, faults)
    allowances = [key for key in ("budget", "shift") if fields.node(key)]
    if len(allowances) == 2:
        faults.add(fields.line_of("shift"), f"{owner} has both 'budget' and 'shift'. Keep one.")
    elif needs_budget and not allowances and len(faults.found) == faults_before:
        message = f"{owner} needs a 'budget' in metres or a 'shift' in seconds."
        faults.add(node.line, f"{message} A continuous patrol (--mode continuous) needs neither.")
    dock, charger = _read_dock(fields), fields.get("charger", _parse_charger) or "manual"
    if dock and dock.yaw and looks_like_degrees(dock.yaw):
        yaw = round(math.radians(dock.yaw), YAW_DIGITS)
        message = f"the yaw of the dock of {owner} is over a full turn, so it is taken as degrees."
        advice = f"In radians, {dock.yaw:g} degrees is {yaw:g}: write that."
        notes.append(located(faults.path, fields.line_of("dock"), f"{message} {advice}"))
        dock = replace(dock, yaw=yaw)
    if (
        charger != "manual"
        and (dock is None or dock.yaw is None)
        and len(faults.found) == faults_before
    ):
        message = f"{owner} has a 'charger', so it needs a 'dock': its x, y and yaw when docked."
        faults.add(fields.line_of("charger"), message)
    robot = Robot(
        name,
        budget=fields.number("budget", least=0),
        shift=fields.number("shift", least=0),
        speed=fields.number("speed", above=0) or DEFAULT_SPEED,
        start=_read_place_name(fields, "start", site),
        end=_read_place_name(fields, "end", site),
        dock=dock,
        service=read_service(fields),
        jobs=read_robots_jobs(fields),
        namespace=fields.get("namespace", _parse_namespace),
        charger=charger,
        battery=_read_battery(fields),
        radius=fields.get("radius", _parse_radius) or DEFAULT_RADIUS,
        capacity=fields.number("capacity", above=0),
        unload=fields.get("unload", parse_ros_name),
        passages=read_passages(fields, site),
    )
    return _on_its_floor(robot, site, fields) if site and site.floors else robot


def _on_its_floor(robot: Robot, site: Site, fields: Fields) -> Robot:
    """A dock is on the floor of the robot's start."""
    start, end = (site.places[p] for p in robot.homes(site.depot))
    for key, place in (("start", start), ("end", end)):
        if place.name in site.cars:
            message = f"{fields.what(key)} is inside a lift. Name a place outside."
            fields.faults.add(fields.line_of(key), message)
    if robot.dock and start.floor != end.floor:
        message = f"{fields.what('end')} is not on the floor of its dock. Remove one."
        fields.faults.add(fields.line_of("end"), message)
    return replace(robot, dock=robot.dock and replace(robot.dock, floor=start.floor))


def _read_place_name(robot: Fields, key: str, site: Site | None) -> str | None:
    name = robot.name(key)
    if name is None or site is None or (name := spelling_among(name, site.places)) in site.places:
        return name
    if robot.node(key) is not None:
        hint = robot.faults.hint(name, site.places) or " Name one of the site's."
        message = f"{robot.what(key)} names an unknown place, {quoted(name)}.{hint}"
        robot.faults.add(robot.line_of(key), message)
    return None


def _read_dock(robot: Fields) -> Pose | None:
    node, what = robot.node("dock"), robot.what("dock")
    if node is None:
        return None
    if not isinstance(node.value, dict):
        values = numbers(node, what, "[x, y, yaw] or {x, y, yaw}", (2, 3), robot.faults)
        return Pose(values[0], values[1], next(iter(values[2:]), None)) if values else None
    dock = Fields(node, what, ("x", "y", "yaw"), robot.faults, required=("x", "y"))
    return Pose(dock.number("x") or 0.0, dock.number("y") or 0.0, dock.number("yaw"))


def _read_battery(robot: Fields) -> BatterySpec:
    if (node := robot.node("battery")) is None:
        return BatterySpec()
    fields = Fields(node, robot.what("battery"), BATTERY_KEYS, robot.faults)
    levels = {key: fields.get(key, _parse_level) for key in ("empty", "low", "charged")}
    given = [(key, level) for key, level in levels.items() if level is not None]
    for (lower, a), (higher, b) in combinations(given, 2):
        if a >= b:
            message = f"{fields.what(higher)} must be above its '{lower}' of {a:g}, not {b:g}."
            robot.faults.add(fields.line_of(higher), message)
    if levels["empty"] is not None and levels["empty"] > MOST_EMPTY:
        message = (
            f"{fields.what('empty')} is the reading at which the robot stops, {MOST_EMPTY} at most."
        )
        robot.faults.add(fields.line_of("empty"), message)
    return BatterySpec(
        fields.get("topic", parse_ros_name) or BatterySpec.topic,
        levels["empty"] or 0.0,
        levels["low"],
        levels["charged"],
        fields.number("range", above=0),
        fields.get("charge_time", parse_duration),
        is_named=True,
    )


def _parse_radius(text: str) -> float:
    if not 0 < (radius := parse_number(text)) <= MOST_RADIUS:
        raise ValueError(
            f"must be in metres, above 0 and up to {MOST_RADIUS:g}, not {quoted(text)}."
        )
    return radius


def _parse_level(text: str) -> float:
    if text.strip().endswith("%") or not 0 <= (level := parse_number(text)) <= 1:
        raise ValueError(f"must be a share from 0 to 1, such as 0.45 for 45%, not {quoted(text)}.")
    return level


def _parse_charger(text: str) -> str:
    if text.lower() not in CHARGERS:
        raise ValueError(f"must be one of {', '.join(CHARGERS)}, not {quoted(text)}.")
    return text.lower()


def _parse_namespace(text: str) -> str:
    if text.startswith("~") or (text.strip("/") and not ROS_NAME.fullmatch(text.rstrip("/"))):
        raise ValueError(
            f"must be a ROS namespace such as /tb3, or / for none, not {quoted(text)}."
        )
    return "/" + text.strip("/")


def _read_hours(fleet: Fields) -> Hours | None:
    hours, node, what = fleet.hours(), fleet.node("days_off"), fleet.what("days_off")
    parts = [] if node is None else node.value if isinstance(node.value, list) else [node]
    if len(parts) > MOST_DAYS_OFF:
        fleet.faults.add(
            fleet.line_of("days_off"),
            f"{what} may have up to {MOST_DAYS_OFF} entries. Remove the past ones.",
        )
    days_off = tuple(filter(None, (convert(p, what, parse_days_off, fleet.faults) for p in parts)))
    return replace(hours or Hours.of([ALL_DAY]), days_off=days_off) if days_off else hours


def _read_options(fleet: Fields) -> FleetOptions:
    return FleetOptions(
        fleet.get("summary", _parse_time_of_day),
        fleet.flag("unpredictable"),
        fleet.get("keep_files", _parse_keeping) or FleetOptions.keep_files,
        fleet.flag("send_photos"),
    )


def _parse_time_of_day(text: str) -> int:
    if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", text.strip())):
        raise ValueError(f'must be a time of day such as "06:15" or "18:00", not {quoted(text)}.')
    return 60 * int(match[1]) + int(match[2])


def _parse_keeping(text: str) -> float:
    if is_number(text):  # it would mean seconds, and whoever writes 30 means days
        raise ValueError(f"needs a unit, as in 30d or 12h, not {quoted(text)}.")
    return parse_duration(text)


def write_fleet(fleet: Fleet, path: Path) -> None:
    """Write a fleet file that `load_fleet` reads back, replacing any at `path`."""
    lines = [f"format: {FORMAT}"]
    if fleet and fleet[0].hours:
        lines.append(f"hours: {inline(fleet[0].hours.written)}")
    if fleet and fleet[0].hours and fleet[0].hours.days_off:
        lines.append(f"days_off: {inline([*map(str, fleet[0].hours.days_off)])}")
    if fleet and fleet[0].timezone:
        lines.append(f"timezone: {inline(fleet[0].timezone)}")
    lines += _option_lines(fleet[0].options) if fleet else []
    lines.append("robots:")
    for robot in fleet:
        battery = vars(robot.battery) | {"is_named": None}
        entry = _given(
            budget=robot.budget,
            shift=robot.shift,
            speed=robot.speed,
            radius=None if robot.radius == DEFAULT_RADIUS else robot.radius,
            start=robot.start,
            end=robot.end,
            dock=robot.dock and _given(x=robot.dock.x, y=robot.dock.y, yaw=robot.dock.yaw),
            service=robot.service and job_entry(robot.service),
            jobs={name: job_entry(job) for name, job in robot.jobs.items()} or None,
            namespace=robot.namespace,
            charger=robot.charger if robot.charges_itself else None,
            battery=_given(**battery) if robot.has_a_battery else None,
            capacity=robot.capacity,
            unload=robot.unload,
            **passage_entries(robot.passages),
        )
        lines.append(f"  {inline(robot.name)}: {inline(entry)}")
    write_whole(Path(path), "\n".join(lines) + "\n")


def _option_lines(options: FleetOptions) -> list[str]:
    texts = vars(options) | {"keep_files": duration_text(options.keep_files)}
    texts["summary"] = "{:02}:{:02}".format(*divmod(options.summary or 0, 60))
    changed = (key for key, value in vars(FleetOptions()).items() if value != vars(options)[key])
    return [f"{key}: {inline(texts[key])}" for key in changed]


def _given(**values: object) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}
