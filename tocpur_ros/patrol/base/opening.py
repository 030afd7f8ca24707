"""The plan that opens a round. A poor one gets a second look before it is handed out."""

from __future__ import annotations

from collections.abc import Mapping

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.patrol.base.offers import Offers
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.records import Now
from tocpur_ros.planning.problem import Plan, Problem


class Opening:
    def __init__(self, roster: Roster, offers: Offers, moment: Moment, now: Now) -> None:
        self._roster, self._offers = roster, offers
        self.moment, self.planned_at = moment, now
        self._robots = roster.ready()
        self._reserves = roster.reserves()
        self._hopeful = False
        self.best: tuple[Problem, Plan] | None = None

    def problem(self, estimates: Mapping[str, Estimate]) -> Problem:
        return self._offers.problem(self._robots, self.moment, estimates, hopeful=self._hopeful)

    def is_final(self, problem: Problem, plan: Plan) -> bool:
        """If not, there is another `problem` to solve."""
        before = self.best[1] if self.best else None
        if before and _serves_any(before) and len(plan.missed) >= len(before.missed):
            return True  # one more robot was no help, so it goes on charging
        self.best = (problem, plan)
        if plan.missed and self._reserves:
            self._robots.append(self._reserves.pop(0))
            return False
        ruled_out = problem.blocked or self._roster.ledger.left_out(self.moment.round)
        if ruled_out and not self._hopeful and not has_any_in_reach(problem, plan):
            self._hopeful = True  # only past failures stand in the way, so they are tried again
            return False
        return True


def has_any_in_reach(problem: Problem, plan: Plan) -> bool:
    """Such a place may yet be worth nothing, and be left out."""
    return not problem.rewards.keys() <= {*plan.unreachable}


def _serves_any(plan: Plan) -> bool:
    return any(route.serves for route in plan.routes)
