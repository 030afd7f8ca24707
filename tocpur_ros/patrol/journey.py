"""Drives one route: leg by leg, with a service at each stop, and then home."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from tocpur_ros.patrol.interfaces import Driver, Outcome, Progress, Service, Visit
from tocpur_ros.patrol.itinerary import Itinerary
from tocpur_ros.patrol.legs import Leg, Position, Walk, distance, shortest_walk, walk_length
from tocpur_ros.patrol.memory import Logbook
from tocpur_ros.patrol.records import Assignment, State
from tocpur_ros.planning.problem import dock_distance
from tocpur_ros.site.fleet import Job, Robot
from tocpur_ros.site.model import Site

DEADLINE_FACTOR = 3.0  # times a leg's planned duration
RETRY_SECONDS = 2.0
FAILURES_TO_TURN_BACK = 3
FAILURES_TO_GIVE_UP = 5
NEAR_HOME = 1.0  # metres; another robot may be standing on the spot itself
STRETCH_MEMORY = 40.0  # metres
STRETCH_PRIOR = 2.0  # metres, so that one short, slow leg does not rule


@dataclass(frozen=True)
class Equipment:
    """The robot that an executor runs."""

    site: Site
    robot: Robot
    driver: Driver
    service: Service
    visit_radius: float = 0.5
    patience: float = 30.0  # seconds added to every leg's deadline

    def parking(self) -> Position:
        """A docked robot begins its next round at its start; one with no dock, where it ended."""
        robot, depot = self.robot, self.site.depot
        if robot.dock is None:
            return Position(robot.end_place(depot))
        start = robot.start_place(depot)
        return Position(start, None, dock_distance(robot, self.site, start))

    def is_near_home(self) -> bool:
        pose = self.driver.pose()
        home = self.robot.dock or self.site.places[self.robot.end_place(self.site.depot)]
        return pose is not None and distance(pose, home) <= NEAR_HOME

    def visit(self, log: Logbook, place: str) -> Visit:
        return Visit(f"{log.route_id}/{place}", self.site.places[place], log.round)


class Journey:
    """Times are the robot's own. `record` saves the logbook, with a place's outcome if any."""

    def __init__(
        self,
        equipment: Equipment,
        assignment: Assignment,
        log: Logbook,
        record: Callable[[tuple[str, Outcome] | None], None],
        now: float,
    ) -> None:
        self._equipment = equipment
        self._site, self._robot, self._driver = equipment.site, equipment.robot, equipment.driver
        self._log = log
        self._record = record
        self._itinerary = Itinerary(self._site, self._robot, assignment, log)
        self._leg: Leg | None = None
        self._began = self._deadline = self._charged_at = now
        self._resume_at = now + assignment.delay
        self._used_before_leg = self._metres_charged = 0.0
        self._reached = 0
        self._failures = 0  # in a row, with no new place reached
        self._departed = False
        self.awaited = ""
        self.progress = 0
        self.result: Literal["parked", "stuck"] | None = None
        self.last_failure = ""

    @property
    def state(self) -> State:
        if self.awaited:
            return "waiting"
        return "serving" if self._log.serving is not None else "driving"

    def advance(self, now: float, battery_low: bool) -> None:
        self._charge_time(now)
        if self._log.serving is not None:
            self._watch_service(self._log.serving, now)
        elif self._leg is not None:
            self._watch_leg(self._leg, now)
        if self._log.serving is None and self._leg is None and now >= self._resume_at:
            self._set_off(now, battery_low)

    def abandon(self, now: float) -> None:
        self._charge_time(now)
        if self._log.serving is not None:
            self._watch_service(self._log.serving, now)
        if self._log.serving is not None:
            self._equipment.service.cancel()
            self._log.serving = None
        if self._leg is not None:
            self._follow(self._leg, self._driver.progress())
            self._driver.cancel()

    def _charge_time(self, now: float) -> None:
        if self._departed and self._robot.shift is not None:
            self._log.used += now - self._charged_at
        self._charged_at = now

    def _set_off(self, now: float, battery_low: bool) -> None:
        if self.result is not None:
            return
        way = self._choose_way(battery_low)
        homeward = not self._itinerary.stops
        at_home = self._log.parked and self._log.position.place == self._equipment.parking().place
        if homeward and at_home:
            self.result = "stuck" if self._failures else "parked"
        elif way is None or self._failures >= FAILURES_TO_GIVE_UP:
            self.last_failure = self.last_failure or "no way leads home"
            self.result = "stuck"
        elif awaited := self._driver.awaiting():
            self.awaited = awaited
        else:
            self._go(way, homeward, now)

    def _choose_way(self, battery_low: bool) -> Walk | None:
        itinerary = self._itinerary
        while itinerary.stops:
            way = itinerary.way_to(itinerary.next_stop)
            if way is None or self._failures >= FAILURES_TO_TURN_BACK:
                reason = "the way is blocked"
            elif battery_low and way[-1] not in self._site.must_visits:
                reason = "dropped: the battery is low"
            elif not itinerary.affords(way):
                reason = "dropped: too little budget is left"
            else:
                return way
            self._finish_stop(Outcome(reason=reason))
        return itinerary.way_home()

    def _go(self, way: Walk, homeward: bool, now: float) -> None:
        position, dock = self._log.position, self._robot.dock if homeward else None
        self._leg = Leg(self._site, position, way, dock)
        self._extend_trail(position.place)
        self._departed = True
        self._began, self._used_before_leg = now, self._log.used
        self._metres_charged, self._reached = 0.0, 0
        planned = self._leg.metres / self._robot.speed
        self._deadline = now + self._equipment.patience + DEADLINE_FACTOR * planned
        if self._robot.shift is not None and not homeward:
            # Waiting at a closed door must leave time to get home.
            least = 1.5 * planned * max(1.0, self._log.stretch) + self._equipment.patience / 3
            spare = self._itinerary.left_beyond_the_way_home(way[-1])
            self._deadline = min(self._deadline, now + max(least, spare))
        self._driver.go(self._leg.waypoints)

    def _watch_leg(self, leg: Leg, now: float) -> None:
        progress = self._confirmed(leg, self._driver.progress())
        if progress.state == "driving" and now > self._deadline:
            self._driver.cancel()
            reason = f"no arrival within {now - self._began:.0f} s"
            progress = replace(progress, state="failed", reason=reason)
        self._follow(leg, progress)
        if progress.state == "driving":
            return
        self._leg = None
        self.awaited = ""
        if progress.state == "arrived":
            self._learn_stretch(leg)
            self._arrive(now)
        elif progress.state == "failed":
            self._fail(leg, progress)
        else:
            self.awaited = progress.reason or "navigation is unavailable"
            self._resume_at = now + RETRY_SECONDS
        self._record(None)

    def _confirmed(self, leg: Leg, progress: Progress) -> Progress:
        """Only an arrival passes the last waypoint, and at a stop the pose must bear it out."""
        short_of_the_end = replace(progress, passed=min(progress.passed, len(leg.waypoints) - 1))
        if progress.state != "arrived":
            return short_of_the_end
        if self._itinerary.stops:
            pose = self._driver.pose()
            away = math.inf if pose is None else distance(pose, leg.waypoints[-1].pose)
            if not away <= self._equipment.visit_radius:
                reason = f"navigation reported success {away:.2f} m from the place"
                return Progress("failed", len(leg.waypoints) - 1, progress.metres, reason)
        return replace(progress, passed=len(leg.waypoints))

    def _follow(self, leg: Leg, progress: Progress) -> None:
        log = self._log
        if self._robot.shift is None:
            log.used += max(0.0, progress.metres - self._metres_charged)
        self._metres_charged = max(self._metres_charged, progress.metres)
        log.position = leg.position(progress)
        if progress.metres > 0 or progress.passed:
            log.parked, self.awaited = False, ""
        reached = leg.places_reached(progress.passed)[self._reached :]
        for place in reached:
            self._reached += 1
            self._failures = 0
            self._extend_trail(place)
            stop = self._itinerary.next_stop
            if place in stop.walk:
                step = stop.step - (len(stop.walk) - 1 - stop.walk.index(place))
                self.progress = max(self.progress, step)
        if reached and progress.state == "driving":
            self._record(None)

    def _extend_trail(self, place: str) -> None:
        trail = self._log.trail
        if trail[-1] == place:
            return
        step: Walk | None = (trail[-1], place)
        if not self._site.has_arc(trail[-1], place):  # the robot was moved by others
            step = shortest_walk(self._site, trail[-1], place)
        if step is None:
            trail[:] = [place]
        else:
            trail += step[1:]
            self._log.length += walk_length(self._site, step)

    def _learn_stretch(self, leg: Leg) -> None:
        log = self._log
        if leg.metres <= 0:
            return
        spent = (log.used - self._used_before_leg) / self._itinerary.trip.per_metre
        weight = max(STRETCH_PRIOR, log.metres_timed) * math.exp(-leg.metres / STRETCH_MEMORY)
        log.metres_timed = weight + leg.metres
        log.stretch = (log.stretch * weight + spent) / log.metres_timed

    def _arrive(self, now: float) -> None:
        if self._itinerary.stops:
            self._begin_service(self._itinerary.next_stop.place, now)
        else:
            self._park()

    def _park(self) -> None:
        self._log.position, self._log.parked = self._equipment.parking(), True
        self.result = "parked"

    def _fail(self, leg: Leg, progress: Progress) -> None:
        log, arc = self._log, leg.arc_at(progress.passed)
        homeward = not self._itinerary.stops
        if homeward and self._equipment.is_near_home():
            self._park()
            return
        log.position = Position(log.position.place, None, log.position.offset)
        if arc is not None and arc not in log.blocked:
            log.blocked.append(arc)
        self._failures += 1
        self.last_failure = progress.reason or "navigation failed"
        if not homeward:
            self._finish_stop(Outcome(reason=f"not reached: {self.last_failure}"))

    def _begin_service(self, place: str, now: float) -> None:
        job = self._robot.job or Job()
        self._began = now
        self._deadline = now + self._site.places[place].service_time + job.dwell + job.timeout
        self._log.serving = place
        self._record(None)  # before the job starts, so that a restart can recover its outcome
        self._equipment.service.start(self._equipment.visit(self._log, place))

    def _watch_service(self, place: str, now: float) -> None:
        log, took = self._log, now - self._began
        outcome = self._equipment.service.outcome()
        if outcome is None:
            if now <= self._deadline:
                return
            self._equipment.service.cancel()
            outcome = Outcome(reason=f"the service gave no result within {took:.0f} s")
        if not outcome.reason:
            extra = max(0.0, took - self._site.places[place].service_time)
            log.overhead += (extra - log.overhead) / 4
        log.serving = None
        self._finish_stop(outcome)

    def _finish_stop(self, outcome: Outcome) -> None:
        self._record((self._itinerary.stops.pop(0).place, outcome))
