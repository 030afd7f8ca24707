"""Improves a rota: which route each robot drives in each of some rounds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.schedules import rota_kernels as kernels
from tocpur_ros.planning.schedules.pool import Pool
from tocpur_ros.planning.schedules.rota_kernels import Choices, Costs, Rota

STAGES = 24
WORK_PER_MOVE, WORK_PER_MOVE_AND_STOP = 1.5e-7, 4e-8
MOST_MOVES_AT_ONCE = 20_000
OFFERED = 256  # routes for each kind of robot


class RotaSearch:
    """Routes that earn much at the `prices` are the first to be tried."""

    def __init__(self, pool: Pool, costs: Costs, prices: Floats, seed: int) -> None:
        self._pool, self._costs, self._prices = pool, costs, prices
        self._random = np.random.default_rng(seed)

    def rota(self, routes: Sequence[Sequence[int]]) -> Rota:
        visits = np.zeros((len(routes), len(self._prices)), np.int8)
        for row, chosen in zip(visits, routes, strict=True):
            for route in chosen:
                row[list(self._pool.tours[route])] += 1
        return Rota(np.array(routes, np.int64), visits)

    def anneal(self, rota: Rota, moves: int, hot: float, cold: float, effort: Effort) -> None:
        """Over the known routes, for so many moves or the effort, whichever ends first."""
        choices = self._choices(rota)
        stops = np.diff(choices.firsts)[choices.offered].mean()
        work = WORK_PER_MOVE + WORK_PER_MOVE_AND_STOP * stops * (1 + rota.routes.shape[1] / 4)
        allowed, done, progress = effort.left, 0, 0.0
        chunk = 1 + int(min(MOST_MOVES_AT_ONCE, min(moves, allowed / work) / STAGES))
        while progress < 1 and allowed:
            draws, temperature = self._random.random((chunk, 6)), hot * (cold / hot) ** progress
            kernels.anneal(self._costs, choices, rota, draws, temperature)
            effort.spend(chunk * work)
            done += chunk
            progress = max(done / moves, 1 - effort.left / allowed)

    def plan_again(self, rota: Rota, effort: Effort) -> None:
        """Search for each route anew, with what each place would save as its reward."""
        pool = self._pool
        for slot in self._random.permutation(rota.routes.size).tolist():
            if not effort.left:
                return
            round, robot = divmod(slot, rota.routes.shape[1])
            kind, old = int(pool.kind_of_robot[robot]), int(rota.routes[round, robot])
            rota.visits[round, list(pool.tours[old])] -= 1
            savings = self.savings(rota, round) * (rota.visits[round] == 0)
            new = pool.search(kind, savings, int(pool.ranked(kind, savings)[0]), effort)
            new = new if pool.earned(new, savings) > pool.earned(old, savings) else old
            rota.visits[round, list(pool.tours[new])] += 1
            rota.routes[round, robot] = new

    def savings(self, rota: Rota, round: int) -> Floats:
        """What serving each place in this round saves, given the other rounds."""
        kernels.savings(self._costs, rota.visits, round, savings := np.empty(len(self._prices)))
        return savings

    def _choices(self, rota: Rota) -> Choices:
        """The routes in use, those that earn most at the prices, and a few others."""
        pool, rows = self._pool, []
        for kind in pool.kinds:
            own = pool.ranked(kind, self._prices)
            best = own[: OFFERED // 2]
            used = np.intersect1d(own, rota.routes)
            others = self._random.permutation(own)[: OFFERED // 4]
            offered = np.unique(np.concatenate([used, best, others]))
            rows.append(np.resize(self._random.permutation(offered), 4 * OFFERED))
        return Choices(*pool.table(), pool.kind_of_robot, np.array(rows))
