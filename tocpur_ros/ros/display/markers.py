"""The fleet as rviz draws it: the map, the graph, backlogs, routes and robots."""

from __future__ import annotations

import colorsys
import math
import statistics
import unicodedata
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from geometry_msgs.msg import Point as PointMessage
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from tocpur_ros.ros.display.marker_lines import (
    along,
    arrowhead,
    arrowheads,
    line_length,
    ring,
    segments,
    shifted,
)
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Arc, Point, Site
from tocpur_ros.terminal import minutes

Colour = tuple[float, float, float]

INK = (0.13, 0.15, 0.19)
GREY = (0.70, 0.72, 0.76)
WHITE = (1.0, 1.0, 1.0)
ROSE = (0.96, 0.72, 0.69)
RED = (0.85, 0.10, 0.10)
# Cool colours for robots and warm ones for backlog, so that neither is taken for the other.
ROBOT_COLOURS = ((0.0, 0.42, 0.80), (0.0, 0.62, 0.42), (0.62, 0.26, 0.78), (0.0, 0.68, 0.80))
BACKLOG_COLOURS = (
    (0.99, 0.89, 0.55),
    (0.99, 0.76, 0.34),
    (0.98, 0.58, 0.22),
    (0.92, 0.37, 0.15),
    (0.76, 0.15, 0.13),
)
# Each namespace's height in metres. rviz cannot tell apart what is within a few millimetres.
LAYERS = {
    "narrow": 0.005,
    "graph": 0.01,
    "routes": 0.02,
    "must_visit": 0.04,
    "backlog": 0.05,
    "blocked": 0.06,
    "labels": 0.07,
    "robots": 0.1,
    "round": 0.1,
}
KEY = "dot: backlog     square: must-visit     ring: to serve     cross: blocked     band: narrow"
MOST_LABELS = 60
MOST_ARROWS = 60  # on one route
MOST_LANES = 6


@dataclass(frozen=True)
class RobotView:
    name: str
    state: str
    pose: Pose | None = None
    walk: Sequence[str] = ()
    serves: Sequence[str] = ()
    progress: int = 0  # the index in `walk` of the last place reached


@dataclass(frozen=True)
class FleetView:
    site: Site
    round: int
    robots: Sequence[RobotView] = ()  # in the fleet's order, which gives each its colour
    backlog: Mapping[str, float] = field(default_factory=dict)
    blocked: frozenset[Arc] = frozenset()
    narrow: Sequence[Sequence[Point]] = ()  # lines
    waits: Mapping[str, float] = field(default_factory=dict)  # shown in place of backlogs
    heading: str = ""  # in place of the round
    footing: str = ""


def fleet_markers(view: FleetView) -> MarkerArray:
    """The whole picture, which replaces the one before."""
    canvas = _Canvas(view.site)
    bands = (point for line in view.narrow for point in segments(line))
    canvas.shape("narrow", Marker.LINE_LIST, bands, 0.25 * canvas.unit, ROSE)
    _draw_backlog(canvas, view)
    _draw_blocked(canvas, view)
    for index, robot in enumerate(view.robots):
        _draw_route(canvas, robot, index)
        _draw_robot(canvas, robot, index)
    _draw_legend(canvas, view)
    clear = Marker(action=Marker.DELETEALL)
    clear.header.frame_id = view.site.frame
    return MarkerArray(markers=[clear, *_site_markers(view.site), *canvas.markers])


def map_message(site: Site) -> OccupancyGrid | None:
    if site.map is None:
        return None
    from tocpur_ros.site.occupancy import load_map  # Pillow, which a site with no map can spare

    grid = load_map(site.map)
    message = OccupancyGrid(data=array("b", grid.cells.tobytes()))
    message.header.frame_id = site.frame
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution = float(grid.resolution)
    # Nav2 ignores the origin's yaw, so the picture does too.
    message.info.origin.position = PointMessage(x=float(grid.origin[0]), y=float(grid.origin[1]))
    return message


@lru_cache(maxsize=4)
def site_bounds(site: Site) -> tuple[float, float, float, float]:
    """Left, bottom, right and top of the map, or of the places with a border."""
    if (grid := map_message(site)) is not None:
        info, corner = grid.info, grid.info.origin.position
        width, height = info.width * info.resolution, info.height * info.resolution
        return corner.x, corner.y, corner.x + width, corner.y + height
    xs, ys = [p.x for p in site.places.values()], [p.y for p in site.places.values()]
    border = 0.05 * max(max(xs) - min(xs), max(ys) - min(ys), 10.0)
    return min(xs) - border, min(ys) - border, max(xs) + border, max(ys) + border


