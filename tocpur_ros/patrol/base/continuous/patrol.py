"""A continuous patrol: when to plan, and for whom."""

from __future__ import annotations

import math
from typing import Any

from tocpur_ros.learning.estimate import Moment
from tocpur_ros.learning.policy import weights
from tocpur_ros.patrol.base.calendar import SPARE_SECONDS, TIME_FACTOR, Shut
from tocpur_ros.patrol.base.charging import Charge, who_charges_early
from tocpur_ros.patrol.base.continuous.dispatch import Dispatcher
from tocpur_ros.patrol.base.continuous.fairness import Fairness
from tocpur_ros.patrol.base.continuous.kinds import Kinds
from tocpur_ros.patrol.base.continuous.periods import Periods
from tocpur_ros.patrol.base.continuous.plans import PlanKeeper
from tocpur_ros.patrol.base.continuous.stamina import Stamina
from tocpur_ros.patrol.base.continuous.stints import STINT_SECONDS
from tocpur_ros.patrol.base.journal import Journal, Round
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.base.rounds import Phase
from tocpur_ros.patrol.base.settings import Mode, PatrolSettings
from tocpur_ros.patrol.base.supervisor import RobotState, Supervisor
from tocpur_ros.patrol.base.traffic.control import Traffic
from tocpur_ros.patrol.base.trips import farthest_metres, way_to_park
from tocpur_ros.patrol.missions import Mission
from tocpur_ros.patrol.records import Activity, Estimates, Now
from tocpur_ros.planning.loops.problem import LoopPlan, LoopProblem, Patroller
from tocpur_ros.planning.problem import Plan
from tocpur_ros.site.model import Site

REVIEW_SECONDS = 1.0
SHARE_OF_A_LIMIT = 0.9  # plans aim at this share of a place's `every`, to leave a margin
SPACING = 8.0  # metres of a loop for each robot, where robots can get in each other's way
PLACES_SAMPLED, LEAST_SHARE_WITH_ROOM = 50, 0.25
AT_WORK = (RobotState.READY, RobotState.BUSY, RobotState.DELAYED)


