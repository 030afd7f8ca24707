"""What the markers of one floor are drawn on: its map, its bounds, its scales and its height."""

from __future__ import annotations

import math
import statistics
from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from geometry_msgs.msg import Point as PointMessage
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from tocpur_ros.errors import InputError
from tocpur_ros.ros.display.marker_labels import LINE_HEIGHT, SPACE, in_ascii, text_width
from tocpur_ros.site.floors import by_floor
from tocpur_ros.site.model import Point, Site

Colour = tuple[float, float, float]

INK = (0.13, 0.15, 0.19)
GREY = (0.70, 0.72, 0.76)
WHITE = (1.0, 1.0, 1.0)
ROSE = (0.96, 0.72, 0.69)
RED = (0.85, 0.10, 0.10)
BROWN = (0.42, 0.36, 0.27)
GREEN = (0.0, 0.46, 0.35)
# Each namespace's height in metres. rviz cannot tell apart what is within a few millimetres.
LAYERS = {
    "walls": 0.0,
    "narrow": 0.005,
    "graph": 0.01,
    "routes": 0.02,
    "passages": 0.03,
    "must_visit": 0.04,
    "backlog": 0.05,
    "blocked": 0.06,
    "labels": 0.07,
    "robots": 0.1,
    "round": 0.1,
}
LARGEST_PEN = 2.0  # metres, on a map; with more, lines would be wider than its doors
RING, SQUARE, ROBOT = 0.35, 0.44, 0.35  # from the centre to the rim, in units
MOST_FLOORS = 128  # whose work is cached
RISE = (
    0.7  # from floor to floor, as a share of their depth, so that a slanted view shows each whole
)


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


@lru_cache(maxsize=MOST_FLOORS)
def site_bounds(site: Site) -> tuple[float, float, float, float]:
    """Left, bottom, right and top of the map, or of the places with a border."""
    grid = None
    with suppress(InputError):  # the planner has said what is wrong
        grid = map_message(site)
    if grid is not None:
        info, corner = grid.info, grid.info.origin.position
        width, height = info.width * info.resolution, info.height * info.resolution
        return corner.x, corner.y, corner.x + width, corner.y + height
    xs, ys = [p.x for p in site.places.values()], [p.y for p in site.places.values()]
    border = 0.05 * max(max(xs) - min(xs), max(ys) - min(ys), 10.0)
    return min(xs) - border, min(ys) - border, max(xs) + border, max(ys) + border


@lru_cache(maxsize=MOST_FLOORS)
def units(site: Site) -> tuple[float, float, float]:
    """Three scales in metres: for marks at places, for what is read from afar, and for lines."""
    left, bottom, right, top = site_bounds(site)
    far = max(right - left, 1.5 * (top - bottom)) / 25
    places = site.places
    spans = [
        math.hypot(places[a].x - places[b].x, places[a].y - places[b].y)
        for a, b in site.graph.edges
    ]
    unit = min(far, statistics.median(spans or [far])) or far
    if site.datum:  # paths are short beside a campus
        unit = max(unit, far / 2)
    return unit, far, min(unit, max(LARGEST_PEN, far / 2)) if site.map else unit


def floor_heights(site: Site) -> dict[str | None, float]:
    """The height at which each floor is drawn, in metres."""
    floors = by_floor(site)
    _, bottoms, _, tops = zip(*map(site_bounds, floors.values()), strict=True)
    rise = RISE * (max(tops) - min(bottoms))
    return {floor: level * rise for level, floor in enumerate(floors)}


class Canvas:
    """Collects markers, each in the namespace and at the height of its layer.

    `site` is one of `by_floor`. Each floor has its own namespaces, so that rviz can hide it.
    """

    def __init__(self, site: Site, floor: str | None, height: float) -> None:
        self.site, self.floor, self.height = site, floor, height
        self.unit, self.far_unit, self.pen = units(site)
        self.markers: list[Marker] = []

    def add(self, layer: str, kind: int, size: float, colour: Colour, alpha: float = 1.0) -> Marker:
        namespace = layer if self.floor is None else f"{self.floor}/{layer}"
        marker = Marker(ns=namespace, id=len(self.markers), type=kind)
        marker.header.frame_id = self.site.frame
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=alpha)
        marker.pose.position.z = self.height + LAYERS[layer]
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
