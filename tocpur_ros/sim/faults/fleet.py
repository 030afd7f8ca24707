"""A simulated fleet on a bad network, whose parts break and whose processes crash in mid-write."""

from __future__ import annotations

import heapq
import itertools
import random
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

from tocpur_ros.patrol.base.settings import Mode
from tocpur_ros.patrol.courses import Clearance
from tocpur_ros.patrol.missions import Mission
from tocpur_ros.patrol.records import Acknowledgement, Estimates, Heartbeat, Now, Report
from tocpur_ros.patrol.robot.interfaces import Service
from tocpur_ros.sim.faults.parts import BreakableRobot, BreakableService
from tocpur_ros.sim.faults.schedules import (
    BAD_NETWORK_SECONDS,
    FAR_END,
    OBSTACLES,
    Mishap,
    Schedule,
)
from tocpur_ros.sim.fleet import STEP_SECONDS, Message, SimulatedFleet
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.model import Point

SPEEDUP = 30.0
SKEW_SECONDS = 3600.0
LEAP_SECONDS = 1e8
MOST_WRITES_BEFORE_A_CRASH = 6
CHARGER = Pose(8.0, 6.0)
BASE_CRASHES = {"planner": Mishap.PLANNER_CRASH, "estimator": Mishap.ESTIMATOR_CRASH}


class Crash(BaseException):
    """Ends a simulated process. Not an `Exception`, so that the process cannot catch it."""


