"""Chooses the plan that opens a round, and solves again if the first plan is poor."""

from __future__ import annotations

from collections.abc import Mapping

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.patrol.base.offers import Offers
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.records import Now
from tocpur_ros.planning.problem import Plan, Problem

FULL_LENGTH_EVERY = 6  # rounds


class Opening:
    """Offers the solver one problem after another, and keeps the best plan.

    If a must-visit or a due place is left out, it tries a round of full length, and then adds
    robots that are charging. If nothing is in reach, it offers the ways that have failed before.
    """

    def __init__(self, roster: Roster, offers: Offers, moment: Moment, now: Now) -> None:
        self._roster, self._offers = roster, offers
        self.moment, self.planned_at = moment, now
        self._robots = roster.ready()
        self._ready = len(self._robots)
        self._reserves = roster.reserves()
        self._hopeful = False
        self._due = offers.due(now)
        # If places are late even with short rounds, run a full one now and then, for the far
        # places.
        in_vain = moment.round - roster.visits.late_in_round < FULL_LENGTH_EVERY / 2
        is_full_length = in_vain and moment.round % FULL_LENGTH_EVERY == 0
        self._brisk = bool(roster.visits.limits) and not is_full_length
        self.best: tuple[Problem, Plan] | None = None

    def problem(self, estimates: Mapping[str, Estimate]) -> Problem:
        return self._offers.problem(
            *(self._robots, self.moment, estimates, self.planned_at),
            hopeful=self._hopeful,
            brisk=self._brisk,
        )

    @property
    def has_failed_ways(self) -> bool:
        """Whether the best plan avoids any way besides those that are closed or out of hours."""
        assert self.best is not None
        return bool(self.best[0].blocked - self._offers.shut(self.planned_at).arcs)

    @property
    def is_cut_short(self) -> bool:
        """Whether a closing time makes the round shorter than it could be."""
        seconds = self._offers.longest_round()
        return self._roster.calendar.time_left(self.planned_at.date, seconds) < seconds

    @property
    def comes_too_late(self) -> bool:
        """Whether the fleet's hours end too soon to serve anything, or to serve the must-visits."""
        assert self.best is not None
        plan, date = self.best[1], self.planned_at.date
        is_short = self._roster.calendar.on_duty_for(date) < self._offers.longest_round()
        return is_short and (bool(plan.missed) or not _serves_any(plan))

    def is_final(self, problem: Problem, plan: Plan) -> bool:
        """Keep the plan if it is the best so far. False if there is another `problem` to try."""
        before = self.best[1] if self.best else None
        is_better = not (
            before and _serves_any(before) and self._shortfall(plan) >= self._shortfall(before)
        )
        if is_better:
            self.best = (problem, plan)
        elif len(self._robots) > self._ready:
            return True  # one more robot was no help, so it goes on charging
        if any(self._shortfall(plan)) and self._brisk:
            self._brisk = False
            return False
        if any(self._shortfall(plan)) and self._reserves:
            self._robots.append(self._reserves.pop(0))
            return False
        ruled_out = self.has_failed_ways or self._roster.ledger.left_out(self.moment.round)
        if ruled_out and not self._hopeful and not has_any_in_reach(problem, plan):
            self._hopeful = True  # only past failures stand in the way, so they are tried again
            return False
        return True

    def _shortfall(self, plan: Plan) -> tuple[int, int]:
        served = (place for route in plan.routes for place in route.serves)
        return len(plan.missed), len(self._due.keys() - served)


def has_any_in_reach(problem: Problem, plan: Plan) -> bool:
    """Whether any offered place is in reach, even if the plan leaves it out as worthless."""
    return not problem.rewards.keys() <= {*plan.unreachable}


def _serves_any(plan: Plan) -> bool:
    return any(route.serves for route in plan.routes)
