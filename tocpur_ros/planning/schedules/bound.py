"""A bound on any patrol's backlog, from a price on each place's service.

Let a service cost its price, and pay the fleet back the most that one round could earn at those
prices. No patrol costs more that way, and each place can now choose its gap by itself. So any
prices give a true bound. Column generation over a linear programme finds the best ones.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from tocpur_ros.planning.effort import Effort, interruptible
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.schedules.pool import Pool
from tocpur_ros.planning.schedules.problem import NO_GAP, Demands
from tocpur_ros.planning.schedules.teams import Teams

GAPS = (*range(1, 13), 14, 16, 20, 24, 32, 48, 64, 128, 512)  # where the programme's cost is exact
LATE = 100.0  # the price of a missed gap, in rates of the whole site
STEADINESS = 0.6  # the weight of the best prices so far, as the programme's own jump about
CLOSE_ENOUGH = 1e-3
SEARCHES_IN_VAIN = 2
WORK_PER_PIVOT_AND_ROW, WORK_PER_ROW = 1e-7, 2e-5
ROUNDING = 1e-9


class Prices(NamedTuple):
    """A price for each place, and what no round can earn more than at them."""

    of_places: Floats
    most_earned: float

    def bound(self, demands: Demands) -> float:
        """On the backlog left after a round, in the long run."""
        prices, rates = self.of_places[demands.wanted], demands.rates[demands.wanted]
        longest = np.where(demands.gaps < NO_GAP, demands.gaps, np.inf)[demands.wanted]
        with np.errstate(divide="ignore", invalid="ignore"):
            ideal = np.nan_to_num(np.sqrt(2 * prices / rates), nan=1.0)
        gaps = np.clip([np.floor(ideal), np.ceil(ideal)], 1, longest)
        costs = (rates * (gaps - 1) / 2 + prices / gaps).min(axis=0)
        return max(0.0, (1 - ROUNDING) * float(costs.sum()) - (1 + ROUNDING) * self.most_earned)

    def scaled(self, factor: float) -> Prices:
        return Prices(factor * self.of_places, factor * self.most_earned)

    def best_bound(self, demands: Demands) -> float:
        """The bound at the best multiple of these prices, which matters if little was proven."""
        return max(self.scaled(factor).bound(demands) for factor in 2 ** (np.arange(-80, 17) / 8))


def find_prices(pool: Pool, demands: Demands, effort: Effort) -> Prices:
    """The prices that prove most. This fills the pool with the routes of a good patrol."""
    programme, prices = _Mixture(pool, demands, effort.share(0.5)), demands.rates
    proven, allowed = Prices(np.zeros_like(prices), 0.0), effort.left
    while True:
        prices, ceiling = _generate(pool, demands, programme, prices, effort.share(0.55))
        shares = (effort.share(0.8 / (len(pool.kinds) - kind)) for kind in pool.kinds)
        most = [pool.prove(kind, prices, share) for kind, share in enumerate(shares)]
        new = Prices(prices, float(pool.robots_of_kind @ most))
        proven = max(new, proven, key=lambda candidate: candidate.best_bound(demands))
        is_close = _hope(pool, demands, prices) >= (1 - CLOSE_ENOUGH) * ceiling
        if is_close or effort.left <= allowed / 10:
            return proven


def find_team_prices(teams: Teams, demands: Demands, start: Prices, effort: Effort) -> Prices:
    """Prices that hold only for rounds with all must-visits, which the `demands` must leave out."""
    prices = start.of_places * np.isin(np.arange(len(demands.rates)), demands.wanted)
    best, duals, misses = Prices(prices, teams.prove(prices, effort)), prices, 0
    programme = _Mixture(teams, demands, effort) if teams.is_provable else None
    while programme and teams.is_provable and effort.left and (answer := programme.solve(effort)):
        if best.bound(demands) >= (1 - CLOSE_ENOUGH) * answer[1] - ROUNDING * demands.rates.sum():
            break
        # The same answer twice means that the last plan was no use to the programme.
        duals, misses = answer[0], misses + 1 if np.array_equal(duals, answer[0]) else 0
        if (weight := STEADINESS * (1 - misses / 3)) < 0:
            break
        prices = weight * best.of_places + (1 - weight) * duals
        best = max(
            best, Prices(prices, teams.prove(prices, effort)), key=lambda p: p.bound(demands)
        )
    return best


def guess_prices(pool: Pool, demands: Demands, start: Floats, effort: Effort) -> Floats:
    """Good prices, with no proof."""
    return _generate(pool, demands, _Mixture(pool, demands, effort), start, effort)[0]


def _hope(pool: Pool, demands: Demands, prices: Floats) -> float:
    """The bound that these prices would give, if no route earned more than the known ones."""
    return Prices(prices, float(pool.robots_of_kind @ pool.most_known(prices))).bound(demands)


def _generate(
    pool: Pool, demands: Demands, programme: _Mixture, best: Floats, effort: Effort
) -> tuple[Floats, float]:
    """Add routes while searches find better. Returns the best prices, and the programme's cost."""
    hope = partial(_hope, pool, demands)
    ceiling, in_vain = np.inf, 0
    pool.explore(best, effort)
    while in_vain < SEARCHES_IN_VAIN and effort.left and (answer := programme.solve(effort)):
        duals, ceiling = answer
        between = STEADINESS * best + (1 - STEADINESS) * duals
        pool.explore(between, effort)
        pool.explore(duals, effort)
        best = max((best, between, duals), key=hope)
        in_vain = in_vain + 1 if hope(best) >= (1 - CLOSE_ENOUGH) * ceiling else 0
    return best, ceiling


