"""Docking and undocking during one mission."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from tocpur_ros.patrol.missions import MANOEUVRE_ATTEMPTS
from tocpur_ros.patrol.robot.equipment import Equipment
from tocpur_ros.patrol.robot.handlers import Manoeuvring
from tocpur_ros.patrol.robot.interfaces import Outcome
from tocpur_ros.patrol.robot.logbook import Logbook, parking
from tocpur_ros.site.fleet import STAGING_METRES

CANNOT_DOCK = "it cannot dock"


class Docking:
    """Starts each docking or undocking, counts its failures, and updates the logbook."""

    def __init__(self, equipment: Equipment, log: Logbook) -> None:
        self._equipment, self._charger, self._log = equipment, equipment.charger, log
        # The others wait for this robot, so a dock that is known to fail gets one attempt.
        self._failures = Counter(
            {True: (MANOEUVRE_ATTEMPTS - 1) * log.charger_fault.startswith(CANNOT_DOCK)}
        )

    @property
    def must_undock(self) -> bool:
        if self._charger is None:
            return False
        known = self._charger.is_docked()
        return self._log.may_be_docked if known is None else known

    def begin(self, now: float, save: Callable[[], None], *, docking: bool) -> Manoeuvring:
        assert self._charger is not None
        log = self._log
        log.parked, log.may_be_docked, log.manoeuvring = False, True, True
        self._stand_at(STAGING_METRES)
        save()  # before the manoeuvre, so that a restarted executor cancels it and undocks
        return Manoeuvring(self._charger, now, docking=docking)

    def conclude(self, manoeuvre: Manoeuvring, outcome: Outcome) -> bool:
        """Record how a manoeuvre ended. True if that ends the mission: docked, or out of tries."""
        log, docking = self._log, manoeuvre.docking
        log.manoeuvring = False
        if outcome.reason:
            self._failures[docking] += 1
            if self._failures[docking] < MANOEUVRE_ATTEMPTS:
                return False
            if docking:
                log.charger_fault = f"{CANNOT_DOCK}: {outcome.reason}"
            return True
        log.odometer += STAGING_METRES
        log.used += STAGING_METRES * (self._equipment.robot.shift is None)
        log.parked = log.may_be_docked = docking
        if docking:
            self._stand_at(0.0)
            log.charger_fault = (
                "" if log.charger_fault.startswith(CANNOT_DOCK) else log.charger_fault
            )
        return docking

    def _stand_at(self, before_the_dock: float) -> None:
        site, robot = self._equipment.site, self._equipment.robot
        docked = parking(site, robot, robot.start_place(site.depot))
        self._log.position = docked._replace(offset=docked.offset - before_the_dock)
