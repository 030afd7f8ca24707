"""Which plan is in use: when to make another, and whether that is worth the change."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

from tocpur_ros.planning.loops.problem import LoopPlan, LoopProblem
from tocpur_ros.site.model import Site

PLANS_KEPT = 32
RATES_MOVED = 0.04  # look for a new plan once this share of all growth has moved to other places
LEAST_GAIN = 0.015  # the share of idleness that a new plan must save to be adopted
LONGEST_REST = 32  # laps between two looks for a better plan


class KeptPlan(NamedTuple):
    """A plan, with the rates, and the times of doors and lifts, for which it is the best known."""

    plan: LoopPlan
    rates: Mapping[str, float]
    priced: Site


class PlanKeeper:
    """Keeps recent plans, so that a situation that recurs gets its earlier plan at once."""

    def __init__(self) -> None:
        self.problem: LoopProblem | None = None  # for the node or simulator to solve
        self.in_use: LoopPlan | None = None
        self.fits = False  # the plan in use is for the fleet and the site as they are
        self._answers: dict[Hashable, KeptPlan] = {}
        self._rest, self._rests_until = 1, -math.inf

    def ask(self, problem: LoopProblem, lap: int) -> None:
        """Use the kept plan for `problem`, if any. Set `self.problem` if solving is called for."""
        key = _key(problem)
        if self.problem is not None and _key(self.problem) == key:
            return
        self.problem, answer = None, self._answers.pop(key, None)
        self.fits = answer is not None
        if answer is not None:
            self._answers[key], self.in_use = answer, answer.plan
            if lap < self._rests_until:
                return
            if answer.priced is problem.site and _moved(answer.rates, problem.rates) < RATES_MOVED:
                return
        self._rests_until = lap + self._rest
        self.problem = replace(problem, start=self.in_use.loops if self.in_use else ())

    def on_plan(self, plan: LoopPlan) -> None:
        """Adopt the solver's plan, unless it is barely better than the one kept for its problem."""
        problem, self.problem = self.problem, None
        assert problem is not None
        before = self._answers.pop(_key(problem), None)
        if before and plan.idleness > (1 - LEAST_GAIN) * plan.start_idleness:
            plan, self._rest = before.plan, min(LONGEST_REST, 2 * self._rest)
        else:
            self._rest = max(1, self._rest // 2)
        self._answers[_key(problem)] = KeptPlan(plan, problem.rates, problem.site)
        self.in_use, self.fits = plan, True
        if len(self._answers) > PLANS_KEPT:
            del self._answers[next(iter(self._answers))]


def _key(problem: LoopProblem) -> Hashable:
    places, every = frozenset(problem.rates), frozenset(problem.every.items())
    return problem.patrollers, places, every, problem.blocked


def _moved(before: Mapping[str, float], after: Mapping[str, float]) -> float:
    first, second = sum(before.values()), sum(after.values())
    return sum(abs(before[place] / first - after[place] / second) for place in after) / 2
