"""Simulated robots that meet where it is narrow block each other."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product

from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.site.fleet import Fleet, Pose
from tocpur_ros.site.model import Place, Point, Site, point_between
from tocpur_ros.site.narrows import SPACING, Narrows, widest_radius
from tocpur_ros.site.walks import distance

AT_HOME = 0.5  # metres within which a robot is out of everyone's way


def share_before(centre: Point, radius: float, start: Point, end: Point) -> float:
    """The share of the line from `start` to `end` that can be driven before entering a disc.

    A line that starts inside the disc is free only if it leads outwards.
    """
    whole, apart = math.dist(start, end), math.dist(start, centre)
    if not whole or apart > whole + radius:
        return 1.0
    ahead = sum((c - s) * (e - s) for s, e, c in zip(start, end, centre, strict=True)) / whole
    aside_squared = apart**2 - ahead**2
    if ahead <= 0 or aside_squared >= radius**2:
        return 1.0
    return min(1.0, max(0.0, ahead - math.sqrt(radius**2 - aside_squared)) / whole)


class Crowd:
    """Stops simulated robots from driving through each other in narrow stretches.

    On wide floor they pass through each other, as Nav2 would steer them round.
    """

    def __init__(self, site: Site, fleet: Fleet, bodies: Mapping[str, SimulatedRobot]) -> None:
        self._bodies, self._robots = bodies, {robot.name: robot for robot in fleet}
        self._homes: dict[str, list[Pose | Place]] = {}
        for robot in fleet:
            ends = [site.places[name] for name in robot.homes(site.depot)]
            homes = (robot.dock, robot.parking_pose) if robot.dock else ends
            self._homes[robot.name] = [home for home in homes if home]
        self._narrow: dict[tuple[int, int, str | None], list[Point]] = {}
        for (x, y), floor in _narrow_points(site, fleet):
            self._narrow.setdefault((math.floor(x), math.floor(y), floor), []).append((x, y))
        self.meetings = 0  # times that a robot has had to stop for another
        self.stopped: dict[str, str] = {}  # for each robot, the one that stopped its last move

    def room_ahead(self, name: str, start: Point, end: Point) -> float:
        """The share of that straight way that the robot can drive before it touches another."""
        room = 1.0
        was_stopped = self.stopped.pop(name, None) is not None
        for other, body in self._bodies.items() if self._narrow else ():
            there, floor = body.true_point, body.floor
            if other == name or floor != self._bodies[name].floor:
                continue
            touching = self._robots[name].radius + self._robots[other].radius
            if (share := share_before(there, touching, start, end)) >= room:
                continue
            contact = point_between(start, end, share)
            is_narrow = self._is_narrow(there, floor) and self._is_narrow(contact, floor)
            if is_narrow and not self.is_at_home(other):
                room, self.stopped[name] = share, other
        self.meetings += room < 1 and not was_stopped
        return room

    def is_at_home(self, name: str, point: Point | None = None, within: float = AT_HOME) -> bool:
        """Whether the robot is at home, or would be if it stood at `point`."""
        body = self._bodies[name]
        pose = Pose(*(point or body.true_point), None, body.floor)
        return any(distance(pose, home) <= within for home in self._homes[name])

    def _is_narrow(self, point: Point, floor: str | None) -> bool:
        near = SPACING * 0.6
        squares = product(
            *({math.floor(value - near), math.floor(value + near)} for value in point)
        )
        return any(
            math.dist(point, other) <= near
            for x, y in squares
            for other in self._narrow.get((x, y, floor), ())
        )


def _narrow_points(site: Site, fleet: Fleet) -> set[tuple[Point, str | None]]:
    """The narrow points, less the ends of wide ways and the starts of robots with docks."""
    narrows = Narrows(site, widest_radius(fleet))
    narrow = {(p, site.places[a].floor) for (a, _), points in narrows.stretches() for p in points}
    starts = {robot.start_place(site.depot) for robot in fleet if robot.dock}
    for source, exits in site.exits.items() if narrow else ():
        for target in exits:
            points, are_narrow = narrows.lane(source, target)
            ends = ((source, 0), (target, -1))
            wide = (points[k] for place, k in ends if place in starts or not are_narrow[k])
            narrow -= {(point, site.places[source].floor) for point in wide}
    return narrow
