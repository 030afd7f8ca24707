"""Decides from how a robot's missions end whether it must pass a trial."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from tocpur_ros.patrol.base.faults import FaultKind, RobotFault, whereabouts
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.missions import Purpose, Word
from tocpur_ros.patrol.records import BATTERY_LOW, TIME_IS_UP, Cause, Heartbeat, Now
from tocpur_ros.site.model import Site

STRIKES_FOR_A_TRIAL = 2  # failed jobs, or restarts, in a row


class Ending(Word):
    """How a mission ended."""

    PENDING = "pending"
    DONE = "done"
    OUTDATED = "outdated"  # by an edit of the site
    CUT_SHORT = "cut short"  # by a restart of its executor
    KEPT_WAITING = "kept waiting"  # by its navigation, for longer than grace
    STUCK = "stuck"
    OVERDUE = "overdue"


@dataclass
class Probation:
    """The fault for which a robot must pass a trial, and when the next trial is due."""

    fault: RobotFault
    failed_trials: int = 0
    since: float = -math.inf
    next_trial: float = -math.inf


class Conduct:
    """Judges each of one robot's missions as it ends, and keeps the robot's probation."""

    def __init__(self, settings: PatrolSettings, saved: dict[str, Any]) -> None:
        self._settings = settings
        self.probation: Probation | None = None
        if probation := saved.get("probation"):
            kind, detail, failed_trials = probation
            self.probation = Probation(RobotFault(FaultKind(kind), detail), failed_trials)
        self._restarts: int = saved.get("restarts", 0)
        self._failures: int = saved.get("failures", 0)  # of its job, since its last service
        self._last_miss: str = saved.get("last_miss", "")
        self._outcomes: set[Cause | None] = set()  # of the mission under way

    def saved(self) -> dict[str, Any]:
        probation = self.probation
        return {
            "probation": probation and [*probation.fault, probation.failed_trials],
            "restarts": self._restarts,
            "failures": self._failures,
            "last_miss": self._last_miss,
        }

    def on_observation(self, cause: Cause | None, reason: str, *, excused: bool) -> None:
        """Count a service (`cause` is None) or a miss.

        An `excused` miss, at a place where the job is known to fail, is not held against the robot.
        """
        self._outcomes.add(cause)
        if cause is None:
            self._failures = 0
        else:
            self._failures += cause is Cause.JOB and not excused
            self._last_miss = reason

    def try_at_once(self) -> None:
        """Make the next trial due now, as a person has seen to the robot."""
        if self.probation is not None:
            self.probation.next_trial = -math.inf

    def judge(
        self, purpose: Purpose | None, ending: Ending, beat: Heartbeat, site: Site, now: Now
    ) -> None:
        """Begin, extend or end probation by how a mission ended. Call once for each mission."""
        outcomes, self._outcomes = self._outcomes, set()
        if ending is Ending.OUTDATED or (self.probation and purpose is not Purpose.TRIAL):
            return
        if ending is Ending.CUT_SHORT:
            self._restarts += 1
        elif purpose in (Purpose.PATROL, Purpose.STINT, Purpose.TRIAL):
            self._restarts = 0
        if None in outcomes:
            self._failures = 0
        elif outcomes == {Cause.DROPPED} and self._last_miss not in (BATTERY_LOW, TIME_IS_UP):
            self._failures += 1
        fault = self._fault(ending, beat, site, failed_its_job=Cause.JOB in outcomes)
        if fault is None:
            self.probation = None
        elif self.probation is None:
            self.probation = Probation(fault, since=now.steady)
        else:
            failed = self.probation.failed_trials + 1
            next_trial = now.steady + self._settings.rest_after(failed)
            self.probation = Probation(fault, failed, self.probation.since, next_trial)

    def _fault(
        self, ending: Ending, beat: Heartbeat, site: Site, *, failed_its_job: bool
    ) -> RobotFault | None:
        on_trial, near = self.probation is not None, f"stuck near {whereabouts(beat, site)}"
        match ending:
            case Ending.STUCK:
                return _stuck(f"{near}: {beat.detail}. Free it, or open its way")
            case Ending.OVERDUE:
                return _stuck(f"{near}: past its deadline. Free it, or restart its Nav2")
            case Ending.KEPT_WAITING:
                return _stuck(f"{near}, after waiting too long ({beat.detail}). Check its Nav2")
            case Ending.CUT_SHORT if on_trial or self._restarts >= STRIKES_FOR_A_TRIAL:
                return _stuck("its executor keeps restarting under way. See that one's log")
        if self._failures >= STRIKES_FOR_A_TRIAL or (on_trial and failed_its_job):
            detail = f"fails at every stop: {self._last_miss}. Check its tool and its budget"
            return RobotFault(FaultKind.FAILING, f"{detail}{_UNTIL}")
        return None


_UNTIL = "; it patrols again once it passes a trial"


def _stuck(detail: str) -> RobotFault:
    return RobotFault(FaultKind.STUCK, f"{detail}{_UNTIL}")
