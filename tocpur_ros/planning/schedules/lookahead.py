"""Plans a patrol's round with the next ones in mind, where the fleet cannot cover the site.

It keeps a rota for the coming rounds, and improves it before each. A place's reward is then its
backlog times the rounds until the rota would serve it anyway.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from tocpur_ros.planning.compiled import announcing_compilation
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.problem import Plan, Prospect, RoundProblem, SolverSettings
from tocpur_ros.planning.rounds.solve import plan_within, prepare, rehearsal
from tocpur_ros.planning.schedules.bound import guess_prices
from tocpur_ros.planning.schedules.pool import Pool
from tocpur_ros.planning.schedules.problem import Demands
from tocpur_ros.planning.schedules.rota import RotaSearch
from tocpur_ros.planning.schedules.rota_kernels import Costs, Rota

HORIZON = 16  # rounds
HOT, COLD = 0.02, 0.002  # temperatures, as shares of what a good route earns
MOVES_PER_CHOICE, MOST_CHOICES = 100, 50  # for each route of the rota
RATES_MOVED = 0.03  # the share of all growth that must move to other places, for new prices
MOST_ROUTES = 3000  # then it starts afresh, so that memory stays flat
LEAST_GAIN = 0.003  # of a horizon's backlog; the rates are too uncertain to act on less
SHARE = 0.5  # of the effort; the rest is for the round itself

_prepared = threading.Event()


def load_kernels(announce: Callable[[str], None]) -> None:
    """Compile or load the code, outside any time limit."""
    if not _prepared.is_set():
        problem = rehearsal(3)
        prospect = Prospect(problem.rewards, dict.fromkeys(problem.rewards, 2), 1, None, {})
        with announcing_compilation(announce):
            _Ahead(problem, 0).rewards(problem, prospect, Effort(work=0.01))
        _prepared.set()


def solve(
    problem: RoundProblem,
    prospect: Prospect,
    settings: SolverSettings,
    cancel: threading.Event | None,
) -> Plan:
    """The plan's reward and bound are in the rewards that the rota gives."""
    prepare(problem.site, problem.trips, settings, lambda _: None)
    load_kernels(lambda _: None)
    began, effort = time.monotonic(), Effort.of(settings, cancel)
    memory = prospect.memory
    key: Hashable = problem.trips, problem.blocked, problem.times, tuple(problem.rewards)
    if key not in memory or len(memory[key].pool.tours) > MOST_ROUTES:
        memory.clear()
        memory[key] = _Ahead(problem, settings.seed)
    ahead: _Ahead = memory[key]
    rewards = ahead.rewards(problem, prospect, effort.share(SHARE))
    plan = plan_within(replace(problem, rewards=rewards or problem.rewards), settings, effort)
    for kind, route in zip(ahead.pool.kind_of_robot.tolist(), plan.routes, strict=True):
        ahead.pool.add(kind, route)
    return replace(plan, seconds=time.monotonic() - began)


class _Ahead:
    """What is kept from round to round, for as long as the robots and the ways stay the same."""

    def __init__(self, problem: RoundProblem, seed: int) -> None:
        self.pool, self._seed = Pool(problem, seed), seed
        self._routes = np.tile(self.pool.kind_of_robot, (HORIZON, 1))  # the ones with no stops
        self._latest_prices = self._priced_at = np.zeros(len(problem.site.places))
        self._is_rough = True  # time ran out before the prices settled

    def rewards(
        self, problem: RoundProblem, prospect: Prospect, effort: Effort
    ) -> dict[str, float]:
        """Empty until every place in reach has been served, and if a rota would gain nothing."""
        pool, names = self.pool, problem.site.places
        in_reach = problem.rewards.keys() - pool.unreachable
        if not in_reach <= prospect.waited.keys() or all(prospect.waited[p] == 1 for p in in_reach):
            return {}
        demands = Demands.of(replace(problem, rewards=prospect.rates), pool.unreachable)
        prices = self._prices(demands, effort.share(0.5))
        waited = np.array([prospect.waited.get(name, 1) for name in names])
        length, nothing = min(HORIZON, prospect.rounds_left or HORIZON), np.zeros(len(names))
        # Later rounds fade out, or the rota would bend its first rounds to suit its last.
        fading = 0.0 if length == prospect.rounds_left else 1 / HORIZON
        sums = np.append(0.0, np.cumsum(1 - (fading * np.arange(length)) ** 2))
        costs = Costs(demands.rates, demands.gaps, nothing, nothing, waited, sums)
        search = RotaSearch(pool, costs, prices, self._seed + prospect.round)
        usual = search.rota(self._one_by_one(costs))
        before = min(search.rota(self._routes[:length].tolist()), usual, key=partial(_cost, costs))
        rota = search.rota(before.routes.tolist())
        earned = pool.most_known(np.maximum(prices, demands.rates)).max()
        moves = MOVES_PER_CHOICE * min(MOST_CHOICES, len(pool.tours)) * rota.routes.size
        search.anneal(rota, moves, HOT * earned, COLD * earned, effort)
        rota = min(before, rota, key=partial(_cost, costs))
        self._routes[:length] = np.roll(rota.routes, -1, axis=0)
        if _cost(costs, rota) > (1 - LEAST_GAIN * HORIZON / length) * _cost(costs, usual):
            return {}
        savings = dict(zip(names, search.savings(rota, 0).tolist(), strict=True))
        return {place: savings[place] for place in problem.rewards}

    def _one_by_one(self, costs: Costs) -> list[list[int]]:
        """The known routes that the policy would choose if it looked no further than each round."""
        pool, waited, rounds = self.pool, costs.waited.copy(), []
        for _ in costs.weights[1:]:
            rewards, chosen = costs.rates * waited * (waited + 1), []
            for kind in pool.kind_of_robot.tolist():
                chosen.append(int(pool.ranked(kind, rewards)[0]))
                served = list(pool.tours[chosen[-1]])
                rewards[served] = waited[served] = 0
            rounds.append(chosen)
            waited += 1
        return rounds

    def _prices(self, demands: Demands, effort: Effort) -> Floats:
        """Finding them fills the pool with good routes. They are renewed as the rates move."""
        rates, shares = demands.rates, demands.rates / demands.rates.sum()
        if np.abs(shares - self._priced_at).sum() / 2 > RATES_MOVED or self._is_rough:
            known, self._priced_at = len(self.pool.tours), shares
            start = np.maximum(self._latest_prices, rates)
            self._latest_prices = guess_prices(self.pool, demands, start, effort)
            self._is_rough = not effort.left and len(self.pool.tours) > known
        return self._latest_prices


def _cost(costs: Costs, rota: Rota) -> float:
    waited, left = costs.waited - 1, []
    for visits in rota.visits:
        waited = (waited + 1) * (visits == 0)
        left.append(costs.rates @ waited)
    return float(np.diff(costs.weights) @ left)
