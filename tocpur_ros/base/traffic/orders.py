"""Orders for a robot whose course cannot be cleared: to go round another, or to give way."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Set

from tocpur_ros.base.timing import LONGEST_BACK_OFF
from tocpur_ros.base.traffic.aside import WaysAside
from tocpur_ros.base.traffic.interlocking import Interlocking
from tocpur_ros.base.traffic.stations import Stations, Way
from tocpur_ros.base.traffic.watch import STALL_SECONDS, Instruction, Watch
from tocpur_ros.mission.courses import Order
from tocpur_ros.site.model import Arc, Site

MEETING_METRES = 3.5  # Nav2 finds no path as soon as its lidar shows the other robot
LAPSE_SECONDS = 3600.0  # after an edge's first meeting; twice as long after each further one


class Orders:
    """Gives the orders. Each stands until its robot declares another course."""

    def __init__(self, site: Site, stations: Stations, interlocking: Interlocking) -> None:
        self._site, self._stations, self._interlocking = site, stations, interlocking
        self._aside = WaysAside(site, stations, interlocking)
        self.meetings: dict[Arc, float] = {}  # edges that were thought wide, and when each lapses
        self._times_met = Counter[frozenset[str]]()
        self.deadlocks_broken = 0

    def halt_those_that_have_met(self, under_way: list[Watch], now: float) -> None:
        """Halt pairs of robots that have stalled near each other, and mark their edges narrow."""
        sound = [
            w for w in under_way if w.supervisor.fault is None and w.instruction.order is Order.GO
        ]
        for watch in (watch for watch in sound if watch.seconds_stalled > STALL_SECONDS):
            for other in sound:
                here, there = watch.pose(), other.pose()
                gap = math.dist(here, there) if here and there else math.inf
                stands = (
                    other.is_held or other.is_serving or other.seconds_stalled > STALL_SECONDS / 2
                )
                if other is not watch and stands and gap < MEETING_METRES:
                    self._halt((watch, other), now)

    def _halt(self, pair: tuple[Watch, Watch], now: float) -> None:
        for watch in pair:
            way = self._interlocking.ways[watch.supervisor.name]
            ahead = min(way.at + 1, way.end)
            if (arc := way.arcs[ahead]) is not None and not way.stations[ahead].narrow:
                if arc not in self.meetings and arc[::-1] not in self.meetings:
                    # A robot that has turned round may be going against a one-way edge.
                    self._mark_narrow(arc if self._site.has_arc(*arc) else arc[::-1], now)
                for each in pair:
                    each.instruction = Instruction(Order.HALT)

    def _mark_narrow(self, arc: Arc, now: float) -> None:
        edge = frozenset(arc)
        self.meetings[arc] = now + LAPSE_SECONDS * min(LONGEST_BACK_OFF, 2 ** self._times_met[edge])
        self._times_met[edge] += 1
        self._stations.mark_narrow(arc)

    def let_meetings_lapse(self, now: float) -> bool:
        """Make edges wide again, as a shut door or a crowd may have been the cause. True if any."""
        return self._make_wide([arc for arc, lapses in self.meetings.items() if lapses <= now])

    def doubt_meetings_beside(self, robot: str) -> bool:
        """Make edges beside this faulty robot wide again, as it may be the cause. True if any."""
        way, lane = self._interlocking.ways[robot], self._stations.lane
        beside = [arc for arc in self.meetings if any(s.near & way.held() for s in lane(arc))]
        return self._make_wide(beside)

    def _make_wide(self, arcs: list[Arc]) -> bool:
        for arc in arcs:
            del self.meetings[arc]
            self._stations.mark_narrow(arc, narrow=False)
        return bool(arcs)

    def steer_round(
        self, obstacles: Set[str], waits_for: Callable[[str], str | None], watch: Watch, last: int
    ) -> None:
        """If an obstacle blocks one of its claims up to `last`, send the robot round or past it.

        Only one robot at a time tries to get past. One that `waits_for` another robot is not
        counted as trying.
        """
        name, ways = watch.supervisor.name, self._interlocking.ways
        assert watch.course is not None
        while conflict := self._interlocking.first_conflict(name, obstacles, last):
            index, obstacle = conflict
            if not watch.course.insists and (instruction := _going_round(ways[name], index)):
                watch.instruction = instruction
                return
            is_tried = any(
                way.moves and obstacle in way.ignores and not waits_for(other)
                for other, way in ways.items()
            )
            if is_tried or ways[obstacle].moves:
                return  # one robot at a time tries to get past, and only while that one stands
            self._interlocking.set_terms(name, moves=True, ignores=ways[name].ignores | {obstacle})

    def break_deadlocks(self, under_way: list[Watch], closed: Set[Arc]) -> None:
        """Resolve rings of waiting robots. Changing course in a narrow stretch can cause one."""
        waiting = {
            watch.supervisor.name: watch
            for watch in reversed(under_way)
            if watch.is_held and watch.waits_for and watch.instruction.order is Order.GO
        }
        for ring in _deadlocks(self._interlocking.locked_in()) if len(waiting) > 1 else ():
            if not waiting.keys() >= {*ring}:
                continue
            self.deadlocks_broken += 1
            members = [watch for name, watch in waiting.items() if name in ring]
            walks = {
                w: found
                for w in members
                if (found := self._aside.shortest(w.supervisor.robot, closed))
            }
            if walks:
                watch = min(walks, key=lambda watch: (watch.is_pressed, walks[watch][0]))
                watch.instruction = Instruction(Order.GIVE_WAY, walks[watch][1])
            else:
                self._send_one_another_way(members, {*ring})

    def _send_one_another_way(self, members: list[Watch], ring: set[str]) -> None:
        """Send one of the ring another way. Failing that, one tries to get past on Nav2 alone."""
        for watch in sorted(members, key=lambda w: w.course is not None and w.course.insists):
            name = watch.supervisor.name
            way = self._interlocking.ways[name]
            conflict = self._interlocking.first_conflict(name, ring, way.end)
            if conflict and (instruction := _going_round(way, conflict[0])):
                watch.instruction = instruction
                return
        name = members[0].supervisor.name
        self._interlocking.set_terms(name, moves=True, ignores=frozenset(ring - {name}))


def _going_round(way: Way, index: int) -> Instruction | None:
    """An order that avoids this station; None if it is off the edges, or the way's end."""
    arc = way.arcs[index]
    if index in way.stops and index < way.end:
        return Instruction(Order.SKIP, (way.stops[index],))
    if arc is None or index == way.end:
        return None
    is_on_it = all(other == arc for other in way.arcs[way.at + 1 : index])
    return Instruction(Order.TURN_BACK if is_on_it else Order.AVOID, arc)


def _deadlocks(locked_in: Mapping[str, str]) -> Iterator[list[str]]:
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
