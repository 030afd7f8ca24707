"""A simulated robot and job that can be broken."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from tocpur_ros.patrol.robot.interfaces import Outcome, Progress, Service, Visit, Waypoint
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.site.fleet import Pose

CREEP_METRES = 0.06
JUMP_METRES = 15.0


class BreakableRobot(SimulatedRobot):
    """A simulated robot whose navigation can abort, and whose reported pose can jump."""

    creeping = False  # its navigation moves it a little and aborts
    jumped = False  # its pose is far off for the moment
    _jumped_metres = 0.0

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        super().go(waypoints)
        self._jumped_metres = 0.0

    def jump(self, away: bool) -> None:
        self._jumped_metres += JUMP_METRES * (away != self.jumped)
        self.jumped = away

    def pose(self) -> Pose:
        true = super().pose()
        return replace(true, x=true.x + JUMP_METRES) if self.jumped else true

    def progress(self) -> Progress:
        true = super().progress()
        if self.creeping and true.metres >= CREEP_METRES:
            self.cancel()
            return replace(true, state="unavailable", reason="Nav2 gave up: it has no transform")
        return replace(true, metres=true.metres + self._jumped_metres)

    def _drive(self, waypoint: Waypoint, seconds: float) -> float:
        if self.creeping and self.speed:
            seconds = min(seconds, CREEP_METRES / self.speed)
        return super()._drive(waypoint, seconds)


class BreakableService(Service):
    """Wraps a service, and fails at the places for which `fails_at` is true."""

    def __init__(self, service: Service, fails_at: Callable[[str], bool]) -> None:
        self._service, self._fails_at = service, fails_at
        self._failing = False

    def start(self, visit: Visit) -> None:
        self._failing = self._fails_at(visit.place.name)
        if not self._failing:
            self._service.start(visit)

    def outcome(self) -> Outcome | None:
        return Outcome(reason="the tool jammed") if self._failing else self._service.outcome()

    def cancel(self) -> None:
        self._service.cancel()

    def recover(self, visit: Visit) -> Outcome | None:
        return self._service.recover(visit)
