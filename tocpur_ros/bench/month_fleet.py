"""A simulated fleet that suffers a month's faults while nobody watches."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import cast

from tocpur_ros.bench.month_scenario import DAY, START, Month
from tocpur_ros.bench.month_score import Alert, Witness
from tocpur_ros.patrol.base.alerts.alarm import Alarm
from tocpur_ros.patrol.base.fleet_state import fleet_state
from tocpur_ros.patrol.base.traffic.stations import Stations
from tocpur_ros.patrol.records import Now
from tocpur_ros.patrol.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.patrol.robot.memory import Memory
from tocpur_ros.sim.crowd import share_before
from tocpur_ros.sim.faults.parts import BreakableService
from tocpur_ros.sim.fleet import Message, SimulatedFleet
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.sim.simulation import WAITING_SECONDS, QuietFleet
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.model import Arc, Point
from tocpur_ros.site.narrows import Narrows, widest_radius
from tocpur_ros.site.walks import Ways, both_ways

WATCH_SECONDS = 60.0  # between two looks for alerts
DEADLOCK_SECONDS = 600.0  # for which a robot waits for its turn without a break
DOOR_METRES = 0.6  # a shut door keeps robots this far from its place, on every side
LEAP_SECONDS = 520 * 7 * DAY  # whole weeks, so that the working hours stay where they are


class _MortalRobot(SimulatedRobot):
    has_a_motor = True

    def _can_move(self) -> bool:
        return self.has_a_motor and super()._can_move()


class _WitnessedService(BreakableService):
    on_service: Callable[[Visit, float], None]

    def start(self, visit: Visit) -> None:
        self._visit = visit
        super().start(visit)

    def outcome(self) -> Outcome | None:
        outcome = super().outcome()
        if outcome is not None and outcome.amount is not None:
            self.on_service(self._visit, outcome.amount)
        return outcome


class MonthFleet(QuietFleet):
    """Keeps its own record of what happens, in true seconds from the start."""

    def __init__(self, month: Month, state: Path) -> None:
        self._faults, self._active = month.faults, set[tuple[str, str]]()
        self.witness = Witness()
        self.alerts: list[Alert] = []
        self.stranded: set[str] = set()
        self.lasting_deadlocks: set[tuple[str, float]] = set()  # the robot, and when its wait began
        self.longest_wait = 0.0
        self._door: Point | None = None  # where it is, while it is shut
        self._held_since: dict[str, float] = {}
        self._watch_due, self._broken_before_the_reboot = 0.0, 0
        super().__init__(month.scenario, state)

    @property
    def deadlocks_broken(self) -> int:
        return self._broken_before_the_reboot + self.planner.traffic.orders.deadlocks_broken

    def make_memory(self, path: Path | None) -> Memory:
        """No robot restarts in this month, so none needs a file."""
        return super().make_memory(None)

    def make_body(self, robot: Robot, pose: Pose) -> SimulatedRobot:
        return _MortalRobot(pose, robot.speed)

    def make_service(self, robot: Robot) -> Service:
        jammed = ("jammed tool", robot.name)
        service = _WitnessedService(super().make_service(robot), lambda _: jammed in self._active)
        service.on_service = lambda visit, amount: self.witness.on_service(
            visit, amount, self.executors[robot.name].now.steady
        )
        return service

    def room_ahead(self, robot: str, start: Point, end: Point) -> float:
        to_the_door = share_before(self._door, DOOR_METRES, start, end) if self._door else 1.0
        return min(to_the_door, super().room_ahead(robot, start, end))

    def start_planner(self) -> None:
        super().start_planner()
        self._alarm = Alarm(self.planner, self.journal, (), self.now)

    def run_until(self, end: float) -> int:
        """Patrol up to this many seconds from the start. Returns the number of steps."""
        changes, steps = [time for f in self._faults for time in (f.begins, f.ends)], 0
        while (now := self.now.steady) < end:
            self._set_faults({f[:2] for f in self._faults if f.begins <= now < f.ends})
            most = min(time for time in (*changes, end) if time > now) - now
            if self._is_base_down:
                self.step(min(most, WAITING_SECONDS))
            else:
                self.step_to_next_event(max(most, 1e-3))
                self._watch_the_base()
            self._watch_the_robots()
            steps += 1
        return steps

    @property
    def _is_base_down(self) -> bool:
        return ("reboot", "base") in self._active

    def _set_faults(self, active: set[tuple[str, str]]) -> None:
        changed, self._active = active ^ self._active, active
        for kind, subject in changed:
            begins = (kind, subject) in active
            if kind == "dead motor":
                cast(_MortalRobot, self.bodies[subject]).has_a_motor = not begins
            elif kind == "dead dock":
                battery = self.bodies[subject].battery
                assert battery is not None
                battery.is_powered = not begins
            elif kind == "shut door":
                door = self.scenario.site.places[subject]
                self._door = (door.x, door.y) if begins else None
            elif kind == "wrong date":
                self.now = Now(self.now.steady, START + self.now.steady + LEAP_SECONDS * begins)
            elif kind == "reboot" and not begins:
                self._broken_before_the_reboot = self.deadlocks_broken
                self.start_planner()
                self.start_estimator()
        if changed:
            self.witness.on_cut_off(self._out_of_reach(), self.now.steady)

    def _out_of_reach(self) -> set[str]:
        """The places that the shut door and the dead robot keep every healthy robot from."""
        site, fleet = self.scenario.site, self.scenario.fleet
        arcs, taken = set[Arc](), set[str]()
        for kind, subject in self._active:
            if kind == "shut door":
                arcs |= both_ways((subject, other) for other in site.exits[subject])
            elif kind == "dead motor" and not self.crowd.is_at_home(subject):
                floor = Stations(site, fleet, Narrows(site, widest_radius(fleet)))
                shut, taken = floor.shut_by(
                    floor.standing_at(self.bodies[subject].true_point).held()
                )
                arcs |= shut
        farthest = math.inf if self.scenario.patrol.is_continuous else fleet[0].allowance / 2
        ways = Ways(site, site.depot, arcs).nearest_first()
        return taken | site.places.keys() - {place for place, metres in ways if metres <= farthest}

    def _watch_the_base(self) -> None:
        if self.now.steady < self._watch_due:
            return
        self._watch_due, before = self.now.steady + WATCH_SECONDS, self._alarm.raised
        SimulatedFleet.step_estimator(self)  # which long steps leave out, so it would seem dead
        self._alarm.watch(fleet_state(self.planner, self.now), self.now)
        self.alerts += [(self.now.steady, key) for key in self._alarm.raised if key not in before]

    def _watch_the_robots(self) -> None:
        now = self.now.steady
        for name, body in self.bodies.items():
            if body.battery and body.battery.is_empty and not self.crowd.is_at_home(name):
                self.stranded.add(name)
            gate = self.executors[name].gate
            if gate is None or not gate.is_held or gate.metres_to_its_limit:
                self._held_since.pop(name, None)
                continue
            since = self._held_since.setdefault(name, now)
            self.longest_wait = max(self.longest_wait, now - since)
            if now - since > DEADLOCK_SECONDS:
                self.lasting_deadlocks.add((name, since))

    def step_robot(self, name: str, before: Now, seconds: float) -> None:
        """The robots keep the true date, whatever the base's is."""
        super().step_robot(name, Now(before.steady, START + before.steady), seconds)

    def step_planner(self) -> None:
        if not self._is_base_down:
            super().step_planner()

    def step_estimator(self) -> None:
        if not self._is_base_down:
            super().step_estimator()

    def deliver(self, message: Message) -> None:
        if not self._is_base_down:
            super().deliver(message)
