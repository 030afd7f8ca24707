"""A simulated fleet that suffers a month's faults while nobody watches."""

from __future__ import annotations

import math
from pathlib import Path

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.traffic.stations import Stations
from tocpur_ros.bench.month.scenario import Month
from tocpur_ros.bench.month.score import Alert, Witness
from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.robot.memory import Memory
from tocpur_ros.sim.faults.injector import FaultyFleet, Mishap
from tocpur_ros.sim.growth import Growth
from tocpur_ros.sim.simulation import WAITING_SECONDS, QuietFleet
from tocpur_ros.site.model import Arc
from tocpur_ros.site.narrows import Narrows, widest_radius
from tocpur_ros.site.walks import Ways, both_ways

DEADLOCK_SECONDS = 600.0  # for which a robot waits for its turn without a break


class MonthFleet(FaultyFleet, QuietFleet):
    """Keeps its own record of what happens, in true seconds from the start."""

    def __init__(self, month: Month, state: Path) -> None:
        self.witness = Witness()
        self.alerts: list[Alert] = []
        self.stranded: set[str] = set()
        self.lasting_deadlocks: set[tuple[str, float]] = set()  # the robot, and when its wait began
        self.longest_wait = 0.0
        self._held_since: dict[str, float] = {}
        self._broken_before_the_reboot = 0
        super().__init__(month.scenario, state, month.faults)
        self._serve, self.world.serve = self.world.serve, self._witness  # type: ignore[method-assign]

    @property
    def deadlocks_broken(self) -> int:
        return self._broken_before_the_reboot + self.planner.traffic.orders.deadlocks_broken

    def make_memory(self, path: Path | None) -> Memory:
        """No robot restarts in this month, so none needs a file."""
        return super().make_memory(None)

    def _witness(self, visit: Visit, growth: Growth, patrol: PatrolSettings, date: float) -> float:
        amount = self._serve(visit, growth, patrol, date)
        self.witness.on_service(visit, amount, date - self._started)
        return amount

    def run_until(self, end: float) -> int:
        """Patrol up to this many seconds from the start. Returns the number of steps."""
        changes, steps = [time for f in self.injections for time in (f.begins, f.ends)], 0
        while (now := self.now.steady) < end:
            most, raised = (
                min(t for t in (*changes, end) if t > now) - now,
                self.planner.alarm.raised,
            )
            if self.down or now in changes:
                self.step(min(most, WAITING_SECONDS))
            else:
                self.step_to_next_event(max(most, 1e-3))
            news = (key for key in self.planner.alarm.raised if key not in raised)
            self.alerts += [(self.now.steady, key) for key in news]
            self._watch_the_robots()
            steps += 1
        return steps

    def restart(self, process: str) -> None:
        before, broken = self.planner, self.deadlocks_broken
        super().restart(process)
        if self.planner is not before:
            self._broken_before_the_reboot = broken

    def on_faults_changed(self) -> None:
        self.witness.on_cut_off(self._out_of_reach(), self.now.steady)

    def _out_of_reach(self) -> set[str]:
        """The places that the shut door and the dead robot keep every healthy robot from."""
        site, fleet = self.scenario.site, self.scenario.fleet
        arcs, taken = set[Arc](), set[str]()
        for door in self.subjects(Mishap.SHUT_DOOR):
            arcs |= both_ways((door, other) for other in site.exits[door])
        for robot in self.subjects(Mishap.DEAD_MOTOR):
            if not self.crowd.is_at_home(robot):
                floor = Stations(site, fleet, Narrows(site, widest_radius(fleet)))
                shut, taken = floor.shut_by(floor.standing_at(self.bodies[robot].true_point).held())
                arcs |= shut
        farthest = math.inf if self.scenario.patrol.is_continuous else fleet[0].allowance / 2
        ways = Ways(site, site.depot, arcs).nearest_first()
        return taken | site.places.keys() - {place for place, metres in ways if metres <= farthest}

    def _watch_the_robots(self) -> None:
        now = self.now.steady
        for name, body in self.bodies.items():
            is_away = not (self.crowd.is_at_home(name) or self.has(Mishap.DEAD_MOTOR, name))
            if body.battery and body.battery.is_empty and is_away:
                self.stranded.add(name)
            gate = self.executors[name].gate
            if gate is None or not gate.is_held or gate.metres_to_its_limit:
                self._held_since.pop(name, None)
                continue
            since = self._held_since.setdefault(name, now)
            self.longest_wait = max(self.longest_wait, now - since)
            if now - since > DEADLOCK_SECONDS:
                self.lasting_deadlocks.add((name, since))
