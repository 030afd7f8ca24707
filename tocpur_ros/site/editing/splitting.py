"""Puts a junction into an edge: for a turning off a long path, or to shorten a doorway."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.changes import Change, new_name
from tocpur_ros.site.editing.sketch import Sketch, new_id
from tocpur_ros.site.model import Place, Point
from tocpur_ros.site.reading.faults import quoted

SHORTEST_PART = 0.05  # metres


def split(sketch: Sketch, key: int, near: Point) -> Change:
    """Split an edge where it is nearest to a point.

    Both parts keep its keys and share its length, but only the longer keeps its door.
    """
    edge = sketch.joins[key]
    line = sketch.line(edge)
    index, point = _nearest_on(line, near)
    if min(math.dist(point, line[0]), math.dist(point, line[-1])) < SHORTEST_PART:
        raise InputError("That is the edge's end. Click it where it is to be split.")
    junction, floor = new_id(), sketch.floor_of(key)
    sketch = sketch.with_place(junction, Place(new_name(sketch), *point, serve=False, floor=floor))
    before, after = (
        tuple(bend for bend in bends if bend != point)
        for bends in (edge.path[:index], edge.path[index:])
    )
    parts = [
        replace(edge, target=junction, path=before, length=None),
        replace(edge, source=junction, path=after, length=None),
    ]
    metres = [sketch.edge(part).length for part in parts]
    if edge.length is not None:
        first = round(edge.length * metres[0] / sum(metres), 3)
        lengths = min(first, edge.length), max(0.0, round(edge.length - first, 9))
        parts = [replace(part, length=own) for part, own in zip(parts, lengths, strict=True)]
    shorter, remark = int(metres[1] <= metres[0]), ""
    if edge.door:
        parts[shorter] = replace(parts[shorter], door=None)
        remark = f"The door {quoted(edge.door)} is on the longer part. Check that it belongs there."
    summary = f"Split the edge between {sketch.named(edge.source, edge.target)}"
    return Change(sketch.with_joins({key: parts[0], new_id(): parts[1]}), summary, junction, remark)


def _nearest_on(line: tuple[Point, ...], near: Point) -> tuple[int, Point]:
    """The index of the nearest straight piece, and the point on it to the centimetre."""
    starts, steps = np.array(line[:-1]), np.diff(line, axis=0)
    shares = ((near - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
    points = starts + shares.clip(0, 1)[:, None] * steps
    index = int(np.hypot(*(points - near).T).argmin())
    x, y = (points[index].round(2) + 0.0).tolist()  # never -0.0
    return index, (x, y)