@lru_cache(maxsize=4)
def _units(site: Site) -> tuple[float, float]:
    """The size of things at places, which must not crowd, and of those read from afar."""
    left, bottom, right, top = site_bounds(site)
    far = max(right - left, 1.5 * (top - bottom)) / 25
    places = site.places
    spans = [
        math.hypot(places[a].x - places[b].x, places[a].y - places[b].y)
        for a, b in site.graph.edges
    ]
    return min(far, statistics.median(spans or [far])) or far, far


class _Canvas:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.unit, self.far_unit = _units(site)
        self.markers: list[Marker] = []

    def add(self, layer: str, kind: int, size: float, colour: Colour, alpha: float = 1.0) -> Marker:
        marker = Marker(ns=layer, id=len(self.markers), type=kind)
        marker.header.frame_id = self.site.frame
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)
        marker.pose.position.z = LAYERS[layer]
        self.markers.append(marker)
        return marker

    def shape(
        self,
        layer: str,
        kind: int,
        points: Iterable[Point],
        size: float,
        colour: Colour,
        alpha: float = 1.0,
    ) -> None:
        if drawn := [PointMessage(x=float(x), y=float(y)) for x, y in points]:
            self.add(layer, kind, size, colour, alpha).points = drawn

    def disc(self, layer: str, at: Point, diameter: float, colour: Colour) -> None:
        marker = self.add(layer, Marker.CYLINDER, diameter, colour)
        marker.scale.z = 0.002
        marker.pose.position.x, marker.pose.position.y = map(float, at)

    def text(self, layer: str, at: Point, words: str, height: float, colour: Colour) -> None:
        # rviz draws only ASCII, and crashes on a text of one space.
        letters = (c for c in unicodedata.normalize("NFKD", words) if not unicodedata.combining(c))
        marker = self.add(layer, Marker.TEXT_VIEW_FACING, height, colour)
        marker.text = "".join(c if " " <= c <= "~" else "?" for c in letters).strip() or "?"
        marker.scale.x = 0.4 * height  # the width of a space
        marker.pose.position.x, marker.pose.position.y = map(float, at)

    def where(self, place: str) -> Point:
        return self.site.places[place].x, self.site.places[place].y


@lru_cache(maxsize=4)
def _site_markers(site: Site) -> list[Marker]:
    canvas = _Canvas(site)
    unit = canvas.unit
    lines: list[Point] = []
    for source, target in site.graph.edges:
        one_way = not site.has_arc(target, source)
        if one_way or source < target:
            line = site.polyline(source, target)
            lines += segments(line)
            if one_way:
                lines += arrowheads(line, line_length(line), 0.2 * unit)
    canvas.shape("graph", Marker.LINE_LIST, lines, 0.035 * unit, GREY)
    x, y = canvas.where(site.depot)
    canvas.shape("graph", Marker.LINE_STRIP, ring((x, y), 0.22 * unit, 4), 0.06 * unit, INK)
    frames = [
        point
        for place in sorted(site.must_visits)
        for point in segments(ring(canvas.where(place), 0.62 * unit, 4, math.pi / 4))
    ]
    canvas.shape("must_visit", Marker.LINE_LIST, frames, 0.04 * unit, INK)
    return canvas.markers


def _draw_backlog(canvas: _Canvas, view: FleetView) -> None:
    site, unit = view.site, canvas.unit
    backlog = {place: view.backlog.get(place, 0.0) for place in site.servable}
    backlog = {
        p: max(0.0, amount) if math.isfinite(amount) else 0.0 for p, amount in backlog.items()
    }
    most = max(backlog.values(), default=0.0) or 1.0
    grades: list[list[Point]] = [[] for _ in BACKLOG_COLOURS]
    for place, amount in backlog.items():
        grades[round(amount / most * (len(grades) - 1))].append(canvas.where(place))
    for grade, (points, colour) in enumerate(zip(grades, BACKLOG_COLOURS, strict=True)):
        diameter = (0.24 + 0.075 * grade) * unit
        if len(backlog) > MOST_LABELS:  # rviz slows with the number of markers, not of points
            canvas.shape("backlog", Marker.SPHERE_LIST, points, diameter, colour)
        else:
            for point in points:
                canvas.disc("backlog", point, diameter, colour)
    ranked = sorted(backlog, key=lambda place: (place not in site.must_visits, -backlog[place]))
    for place in ranked[:MOST_LABELS]:
        (x, y), amount = canvas.where(place), backlog[place]
        figure = f"{amount:.1f}" if amount < 100 and most >= 0.5 else f"{amount:.3g}"
        figure = minutes(view.waits[place]) if view.waits else figure
        side = _free_side(site, place)
        canvas.text("labels", (x, y + side * 0.68 * unit), f"{place}: {figure}", 0.3 * unit, INK)


