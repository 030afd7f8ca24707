"""The fleet as rviz draws it: the map, the graph, backlogs, routes and robots."""

from __future__ import annotations

import colorsys
import math
import statistics
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from geometry_msgs.msg import Point as PointMessage
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from tocpur_ros.ros.display.marker_labels import LINE_HEIGHT, SPACE, LabelRoom, in_ascii, text_width
from tocpur_ros.ros.display.marker_lanes import RouteLanes
from tocpur_ros.ros.display.marker_lines import (
    along,
    arrowhead,
    arrowheads,
    line_length,
    ring,
    segments,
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
LARGEST_PEN = 2.0  # metres, on a map; with more, lines would be wider than its doors
RING, SQUARE, ROBOT = 0.35, 0.44, 0.35  # from the centre to the rim, in units
LEGEND_WIDTH = 24  # in far units


@dataclass(frozen=True)
class RobotView:
    """What is drawn of one robot."""

    name: str
    state: str
    pose: Pose | None = None
    walk: Sequence[str] = ()
    serves: Sequence[str] = ()
    progress: int = 0  # the index in `walk` of the last place reached


@dataclass(frozen=True)
class FleetView:
    """Everything that `fleet_markers` draws."""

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
    canvas.shape("narrow", Marker.LINE_LIST, bands, 0.25 * canvas.pen, ROSE)
    backlog = _backlog(view)
    radii = _draw_backlog(canvas, backlog)
    _draw_blocked(canvas, view)
    lanes = _lanes(view.site, min(len(view.robots), MOST_LANES))
    for index, robot in enumerate(view.robots):
        _draw_route(canvas, robot, index, lanes)
        _draw_robot(canvas, robot, index)
    _draw_labels(canvas, view, backlog, radii)
    _draw_legend(canvas, view)
    clear = Marker(action=Marker.DELETEALL)
    clear.header.frame_id = view.site.frame
    return MarkerArray(markers=[clear, *_site_markers(view.site), *canvas.markers])


def map_message(site: Site) -> OccupancyGrid | None:
    """The site's map for rviz, or None if it has none."""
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
def _units(site: Site) -> tuple[float, float, float]:
    """Three scales in metres: for marks at places, for what is read from afar, and for lines."""
    left, bottom, right, top = site_bounds(site)
    far = max(right - left, 1.5 * (top - bottom)) / 25
    places = site.places
    spans = [
        math.hypot(places[a].x - places[b].x, places[a].y - places[b].y)
        for a, b in site.graph.edges
    ]
    unit = min(far, statistics.median(spans or [far])) or far
    return unit, far, min(unit, max(LARGEST_PEN, far / 2)) if site.map else unit


@lru_cache(maxsize=4)
def _lanes(site: Site, count: int) -> RouteLanes:
    pen = _units(site)[2]
    return RouteLanes(site, count, spacing=0.11 * pen, margin=0.03 * pen)


class _Canvas:
    """Collects markers, each in the namespace and at the height of its layer."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.unit, self.far_unit, self.pen = _units(site)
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
        marker = self.add(layer, Marker.TEXT_VIEW_FACING, height, colour)
        marker.text = in_ascii(words)
        marker.scale.x = SPACE * height
        marker.pose.position.x, marker.pose.position.y = map(float, at)

    def labels(self, layer: str, each: Sequence[tuple[Point, str, Colour]], height: float) -> None:
        """Draw texts on pale plates, so that they can be read over walls and routes."""
        plates = []
        for (x, y), words, colour in each:
            self.text(layer, (x, y), words, height, colour)
            self.markers[-1].pose.position.z += 0.02
            half = 0.44 * text_width(words, height)  # that errs on the wide side
            plates += [(x - half, y), (x + half, y)]
        self.shape(layer, Marker.LINE_LIST, plates, LINE_HEIGHT * height, WHITE, 0.8)

    def where(self, place: str) -> Point:
        return self.site.places[place].x, self.site.places[place].y


@lru_cache(maxsize=4)
def _site_markers(site: Site) -> list[Marker]:
    canvas = _Canvas(site)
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
    x, y = canvas.where(site.depot)
    canvas.shape("graph", Marker.LINE_STRIP, ring((x, y), 0.22 * pen, 4), 0.06 * pen, INK)
    frames = [
        point
        for place in sorted(site.must_visits)
        for point in segments(
            ring(canvas.where(place), math.sqrt(2) * SQUARE * pen, 4, math.pi / 4)
        )
    ]
    canvas.shape("must_visit", Marker.LINE_LIST, frames, 0.04 * pen, INK)
    return canvas.markers


def _backlog(view: FleetView) -> dict[str, float]:
    amounts = ((place, view.backlog.get(place, 0.0)) for place in view.site.servable)
    return {p: max(0.0, amount) if math.isfinite(amount) else 0.0 for p, amount in amounts}


def _draw_backlog(canvas: _Canvas, backlog: Mapping[str, float]) -> dict[str, float]:
    """Draw a dot for each place, and return their radii."""
    most = max(backlog.values(), default=0.0) or 1.0
    grades: list[list[str]] = [[] for _ in BACKLOG_COLOURS]
    for place, amount in backlog.items():
        grades[round(amount / most * (len(grades) - 1))].append(place)
    radii: dict[str, float] = {}
    for grade, (places, colour) in enumerate(zip(grades, BACKLOG_COLOURS, strict=True)):
        diameter, points = (0.24 + 0.075 * grade) * canvas.pen, map(canvas.where, places)
        radii |= dict.fromkeys(places, diameter / 2)
        if len(backlog) > MOST_LABELS:  # rviz slows with the number of markers, not of points
            canvas.shape("backlog", Marker.SPHERE_LIST, points, diameter, colour)
        else:
            for point in points:
                canvas.disc("backlog", point, diameter, colour)
    return radii


def _draw_labels(
    canvas: _Canvas, view: FleetView, backlog: Mapping[str, float], radii: Mapping[str, float]
) -> None:
    """Label robots, then must-visits, then the fullest places. Skip those with no room."""
    site, far = view.site, canvas.far_unit
    stops = {stop for robot in view.robots for stop in _stops(site, robot)}
    radii = {**radii, site.depot: 0.25 * canvas.pen}
    radii |= dict.fromkeys(stops, (RING + 0.03) * canvas.pen)
    radii |= dict.fromkeys(site.must_visits, (SQUARE + 0.02) * canvas.pen)
    room = LabelRoom([(canvas.where(place), radius) for place, radius in radii.items()])
    robots = [(i, robot.name, at) for i, robot in enumerate(view.robots) if (at := _spot(robot))]
    for _, _, at in robots:
        room.reserve(at, ROBOT * far, ROBOT * far)
    names, figures = [], []
    for index, name, at in robots:
        if beside := room.take_for_robot(at, ROBOT * far, name, 0.42 * far):
            names.append((beside, name, _robot_colour(index)))
    canvas.labels("robots", names, 0.42 * far)
    most, height = max(backlog.values(), default=0.0) or 1.0, 0.3 * canvas.unit
    ranked = sorted(backlog, key=lambda place: (place not in site.must_visits, -backlog[place]))
    for place in ranked[:MOST_LABELS]:
        amount, at = backlog[place], canvas.where(place)
        figure = f"{amount:.1f}" if amount < 100 and most >= 0.5 else f"{amount:.3g}"
        words = f"{place}: {minutes(view.waits[place]) if view.waits else figure}"
        radius = max(radii[place], (RING + 0.03) * canvas.pen)  # clear of the lanes too
        if beside := room.take_for_place(at, radius, words, height, _free_side(site, place)):
            figures.append((beside, words, INK))
    canvas.labels("labels", figures, height)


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


def _stops(site: Site, robot: RobotView) -> set[str]:
    return (set(robot.serves) - set(robot.walk[: max(0, robot.progress)])) & site.places.keys()


def _draw_route(canvas: _Canvas, robot: RobotView, index: int, lanes: RouteLanes) -> None:
    pen, colour = canvas.pen, _robot_colour(index)
    reached, lane = max(0, robot.progress), index % MOST_LANES
    behind = lanes.line(robot.walk[: reached + 1], lane)
    ahead = lanes.line(robot.walk[reached:], lane)
    canvas.shape("routes", Marker.LINE_LIST, segments(behind), 0.06 * pen, colour, 0.3)
    spacing = max(2.0 * canvas.unit, line_length(ahead) / MOST_ARROWS)
    lines = segments(ahead) + arrowheads(ahead, spacing, 0.17 * pen)
    canvas.shape("routes", Marker.LINE_LIST, lines, 0.06 * pen, colour)
    stops = _stops(canvas.site, robot)
    sides = 16 if len(stops) <= MOST_LABELS else 4
    rings = (segments(ring(canvas.where(stop), RING * pen, sides)) for stop in sorted(stops))
    canvas.shape(
        "routes", Marker.LINE_LIST, (p for lines in rings for p in lines), 0.05 * pen, colour
    )


def _spot(robot: RobotView) -> Point | None:
    pose = robot.pose
    return (pose.x, pose.y) if pose and math.isfinite(pose.x + pose.y + (pose.yaw or 0)) else None


def _draw_robot(canvas: _Canvas, robot: RobotView, index: int) -> None:
    pose, unit, colour = robot.pose, canvas.far_unit, _robot_colour(index)
    if pose is None or _spot(robot) is None:
        return
    first = len(canvas.markers)
    canvas.disc("robots", (pose.x, pose.y), 2 * ROBOT * unit, WHITE)
    canvas.disc("robots", (pose.x, pose.y), 0.58 * unit, colour)
    if pose.yaw is not None:
        nose = arrowhead(pose.x, pose.y, pose.yaw, 0.26 * unit)
        canvas.shape("robots", Marker.LINE_LIST, nose, 0.07 * unit, WHITE)
    for level, marker in enumerate(canvas.markers[first:]):
        marker.pose.position.z += 0.01 * (level + 4 * (index % 3))


def _draw_legend(canvas: _Canvas, view: FleetView) -> None:
    left, bottom, right, top = site_bounds(view.site)
    unit = canvas.far_unit
    entries = [(view.heading or f"Round {view.round}", 0.7 * unit, INK)]
    for index, robot in enumerate(view.robots):
        entries.append((f"{robot.name}: {robot.state}", 0.45 * unit, _robot_colour(index)))
    widest = max(text_width(words, height) for words, height, _ in entries) + 0.4 * unit
    columns = max(1, min(4, int(LEGEND_WIDTH * unit / widest)))
    rows = math.ceil(len(entries) / columns)
    for index, (words, height, colour) in enumerate(entries):
        row, column = divmod(index, columns)
        x = (left + right) / 2 + (column - (columns - 1) / 2) * LEGEND_WIDTH / columns * unit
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
