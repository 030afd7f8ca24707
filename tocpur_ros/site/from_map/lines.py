"""Turns a path over the lattice into a few straight lines that keep as clear of walls."""

from __future__ import annotations

import math

import numpy as np

from tocpur_ros.site.from_map.floor import DrivableFloor, Floats

CLEARANCE_KEPT = 0.8  # of what the path had, up to the floor's comfort
SAMPLES_A_CELL = 3


def arc_lengths(line: Floats) -> Floats:
    """Metres from the start to each point."""
    return np.concatenate(([0.0], np.cumsum(np.hypot(*(line[1:] - line[:-1]).T))))


def along(line: Floats, metres: Floats) -> Floats:
    """The points at these distances along the line."""
    marks = arc_lengths(line)
    return np.stack([np.interp(metres, marks, line[:, axis]) for axis in (0, 1)], axis=-1)


def straightened(floor: DrivableFloor, path: Floats) -> Floats:
    """The path with as few of its points as keep it about as clear of walls."""
    marks = arc_lengths(path)
    wanted = CLEARANCE_KEPT * np.minimum(floor.clearance[floor.cell(path)], floor.comfort)

    def is_clear(first: int, last: int) -> bool:
        span = marks[last] - marks[first]
        count = math.ceil(span / floor.resolution * SAMPLES_A_CELL) + 1
        shares = np.arange(count + 1) / count
        samples = path[first] + shares[:, None] * (path[last] - path[first])
        clearance = floor.clearance[floor.cell(samples)]
        # A place may itself be closer to a wall than the radius.
        least = min(floor.radius, clearance[0] - 1e-6, clearance[-1] - 1e-6)
        needed = np.interp(marks[first] + shares * span, marks, wanted)
        return bool(clearance.min() > least and (clearance >= needed).all())

    kept, pending = [0], [len(path) - 1]
    while pending:  # Douglas and Peucker's splitting, with clearance as the test
        first, last = kept[-1], pending[-1]
        if last - first < 2 or is_clear(first, last):
            kept.append(pending.pop())
            continue
        (dx, dy), offsets = path[last] - path[first], path[first + 1 : last] - path[first]
        pending.append(first + 1 + int(np.abs(offsets[:, 0] * dy - offsets[:, 1] * dx).argmax()))
    index = 1
    while index < len(kept) - 1:
        if is_clear(kept[index - 1], kept[index + 1]):
            del kept[index]
        else:
            index += 1
    return path[kept]
