"""The fleet at the base: each robot's supervisor and the ledger, kept in step with the journal.

Every mission is handed out here. What to patrol, and when, is for a policy such as `Rounds`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from tocpur_ros.patrol.base import trips
from tocpur_ros.patrol.base.calendar import Calendar, Shut
from tocpur_ros.patrol.base.charging import Charge, affordable, who_stays_in
from tocpur_ros.patrol.base.closures import Closures
from tocpur_ros.patrol.base.faults import PASSING, FaultKind
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.base.ledger import Ledger
from tocpur_ros.patrol.base.link import SILENCE_SECONDS, Link
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.base.supervisor import RobotState, Supervisor, Surroundings
from tocpur_ros.patrol.base.traffic.control import Traffic
from tocpur_ros.patrol.base.tries_home import TriesHome
from tocpur_ros.patrol.base.visits import Visits
from tocpur_ros.patrol.missions import NO_BUDGET, Dock, Mission, MissionId, Purpose, Step
from tocpur_ros.patrol.records import Heartbeat, Now, cause_of
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import shortest_walk

TRIAL_SECONDS = 300.0  # the time that a trial is given before hours end
ROUNDS_IN_A_RESERVE = 2


class Roster:
    """All the robots' supervisors. Hands out missions, and keeps the ledger up to date."""

    def __init__(
        self,
        site: Site,
        fleet: Fleet,
        settings: PatrolSettings,
        journal: Journal,
        saved: dict[str, Any],
        now: Now,
    ) -> None:
        self._site, self._settings, self._journal, self._run = site, settings, journal, journal.run
        self._now = now
        latest = journal.latest_round()
        self.round = latest.moment.round if latest else 0
        # What the ledger counts: the round, or a continuous patrol's lap.
        self.turn: int = saved.get("turn", self.round) if settings.is_continuous else self.round
        counted_laps = "turn" in saved and not settings.is_continuous
        self.ledger = Ledger(site, {} if counted_laps else saved)
        self.calendar = Calendar(site, fleet)
        self.closures = Closures(site, self.calendar, saved, now)
        self.visits = Visits(site, settings, self.calendar, journal, saved, now)
        self.just_served: dict[str, float] = {}  # steady times of the services in the last update
        self.observed: int = saved.get("observed", journal.last_observation())
        self._serial: int = saved.get("serial", 0)
        self._muster_ends = math.inf
        self._breakdowns: dict[str, str | None] = {}  # the stop that each robot was making for
        self._tries_home = TriesHome(site, settings, self.ledger)
        self._recorded: dict[str, FaultKind] = {}
        self.supervisors: dict[str, Supervisor] = {}
        for robot in fleet:
            serial = saved.get("assignments", {}).get(robot.name, 0)
            mission = journal.mission(MissionId(self._run, serial))
            if mission is not None:
                if mission.deadline is None and mission.site_digest == site.digest:
                    allowed = trips.time_allowed(site, robot, None, mission.steps)
                    mission = replace(mission, deadline=allowed)
                self.ledger.grant(mission, journal.reported_by(mission))
            own = saved.get("supervisors", {}).get(robot.name, {})
            supervisor = Supervisor(robot, site, settings, Link(self._run, mission, now), own)
            supervisor.withdrawn = robot.name in saved.get("withdrawn", ())
            self.supervisors[robot.name] = supervisor
        self.traffic = Traffic(site, self, settings, journal, now)
        for link in (supervisor.link for supervisor in self):
            link.mission = link.mission and replace(link.mission, grace=self._grace_alone)
        self._gone_but_withdrawn = {*saved.get("withdrawn", ())} - self.supervisors.keys()
        self.has_lost_a_robot = not self.supervisors.keys() >= {*saved.get("assignments", ())}

    def __iter__(self) -> Iterator[Supervisor]:
        return iter(self.supervisors.values())

    def saved(self) -> dict[str, Any]:
        laps = {"turn": self.turn} if self._settings.is_continuous else {}
        return (
            self.ledger.saved()
            | self.visits.saved()
            | self.closures.saved()
            | laps
            | {
                "observed": self.observed,
                "serial": self._serial,
                "withdrawn": sorted(
                    {s.name for s in self if s.withdrawn} | self._gone_but_withdrawn
                ),
                "assignments": {s.name: s.link.mission.id.serial for s in self if s.link.mission},
                "supervisors": {s.name: s.saved() for s in self},
            }
        )

    @property
    def is_mustering(self) -> bool:
        """Whether the base still waits for robots after a start.

        It waits up to `muster` seconds from when the first robot is available.
        """
        return self._now.steady < self._muster_ends

    @property
    def _grace_alone(self) -> float | None:
        return max(self._settings.grace, SILENCE_SECONDS) if self.traffic.is_on else None

    @property
    def speedup(self) -> float:
        """How many times faster the robots' clocks run than the base's; 1 outside simulation."""
        return max((s.link.beat.speedup for s in self if s.link.beat), default=1.0) or 1.0

    def ready(self) -> list[Supervisor]:
        return [supervisor for supervisor in self if supervisor.state is RobotState.READY]

    def reserves(self) -> list[Supervisor]:
        """Robots that could break off charging for a must-visit, the fullest first."""
        spare = {
            s: beat.spare_charge
            for s in self
            if s.state is RobotState.CHARGING and (beat := s.link.beat)
            if beat.spare_charge and not beat.battery_low
        }
        return sorted(spare, key=spare.__getitem__, reverse=True)

    def call_up_a_reserve(self) -> None:
        """End the charging of the fullest robot, if it can afford a few rounds."""
        for supervisor in self.reserves():
            robot, beat = supervisor.robot, supervisor.link.beat
            if (
                beat is not None
                and affordable(robot, beat) >= ROUNDS_IN_A_RESERVE * robot.allowance
            ):
                supervisor.let_out()
                return

    def take_turns_to_charge(self) -> None:
        """Keep in those ready robots that should charge instead of going out."""

        def charges(state: RobotState) -> list[Charge]:
            return [Charge(s.robot, s.link.beat) for s in self if s.state is state and s.link.beat]

        for name in who_stays_in(charges(RobotState.READY), charges(RobotState.CHARGING)):
            self.supervisors[name].keep_in()

    def begin_round(self, number: int) -> None:
        self.round = number
        if not self._settings.is_continuous:
            self.begin_turn(number)

    def begin_turn(self, number: int) -> None:
        self.turn = number
        self.ledger.begin_round(number)

    def avoided(self, turn: int | None = None) -> frozenset[Arc]:
        """The ways that have failed, are closed, or are outside their hours."""
        closed = self.calendar.shut(self._now.date).arcs
        return self.ledger.avoided(self.turn if turn is None else turn) | closed

    def obstructed(self) -> Shut:
        """The arcs and places that robots with a fault are standing in the way of."""
        found = self.traffic.obstructions().values()
        arcs = frozenset(arc for some, _ in found for arc in some)
        return Shut(arcs, frozenset(place for _, some in found for place in some))

    def hear(self, supervisor: Supervisor, beat: Heartbeat, now: Now) -> None:
        """Pass a heartbeat to its supervisor, and record blocked edges and finished drives."""
        before = supervisor.link.beat
        if not supervisor.hear(beat, now) or beat.mission_id.run != self._run:
            return
        self._serial = max(self._serial, beat.mission_id.serial)  # in case of a restored journal
        if before is not None or beat.round == self.round:  # else it is old news
            for source, target in self.ledger.on_heartbeat(self.turn, before, beat):
                self._journal.add_incident(self.round, now.date, "blocked", source, target)
        was_moving = before is None or before.on_mission or before.mission_id != beat.mission_id
        if was_moving and not beat.on_mission:
            self._keep_drive(supervisor)

    def update(self, now: Now, estimator_heard: bool) -> list[Mission]:
        """Bring every state up to date. Returns the missions that had to be taken away."""
        self._now = now
        self._read_observations()
        links = (supervisor.link for supervisor in self)
        isolated = all(
            k.beat is None or k.is_silent(now) or k.seconds_frozen > SILENCE_SECONDS for k in links
        )
        around = Surroundings(isolated, self.is_mustering, estimator_heard)
        taken = []
        for supervisor in self:
            before = supervisor.conduct.probation
            supervisor.update(now, around)
            if supervisor.conduct.probation is not before:
                self._on_verdict(supervisor, first=before is None)
            if supervisor.must_be_stopped and (mission := supervisor.link.mission):
                taken.append(mission)
                self._keep_drive(supervisor)
                self.assign(supervisor, Purpose.STOP)
        if self.is_mustering:
            self._muster()
        elif self.round:
            self._record_faults()
            self.visits.watch(self.round, now)
        return taken

    def assign(
        self,
        supervisor: Supervisor,
        purpose: Purpose,
        steps: tuple[Step, ...] = (),
        blocked: Collection[Arc] = (),
        curfew: float = math.inf,
        extra_budget: float = 0.0,
    ) -> None:
        """Make a mission, record it, and give it to the robot in place of its current one.

        `blocked` are arcs to avoid, and `curfew` is the robot's seconds until it must be home.
        """
        robot, link = supervisor.robot, supervisor.link
        way_home = (Dock((self._end_of(supervisor),)),) if purpose is Purpose.STINT else ()
        mission = Mission(
            robot.name,
            MissionId(self._run, self._serial + 1),
            self.round,
            purpose,
            NO_BUDGET if self._settings.is_continuous else robot.allowance + extra_budget,
            self._site.digest,
            link.instance,
            steps,
            tuple(sorted(blocked)),
            trips.time_allowed(self._site, robot, link.beat, steps + way_home),
            self._grace_alone,
            curfew if curfew < math.inf else None,
        )
        self._serial += mission.serials
        self._journal.add_mission(mission)
        self.ledger.grant(mission)
        supervisor.assign(mission, self._now)

    def stop_all(self) -> None:
        for supervisor in self:
            if supervisor.purpose not in (None, Purpose.STOP):
                self.assign(supervisor, Purpose.STOP)

    def hold(self, supervisor: Supervisor) -> None:
        """Have the robot finish the job in hand, and then wait for another mission."""
        self.assign(supervisor, Purpose.HOLD, blocked=self.avoided())

    def hold_all(self) -> None:
        """Hold every robot under way, as any might take a detour by a way that has just closed."""
        for supervisor in self:
            if supervisor.purpose is Purpose.TRIAL and supervisor.state is RobotState.ON_TRIAL:
                self.assign(supervisor, Purpose.STOP)
            elif supervisor.is_awaited and supervisor.purpose not in (None, Purpose.STOP):
                self.hold(supervisor)

    def send_on_trials(self, *, only_homeward: bool) -> None:
        """Start the trials that are due. With `only_homeward`, robots at home are left there."""
        for supervisor in self:
            beat, probation = supervisor.link.beat, supervisor.probation
            if not (beat and probation and supervisor.is_due_for_trial(self._now)):
                continue
            closed = self.calendar.shut(self._now.date, TRIAL_SECONDS / self.speedup)
            if not (only_homeward and trips.is_at_home(supervisor.robot, beat)):
                jobs: tuple[Collection[str], ...] = ()
                if probation.fault.kind is FaultKind.FAILING:
                    everywhere = {*self._site.servable} - closed.places
                    jobs = (everywhere - self.ledger.failing_jobs().keys(), everywhere)
                blocked, attempt = self.avoided(), probation.failed_trials
                barred, robot = self.calendar.shut(self._now.date).arcs, supervisor.robot
                steps = trips.trial_steps(self._site, robot, beat, blocked, attempt, jobs, barred)
                self.assign(supervisor, Purpose.TRIAL, steps, barred)

    def send_strays_home(self) -> None:
        """Send idle robots home. One that is cut off parks safely, and retries now and then."""
        for supervisor in self:
            beat = supervisor.link.beat
            if beat is None or not _is_stray(supervisor, beat):
                continue
            robot, avoided = supervisor.robot, self.avoided()
            way = trips.way_to_park(self._site, robot, beat.place, avoided)
            is_home = way[-1] in (robot.start_place(self._site.depot), self._end_of(supervisor))
            has_tried = supervisor.purpose is Purpose.HOME
            if not has_tried or beat.carried:
                self._tries_home.forget(supervisor.name)
            if not has_tried and (is_home or len(way) > 1 or beat.approach):
                self.assign(supervisor, Purpose.HOME, (Dock(way),), avoided)
            elif self._tries_home.is_due(supervisor, beat, self._now):
                end, closed = self._end_of(supervisor), self.calendar.shut(self._now.date).arcs
                if not closed or shortest_walk(self._site, beat.place, end, closed):
                    self.assign(supervisor, Purpose.HOME, (Dock((end,)),), closed)
                    self._tries_home.note(supervisor.name)

    def due(self) -> list[Mission]:
        """The missions to send or resend now."""
        return [mission for s in self if (mission := s.link.due(self._now))]

    def _end_of(self, supervisor: Supervisor) -> str:
        return supervisor.robot.end_place(self._site.depot)

    def _read_observations(self) -> None:
        self.just_served, outcomes = {}, self._journal.outcomes_after(self.observed)
        for number, round_, robot, place, date, amount, miss in outcomes:
            self.observed = number
            if supervisor := self.supervisors.get(robot):
                cause = None if miss is None else cause_of(miss)
                excused = self.ledger.is_known_to_fail(place, robot)
                supervisor.conduct.on_observation(cause, miss or "", excused=excused)
            turn = self.turn if self._settings.is_continuous else round_
            self.ledger.on_observation(turn, robot, place, miss)
            if miss is None:
                self.visits.on_service(place, date, round_, self._now)
                self.just_served[place] = self._now.steady - max(0.0, self._now.date - date)
            if amount is not None:
                self.visits.on_reading(place, amount)

    def _on_verdict(self, supervisor: Supervisor, *, first: bool) -> None:
        """Use a change in probation to tell whether the robot or its next stop was at fault."""
        name, mission, probation = (
            supervisor.name,
            supervisor.link.mission,
            supervisor.conduct.probation,
        )
        if probation is None:
            if stop := self._breakdowns.pop(name, None):
                self.ledger.on_breakdown(self.turn, name, stop)
        elif not first:
            self._breakdowns.pop(name, None)
            if probation.fault.kind is FaultKind.FAILING:
                self.ledger.pardon(name)
        elif mission is not None:
            ahead = (place for place in mission.serves if self.ledger.owner(place) == name)
            self._breakdowns[name] = next(ahead, None)

    def _muster(self) -> None:
        expected = [s for s in self if s.fault and s.fault.kind in PASSING]
        if not expected:
            self._muster_ends = -math.inf
        elif any(not s.withdrawn and s not in expected for s in self):
            self._muster_ends = min(self._muster_ends, self._now.steady + self._settings.muster)

    def _record_faults(self) -> None:
        """Record one incident for each spell in which a robot has a fault."""
        for supervisor in self:
            name, fault = supervisor.name, supervisor.fault
            if fault is None:
                self._recorded.pop(name, None)
            elif name not in self._recorded:
                self._recorded[name] = fault.kind
                self._journal.add_incident(
                    self.round, self._now.date, fault.kind, name, fault.detail
                )

    def _keep_drive(self, supervisor: Supervisor) -> None:
        beat = supervisor.link.beat
        in_a_round = beat is not None and 0 < beat.round <= self.round
        if (
            beat
            and in_a_round
            and beat.mission_id.run == self._run
            and not self._settings.is_continuous
        ):
            self._journal.keep_drive(beat, supervisor.robot.allowance)
        if beat and beat.battery is not None:
            self._journal.keep_charge(beat)


def _is_stray(supervisor: Supervisor, beat: Heartbeat) -> bool:
    """Whether it should be sent home. A flat robot that someone moved is likely at a charger."""
    fault, link = supervisor.fault, supervisor.link
    if beat.parked or not link.stands_still:
        return False
    if not link.is_at_rest:  # no stint follows one whose observations are not stored
        return (
            supervisor.purpose is Purpose.STOP
            and fault is not None
            and fault.kind is FaultKind.UNACKNOWLEDGED
        )
    return fault is None or (fault.kind is FaultKind.FLAT and not beat.carried)
