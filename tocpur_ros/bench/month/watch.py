"""Watches the simulated robots themselves: none may be stranded, deadlocked, or out of bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.sim.faults.closings import NEAR, SECONDS_TO_BE_TOLD, enters
from tocpur_ros.sim.faults.injector import Mishap
from tocpur_ros.sim.faults.loads import LoadWitness
from tocpur_ros.site.model import Point
from tocpur_ros.site.walks import distance

if TYPE_CHECKING:
    from tocpur_ros.bench.month.fleet import MonthFleet

DEADLOCK_SECONDS = 600.0  # for which a robot waits for its turn without a break
SECONDS_TO_GET_HOME = 600.0  # after hours, for one that was held up


class RobotWatch:
    """Each finding is in words, with the time at which it was first made."""

    def __init__(self, fleet: MonthFleet) -> None:
        self._fleet, self.loads = fleet, LoadWitness(fleet)
        self.stranded: dict[str, float] = {}
        self.trespasses: dict[str, float] = {}
        self.deadlocks: dict[str, float] = {}
        self.longest_wait = 0.0
        self._held_since: dict[str, float] = {}
        self._curfews = [closes + SECONDS_TO_GET_HOME for _, closes in fleet.month.windows]

    def on_drive(self, robot: str, start: Point, end: Point) -> None:
        fleet, now = self._fleet, self._fleet.executors[robot].now.steady
        for names, since, _ in fleet.closed:
            if now > since + SECONDS_TO_BE_TOLD and enters(fleet.scenario.site, names, start, end):
                self.trespasses.setdefault(f"{robot} enters {'-'.join(names)}", now)

    def on_service(self, robot: str, visit: Visit, amount: float | None, now: float) -> None:
        fleet, place = self._fleet, visit.place
        self.loads.on_service(robot, amount or 0.0)
        if not any(opens <= now <= closes for opens, closes in fleet.month.windows):
            self.trespasses.setdefault(f"{robot} serves {place.name} out of hours", now)
        if distance(fleet.bodies[robot].pose(), place) > NEAR:
            self.trespasses.setdefault(f"{robot} serves {place.name} from elsewhere", now)

    def look(self) -> None:
        """Call after each step."""
        fleet, now = self._fleet, self._fleet.now.steady
        if is_curfew := bool(self._curfews) and now >= self._curfews[0]:
            del self._curfews[0]
        for name, body in fleet.bodies.items():
            is_flat = body.battery and body.battery.is_empty
            if (is_flat or is_curfew) and self._is_away(name):
                if is_flat:
                    self.stranded.setdefault(f"{name} is flat, away from home", now)
                elif name not in fleet.cut_off_robots():
                    self.stranded.setdefault(f"{name} is out after hours", now)
            self._time_its_wait(name, now)

    def _is_away(self, name: str) -> bool:
        return not (self._fleet.crowd.is_at_home(name) or self._fleet.has(Mishap.DEAD_MOTOR, name))

    def _time_its_wait(self, name: str, now: float) -> None:
        gate = self._fleet.executors[name].gate
        if gate is None or not gate.is_held or gate.metres_to_its_limit:
            self._held_since.pop(name, None)
            return
        since = self._held_since.setdefault(name, now)
        self.longest_wait = max(self.longest_wait, now - since)
        if now - since > DEADLOCK_SECONDS:
            self.deadlocks.setdefault(f"{name} waits for its turn", since)
