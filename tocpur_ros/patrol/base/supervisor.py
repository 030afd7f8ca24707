"""One explicit state machine for each robot. `docs/architecture.md` draws it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from tocpur_ros.patrol.base.conduct import Conduct, Ending, Probation
from tocpur_ros.patrol.base.faults import (
    PASSING,
    PROBATIONARY,
    FaultKind,
    RobotFault,
    flat,
    will_charge_itself,
)
from tocpur_ros.patrol.base.link import SILENCE_SECONDS, Link
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.missions import Mission, Purpose, Word
from tocpur_ros.patrol.records import Activity, Heartbeat, Now, fleet_entry
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site

# A round waits this many times `grace` for a robot's first trial, as the robot may be fine.
GRACES_FOR_A_FIRST_TRIAL = 2


class RobotState(Word):
    """A robot's state, as the base sees it."""

    READY = "ready"  # at rest, and fit for work
    BUSY = "busy"  # on a mission, or handing in its observations
    CHARGING = "charging"  # at rest, and kept in until it is charged
    DELAYED = "delayed"  # has a fault that may pass, and keeps its mission meanwhile
    OUT = "out"  # has a fault; it owns no place, and nobody waits for it
    ON_TRIAL = "on trial"


class Surroundings(NamedTuple):
    """Facts about the whole patrol, so that a supervisor does not blame its robot for them."""

    isolated: bool  # all robots are silent or frozen: the base is cut off, or a simulation paused
    mustering: bool
    estimator_heard: bool


@dataclass
class Spell:
    """Times how long a condition has held without a break."""

    since: float = math.inf
    seconds: float = 0.0

    def note(self, is_so: bool, now: Now) -> None:
        self.since = min(self.since, now.steady) if is_so else math.inf
        self.seconds = max(0.0, now.steady - self.since)


