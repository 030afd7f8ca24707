"""Where on a site two robots cannot pass each other, from its map and its edges' `narrow`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS, Fleet
from tocpur_ros.site.model import Arc, Point, Site
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.reading.faults import quoted

SPACING = 0.25  # metres between the points at which a line is judged
MOST_POINTS = 2000  # on one line
ELBOW_ROOM = 0.6  # metres; docs/benchmarks.md has the experiment
ROUGHNESS = 0.1  # metres of a wall's or a corner's unevenness that narrow nothing
LEEWAY = 0.05  # on each side of a robot; in Gazebo, Nav2 sticks in gaps with less
AT_A_PLACE = 0.5  # metres; users put places close to walls on purpose
TIGHT_GAPS_NAMED = 5
DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)


class Lane(NamedTuple):
    """Evenly spaced points along a line, both ends included, and whether each is narrow."""

    points: list[Point]
    narrow: list[bool]


def widest_radius(fleet: Fleet) -> float:
    return max((robot.radius for robot in fleet), default=DEFAULT_RADIUS)


def passing_width(radius: float) -> float:
    """The width in which robots can pass. Nav2 keeps to the middle, so allow a robot each side."""
    return 6 * radius + ELBOW_ROOM


class Narrows:
    """Tells where a site is too narrow for two robots of `radius` to pass.

    With no map, or one that cannot be read, only doorways and the edges marked `narrow` are.
    A lift and the ways into it always are.
    """

    def __init__(self, site: Site, radius: float = DEFAULT_RADIUS) -> None:
        self.site, self._radius, self._half_width = site, radius, passing_width(radius) / 2
        self._lanes: dict[Arc, Lane] = {}
        self._marks: dict[Arc, bool | None] = {}
        self._walls: dict[str | None, _Walls] = {}
        for floor, path in site.maps.items():
            with suppress(InputError, OSError):  # whoever draws the map says what is wrong
                self._walls[floor] = _walls_of(path, path.stat().st_mtime_ns)
        for edge in sorted((*site.edges, *site.rides), key=lambda e: -e.length):  # as in Site.exits
            mark = edge.narrow
            if edge.door and mark is None and site.places[edge.source].floor not in self._walls:
                mark = True
            is_a_lifts = edge.source in site.cars or edge.target in site.cars
            self._marks |= dict.fromkeys(edge.arcs, is_a_lifts or mark)
        self._given = dict(self._marks)

    @property
    def knows_the_floor(self) -> bool:
        """Whether there is a map or a marked edge, without which nothing can be narrow."""
        return bool(self._walls) or any(self._marks.values())

    def mark(self, source: str, target: str, *, narrow: bool = True) -> None:
        """Mark an edge narrow both ways, or with `narrow=False` restore what the site says."""
        for arc in ((source, target), (target, source)):
            self._marks[arc] = narrow or self._given.get(arc)
            self._lanes.pop(arc, None)

    def lane(self, source: str, target: str) -> Lane:
        if (source, target) not in self._lanes:
            line, floor = self.site.polyline(source, target), self.site.places[source].floor
            self._lanes[source, target] = self.along(line, floor, self._marks[source, target])
        return self._lanes[source, target]

    def along(self, line: Sequence[Point], floor: str | None, mark: bool | None = None) -> Lane:
        """The lane along any line. A `mark` overrides what the map says."""
        points = _evenly_along(np.array(line, float))
        if mark is None and floor in self._walls:
            narrow = self._walls[floor].are_narrow(points, self._half_width).tolist()
        else:
            narrow = [bool(mark)] * len(points)
        return Lane([(x, y) for x, y in points.round(3).tolist()], narrow)

    def clearance(self, line: Sequence[Point], most: float, floor: str | None = None) -> float:
        """The least metres from the line to a wall, up to `most`."""
        if floor not in self._walls:
            return most
        points = _evenly_along(np.array(line, float), LEEWAY)
        return float(self._walls[floor].clearance(points, most).min())

    def tight_gaps(self) -> Iterator[tuple[Arc, Point]]:
        """The tightest point of each edge on which even a single robot only just fits."""
        least = self._radius + LEEWAY
        for edge in self.site.edges:
            if (walls := self._walls.get(self.site.places[edge.source].floor)) is None:
                continue
            line = np.array(self.site.polyline(edge.source, edge.target), float)
            points = _evenly_along(line, LEEWAY)[round(AT_A_PLACE / LEEWAY) :]
            points = points[: -round(AT_A_PLACE / LEEWAY)]
            room = walls.clearance(points, least)
            if len(room) and 0 < room.min() < least:  # one through a wall is a fault already
                x, y = points[room.argmin()].tolist()
                yield (edge.source, edge.target), (x, y)

    def stretches(self) -> Iterator[tuple[Arc, list[Point]]]:
        """Each narrow part of each edge, as a line."""
        site = self.site
        for source, exits in site.exits.items() if self.knows_the_floor else ():
            for target in exits:
                is_a_ride = source in site.cars and target in site.cars
                if not is_a_ride and (source < target or not site.has_arc(target, source)):
                    points, narrow = self.lane(source, target)
                    for is_narrow, run in groupby(range(len(points)), narrow.__getitem__):
                        if is_narrow:
                            yield (source, target), [points[index] for index in run]


def blocking_docks(fleet: Fleet, narrows: Narrows) -> Iterator[str]:
    """Warnings, for the docks on which a parked robot would keep the others from passing."""
    stretches = list(narrows.stretches()) if len(fleet) > 1 else []
    reach = 3 * widest_radius(fleet)
    for robot in fleet:
        for (a, b), points in stretches if (dock := robot.dock) else ():
            is_its_floor = dock and dock.floor == narrows.site.places[a].floor
            if (
                dock
                and is_its_floor
                and any(math.dist(p, (dock.x, dock.y)) < reach for p in points)
            ):
                yield (
                    f"the dock of robot {quoted(robot.name)} blocks the narrow way between "
                    f"{quoted(a)} and {quoted(b)}. Move it to wider floor."
                )
                break


def tight_gap_warnings(narrows: Narrows, radius: float) -> Iterator[str]:
    """At most one warning, which names the edges on which a robot only just fits."""
    if gaps := list(narrows.tight_gaps()):
        named = [f"{quoted(a)} to {quoted(b)} at ({x:.1f}, {y:.1f})" for (a, b), (x, y) in gaps]
        more = len(gaps) - TIGHT_GAPS_NAMED
        yield (
            f"a robot of radius {radius:g} m only just fits, and Nav2 may give up, from "
            f"{'; '.join(named[:TIGHT_GAPS_NAMED])}{f'; and on {more} more' if more > 0 else ''}. "
            f"Bend or remove such edges, or make the site with --radius {radius + 2 * LEEWAY:g}."
        )


def _evenly_along(line: NDArray[np.float64], spacing: float = SPACING) -> NDArray[np.float64]:
    marks = np.append(0.0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    count = min(MOST_POINTS, max(1, math.ceil(marks[-1] / spacing - 1e-6)))
    along = np.linspace(0, marks[-1], count + 1)
    return np.stack([np.interp(along, marks, axis) for axis in line.T], axis=1)


class _Walls:
    """The rim of the free floor, for finding the wall nearest to a point."""

    def __init__(self, grid: OccupancyMap) -> None:
        from scipy.spatial import KDTree  # only now: a robot and a starting base can spare it

        self._grid, free = grid, np.pad(grid.free, 2)
        beside = free[:-2, 1:-1] | free[2:, 1:-1] | free[1:-1, :-2] | free[1:-1, 2:]
        cells = np.argwhere(beside & ~free[1:-1, 1:-1])[:, ::-1]
        self._rim = KDTree(grid.origin[:2] + (cells - 0.5) * grid.resolution)

    def are_narrow(self, points: NDArray[np.float64], half_width: float) -> NDArray[np.bool_]:
        """Which points are narrow. One beside a wall is not, if the floor is wide further out."""
        lacking = half_width - self.clearance(points, half_width)
        narrow = lacking > 0
        out = points[narrow, None] + (lacking[narrow] + ROUGHNESS)[:, None, None] * DIRECTIONS
        has_room = (self.clearance(out, half_width) >= half_width).any(axis=1)
        narrow[narrow] = ~has_room | (lacking[narrow] >= half_width - ROUGHNESS)
        return narrow

    def clearance(self, points: NDArray[np.float64], most: float) -> NDArray[np.float64]:
        cell = self._grid.resolution
        metres = self._rim.query(points, distance_upper_bound=most + cell)[0] - cell / 2
        cells = self._grid.at(points[..., 0], points[..., 1])
        return np.where((cells >= 0) & (cells < 100), np.minimum(metres, most), 0.0)


@lru_cache(maxsize=16)
def _walls_of(path: Path, _modified: int) -> _Walls:
    return _Walls(load_map(path).explored)
