"""A simulated robot, charger and job that can be broken."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from tocpur_ros.robot.interfaces import Driver, Outcome, Progress, Service, Visit, Waypoint
from tocpur_ros.sim.charging import SimulatedCharger
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.site.fleet import Pose, Robot

CREEP_METRES = 0.06
JUMP_METRES = 15.0


class BreakableRobot(SimulatedRobot):
    """A simulated robot whose navigation can abort, and whose reported pose can jump."""

    has_a_motor = True
    creeping = False  # its navigation moves it a little and aborts
    jumped = False  # its pose is far off for the moment
    _jumped_metres, _pace = 0.0, 1.0

    def set_pace(self, share: float) -> None:
        """Drive at this share of the usual speed."""
        if share != self._pace:
            self.speed, self._pace = self.speed * share / self._pace, share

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

    def _can_move(self) -> bool:
        return self.has_a_motor and super()._can_move()

    def _drive(self, waypoint: Waypoint, seconds: float) -> float:
        if self.creeping and self.speed:
            seconds = min(seconds, CREEP_METRES / self.speed)
        return super()._drive(waypoint, seconds)


class BreakableCharger(SimulatedCharger):
    """Fails at once at a manoeuvre for which `is_jammed` is true."""

    def __init__(self, body: Driver, robot: Robot, is_jammed: Callable[..., bool]) -> None:
        super().__init__(body, robot)
        self._is_jammed, self._failing = is_jammed, False

    def dock(self) -> None:
        self._failing = self._is_jammed(docking=True)
        if not self._failing:
            super().dock()

    def undock(self) -> None:
        self._failing = self._is_jammed(docking=False)
        if not self._failing:
            super().undock()

    def outcome(self) -> Outcome | None:
        return Outcome(reason="it is jammed") if self._failing else super().outcome()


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


class AlteredJob(Service):
    """Wraps a job, and passes each of its outcomes through `alter`."""

    def __init__(self, job: Service, alter: Callable[[Visit, Outcome], Outcome]) -> None:
        self._job, self._alter = job, alter

    def start(self, visit: Visit) -> None:
        self._visit = visit
        self._job.start(visit)

    def outcome(self) -> Outcome | None:
        outcome = self._job.outcome()
        return outcome and self._alter(self._visit, outcome)

    def cancel(self) -> None:
        self._job.cancel()
