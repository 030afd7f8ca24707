"""Turns angles and quaternions into a yaw in radians, and says how each was taken."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import quoted, quoted_list
from tocpur_ros.site.reading.tables import on_lines
from tocpur_ros.site.reading.text import is_number
from tocpur_ros.site.reading.units import YAW_DIGITS, looks_like_degrees
from tocpur_ros.site.waypoints.keys import (
    DEGREE_WORDS,
    QUATERNION_WORDS,
    RADIAN_WORDS,
    Entry,
    RawWaypoint,
)
from tocpur_ros.site.waypoints.lists import is_unit

WITH_UNIT = re.compile(r"(.*[0-9.]) ?(°|deg|degrees?|rad|radians?)", re.IGNORECASE)
PARTS = ("qx", "qy", "qz", "qw")

NumberReader = Callable[[Entry], float | None]  # returns None for a faulty number, which it reports


def read_headings(
    waypoints: Sequence[RawWaypoint], number: NumberReader
) -> tuple[dict[int, float], list[str]]:
    """The yaw of each waypoint that has one, by its index, and remarks for the user."""
    _find_flat_quaternions(waypoints, number)
    angles: dict[Entry, int] = {}
    quaternions: dict[tuple[str, ...], dict[int, dict[str, float]]] = defaultdict(dict)
    compass: dict[str, None] = {}
    for index, waypoint in enumerate(waypoints):
        angle = waypoint.entries.get("yaw")
        if angle and angle.node.is_null:
            angle = None
        if angle and re.fullmatch(r"[^\W\d]+", angle.text) and "yaw" not in angle.words:
            compass[angle.title], angle = None, None
        parts = {role: waypoint.entries[role] for role in PARTS if role in waypoint.entries}
        if angle or parts.keys().isdisjoint(("qz", "qw")) or _is_width(parts, waypoint):
            waypoint.ignored += parts.values()
        else:
            titles = tuple(entry.title for entry in parts.values())
            quaternions[titles][index] = {role: number(e) or 0.0 for role, e in parts.items()}
        if angle:
            angles[angle] = index
    yaws: dict[int, float] = {}
    remarks = []
    for titles, members in quaternions.items():
        if role := _lone_angle(waypoints, members):
            angles |= {waypoints[index].entries[role]: index for index in members}
            continue
        yaws |= {index: _quaternion_yaw(parts) for index, parts in members.items()}
        remarks.append(f"Headings are from the quaternion {quoted_list(titles)}.")
        if "qz" not in next(iter(members.values())):
            remarks.append("Without its z, each is taken as a turn to the left.")
        elif odd := [waypoints[i].line for i, parts in members.items() if _is_askew(parts)]:
            remarks.append(
                f"Its length is not 1 on {on_lines(odd)}, so it is scaled to 1. "
                "If a part of it is an angle, give that as `yaw` instead."
            )
    remarks += _read_angles(angles, number, yaws)
    if compass:
        remarks.append(
            f"The words in {quoted_list(compass)} are not taken as headings, since a map does "
            "not say where north is. Give `yaw` in radians."
        )
    elif not yaws:
        remarks.append("No heading is read, so robots may face any way.")
        if unread := _unread_angles(waypoints):
            remarks.append(f"If {quoted_list(unread, 3)} holds the headings, call it `yaw`.")
    return yaws, remarks


def _is_width(parts: dict[str, Entry], waypoint: RawWaypoint) -> bool:
    """Whether a lone `w` is a box's width: there is an `h` beside it, and no z."""
    has_height = any(entry.words & {"h", "height"} for entry in waypoint.ignored)
    return has_height and parts.keys() == {"qw"} and "z" not in waypoint.entries


def _is_askew(parts: dict[str, float]) -> bool:
    return {"qz", "qw"} <= parts.keys() and not is_unit(*([part] for part in parts.values()))


def _unread_angles(waypoints: Sequence[RawWaypoint]) -> list[str]:
    """The keys that are too short to tell what their numbers mean, such as `h`, `a` and `z`."""
    entries = (e for w in waypoints for e in (*w.ignored, w.entries.get("z")) if e and e.keys)
    short = (e for e in entries if len(e.keys[-1]) == 1 and is_number(e.text))
    return list(dict.fromkeys(e.title for e in short if re.search("[1-9]", e.text)))


def _find_flat_quaternions(waypoints: Sequence[RawWaypoint], number: NumberReader) -> None:
    """In `x, y, z, w`, take z as the quaternion's and not as a height, if the values fit."""
    flat = [
        w.entries for w in waypoints if {"z", "qw"} <= w.entries.keys() and "qz" not in w.entries
    ]
    flat = [entries for entries in flat if entries["z"].keys[:-1] == entries["qw"].keys[:-1]]
    if is_unit(*([number(entries[role]) or 0.0 for entries in flat] for role in ("z", "qw"))):
        for entries in flat:
            entries["qz"] = entries.pop("z")


def _lone_angle(
    waypoints: Sequence[RawWaypoint], members: dict[int, dict[str, float]]
) -> str | None:
    """The role of a lone z or w that is an angle, and not part of a quaternion; else None."""
    index, first = next(iter(members.items()))
    if "qz" in first and "qw" in first:
        return None
    role = "qz" if "qz" in first else "qw"
    words = waypoints[index].entries[role].words
    is_part = role == "qw" or not words.isdisjoint(QUATERNION_WORDS | {"qz", "oz"})
    return None if is_part and all(abs(parts[role]) <= 1 for parts in members.values()) else role


def _quaternion_yaw(parts: dict[str, float]) -> float:
    lacking = math.sqrt(max(0.0, 1 - sum(part * part for part in parts.values())))
    x, y = parts.get("qx", 0.0), parts.get("qy", 0.0)
    z, w = parts.get("qz", lacking), parts.get("qw", lacking)
    return round(math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z), YAW_DIGITS)


def _read_angles(
    angles: dict[Entry, int], number: NumberReader, yaws: dict[int, float]
) -> list[str]:
    alike: dict[tuple[str, frozenset[str]], dict[int, float]] = defaultdict(dict)
    for entry, index in angles.items():
        words = entry.words
        if marked := WITH_UNIT.fullmatch(entry.text):
            words = frozenset([marked[2].lower()])
            entry = Entry(entry.keys, Node(marked[1], entry.node.line))
        if (value := number(entry)) is not None:
            alike[entry.title, words & (DEGREE_WORDS | RADIAN_WORDS)][index] = value
    remarks = []
    for (title, units), values in alike.items():
        in_degrees, reason = bool(units & DEGREE_WORDS), ""
        if not units and any(map(looks_like_degrees, values.values())):
            in_degrees, reason = True, f", since {max(values.values(), key=abs):g} is over 2π"
            reason += " (for radians, call it `yaw_rad`)"
        for index, value in values.items():
            yaws[index] = round(math.radians(value), YAW_DIGITS) if in_degrees else value
        unit = "degrees" if in_degrees else "radians"
        remarks.append(f"Headings are from {quoted(title)}, taken as {unit}{reason}.")
    return remarks
