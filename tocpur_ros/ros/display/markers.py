"""The fleet as rviz draws it: the map, the graph, backlogs, routes and robots."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from visualization_msgs.msg import Marker, MarkerArray

from tocpur_ros.ros.display.marker_canvas import (
    INK,
    MOST_FLOORS,
    RED,
    RING,
    ROBOT,
    ROSE,
    SQUARE,
    WHITE,
    Canvas,
    Colour,
    floor_heights,
    site_bounds,
    units,
)
from tocpur_ros.ros.display.marker_labels import LabelRoom, text_width
from tocpur_ros.ros.display.marker_lanes import RouteLanes
from tocpur_ros.ros.display.marker_lines import (
    along,
    arrowhead,
    arrowheads,
    ring,
    segments,
)
from tocpur_ros.ros.display.marker_site import lift_shafts, site_markers
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.floors import by_floor
from tocpur_ros.site.model import Arc, Point, Site, line_length
from tocpur_ros.terminal import minutes

# Cool colours for robots and warm ones for backlog, so that neither is taken for the other.
ROBOT_COLOURS = ((0.0, 0.42, 0.80), (0.0, 0.62, 0.42), (0.62, 0.26, 0.78), (0.0, 0.68, 0.80))
BACKLOG_COLOURS = (
    (0.99, 0.89, 0.55),
    (0.99, 0.76, 0.34),
    (0.98, 0.58, 0.22),
    (0.92, 0.37, 0.15),
    (0.76, 0.15, 0.13),
)
KEY = "dot: backlog     square: must-visit     ring: to serve     cross: blocked     band: narrow"
MOST_LABELS = 60
MOST_ARROWS = 60  # on one route
MOST_LANES = 6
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
    narrow: Mapping[str | None, Sequence[Sequence[Point]]] = field(default_factory=dict)  # by floor
    waits: Mapping[str, float] = field(default_factory=dict)  # shown in place of backlogs
    heading: str = ""  # in place of the round
    footing: str = ""


def fleet_markers(view: FleetView) -> MarkerArray:
    """The whole picture, which replaces the one before. Floors are stacked."""
    clear = Marker(action=Marker.DELETEALL)
    clear.header.frame_id = view.site.frame
    heights = floor_heights(view.site)
    canvases = [Canvas(part, floor, heights[floor]) for floor, part in by_floor(view.site).items()]
    for canvas in canvases:
        _draw_floor(canvas, view)
    _draw_legend(canvases[-1], view)
    _draw_key(canvases[0], view)
    markers = [clear, *lift_shafts(view.site, view.blocked)]
    for canvas in canvases:
        markers += site_markers(canvas.site, canvas.floor, canvas.height) + canvas.markers
    return MarkerArray(markers=markers)


def _draw_floor(canvas: Canvas, whole: FleetView) -> None:
    robots = [
        robot if robot.pose and robot.pose.floor == canvas.floor else replace(robot, pose=None)
        for robot in whole.robots
    ]
    view = replace(whole, site=canvas.site, robots=robots)
    bands = (point for line in view.narrow.get(canvas.floor, ()) for point in segments(line))
    canvas.shape("narrow", Marker.LINE_LIST, bands, 0.25 * canvas.pen, ROSE)
    backlog = _backlog(view)
    radii = _draw_backlog(canvas, backlog)
    _draw_blocked(canvas, view)
    lanes = _lanes(view.site, min(len(robots), MOST_LANES))
    for index, robot in enumerate(robots):
        _draw_route(canvas, robot, index, lanes)
        _draw_robot(canvas, robot, index)
    _draw_labels(canvas, view, backlog, radii)


@lru_cache(maxsize=MOST_FLOORS)
def _lanes(site: Site, count: int) -> RouteLanes:
    pen = units(site)[2]
    return RouteLanes(site, count, spacing=0.11 * pen, margin=0.03 * pen)


def _backlog(view: FleetView) -> dict[str, float]:
    amounts = ((place, view.backlog.get(place, 0.0)) for place in view.site.servable)
    return {p: max(0.0, amount) if math.isfinite(amount) else 0.0 for p, amount in amounts}


def _draw_backlog(canvas: Canvas, backlog: Mapping[str, float]) -> dict[str, float]:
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
    canvas: Canvas, view: FleetView, backlog: Mapping[str, float], radii: Mapping[str, float]
) -> None:
    """Label robots, then must-visits, then the fullest places. Skip those with no room."""
    site, far = view.site, canvas.far_unit
    stops = {stop for robot in view.robots for stop in _stops(site, robot)}
    others = {site.depot, *site.dumps, *site.cars} & site.places.keys()
    radii = {**radii, **dict.fromkeys(others, 0.25 * canvas.pen)}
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


def _draw_blocked(canvas: Canvas, view: FleetView) -> None:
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


def _draw_route(canvas: Canvas, robot: RobotView, index: int, lanes: RouteLanes) -> None:
    pen, colour = canvas.pen, _robot_colour(index)
    reached, lane = max(0, robot.progress), index % MOST_LANES
    behind = [p for line in lanes.lines(robot.walk[: reached + 1], lane) for p in segments(line)]
    ahead = lanes.lines(robot.walk[reached:], lane)
    canvas.shape("routes", Marker.LINE_LIST, behind, 0.06 * pen, colour, 0.3)
    spacing = max(2.0 * canvas.unit, sum(map(line_length, ahead)) / MOST_ARROWS)
    lines = [p for line in ahead for p in segments(line) + arrowheads(line, spacing, 0.17 * pen)]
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


def _draw_robot(canvas: Canvas, robot: RobotView, index: int) -> None:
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


def _draw_legend(canvas: Canvas, view: FleetView) -> None:
    left, _, right, top = site_bounds(canvas.site)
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


def _draw_key(canvas: Canvas, view: FleetView) -> None:
    (left, bottom, right, _), unit = site_bounds(canvas.site), canvas.far_unit
    canvas.text("round", ((left + right) / 2, bottom - 0.45 * unit), KEY, 0.36 * unit, INK)
    if view.footing:
        canvas.text(
            "round", ((left + right) / 2, bottom - 1.0 * unit), view.footing, 0.42 * unit, INK
        )


def _robot_colour(index: int) -> Colour:
    if index < len(ROBOT_COLOURS):
        return ROBOT_COLOURS[index]
    return colorsys.hsv_to_rgb(index * 0.381966 % 1.0, 0.8, 0.65)  # the golden angle never repeats
