"""A simulated fleet that lives through a `FaultSchedule`, with its operator and its network."""

from __future__ import annotations

import heapq
import itertools
from dataclasses import replace

from tocpur_ros.base.operator.actions import Action, Verb
from tocpur_ros.base.operator.commands import carry_out
from tocpur_ros.base.settings import RunState
from tocpur_ros.mission.missions import Mission
from tocpur_ros.sim.faults.injector import HAND_CHARGER, PLANNER, Mishap
from tocpur_ros.sim.faults.reloading import ReloadingFleet
from tocpur_ros.sim.faults.schedules import (
    BAD_NETWORK_SECONDS,
    SPEEDUP,
    FaultSchedule,
    Intervention,
)
from tocpur_ros.sim.fleet import STEP_SECONDS, Message
from tocpur_ros.site.fleet import Robot

UNDOING = {Verb.CLOSE: Verb.OPEN, Verb.DISABLE: Verb.ENABLE}
HALTS = {Verb.PAUSE: RunState.PAUSED, Verb.RECALL: RunState.RECALLED}


class ScheduledFleet(ReloadingFleet):
    """Runs one schedule. After `wind_down`, its faults are over and its robots are recalled."""

    def __init__(self, schedule: FaultSchedule) -> None:
        self.schedule, self.is_winding_down = schedule, False
        self._in_flight: list[tuple[float, int, Message]] = []
        self._order = itertools.count()
        self._latched: dict[str, Mission] = {}
        self._to_do = [i for i in schedule.interventions if i.action.verb not in HALTS]
        self.in_force: dict[Intervention, float] = {}  # each with when the base accepted it
        super().__init__(schedule.scenario, None, schedule.injections)
        self.speedup = SPEEDUP

    def suffers(self, kinds: tuple[Mishap, ...], robot: str | None = None) -> bool:
        """Whether any of these faults occurs at any time in the schedule."""
        return any(i.kind in kinds and robot in (None, i.subject) for i in self.schedule.injections)

    def is_withdrawn(self, robot: str) -> bool:
        return any(i.action == Action(Verb.DISABLE, robot) for i in self.in_force)

    @property
    def run_state(self) -> RunState:
        """As the operator wants it."""
        now, interventions = self.now.steady, self.schedule.interventions
        verbs = {i.action.verb for i in interventions if i.begins <= now < i.ends}
        if self.is_winding_down:
            return RunState.RECALLED
        return next((state for verb, state in HALTS.items() if verb in verbs), RunState.RUNNING)

    @property
    def has_a_bad_network(self) -> bool:
        is_ever_bad = self.schedule.loss > 0 or self.schedule.delay > 0
        return is_ever_bad and self.now.steady < BAD_NETWORK_SECONDS + self.schedule.delay

    def wind_down(self) -> None:
        self.is_winding_down, self.injections, self._to_do = True, (), []

    def start_executor(self, robot: Robot) -> None:
        super().start_executor(robot)
        if (battery := self.bodies[robot.name].battery) is not None:
            battery.at_rest = self.schedule.drain_at_rest

    def step(self, seconds: float = STEP_SECONDS) -> None:
        for name, body in self.bodies.items():
            if body.battery is None:  # it is charged by hand, and in no time
                is_flat = self.has(Mishap.FLAT, name) or self.has(Mishap.CARRIED_OFF_FLAT, name)
                self.executors[name].power.on_reading(0.1 if is_flat else 0.9, body.time)
            elif body.true_point == (HAND_CHARGER.x, HAND_CHARGER.y) and body.pose().yaw is None:
                body.battery.level = 1.0
        if (
            (edit := self.schedule.edit)
            and self.now.steady >= edit.at
            and self.scenario.site is not edit.site
        ):
            self.scenario = replace(self.scenario, site=edit.site)
        self.run_as(PLANNER, self._operate)
        super().step(seconds)

    def restart(self, process: str) -> None:
        # After a power cut a robot is wherever it got to; else, where it last noted.
        stays = self.suffers((Mishap.POWER_CUT,), process) or self.schedule.may_be_blocked
        if not stays:
            self.bodies.pop(process, None)
        super().restart(process)
        if process in self._latched:
            self.send(self._latched[process])

    def _operate(self) -> None:
        """Do what is due. An action that a crash cuts short is done again."""
        now = self.now.steady
        self.planner.set_run_state(self.run_state)
        for over in [i for i in self.in_force if i.ends <= now or self.is_winding_down]:
            undoing = over.action._replace(verb=UNDOING[over.action.verb])
            if not any(i.action == over.action for i in self.in_force if i is not over):
                carry_out(self.planner, undoing, self.now)
            del self.in_force[over]
        for due in [i for i in self._to_do if i.begins <= now]:
            if carry_out(self.planner, due.action, self.now).ok and due.action.verb in UNDOING:
                self.in_force[due] = now
            self._to_do.remove(due)

    def step_estimator(self) -> None:
        """Step less often while robots drive, as nobody is waiting for estimates then."""
        driving = any(e.busy and name not in self.down for name, e in self.executors.items())
        if self.now.steady % 2 == 0 or not driving:
            super().step_estimator()

    def send(self, message: Message) -> None:
        if isinstance(message, Mission):
            self._latched[message.robot] = message
        schedule, rng, now = self.schedule, self.rng, self.now.steady
        if now > BAD_NETWORK_SECONDS:
            heapq.heappush(self._in_flight, (now, next(self._order), message))
            return
        for _ in range(1 + (rng.random() < schedule.duplication)):
            if rng.random() >= schedule.loss:
                arrival = now + schedule.delay * rng.random() ** 3
                heapq.heappush(self._in_flight, (arrival, next(self._order), message))

    def flush(self) -> None:
        while self._in_flight and self._in_flight[0][0] <= self.now.steady:
            self.deliver(heapq.heappop(self._in_flight)[2])