def _free_side(site: Site, place: str) -> int:
    """1 to label a place above, if only that keeps the label off its edges; else -1, for below."""
    lines = (site.polyline(place, neighbour) for neighbour in site.exits[place])
    steep = {
        math.copysign(1, b[1] - a[1]) for a, b, *_ in lines if abs(b[1] - a[1]) > abs(b[0] - a[0])
    }
    return 1 if steep == {-1} else -1


def _draw_blocked(canvas: _Canvas, view: FleetView) -> None:
    lines: list[Point] = []
    for arc in sorted(view.blocked):
        if view.site.has_arc(*arc):
            line = view.site.polyline(*arc)
            for x, y, _ in along(line, line_length(line)):
                r = 0.25 * canvas.unit
                lines += [(x - r, y - r), (x + r, y + r), (x - r, y + r), (x + r, y - r)]
    canvas.shape("blocked", Marker.LINE_LIST, lines, 0.1 * canvas.unit, RED)


def _draw_route(canvas: _Canvas, robot: RobotView, index: int) -> None:
    site, unit, colour = canvas.site, canvas.unit, _robot_colour(index)
    # Each robot keeps to a lane on its right, so the way out and the way back are apart too.
    lane = (1 + index % MOST_LANES) * 0.11 * unit
    reached = max(0, robot.progress)
    behind = shifted(_walk_line(site, robot.walk[: reached + 1]), lane)
    ahead = shifted(_walk_line(site, robot.walk[reached:]), lane)
    canvas.shape("routes", Marker.LINE_LIST, segments(behind), 0.06 * unit, colour, 0.3)
    spacing = max(2.0 * unit, line_length(ahead) / MOST_ARROWS)
    lines = segments(ahead) + arrowheads(ahead, spacing, 0.17 * unit)
    canvas.shape("routes", Marker.LINE_LIST, lines, 0.06 * unit, colour)
    stops = (set(robot.serves) - set(robot.walk[:reached])) & site.places.keys()
    sides = 16 if len(stops) <= MOST_LABELS else 4
    rings = (segments(ring(canvas.where(stop), 0.35 * unit, sides)) for stop in sorted(stops))
    canvas.shape(
        "routes", Marker.LINE_LIST, (p for lines in rings for p in lines), 0.05 * unit, colour
    )


def _draw_robot(canvas: _Canvas, robot: RobotView, index: int) -> None:
    pose, unit, colour = robot.pose, canvas.far_unit, _robot_colour(index)
    if pose is None or not math.isfinite(pose.x + pose.y + (pose.yaw or 0.0)):
        return
    first = len(canvas.markers)
    canvas.disc("robots", (pose.x, pose.y), 0.7 * unit, WHITE)
    canvas.disc("robots", (pose.x, pose.y), 0.58 * unit, colour)
    if pose.yaw is not None:
        nose = arrowhead(pose.x, pose.y, pose.yaw, 0.26 * unit)
        canvas.shape("robots", Marker.LINE_LIST, nose, 0.07 * unit, WHITE)
    # Up and to the right, clear of a place's own label and of a straight route.
    beside = (pose.x + (0.4 + 0.11 * len(robot.name)) * unit, pose.y + 0.32 * unit)
    canvas.text("robots", beside, robot.name, 0.42 * unit, colour)
    for level, marker in enumerate(canvas.markers[first:]):
        marker.pose.position.z += 0.01 * (level + 4 * (index % 3))


def _draw_legend(canvas: _Canvas, view: FleetView) -> None:
    left, bottom, right, top = site_bounds(view.site)
    unit, columns = canvas.far_unit, 4
    entries = [(view.heading or f"Round {view.round}", 0.7 * unit, INK)]
    for index, robot in enumerate(view.robots):
        entries.append((f"{robot.name}: {robot.state}", 0.45 * unit, _robot_colour(index)))
    rows = math.ceil(len(entries) / columns)
    for index, (words, height, colour) in enumerate(entries):
        row, column = divmod(index, columns)
        x = (left + right) / 2 + (column - (columns - 1) / 2) * 6 * unit
        canvas.text("round", (x, top + (rows - row) * 0.7 * unit), words, height, colour)
    canvas.text("round", ((left + right) / 2, bottom - 0.45 * unit), KEY, 0.36 * unit, INK)
    if view.footing:
        canvas.text(
            "round", ((left + right) / 2, bottom - 1.0 * unit), view.footing, 0.42 * unit, INK
        )


def _robot_colour(index: int) -> Colour:
    if index < len(ROBOT_COLOURS):
        return ROBOT_COLOURS[index]
    return colorsys.hsv_to_rgb(index * 0.381966 % 1.0, 0.8, 0.65)  # the golden angle never repeats


def _walk_line(site: Site, walk: Sequence[str]) -> list[Point]:
    arcs = (arc for arc in pairwise(walk) if site.has_arc(*arc))
    return [point for arc in arcs for point in site.polyline(*arc)]