class FaultyFleet(SimulatedFleet):
    """A simulated fleet that suffers the faults of a `Schedule`."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self._rng = random.Random(schedule.seed)
        self._in_flight: list[tuple[float, int, Message]] = []
        self._order = itertools.count()
        self._latched: dict[str, Mission] = {}
        # The faults under way. Each is also listed with None, which stands for any robot.
        self.active: set[tuple[Mishap, str | None]] = set()
        self.mended = False  # all faults are over, the lasting ones too
        self._fuses: dict[str, int] = {}  # writes that a doomed process has left
        self._running = ""
        self.down: set[str] = set()
        self.crashes = 0
        super().__init__(schedule.scenario)
        self.speedup = SPEEDUP
        for database in (self.journal, *self.memories.values()):
            database.execute = partial(self._write_or_crash, database.execute)  # type: ignore[method-assign]

    def has(self, kind: Mishap, robot: str | None = None) -> bool:
        """Whether this fault is under way: at `robot`, or with None anywhere."""
        return (kind, robot) in self.active

    def suffers(self, kinds: tuple[Mishap, ...], robot: str | None = None) -> bool:
        """Whether any of these faults occurs at any time in the schedule."""
        return any(i.kind in kinds and robot in (None, i.robot) for i in self.schedule.injections)

    def make_body(self, robot: Robot, pose: Pose) -> BreakableRobot:
        return BreakableRobot(pose, robot.speed)

    def make_service(self, robot: Robot) -> Service:
        def fails_at(place: str) -> bool:
            here = place == self.schedule.failing_place and self.has(Mishap.FAILING_JOB)
            return here or self.has(Mishap.BROKEN_TOOL, robot.name)

        return BreakableService(super().make_service(robot), fails_at)

    def obstacles(self) -> list[Point]:
        site = self.scenario.site
        depot, end = site.places[site.depot], site.places[FAR_END]
        doors = [(depot.x + x, depot.y + y) for x, y in ((2, 0), (-2, 0), (0, 1.5), (0, -1.5))]
        points = ([self.schedule.obstacle], [(end.x, end.y)], doors)
        return [
            p for kind, some in zip(OBSTACLES, points, strict=True) if self.has(kind) for p in some
        ]

    def step(self, seconds: float = STEP_SECONDS) -> None:
        """Start and end the faults that are due, then step the fleet."""
        before = self.active
        self.active = {
            (i.kind, robot)
            for i in self.schedule.injections
            if i.begins <= self.now.steady < i.ends and not self.mended
            for robot in (i.robot, None)
        }
        for process in list(self._fuses):  # due to crash, but made too few writes to set it off
            self._kill(process)
        if self.active != before or self.down:
            self._on_change(self.active ^ before)
        for name in self.executors:
            self._feed_sensors(name)
        self._as("planner", self._operate)
        super().step(seconds)

    def _on_change(self, changed: set[tuple[Mishap, str | None]]) -> None:
        if (Mishap.DATE_LEAP, None) in changed:
            leap = LEAP_SECONDS if self.has(Mishap.DATE_LEAP) else -LEAP_SECONDS
            self.now = Now(self.now.steady, self.now.date + leap)
        for process in (*BASE_CRASHES, *self.executors):
            self._crash_or_restart(process, edited=(Mishap.OTHER_START, process) in changed)
        for robot in self.scenario.fleet:
            name, body = robot.name, self._body(robot.name)
            share = 0.6 if self.has(Mishap.SLOW, name) else 1.0
            body.speed = 0.0 if self.has(Mishap.DEAD_MOTOR, name) else share * robot.speed
            body.creeping = self.has(Mishap.CREEPING, name)
            body.obstacles = self.obstacles()

    def _body(self, name: str) -> BreakableRobot:
        return cast(BreakableRobot, self.bodies[name])

    def _feed_sensors(self, name: str) -> None:
        executor, body, odd_moment = (
            self.executors[name],
            self._body(name),
            self.now.steady % 7 == 0,
        )
        carried = self.has(Mishap.CARRIED_OFF_FLAT, name)
        flat = carried or self.has(Mishap.FLAT, name) or self.has(Mishap.ALL_FLAT)
        if body.battery is not None:  # it stays flat, as its dock is dead too
            if body.pose() == CHARGER:  # where a person has put it
                body.battery.level = 1.0
            body.battery.level = min(body.battery.level, 0.4 if flat else 1.0)
            body.battery.is_powered = not flat
        if odd_moment and self.has(Mishap.BATTERY_GLITCHES, name):
            executor.power.on_reading(self._rng.choice((0.0, 1.11)), body.time)
        elif body.battery is None:
            executor.power.on_reading(0.1 if flat else 0.9, body.time)
        if odd_moment and self.has(Mishap.POSE_JUMPS, name):
            body.jump(away=True)
            body.jump(away=False)
        if carried and executor.power.battery.drained and not executor.busy:
            body.put_down(CHARGER)

    def _write_or_crash(
        self, execute: Callable[..., list[Any]], statement: str, *values: object
    ) -> list[Any]:
        if self._running in self._fuses and not statement.startswith("SELECT"):
            self._fuses[self._running] -= 1
            if self._fuses[self._running] < 0:
                raise Crash
        return execute(statement, *values)

    def _as(self, process: str, act: Callable[..., None], *arguments: object) -> None:
        if process in self.down:
            return
        self._running = process
        try:
            act(*arguments)
        except Crash:
            self._kill(process)
        finally:
            self._running = ""

    def _kill(self, process: str) -> None:
        self._fuses.pop(process, None)
        self.down.add(process)
        self.crashes += 1

    def _crash_or_restart(self, process: str, *, edited: bool) -> None:
        if process in BASE_CRASHES:
            doomed = self.has(BASE_CRASHES[process])
        else:
            doomed = self.has(Mishap.CRASH, process) or self.has(Mishap.POWER_CUT, process)
        if doomed or edited or self.has(Mishap.ALL_CRASH):
            if process not in self.down:
                self._fuses[process] = self._rng.randrange(MOST_WRITES_BEFORE_A_CRASH)
        elif process in self.down:
            self.down.remove(process)
            self._restart(process)

    def _restart(self, process: str) -> None:
        if process == "planner":
            self.start_planner()
        elif process == "estimator":
            self.start_estimator()
        else:
            # After a power cut the robot is wherever it got to; else, where it last noted.
            may_be_blocked = self.suffers(OBSTACLES) or self.schedule.has_traffic
            if not self.suffers((Mishap.POWER_CUT,), process) and not may_be_blocked:
                del self.bodies[process]
            robot = next(robot for robot in self.scenario.fleet if robot.name == process)
            edited = self.has(Mishap.OTHER_START, process)
            self.start_executor(replace(robot, start="p22") if edited else robot)
            if process in self._latched:
                self.send(self._latched[process])

    def _operate(self) -> None:
        recalled = self.has(Mishap.RECALL) or self.mended
        mode = (
            Mode.PAUSED if self.has(Mishap.PAUSE) else Mode.RECALLED if recalled else Mode.RUNNING
        )
        self.planner.set_mode(mode)
        for supervisor in self.planner.roster:
            if self.has(Mishap.WITHDRAWN, supervisor.name) != supervisor.withdrawn:
                self.planner.set_enabled(supervisor.name, supervisor.withdrawn)

    def step_robot(self, name: str, before: Now, seconds: float) -> None:
        if self.has(Mishap.SKEW, name):
            before = Now(before.steady, before.date + SKEW_SECONDS)
        self._as(name, super().step_robot, name, before, seconds)

    def step_estimator(self) -> None:
        """Step less often while robots drive, as nobody is waiting for estimates then."""
        driving = any(e.busy and name not in self.down for name, e in self.executors.items())
        if self.now.steady % 2 == 0 or not driving:
            self._as("estimator", super().step_estimator)

    def step_planner(self) -> None:
        self._as("planner", super().step_planner)

    def send(self, message: Message) -> None:
        if isinstance(message, Mission):
            self._latched[message.robot] = message
        schedule, rng, now = self.schedule, self._rng, self.now.steady
        if now > BAD_NETWORK_SECONDS:
            heapq.heappush(self._in_flight, (now, next(self._order), message))
            return
        for _ in range(1 + (rng.random() < schedule.duplication)):
            if rng.random() >= schedule.loss:
                arrival = now + schedule.delay * rng.random() ** 3
                heapq.heappush(self._in_flight, (arrival, next(self._order), message))

    def flush(self) -> None:
        while self._in_flight and self._in_flight[0][0] <= self.now.steady:
            message = heapq.heappop(self._in_flight)[2]
            robot, receiver, loss = _route(message)
            split = self.has(Mishap.BASE_SPLIT) or self.has(Mishap.SPLIT, robot)
            if not (robot and (split or self.has(loss, robot))):
                self._as(receiver, self.deliver, message)


def _route(message: Message) -> tuple[str, str, Mishap]:
    """The robot whose link it crosses, if any; the process that it is for; and what loses it."""
    match message:
        case Heartbeat():
            return message.robot, "planner", Mishap.NO_HEARTBEATS
        case Mission() | Clearance():
            return message.robot, message.robot, Mishap.NO_MISSIONS
        case Acknowledgement():
            return message.robot, message.robot, Mishap.NO_ACKNOWLEDGEMENTS
        case Report():
            return message.observations[0].robot, "estimator", Mishap.NO_REPORTS
        case Estimates():
            return "", "planner", Mishap.SPLIT
