"""A simulated fleet that suffers a month's faults, and keeps a record of what really happens."""

from __future__ import annotations

import gc
import math
import subprocess
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from tocpur_ros.base.operator.actions import Action, Verb
from tocpur_ros.base.operator.commands import carry_out
from tocpur_ros.base.traffic.stations import Stations
from tocpur_ros.bench.month.record import Record
from tocpur_ros.bench.month.scenario import Closing, Month
from tocpur_ros.bench.month.watch import RobotWatch
from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.robot.memory import Memory
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.faults.injector import Injection, Mishap
from tocpur_ros.sim.faults.parts import AlteredJob
from tocpur_ros.sim.faults.reloading import ReloadingFleet
from tocpur_ros.sim.simulation import WAITING_SECONDS, QuietFleet
from tocpur_ros.site.fleet import Passage, Robot
from tocpur_ros.site.model import Arc, Point, Site
from tocpur_ros.site.narrows import Narrows, widest_radius
from tocpur_ros.site.walks import Ways, arcs_of, both_ways, distance

STATE, BACKUP, RECORD = "state", "backup", "record"  # in the month's folder


class MonthFleet(ReloadingFleet, QuietFleet):
    """All its times are true seconds from the start."""

    def __init__(self, month: Month, folder: Path) -> None:
        self.month, self.folder = month, folder
        self.alerts: list[tuple[float, str]] = []  # each with its problem's key
        self.closed: list[Closing] = []
        self.out_of_reach: list[tuple[float, set[str]]] = [(0.0, set())]  # each until the next
        self.backed_up: float | None = None
        self.restarts: list[float] = []  # of the base
        self._broken_before_the_restart = 0
        super().__init__(month.scenario, folder / STATE, month.faults)
        self.record = Record(self.enter_context((folder / RECORD).open("w+b")))
        self.watch = RobotWatch(self)
        self._to_do = sorted(self._operators_tasks(), key=lambda task: task[0])
        if isinstance(growth := month.scenario.growth, ClockGrowth):
            self.world.start_meter(growth, self.now.date, self.now.date + month.windows[-1][1])

    @property
    def deadlocks_broken(self) -> int:
        return self._broken_before_the_restart + self.planner.traffic.orders.deadlocks_broken

    def run_until(self, end: float) -> int:
        """Patrol up to this many seconds from the start. Returns the number of steps."""
        steps = 0
        while (now := self.now.steady) < end:
            raised = self.planner.alarm.raised
            self.injections = [self._put_off(fault) for fault in self.injections]
            while self._to_do and self._to_do[0][0] <= now and not self.down:
                self._to_do.pop(0)[1]()
            changes = [time for fault in self.injections for time in fault[2:]]
            times = (end, *changes, *(time for time, _ in self._to_do[:1]))
            most = min(time for time in times if time > now) - now
            if self.down or now in changes or self._is_reloading():
                self.step(min(most, WAITING_SECONDS))
            else:
                self.step_to_next_event(max(most, 1e-3))
            news = (key for key in self.planner.alarm.raised if key not in raised)
            self.alerts += [(self.now.steady, key) for key in news]
            self.watch.look()
            steps += 1
        return steps

    def _is_reloading(self) -> bool:
        sites = (self.planner.site, *map(self.site_of, self.scenario.fleet))
        return any(site is not self.scenario.site for site in sites)

    def _put_off(self, fault: Injection) -> Injection:
        """A lift fails only when that traps no robot, as no patrol could then bring it home."""
        kind, lift, begins, ends = fault
        if kind is not Mishap.JAMMED_LIFT or not begins <= self.now.steady < ends:
            return fault
        if self.has(kind, lift):
            return fault
        arcs = set(arcs_of(self.scenario.site, Passage("lift", str(lift))))
        if self.building.lifts[str(lift)].session or self.cut_off_robots(arcs):
            delay = self.now.steady + 30 - begins
            return Injection(kind, lift, begins + delay, ends + delay)
        return fault

    def _operators_tasks(self) -> Iterable[tuple[float, Callable[[], None]]]:
        for closing in self.month.closings:
            yield closing.begins, partial(self._close_or_open, Verb.CLOSE, closing)
            yield closing.ends, partial(self._close_or_open, Verb.OPEN, closing)
        if self.month.reload:
            yield self.month.reload[0], partial(self._reload, self.month.reload[1])
        if self.month.backup is not None:
            yield self.month.backup, self._back_up

    def _close_or_open(self, verb: Verb, closing: Closing) -> None:
        self._ask(Action(verb, "", *closing.names))  # type: ignore[arg-type]
        (self.closed.append if verb is Verb.CLOSE else self.closed.remove)(closing)
        self.on_faults_changed()
        self.step()

    def _reload(self, site: Site) -> None:
        self.scenario = replace(self.scenario, site=site)
        self._ask(Action(Verb.RELOAD))

    def _ask(self, action: Action) -> None:
        if not (reply := carry_out(self.planner, action, self.now)).ok:
            raise InputError(f"This site does not suit the month. `{action}`: {reply.message}")

    def _back_up(self) -> None:
        command = ["-m", "tocpur_ros", "backup", self.folder / STATE, self.folder / BACKUP]
        subprocess.run([sys.executable, *map(str, command)], check=False)  # the judge will see
        self.backed_up = self.now.steady

    def start_planner(self) -> None:
        if hasattr(self, "planner"):
            self._broken_before_the_restart = self.deadlocks_broken
            self.restarts.append(self.now.steady)
        super().start_planner()
        gc.collect()  # a real restart frees the last planner's memory

    def make_memory(self, path: Path | None) -> Memory:
        """Only a reload restarts a robot, and saving after each step takes time."""
        return Memory(None, durable=False) if self.month.reload else super().make_memory(None)

    def make_service(self, robot: Robot) -> Service:
        def witness(visit: Visit, outcome: Outcome) -> Outcome:
            if not outcome.reason:
                self.record.on_service(robot.name, visit, outcome.amount, self._time_of(robot))
                self.watch.on_service(robot.name, visit, outcome.amount, self._time_of(robot))
            return outcome

        return AlteredJob(super().make_service(robot), witness)

    def make_job(self, robot: Robot, name: str) -> Service:
        def witness(visit: Visit, outcome: Outcome) -> Outcome:
            return self.record.on_job(robot.name, visit, outcome, self._time_of(robot))

        return AlteredJob(super().make_job(robot, name), witness)

    def make_unloader(self, robot: Robot) -> Service:
        def witness(visit: Visit, outcome: Outcome) -> Outcome:
            if not outcome.reason:
                self.record.on_unloading(robot.name)
            return self.watch.loads.on_unloading(robot.name, visit, outcome)

        return AlteredJob(super().make_unloader(robot), witness)

    def _time_of(self, robot: Robot) -> float:
        return self.executors[robot.name].now.steady

    def room_ahead(self, robot: str, start: Point, end: Point) -> float:
        self.watch.on_drive(robot, start, end)
        return super().room_ahead(robot, start, end)

    def on_faults_changed(self) -> None:
        """Note the places that no healthy robot can serve now."""
        site, robot = self.scenario.site, self.scenario.fleet[0]
        has_a_limit = robot.budget and not self.scenario.patrol.is_continuous
        farthest = robot.allowance / 2 if has_a_limit else math.inf
        arcs, taken = self._barred()
        ways = Ways(site, site.depot, arcs).nearest_first()
        lost = taken | site.places.keys() - {place for place, metres in ways if metres <= farthest}
        has_no_dump = site.dumps and lost.issuperset(site.dumps)
        self.out_of_reach.append((self.now.steady, {*site.places} if has_no_dump else lost))

    def cut_off_robots(self, also: Iterable[Arc] = ()) -> set[str]:
        """Those with no way home, if these arcs were barred too."""
        site = self.scenario.site
        free = dict(Ways(site, site.depot, self._barred()[0].union(also)).nearest_first())
        return {
            name
            for name, body in self.bodies.items()
            if min(site.places.values(), key=partial(distance, body.pose())).name not in free
        }

    def _barred(self) -> tuple[set[Arc], set[str]]:
        """The arcs that cannot or may not be driven, and the places that a dead robot takes."""
        site, fleet = self.scenario.site, self.scenario.fleet
        arcs, taken = set[Arc](), set[str]()
        doors = [(door,) for door in self.subjects(Mishap.SHUT_DOOR)]
        for place, *others in (*doors, *(closing.names for closing in self.closed)):
            arcs |= both_ways((place, other) for other in others or site.exits[place])
        for lift in self.subjects(Mishap.JAMMED_LIFT):
            arcs.update(arcs_of(site, Passage("lift", lift)))
        for robot in self.subjects(Mishap.DEAD_MOTOR):
            if not self.crowd.is_at_home(robot):
                floor = Stations(site, fleet, Narrows(site, widest_radius(fleet)))
                shut, taken = floor.shut_by(floor.standing_at(self.bodies[robot].true_point).held())
                arcs |= shut
        return arcs, taken
