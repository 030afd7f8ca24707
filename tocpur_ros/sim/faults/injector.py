"""The one fault injector. The schedules, the month's benchmark and the tests all use it."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

from tocpur_ros.mission.courses import Clearance
from tocpur_ros.mission.files import Piece, Receipt
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Acknowledgement, Estimates, Heartbeat, Now, Report
from tocpur_ros.robot.interfaces import Charger, Outcome, Service
from tocpur_ros.sim.crowd import share_before
from tocpur_ros.sim.faults.parts import (
    AlteredJob,
    BreakableCharger,
    BreakableRobot,
    BreakableService,
)
from tocpur_ros.sim.fleet import STEP_SECONDS, Message, Scenario, SimulatedFleet
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import CAR_METRES, Point
from tocpur_ros.site.walks import distance

SKEW_SECONDS = 3600.0
LEAP_SECONDS = 520 * 7 * DAY  # whole weeks, so that hours stay where they are
SLOW_SHARE = 0.6
ODD_READING = 99.0
DOOR_METRES = 0.6  # a shut door keeps robots this far from its place, on every side
MOST_WRITES_BEFORE_A_CRASH = 6
HAND_CHARGER = Pose(8.0, 6.0)
PLANNER, ESTIMATOR = "planner", "estimator"


class Mishap(Enum):
    """A kind of fault. Its subject is a robot, unless a comment names another."""

    CRASH = auto()  # or of PLANNER or ESTIMATOR
    POWER_CUT = auto()
    SPLIT = auto()
    NO_MISSIONS = auto()
    NO_ACKNOWLEDGEMENTS = auto()
    NO_HEARTBEATS = auto()
    NO_REPORTS = auto()
    DEAD_MOTOR = auto()
    CREEPING = auto()
    SLOW = auto()
    BROKEN_TOOL = auto()
    OTHER_START = auto()
    FLAT = auto()
    CARRIED_OFF_FLAT = auto()
    DEAD_DOCK = auto()
    CANNOT_DOCK = auto()
    CANNOT_UNDOCK = auto()
    SKEW = auto()
    BATTERY_GLITCHES = auto()
    POSE_JUMPS = auto()
    FAILING_JOB = auto()  # at a place
    SHUT_DOOR = auto()  # round a place
    OBSTACLE = auto()  # at a point
    DATE_LEAP = auto()  # of the base, with no subject
    BROKEN_CAMERA = auto()
    DARKNESS = auto()  # at a place, so that no camera works there
    ODD_READING = auto()  # at a place
    JAMMED_DOOR = auto()  # this and the next three are of a door or a lift, by its name
    JAMMED_LIFT = auto()
    SILENT_LIFT = auto()
    FIRE = auto()
    DUMP_FAILS = auto()  # at a place


Subject = str | Point


class Injection(NamedTuple):
    """One fault, and the seconds of simulated time at which it begins and ends."""

    kind: Mishap
    subject: Subject
    begins: float
    ends: float = math.inf


class Crash(BaseException):
    """Ends a simulated process. Not an `Exception`, so that the process cannot catch it."""


class FaultyFleet(SimulatedFleet):
    """A simulated fleet whose parts break, and whose processes crash in mid-write.

    Faults begin and end by the times of `injections`, or by `inject` and `mend`.
    """

    def __init__(
        self, scenario: Scenario, state: Path | None = None, injections: Sequence[Injection] = ()
    ) -> None:
        self.injections, self.rng = injections, random.Random(scenario.solver.seed)
        self.active: set[tuple[Mishap, Subject]] = set()
        self.down: set[str] = set()
        self.taken_out: set[str] = set()  # robots that were carried out of a lift
        self.crashes = 0
        self._timed: set[tuple[Mishap, Subject]] = set()
        self._fuses: dict[str, int] = {}  # writes that a doomed process has left
        self._running = ""
        super().__init__(scenario, state)
        for database in (self.journal, *self.memories.values()):
            database.execute = partial(self._write_or_crash, database.execute)  # type: ignore[method-assign]

    def has(self, kind: Mishap, subject: Subject) -> bool:
        return (kind, subject) in self.active

    def subjects(self, kind: Mishap) -> list[Any]:
        return sorted(subject for other, subject in self.active if other is kind)

    def inject(self, kind: Mishap, *subjects: Subject) -> None:
        self._set(self.active | {(kind, subject) for subject in subjects or ("",)})

    def mend(self, kind: Mishap, *subjects: Subject) -> None:
        """With no subjects, end every fault of this kind."""
        self._set(self.active - {(kind, subject) for subject in subjects or self.subjects(kind)})

    def step(self, seconds: float = STEP_SECONDS) -> None:
        """Start and end the faults that are due, then step the fleet."""
        for process in list(self._fuses):  # due to crash, but made too few writes to set it off
            self._kill(process)
        timed = {i[:2] for i in self.injections if i.begins <= self.now.steady < i.ends}
        if timed != self._timed or self.down:
            self._set(self.active - self._timed | timed)
            self._timed = timed
        for name in self.executors if self.active else ():
            self._upset_the_sensors(name)
        super().step(seconds)

    def on_faults_changed(self) -> None:
        """For whoever keeps a record of the truth."""

    def _set(self, active: set[tuple[Mishap, Subject]]) -> None:
        changed, self.active = active ^ self.active, active
        if (Mishap.DATE_LEAP, "") in changed:
            leap = LEAP_SECONDS if self.has(Mishap.DATE_LEAP, "") else -LEAP_SECONDS
            self.now = Now(self.now.steady, self.now.date + leap)
        for process in (PLANNER, ESTIMATOR, *self.executors):
            self._crash_or_restart(process, edited=(Mishap.OTHER_START, process) in changed)
        for name in self.bodies:
            body = self._body(name)
            body.has_a_motor = not self.has(Mishap.DEAD_MOTOR, name)
            body.creeping = self.has(Mishap.CREEPING, name)
            body.obstacles = self.subjects(Mishap.OBSTACLE)
            body.set_pace(SLOW_SHARE if self.has(Mishap.SLOW, name) else 1.0)
            if body.battery is not None:  # a flat robot stays flat, as its dock is dead too
                dead = (Mishap.DEAD_DOCK, Mishap.FLAT, Mishap.CARRIED_OFF_FLAT)
                body.battery.is_powered = not any(self.has(kind, name) for kind in dead)
        building, jams = self.building, {"door": Mishap.JAMMED_DOOR, "lift": Mishap.JAMMED_LIFT}
        passages = self.scenario.site.passages.values()
        building.jammed = {p for p in passages if self.has(jams[p.kind], p.name)}
        building.silent = {*self.subjects(Mishap.SILENT_LIFT)}
        building.on_fire = {*self.subjects(Mishap.FIRE)}
        if changed:
            self.on_faults_changed()

    def _body(self, name: str) -> BreakableRobot:
        return cast(BreakableRobot, self.bodies[name])

    def make_body(self, robot: Robot, pose: Pose) -> BreakableRobot:
        return BreakableRobot(pose, robot.speed)

    def make_charger(self, robot: Robot) -> Charger:
        def is_jammed(*, docking: bool) -> bool:
            return self.has(Mishap.CANNOT_DOCK if docking else Mishap.CANNOT_UNDOCK, robot.name)

        return BreakableCharger(self.bodies[robot.name], robot, is_jammed)

    def make_service(self, robot: Robot) -> Service:
        def fails_at(place: str) -> bool:
            return self.has(Mishap.FAILING_JOB, place) or self.has(Mishap.BROKEN_TOOL, robot.name)

        return BreakableService(super().make_service(robot), fails_at)

    def make_unloader(self, robot: Robot) -> Service:
        return BreakableService(super().make_unloader(robot), partial(self.has, Mishap.DUMP_FAILS))

    def make_job(self, robot: Robot, name: str) -> Service:
        def upset(place: str, outcome: Outcome) -> Outcome:
            if not outcome.files:
                is_odd = self.has(Mishap.ODD_READING, place)
                return replace(outcome, amount=ODD_READING) if is_odd else outcome
            if self.has(Mishap.BROKEN_CAMERA, robot.name):
                return Outcome(reason="no new frame came")
            return Outcome(reason="it is dark") if self.has(Mishap.DARKNESS, place) else outcome

        return AlteredJob(super().make_job(robot, name), lambda v, o: upset(v.place.name, o))

    def room_ahead(self, robot: str, start: Point, end: Point) -> float:
        doors = (self.scenario.site.places[name] for name in self.subjects(Mishap.SHUT_DOOR))
        shares = (share_before((door.x, door.y), DOOR_METRES, start, end) for door in doors)
        return min([super().room_ahead(robot, start, end), *shares])

    def _upset_the_sensors(self, name: str) -> None:
        executor, body = self.executors[name], self._body(name)
        is_carried, is_odd = self.has(Mishap.CARRIED_OFF_FLAT, name), self.now.steady % 7 == 0
        if body.battery is not None and (is_carried or self.has(Mishap.FLAT, name)):
            body.battery.level = min(body.battery.level, 0.4)
        if is_odd and self.has(Mishap.BATTERY_GLITCHES, name):
            executor.power.on_reading(self.rng.choice((0.0, 1.11)), body.time)
        if is_odd and self.has(Mishap.POSE_JUMPS, name):
            body.jump(away=True)
            body.jump(away=False)
        if is_carried and executor.power.battery.drained and not executor.busy:
            site = self.scenario.site
            if body.floor == site.places[site.depot].floor:
                if any(distance(body.pose(), site.places[car]) <= CAR_METRES for car in site.cars):
                    self.taken_out.add(name)
                body.put_down(replace(HAND_CHARGER, floor=body.floor))

    def _write_or_crash(
        self, execute: Callable[..., list[Any]], statement: str, *values: object
    ) -> list[Any]:
        if self._running in self._fuses and not statement.startswith("SELECT"):
            self._fuses[self._running] -= 1
            if self._fuses[self._running] < 0:
                raise Crash
        return execute(statement, *values)

    def run_as(self, process: str, act: Callable[..., object], *arguments: object) -> None:
        """Act as that process, unless it is down. It may crash on the way."""
        if process in self.down:
            return
        before, self._running = self._running, process
        try:
            act(*arguments)
        except Crash:
            self._kill(process)
        finally:
            self._running = before

    def _kill(self, process: str) -> None:
        self._fuses.pop(process, None)
        self.down.add(process)
        self.crashes += 1

    def _crash_or_restart(self, process: str, *, edited: bool) -> None:
        if edited or self.has(Mishap.CRASH, process) or self.has(Mishap.POWER_CUT, process):
            if process not in self.down:
                self._fuses[process] = self.rng.randrange(MOST_WRITES_BEFORE_A_CRASH)
        elif process in self.down:
            self.down.remove(process)
            self.restart(process)

    def restart(self, process: str) -> None:
        if process == PLANNER:
            self.start_planner()
        elif process == ESTIMATOR:
            self.start_estimator()
        else:
            self.start_executor(next(r for r in self.scenario.fleet if r.name == process))

    def start_executor(self, robot: Robot) -> None:
        if self.has(Mishap.OTHER_START, robot.name):
            robot = replace(robot, start=max(self.scenario.site.places))
        super().start_executor(robot)

    def step_robot(self, name: str, before: Now, seconds: float) -> None:
        date = before.date - LEAP_SECONDS * self.has(Mishap.DATE_LEAP, "")
        before = Now(before.steady, date + SKEW_SECONDS * self.has(Mishap.SKEW, name))
        self.run_as(name, super().step_robot, name, before, seconds)

    def step_estimator(self) -> None:
        self.run_as(ESTIMATOR, super().step_estimator)

    def step_planner(self) -> None:
        self.run_as(PLANNER, super().step_planner)

    def deliver(self, message: Message) -> None:
        robot, receiver, loss = _route(message)
        if not (self.has(Mishap.SPLIT, robot) or self.has(loss, robot)):
            self.run_as(receiver, super().deliver, message)


def _route(message: Message) -> tuple[str, str, Mishap]:
    """The robot whose link it crosses, if any; the process that it is for; and what loses it."""
    match message:
        case Heartbeat():
            return message.robot, PLANNER, Mishap.NO_HEARTBEATS
        case Mission() | Clearance():
            return message.robot, message.robot, Mishap.NO_MISSIONS
        case Acknowledgement() | Receipt():
            return message.robot, message.robot, Mishap.NO_ACKNOWLEDGEMENTS
        case Report():
            return message.observations[0].robot, ESTIMATOR, Mishap.NO_REPORTS
        case Piece():
            return message.robot, ESTIMATOR, Mishap.NO_REPORTS
        case Estimates():
            return "", PLANNER, Mishap.SPLIT
