"""Orders for a robot whose course cannot be cleared: to go round another, or to give way."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from tocpur_ros.patrol.base.traffic.interlocking import Interlocking
from tocpur_ros.patrol.base.traffic.stations import Stations, Way
from tocpur_ros.patrol.courses import Course, Order
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.walks import Walk, Ways, walk_length

PLACES_TRIED = 200


class Instruction(NamedTuple):
    order: Order = Order.GO
    places: tuple[str, ...] = ()


def going_round(way: Way, index: int) -> Instruction | None:
    """Keeps the robot from that station of its way. Not off the edges, nor from its end."""
    arc = way.arcs[index]
    if index in way.stops and index < way.end:
        return Instruction(Order.SKIP, (way.stops[index],))
    if arc is None or index == way.end:
        return None
    is_on_it = all(other == arc for other in way.arcs[way.at + 1 : index])
    return Instruction(Order.TURN_BACK if is_on_it else Order.AVOID, arc)


def deadlocks(locked_in: Mapping[str, str]) -> Iterator[list[str]]:
    """Each ring of robots that are in each other's way."""
    seen: set[str] = set()
    for robot in locked_in:
        chain = []
        while robot in locked_in and robot not in seen:
            seen.add(robot)
            chain.append(robot)
            robot = locked_in[robot]
        if robot in chain:
            yield chain[chain.index(robot) :]


@dataclass(frozen=True)
class WaysAside:
    site: Site
    stations: Stations
    interlocking: Interlocking

    def shortest(self, robot: Robot) -> tuple[float, Walk] | None:
        """The metres and the walk to the nearest place at which it is in nobody's way."""
        return min(self._from_both_ends(robot), default=None)

    def _from_both_ends(self, robot: Robot) -> Iterator[tuple[float, Walk]]:
        site, taken = self.site, _Taken(self, robot.name)
        way = self.interlocking.ways[robot.name]
        for behind, first, metres in self._ends(way):
            ways = Ways(site, first, taken)
            for place, _ in islice(ways.nearest_first(), PLACES_TRIED):
                walk = ways.walk_to(place) or ()
                stop = (len(walk) - 1,)
                origin = way.stations[way.at].point
                course = Course(0, *origin, behind, metres, walk, stop, False, 0.0, False)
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
        last = next((k - 1 for k in range(ahead, way.end + 1) if way.arcs[k] != arc), way.end)
        onward, exits = way.metres[last] - way.metres[way.at], self.site.exits
        length = (exits[arc[0]].get(arc[1]) or exits[arc[1]][arc[0]]).length
        yield (*arc, onward)
        yield arc[1], arc[0], max(0.0, length - onward)


@dataclass(frozen=True)
class _Taken:
    """The arcs on which other robots are in this one's way."""

    aside: WaysAside
    robot: str

    def __contains__(self, arc: object) -> bool:
        assert isinstance(arc, tuple)
        return not self.aside.interlocking.is_clear(self.robot, self.aside.stations.way_along(arc))
