"""Whole rounds of the fleet, for a closer bound where the round planner can prove its plans.

Robots that are priced one by one may all be paid for the same place in the same round. And they
need not fit the must-visits in between them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.problem import RoundProblem, SolverSettings
from tocpur_ros.planning.rounds.solve import plan_within
from tocpur_ros.planning.schedules.pool import Pool, Tour

MOST_FOR_A_PLAN = 0.25  # seconds
WORK_PER_PLAN = 2e-3


class Teams:
    """The rounds planned so far, each kept as one robot's route. Their own join the pool."""

    def __init__(self, problem: RoundProblem, pool: Pool, seed: int) -> None:
        self._problem, self._pool, self._settings = problem, pool, SolverSettings(seed=seed)
        self.robots_of_kind = np.ones(1, np.int64)
        self.tours: list[Tour] = []
        self.kind_of_route: list[int] = []
        self.is_provable = self.meets_must_visits = True  # so far

    def plan(self, prices: Floats, effort: Effort) -> tuple[list[int], float]:
        """Each robot's route in the pool, and what no round with the must-visits can beat."""
        problem, pool = self._problem, self._pool
        by_name = dict(zip(problem.site.places, prices.tolist(), strict=True))
        rewards = {place: by_name[place] for place in problem.rewards}
        plan = plan_within(replace(problem, rewards=rewards), self._settings, effort)
        effort.spend(WORK_PER_PLAN)
        self.is_provable &= plan.status == "optimal"
        self.meets_must_visits &= not plan.missed
        kinds = pool.kind_of_robot.tolist()
        routes = [pool.add(kind, route) for kind, route in zip(kinds, plan.routes, strict=True)]
        self.tours.append(tuple(place for route in routes for place in pool.tours[route]))
        self.kind_of_route.append(0)
        return routes, plan.bound

    def prove(self, prices: Floats, effort: Effort) -> float:
        return self.plan(prices, effort.share(1.0, MOST_FOR_A_PLAN))[1]
