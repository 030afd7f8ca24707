"""One floor of a site, laid out for the page's maps, in a box whose width is 1000."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tocpur_ros.errors import InputError
from tocpur_ros.report.backdrop import (
    as_data_url,
    edges_would_blot,
    explored_part,
    halfway,
    scale_bar,
)
from tocpur_ros.site.fleet import Passage
from tocpur_ros.site.model import Point, Site
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.occupancy import OccupancyMap, load_map

WIDTH = 1000
FLATTEST, TALLEST = 0.3, 1.2  # height over width
MOST_BACKDROP_PIXELS = 1400  # a side
MOST_EDGE_POINTS = 40_000
# The least distances between two bends to try in turn, until an outdoor site's edges fit.
OUTDOOR_STEPS = (1, 2, 4, 8, 16, math.inf)
LONGEST_LABEL = 18
MOST_LABELS = 60
LABELS_IN_A_CROWD = 10  # on a site with more places than that
LETTER_WIDTH = 0.56  # of the font's size


class Backdrop(NamedTuple):
    """The map's image, and its box in the page's units."""

    image: str  # a data URL
    x: float
    y: float
    width: float
    height: float


class Label(NamedTuple):
    """A place's name, and where it is written in the page's units."""

    text: str
    x: float
    y: float


class PassageMark(NamedTuple):
    """Where a door or a lift's stop is drawn, and which way the edge through a door runs."""

    passage: Passage
    x: float
    y: float
    degrees: int = 0


class ScaleBar(NamedTuple):
    """A round length in words, and in the page's units."""

    text: str
    width: float


def _path(lines: Iterable[Iterable[Point]]) -> str:
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in line) for line in lines)


class Floor:
    """The places, edges and map of a site of `by_floor`, scaled to the page's units."""

    def __init__(self, site: Site, name: str | None) -> None:
        self.site, self.name = site, name
        self._marked = [
            name for name in (*site.servable, site.depot, *site.dumps) if name in site.places
        ]
        self.notes: list[str] = []
        corners = [(place.x, place.y) for place in site.places.values()]
        corners += [point for edge in site.edges for point in edge.path]
        grid = self._explored_map()
        if grid is not None:
            left, right, bottom, top = grid.extent
            corners += [(left, bottom), (right, top)]
        low, high = np.min(corners, axis=0), np.max(corners, axis=0)
        margin = 0.06 if grid or site.datum else 0.14
        across, up = (high - low) + margin * (max(high - low) or 1.0)
        self.height = round(WIDTH * min(max(up / across, FLATTEST), TALLEST))
        self._scale = float(min(WIDTH / across, self.height / up))
        self._centre = ((low + high) / 2).tolist()
        self.points = {name: self.at((p.x, p.y)) for name, p in site.places.items()}
        self.backdrop = self._backdrop(grid) if grid else None
        self._least_step = 0.0
        self.edges = self._edges()
        self.narrow = (
            _path(map(self.at, line) for _, line in Narrows(site).stretches()) if self.edges else ""
        )
        self.radius = self._radius()
        self.mark_size = min(max(0.7 * self.radius, 10.0), 15.0)
        self.passages = list(self._passages())
        self.scale = None
        if site.datum:
            metres, text = scale_bar(WIDTH / self._scale)
            self.scale = ScaleBar(text, round(metres * self._scale, 1))

    def at(self, point: Point) -> Point:
        """A point of the site in the page's units, in which y runs down."""
        x = WIDTH / 2 + (point[0] - self._centre[0]) * self._scale
        y = self.height / 2 - (point[1] - self._centre[1]) * self._scale
        return round(x, 1), round(y, 1)

    def bends(self, source: str, target: str) -> list[Point]:
        """An edge's bends in the page's units; none if the site no longer has the edge."""
        site = self.site
        bends = site.exits[source][target].path if site.has_arc(source, target) else ()
        return self._thinned(bends)

    def _thinned(self, bends: Sequence[Point]) -> list[Point]:
        kept: list[Point] = []
        for point in map(self.at, bends):
            if not kept or math.dist(point, kept[-1]) >= self._least_step:
                kept.append(point)
        return kept

    def labels(self, names: Iterable[str], size: float) -> list[Label]:
        """Labels for as many of `names` as fit without overlapping. Earlier names have priority."""
        labels: list[Label] = []
        taken = [(mark.x, mark.y, self.mark_size, self.mark_size) for mark in self.passages]
        names = (name for name in names if name in self.points)
        if len(self.site.servable) > MOST_LABELS:
            names = islice(names, LABELS_IN_A_CROWD)
        else:
            spots = (self.points[name] for name in self._marked)
            # Outdoors, more labels would hide the paths.
            names = islice(names, LABELS_IN_A_CROWD if self.site.datum else None)
            taken += [(x, y, 0.8 * self.radius, 0.8 * self.radius) for x, y in spots]
        for name in names:
            text = self.site.cars.get(name, name)
            text = text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
            is_larger = name in self.site.cars or name in self.site.dumps
            gap = max(self.radius, 1.3 * self.mark_size * is_larger) + 0.6 * size
            half = size * sum(LETTER_WIDTH if c < "\u2e80" else 1 for c in text) / 2
            x, y = self.points[name]
            x = min(max(x, half), WIDTH - half)
            for middle in (y + gap, y - gap):
                if size / 2 < middle < self.height - size / 2 and not any(
                    abs(x - a) < half + w and abs(middle - b) < size / 2 + h for a, b, w, h in taken
                ):
                    taken.append((x, middle, half, size / 2))
                    labels.append(Label(text, round(x, 1), round(middle, 1)))
                    break
        return labels

    def _explored_map(self) -> OccupancyMap | None:
        if self.site.map is None:
            return None
        try:
            return explored_part(load_map(self.site.map).explored)
        except InputError as error:
            self.notes.append(f"The places are drawn without their map. {error}")
            return None

    def _backdrop(self, grid: OccupancyMap) -> Backdrop:
        left, right, bottom, top = map(float, grid.extent)
        return Backdrop(
            as_data_url(grid, MOST_BACKDROP_PIXELS),
            *self.at((left, top)),
            round((right - left) * self._scale, 1),
            round((top - bottom) * self._scale, 1),
        )

    def _edges(self) -> str:
        edges = self.site.edges
        steps = OUTDOOR_STEPS if self.site.datum else (0.0,)
        for step in () if edges_would_blot(self.site) else steps:
            self._least_step = step
            lines = [
                (self.points[edge.source], *self._thinned(edge.path), self.points[edge.target])
                for edge in edges
            ]
            if sum(map(len, lines)) <= MOST_EDGE_POINTS:
                return _path(lines)
        self.notes.append(f"The site's {len(edges):,} edges are too many to draw.")
        return ""

    def _passages(self) -> Iterator[PassageMark]:
        for edge in self.site.edges if self.site.doors else ():
            if edge.door:
                line = self.points[edge.source], *map(self.at, edge.path), self.points[edge.target]
                x, y, degrees = halfway(line)
                yield PassageMark(
                    Passage("door", edge.door), round(x, 1), round(y, 1), round(degrees)
                )
        for stop, lift in self.site.cars.items():
            yield PassageMark(Passage("lift", lift), *self.points[stop])

    def _radius(self) -> float:
        """The largest disc's radius, chosen so that most discs do not touch their neighbours."""
        points = np.array([self.points[name] for name in self._marked or self.points])
        nearest = KDTree(points).query(points, k=2)[0][:, 1]
        largest = 12.0 if self.site.datum else 24.0
        return round(min(max(0.45 * float(np.median(nearest)), 4.0), largest), 1)
