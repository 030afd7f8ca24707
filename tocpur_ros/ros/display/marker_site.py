"""The markers of what stays as it is: the graph, doors, lifts, dumps, and the walls of floors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

import numpy as np
from geometry_msgs.msg import Point as PointMessage
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from tocpur_ros.errors import InputError
from tocpur_ros.ros.display.marker_canvas import (
    BROWN,
    GREEN,
    GREY,
    INK,
    MOST_FLOORS,
    RED,
    SQUARE,
    Canvas,
    floor_heights,
    site_bounds,
    units,
)
from tocpur_ros.ros.display.marker_labels import text_width
from tocpur_ros.ros.display.marker_lines import (
    along,
    arrowheads,
    ring,
    segments,
)
from tocpur_ros.site.floors import by_floor
from tocpur_ros.site.model import Arc, Point, Site, line_length

MOST_WALL_CELLS = 250  # a side


@lru_cache(maxsize=MOST_FLOORS)
def site_markers(site: Site, floor: str | None, height: float) -> list[Marker]:
    canvas = Canvas(site, floor, height)
    pen = canvas.pen
    lines: list[Point] = []
    for source, target in site.graph.edges:
        one_way = not site.has_arc(target, source)
        if one_way or source < target:
            line = site.polyline(source, target)
            lines += segments(line)
            if one_way:
                lines += arrowheads(line, line_length(line), 0.2 * pen)
    canvas.shape("graph", Marker.LINE_LIST, lines, 0.035 * pen, GREY)
    if site.depot in site.places:
        diamond = ring(canvas.where(site.depot), 0.22 * pen, 4)
        canvas.shape("graph", Marker.LINE_STRIP, diamond, 0.06 * pen, INK)
    dumps = (segments(ring(canvas.where(dump), 0.5 * pen, 3, -math.pi / 2)) for dump in site.dumps)
    canvas.shape("graph", Marker.LINE_LIST, chain(*dumps), 0.09 * pen, GREEN)
    canvas.shape("passages", Marker.LINE_LIST, _door_bars(site, 0.25 * pen), 0.12 * pen, BROWN)
    cars = (segments(ring(canvas.where(stop), 0.4 * pen, 4, math.pi / 4)) for stop in site.cars)
    canvas.shape("passages", Marker.LINE_LIST, chain(*cars), 0.09 * pen, BROWN)
    if floor is not None:
        left, bottom, _, top = site_bounds(site)
        size = 0.7 * canvas.far_unit
        beside = left - text_width(floor, size) / 2 - size, (bottom + top) / 2
        canvas.text("graph", beside, floor, size, INK)
        _draw_walls(canvas)
    frames = [
        point
        for place in sorted(site.must_visits)
        for point in segments(
            ring(canvas.where(place), math.sqrt(2) * SQUARE * pen, 4, math.pi / 4)
        )
    ]
    canvas.shape("must_visit", Marker.LINE_LIST, frames, 0.04 * pen, INK)
    return canvas.markers


def lift_shafts(site: Site, blocked: frozenset[Arc]) -> Iterator[Marker]:
    """A line through each lift's stops, which is red while plans avoid one of its rides."""
    heights = floor_heights(site)
    failing = {site.passages[arc] for arc in blocked if arc in site.passages}
    width = 0.08 * max(units(part)[2] for part in by_floor(site).values())
    for index, (name, lift) in enumerate(site.lifts.items()):
        r, g, b = RED if ("lift", name) in failing else BROWN
        shaft = Marker(ns="lifts", id=index, type=Marker.LINE_STRIP)
        shaft.header.frame_id, shaft.color = site.frame, ColorRGBA(r=r, g=g, b=b, a=1.0)
        shaft.scale.x = shaft.scale.y = shaft.scale.z = width
        stops = sorted((heights[p.floor], p.x, p.y) for p in (site.places[s] for s in lift.stops))
        shaft.points = [PointMessage(x=float(x), y=float(y), z=z) for z, x, y in stops]
        yield shaft


def _door_bars(site: Site, half: float) -> Iterator[Point]:
    for edge in site.edges:
        if edge.door and site.has_arc(edge.source, edge.target):
            line = site.polyline(edge.source, edge.target)
            for x, y, heading in along(line, line_length(line)):
                dx, dy = -half * math.sin(heading), half * math.cos(heading)
                yield from ((x - dx, y - dy), (x + dx, y + dy))


def _draw_walls(canvas: Canvas) -> None:
    """As lines, since a map display shows one floor, and would hide those below it."""
    if canvas.site.map is None:
        return
    from tocpur_ros.site.occupancy import OCCUPIED, load_map  # Pillow

    try:
        grid = load_map(canvas.site.map)
    except InputError:
        return
    step = math.ceil(max(grid.cells.shape) / MOST_WALL_CELLS)
    walls = grid.cells == OCCUPIED
    for axis in (0, 1):
        walls = np.maximum.reduceat(walls, np.arange(0, walls.shape[axis], step), axis)
    rows, ends = np.nonzero(np.diff(np.pad(walls, ((0, 0), (1, 1)))))  # two for each run of wall
    (left, bottom, _), side = grid.origin, step * grid.resolution
    points = zip(left + side * ends, bottom + side * (rows + 0.5), strict=True)
    canvas.shape("walls", Marker.LINE_LIST, points, side, INK, 0.6)
