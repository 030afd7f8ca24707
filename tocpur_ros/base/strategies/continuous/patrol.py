"""A continuous patrol: when to plan, and for whom."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import median

from tocpur_ros.base.context import Context, Terms
from tocpur_ros.base.reach import Shut
from tocpur_ros.base.robots.charging import charge_up, who_charges_early
from tocpur_ros.base.robots.homing import way_to_park
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.base.settings import PatrolSettings, RunState
from tocpur_ros.base.strategies.continuous.dispatch import Dispatcher
from tocpur_ros.base.strategies.continuous.fairness import Fairness
from tocpur_ros.base.strategies.continuous.filling import Filling
from tocpur_ros.base.strategies.continuous.periods import Periods
from tocpur_ros.base.strategies.continuous.plans import PlanKeeper
from tocpur_ros.base.strategies.continuous.profiles import SHARE_OF_A_LIMIT, Profiles, patroller_of
from tocpur_ros.base.strategies.continuous.stints import STINT_SECONDS
from tocpur_ros.base.strategies.strategy import Phase, Shortfall, Strategy
from tocpur_ros.learning.estimate import NEVER, Moment
from tocpur_ros.learning.policy import weights
from tocpur_ros.mission.codes import Activity, Purpose
from tocpur_ros.mission.estimate import SPARE_SECONDS, TIME_FACTOR, CostModel
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Estimates, Now
from tocpur_ros.mission.steps import Dock
from tocpur_ros.planning.loops.problem import LoopPlan, LoopProblem, Patroller
from tocpur_ros.planning.problem import Plan
from tocpur_ros.site.model import Arc, Place, Site
from tocpur_ros.site.prices import priced
from tocpur_ros.terminal import minutes

REVIEW_SECONDS = 1.0
SPACING = 8.0  # metres of a loop for each robot, where robots can get in each other's way
PLACES_SAMPLED, LEAST_SHARE_WITH_ROOM = 50, 0.25
AT_WORK = (RobotState.READY, RobotState.BUSY, RobotState.DELAYED)


def _longest_wait(place: Place, settings: PatrolSettings) -> float:
    periods = 1 if place.must_visit else place.max_gap or math.inf
    return min(place.every or math.inf, periods * settings.growth_period)


@dataclass
class ContinuousState:
    KEY = "loops"

    is_fruitless: bool = False  # nothing has been served for too long, and for no good reason


class Continuous(Strategy):
    """The state machine of a continuous patrol. While it plans, robots keep to the last plan."""

    TERMS = Terms(Purpose.STINT, False, "lap", _longest_wait)
    CYCLES_TO_RETRY = 3
    problem: LoopProblem | None

    def __init__(self, context: Context, now: Now) -> None:
        super().__init__(context, now)
        self._state, self._periods = context.states.load(ContinuousState), Periods(context, now)
        self._plans, self._dispatcher = PlanKeeper(), Dispatcher(context)
        self._profiles, self._fairness = Profiles(), Fairness(context)
        self._spacing, self._filling = _spacing(context), Filling(context)
        metres = sum(edge.length for edge in self._site.edges)
        self._most_robots = math.ceil(metres / SPACING) or 1 if context.traffic.is_on else None
        # Seconds that a place or an edge must stay open to be planned with.
        models = (CostModel(self._site, supervisor.robot) for supervisor in self._roster)
        there_and_back = max(m.drive(2 * context.reach.farthest()).seconds for m in models)
        self._lookahead = TIME_FACTOR * (2 * STINT_SECONDS + there_and_back) + SPARE_SECONDS
        self._crew: dict[Supervisor, Patroller] = {}  # those at work
        self._adopted: LoopPlan | None = None
        self._rates: dict[str, float] = {}  # of the places that are open
        self._must_place = self._is_working = False
        self._review_due = self._lap_ends = -math.inf
        self._excused_at = now.steady
        self._retry_at: dict[Supervisor, float] = {}
        was_continuous = context.journal.period_of(self._rounds.number)
        self.plan = context.journal.latest_plan() if was_continuous else None
        self.problem = None
        self._note_phase()

    def tick(
        self, now: Now, state: RunState, estimates: Estimates | None, *, is_current: bool
    ) -> None:
        """Advance the growth period and the lap, review the plan, and send ready robots on."""
        roster, ledger = self._roster, self._context.ledger
        if estimates is None:
            self._excused_at = now.steady
            return
        has_begun = not roster.is_mustering and bool(self._rounds.number or roster.ready())
        is_on_duty = self._calendar.on_duty_for(now.date) > 0
        working = state is RunState.RUNNING and has_begun and is_on_duty
        self._periods.tick(now, estimates, working=working)
        was_working, self._is_working = self._is_working, working and self._periods.is_running
        if not was_working:
            self._must_place, self._excused_at = True, now.steady
        self._watch_for_services(now)
        if self._is_working:
            if now.steady >= self._lap_ends:
                ledger.begin_cycle(ledger.cycle + 1)
                self._lap_ends = now.steady + self._lap_seconds
            self._fairness.watch()
            ready = [s for s in roster.ready() if now.steady >= self._retry_at.get(s, -math.inf)]
            has_rewards = self._context.own_methods.has_answered(self.moment(now), estimates.places)
            if (ready or now.steady >= self._review_due) and (has_rewards or self._plans.in_use):
                self._review_due = now.steady + REVIEW_SECONDS
                self._take_turns_to_charge(ready)
                shut = self._review(now, estimates)
                self._send_on([s for s in ready if s in self._crew], shut, estimates, now)
                self._try_to_unload([s for s in ready if s not in self._crew], shut, now)
                self._dispatcher.call_up_reserves(shut, now)
        else:
            self._plans.problem = None
        self._note_phase()

    def on_plan(self, plan: LoopPlan, now: Now, estimates: Estimates) -> None:
        self._plans.on_plan(plan)
        self._review_due, self._retry_at, self.problem = -math.inf, {}, None

    def plan_again(self) -> None:
        self._must_place, self._review_due, self._retry_at = True, -math.inf, {}

    def on_ways_change(self) -> None:
        self._state.is_fruitless, self._excused_at = False, math.inf
        self._profiles = Profiles()  # a detour may need a longer range, and it plans anyway
        self.plan_again()

    def on_fleet_change(self) -> None:
        self._review_due = -math.inf

    def on_run_state(self, state: RunState) -> None:
        self._must_place = True

    def on_taken_away(self, supervisor: Supervisor, mission: Mission) -> None:
        self._review_due = -math.inf

    def on_broken_tool(self, supervisor: Supervisor, place: str) -> None:
        self._review_due = -math.inf

    def on_rest(self, supervisor: Supervisor) -> None:
        self._periods.record_drive(supervisor)

    def on_service(self, place: str) -> None:
        self._state.is_fruitless = False

    def request(self, now: Now) -> str | None:
        return "A continuous patrol has no rounds. Its robots are out whenever they can be."

    def makes_room_for_a_visit(self, now: Now) -> bool:
        return self._is_working

    @property
    def is_planning(self) -> bool:
        is_unplanned = self.problem is not None and not self._plans.fits
        return is_unplanned or (self._roster.is_mustering and not self._adopted)

    def rests_for(self, now: Now) -> float:
        return min(self._calendar.until_next_opening(now.date), self._periods.seconds_left(now))

    def moment(self, now: Now) -> Moment:
        return self._rounds.moment(self._rounds.number, now) if self._rounds.current else NEVER

    def shortfall(self, now: Now) -> Shortfall:
        fruitless = "the robots have served nothing for too long" * self._state.is_fruitless
        if self.plan is None:
            return Shortfall(fruitless=fruitless)
        return Shortfall((), (), self.plan.unreachable, self.plan.missed, fruitless)

    def activity(self) -> str:
        words = {Phase.UNDER_WAY: "patrolling", Phase.PLANNING: "planning the loops"}
        words[Phase.FINISHED] = "all periods are done"
        return words.get(self.phase, "waiting to start")

    def next_try(self, cycle: int) -> str:
        laps = max(1, cycle - self._context.ledger.cycle)
        return f"next try within {minutes(laps * self._lap_seconds)}"

    @property
    def _lap_seconds(self) -> float:
        """Seconds on the base's clock in which the loops serve every place once."""
        longest = max((circuit.headway for circuit in self._dispatcher.circuits), default=0.0)
        seconds = max(longest, STINT_SECONDS) / self._roster.speedup
        return max(self._context.timing.shortest_rest, seconds)

    def _note_phase(self) -> None:
        self.problem, self.phase = self._plans.problem, Phase.BETWEEN
        if self._periods.are_over:
            self.phase = Phase.FINISHED
        elif self._is_working:
            self.phase = Phase.PLANNING if self._adopted is None else Phase.UNDER_WAY

    def _watch_for_services(self, now: Now) -> None:
        beats = [s.beat for s in self._roster if not s.fault]
        is_busy = any(
            b.state is Activity.SERVING or (b.charge.charging and b.on_route) for b in beats
        )
        has_no_work = not (self._is_working and self._crew and self._rates and self._adopted)
        allowed = self._context.timing.grace + self._lookahead / self._roster.speedup
        is_closing = self._calendar.on_duty_for(now.date) < allowed
        if is_busy or has_no_work or is_closing or self._excused_at > now.steady:
            self._excused_at = now.steady
        if now.steady - max(self._excused_at, self._context.waits.latest) > allowed:
            self._state.is_fruitless = True

    def _review(self, now: Now, estimates: Estimates) -> Shut:
        """Brings the plan and the placements up to date. Returns what stints must leave out."""
        context, roster, ledger = self._context, self._roster, self._context.ledger
        closed = self._calendar.shut(now.date, self._lookahead / roster.speedup)
        self._rounds.excuse(closed.places, now)
        obstructed, avoided = context.traffic.obstructed(), context.avoided(now)
        able = (s for s in roster if _is_at_work(s) and not context.dumps.is_stuck_full(s, now))
        crew = {s: self._profile(s, avoided | obstructed.arcs, now) for s in able}
        absent = closed.places | obstructed.places
        if crew:  # these wait for a robot that has their jobs
            absent |= frozenset.intersection(*map(context.abilities.barred, crew))
        limits = self._filling.limits(estimates, self.moment(now), now)
        learned = {place: estimate.rate for place, estimate in estimates.places.items()}
        worth = weights(context.own_methods.rewards or learned)
        rates = {place: rate for place, rate in worth.items() if place not in absent}
        self._rates = self._filling.weights(rates, now)
        # Robots simply skip a failing job, as a new plan for each would cost more than it saves.
        shut = Shut(avoided | closed.arcs | obstructed.arcs, absent | ledger.left_out())
        too_far = self._beyond_every_battery(crew)
        if crew:
            factor = SHARE_OF_A_LIMIT * roster.speedup
            rates = {place: rate for place, rate in self._rates.items() if place not in too_far}
            every = {place: limit * factor for place, limit in limits.items() if place in rates}
            patrollers = tuple(sorted(_most_useful_first(crew.values())[: self._most_robots]))
            problem = LoopProblem(
                self._priced(), patrollers, rates, every, shut.arcs, self._spacing
            )
            self._plans.ask(problem, ledger.cycle)
        self._must_place |= crew != self._crew
        self._crew = crew
        self._dispatcher.keep_only(crew)
        if (plan := self._plans.in_use) is not self._adopted and plan is not None:
            self._adopt(plan, too_far)
            self._filling.on_loops(self._priced(), self._dispatcher.circuits, plan.late, now)
        for supervisor in roster.ready():
            self._must_place |= self._dispatcher.has_left_its_stint(supervisor)
        if self._must_place and self._plans.fits:
            self._must_place = False
            self._dispatcher.place(crew, self._rates, shut, now)
        return shut

    def _priced(self) -> Site:
        """The loop planner knows one length for each edge, so it gets the fleet's usual speed."""
        if not self._site.passages:
            return self._site
        return priced(self._site, median(s.robot.speed for s in self._roster), self._roster.times)

    def _beyond_every_battery(self, crew: dict[Supervisor, Patroller]) -> set[str]:
        models = [supervisor.model for supervisor in crew]
        if not models or not all(model.knows_its_use for model in models):
            return set()
        in_range = (self._context.reach.range_of(model).places for model in models)
        return set(self._rates).difference(*in_range)

    def _adopt(self, plan: LoopPlan, too_far: set[str]) -> None:
        self._adopted, self._must_place = plan, True
        late = tuple(place for place in plan.late if place in self._context.waits.limits)
        self._dispatcher.set_loops(self._priced(), plan.loops, late)
        idleness = plan.idleness if math.isfinite(plan.idleness) else 0.0
        unreachable = (*plan.unreachable, *sorted(too_far))
        self.plan = Plan("feasible", idleness, idleness, plan.seconds, unreachable, late, ())
        self._context.journal.add_plan(self._rounds.number, self.plan)

    def _send_on(self, ready: list[Supervisor], shut: Shut, estimates: Estimates, now: Now) -> None:
        lost = frozenset(self.plan.unreachable if self.plan else ())
        loads = self._context.loads.expected(estimates.places if ready else {}, self.moment(now))
        if ready:
            shut = self._filling.skipping(shut, estimates, self.moment(now), self._lap_seconds, now)
        for supervisor in ready:
            is_placed = supervisor in self._dispatcher.placements
            may_go = is_placed and not self._fairness.must_make_way(supervisor.name)
            if may_go and self._dispatcher.send_on(supervisor, self._rates, shut, lost, loads, now):
                continue
            if supervisor.beat.parked or self._plans.problem is not None:
                self._retry_at[supervisor] = now.steady + REVIEW_SECONDS
            if supervisor.beat.parked and self._is_grounded(supervisor, now):
                # An empty stint makes the robot forget its learned use, which may be too high.
                self._roster.assign(supervisor, Purpose.STINT, (Dock((supervisor.beat.place,)),))

    def _try_to_unload(self, full: list[Supervisor], shut: Shut, now: Now) -> None:
        """Send robots that have left their loops to any dump that is due for another try."""
        dumps = self._context.dumps
        for supervisor in (s for s in full if dumps.is_stuck_full(s, now)):
            self._retry_at[supervisor] = now.steady + self._context.timing.shortest_rest
            if steps := dumps.only_to_unload(supervisor, now):
                self._roster.assign(supervisor, Purpose.STINT, steps, shut.arcs)

    def _is_grounded(self, supervisor: Supervisor, now: Now) -> bool:
        """Whether its battery has kept it from every open place for a long time."""
        model, rested = supervisor.model, now.steady - supervisor.link.assigned_at
        if not model.knows_its_use or rested < self._context.timing.longest_rest:
            return False
        in_range = self._context.reach.range_of(model).places
        open_ = self._rates.keys() - self._context.abilities.barred(supervisor)
        return bool(open_) and in_range.isdisjoint(open_)

    def _profile(self, supervisor: Supervisor, blocked: frozenset[Arc], now: Now) -> Patroller:
        robot, charge, site = supervisor.robot, supervisor.beat.charge, self._site
        home = robot.end_place(site.depot)
        if blocked:
            home = way_to_park(site, robot, supervisor.beat.place, blocked)[-1]
        can_charge = charge.charges_itself and not charge.charger_fault
        can_charge &= not self._context.options.unpredictable  # random stops would skip the dock
        own = patroller_of(
            supervisor.model, self._context.reach, home, charge.charged_level, can_charge=can_charge
        )
        own = replace(own, skills=self._context.abilities.skills(supervisor))
        return self._profiles.update(robot.name, own, now.steady * supervisor.beat.speedup)

    def _take_turns_to_charge(self, ready: list[Supervisor]) -> None:
        """Keep a robot in to charge early, among those whose loops do not pass their docks."""
        if not any(supervisor.beat.charge.charges_itself for supervisor in ready):
            return
        planned = self._profiles.planned
        robots = (s for s in self._roster if s.name in planned and not planned[s.name].recharge)
        stints = ((s, s.model.drive(STINT_SECONDS * s.model.speed)) for s in robots if not s.fault)
        if (early := who_charges_early(stints)) is not None and early in ready:
            charge_up(self._context, early)


