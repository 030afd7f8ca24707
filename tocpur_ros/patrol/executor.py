"""The executor: takes assignments for one robot, and reports until it is heard."""

from __future__ import annotations

import secrets
from dataclasses import replace
from itertools import pairwise

from tocpur_ros.patrol.battery import Battery
from tocpur_ros.patrol.interfaces import Outcome
from tocpur_ros.patrol.journey import Equipment, Journey
from tocpur_ros.patrol.legs import Position, distance
from tocpur_ros.patrol.memory import Logbook, Memory
from tocpur_ros.patrol.records import (
    Acknowledgement,
    Assignment,
    Heartbeat,
    Now,
    Observation,
    Report,
    State,
)
from tocpur_ros.planning.problem import Trip
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.model import Site

HEARTBEAT_SECONDS = 0.5
RESEND_SECONDS = 1.0
REPORT_SIZE = 100
HOLD_SECONDS = 120.0
MOVED_METRES = 1.0


def open_logbook(site: Site, robot: Robot, memory: Memory) -> Logbook:
    """The saved logbook, fitted to the site and fleet as they are, or a new one at the start."""
    start = site.places[robot.start_place(site.depot)]
    pose = robot.dock or Pose(start.x, start.y, start.yaw)
    parking = Position(start.name, None, distance(pose, start))
    entry = repr((robot.shift is None, robot.speed, robot.start, robot.end, robot.dock))
    log = memory.logbook() or Logbook(parking, pose, site.digest, entry)
    if (log.site_digest, log.robot) == (site.digest, entry):
        return log
    if log.robot != entry:
        log.stretch, log.metres_timed, log.overhead = 1.0, 0.0, 0.0
    log.site_digest, log.robot = site.digest, entry
    log.parked = log.parked and distance(log.pose, pose) <= MOVED_METRES
    log.position = parking if log.parked else _nearest(site, log.pose)
    log.trail, log.blocked = [log.position.place], []
    return log


def _nearest(site: Site, pose: Pose) -> Position:
    place = min(site.places.values(), key=lambda place: distance(place, pose))
    return Position(place.name, None, distance(place, pose))


