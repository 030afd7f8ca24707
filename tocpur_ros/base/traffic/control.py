"""Traffic control: follows every robot, and tells each how far it may drive."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import takewhile

from tocpur_ros.base.reach import Shut
from tocpur_ros.base.robots.link import RESEND_SECONDS
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.timing import Timing
from tocpur_ros.base.traffic.interlocking import Interlocking
from tocpur_ros.base.traffic.orders import Orders
from tocpur_ros.base.traffic.stations import Station, Stations
from tocpur_ros.base.traffic.waits import QueueTimes
from tocpur_ros.base.traffic.watch import Grant, Watch
from tocpur_ros.mission.codec import dump, load
from tocpur_ros.mission.courses import Clearance, Order
from tocpur_ros.mission.records import Now
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.narrows import Narrows, widest_radius

TURN_SECONDS = 30.0  # of waiting, after which no further robot is let in ahead
# Of driving on wide floor, granted at once. Whoever then wants a stop on it must wait so long.
SECONDS_AHEAD = 60.0
OBSTACLE_SECONDS = 60.0  # of standing in another's way

PROOF_METRES = 1.0  # all that is granted to a robot that may not be able to move


class Traffic:
    """Turns heartbeats into clearances.

    It is off for a single robot, and on a site with neither a map nor a narrow edge.
    """

    def __init__(
        self,
        site: Site,
        supervisors: Iterable[Supervisor],
        timing: Timing,
        journal: Journal,
        now: Now,
    ) -> None:
        self._site, self._timing, self._journal = site, timing, journal
        supervisors = list(supervisors)
        fleet = tuple(supervisor.robot for supervisor in supervisors)
        self.narrows = Narrows(site, widest_radius(fleet))
        self.is_on = len(fleet) > 1 and self.narrows.knows_the_floor
        self.interlocking, self._stations = Interlocking(), Stations(site, fleet, self.narrows)
        self._waits = QueueTimes(journal)
        self.watches: dict[str, Watch] = {}
        self.obstacles: set[str] = set()  # robots that the others go round
        self.orders = Orders(site, self._stations, self.interlocking)
        self._obstructions: dict[str, tuple[set[Station], Shut]] = {}
        self._changed: set[str] = set()  # robots whose grants this tick has yet to store
        self._sent: dict[str, tuple[Clearance, float]] = {}
        for supervisor in supervisors if self.is_on else ():
            kept = load(Grant, journal.get(f"way of {supervisor.name}") or {})
            kept = kept if kept.site == site.digest else Grant()
            self.watches[supervisor.name] = watch = Watch(supervisor, site, kept, now)
            self._place(watch, *kept.held)

    def remove(self, robot: str, now: Now) -> str | None:
        """Take the operator's word that the robot blocks nothing. Returns why not, if refused."""
        if (watch := self.watches.get(robot)) is None:
            return None
        if watch.course is not None and self._is_heard(watch, now):
            return f"{robot} is under way. Withdraw it first."
        watch.removed = True
        self.obstacles.discard(robot)
        self._place(watch)
        self._keep(watch)
        return None

    def obstructions(self) -> dict[str, Shut]:
        """What each faulty robot in the way blocks. Healthy ones are left out, as they will go."""
        known, self._obstructions = self._obstructions, {}
        for name in sorted(self.obstacles):
            if self.watches[name].supervisor.fault is not None:
                held = self.interlocking.ways[name].held()
                if name not in known or known[name][0] != held:
                    arcs, places = self._stations.shut_by(held)
                    known[name] = held, Shut(frozenset(arcs), frozenset(places))
                self._obstructions[name] = known[name]
        return {name: found for name, (_, found) in self._obstructions.items()}

    def obstructed(self) -> Shut:
        """All that faulty robots block."""
        found = self.obstructions().values() if self.obstacles else ()
        return Shut(*(frozenset().union(*some) for some in zip(*found, strict=True)))

    def has_room(self, place: str, onward: str) -> bool:
        """Whether a robot that stands there can let another by, as it sets off to `onward`."""
        if not self.is_on:
            return True
        lane = self._stations.lane((place, onward))
        here, there = lane[0], lane[-1]
        for station in takewhile(lambda station: not station.narrow, lane):
            is_apart = here not in station.near and there not in station.near
            if is_apart and station.may_wait and not any(other.narrow for other in station.near):
                return True
        return False

    def waits_for(self, robot: str) -> str | None:
        watch = self.watches.get(robot)
        return watch.waits_for if watch and watch.is_held else None

    def tick(self, now: Now, closed: frozenset[Arc]) -> list[Clearance]:
        """Follow the robots, grant what is safe, and return the clearances to send.

        Each grant is written to the journal first.
        """
        if not self.is_on:
            return []
        waited_for = {watch.waits_for for watch in self.watches.values() if watch.is_held}
        for name, watch in self.watches.items():
            self._follow(watch, now, is_waited_for=name in waited_for)
        before, ways = self.obstacles, self.interlocking.ways
        self.obstacles = {name for name in ways if self._is_obstacle(name, now)}
        recovered = before - self.obstacles  # nobody may go on trying to get past these
        for name, way in ways.items() if recovered else ():
            self.interlocking.set_terms(name, moves=way.moves, ignores=way.ignores - recovered)
        for name in sorted(self.obstacles):
            if self.watches[name].supervisor.fault and self.orders.doubt_meetings_beside(name):
                self._obstructions = {}
        if self.orders.let_meetings_lapse(now.steady):
            self._obstructions = {}
        under_way = [
            watch
            for name, watch in self.watches.items()
            if watch.course and name in self.interlocking.ways and self._is_heard(watch, now)
        ]
        under_way.sort(key=lambda watch: watch.rank)
        self.orders.halt_those_that_have_met(under_way, now.steady)
        self._grant(under_way)
        while self._changed:
            self._keep(self.watches[self._changed.pop()])
        self.orders.break_deadlocks(under_way, closed)
        self._waits.keep(now, at_once=not under_way)
        return [clearance for watch in under_way if (clearance := self._due(watch, now))]

    def _is_heard(self, watch: Watch, now: Now) -> bool:
        return watch.beat is not None and not watch.supervisor.link.is_silent(now)

    def _follow(self, watch: Watch, now: Now, *, is_waited_for: bool) -> None:
        name, beat, before = watch.supervisor.name, watch.supervisor.link.beat, watch.beat
        ways = self.interlocking.ways
        if beat is not None and beat is not before and beat.site_digest == self._site.digest:
            if before and watch.waits_for and name in ways and before.route_id == beat.route_id:
                self._waits.add(ways[name], beat.motion.waited - before.motion.waited)
            was_forgotten = name not in ways and self._is_forgotten(watch, now)
            is_news = watch.hear(beat, now, is_waited_for=is_waited_for)
            if is_news or was_forgotten:
                self._place(watch)
                self._changed.add(name)
            if watch.course and name in ways:
                self.interlocking.follow(name, beat.motion.metres)
        if (way := ways.get(name)) is not None:
            # A silence often passes, so nobody is let in against the robot until it is an obstacle.
            is_expected = self._is_heard(watch, now) or name not in self.obstacles
            moves = watch.course is not None and is_expected
            self.interlocking.set_terms(name, moves=moves, ignores=way.ignores)
            if self._is_forgotten(watch, now):
                self.interlocking.set_way(name, None)

    def _is_forgotten(self, watch: Watch, now: Now) -> bool:
        """Whether the robot has been silent for so long that it may no longer be there."""
        return now.steady - watch.heard_at > self._timing.longest_rest

    def _place(self, watch: Watch, at: float = 0.0, limit: float = 0.0) -> None:
        robot, pose, way = watch.supervisor.robot, watch.pose(), None
        if watch.course is not None and not watch.removed:
            way = self._stations.way_of(robot, watch.course)
            way.at, way.limit = way.index_at(at), way.index_at(limit)
        elif pose and not (watch.removed or self._stations.is_parked(robot, pose)):
            way = self._stations.standing_at(pose)
        self.interlocking.set_way(robot.name, way)

    def _keep(self, watch: Watch) -> None:
        name, way = watch.supervisor.name, self.interlocking.ways.get(watch.supervisor.name)
        held = (way.metres[way.at], way.metres[way.limit]) if way else (0.0, 0.0)
        grant = Grant(
            self._site.digest, watch.route_id, watch.course, held, watch.point, watch.removed
        )
        self._journal.put(f"way of {name}", dump(grant) if way or watch.removed else {})

    def _is_obstacle(self, name: str, now: Now) -> bool:
        watch = self.watches[name]
        is_lost = (
            not self._is_heard(watch, now) and now.steady - watch.heard_at > self._timing.grace
        )
        pose = watch.pose()
        is_at_home = pose is not None and self._stations.is_parked(watch.supervisor.robot, pose)
        is_in_the_way = watch.is_out_of_action or watch.seconds_in_the_way > OBSTACLE_SECONDS
        return is_lost or (is_in_the_way and not is_at_home)

    def _grant(self, under_way: list[Watch]) -> None:
        reserved: dict[Station, str] = {}
        for watch in under_way:
            name, beat = watch.supervisor.name, watch.beat
            way = self.interlocking.ways[name]
            assert beat is not None
            reach = PROOF_METRES if watch.is_doubted else beat.motion.reach
            asks = way.limit < way.end and way.metres[way.limit] - beat.motion.metres <= reach / 2
            if self.obstacles and watch.instruction.order is Order.GO:
                last = way.end if asks else way.limit
                self.orders.steer_round(self.obstacles, self.waits_for, watch, last)
            if not asks or watch.instruction.order is not Order.GO:
                continue
            beyond = 0.0 if watch.is_doubted else SECONDS_AHEAD * watch.supervisor.robot.speed
            watch.waits_for = self.interlocking.extend(name, reach, reserved, beyond)
            if watch.waits_for is None:
                self._changed.add(name)
            elif watch.is_held and (watch.is_pressed or watch.seconds_held > TURN_SECONDS):
                reserved = dict.fromkeys(self.interlocking.next_run(name), name) | reserved

    def _due(self, watch: Watch, now: Now) -> Clearance | None:
        name = watch.supervisor.name
        way = self.interlocking.ways[name]
        assert watch.course is not None
        limit = way.metres[way.limit]
        clearance = Clearance(name, watch.route_id, watch.course.serial, limit, *watch.instruction)
        sent, sent_at = self._sent.get(name, (None, -math.inf))
        if clearance == sent and now.steady - sent_at < RESEND_SECONDS:
            return None
        self._sent[name] = clearance, now.steady
        return clearance
