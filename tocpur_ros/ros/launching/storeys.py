"""Where a site's floors and doors are in Gazebo, which has the floors side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tocpur_ros.ros.nav2.geometry import WALL
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import Point, Site
from tocpur_ros.site.occupancy import OccupancyMap

APART = 5.0  # metres between two floors; more than the lidar's range
WIDEST_SIDE = 2.0  # metres of a door to each side of its edge, if no wall is nearer
CLEAR_OF_PLACES = 0.5
STEP = 0.05


class Leaf(NamedTuple):
    """A model that bars one edge while its door, or its lift on that floor, is not open."""

    model: str
    passage: Passage
    floor: str | None
    pose: Pose  # in Gazebo, facing along the edge
    width: float


class Storeys:
    """The first floor keeps its coordinates, and each further one lies east of the last."""

    def __init__(
        self, site: Site, grids: Mapping[str | None, OccupancyMap], robots: Sequence[str]
    ) -> None:
        self.robots, self._shifts = robots, dict[str | None, float]()
        east = next(iter(grids.values())).extent[0]
        for floor, grid in grids.items():
            left, right, _, _ = grid.extent
            self._shifts[floor], east = east - left, east + right - left + APART
        self.leaves = [
            Leaf(f"leaf-{number}", passage, pose.floor, self.in_gazebo(pose), width)
            for number, (passage, pose, width) in enumerate(_doorways(site, grids))
        ]

    def in_gazebo(self, pose: Pose) -> Pose:
        return Pose(pose.x + self._shifts[pose.floor], pose.y, pose.yaw)

    def on_floor(self, pose: Pose, floor: str | None) -> Pose:
        return Pose(pose.x - self._shifts[floor], pose.y, pose.yaw, floor)

    def laid_out(self, grid: OccupancyMap, floor: str | None) -> OccupancyMap:
        x, y, yaw = grid.origin
        return replace(grid, origin=(x + self._shifts[floor], y, yaw))


def _doorways(
    site: Site, grids: Mapping[str | None, OccupancyMap]
) -> Iterator[tuple[Passage, Pose, float]]:
    for edge in site.edges:
        a, b = site.places[edge.source], site.places[edge.target]
        lift = site.cars.get(a.name) or site.cars.get(b.name)
        if passage := Passage("lift", lift) if lift else edge.door and Passage("door", edge.door):
            pose, width = _narrowest([(a.x, a.y), *edge.path, (b.x, b.y)], grids[a.floor])
            yield passage, replace(pose, floor=a.floor), width


def _narrowest(line: Sequence[Point], grid: OccupancyMap) -> tuple[Pose, float]:
    """The middle and the width of the narrowest gap in the walls that the line leads through."""
    length, gone, gaps = sum(math.dist(a, b) for a, b in pairwise(line)), 0.0, []
    aside = np.arange(0, WIDEST_SIDE, STEP / 2)
    for a, b in pairwise(line):
        yaw = math.atan2(b[1] - a[1], b[0] - a[0])
        cos, sin = math.cos(yaw), math.sin(yaw)
        for along in np.arange(0, math.dist(a, b) + STEP, STEP).tolist():
            x, y, off_centre = (
                a[0] + along * cos,
                a[1] + along * sin,
                abs(gone + along - length / 2),
            )
            left, right = (
                min(aside[grid.at(x - side * sin, y + side * cos) >= WALL], default=WIDEST_SIDE)
                for side in (aside, -aside)
            )
            shift, width = float(left - right) / 2, float(left + right)
            rank = off_centre > length / 2 - CLEAR_OF_PLACES, round(width, 1), off_centre
            gaps.append((rank, Pose(x - shift * sin, y + shift * cos, yaw), width + STEP))
        gone += math.dist(a, b)
    return min(gaps, key=lambda gap: gap[0])[1:]
