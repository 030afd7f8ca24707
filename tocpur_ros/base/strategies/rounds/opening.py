"""Chooses the plan that opens a round, and solves again if the first plan is poor."""

from __future__ import annotations

from collections.abc import Mapping

from tocpur_ros.base.context import Context
from tocpur_ros.base.strategies.rounds.routing import Routing
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.records import Now
from tocpur_ros.planning.problem import Plan, RoundProblem

FULL_LENGTH_EVERY = 6  # rounds


class Opening:
    """Offers the solver one problem after another, and keeps the best plan.

    If a must-visit or a due place is left out, it tries a round of full length, and then adds
    robots that are charging. If nothing is in reach, it offers the ways that have failed before.
    Last, it tries without the closing time, to tell whether that is the cause.
    """

    def __init__(self, context: Context, routing: Routing, moment: Moment, now: Now) -> None:
        self._context, self._routing, roster = context, routing, context.roster
        self.moment, self.planned_at = moment, now
        self._robots = roster.ready()
        self._ready = len(self._robots)
        self._reserves = roster.reserves()
        self._hopeful = self._ignores_closing = False
        # Whether only the end of the fleet's hours keeps out must-visits, or all places.
        self.comes_too_late = False
        self._due = routing.due(now)
        # If places are late even with short rounds, a full one now and then serves the far ones.
        in_vain = moment.round - context.waits.late_in_round < FULL_LENGTH_EVERY / 2
        is_full_length = in_vain and moment.round % FULL_LENGTH_EVERY == 0
        self._brisk = bool(context.waits.limits) and not is_full_length
        self.best: tuple[RoundProblem, Plan] | None = None

    def problem(self, estimates: Mapping[str, Estimate]) -> RoundProblem:
        problem = self._routing.problem(
            *(self._robots, self.moment, estimates, self.planned_at),
            hopeful=self._hopeful,
            brisk=self._brisk,
            endless=self._ignores_closing,
        )
        return self._routing.with_prospect(problem, self.moment, estimates)

    @property
    def has_failed_ways(self) -> bool:
        """Whether the best plan avoids any way besides those that are closed or out of hours."""
        assert self.best is not None
        return bool(self.best[0].blocked - self._routing.shut(self.planned_at).arcs)

    @property
    def is_cut_short(self) -> bool:
        """Whether a closing time makes the round shorter than it could be."""
        seconds = self._routing.longest_round()
        return self._context.calendar.time_left(self.planned_at.date, seconds) < seconds

    def is_final(self, problem: RoundProblem, plan: Plan) -> bool:
        """Keep the plan if it is the best so far. False if there is another `problem` to try."""
        before = self.best[1] if self.best else None
        if self._ignores_closing and before:
            saves_a_must_visit = len(plan.missed) < len(before.missed)
            self.comes_too_late = saves_a_must_visit or _serves_any(plan) > _serves_any(before)
            return True
        is_better = not (
            before and _serves_any(before) and self._shortfall(plan) >= self._shortfall(before)
        )
        if is_better:
            self.best = (problem, plan)
        elif len(self._robots) > self._ready:
            self._robots.pop()  # one more robot was no help, so it goes on charging
            return not self._tries_without_closing()
        if any(self._shortfall(plan)) and self._brisk:
            self._brisk = False
            return False
        if any(self._shortfall(plan)) and self._reserves:
            self._robots.append(self._reserves.pop(0))
            return False
        ruled_out = self.has_failed_ways or self._context.ledger.left_out(self.moment.round)
        if ruled_out and not self._hopeful and not has_any_in_reach(problem, plan):
            self._hopeful = True  # only past failures stand in the way, so they are tried again
            return False
        return not self._tries_without_closing()

    def _tries_without_closing(self) -> bool:
        assert self.best is not None
        plan, on_duty = self.best[1], self._context.calendar.on_duty_for(self.planned_at.date)
        is_poor = bool(plan.missed) or not _serves_any(plan)
        self._ignores_closing = is_poor and on_duty < self._routing.longest_round()
        return self._ignores_closing

    def _shortfall(self, plan: Plan) -> tuple[int, int]:
        served = (place for route in plan.routes for place in route.serves)
        return len(plan.missed), len(self._due.keys() - served)


def has_any_in_reach(problem: RoundProblem, plan: Plan) -> bool:
    """Whether any offered place is in reach, even if the plan leaves it out as worthless."""
    return not problem.rewards.keys() <= {*plan.unreachable}


def _serves_any(plan: Plan) -> bool:
    return any(route.serves for route in plan.routes)
