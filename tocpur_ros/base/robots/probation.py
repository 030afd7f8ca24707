"""Decides from how a robot's missions end whether it must pass a trial."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.timing import Timing
from tocpur_ros.mission.codes import Purpose, Result, Word
from tocpur_ros.mission.records import Heartbeat, Now
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Site
from tocpur_ros.site.walks import distance

STRIKES_FOR_A_TRIAL = 2  # failed jobs, or restarts, in a row


class Ending(Word):
    """How a mission ended."""

    PENDING = "pending"
    DONE = "done"
    OUTDATED = "outdated"  # by an edit of the site, or a restart of the base before it was heard
    CUT_SHORT = "cut short"  # by a restart of its executor
    KEPT_WAITING = "kept waiting"  # by its navigation, for longer than grace
    STUCK = "stuck"
    OVERDUE = "overdue"


class RobotFault(NamedTuple):
    """Why a robot gets no work."""

    code: Code
    detail: str = ""


class Probation(NamedTuple):
    """The fault for which a robot must pass a trial."""

    fault: RobotFault
    failed_trials: int = 0


@dataclass
class TrackRecord:
    """What is remembered of a robot's recent missions."""

    probation: Probation | None = None
    restarts: int = 0  # of its executor under way, in a row
    failures: int = 0  # of its job, since its last service
    last_miss: str = ""


def whereabouts(beat: Heartbeat, site: Site) -> str:
    """The place nearest to the robot's pose. `beat.place` may be far off after failed drives."""
    if beat.x is None or beat.y is None:
        return beat.place
    pose = Pose(beat.x, beat.y, None, site.places.get(beat.place, site.places[site.depot]).floor)
    return min(site.places.values(), key=lambda place: distance(pose, place)).name


class MissionReview:
    """Judges each of one robot's missions as it ends, and keeps the robot's probation."""

    def __init__(self, site: Site, timing: Timing, record: TrackRecord) -> None:
        self._site, self._timing, self._record = site, timing, record
        self._results: set[Result] = set()  # of the mission under way
        self.on_probation_since = self.next_trial = -math.inf

    @property
    def probation(self) -> Probation | None:
        return self._record.probation

    def on_observation(self, result: Result, reason: str, *, excused: bool) -> None:
        """An `excused` miss, where the job is known to fail, is not held against the robot."""
        # A failed job is no reason for a trial, as `Abilities` deals with broken tools.
        result = Result.SERVED if result is Result.INCOMPLETE else result
        self._results.add(result)
        if result is Result.SERVED:
            self._record.failures = 0
        else:
            self._record.failures += result is Result.JOB_FAILED and not excused
            self._record.last_miss = reason

    def try_at_once(self) -> None:
        """Make the next trial due now, as a person has seen to the robot."""
        self.next_trial = -math.inf

    def judge(self, purpose: Purpose | None, ending: Ending, beat: Heartbeat, now: Now) -> None:
        """Begin, extend or end probation by how a mission ended. Call once for each mission."""
        record, results, self._results = self._record, self._results, set()
        if ending is Ending.OUTDATED or (record.probation and purpose is not Purpose.TRIAL):
            return
        if ending is Ending.CUT_SHORT:
            record.restarts += 1
        elif purpose in (Purpose.PATROL, Purpose.STINT, Purpose.TRIAL):
            record.restarts = 0
        if Result.SERVED in results:
            record.failures = 0
        record.failures += results == {Result.BUDGET_SPENT}
        fault = self._fault(ending, beat, failed_its_job=Result.JOB_FAILED in results)
        if fault is None:
            record.probation = None
        elif record.probation is None:
            record.probation = Probation(fault)
            self.on_probation_since, self.next_trial = now.steady, -math.inf
        else:
            record.probation = Probation(fault, record.probation.failed_trials + 1)
            self.next_trial = now.steady + self._timing.rest_after(record.probation.failed_trials)

    def _fault(self, ending: Ending, beat: Heartbeat, *, failed_its_job: bool) -> RobotFault | None:
        record, on_trial = self._record, self.probation is not None
        why = {
            Ending.STUCK: beat.detail,
            Ending.OVERDUE: "it is past its deadline",
            Ending.KEPT_WAITING: f"it waited too long for its Nav2 ({beat.detail})",
        }
        if on_trial or record.restarts >= STRIKES_FOR_A_TRIAL:
            why[Ending.CUT_SHORT] = "its executor keeps restarting under way"
        if ending in why:
            return RobotFault(Code.STUCK, f"near {whereabouts(beat, self._site)}: {why[ending]}")
        if record.failures >= STRIKES_FOR_A_TRIAL or (on_trial and failed_its_job):
            return RobotFault(Code.FAILING, record.last_miss)
        return None
