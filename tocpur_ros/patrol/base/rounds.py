"""Rounds: when to plan, and for whom. `docs/architecture.md` draws the phases."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import Any

from tocpur_ros.patrol.base.clock import RoundClock
from tocpur_ros.patrol.base.journal import Journal, Round
from tocpur_ros.patrol.base.offers import Offers
from tocpur_ros.patrol.base.opening import Opening, has_any_in_reach
from tocpur_ros.patrol.base.repair import Repair
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.base.settings import Mode, PatrolSettings
from tocpur_ros.patrol.base.supervisor import RobotState, Supervisor
from tocpur_ros.patrol.base.trips import way_to_park
from tocpur_ros.patrol.missions import Dock, Mission, Purpose, Word
from tocpur_ros.patrol.records import Estimates, Now
from tocpur_ros.planning.problem import Plan, Problem
from tocpur_ros.site.hours import Span
from tocpur_ros.site.model import Site
from tocpur_ros.site.walks import shortest_walk

FEWEST_GRACES_TO_GIVE_UP = 4


class Phase(Word):
    """Where a patrol is in the cycle of a round."""

    BETWEEN = "between"
    GATHERING = "gathering"  # robots return to their starts
    PLANNING = "planning"
    UNDER_WAY = "under way"
    REPAIRING = "repairing"
    HELD_UP = "held up"  # the round has served nothing, so it does not count, and is tried again
    FINISHED = "finished"


class Rounds:
    """The state machine of a patrol in rounds.

    While `problem` is set, the node or simulator solves it and passes the result to `on_plan`.
    """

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
        self._offers = Offers(site, settings, journal, roster)
        self.current = journal.latest_round()
        started = self.current.started if self.current else None
        self._clock = RoundClock(
            settings, started, saved.get("date_stepped", False), now, saved.get("lateness", 0.0)
        )
        self.requested: bool = saved.get("requested", False)
        # tries at this round so far, none of which served anything
        self.attempts: int = saved.get("attempts", 0)
        self._idle_by_right = False  # the plan is empty, and no fault has made it so
        self._confined = False  # blocked corridors keep the robots in one part of the site
        # seconds taken by the last rounds that were unbroken and not confined
        self._durations: deque[float] = deque(maxlen=3)
        self._closed: deque[frozenset[str]] = deque(maxlen=2)
        # no restart, pause or repair in this round, so its duration is typical
        self._unbroken = False
        self.problem: Problem | None = None
        self.plan = self.opening_plan = journal.first_plan(self.number)
        self.gave_up = False
        self._opening: Opening | None = None
        self._repair: Repair | None = None
        self._returned: set[str] = set()
        self._done_for: Span | None = None  # the span of hours in which no further round fits
        self._rests_until, self._working_at = -math.inf, now.steady
        self.phase = Phase.UNDER_WAY
        if not self.is_open or saved.get("held_up"):
            self._wait_for_a_round()
        elif saved.get("regrouping") or roster.has_lost_a_robot:
            self._begin_repair()

    def saved(self) -> dict[str, Any]:
        return {
            "regrouping": self.phase is Phase.REPAIRING,
            "held_up": self.is_open and not self._is_out,
            "attempts": self.attempts,
            "gave_up": self.gave_up,  # for whoever watches; a new start tries again
            "requested": self.requested,
            "date_stepped": self._clock.stepped,
            "lateness": self._clock.lateness,
        }

    @property
    def number(self) -> int:
        return self.current.moment.round if self.current else 0

    @property
    def is_open(self) -> bool:
        return self.current is not None and self.current.ended is None

    @property
    def has_use_for_every_robot(self) -> bool:
        """Whether a plan is being made, so that no robot should be sent home just now."""
        return self.phase in (Phase.PLANNING, Phase.REPAIRING)

    @property
    def _is_out(self) -> bool:
        return self.phase in (Phase.UNDER_WAY, Phase.REPAIRING)

    def request(self, now: Now) -> str | None:
        """Ask for a round. Returns None, or the reason why none can be started."""
        if self._is_out:
            return f"Round {self.number} is still under way."
        if not self._roster.calendar.on_duty_for(now.date):
            return "It is outside the fleet's hours."
        self.requested = True
        return None

    def rests_for(self, now: Now) -> float:
        """Seconds for which the calendar and `period` let no round start."""
        opening = self._roster.calendar.until_next_opening(now.date)
        if self._is_closed(now):
            return opening
        due = 0.0 if self._is_first_on_duty(now) else self._clock.until_due(now)
        return max(0.0, min(due, opening))

    def excused(self, now: Now) -> frozenset[str]:
        """Places that are outside their hours, or were in this round or the last."""
        return self._offers.shut(now).places.union(*self._closed)

    def _is_closed(self, now: Now) -> bool:
        """Whether the fleet or all places are closed, or too little time is left for a round."""
        calendar, date = self._roster.calendar, now.date
        if calendar.is_empty:
            return False
        if not calendar.on_duty_for(date) or self._done_for == calendar.span(calendar.hours, date):
            return True
        return self._offers.shut(now).places.issuperset(self._site.servable)

    def _is_first_on_duty(self, now: Now) -> bool:
        return now.date - self._on_duty_since(now) < self._clock.elapsed(now)

    def _on_duty_since(self, now: Now) -> float:
        return self._roster.calendar.span(self._roster.calendar.hours, now.date)[0]

    def on_taken_away(self, mission: Mission) -> None:
        """Repair the round, if a mission that was taken from its robot left places unserved."""
        ours = mission.purpose is Purpose.PATROL and self._is_out and mission.round == self.number
        if ours and not self._journal.served_in(self.number).issuperset(mission.serves):
            self._begin_repair()

    def on_mode(self, mode: Mode) -> None:
        """React to a new mode. The caller has stopped all robots, unless it is `RUNNING`."""
        if mode is Mode.RECALLED and self._is_out:
            self.phase, self.problem = Phase.UNDER_WAY, None
        elif mode is Mode.PAUSED and self._is_out:
            self._begin_repair()
        self.drop_problem()

    def plan_again(self) -> None:
        """Plan anew, because the operator has changed what may be driven, or by whom."""
        if self._is_out:
            self._begin_repair()
        else:
            self.drop_problem()

    def drop_problem(self) -> None:
        """Discard any planning under way, as its problem is out of date."""
        if self.phase is Phase.REPAIRING:
            self._begin_repair()
        elif self.phase in (Phase.GATHERING, Phase.PLANNING):
            self._returned = set()
            self._wait_for_a_round()

    def tick(self, now: Now, mode: Mode, estimates: Estimates | None) -> None:
        """Advance through as many phases as are due."""
        self._clock.watch(now)
        if mode is not Mode.RUNNING or estimates is None or not self._is_stalled(now):
            self._working_at = now.steady
        if mode is Mode.PAUSED or estimates is None or self.problem is not None:
            return
        current = estimates.includes >= self._roster.observed
        if self.phase is Phase.REPAIRING:
            self._go_on_repairing(now, estimates, mode)
        if self.phase is Phase.UNDER_WAY and current and not any(map(self._is_in, self._roster)):
            self._conclude(now, mode, estimates)
        if self.phase is Phase.HELD_UP and current and self._counts(mode):
            self._close(now, estimates)
        if self.phase in (Phase.BETWEEN, Phase.HELD_UP) and mode is Mode.RUNNING:
            self._await_round(now, estimates)
        if self.phase is Phase.GATHERING and self._gather(now) and current:
            self._plan_opening(now, estimates)

    def on_plan(self, plan: Plan, now: Now, estimates: Estimates) -> None:
        """Take the solver's plan: repair or open the round with it, or set another `problem`."""
        problem, self.problem = self.problem, None
        assert problem is not None
        if self._repair is not None and self.phase is Phase.REPAIRING:
            if self._repair.on_plan(problem, plan, now):
                self.plan = plan
                self._journal.add_plan(self.number, plan)
        elif self.is_open and self._counts(Mode.RUNNING):  # a late report has made it count
            self._wait_for_a_round()
        elif self._opening is not None and self._opening.is_final(problem, plan):
            self._open(self._opening, now)
        elif self._opening is not None:
            self.problem = self._opening.problem(estimates.places)

    def _wait_for_a_round(self) -> None:
        self.problem = None
        if self.is_open:
            self.phase = Phase.HELD_UP
        elif self.gave_up or 0 < self._settings.rounds <= self.number:
            self.phase = Phase.FINISHED
        else:
            self.phase = Phase.BETWEEN

    def _await_round(self, now: Now, estimates: Estimates) -> None:
        if self._is_hopeless(now):
            self.gave_up = True
            if self.is_open:
                self._close(now, estimates)
            self._wait_for_a_round()
        elif self._is_due(now) and not self._roster.is_mustering:
            if not self._roster.ready() and any(s > 0 for s in self._offers.due(now).values()):
                self._roster.call_up_a_reserve()
            if self._roster.ready():
                self.phase = Phase.GATHERING

    def _is_due(self, now: Now) -> bool:
        if self._is_closed(now):
            return False
        if self.requested:
            return True
        if now.steady < self._rests_until:
            return False
        if self.phase is Phase.HELD_UP:
            return True
        return not self._settings.on_request and not self.rests_for(now)

    def _is_stalled(self, now: Now) -> bool:
        """Whether only retries can help. Waiting for a person does not count, however long."""
        states = {supervisor.state for supervisor in self._roster}
        if RobotState.CHARGING in states or not self._roster.calendar.on_duty_for(now.date):
            return False
        if states & {RobotState.READY, RobotState.BUSY}:
            return self.attempts > 0
        return any(s.probation and s.probation.failed_trials for s in self._roster)

    def _is_hopeless(self, now: Now) -> bool:
        """Whether a run with a set number of rounds has stalled for long enough to give up.

        It waits `grace` for each round that is left.
        """
        if any(s.state is RobotState.ON_TRIAL for s in self._roster):
            return False
        left = max(FEWEST_GRACES_TO_GIVE_UP, self._settings.rounds - self.number + 1)
        waited = now.steady - self._working_at
        return self._settings.rounds > 0 and waited > left * self._settings.rest_after(0)

    def _gather(self, now: Now) -> bool:
        """True once the robots are at their starts, and no healthy one is still on its way."""
        for supervisor in self._roster.ready():
            if supervisor.name not in self._returned:
                self._returned.add(supervisor.name)
                self._send_to_start(supervisor)
        on_their_way = any(s.will_soon_be_ready(now) for s in self._roster)
        if not on_their_way and not self._roster.ready():
            self._wait_for_a_round()
            return False
        return not on_their_way

    def _send_to_start(self, supervisor: Supervisor) -> None:
        beat, robot, site = supervisor.link.beat, supervisor.robot, self._site
        assert beat is not None
        avoided = self._roster.avoided(self._next_number)
        way = shortest_walk(site, beat.place, robot.start_place(site.depot), avoided)
        if supervisor.link.took_part_in(self._next_number):  # this also gives it its budget back
            way = way or way_to_park(site, robot, beat.place, avoided)
        elif way is None or len(way) == 1:
            return
        elif not beat.parked and not self.number:
            return  # the very first round begins where the robot stands
        self._roster.assign(supervisor, Purpose.RETURN, (Dock(way),), avoided)

    @property
    def _next_number(self) -> int:
        return self.number + (not self.is_open)

    def _plan_opening(self, now: Now, estimates: Estimates) -> None:
        self._roster.take_turns_to_charge()
        if not self._roster.ready():
            self._wait_for_a_round()
            return
        last = self.current.moment if self.current else None
        moment = self._clock.moment(self._next_number, last, now)
        self.phase, self._opening = Phase.PLANNING, Opening(self._roster, self._offers, moment, now)
        self.problem = self._opening.problem(estimates.places)

    def _open(self, opening: Opening, now: Now) -> None:
        assert opening.best is not None
        (problem, plan), moment, planned_at = opening.best, opening.moment, opening.planned_at
        if opening.comes_too_late and not self._is_first_on_duty(now):
            calendar = self._roster.calendar
            self._done_for, self._returned = calendar.span(calendar.hours, planned_at.date), set()
            self._wait_for_a_round()
            return
        # a short round says nothing of what is in reach
        if opening.is_cut_short and self.opening_plan:
            before = self.opening_plan.unreachable
            plan = replace(plan, unreachable=tuple(p for p in plan.unreachable if p in before))
        if self.current is not None and self._clock.has_lost_count(planned_at):
            self._journal.add_clock_break(moment.round)
        self._clock.begin_round(planned_at, self._on_duty_since(planned_at))
        self.current = Round(moment, now.date, None)
        self.plan = self.opening_plan = plan
        self.phase, self.requested, self._returned = Phase.UNDER_WAY, False, set()
        empty = not any(route.serves for route in plan.routes)
        fit = sum(not s.withdrawn for s in self._roster) == len(plan.routes)
        self._idle_by_right = empty and (
            (fit and not opening.has_failed_ways) or has_any_in_reach(problem, plan)
        )
        self._confined, self._unbroken = opening.has_failed_ways and bool(plan.unreachable), True
        self._journal.open_round(moment, now.date)
        self._journal.add_plan(moment.round, plan)
        self._roster.begin_round(moment.round)
        self._offers.hand_out(problem, plan.routes, now)
        self._closed.append(self._offers.shut(planned_at).places)
        for place in sorted(self._closed[-1]):
            if self._site.places[place].must_visit or self._site.places[place].max_gap:
                self._journal.add_incident(moment.round, now.date, "closed", place, "")

    def _begin_repair(self) -> None:
        assert self.current is not None
        self.phase, self.problem, self._unbroken = Phase.REPAIRING, None, False
        self._repair = Repair(self._roster, self._offers, self.current.moment)

    def _go_on_repairing(self, now: Now, estimates: Estimates, mode: Mode) -> None:
        assert self._repair is not None
        if mode is Mode.RUNNING and not self._roster.is_mustering:
            self.problem = self._repair.next_problem(estimates.places, now)
        if self._repair.done or mode is Mode.RECALLED:
            self.phase = Phase.UNDER_WAY

    def _is_in(self, supervisor: Supervisor) -> bool:
        """Whether the round must wait for this robot."""
        mission = supervisor.link.mission
        if mission is None or mission.round != self.number or not supervisor.is_awaited:
            return False
        return mission.purpose in (Purpose.PATROL, Purpose.HOLD, Purpose.STOP)

    def _counts(self, mode: Mode) -> bool:
        return mode is Mode.RECALLED or self._journal.has_served_in(self.number)

    def _conclude(self, now: Now, mode: Mode, estimates: Estimates) -> None:
        if self._counts(mode):
            self._close(now, estimates)
            self._keep_the_usual_pace(now)
        elif self._idle_by_right:
            self._close(now, estimates)
            self._rests_until = now.steady + self._settings.grace  # else rounds would spin
        else:
            self._rests_until = now.steady + self._settings.rest_after(self.attempts)
            self.attempts += 1
            self._wait_for_a_round()

    def _keep_the_usual_pace(self, now: Now) -> None:
        """When robots are confined, rest until a usual round's time has passed.

        Otherwise the few places in reach would make rounds very short, and every round ages all the
        other places.
        """
        took = self._clock.elapsed(now)
        if self._confined:
            usual = min(self._durations, default=self._settings.grace)
            self._rests_until = now.steady + usual - took
        elif self._unbroken:
            self._durations.append(took)

    def _close(self, now: Now, estimates: Estimates) -> None:
        assert self.current is not None
        self.current = replace(self.current, ended=now.date)
        self.attempts, self._rests_until = 0, -math.inf
        self._journal.close_round(self.current.moment, now.date, estimates.places)
        self._wait_for_a_round()
