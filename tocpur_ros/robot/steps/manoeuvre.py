"""Undocking before a drive, and docking at the end of a `Dock` step."""

from __future__ import annotations

import math

from tocpur_ros.mission.codes import Activity, ChargerFault
from tocpur_ros.mission.missions import MANOEUVRE_ATTEMPTS, MANOEUVRE_SECONDS
from tocpur_ros.robot.interfaces import Outcome
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.steps.step import RETRY_SECONDS, ActiveStep
from tocpur_ros.site.fleet import STAGING_METRES


class Manoeuvre(ActiveStep):
    """One attempt by the charger, which begins on construction."""

    is_part_of_a_shift = False  # plans do not cover its time

    def __init__(self, journey: Journey, now: float) -> None:
        super().__init__(journey, now + MANOEUVRE_SECONDS)
        assert journey.equipment.charger is not None
        self._charger = journey.equipment.charger
        journey.leg_deadline, journey.awaited = math.inf, ""
        journey.log.begin_manoeuvre(journey.site, journey.robot)
        journey.save()
        self._begin()

    def poll(self, now: float) -> ActiveStep | None:
        journey, outcome = self.journey, self._charger.outcome()
        if outcome is None and now < self.deadline:
            return self
        if outcome is None:
            self._charger.cancel()
            outcome = Outcome(reason=f"no result within {MANOEUVRE_SECONDS:.0f} s")
        journey.log.end_manoeuvre()
        if outcome.reason:
            journey.failed_manoeuvres[type(self)] += 1
            self._fail(outcome.reason, journey.failed_manoeuvres[type(self)] >= MANOEUVRE_ATTEMPTS)
        else:
            journey.log.spend(STAGING_METRES * (journey.robot.shift is None), STAGING_METRES)
            self._succeed()
        journey.save()
        return ActiveStep(journey, now + RETRY_SECONDS) if outcome.reason else None

    def cancel(self, now: float) -> None:
        self._charger.cancel()
        self.journey.log.end_manoeuvre()

    def _begin(self) -> None:
        raise NotImplementedError

    def _succeed(self) -> None:
        raise NotImplementedError

    def _fail(self, reason: str, is_last_attempt: bool) -> None:
        raise NotImplementedError

    @property
    def activity(self) -> tuple[Activity, str]:
        return Activity.DRIVING, type(self).__name__.lower()


class Undocking(Manoeuvre):
    def _begin(self) -> None:
        self._charger.undock()

    def _succeed(self) -> None:
        self.journey.log.note_undocked()

    def _fail(self, reason: str, is_last_attempt: bool) -> None:
        if is_last_attempt:
            self.journey.end(f"it cannot undock: {reason}")


class Docking(Manoeuvre):
    def _begin(self) -> None:
        self._charger.dock()

    def _succeed(self) -> None:
        self.journey.log.note_docked(self.journey.site, self.journey.robot)
        self.journey.end()

    def _fail(self, reason: str, is_last_attempt: bool) -> None:
        # The others wait for this robot, so a dock that is known to fail gets one attempt.
        log = self.journey.log
        if is_last_attempt or log.charger_fault is ChargerFault.CANNOT_DOCK:
            log.note_charger(ChargerFault.CANNOT_DOCK, f"it cannot dock: {reason}")
            self.journey.end()
