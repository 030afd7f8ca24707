"""One explicit state machine for each robot. `docs/architecture.md` draws it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from tocpur_ros.patrol.base.faults import (
    BEARABLE,
    PASSING,
    PROBATIONARY,
    FaultKind,
    RobotFault,
    flat,
)
from tocpur_ros.patrol.base.link import SILENCE_SECONDS, Link
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.missions import Mission, Purpose, Word
from tocpur_ros.patrol.records import Activity, Cause, Heartbeat, Now, fleet_entry
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site

MISSES_FOR_A_TRIAL = 2  # in a row, by the end of a mission
# An executor keeps its own deadlines, on a clock that a simulation may slow down this much.
SLOWEST_CLOCK = 20


class RobotState(Word):
    READY = "ready"  # at rest, and fit for work
    BUSY = "busy"  # on a mission, or handing in its observations
    DELAYED = "delayed"  # has a fault that may pass, and keeps its mission meanwhile
    OUT = "out"  # has a fault; it owns no place, and nobody waits for it
    ON_TRIAL = "on trial"


class Surroundings(NamedTuple):
    """What a supervisor cannot tell from its own robot, so as not to blame that for it."""

    isolated: bool  # no robot is heard, so most likely it is the base that is cut off
    mustering: bool
    estimator_heard: bool


@dataclass
class Spell:
    """For how long something has been so without a break."""

    since: float = math.inf
    seconds: float = 0.0

    def note(self, is_so: bool, now: Now) -> None:
        self.since = min(self.since, now.steady) if is_so else math.inf
        self.seconds = max(0.0, now.steady - self.since)


@dataclass
class Probation:
    fault: RobotFault
    failed_trials: int = 0
    next_trial: float = -math.inf


class Supervisor:
    def __init__(
        self, robot: Robot, site: Site, settings: PatrolSettings, link: Link, now: Now
    ) -> None:
        self.robot, self.link = robot, link
        self._site, self._settings = site, settings
        self._entry = fleet_entry(robot, site)
        self.state = RobotState.OUT
        self.fault: RobotFault | None = self._absent()
        self.withdrawn = False
        self.probation: Probation | None = None
        self.tried_in_round = 0  # a trial wipes the robot's account of that round's budget
        self.assigned_at = now.steady
        self._misses_in_a_row, self._last_miss = 0, ""
        self._judged = False  # its mission's end
        self._delayed, self._unheard, self._unacknowledged = Spell(), Spell(), Spell()

    def saved(self) -> dict[str, Any]:
        probation = self.probation
        return {
            "probation": probation and [*probation.fault, probation.failed_trials],
            "tried_in_round": self.tried_in_round,
            "misses": [self._misses_in_a_row, self._last_miss],
            "judged": self._judged,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["probation"]:
            kind, detail, failed_trials = saved["probation"]
            self.probation = Probation(RobotFault(FaultKind(kind), detail), failed_trials)
        self.tried_in_round, self._judged = saved["tried_in_round"], saved["judged"]
        self._misses_in_a_row, self._last_miss = saved["misses"]

    @property
    def name(self) -> str:
        return self.robot.name

    @property
    def purpose(self) -> Purpose | None:
        """Of its latest mission."""
        return self.link.mission.purpose if self.link.mission else None

    @property
    def is_awaited(self) -> bool:
        return self.state in (RobotState.BUSY, RobotState.DELAYED)

    @property
    def must_be_stopped(self) -> bool:
        """It has a mission that it will not finish, or should not."""
        if self._was_cut_short:
            return True
        if self.state is not RobotState.OUT or self.purpose in (None, Purpose.STOP):
            return False
        gave_up_its_patrol = self.probation is not None and self.purpose is Purpose.PATROL
        return gave_up_its_patrol or not self.link.is_at_rest

    @property
    def _was_cut_short(self) -> bool:
        """Its mission, by a restart of its executor or an edit of the site."""
        mission = self.link.mission
        if mission is None or mission.purpose is Purpose.STOP or self._judged:
            return False
        return mission.site_digest != self._site.digest or self.link.has_lost_its_mission

    @property
    def _is_on_trial(self) -> bool:
        return self.purpose is Purpose.TRIAL and not self._judged

    def hear(self, beat: Heartbeat, now: Now) -> bool:
        before, outstanding = self.link.beat, self.link.unacknowledged
        if not self.link.hear(beat, now):
            return False
        if self.link.unacknowledged < outstanding:
            self._unacknowledged = Spell()
        if before is not None and beat.carried and not before.carried:
            self.try_at_once()
        return True

    def assign(self, mission: Mission, now: Now) -> None:
        self.link.send(mission)
        self.assigned_at, self._judged = now.steady, False
        if mission.purpose is Purpose.TRIAL:
            self.tried_in_round = mission.round
        elif mission.purpose is Purpose.PATROL:
            self.tried_in_round = 0
        if self.state is RobotState.READY:
            self.state = RobotState.BUSY
        elif mission.purpose is Purpose.TRIAL:
            self.state = RobotState.ON_TRIAL

    def on_observation(self, cause: Cause | None, reason: str) -> None:
        """`cause` is None for a service."""
        beat = self.link.beat
        saving_charge = cause is Cause.DROPPED and beat is not None and beat.battery_low
        if cause is None:
            self._misses_in_a_row = 0
        elif cause is not Cause.WAY and not saving_charge:
            self._misses_in_a_row, self._last_miss = self._misses_in_a_row + 1, reason

    def try_at_once(self) -> None:
        """A person has seen to the robot."""
        if self.probation is not None:
            self.probation.next_trial = -math.inf

    def is_due_for_trial(self, now: Now) -> bool:
        beat = self.link.beat
        if self.probation is None or beat is None or self.fault != self.probation.fault:
            return False
        rested = now.steady >= self.probation.next_trial
        return rested and self.link.is_at_rest and not beat.battery_low

    def update(self, now: Now, around: Surroundings) -> None:
        self._keep_time(now, around)
        if not self.link.is_silent(now):
            self._judge_mission(now)
        self.fault = self._diagnose(now)
        passing = self.fault is not None and self.fault.kind in PASSING
        self._delayed.note(passing and not around.isolated, now)
        self.state = self._state(around)
        if self.state is RobotState.OUT and self._was_kept_waiting():
            # Navigation that refuses every goal looks well while idle.
            assert self.fault is not None
            self._distrust(FaultKind.STUCK, f"lost a mission while {self.fault.detail}", now)

    def _keep_time(self, now: Now, around: Surroundings) -> None:
        link = self.link
        heard = link.beat is not None and not link.is_silent(now)
        self._unheard.note(heard and not link.has_heard, now)
        # An estimator that is gone excuses the robot, unless that has been named already.
        named = self.fault is not None and self.fault.kind is FaultKind.UNACKNOWLEDGED
        excused = not around.estimator_heard and not named
        self._unacknowledged.note(heard and link.unacknowledged > 0 and not excused, now)

    def _state(self, around: Surroundings) -> RobotState:
        link, kind = self.link, self.fault and self.fault.kind
        if kind is None:
            return RobotState.READY if link.is_at_rest else RobotState.BUSY
        if link.is_at_rest or link.mission is None:
            return RobotState.OUT
        if kind in PASSING:
            mustering = kind is FaultKind.ABSENT and around.mustering
            if not mustering and self._delayed.seconds > self._settings.grace:
                return RobotState.OUT
            return RobotState.ON_TRIAL if self._is_on_trial else RobotState.DELAYED
        if kind in PROBATIONARY and self._is_on_trial:
            return RobotState.ON_TRIAL
        if kind is FaultKind.FLAT or (kind in BEARABLE and not link.stands_still):
            return RobotState.BUSY
        return RobotState.OUT

    def _diagnose(self, now: Now) -> RobotFault | None:
        """The first of these that applies."""
        beat, name = self.link.beat, self.name
        patience = max(self._settings.grace, SILENCE_SECONDS)
        if self.withdrawn:
            return RobotFault(FaultKind.WITHDRAWN, "withdrawn by the operator")
        if beat is None:
            return self._absent()
        if self.link.is_silent(now):
            return RobotFault(FaultKind.SILENT, "silent: its heartbeats have stopped")
        if beat.site_digest != self._site.digest or beat.place not in self._site.places:
            detail = "has another version of the site; give it the base's file"
            return RobotFault(FaultKind.OTHER_SITE, detail)
        if beat.entry not in ("", self._entry):
            detail = (
                f"its fleet file gives it {beat.entry}, and the base's {self._entry}; "
                "give both the same file, and restart them"
            )
            return RobotFault(FaultKind.OTHER_ENTRY, detail)
        if self._unheard.seconds > patience:
            detail = f"is heard, but hears nothing on /{name}/assignment; check the network to it"
            return RobotFault(FaultKind.DEAF, detail)
        if beat.state is Activity.WAITING:
            return RobotFault(FaultKind.WAITING, f"waiting: {beat.detail}")
        if self._unacknowledged.seconds > patience:
            detail = (
                f"its observations are not acknowledged on /{name}/acknowledged; restart the "
                "estimator with the fleet file that names it, or check the network"
            )
            return RobotFault(FaultKind.UNACKNOWLEDGED, detail)
        if self.probation is not None:
            return self.probation.fault
        if beat.battery_low:
            return flat(beat)
        return None

    def _absent(self) -> RobotFault:
        return RobotFault(FaultKind.ABSENT, f"no heartbeat yet on /{self.name}/patrol_status")

    def _was_kept_waiting(self) -> bool:
        waiting = self.fault is not None and self.fault.kind is FaultKind.WAITING
        mission = self.link.mission
        return waiting and not self._judged and mission is not None and bool(mission.steps)

    def _judge_mission(self, now: Now) -> None:
        """Once for each mission: when it has ended, or has run past its deadline."""
        link, beat = self.link, self.link.beat
        if beat is None:
            return
        if self._is_overdue(beat, now):
            self._distrust(FaultKind.STUCK, f"stuck near {beat.place}: past its deadline", now)
        elif not link.is_at_rest or self._was_cut_short:
            return
        elif self.probation is not None and not self._is_on_trial:
            self._judged = True
        elif beat.stalls:
            self._distrust(FaultKind.STUCK, f"stuck near {beat.place}: {beat.detail}", now)
        elif self._keeps_missing():
            self._distrust(FaultKind.FAILING, f"fails at every stop: {self._last_miss}", now)
        else:
            self.probation, self._judged = None, True

    def _keeps_missing(self) -> bool:
        if self.probation is not None and self.probation.fault.kind is FaultKind.FAILING:
            return self._misses_in_a_row > 0
        return self._misses_in_a_row >= MISSES_FOR_A_TRIAL

    def _is_overdue(self, beat: Heartbeat, now: Now) -> bool:
        mission = self.link.mission
        if self._judged or mission is None or mission.deadline is None or not beat.on_mission:
            return False
        allowed = mission.deadline * (SLOWEST_CLOCK if beat.entry else 1)
        return now.steady - self.assigned_at > allowed + self._settings.grace

    def _distrust(self, kind: FaultKind, detail: str, now: Now) -> None:
        """The first trial comes at once, and each later one after a longer rest."""
        fix = "Check its tool" if kind is FaultKind.FAILING else "Free it, or open its way"
        fault = RobotFault(kind, f"{detail}. {fix}; it patrols again once it passes a trial")
        self._judged = True
        if self.probation is None:
            self.probation = Probation(fault)
            return
        failed = self.probation.failed_trials + 1
        self.probation = Probation(fault, failed, now.steady + self._settings.rest_after(failed))