class _Mixture:
    """Mixes the known routes. A place costs less, the greater the share of rounds that serve it."""

    def __init__(self, pool: Pool | Teams, demands: Demands, effort: Effort) -> None:
        self._pool, self._size, self._known = pool, len(demands.rates), 0
        self._unit = float(demands.rates.max()) or 1.0
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self._fleet = [solver.Constraint(0, int(count)) for count in pool.robots_of_kind]
        self._served, objective, worst = {}, solver.Objective(), 0.0
        late = LATE * max(1.0, demands.rates.sum() / self._unit)
        for place in demands.wanted.tolist():
            if not effort.left:
                break
            rate, longest = demands.rates[place] / self._unit, int(demands.gaps[place])
            gaps = [*(gap for gap in GAPS if gap < longest), *[longest][: longest <= GAPS[-1]]]
            self._served[place] = row = solver.Constraint(0, solver.infinity())
            # Each variable is the share of rounds that shortens the gap from the next to this one.
            for gap, longer in zip(gaps, [*gaps[1:], np.inf], strict=True):
                saving = late if gap == longest else rate * gap * min(longer, 2 * GAPS[-1]) / 2
                share = solver.NumVar(0, 1 / gap - 1 / longer, "")
                row.SetCoefficient(share, -1)
                objective.SetCoefficient(share, -saving)
                worst += saving * share.ub()
        objective.SetOffset(worst)

    def solve(self, effort: Effort) -> tuple[Floats, float] | None:
        """The places' prices, and the least cost. None if time ran out."""
        solver, pool = self._solver, self._pool
        for route in range(self._known, len(pool.tours)):
            share = solver.NumVar(0, solver.infinity(), "")
            self._fleet[pool.kind_of_route[route]].SetCoefficient(share, 1)
            for place in self._served.keys() & pool.tours[route]:
                self._served[place].SetCoefficient(share, 1)
        self._known = len(pool.tours)
        if interruptible(solver.Solve, solver.InterruptSolve, effort) != solver.OPTIMAL:
            return None
        rows = len(self._served) + 1
        effort.spend(rows * (WORK_PER_ROW + WORK_PER_PIVOT_AND_ROW * solver.iterations()))
        prices = np.zeros(self._size)
        prices[list(self._served)] = [max(0.0, row.dual_value()) for row in self._served.values()]
        return self._unit * prices, self._unit * solver.Objective().Value()
