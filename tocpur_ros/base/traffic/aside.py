"""The search for a place to which a robot can step aside, out of all the others' way."""

from __future__ import annotations

from collections.abc import Iterator, Set
from dataclasses import dataclass
from itertools import islice

from tocpur_ros.base.traffic.interlocking import Interlocking
from tocpur_ros.base.traffic.stations import Stations, Way
from tocpur_ros.mission.courses import Course
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, Ways, walk_length

PLACES_TRIED = 200


@dataclass(frozen=True)
class WaysAside:
    """Finds walks on which a robot can give way."""

    site: Site
    stations: Stations
    interlocking: Interlocking

    def shortest(self, robot: Robot, closed: Set[Arc]) -> tuple[float, Walk] | None:
        """The metres and the walk to the nearest place at which the robot is in nobody's way."""
        return min(self._from_both_ends(robot, closed), default=None)

    def _from_both_ends(self, robot: Robot, closed: Set[Arc]) -> Iterator[tuple[float, Walk]]:
        site, taken = self.site, _Taken(self, robot.name, closed)
        way = self.interlocking.ways[robot.name]
        for behind, first, metres in self._ends(way):
            ways = Ways(site, first, taken)
            for place, _ in islice(ways.nearest_first(), PLACES_TRIED):
                walk = ways.walk_to(place) or ()
                stop = (len(walk) - 1,)
                x, y = way.stations[way.at].point[:2]
                course = Course(0, x, y, behind, metres, walk, stop, False, 0.0, False)
                aside = self.stations.way_of(robot, course)
                is_spot = self.interlocking.is_waiting_spot(robot.name, aside.stations[-1])
                if is_spot and aside.end and self.interlocking.is_clear(robot.name, aside):
                    yield metres + walk_length(site, walk), walk
                    break

    def _ends(self, way: Way) -> Iterator[tuple[str, str, float]]:
        """For each end of the edge that the robot is on: the other end, that one, and how far."""
        ahead = way.at + 1
        if (arc := way.arcs[ahead]) is None:
            return
        if all(end in self.site.cars for end in arc):  # in a ride
            yield "", arc[0], 0.0
            return
        last = next((k - 1 for k in range(ahead, way.end + 1) if way.arcs[k] != arc), way.end)
        onward, exits = way.metres[last] - way.metres[way.at], self.site.exits
        length = (exits[arc[0]].get(arc[1]) or exits[arc[1]][arc[0]]).length
        yield (*arc, onward)
        yield arc[1], arc[0], max(0.0, length - onward)


@dataclass(frozen=True)
class _Taken:
    """The arcs that are closed, or on which other robots are in this one's way."""

    aside: WaysAside
    robot: str
    closed: Set[Arc]

    def __contains__(self, arc: object) -> bool:
        assert isinstance(arc, tuple)
        way = self.aside.stations.way_along(arc)
        return arc in self.closed or not self.aside.interlocking.is_clear(self.robot, way)
