"""The fleet at the base: each robot's supervisor. Every mission is handed out here."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.robots.link import Link
from tocpur_ros.base.robots.supervisor import (
    PASSING,
    RobotState,
    Supervisor,
    SupervisorState,
    Surroundings,
)
from tocpur_ros.base.timing import SILENCE_SECONDS
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.missions import (
    DEADLINE_FACTOR,
    DEFAULT_PATIENCE,
    FAILURES_TO_GIVE_UP,
    MANOEUVRE_ATTEMPTS,
    MANOEUVRE_SECONDS,
    NO_BUDGET,
    Mission,
    RouteId,
)
from tocpur_ros.mission.records import Heartbeat, Now
from tocpur_ros.mission.steps import Dock, Step, serves_of, walk_of
from tocpur_ros.site.fleet import Fleet, Job
from tocpur_ros.site.model import Arc
from tocpur_ros.site.prices import Times, guessed_seconds

if TYPE_CHECKING:
    from tocpur_ros.base.context import Context

# Faults that a robot shows while it restarts after a reload, so the base waits for it.
STILL_STARTING = (Code.NO_BATTERY, Code.OTHER_SITE, Code.OTHER_ENTRY)


@dataclass
class RosterState:
    KEY = "roster"

    serial: int = 0  # of the latest mission
    robots: dict[str, SupervisorState] = field(default_factory=dict)


class Roster:
    """All the robots' supervisors. What to patrol, and when, is for a strategy to say."""

    def __init__(self, context: Context, fleet: Fleet, now: Now) -> None:
        self._context, self._now, journal = context, now, context.journal
        self._state = context.states.load(RosterState)
        self._muster_ends = math.inf
        self._breakdowns: dict[str, str | None] = {}  # the stop that each robot was making for
        self.supervisors: dict[str, Supervisor] = {}
        for robot in fleet:
            kept = self._state.robots.setdefault(robot.name, SupervisorState())
            if mission := journal.mission(RouteId(journal.run, kept.mission)):
                context.ledger.grant(mission, journal.reported_by(mission))
            link = Link(journal.run, mission, now)
            self.supervisors[robot.name] = Supervisor(
                robot, context.site, context.timing, link, kept
            )
        gone = {n: kept for n, kept in self._state.robots.items() if n not in self.supervisors}
        self.has_lost_a_robot = any(kept.mission for kept in gone.values())
        self._state.robots |= {n: SupervisorState(withdrawn=k.withdrawn) for n, k in gone.items()}

    def __iter__(self) -> Iterator[Supervisor]:
        return iter(self.supervisors.values())

    @property
    def is_mustering(self) -> bool:
        """Whether the base still waits for robots after a start.

        It waits up to `muster` seconds from when the first robot is available.
        """
        return self._now.steady < self._muster_ends

    @property
    def speedup(self) -> float:
        """How many times faster the robots' clocks run than the base's; 1 outside simulation."""
        return max((s.link.beat.speedup for s in self if s.link.beat), default=1.0) or 1.0

    @property
    def times(self) -> Times:
        """For each door and lift, the longest delay that any robot expects, in seconds."""
        site, each = self._context.site, [dict(s.model.times) for s in self if s.link.beat]
        return tuple(
            (passage, max(times.get(passage, guessed_seconds(site, passage)) for times in each))
            for passage in sorted({*site.passages.values()} & {p for times in each for p in times})
        )

    def ready(self) -> list[Supervisor]:
        return [supervisor for supervisor in self if supervisor.state is RobotState.READY]

    def reserves(self) -> list[Supervisor]:
        """Robots that could break off charging for a place that needs them, the fullest first."""
        charging = (s for s in self if s.state is RobotState.CHARGING)
        able = [s for s in charging if not s.beat.charge.battery_low]
        return sorted(able, key=lambda s: -s.model.spare(s.beat.charge.battery))

    def hear(self, supervisor: Supervisor, beat: Heartbeat, now: Now) -> bool:
        """Pass on a heartbeat, and record blocked edges. True if the robot has come to rest."""
        context, before = self._context, supervisor.link.beat
        if not supervisor.hear(beat, now) or beat.route_id.run != context.journal.run:
            return False
        self._state.serial = max(self._state.serial, beat.route_id.serial)  # if it was restored
        if before is not None or beat.round == context.rounds.number:  # else it is old news
            for arc in context.ledger.on_heartbeat(before, beat):
                context.journal.add_incident(context.rounds.number, now.date, "blocked", *arc)
        context.dumps.on_heartbeat(beat, now)
        was_moving = before is None or before.on_route or before.route_id != beat.route_id
        has_stopped, charge = was_moving and not beat.on_route, beat.charge
        if has_stopped and charge.battery is not None:
            context.journal.keep_charge(beat.robot, charge.battery, charge.seconds_charging)
        return has_stopped

    def update(self, now: Now, estimator_heard: bool) -> list[tuple[Supervisor, Mission]]:
        """Bring every state up to date. Returns the missions that had to be taken away."""
        self._now, links, taken = now, (supervisor.link for supervisor in self), []
        isolated = all(
            k.beat is None or k.is_silent(now) or k.seconds_frozen > SILENCE_SECONDS for k in links
        )
        around = Surroundings(isolated, self.is_mustering, estimator_heard)
        for supervisor in self:
            before = supervisor.review.probation
            supervisor.update(now, around)
            if supervisor.review.probation is not before:
                self._on_verdict(supervisor, first=before is None)
            if supervisor.must_be_stopped and (mission := supervisor.link.mission):
                taken.append((supervisor, mission))
                self.assign(supervisor, Purpose.STOP)
        if self.is_mustering:
            self._muster()
        return taken

    def assign(
        self,
        supervisor: Supervisor,
        purpose: Purpose,
        steps: tuple[Step, ...] = (),
        blocked: Collection[Arc] = (),
        curfew: float | None = None,
    ) -> RouteId:
        """Make a mission, record it, and give it to the robot in place of its current one.

        It is told all that is closed. Work gets the `curfew` of its own route, if none is given.
        """
        context, calendar, date = self._context, self._context.calendar, self._now.date
        number, speedup = context.rounds.number, self.speedup
        closings = {} if calendar.is_empty else calendar.closings(date)
        if curfew is None and purpose.is_work and not calendar.is_empty:
            curfew = calendar.curfew(walk_of(steps), serves_of(steps), date) * speedup
        self._state.serial += 1
        mission = Mission(
            robot=supervisor.name,
            route_id=RouteId(context.journal.run, self._state.serial),
            round=number,
            purpose=purpose,
            budget=supervisor.budget_in(number) if context.terms.has_budgets else NO_BUDGET,
            site_digest=context.site.digest,
            instance=supervisor.link.instance,
            steps=steps,
            blocked=tuple(sorted(arc for arc in blocked if closings.get(arc) != 0)),
            closed=tuple(closings),
            closes_in=tuple(seconds * speedup for seconds in closings.values()),
            deadline=self._deadline(supervisor, steps),
            grace=context.timing.link_fault if context.traffic.is_on else None,
            curfew=None if curfew == math.inf else curfew,
            dumps=context.dumps.open_to(supervisor.name, self._now),
        )
        context.journal.add_mission(mission)
        context.ledger.grant(mission)
        supervisor.assign(mission, self._now)
        return mission.route_id

    def stop_all(self) -> None:
        for supervisor in self:
            if supervisor.purpose not in (None, Purpose.STOP):
                self.assign(supervisor, Purpose.STOP)

    def hold(self, supervisor: Supervisor) -> RouteId:
        """Have the robot finish its current job, and then wait for another mission."""
        return self.assign(supervisor, Purpose.HOLD, blocked=self._context.ledger.avoided())

    def hold_all(self) -> None:
        """Hold every robot that is under way, or that might set off for home by itself."""
        for supervisor in self:
            purpose = supervisor.purpose
            is_under_way = supervisor.is_awaited and purpose not in (None, Purpose.STOP)
            if purpose is Purpose.TRIAL and supervisor.state is RobotState.ON_TRIAL:
                self.assign(supervisor, Purpose.STOP)
            elif is_under_way or purpose in (Purpose.STINT, Purpose.HOLD):
                self.hold(supervisor)

    def due(self) -> list[Mission]:
        """The missions to send or resend now."""
        return [mission for s in self if (mission := s.link.due(self._now))]

    def _deadline(self, supervisor: Supervisor, steps: tuple[Step, ...]) -> float:
        """The seconds that a mission may take: more than all of its steps, and some failures."""
        site, robot, beat = self._context.site, supervisor.robot, supervisor.link.beat
        job, home = robot.service or Job(), robot.end_place(site.depot)
        patience = beat.patience if beat else DEFAULT_PATIENCE
        seconds = FAILURES_TO_GIVE_UP * patience + max(patience, job.timeout) * max(1, len(steps))
        for_jobs = sum(other.dwell + other.timeout for other in robot.jobs.values())
        seconds += for_jobs * max(1, len(serves_of(steps)))
        if not steps or beat is None:  # the robot may finish a job first
            return seconds + max(p.service_time for p in site.places.values()) + job.dwell
        if walk_of(steps[-1:])[-1] != home:  # it may have to go there all the same
            steps += (Dock((home,)),)
        model = CostModel(site, robot, times=beat.passing.times)
        planned = model.of(steps, beat.place, beat.approach).seconds
        if robot.capacity and site.dumps:  # it may have to unload before any stop
            detour = model.drive(4 * self._context.reach.farthest()).seconds + Job.timeout
            seconds += (detour + max(map(model.stay, site.dumps))) * len(serves_of(steps))
        manoeuvres = 2 * MANOEUVRE_ATTEMPTS * MANOEUVRE_SECONDS * beat.charge.charges_itself
        return seconds + DEADLINE_FACTOR * planned + manoeuvres

    def _on_verdict(self, supervisor: Supervisor, *, first: bool) -> None:
        """Use a change in probation to tell whether the robot or its next stop was at fault."""
        name, ledger = supervisor.name, self._context.ledger
        mission, probation = supervisor.link.mission, supervisor.review.probation
        if probation is None:
            if stop := self._breakdowns.pop(name, None):
                ledger.on_breakdown(name, stop)
        elif not first:
            self._breakdowns.pop(name, None)
            if probation.fault.code is Code.FAILING:
                ledger.pardon(name)
        elif mission is not None:
            ahead = (place for place in mission.serves if ledger.owner(place) == name)
            self._breakdowns[name] = next(ahead, None)

    def _muster(self) -> None:
        expected = [s for s in self if s.code in PASSING or s.code in STILL_STARTING]
        if not expected:
            self._muster_ends = -math.inf
        elif any(not s.kept.withdrawn and s.code not in PASSING for s in self):
            muster = self._context.settings.muster
            self._muster_ends = min(self._muster_ends, self._now.steady + muster)
