"""Where a robot is on the graph, and the waypoints that take it along a walk from there."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from tocpur_ros.robot.interfaces import Progress, Waypoint
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import Arc, Site, line_length, point_between
from tocpur_ros.site.walks import Walk, distance, walk_length

ON_AN_EDGE = 0.3  # metres from its line


class Position(NamedTuple):
    """`offset` metres from `place`: along the edge to `toward`, or else heading for `place`.

    A robot that heads for `place` is off the graph, unless it has turned round on the edge to
    `back_from`.
    """

    place: str
    toward: str | None = None
    offset: float = 0.0
    back_from: str | None = None

    @property
    def arc(self) -> Arc | None:
        """The edge that the robot is on, in the direction in which it will drive."""
        if self.toward is not None:
            return self.place, self.toward
        return None if self.back_from is None else (self.back_from, self.place)

    def reversed(self) -> Position:
        return self._replace(toward=self.back_from, back_from=self.toward)

    @property
    def origin(self) -> str:
        """The place where the next walk begins."""
        return self.place if self.toward is None else self.toward

    def approach(self, site: Site) -> float:
        """The metres from here to `origin`."""
        if self.toward is None:
            return self.offset
        return max(0.0, walk_length(site, (self.place, self.toward)) - self.offset)


def position_at(site: Site, pose: Pose) -> Position:
    """The position of a robot that is found at `pose`: heading for the nearest place.

    If it stands on an edge of that place, the position says so, as the edge may be closed.
    """
    place = min(site.places.values(), key=lambda place: distance(place, pose))
    away, here, near = distance(place, pose), (pose.x, pose.y), ON_AN_EDGE + site.drift
    for other, way in site.exits[place.name].items() if away > ON_AN_EDGE else ():
        a, b = site.polyline(place.name, other)[:2]
        line, is_inside = math.dist(a, b), away < min(math.dist(a, b), way.length)
        if is_inside and math.dist(here, point_between(a, b, away / line)) < near:
            return Position(place.name, None, away, other)
    return Position(place.name, None, away)


class _Segment(NamedTuple):
    """A straight piece of a leg, which ends at `waypoint`."""

    waypoint: Waypoint
    start: Position
    end: Position
    arc: Arc | None  # None on the way onto the graph, or off it to the dock


class Leg:
    """One `go` of the driver: from a position, along a walk, and perhaps on to the dock."""

    def __init__(self, site: Site, start: Position, walk: Walk, dock: Pose | None = None) -> None:
        self._site, self.start, self.walk = site, start, walk
        last = site.places[walk[-1]]
        segments: list[_Segment] = []
        docking = 0.0 if dock is None else distance(dock, last)
        leaves_from = Position(last.name)
        if start.toward is None and len(walk) == 1 and 0 < start.offset <= docking:
            leaves_from = start  # stopped between the place and the dock
        elif start.toward is not None:
            segments += _along(site, start.place, start.toward, start.offset)
        elif start.offset > 0 or (len(walk) == 1 and dock is None):
            segments += _joining(site, start)
        self._joining = len(segments) if leaves_from is not start and not start.toward else 0
        for source, target in pairwise(walk):
            segments += _along(site, source, target, 0.0)
        self.approach = 0.0 if leaves_from is start else start.approach(site)
        self.docking = docking - leaves_from.offset
        if dock is not None:
            off = Waypoint(dock, self.docking)
            segments.append(_Segment(off, leaves_from, Position(last.name, None, docking), None))
        self._segments = segments
        self.waypoints = [segment.waypoint for segment in segments]
        if dock is None:
            self.waypoints[-1] = replace(self.waypoints[-1], pose=last.pose)
        self.metres = sum(waypoint.metres for waypoint in self.waypoints)

    def places_reached(self, passed: int) -> list[str]:
        return [s.end.place for s in self._segments[:passed] if s.arc and s.end.toward is None]

    def arc_at(self, passed: int) -> Arc | None:
        return self._segments[min(passed, len(self._segments) - 1)].arc

    def is_joining(self, passed: int) -> bool:
        """The robot is still on its way to the place at which the walk begins."""
        return passed < self._joining

    def position(self, progress: Progress, pose: Pose | None) -> Position:
        """Where on the graph the robot is, after `progress` along this leg.

        A robot that jolts on the spot adds metres, so `pose` limits how far it can have come.
        """
        if progress.passed >= len(self._segments):
            return self._segments[-1].end
        waypoint, start, end, arc = self._segments[progress.passed]
        behind = sum(waypoint.metres for waypoint in self.waypoints[: progress.passed])
        gone = min(progress.metres - behind, waypoint.metres)
        if pose is not None and arc is not None and gone > 0:
            left = distance(pose, waypoint.pose) * _scale(self._site, *arc)
            gone = waypoint.metres - left if gone + left > waypoint.metres + ON_AN_EDGE else gone
        if gone <= 0:
            return start
        if arc is not None:
            return Position(*arc, start.offset + gone)
        return start._replace(offset=start.offset + math.copysign(gone, end.offset - start.offset))


def _joining(site: Site, start: Position) -> Iterator[_Segment]:
    """The way to `start.place`: back through the bends of its edge, or else straight."""
    edge = [*_along(site, start.place, start.back_from, 0.0)] if start.back_from else []
    through = _through(site, start.back_from or "", start.place)
    is_near = start.offset < sum(segment.waypoint.metres for segment in edge) / 2
    if through and through.kind == "door" and is_near:
        through = None  # it is most likely on this side, and must be able to leave a door that jams
    for bend in reversed(edge[:-1]):
        if bend.end.offset < start.offset:
            end = start._replace(offset=bend.end.offset)
            waypoint = Waypoint(bend.waypoint.pose, start.offset - end.offset, through)
            yield _Segment(waypoint, start, end, None)
            start = end
    arrival = Waypoint(_passing(site, start.place), start.offset, through)
    yield _Segment(arrival, start, Position(start.place), None)


def _through(site: Site, source: str, target: str) -> Passage | None:
    """The lift that `target` is in, or the door between the two."""
    if target in site.cars:
        return Passage("lift", site.cars[target])
    return site.passages.get((source, target)) or site.passages.get((target, source))


def _passing(site: Site, name: str) -> Pose:
    """The pose in which a place is passed: with any heading, but in a car facing its door."""
    place = site.places[name]
    return Pose(place.x, place.y, place.yaw if name in site.cars else None, place.floor)


def _scale(site: Site, source: str, target: str) -> float:
    """An edge's stated length, over that of its line."""
    drawn = line_length(site.polyline(source, target))
    return walk_length(site, (source, target)) / (drawn or 1.0)


def _along(site: Site, source: str, target: str, offset: float) -> Iterator[_Segment]:
    """An edge's segments beyond `offset`, scaled so that they add up to its stated length."""
    points = site.polyline(source, target)
    length = walk_length(site, (source, target))
    drawn = [math.dist(a, b) for a, b in pairwise(points)]
    scale = _scale(site, source, target)
    start = Position(source, target, offset) if offset > 0 else Position(source)
    along, through = 0.0, _through(site, source, target) if site.passages else None
    for bend, metres in zip(points[1:-1], drawn, strict=False):
        along += metres * scale
        if along > start.offset:
            end = Position(source, target, along)
            pose = Pose(*bend, None, site.places[source].floor)
            yield _Segment(
                Waypoint(pose, along - start.offset, through), start, end, (source, target)
            )
            start = end
    arrival = Waypoint(_passing(site, target), max(0.0, length - start.offset), through)
    yield _Segment(arrival, start, Position(target), (source, target))
