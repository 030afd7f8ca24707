"""Rounds: their phases, and for whom each is planned. `docs/architecture.md` draws the phases."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from tocpur_ros.base.context import Context, Terms
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.base.settings import RunState
from tocpur_ros.base.strategies.rounds.batteries import Batteries
from tocpur_ros.base.strategies.rounds.gathering import Gathering
from tocpur_ros.base.strategies.rounds.opening import Opening, has_any_in_reach
from tocpur_ros.base.strategies.rounds.pacing import Pacing
from tocpur_ros.base.strategies.rounds.repair import MakingUp, Repair
from tocpur_ros.base.strategies.rounds.routing import Routing
from tocpur_ros.base.strategies.strategy import Phase, Shortfall, Strategy
from tocpur_ros.learning.estimate import NEVER, Moment
from tocpur_ros.learning.policy import overdue
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Estimates, Now
from tocpur_ros.planning.problem import Plan, RoundProblem


@dataclass
class RoundsState:
    KEY = "rounds"

    repairing: bool = False
    held_up: bool = False
    requested: bool = False
    gave_up: bool = False  # stored for other processes to read; a restart tries again
    attempts: int = 0  # tries at this round so far, none of which served anything
    ways_changed: bool = False  # by the operator, in this round
    # As the last round left them, less the places served since.
    must_visits_missed: list[PlaceName] = field(default_factory=list)
    past_max_gap: list[PlaceName] = field(default_factory=list)


class Rounds(Strategy):
    """The state machine of a patrol in rounds."""

    TERMS = Terms(Purpose.PATROL, True, "round", lambda place, _: place.every or math.inf)
    problem: RoundProblem | None

    def __init__(self, context: Context, now: Now) -> None:
        super().__init__(context, now)
        self._settings, self._timing = context.settings, context.timing
        self._journal = context.journal
        self._state = state = context.states.load(RoundsState)
        state.gave_up = False
        state.must_visits_missed = sorted(self._site.must_visits & {*state.must_visits_missed})
        places = self._site.places
        state.past_max_gap = [p for p in state.past_max_gap if p in places and places[p].max_gap]
        self._routing, self._batteries = Routing(context), Batteries(context)
        self._pacing = Pacing(context, self._routing, self._batteries)
        self._making_up = MakingUp(context)
        self._is_empty_by_plan = False  # the plan serves nothing, and no fault has made it so
        self.problem = None
        self.plan = self._opening_plan = self._journal.first_plan(self._rounds.number)
        self._opening: Opening | None = None
        self._repair: Repair | None = None
        self._gathering = Gathering(context)
        self._working_at = now.steady  # when it last was not stalled
        self.phase = Phase.UNDER_WAY
        if not self._rounds.is_open or state.held_up:
            self._wait_for_a_round()
        elif state.repairing or self._roster.has_lost_a_robot:
            self._begin_repair()

    def tick(
        self, now: Now, state: RunState, estimates: Estimates | None, *, is_current: bool
    ) -> None:
        if state is not RunState.RUNNING or estimates is None or not self._is_stalled(now):
            self._working_at = now.steady
        if state is RunState.PAUSED or estimates is None or self.problem is not None:
            return
        if self.phase is Phase.REPAIRING:
            self._go_on_repairing(now, estimates, state)
        is_over = self.phase is Phase.UNDER_WAY and not any(map(self._must_wait_for, self._roster))
        if is_over and is_current:
            self._conclude(now, state, estimates)
        if self.phase is Phase.HELD_UP and is_current and self._counts(state):
            self._close(now, estimates)
        if self.phase in (Phase.BETWEEN, Phase.HELD_UP) and state is RunState.RUNNING:
            self._await_round(now, estimates)
        if self.phase is Phase.GATHERING and self._gathering.is_complete(now) and is_current:
            self._plan_opening(now, estimates)

    def on_plan(self, plan: Plan, now: Now, estimates: Estimates) -> None:
        """Repair or open the round with the plan, or set another `problem`."""
        problem, self.problem = self.problem, None
        assert problem is not None
        if self._repair is not None and self.phase is Phase.REPAIRING:
            if self._repair.on_plan(problem, plan, now):
                self.plan = plan
                self._journal.add_plan(self._rounds.number, plan)
        elif self._rounds.is_open and self._counts(RunState.RUNNING):  # by a late report
            self._wait_for_a_round()
        elif self._opening is not None and self._opening.is_final(problem, plan):
            self._open(self._opening, now)
        elif self._opening is not None:
            self.problem = self._opening.problem(estimates.places)

    def plan_again(self) -> None:
        if self._is_under_way:
            self._begin_repair()
        else:
            self._drop_problem()

    def on_ways_change(self) -> None:
        self._state.ways_changed, self._state.attempts = True, 0
        self._pacing.rests_until = -math.inf
        self._pacing.forget_too_late()
        self.plan_again()

    def on_fleet_change(self) -> None:
        self._drop_problem()

    def on_run_state(self, state: RunState) -> None:
        if state is RunState.RECALLED and self._is_under_way:
            self._enter(Phase.UNDER_WAY)
        elif state is RunState.PAUSED and self._is_under_way:
            self._begin_repair()
        self._drop_problem()

    def on_taken_away(self, supervisor: Supervisor, mission: Mission) -> None:
        number = self._rounds.number
        self.on_rest(supervisor)
        is_ours = (
            mission.purpose is Purpose.PATROL and self._is_under_way and mission.round == number
        )
        if is_ours and not self._journal.served_in(number).issuperset(mission.serves):
            self._begin_repair()

    def on_broken_tool(self, supervisor: Supervisor, place: str) -> None:
        """Give the robot's places that need the tool to other robots, within this round."""
        barred, owner = self._context.abilities.barred(supervisor), self._context.ledger.owner
        if not self._is_under_way or supervisor.purpose is not Purpose.PATROL:
            return
        if has_more := any(owner(other) == supervisor.name for other in barred):
            self._roster.hold(supervisor)
        if has_more or place in barred:
            self._begin_repair()

    def on_rest(self, supervisor: Supervisor) -> None:
        link, beat = supervisor.link, supervisor.link.beat
        if beat and 0 < beat.round <= self._rounds.number and link.took_part_in(beat.round):
            unit = "m" if supervisor.robot.shift is None else "s"
            self._journal.keep_drive(beat, supervisor.budget_in(beat.round), unit)

    def on_service(self, place: str) -> None:
        self._state.attempts = 0
        for owed in (self._state.must_visits_missed, self._state.past_max_gap):
            if place in owed:
                owed.remove(place)

    def request(self, now: Now) -> str | None:
        if self.phase is Phase.FINISHED:
            return "The last round is over."
        if self._is_under_way:
            return f"Round {self._rounds.number} is still under way."
        if not self._calendar.on_duty_for(now.date):
            return "It is outside the fleet's hours."
        self._state.requested = True
        self._pacing.forget_too_late()
        return None

    def makes_room_for_a_visit(self, now: Now) -> bool:
        """A service belongs to a round, so a visit before the first round requests that round."""
        if not self._rounds.number:
            self.request(now)
        is_opening = self.phase in (Phase.GATHERING, Phase.PLANNING, Phase.FINISHED)
        return self._rounds.number > 0 and not is_opening and not self._roster.is_mustering

    def on_visit_begun(self, supervisor: Supervisor, place: str) -> None:
        """Hold any other robot that owns the place, so that it never has two owners."""
        if (owner := self._context.ledger.owner(place)) not in (None, supervisor.name):
            self._roster.hold(self._roster.supervisors[owner])
        self.plan_again()

    @property
    def is_planning(self) -> bool:
        return self.phase in (Phase.PLANNING, Phase.REPAIRING)

    def rests_for(self, now: Now) -> float:
        return self._pacing.seconds_to_wait(now, held_up=self.phase is Phase.HELD_UP)

    def moment(self, now: Now) -> Moment:
        return self._rounds.current.moment if self._rounds.current else NEVER

    def shortfall(self, now: Now) -> Shortfall:
        state, plan, number, fruitless = self._state, self._opening_plan, self._rounds.number, ""
        if state.gave_up:
            fruitless = f"it ended after round {number}, as no robot could serve anything"
        elif state.attempts:
            fruitless = f"round {number} has served nothing, and is tried again from time to time"
        unplanned = plan.missed if plan and self._rounds.is_open else ()
        missed = tuple(sorted({*state.must_visits_missed, *unplanned}))
        unreachable = plan.unreachable if plan else ()
        return Shortfall(missed, tuple(state.past_max_gap), unreachable, (), fruitless)

    def activity(self) -> str:
        number = self._rounds.number
        match self.phase:
            case Phase.UNDER_WAY:
                return f"round {number} is under way"
            case Phase.REPAIRING:
                return f"round {number}: planning what is still open"
            case Phase.PLANNING:
                return f"planning round {self._rounds.next_number}"
            case Phase.FINISHED:
                return "all rounds are done"
            case Phase.BETWEEN if self._settings.on_request and not self._state.requested:
                return "waiting to be started"
        return f"waiting to start round {self._rounds.next_number}"

    def next_try(self, cycle: int) -> str:
        return f"next try in round {max(cycle, self._rounds.number)}"

    @property
    def _is_under_way(self) -> bool:
        return self.phase in (Phase.UNDER_WAY, Phase.REPAIRING)

    def _enter(self, phase: Phase) -> None:
        self.phase, self.problem = phase, None
        self._state.repairing = phase is Phase.REPAIRING
        self._state.held_up = self._rounds.is_open and not self._is_under_way

    def _drop_problem(self) -> None:
        """Discard any planning under way, as its problem is out of date."""
        if self.phase is Phase.REPAIRING:
            self._begin_repair()
        elif self.phase in (Phase.GATHERING, Phase.PLANNING):
            self._wait_for_a_round()

    def _wait_for_a_round(self) -> None:
        is_over = self._state.gave_up or 0 < self._settings.rounds <= self._rounds.number
        self._gathering = Gathering(self._context)
        self._context.own_methods.forget()
        self._enter(
            Phase.HELD_UP if self._rounds.is_open else Phase.FINISHED if is_over else Phase.BETWEEN
        )

    def _await_round(self, now: Now, estimates: Estimates) -> None:
        if self._is_hopeless(now):
            self._state.gave_up = True
            if self._rounds.is_open:
                self._close(now, estimates)
            self._wait_for_a_round()
        elif self._is_due(now):
            if not self._has_a_crew():
                self._batteries.call_up_a_reserve(self._routing.due(now))
            if self._has_a_crew():
                self._enter(Phase.GATHERING)

    def _has_a_crew(self) -> bool:
        return any(map(self._context.abilities.has_work, self._roster.ready()))

    def _is_due(self, now: Now) -> bool:
        requested, held_up = self._state.requested, self.phase is Phase.HELD_UP
        if not self._pacing.is_due(now, requested=requested, held_up=held_up):
            return False
        return not self._roster.is_mustering and (requested or not self._pacing.puts_off(now))

    def _is_stalled(self, now: Now) -> bool:
        """Whether only retries can help. Waiting for a person does not count, however long."""
        states = {supervisor.state for supervisor in self._roster}
        has_work = self._context.abilities.has_work
        if RobotState.CHARGING in states or not self._calendar.on_duty_for(now.date):
            return False
        if states & {RobotState.READY, RobotState.BUSY}:
            return self._state.attempts > 0 or not any(map(has_work, self._roster))
        return any(s.probation and s.probation.failed_trials for s in self._roster)

    def _is_hopeless(self, now: Now) -> bool:
        """Whether a run with a set number of rounds has stalled for long enough to give up."""
        if not self._settings.rounds or any(s.state is RobotState.ON_TRIAL for s in self._roster):
            return False
        left = self._settings.rounds - self._rounds.number + 1
        return now.steady - self._working_at > self._timing.until_giving_up(left)

    def _plan_opening(self, now: Now, estimates: Estimates) -> None:
        self._batteries.take_turns()
        if not self._has_a_crew():
            self._wait_for_a_round()
            return
        moment = self._rounds.moment(self._rounds.next_number, now)
        if not self._context.own_methods.has_answered(moment, estimates.places):
            return
        self._enter(Phase.PLANNING)
        self._opening = Opening(self._context, self._routing, moment, now)
        self.problem = self._opening.problem(estimates.places)

    def _open(self, opening: Opening, now: Now) -> None:
        assert opening.best is not None
        (problem, plan), moment, planned_at = opening.best, opening.moment, opening.planned_at
        pacing = self._pacing
        if opening.comes_too_late and not (self._state.requested or pacing.is_first_on_duty(now)):
            pacing.note_too_late(planned_at)
        if pacing.is_too_late(planned_at) or self._batteries.waits_for(plan.missed, now):
            self._wait_for_a_round()
            return
        if opening.is_cut_short and self._opening_plan:  # so mark no new places unreachable
            before = self._opening_plan.unreachable
            plan = replace(plan, unreachable=tuple(p for p in plan.unreachable if p in before))
        # These wait for a robot that is away or charging, or for one that has their jobs.
        barred = frozenset.intersection(*(frozenset(t.skills.barred) for t in problem.trips))
        plan = replace(plan, unreachable=tuple(p for p in plan.unreachable if p not in barred))
        self._rounds.open(moment, planned_at, due_from=pacing.on_duty_since(planned_at))
        self._rounds.excuse(self._routing.shut(planned_at).places, now)
        self._context.ledger.begin_cycle(moment.round)
        self._enter(Phase.UNDER_WAY)
        self.plan = self._opening_plan = plan
        self._state.requested = self._state.ways_changed = False
        self._making_up = MakingUp(self._context)
        ends = {s.robot.end_place(self._site.depot) for s in self._roster}
        can_get_home = sum(trip.end in ends for trip in problem.trips)
        is_whole = sum(not s.kept.withdrawn for s in self._roster) == can_get_home
        self._is_empty_by_plan = not any(route.serves for route in plan.routes) and (
            (is_whole and not opening.has_failed_ways) or has_any_in_reach(*opening.best)
        )
        crew = (self._roster.supervisors[trip.robot] for trip in problem.trips)
        self._is_empty_by_plan &= not all(self._context.dumps.is_stuck_full(s, now) for s in crew)
        pacing.on_opened(confined=opening.has_failed_ways and bool(plan.unreachable))
        self._journal.add_plan(moment.round, plan)
        self._routing.hand_out(problem, plan.routes, now)

    def _begin_repair(self) -> None:
        assert self._rounds.current is not None
        self._enter(Phase.REPAIRING)
        self._repair = Repair(self._context, self._routing, self._rounds.current.moment)
        self._pacing.on_repair()

    def _go_on_repairing(self, now: Now, estimates: Estimates, state: RunState) -> None:
        assert self._repair is not None
        has_rewards = self._context.own_methods.has_answered(self.moment(now), estimates.places)
        if state is RunState.RUNNING and has_rewards and not self._roster.is_mustering:
            self.problem = self._repair.next_problem(estimates.places, now)
        if self._repair.done or state is RunState.RECALLED:
            self._enter(Phase.UNDER_WAY)

    def _must_wait_for(self, supervisor: Supervisor) -> bool:
        mission = supervisor.link.mission
        if mission is None or mission.round != self._rounds.number or not supervisor.is_awaited:
            return False
        return mission.purpose in (Purpose.PATROL, Purpose.HOLD, Purpose.STOP)

    def _counts(self, state: RunState) -> bool:
        return state is RunState.RECALLED or self._journal.has_served_in(self._rounds.number)

    def _conclude(self, now: Now, state: RunState, estimates: Estimates) -> None:
        ways_changed = self._state.ways_changed
        if state is RunState.RUNNING and self._making_up.goes_on(now, ways_changed=ways_changed):
            return
        if self._counts(state):
            self._close(now, estimates)
            self._pacing.keep_the_usual_pace(now)
        elif self._is_empty_by_plan:
            self._close(now, estimates)
            self._pacing.rests_until = now.steady + self._timing.grace  # else rounds would spin
        else:
            if not self._state.ways_changed:  # else the operator is the cause, and it starts again
                self._pacing.rests_until = now.steady + self._timing.rest_after(
                    self._state.attempts
                )
                self._state.attempts += 1
            self._wait_for_a_round()

    def _close(self, now: Now, estimates: Estimates) -> None:
        state, rounds, number = self._state, self._rounds, self._rounds.number
        rounds.excuse(self._calendar.shut(now.date).places, now)
        rounds.close(self.moment(now), now, estimates.places)
        owed = self._site.must_visits.difference(rounds.state.excused)
        state.must_visits_missed = sorted(owed and owed - self._journal.served_in(number))
        excused = {*rounds.state.excused, *rounds.state.excused_before}
        past = overdue(self._site, estimates.places, number)
        state.past_max_gap = [place for place in past if place not in excused]
        state.attempts, self._pacing.rests_until = 0, -math.inf
        self._wait_for_a_round()
