"""Searches for the cycle of rounds that leaves least, among several lengths.

It anneals over the known routes, and then plans each route again against the rest of the cycle.
The better half of the lengths goes on to the next such pass.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.schedules import rota_kernels as kernels
from tocpur_ros.planning.schedules.pool import Pool
from tocpur_ros.planning.schedules.problem import NO_GAP, Demands
from tocpur_ros.planning.schedules.rota import RotaSearch
from tocpur_ros.planning.schedules.rota_kernels import Costs

ALL_LENGTHS_UP_TO = 12
HOT, COLD = 0.15, 0.003  # temperatures, as shares of what a good route earns
MUST_VISIT, MAX_GAP = 64.0, 4.0  # penalties for a round too late; an unserved place has 1
MOVES_PER_ROUTE = 3000  # of the cycle, in the first pass
FINALISTS = 3
PASSES_IN_VAIN = 6  # after which more time is unlikely to help


class Found(NamedTuple):
    """A cycle. The lesser is the better."""

    shortfall: float  # the penalties for gaps missed and places unserved
    cost: float  # a round
    routes: tuple[tuple[int, ...], ...]  # for each round and robot


def best_cycle(
    pool: Pool,
    demands: Demands,
    prices: Floats,
    starts: Sequence[Sequence[Sequence[int]]],
    most_rounds: int,
    enough: float,
    effort: Effort,
    seed: int,
) -> Found:
    """Begins from the best of the `starts`, and ends early with a cost of `enough`."""
    search = _Cycles(pool, demands, prices, most_rounds, seed)
    best = min(map(search.judge, starts))
    found = dict.fromkeys(_lengths(most_rounds), best)
    moves, in_vain = MOVES_PER_ROUTE, 0
    while effort.left and in_vain < PASSES_IN_VAIN:
        before, whole = best, effort.share(0.5 if len(found) > FINALISTS else 0.9)
        for done, length in enumerate(found):
            if not effort.left or (not best.shortfall and best.cost <= enough):
                return best
            start = found[length] if len(found[length].routes) == length else best
            new = search.improve(start, length, moves, whole.share(1 / (len(found) - done)))
            found[length] = min(start, new) if len(start.routes) == length else new
            best = min(best, new, key=_rank)
        kept = sorted(found, key=found.__getitem__)[: max(FINALISTS, len(found) // 2)]
        found, moves = {length: found[length] for length in kept}, int(1.5 * moves)
        in_vain = in_vain + 1 if best is before else 0
    return best


def _rank(found: Found) -> tuple[float, float]:
    """Of two cycles that differ only by rounding, the shorter is the better."""
    return found.shortfall, found.cost * (1 + 1e-12 * len(found.routes))


def _lengths(most: int) -> list[int]:
    """The longest first. Long cycles are tried only in lengths that many gaps divide."""
    longer = {*range(12, 36, 2), *range(36, 72, 6), *range(72, 144, 24), most}
    return sorted((n for n in {*range(1, ALL_LENGTHS_UP_TO), *longer} if n <= most), reverse=True)


class _Cycles:
    def __init__(self, pool: Pool, demands: Demands, prices: Floats, most: int, seed: int) -> None:
        _, rates, gaps = demands
        wanted, nothing = np.isin(np.arange(len(rates)), demands.wanted), np.zeros(len(rates))
        late = np.where(gaps == 1, MUST_VISIT * most, MAX_GAP) * wanted
        self._unserved = wanted + late * (gaps < NO_GAP)
        self._backlog = Costs(rates, gaps, nothing, nothing, np.zeros(0, np.int64), np.zeros(0))
        self._lateness = self._backlog._replace(rates=nothing, late=late)
        self._penalty = (rates.sum() or 1.0) * most**2  # above any backlog
        costs = self._backlog._replace(
            late=self._penalty * late, unserved=self._penalty * self._unserved
        )
        self._search = RotaSearch(pool, costs, prices, seed)
        # A price may be far above the backlog that it saves, if it is for keeping a gap.
        saved = np.minimum(prices, rates * (gaps + 1.0) ** 2 / 2)
        self._earned = pool.most_known(saved).max() or 1.0

    def judge(self, routes: Sequence[Sequence[int]]) -> Found:
        visits = self._search.rota(routes).visits
        cost, late = (
            kernels.total(c, visits) / len(routes) for c in (self._backlog, self._lateness)
        )
        unserved = float(self._unserved @ ~visits.any(axis=0))
        return Found(late + unserved, cost, tuple(map(tuple, routes)))

    def improve(self, start: Found, length: int, moves: int, effort: Effort) -> Found:
        search = self._search
        rota = search.rota([start.routes[round % len(start.routes)] for round in range(length)])
        hot = self._penalty / 3 if start.shortfall else HOT * self._earned
        search.anneal(rota, moves * rota.routes.size, hot, COLD * self._earned, effort.share(0.6))
        found = self.judge(rota.routes.tolist())
        while effort.left:
            search.plan_again(rota, effort)
            before, found = found, self.judge(rota.routes.tolist())
            if found[:2] >= before[:2]:
                break
        return found
