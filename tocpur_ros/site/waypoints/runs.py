"""Cuts one flat run of numbers into poses. A ROS parameter can hold no list of lists."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import Faults, quoted, refusal
from tocpur_ros.site.reading.text import is_number, rough_number
from tocpur_ros.site.reading.units import FULL_TURN
from tocpur_ros.site.waypoints.keys import LIST_WORDS, role_of_key, words_of
from tocpur_ros.site.waypoints.lists import LEVEL, is_unit

RUN_WORDS = LIST_WORDS | {"list", "array", "flat", "coordinates", "coords", "xy", "xyz", "xyyaw"}


def cut_runs(node: Node, has_others: bool, faults: Faults) -> bool:
    """Make a list of poses of each run under a key such as `stops`. Returns whether any was.

    If the file `has_others` that could be the waypoints, whole numbers may be their indices.
    """
    is_cut = False
    for key, child in node.entries.items():
        items = child.value if isinstance(child.value, list) else []
        words, texts = words_of(key), [str(item.value) for item in items]
        is_named = not LIST_WORDS.isdisjoint(words) and words[-1] in RUN_WORDS
        if not (is_named and len(items) > 3 and all(map(is_number, texts))):
            is_cut |= cut_runs(child, has_others, faults)
        elif not (has_others and all(map(str.isdecimal, texts))):
            names = _names_beside(node)
            if (width := _width(items, len(names))) is None:
                message = (
                    f"{quoted(key)} is one run of numbers, which does not show where a pose ends. "
                    "Put each pose on a line of its own, or write each as [x, y, yaw]."
                )
                raise refusal(faults.path, child.line, message)
            poses = [items[start : start + width] for start in range(0, len(items), width)]
            if len(names) == len(poses):
                poses = [[name, *pose] for name, pose in zip(names, poses, strict=True)]
            child.value, is_cut = [Node(pose, pose[-1].line) for pose in poses], True
    return is_cut


def _names_beside(node: Node) -> list[Node]:
    for key, child in node.entries.items():
        names = child.value if isinstance(child.value, list) else []
        if role_of_key(key) == "name" and not any(is_number(str(name.value)) for name in names):
            return names
    return []


def _width(items: Sequence[Node], names: int) -> int | None:
    """How many numbers make a pose: as the names or the lines show, or the only count that fits."""
    numbers = [rough_number(str(item.value)) for item in items]
    widths = [width for width in (2, 3, 4, 7) if len(items) % width == 0]
    lines = Counter(item.line for item in items).values()
    if names and len(items) / names in widths:
        return len(items) // names
    if len(lines) > 1 and min(lines) == max(lines) and max(lines) in widths:
        return max(lines)
    fitting = [w for w in widths if _could_be_poses([numbers[n::w] for n in range(w)])]
    return fitting[0] if len(fitting) == 1 else None


def _could_be_poses(columns: Sequence[Sequence[float]]) -> bool:
    if len(columns) == 7:
        return is_unit(*columns[3:])
    is_yaw = all(abs(v) <= FULL_TURN or (v.is_integer() and abs(v) <= 360) for v in columns[-1])
    if len(columns) == 4:
        return is_unit(*columns[2:]) or (is_yaw and max(map(abs, columns[2])) <= LEVEL)
    return len(columns) == 2 or is_yaw