class Continuous:
    """The state machine of a continuous patrol, with the same interface as `Rounds`.

    While `problem` is set, robots keep to the previous plan.
    """

    attempts, gave_up = 0, False

    def __init__(
        self,
        site: Site,
        settings: PatrolSettings,
        journal: Journal,
        roster: Roster,
        saved: dict[str, Any],
        now: Now,
    ) -> None:
        self._site, self._settings, self._journal, self._roster = site, settings, journal, roster
        self._periods = Periods(settings, journal, roster, saved.get("date_stepped", False), now)
        self._farthest = farthest_metres(site)
        self._plans, self.dispatcher = PlanKeeper(), Dispatcher(site, roster, self._farthest)
        self._spacing = _spacing(site, roster.traffic)
        metres = sum(edge.length for edge in site.edges)
        self._most_robots = math.ceil(metres / SPACING) or 1 if self._spacing else None
        self._crew: dict[str, Patroller] = {}  # those at work
        self._kinds, self._fairness = Kinds(), Fairness(roster)
        self._adopted: LoopPlan | None = None
        self._rates: dict[str, float] = {}
        self._booked: dict[str, float] = {}  # each robot's odometer
        self._must_reseat = self._is_working = False
        self._review_due = self._lap_ends = -math.inf
        self._excused_at = now.steady
        self._retry_at: dict[str, float] = {}
        self.plan: Plan | None = None

    def saved(self) -> dict[str, Any]:
        return {"date_stepped": self._periods.clock.stepped}

    @property
    def problem(self) -> LoopProblem | None:
        return self._plans.problem

    @property
    def opening_plan(self) -> Plan | None:
        return self.plan

    @property
    def current(self) -> Round | None:
        return self._periods.current

    @property
    def number(self) -> int:
        return self._periods.number

    @property
    def is_open(self) -> bool:
        return self._periods.is_open

    @property
    def phase(self) -> Phase:
        if self._periods.are_over:
            return Phase.FINISHED
        if not self._is_working:
            return Phase.BETWEEN
        return Phase.PLANNING if self._adopted is None else Phase.UNDER_WAY

    @property
    def has_use_for_every_robot(self) -> bool:
        return (self.problem is not None and not self._plans.fits) or (
            self._roster.is_mustering and not self._adopted
        )

    @property
    def lap_seconds(self) -> float:
        """Seconds on the base's clock in which the loops serve every place once."""
        longest = max((circuit.headway for circuit in self.dispatcher.circuits), default=0.0)
        return max(self._settings.rest_after(0), max(longest, STINT_SECONDS) / self._roster.speedup)

    def moment(self, now: Now) -> Moment:
        assert self.current is not None
        return self._periods.clock.moment(self.number, self.current.moment, now)

    def fruitless(self, now: Now) -> float:
        """Seconds for which nothing was served without good reason; 0 unless suspiciously long."""
        seconds = now.steady - max(self._excused_at, self._roster.visits.latest)
        return seconds if seconds > self._lookahead() + self._settings.grace else 0.0

    def request(self, now: Now) -> str | None:
        return "A continuous patrol has no rounds. Its robots are out whenever they can be."

    def rests_for(self, now: Now) -> float:
        """Seconds until the hours change or the growth period ends."""
        opening = self._roster.calendar.until_next_opening(now.date)
        return min(opening, self._periods.seconds_left(now))

    def on_taken_away(self, mission: Mission) -> None:
        self._review_due = -math.inf

    def on_mode(self, mode: Mode) -> None:
        self._must_reseat = True

    def plan_again(self) -> None:
        self._must_reseat, self._review_due, self._retry_at = True, -math.inf, {}

    def drop_problem(self) -> None:
        self._review_due = -math.inf

    def tick(self, now: Now, mode: Mode, estimates: Estimates | None) -> None:
        """Advance the growth period and the lap, review the plan, and send ready robots on."""
        roster = self._roster
        self._periods.clock.watch(now)
        if estimates is None:
            self._excused_at = now.steady
            return
        on_duty = roster.calendar.on_duty_for(now.date) > 0
        has_begun = not roster.is_mustering and bool(self.number or roster.ready())
        working = mode is Mode.RUNNING and on_duty and has_begun
        self._book_drives()
        self._periods.tick(now, estimates, working=working)
        was_working, self._is_working = self._is_working, working and self._periods.is_running
        if not self._is_working or self._has_an_excuse():
            self._excused_at = now.steady
        if not self._is_working:
            self._plans.problem = None
            return
        self._must_reseat |= not was_working
        if now.steady >= self._lap_ends:
            roster.begin_turn(roster.turn + 1)
            self._lap_ends = now.steady + self.lap_seconds
        self._fairness.watch()
        ready = [s for s in roster.ready() if now.steady >= self._retry_at.get(s.name, -math.inf)]
        if ready or now.steady >= self._review_due:
            self._review_due = now.steady + REVIEW_SECONDS
            self._take_turns_to_charge(ready)
            shut = self._review(now, estimates)
            self._send_on([s for s in ready if s.name in self._crew], shut, now)

    def on_plan(self, plan: LoopPlan, now: Now, estimates: Estimates) -> None:
        self._plans.on_plan(plan)
        self._review_due, self._retry_at = -math.inf, {}

    def _review(self, now: Now, estimates: Estimates) -> Shut:
        """Brings the plan and the seats up to date. Returns what stints must leave out."""
        roster, site = self._roster, self._site
        crew = {s.name: self._kind_of(s, now) for s in roster if _is_at_work(s)}
        closed, obstructed = roster.calendar.shut(now.date, self._lookahead()), roster.obstructed()
        blocked = roster.avoided() | closed.arcs | obstructed.arcs
        absent = closed.places | obstructed.places
        self._rates = {p: rate for p, rate in weights(estimates.places).items() if p not in absent}
        # Robots simply skip a failing job, as a new plan for each would cost more than it saves.
        shut = Shut(blocked, absent | roster.ledger.left_out(roster.turn))
        factor, limits = SHARE_OF_A_LIMIT * roster.speedup, roster.visits.limits
        every = {place: limit * factor for place, limit in limits.items() if place not in absent}
        if crew:
            fastest = sorted(crew.values(), key=lambda kind: (-kind.speed, kind))
            patrollers = tuple(sorted(fastest[: self._most_robots]))
            problem = LoopProblem(site, patrollers, self._rates, every, blocked, self._spacing)
            self._plans.ask(problem, roster.turn)
        self._must_reseat |= crew != self._crew
        self._crew = crew
        self.dispatcher.unseat_all_but(crew)
        if self._plans.in_use is not self._adopted:
            self._adopt(self._plans.in_use)
        for supervisor in roster.ready():
            self._must_reseat |= self.dispatcher.has_left_its_stint(supervisor)
        if self._must_reseat and self._plans.fits:
            self._must_reseat = False
            self.dispatcher.seat(crew, self._rates, shut, now)
        return shut

    def _adopt(self, plan: LoopPlan | None) -> None:
        assert plan is not None
        self._adopted, self._must_reseat = plan, True
        self.dispatcher.set_loops(plan.loops)
        idleness = plan.idleness if math.isfinite(plan.idleness) else 0.0
        self.plan = Plan(
            "feasible", idleness, idleness, plan.seconds, plan.unreachable, plan.late, ()
        )
        self._journal.add_plan(self.number, self.plan)

    def _send_on(self, ready: list[Supervisor], shut: Shut, now: Now) -> None:
        late = frozenset((*self.plan.missed, *self.plan.unreachable) if self.plan else ())
        for supervisor in ready:
            name = supervisor.name
            may_go = name in self.dispatcher.seats and not self._fairness.must_make_way(name)
            if not (may_go and self.dispatcher.send_on(supervisor, shut, late, now)):
                beat = supervisor.link.beat
                if beat is not None and (beat.parked or self.problem is not None):
                    self._retry_at[name] = now.steady + REVIEW_SECONDS

    def _has_an_excuse(self) -> bool:
        """Whether there is a good reason why nothing is being served just now."""
        beats = [s.link.beat for s in self._roster if s.link.beat and not s.fault]
        is_busy = any(b.state is Activity.SERVING or (b.charging and b.on_mission) for b in beats)
        return is_busy or not self._crew or not self._rates or self._adopted is None

    def _lookahead(self) -> float:
        """Seconds, on the base's clock, that a place or edge must stay open to be planned with."""
        speed = min(supervisor.robot.speed for supervisor in self._roster)
        seconds = 2 * STINT_SECONDS + 2 * self._farthest / speed
        return (TIME_FACTOR * seconds + SPARE_SECONDS) / self._roster.speedup

    def _kind_of(self, supervisor: Supervisor, now: Now) -> Patroller:
        """The robot as the planner sees it. Small differences are ignored, so plans are reused."""
        robot, beat, site = supervisor.robot, supervisor.link.beat, self._site
        assert beat is not None
        home, failed = robot.end_place(site.depot), self._roster.avoided()
        if blocked := failed | self._roster.obstructed().arcs:
            home = way_to_park(site, robot, beat.place, blocked)[-1]
        own = Stamina(robot, beat).patroller(site, home, self._farthest)
        return self._kinds.update(robot.name, own, now.steady * self._roster.speedup)

    def _take_turns_to_charge(self, ready: list[Supervisor]) -> None:
        """Keep a robot in to charge early, among those whose loops do not pass their docks."""
        working, charging = list[Charge](), list[Charge]()
        for supervisor in self._roster if ready else ():
            beat, kind = supervisor.link.beat, self._kinds.planned.get(supervisor.name)
            if beat and beat.charges_itself and kind and not kind.recharge and not supervisor.fault:
                charge = Charge(supervisor.robot, beat, STINT_SECONDS)
                (charging if supervisor.needs_charge else working).append(charge)
        early = who_charges_early(working, charging)
        for supervisor in (supervisor for supervisor in ready if supervisor.name in early):
            supervisor.keep_in()

    def _book_drives(self) -> None:
        for supervisor in self._roster:
            name, beat = supervisor.name, supervisor.link.beat
            if beat is not None and not beat.on_mission and self.number:
                metres = beat.odometer - self._booked.get(name, beat.odometer)
                self._booked[name], seat = beat.odometer, self.dispatcher.seats.get(name)
                if metres > 0:
                    walk = seat.circuit.loop.walk if seat else (beat.place,)
                    self._journal.add_to_drive(self.number, name, (*walk, walk[0]), metres)


def _spacing(site: Site, traffic: Traffic) -> float:
    """The metres of loop that each robot needs; 0 without traffic control.

    Where robots can seldom pass each other, it is so large that they share no loop, as they would
    only queue.
    """
    if not traffic.is_on:
        return 0.0
    sample = site.servable[:: 1 + len(site.servable) // PLACES_SAMPLED]
    roomy = sum(any(traffic.has_room(place, on) for on in site.exits[place]) for place in sample)
    if roomy < LEAST_SHARE_WITH_ROOM * len(sample):
        return 2 * sum(edge.length for edge in site.edges)
    return SPACING


def _is_at_work(supervisor: Supervisor) -> bool:
    beat, fault = supervisor.link.beat, supervisor.fault
    is_fit = fault is None or (supervisor.state is RobotState.DELAYED and beat is not None)
    return supervisor.state in AT_WORK and is_fit and not supervisor.needs_charge