class Supervisor:
    """Derives one robot's fault and state from its heartbeats, and from how its missions ended."""

    def __init__(
        self, robot: Robot, site: Site, settings: PatrolSettings, link: Link, saved: dict[str, Any]
    ) -> None:
        self.robot, self.link = robot, link
        self._site, self._grace = site, settings.grace
        self._entry, self._is_continuous = fleet_entry(robot, site), settings.is_continuous
        self.state = RobotState.OUT
        self.fault: RobotFault | None = self._absent()
        self.withdrawn = False
        self.errand: str | None = None  # the place to which the operator has it sent
        self.conduct = Conduct(settings, saved)
        self.ending = Ending(saved.get("ending", Ending.PENDING))  # of its latest mission
        # The round of its last trial, which erased the robot's count of that round's budget.
        self.tried_in_round: int = saved.get("tried_in_round", 0)
        self.stays_in: bool = saved.get("stays_in", False)  # until it is charged
        self._delayed, self._unheard, self._unacknowledged = Spell(), Spell(), Spell()

    def saved(self) -> dict[str, Any]:
        own = {"ending": self.ending, "tried_in_round": self.tried_in_round}
        return self.conduct.saved() | own | {"stays_in": self.stays_in}

    @property
    def name(self) -> str:
        return self.robot.name

    @property
    def purpose(self) -> Purpose | None:
        """The purpose of its latest mission."""
        return self.link.mission.purpose if self.link.mission else None

    @property
    def probation(self) -> Probation | None:
        """Its probation, if no other fault takes precedence."""
        probation = self.conduct.probation
        return probation if probation and self.fault == probation.fault else None

    @property
    def needs_charge(self) -> bool:
        return self.stays_in or (self.link.beat is not None and self.link.beat.battery_low)

    @property
    def is_cut_off(self) -> bool:
        """Whether it was sent home and came to rest elsewhere, and no new try has got anywhere."""
        link, end = self.link, self.robot.end_place(self._site.depot)
        if link.beat is None or link.mission is None or self.purpose is not Purpose.HOME:
            return False
        is_trying_in_vain = link.mission.walk == (end,) and not link.beat.metres
        is_away = not (link.beat.parked or link.beat.carried) and link.beat.place != end
        return is_away and (link.is_at_rest or is_trying_in_vain)

    @property
    def is_awaited(self) -> bool:
        """Whether the robot still owns its places, so that a round waits for it."""
        return self.state in (RobotState.BUSY, RobotState.DELAYED)

    @property
    def must_be_stopped(self) -> bool:
        """Whether it needs a `STOP`: its mission ended badly, or it is out before the end."""
        if self.purpose is None or self.purpose is Purpose.STOP:
            return False
        if self.withdrawn and self.purpose in (Purpose.STINT, Purpose.HOLD):
            return True  # else it might go home by itself
        if self.ending is Ending.PENDING:
            return self.state is RobotState.OUT and not self.link.is_at_rest
        failing = self.purpose.is_work and self.conduct.probation is not None
        return failing or self.ending is not Ending.DONE

    def is_due_for_trial(self, now: Now) -> bool:
        beat = self.link.beat
        if self.probation is None or beat is None:
            return False
        if beat.battery_low and (beat.parked or beat.carried):  # else its trial is the way home
            return False
        return self.link.is_at_rest and now.steady >= self.probation.next_trial

    def will_soon_be_ready(self, now: Now) -> bool:
        """Whether the next round should wait for it: it is finishing up, or on a first trial."""
        if self.probation is None:
            return self.state is RobotState.BUSY and self.fault is None and not self.needs_charge
        waited = now.steady - self.probation.since
        return not self.probation.failed_trials and waited < GRACES_FOR_A_FIRST_TRIAL * self._grace

    def hear(self, beat: Heartbeat, now: Now) -> bool:
        """Take in a heartbeat. Returns False if the link rejected it."""
        before, outstanding = self.link.beat, self.link.unacknowledged
        if not self.link.hear(beat, now):
            return False
        if self.link.unacknowledged < outstanding:
            self._unacknowledged = Spell()
        self.stays_in &= beat.charge_wanted > 0 or beat.battery is None
        if before is not None and beat.carried and not before.carried:
            self.conduct.try_at_once()
        return True

    def assign(self, mission: Mission, now: Now) -> None:
        self.link.send(mission, now)
        self.ending = Ending.PENDING
        if mission.purpose is Purpose.TRIAL:
            self.state, self.tried_in_round = RobotState.ON_TRIAL, mission.round
        elif mission.purpose.is_work:
            self.state, self.tried_in_round = RobotState.BUSY, 0
        elif self.state in (RobotState.READY, RobotState.CHARGING):
            self.state = RobotState.BUSY

    def keep_in(self) -> None:
        """Keep it in until it is charged. The next update finds out whether that needs a person."""
        self.stays_in, self.state = True, RobotState.CHARGING

    def let_out(self) -> None:
        self.stays_in, self.state = False, RobotState.READY

    def update(self, now: Now, around: Surroundings) -> None:
        """Judge the mission if it has ended, then work out the robot's fault and state."""
        self._keep_time(now, around)
        beat = self.link.beat
        if self.ending is Ending.PENDING and beat is not None and not self.link.is_silent(now):
            self.ending = self._ending(beat, now)
            if self.ending is not Ending.PENDING:
                self.conduct.judge(self.purpose, self.ending, beat, self._site, now)
        self.fault = self._diagnose(now)
        passing = self.fault is not None and self.fault.kind in PASSING
        self._delayed.note(passing and not around.isolated, now)
        self.state = self._state(around)
        if self._is_kept_waiting() and beat is not None:
            # Navigation that refuses every goal looks well while idle, so only a trial can tell.
            self.ending = Ending.KEPT_WAITING
            self.conduct.judge(self.purpose, self.ending, beat, self._site, now)

    def _keep_time(self, now: Now, around: Surroundings) -> None:
        link = self.link
        heard = link.beat is not None and not link.is_silent(now)
        self._unheard.note(heard and not link.has_heard, now)
        # A missing estimator excuses the robot, unless the fault has been raised already.
        named = self.fault is not None and self.fault.kind is FaultKind.UNACKNOWLEDGED
        excused = not around.estimator_heard and not named
        self._unacknowledged.note(heard and link.unacknowledged > 0 and not excused, now)

    def _ending(self, beat: Heartbeat, now: Now) -> Ending:
        link, mission = self.link, self.link.mission
        if mission is not None and mission.purpose is not Purpose.STOP:
            if mission.site_digest != self._site.digest:
                return Ending.OUTDATED
            if link.has_lost_its_mission:
                return Ending.CUT_SHORT
        if link.is_at_rest:
            return Ending.STUCK if beat.stalls else Ending.DONE
        allowed = math.inf if mission is None or mission.deadline is None else mission.deadline
        overdue = (
            beat.on_mission and link.seconds_on_mission(now) - beat.waited > allowed + self._grace
        )
        return Ending.OVERDUE if overdue else Ending.PENDING

    def _is_kept_waiting(self) -> bool:
        mission, kind = self.link.mission, self.fault.kind if self.fault else None
        under_way = self.ending is Ending.PENDING and mission is not None and bool(mission.steps)
        return under_way and self.state is RobotState.OUT and kind is FaultKind.WAITING

    def _state(self, around: Surroundings) -> RobotState:
        link = self.link
        if self.fault is None and not link.is_at_rest:
            return RobotState.BUSY
        if self.fault is None:
            return RobotState.CHARGING if self.needs_charge else RobotState.READY
        if link.is_at_rest or link.mission is None:
            return RobotState.OUT
        kind = self.fault.kind
        on_trial = self.purpose is Purpose.TRIAL and self.ending is Ending.PENDING
        if kind in PASSING:
            mustering = kind is FaultKind.ABSENT and around.mustering
            if not mustering and self._delayed.seconds > self._grace:
                return RobotState.OUT
            return RobotState.ON_TRIAL if on_trial else RobotState.DELAYED
        if kind in PROBATIONARY and on_trial:
            return RobotState.ON_TRIAL
        if kind is FaultKind.FLAT or (kind is FaultKind.UNACKNOWLEDGED and not link.stands_still):
            return RobotState.BUSY  # it finishes the mission in hand
        return RobotState.OUT

    def _diagnose(self, now: Now) -> RobotFault | None:
        """The robot's fault, if any. The order of the checks gives their precedence."""
        beat, name, patience = self.link.beat, self.name, max(self._grace, SILENCE_SECONDS)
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
        if self._is_continuous and not beat.knows_stints:
            detail = "its tocpur_ros is too old for a continuous patrol; upgrade it"
            return RobotFault(FaultKind.TOO_OLD, detail)
        if self._unheard.seconds > patience:
            detail = f"is heard, but hears nothing on /{name}/assignment; check the network to it"
            return RobotFault(FaultKind.DEAF, detail)
        if beat.state is Activity.WAITING:
            return RobotFault(FaultKind.WAITING, f"waiting: {beat.detail}")
        if self.link.seconds_frozen > patience:
            detail = "its clock stands still; resume the simulation, or check use_sim_time"
            return RobotFault(FaultKind.FROZEN, detail)
        if self._unacknowledged.seconds > patience:
            detail = (
                f"its observations are not acknowledged on /{name}/acknowledged; restart the "
                "estimator with the fleet file that names it, or check the network"
            )
            return RobotFault(FaultKind.UNACKNOWLEDGED, detail)
        if self.conduct.probation is not None:
            return self.conduct.probation.fault
        return flat(beat) if self.needs_charge and not will_charge_itself(beat) else None

    def _absent(self) -> RobotFault:
        return RobotFault(FaultKind.ABSENT, f"no heartbeat yet on /{self.name}/patrol_status")
