"""Tells what the numbers of a bare list mean, from all such lists in the file."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import Faults, quoted
from tocpur_ros.site.reading.fields import COMMA_ADVICE
from tocpur_ros.site.reading.text import is_number, rough_number
from tocpur_ros.site.waypoints.keys import (
    DEGREE_WORDS,
    METRES,
    POSITION_WORDS,
    RADIAN_WORDS,
    Entry,
    RawWaypoint,
    items_of,
)
from tocpur_ros.terminal import counted

UNIT_TOLERANCE = 0.05  # of a quaternion's length, as people round its parts
LEVEL = 0.1  # the most that height, roll or pitch vary on one floor
UNUSED = "unused"

Column = Sequence[float]


def spread_lists(waypoints: Sequence[RawWaypoint], faults: Faults) -> Iterator[str]:
    """Replace each `orientation` and `pose` list by its parts. Yields how each was understood."""
    for role in ("orientation", "pose"):
        alike: dict[tuple[str, int], list[tuple[RawWaypoint, Entry, list[Node]]]] = defaultdict(
            list
        )
        for waypoint in waypoints:
            if (entry := waypoint.entries.pop(role, None)) is None:
                continue
            if role == "pose" and "x" in waypoint.entries:
                waypoint.ignored.append(entry)
                continue
            items = items_of(entry.node) or entry.node.value
            assert isinstance(items, list)
            alike[entry.title, len(items)].append((waypoint, entry, items))
        for (title, length), members in alike.items():
            texts = [[str(items[n].value) for _, _, items in members] for n in range(length)]
            owner, entry, _ = members[0]
            if role == "orientation":
                layout = _orientation_layout(list(map(_numbers, texts)), owner)
            else:
                layout = _row_layout(texts, owner, entry)
            what = quoted(title) if title else "each row"
            if layout is None:
                message = f"{what}, with {counted(length, 'value')}, is no pose."
                advice = f"Write [x, y, yaw], or name each value. {COMMA_ADVICE}"
                faults.add(entry.node.line, f"{message} {advice}")
                continue
            units = tuple(entry.words & (METRES.keys() | DEGREE_WORDS | RADIAN_WORDS))
            for waypoint, _, items in members:
                for part, item in zip(layout, items, strict=True):
                    waypoint.add(None if part == UNUSED else part, Entry((part, *units), item))
            yield f"{what} is taken as [{', '.join(layout)}]"


def is_unit(*parts: Column) -> bool:
    """Whether most rows of these columns could be a quaternion."""
    lengths = [math.hypot(*row) for row in zip(*parts, strict=True)]
    return sum(abs(length - 1) < UNIT_TOLERANCE for length in lengths) > 0.75 * len(lengths)


def _numbers(texts: Sequence[str]) -> Column:
    return list(map(rough_number, texts))


def _orientation_layout(columns: Sequence[Column], owner: RawWaypoint) -> list[str] | None:
    if len(columns) == 4:
        position = owner.entries.get("pose")
        is_from_rviz = owner.name is not None and position is not None and position.title == "pose"
        return _quaternion_layout(columns, w_first=is_from_rviz)
    return {2: ["qz", "qw"], 3: [UNUSED, UNUSED, "yaw"]}.get(len(columns))


def _quaternion_layout(columns: Sequence[Column], w_first: bool) -> list[str]:
    """Tell whether w comes first, as in Nav2's rviz panel, or last, as in ROS.

    On a level floor a quaternion's x and y are near 0, which shows where they are.
    """
    first, third = (sum(value * value for value in columns[n]) for n in (0, 2))
    if abs(first - third) > LEVEL**2:
        w_first = first > third
    return ["qw", "qx", "qy", "qz"] if w_first else ["qx", "qy", "qz", "qw"]


def _row_layout(
    texts: Sequence[Sequence[str]], owner: RawWaypoint, entry: Entry
) -> list[str] | None:
    """The role of each column. A row may also have a running number, a name and remarks."""
    numeric = [n for n, cells in enumerate(texts) if _holds_numbers(cells)]
    layout = [UNUSED] * len(texts)
    if (name := next((n for n in range(len(texts)) if n not in numeric), None)) is not None:
        is_distinct = len(set(texts[name])) == len(texts[name])
        layout[name] = "name" if name < min(numeric, default=0) or is_distinct else UNUSED
    if not entry.keys and owner.name is None and _begins_with_index([texts[n] for n in numeric]):
        layout[numeric.pop(0)] = "id"
    parts = _pose_layout([_numbers(texts[n]) for n in numeric], owner, entry)
    if parts is None and len(numeric) > 3 and any("." in t for n in numeric for t in texts[n]):
        parts = ["x", "y", "yaw"]  # with decimal points, these are no split decimal commas
    if parts is None:
        return None
    for n, part in zip(numeric, parts, strict=False):
        layout[n] = part
    return layout


def _holds_numbers(cells: Sequence[str]) -> bool:
    """Whether at least half are numbers, so that one row's slip does not shift all columns."""
    numbers = sum(map(is_number, cells))
    return numbers > 0 and 2 * numbers >= len(cells)


def _begins_with_index(texts: Sequence[Sequence[str]]) -> bool:
    if len(texts) < 3 or len(texts[0]) < 2:
        return False
    counts = [[str(start + n) for n in range(len(texts[0]))] for start in (0, 1)]
    if list(texts[0]) not in counts:
        return False
    # Three columns may be x, y and yaw on a line; then x is written as y is.
    return len(texts) > 3 or all(not cell.lstrip("-").isdecimal() for cell in texts[1])


def _pose_layout(columns: Sequence[Column], owner: RawWaypoint, entry: Entry) -> list[str] | None:
    def is_level(column: Column) -> bool:
        return max(column) - min(column) <= LEVEL

    count, position = len(columns), ["x", "y", "z"]
    if count == 2:
        return position[:2]
    if count == 3:
        has_heading = not owner.entries.keys().isdisjoint(("yaw", "qz", "qw"))
        is_position = not entry.words.isdisjoint(POSITION_WORDS | {"xyz"})
        return (
            position if has_heading or (is_position and is_level(columns[2])) else ["x", "y", "yaw"]
        )
    if count in (4, 5) and is_unit(*columns[-2:]):
        return [*position[: count - 2], "qz", "qw"]
    if count >= 7 and is_unit(*columns[3:7]):
        return position + _quaternion_layout(columns[3:7], w_first=False)
    if count == 6 and is_unit(*columns[2:]) and not any(columns[2]) and any(columns[4]):
        return ["x", "y", "qx", "qy", "qz", "qw"]
    if count == 6 and all(abs(value) <= LEVEL for value in (*columns[3], *columns[4])):
        return [*position, UNUSED, UNUSED, "yaw"]
    if count == 4 and is_level(columns[2]):
        return [*position, "yaw"]
    return None