class Executor:
    def __init__(
        self, equipment: Equipment, memory: Memory, log: Logbook, battery: Battery
    ) -> None:
        self._equipment = equipment
        self._site, self._name = equipment.site, equipment.robot.name
        self._memory = memory
        self._log = log
        self.battery = battery
        battery.drained = log.battery_low
        self._predecessor, log.instance = log.instance, secrets.token_hex(4)
        self._next: Assignment | None = None
        self._journey: Journey | None = None
        self._held: tuple[Assignment, float] | None = None
        self._progress = self._stalls = self._beat = 0
        self._stuck = ""
        self._told: tuple[object, ...] = ()
        self._beat_due = self._resend_due = float("-inf")
        self._unsent: list[Observation] = []
        self._outbox = memory.unacknowledged(self._name, log.route_id.run)
        self.refused = 0
        self._recover_service()

    @property
    def busy(self) -> bool:
        return self._journey is not None or self._next is not None

    @property
    def serving(self) -> bool:
        return self._log.serving is not None

    def on_assignment(self, assignment: Assignment) -> None:
        if assignment.robot != self._name:
            self.refused += 1
        elif self._log.is_news(assignment.route_id) and (
            self._next is None or assignment.route_id > self._next.route_id
        ):
            self._next = assignment

    def on_acknowledgement(self, acknowledgement: Acknowledgement) -> None:
        stored = set(acknowledgement.stored)
        kept = [o for o in self._outbox if (o.route_id, o.place) not in stored]
        if len(kept) < len(self._outbox):
            self._memory.forget(stored)
            self._outbox = kept

    def advance(self, robot_time: float, wall: float) -> None:
        """Do what is due. The robot's time may run faster or slower than the wall clock."""
        if self._next is not None:
            assignment, self._next = self._next, None
            self._take(assignment, robot_time, wall)
        if self._held is not None and wall - self._held[1] > HOLD_SECONDS:
            self._begin(self._held[0], robot_time)
        if self.battery.drained != self._log.battery_low:
            self._log.battery_low = self.battery.drained
            self._record()
        journey = self._journey
        if journey is None:
            return
        journey.advance(robot_time, self.battery.is_low(wall))
        self._progress = journey.progress
        if journey.result is not None:
            stuck = journey.result == "stuck"
            self._stuck = journey.last_failure if stuck else ""
            self._stalls = self._stalls + 1 if stuck else 0
            self._record()
            self._journey = None

    def stop(self, robot_time: float) -> None:
        self._held = None
        if self._journey is not None:
            self._journey.abandon(robot_time)
            self._record()
            self._journey = None

    def messages(self, now: Now) -> list[Report | Heartbeat]:
        """What to send: new observations at once, and older ones again until acknowledged."""
        messages: list[Report | Heartbeat] = []
        if not self._outbox or len(self._unsent) == len(self._outbox):
            self._resend_due = now.wall + RESEND_SECONDS
        elif now.wall >= self._resend_due:
            self._unsent = self._outbox[:REPORT_SIZE]
            self._resend_due = now.wall + RESEND_SECONDS
        if self._unsent:
            messages.append(Report(tuple(self._unsent)))
            self._unsent = []
        journey = self._journey
        # The planner waits for these, so a change does not wait for the next beat.
        news = (self._log.route_id, journey is None, journey is None and not self._outbox)
        if now.wall >= self._beat_due or news != self._told:
            self._beat_due, self._told = now.wall + HEARTBEAT_SECONDS, news
            if journey is None:
                self._notice_being_moved()
            messages.append(self._heartbeat(now))
        return messages

    def _take(self, assignment: Assignment, robot_time: float, wall: float) -> None:
        self.stop(robot_time)
        log = self._log
        if assignment.route_id.run != log.route_id.run:
            self._outbox = self._memory.unacknowledged(self._name, assignment.route_id.run)
        log.note(assignment.route_id)
        self._progress = 0
        if assignment.instance == log.instance and assignment.site_digest == self._site.digest:
            if not self._is_drivable(assignment):
                self.refused += 1
            elif assignment.steps:
                self._begin(assignment, robot_time)
            elif assignment.purpose == "hold":
                self._held = (assignment, wall)
        self._record()

    def _is_drivable(self, assignment: Assignment) -> bool:
        walk, site = assignment.walk, self._site
        return site.places.keys() >= set(walk) and all(site.has_arc(*arc) for arc in pairwise(walk))

    def _begin(self, assignment: Assignment, robot_time: float) -> None:
        log = self._log
        if assignment.purpose == "patrol" and assignment.round != log.round:
            log.begin_round(assignment.round)
            if not assignment.serves:
                # A robot thought too slow for any route could never show otherwise.
                log.stretch, log.overhead = (1 + 3 * log.stretch) / 4, 0.75 * log.overhead
        equipment, robot = self._equipment, self._equipment.robot
        if assignment.purpose == "return":
            log.begin_round(0)  # no round's budget or trail covers this
            equipment = replace(equipment, robot=replace(robot, end=None))
        self._held, self._stuck = None, ""
        self._journey = Journey(equipment, assignment, log, self._record, robot_time)

    def _record(self, finished: tuple[str, Outcome] | None = None) -> None:
        log, observation = self._log, None
        if self._journey is not None:
            log.pose = self._equipment.driver.pose() or log.pose
        if finished is not None:
            place, outcome = finished
            served = not outcome.reason
            amount = outcome.amount if served else None
            observation = Observation(
                self._name, log.route_id, place, served, amount, outcome.reason
            )
            self._outbox.append(observation)
            self._unsent.append(observation)
        self._memory.save(log, observation)

    def _recover_service(self) -> None:
        log = self._log
        place, log.serving = log.serving, None
        if place is None or place not in self._site.places:
            self._record()
            return
        outcome = self._equipment.service.recover(self._equipment.visit(log, place))
        self._record(
            (place, outcome or Outcome(reason="the executor restarted during the service"))
        )

    def _notice_being_moved(self) -> None:
        log, pose = self._log, self._equipment.driver.pose()
        if pose is not None and (moved := distance(pose, log.pose)) > MOVED_METRES:
            if not log.parked:  # it may have driven on while no executor watched
                log.used += moved * Trip.of(self._equipment.robot, self._site).per_metre
            log.pose, log.parked, self._stuck = pose, self._equipment.is_near_home(), ""
            log.position = self._equipment.parking() if log.parked else _nearest(self._site, pose)
            self._record()

    def _state(self) -> tuple[State, str]:
        if self._journey is not None:
            return self._journey.state, self._journey.awaited or self._log.serving or ""
        if awaited := self._equipment.driver.awaiting():
            return "waiting", awaited
        return ("stuck", self._stuck) if self._stuck else ("idle", "")

    def _heartbeat(self, now: Now) -> Heartbeat:
        log = self._log
        state, detail = self._state()
        self._beat += 1
        return Heartbeat(
            robot=self._name,
            instance=log.instance,
            predecessor=self._predecessor,
            beat=self._beat,
            stamp=now.epoch,
            site_digest=self._site.digest,
            state=state,
            detail=detail,
            route_id=log.route_id,
            on_route=self._journey is not None,
            progress=self._progress,
            round=log.round,
            used=log.used,
            trail=tuple(log.trail),
            length=log.length,
            blocked=tuple(log.blocked),
            place=log.position.origin,
            approach=log.position.approach(self._site),
            parked=log.parked,
            stalls=self._stalls,
            stretch=log.stretch,
            overhead=log.overhead,
            battery=self.battery.level(now.wall),
            battery_low=self.battery.is_low(now.wall),
            unacknowledged=len(self._outbox),
        )
