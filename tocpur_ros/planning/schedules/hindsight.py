"""A bound on the cost of a run of rounds, even for a patrol that knew all growth beforehand.

It uses the prices of `bound.py`, times a factor for each round, as a run starts empty and ends.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.problem import RoundProblem, SolverSettings
from tocpur_ros.planning.schedules.bound import Prices, find_prices, find_team_prices
from tocpur_ros.planning.schedules.pool import Pool
from tocpur_ros.planning.schedules.problem import Demands
from tocpur_ros.planning.schedules.solve import load_kernels
from tocpur_ros.planning.schedules.teams import Teams

BLOCK = 200  # rounds that are bounded together; each block is taken to start empty
MOST_TRIES, CELLS_PER_ROUND = 80, 2e6
ROUNDING = 1 - 1e-9


def least_cost(
    problem: RoundProblem, amounts: Sequence[Mapping[str, float]], settings: SolverSettings
) -> float:
    """`amounts` is what grows before each round. It holds with any loads and `max_gap`."""
    load_kernels(lambda _: None)
    grown = np.array([[row.get(place, 0.0) for place in problem.site.places] for row in amounts])
    means = dict(zip(problem.site.places, grown.mean(axis=0).tolist(), strict=True))
    trips = tuple(replace(trip, capacity=np.inf) for trip in problem.trips)
    problem = replace(problem, trips=trips, rewards={p: means[p] for p in problem.rewards})
    pool = Pool(problem, settings.seed)
    demands = Demands.of(problem, pool.unreachable).without_gaps()
    teams, effort = Teams(problem, pool, settings.seed), Effort.of(settings)
    proofs = [find_prices(pool, demands, effort.share(0.6))]
    if len(trips) > 1 or problem.must_visit:
        prices = find_team_prices(teams, demands.without_must_visits(problem), proofs[0], effort)
        proofs += [prices] if teams.meets_must_visits else []
    proofs = [Prices(prices.of_places[demands.wanted], prices.most_earned) for prices in proofs]
    never_served = np.delete(grown, demands.wanted, axis=1).cumsum(axis=0).sum()
    blocks = np.split(grown[:, demands.wanted], range(BLOCK, len(grown), BLOCK))
    least = max(sum(_best_bound(prices, block) for block in blocks) for prices in proofs)
    return float(ROUNDING * never_served + least)


def _best_bound(prices: Prices, grown: Floats) -> float:
    """Raises the factor of a round in which places ask for more than the fleet can give."""
    factors, best = np.ones(len(grown)), 0.0
    tries = int(np.clip(CELLS_PER_ROUND / (grown.size + 1), 2, MOST_TRIES))
    for attempt in range(tries if prices.most_earned else 0):
        cost, served = _each_for_itself(np.outer(factors, prices.of_places), grown)
        best = max(best, ROUNDING * cost - factors.sum() * prices.most_earned)
        excess = served @ prices.of_places / prices.most_earned - 1
        factors *= np.exp(excess.clip(-1, 1) / (1 + attempt / 4))
    return best


def _each_for_itself(prices: Floats, grown: Floats) -> tuple[float, Floats]:
    """The least backlog plus prices, if each place chooses its rounds; and which it chooses."""
    rounds, places = grown.shape[0], np.arange(grown.shape[1])
    # Row s is for a last service in round s, where 0 is the empty start.
    cost, backlog = np.zeros((2, rounds + 1, len(places)))
    before = np.zeros(cost.shape, int)
    for now in range(1, rounds + 1):
        before[now] = cost[:now].argmin(axis=0)
        cost[now] = cost[before[now], places] + prices[now - 1]
        backlog[:now] += grown[now - 1]
        cost[:now] += backlog[:now]
    served, last = np.zeros(cost.shape), cost.argmin(axis=0)
    while last.any():
        served[last, places] = 1
        last = before[last, places]
    return float(cost.min(axis=0).sum()), served[1:]
