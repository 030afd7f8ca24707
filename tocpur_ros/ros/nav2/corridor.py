"""Tells a swerve round an obstacle from a way along another edge of the site. Needs no ROS."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.ros.nav2.geometry import walls_between
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Point, Site
from tocpur_ros.site.occupancy import OccupancyMap

SWERVE = 1.5  # metres to either side of the line: enough to pass a pallet
FINE = 0.025  # metres between samples, so that one falls in the doorway of the thinnest wall
COARSE = 0.25


class Corridor:
    """The floor within `width` of a line, with no wall between.

    A path may leave it, as round a pillar or a parked van, but not for another edge of the site.
    That edge may be closed, one-way or granted to another robot, which only the executor knows.
    """

    def __init__(
        self, line: Sequence[Point], site: Site, grid: OccupancyMap | None, width: float
    ) -> None:
        self._line, self._site, self._grid, self._width = np.array(line), site, grid, width

    @property
    def crosses_a_wall(self) -> bool:
        return bool(walls_between(self._grid, self._line[:-1], self._line[1:]).any())

    def holds(self, points: NDArray) -> NDArray[np.bool_]:
        feet = self._feet(points)
        is_held = np.hypot(*(points - feet).T) <= self._width
        is_held[is_held] = ~walls_between(self._grid, points[is_held], feet[is_held])
        return is_held

    def is_left_by(self, path: Sequence[Point]) -> bool:
        """Whether `path` leaves the corridor for another edge.

        It does where it is outside, and has in sight a part of an edge that is outside too and
        within `width`, or nearer than the line.
        """
        points = _sampled(path)
        outside = _thinned(points[~self.holds(points)])
        if not len(outside):
            return False
        reaches = np.maximum(self._width, np.hypot(*(outside - self._feet(outside)).T))
        low, high = outside.min(axis=0) - reaches.max(), outside.max(axis=0) + reaches.max()
        for edge in map(_sampled, _edges_within(self._site, low, high)):
            foreign = _thinned(edge[~self.holds(edge)])
            for point, reach in zip(outside, reaches, strict=True):
                near = foreign[np.hypot(*(foreign - point).T) <= reach]
                if not walls_between(self._grid, near, point).all():
                    return True
        return False

    def _feet(self, points: NDArray) -> NDArray:
        """The line's nearest point to each of `points`."""
        starts, steps = self._line[:-1], np.diff(self._line, axis=0)
        along = ((points[:, None] - starts) * steps).sum(axis=2)
        shares = (along / np.maximum((steps**2).sum(axis=1), 1e-12)).clip(0, 1)
        feet = starts + shares[..., None] * steps
        nearest = ((feet - points[:, None]) ** 2).sum(axis=2).argmin(axis=1)
        return feet[np.arange(len(points)), nearest]


def one_floor(site: Site, floor: str | None) -> Site:
    """The site with that floor's edges only, as others may lie on the same coordinates."""
    edges = tuple(edge for edge in site.edges if site.places[edge.source].floor == floor)
    return replace(site, edges=edges) if site.floors else site


def corridor_along(
    line: Sequence[Pose], site: Site, grid: OccupancyMap | None, pass_radius: float
) -> Corridor | None:
    """The corridor of `line`. None if the map shows that the line is not the way to its end."""
    width = max(SWERVE + site.drift, pass_radius)  # the robot cuts corners by up to `pass_radius`
    points = [(pose.x, pose.y) for pose in line]
    straight = Corridor(points, site, grid, width)
    if not straight.crosses_a_wall:
        return straight
    # A robot that sets off just short of a corner, or turns back on an edge with bends, has a
    # wall between itself and its waypoint. The edge that they share is then the way.
    ends = np.array([points[0], points[-1]])
    for edge in _edges_within(site, ends[1] - FINE, ends[1] + FINE):
        corridor = Corridor(edge, site, grid, width)
        if corridor.holds(ends).all() and not corridor.crosses_a_wall:
            return corridor
    return None


def _edges_within(site: Site, low: NDArray, high: NDArray) -> Iterator[list[Point]]:
    """The points of each edge whose bounding box meets the one from `low` to `high`."""
    for edge in site.edges:
        source, target = site.places[edge.source], site.places[edge.target]
        points = [(source.x, source.y), *edge.path, (target.x, target.y)]
        xs, ys = zip(*points, strict=True)
        if min(xs) <= high[0] and max(xs) >= low[0] and min(ys) <= high[1] and max(ys) >= low[1]:
            yield points


def _sampled(path: Sequence[Point]) -> NDArray:
    points = np.array(path, float)
    metres = np.concatenate([[0.0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
    marks = np.linspace(0, metres[-1], 1 + math.ceil(metres[-1] / FINE))
    return np.column_stack([np.interp(marks, metres, axis) for axis in points.T])


def _thinned(points: NDArray) -> NDArray:
    _, kept = np.unique(np.round(points / COARSE), axis=0, return_index=True)
    return points[kept]
