"""One explicit state machine for each robot. `docs/architecture.md` draws it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.robots.link import Link
from tocpur_ros.base.robots.probation import (
    Ending,
    MissionReview,
    Probation,
    RobotFault,
    TrackRecord,
)
from tocpur_ros.base.timing import Timing
from tocpur_ros.mission.codes import Activity, Peril, Purpose, Word
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Heartbeat, Now, fleet_entry
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site

# Faults that often clear by themselves. The robot keeps its mission for `grace`, and is waited for
# when the base starts.
PASSING = frozenset({Code.ABSENT, Code.SILENT, Code.WAITING, Code.FROZEN})
PROBATIONARY = frozenset({Code.STUCK, Code.FAILING})  # these end only with a trial
OF_THE_BATTERY = frozenset({Code.FLAT, Code.NO_BATTERY})  # with these, it still drives home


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
class ConditionTimer:
    """Times how long a condition has held without a break."""

    since: float = math.inf
    seconds: float = 0.0

    def note(self, is_so: bool, now: Now) -> None:
        self.since = min(self.since, now.steady) if is_so else math.inf
        self.seconds = max(0.0, now.steady - self.since)


@dataclass
class SupervisorState:
    mission: int = 0  # the serial of its latest
    ending: Ending = Ending.PENDING  # of that mission
    fault: Code | None = None  # the last that was diagnosed from its heartbeats
    withdrawn: bool = False
    charge_to: float = 0.0  # it is kept in until it has this level
    tried_in_round: int = 0  # of its last trial, which erased its count of that round's budget
    extra_budget: tuple[int, float] = (0, 0.0)  # a round, and what it was given on top in that one
    record: TrackRecord = field(default_factory=TrackRecord)


class Supervisor:
    """Derives one robot's fault and state from its heartbeats, and from how its missions ended."""

    def __init__(
        self, robot: Robot, site: Site, timing: Timing, link: Link, kept: SupervisorState
    ) -> None:
        self.robot, self.name, self.link, self.kept = robot, robot.name, link, kept
        self._site, self._timing, self._entry = site, timing, fleet_entry(robot, site)
        self.state = RobotState.OUT
        self.fault: RobotFault | None = RobotFault(Code.ABSENT)
        # A second fault, while the first is that it has another site or fleet file.
        self.further_fault: RobotFault | None = None
        self.sent_to: str | None = None  # the place of a visit that it is on
        self.review = MissionReview(site, timing, kept.record)
        self._delayed = ConditionTimer()
        # A fault that takes time to show is not forgotten in a restart.
        self._unheard, self._unacknowledged = (
            ConditionTimer(seconds=math.inf if kept.fault is code else 0.0)
            for code in (Code.DEAF, Code.UNACKNOWLEDGED)
        )

    @property
    def beat(self) -> Heartbeat:
        """The latest heartbeat of a robot that is known to have been heard."""
        assert self.link.beat is not None
        return self.link.beat

    @property
    def model(self) -> CostModel:
        """What things cost this robot, as it has measured them."""
        if (beat := self.link.beat) is None:
            return CostModel(self._site, self.robot)
        return CostModel(self._site, self.robot, beat.performance, beat.passing.times)

    @property
    def purpose(self) -> Purpose | None:
        """The purpose of its latest mission."""
        return self.link.mission.purpose if self.link.mission else None

    @property
    def code(self) -> Code | None:
        return self.fault and self.fault.code

    @property
    def probation(self) -> Probation | None:
        """Its probation, if no other fault takes precedence."""
        return self.review.probation if self.code in PROBATIONARY else None

    @property
    def needs_charge(self) -> bool:
        beat = self.link.beat
        return self.kept.charge_to > 0 or (beat is not None and beat.charge.battery_low)

    @property
    def is_cut_off(self) -> bool:
        """Whether it was sent home and came to rest elsewhere, or tries again with no known way."""
        link, end = self.link, self.robot.end_place(self._site.depot)
        if link.beat is None or link.mission is None or self.purpose is not Purpose.HOME:
            return False
        is_away = not (link.beat.parked or link.beat.carried) and link.beat.place != end
        return is_away and (link.is_at_rest or link.mission.walk == (end,))

    @property
    def is_awaited(self) -> bool:
        """Whether the robot still owns its places, so that a round waits for it."""
        return self.state in (RobotState.BUSY, RobotState.DELAYED)

    @property
    def must_be_stopped(self) -> bool:
        """Whether it needs a `STOP`: its mission ended badly, or it is out before the end."""
        if self.code is Code.DEAF and self.link.has_lost_its_mission:
            return True  # so that it has something to hear
        if self.link.is_ahead:
            return True  # what it found on that mission would not be stored
        if self.purpose is None or self.purpose is Purpose.STOP:
            return False
        if self.kept.withdrawn and self.purpose in (Purpose.STINT, Purpose.HOLD):
            return True  # else it might go home by itself
        if self.kept.ending is Ending.PENDING:
            return self.state is RobotState.OUT and not self.link.is_at_rest
        failing = self.purpose.is_work and self.review.probation is not None
        return failing or self.kept.ending is not Ending.DONE

    def used_in(self, round_: int) -> float:
        """The budget that it has used in that round."""
        return self.beat.used if self.link.took_part_in(round_) else 0.0

    def budget_in(self, round_: int) -> float:
        given_in, extra = self.kept.extra_budget
        return self.robot.allowance + extra * (given_in == round_)

    def is_due_for_trial(self, now: Now) -> bool:
        if self.probation is None:
            return False
        beat = self.beat
        if beat.charge.battery_low and (beat.parked or beat.carried):  # else it is tried homeward
            return False
        return self.link.is_at_rest and now.steady >= self.review.next_trial

    def will_soon_be_ready(self, now: Now) -> bool:
        """Whether the next round should wait for it: it is finishing up, or on a first trial."""
        if self.probation is None:
            return self.state is RobotState.BUSY and self.fault is None and not self.needs_charge
        waited = now.steady - self.review.on_probation_since
        return not self.probation.failed_trials and waited < self._timing.first_trial

    def hear(self, beat: Heartbeat, now: Now) -> bool:
        """Take in a heartbeat. Returns False if the link rejected it."""
        before = self.link.beat
        if not self.link.hear(beat, now):
            return False
        if before is not None and beat.acknowledged > before.acknowledged:
            self._unacknowledged = ConditionTimer()
        is_mute = beat.charge.battery is None and beat.charge.battery_low
        if not (is_mute or beat.charge.lacks(self.kept.charge_to)):
            self.kept.charge_to = 0.0
        if before is not None and beat.carried and not before.carried:
            self.review.try_at_once()
        return True

    def assign(self, mission: Mission, now: Now) -> None:
        self.link.send(mission, now)
        self.kept.mission, self.kept.ending = mission.route_id.serial, Ending.PENDING
        if mission.purpose is Purpose.TRIAL:
            self.state, self.kept.tried_in_round = RobotState.ON_TRIAL, mission.round
        elif mission.purpose.is_work:
            self.state, self.kept.tried_in_round = RobotState.BUSY, 0
        elif self.state in (RobotState.READY, RobotState.CHARGING):
            self.state = RobotState.BUSY

    def set_enabled(self, enabled: bool) -> None:
        self.kept.withdrawn = not enabled
        if enabled:
            self.review.try_at_once()

    def keep_in(self, level: float) -> None:
        """Give it no work until it has charged to `level`, if it has less."""
        if self.beat.charge.lacks(level):
            self.kept.charge_to = level
            self.state = RobotState.CHARGING if self.state is RobotState.READY else self.state

    def let_out(self) -> None:
        self.kept.charge_to, self.state = 0.0, RobotState.READY

    def update(self, now: Now, around: Surroundings) -> None:
        """Judge the mission if it has ended, then work out the robot's fault and state."""
        link, kept = self.link, self.kept
        if link.beat is not None:
            self._keep_time(now, around)
            if kept.ending is Ending.PENDING and not link.is_silent(now):
                self._end_mission(self._ending(link.beat), now)
        self.fault = self._diagnose(now)
        has_other_files = self.code in (Code.OTHER_SITE, Code.OTHER_ENTRY)
        self.further_fault = self._fault_besides_its_files() if has_other_files else None
        if link.beat is not None:
            kept.fault = self.further_fault.code if self.further_fault else self.code
        self._delayed.note(self.code in PASSING and not around.isolated, now)
        self.state = self._state(around)
        is_under_way = kept.ending is Ending.PENDING and link.mission and link.mission.steps
        if is_under_way and self.state is RobotState.OUT and self.code is Code.WAITING:
            # Navigation that refuses every goal looks well while idle, so only a trial can tell.
            self._end_mission(Ending.KEPT_WAITING, now)

    def _end_mission(self, ending: Ending, now: Now) -> None:
        self.kept.ending = ending
        if ending is not Ending.PENDING:
            self.review.judge(self.purpose, ending, self.beat, now)

    def _keep_time(self, now: Now, around: Surroundings) -> None:
        link, heard = self.link, not self.link.is_silent(now)
        # A fault that has been raised ends only on proof, not by a silence or a restart.
        if self._unheard.seconds <= self._timing.link_fault:
            self._unheard.note(heard and not link.has_heard, now)
        elif link.has_heard and not link.has_lost_its_mission:
            self._unheard = ConditionTimer()
        if self._unacknowledged.seconds <= self._timing.link_fault or not link.unacknowledged:
            is_due = heard and around.estimator_heard
            self._unacknowledged.note(is_due and link.unacknowledged > 0, now)

    def _ending(self, beat: Heartbeat) -> Ending:
        link, mission = self.link, self.link.mission
        if mission is not None and mission.purpose is not Purpose.STOP:
            if mission.site_digest != self._site.digest or link.has_a_stale_mission:
                return Ending.OUTDATED
            if link.has_lost_its_mission:
                return Ending.CUT_SHORT
        if link.is_at_rest:
            return Ending.STUCK if beat.stalls else Ending.DONE
        allowed = math.inf if mission is None or mission.deadline is None else mission.deadline
        overdue = link.seconds_on_mission - beat.motion.waited > allowed + self._timing.grace
        return Ending.OVERDUE if beat.on_route and overdue else Ending.PENDING

    def _state(self, around: Surroundings) -> RobotState:
        link, code = self.link, self.code
        if code is None and not link.is_at_rest:
            return RobotState.BUSY
        if code is None:
            return RobotState.CHARGING if self.needs_charge else RobotState.READY
        if link.is_at_rest or link.mission is None:
            return RobotState.OUT
        on_trial = self.purpose is Purpose.TRIAL and self.kept.ending is Ending.PENDING
        if code in PASSING:
            mustering = code is Code.ABSENT and around.mustering
            if not mustering and self._delayed.seconds > self._timing.grace:
                return RobotState.OUT
            return RobotState.ON_TRIAL if on_trial else RobotState.DELAYED
        if code in PROBATIONARY and on_trial:
            return RobotState.ON_TRIAL
        if code in OF_THE_BATTERY or (code is Code.UNACKNOWLEDGED and not link.stands_still):
            return RobotState.BUSY  # it finishes its current mission
        return RobotState.OUT

    def _diagnose(self, now: Now) -> RobotFault | None:
        """The robot's fault, if any. The order of the checks gives their precedence."""
        link, beat = self.link, self.link.beat
        if self.kept.withdrawn:
            return RobotFault(Code.WITHDRAWN)
        if link.has_another_protocol(now):
            return RobotFault(Code.OTHER_PROTOCOL)
        if beat is None:
            return RobotFault(Code.ABSENT)
        if link.is_silent(now):
            return RobotFault(Code.SILENT)
        if beat.site_digest != self._site.digest or beat.place not in self._site.places:
            return RobotFault(Code.OTHER_SITE)
        if beat.entry != self._entry:
            detail = f"{self.name}'s gives it {beat.entry}, and the base's {self._entry}"
            return RobotFault(Code.OTHER_ENTRY, detail)
        return self._fault_besides_its_files()

    def _fault_besides_its_files(self) -> RobotFault | None:
        link, beat, patience = self.link, self.beat, self._timing.link_fault
        if peril := beat.passing.peril:
            code = Code.TRAPPED if peril is Peril.TRAPPED else Code.NO_FLOOR
            return RobotFault(code, beat.passing.peril_detail)
        if self._unheard.seconds > patience:
            return RobotFault(Code.DEAF)
        if beat.state is Activity.WAITING:
            return RobotFault(Code.WAITING, beat.detail)
        if link.seconds_frozen > patience:
            return RobotFault(Code.FROZEN)
        if self._unacknowledged.seconds > patience:
            return RobotFault(Code.UNACKNOWLEDGED)
        if self.review.probation is not None:
            return self.review.probation.fault
        return self._battery_fault(beat) if self.needs_charge else None

    def _battery_fault(self, beat: Heartbeat) -> RobotFault | None:
        """None if it will charge unaided. A robot carried off its dock stays where it was put."""
        charge = beat.charge
        if charge.battery is None:
            return RobotFault(Code.NO_BATTERY, self.robot.resolve(self.robot.battery.topic))
        can_dock = charge.charges_itself and not charge.charger_fault
        return None if can_dock and (charge.docked or not beat.carried) else RobotFault(Code.FLAT)
