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
from tocpur_ros.planning.schedules import cycle_kernels as kernels
from tocpur_ros.planning.schedules.cycle_kernels import Choices, Costs, Cycle
from tocpur_ros.planning.schedules.pool import Pool
from tocpur_ros.planning.schedules.problem import NO_GAP, Demands

ALL_LENGTHS_UP_TO = 12
HOT, COLD = 0.15, 0.003  # temperatures, as shares of what a good route earns
STAGES = 24
MOVES_PER_ROUTE = 3000  # of the cycle, in the first pass
WORK_PER_MOVE, WORK_PER_MOVE_AND_STOP = 1.5e-7, 4e-8
MOST_MOVES_AT_ONCE = 20_000
OFFERED = 256  # routes for each kind of robot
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
    first: Sequence[int],
    most_rounds: int,
    enough: float,
    effort: Effort,
    seed: int,
) -> Found:
    """Begins from a round of the routes `first`, and ends early with a cost of `enough`."""
    search = _CycleSearch(pool, demands, prices, most_rounds, seed)
    best = search.judge(search.cycle([first]))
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


class _CycleSearch:
    def __init__(self, pool: Pool, demands: Demands, prices: Floats, most: int, seed: int) -> None:
        self._pool, self._prices, self._random = pool, prices, np.random.default_rng(seed)
        wanted = np.isin(np.arange(len(demands.rates)), demands.wanted) * 1.0
        # Must-visits come before other gaps, those before serving all, and that before any backlog.
        late = np.where(demands.gaps == 1, 16.0, 4.0) * wanted
        unserved = wanted + late * (demands.gaps < NO_GAP)
        self._penalties = Costs(0 * wanted, demands.gaps, late, unserved)
        self._backlog = Costs(demands.rates, demands.gaps, 0 * wanted, 0 * wanted)
        self._penalty = (demands.rates.sum() or 1.0) * most**2
        late, unserved = (self._penalty * part for part in self._penalties[2:])
        self._costs = Costs(demands.rates, demands.gaps, late, unserved)

    def cycle(self, routes: Sequence[Sequence[int]]) -> Cycle:
        visits = np.zeros((len(routes), len(self._prices)), np.int8)
        for row, chosen in zip(visits, routes, strict=True):
            for route in chosen:
                row[list(self._pool.tours[route])] += 1
        return Cycle(np.array(routes, np.int64), visits)

    def judge(self, cycle: Cycle) -> Found:
        cost = kernels.total(self._backlog, cycle.visits) / len(cycle.routes)
        late = kernels.total(self._penalties._replace(unserved=self._backlog.late), cycle.visits)
        unserved = float(self._penalties.unserved @ ~cycle.visits.any(axis=0))
        routes = tuple(map(tuple, cycle.routes.tolist()))
        return Found(late / len(routes) + unserved, cost, routes)

    def improve(self, start: Found, length: int, moves: int, effort: Effort) -> Found:
        cycle = self.cycle([start.routes[round % len(start.routes)] for round in range(length)])
        self._anneal(
            cycle, moves * cycle.routes.size, effort.share(0.6), is_short=start.shortfall > 0
        )
        found = self.judge(cycle)
        while effort.left:
            self._plan_again(cycle, effort)
            before, found = found, self.judge(cycle)
            if found[:2] >= before[:2]:
                break
        return found

    def _anneal(self, cycle: Cycle, moves: int, effort: Effort, *, is_short: bool) -> None:
        choices = self._choices(cycle)
        earned = self._pool.most_known(self._free_prices()).max() or 1.0
        hot, cold = max(HOT * earned, self._penalty / 3 * is_short), COLD * earned
        stops = np.diff(choices.firsts)[choices.offered].mean()
        work = WORK_PER_MOVE + WORK_PER_MOVE_AND_STOP * stops * (1 + cycle.routes.shape[1] / 4)
        allowed, done, progress = effort.left, 0, 0.0
        chunk = 1 + int(min(MOST_MOVES_AT_ONCE, min(moves, allowed / work) / STAGES))
        while progress < 1 and allowed:
            temperature = hot * (cold / hot) ** progress
            kernels.anneal(
                self._costs, choices, cycle, self._random.random((chunk, 6)), temperature
            )
            effort.spend(chunk * work)
            done += chunk
            progress = max(done / moves, 1 - effort.left / allowed)

    def _free_prices(self) -> Floats:
        """Without what a gap adds, which may be far more than any backlog."""
        gaps = np.minimum(self._costs.gaps, 2**20)
        return np.minimum(self._prices, self._costs.rates * gaps * (gaps + 1) / 2)

    def _choices(self, cycle: Cycle) -> Choices:
        """The routes in use, those that earn most at the bound's prices, and a few others."""
        pool, rows = self._pool, []
        for kind in pool.kinds:
            own = pool.ranked(kind, self._prices)
            best = own[: OFFERED // 2]
            used = np.intersect1d(own, cycle.routes)
            others = self._random.permutation(own)[: OFFERED // 4]
            offered = np.unique(np.concatenate([used, best, others]))
            rows.append(np.resize(self._random.permutation(offered), 4 * OFFERED))
        return Choices(*pool.table(), pool.kind_of_robot, np.array(rows))

    def _plan_again(self, cycle: Cycle, effort: Effort) -> None:
        """Search for each route anew, with what each place would save as its reward."""
        pool, savings = self._pool, np.empty(len(self._prices))
        for slot in self._random.permutation(cycle.routes.size).tolist():
            if not effort.left:
                return
            round, robot = divmod(slot, cycle.routes.shape[1])
            kind, old = int(pool.kind_of_robot[robot]), int(cycle.routes[round, robot])
            cycle.visits[round, list(pool.tours[old])] -= 1
            kernels.savings(self._costs, cycle, round, savings)
            new = pool.search(kind, savings, int(pool.ranked(kind, savings)[0]), effort)
            new = max(old, new, key=lambda route: pool.earned(route, savings))
            cycle.visits[round, list(pool.tours[new])] += 1
            cycle.routes[round, robot] = new