def _spacing(context: Context) -> float:
    """The metres of loop that each robot needs; 0 without traffic control.

    Where robots can seldom pass each other, it is so large that they share no loop, as they would
    only queue. Nor do those of an unpredictable patrol, which keep no distance on a loop.
    """
    site, traffic = context.site, context.traffic
    if context.options.unpredictable:
        return math.inf
    if not traffic.is_on:
        return 0.0
    sample = site.servable[:: 1 + len(site.servable) // PLACES_SAMPLED]
    roomy = sum(any(traffic.has_room(place, on) for on in site.exits[place]) for place in sample)
    if roomy < LEAST_SHARE_WITH_ROOM * len(sample):
        return 2 * sum(edge.length for edge in site.edges)
    return SPACING


def _most_useful_first(profiles: Iterable[Patroller]) -> list[Patroller]:
    """The fastest with each set of jobs, and then the others by their speed."""
    fastest = sorted(profiles, key=lambda profile: (-profile.speed, profile))
    first = {profile.skills.barred: rank for rank, profile in reversed([*enumerate(fastest)])}
    ranks = sorted(range(len(fastest)), key=lambda rank: rank not in first.values())
    return [fastest[rank] for rank in ranks]


def _is_at_work(supervisor: Supervisor) -> bool:
    is_delayed = supervisor.state is RobotState.DELAYED and supervisor.link.beat is not None
    is_fit = supervisor.fault is None or is_delayed
    return supervisor.state in AT_WORK and is_fit and not supervisor.needs_charge
