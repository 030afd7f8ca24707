"""Records how much of its budget a mission has used, and where the robot has got to."""

from __future__ import annotations

from tocpur_ros.patrol.robot.equipment import Equipment
from tocpur_ros.patrol.robot.interfaces import Progress
from tocpur_ros.patrol.robot.legs import Leg
from tocpur_ros.patrol.robot.logbook import Logbook


class Account:
    """Keeps the logbook's budget, odometer and position up to date during one mission."""

    def __init__(self, equipment: Equipment, log: Logbook, now: float) -> None:
        self._site, self._robot, self._log = equipment.site, equipment.robot, log
        self._booked_until = now
        self._has_departed = False  # a shift only starts to run at departure
        self._used_before_leg = self._metres_booked = 0.0
        self._places_booked = 0

    def book_time(self, now: float, *, counts: bool) -> None:
        """Add the time since the last call to the shift used, if it `counts`."""
        if counts and self._has_departed and self._robot.shift is not None:
            self._log.used += now - self._booked_until
        self._booked_until = now

    def depart(self) -> None:
        self._has_departed = True

    def begin_leg(self) -> None:
        self._used_before_leg = self._log.used
        self._metres_booked, self._places_booked = 0.0, 0

    def book_way(self, leg: Leg, progress: Progress) -> list[str]:
        """Book the leg's progress since the last call. Returns the places newly reached."""
        log, metres = self._log, progress.metres - self._metres_booked
        log.used += metres if self._robot.shift is None else 0.0
        log.odometer += metres
        self._metres_booked = progress.metres
        if progress.metres > 0 or progress.passed:
            log.position, log.parked = leg.position(progress), False
        if progress.passed and not self._places_booked:
            log.reach(self._site, leg.start.place)
        reached = leg.places_reached(progress.passed)[self._places_booked :]
        self._places_booked += len(reached)
        for place in reached:
            log.reach(self._site, place)
        return reached

    def book_arrival(self, leg: Leg, seconds: float) -> None:
        """Teach the robot's pace from a finished leg that took `seconds`."""
        if leg.metres > 0:
            self._log.pace.time_leg(leg.metres / self._robot.speed, seconds)
            metres_a_unit = 1.0 if self._robot.shift is None else self._robot.speed
            spent = (self._log.used - self._used_before_leg) * metres_a_unit
            self._log.pace.time_drive(leg.metres, spent)
