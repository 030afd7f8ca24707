"""The schedule planner's entry point. Its problem is a round's, with the rates as the rewards."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.planning.compiled import announcing_compilation
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.problem import RoundProblem, SolverSettings
from tocpur_ros.planning.rounds import solve as rounds
from tocpur_ros.planning.schedules.bound import find_prices, find_team_prices
from tocpur_ros.planning.schedules.checker import checked_schedule
from tocpur_ros.planning.schedules.cycles import best_cycle
from tocpur_ros.planning.schedules.pool import FEW_PLACES, Pool
from tocpur_ros.planning.schedules.problem import Demands, Schedule
from tocpur_ros.planning.schedules.teams import Teams

FREE_CELLS = 20_000  # rounds times places that are planned greedily even if time is up
PROVEN = 1 + 1e-6  # times the bound

_prepared = threading.Event()


def prepare(
    problem: RoundProblem, settings: SolverSettings, announce: Callable[[str], None]
) -> None:
    """Compile or load the code, outside any time limit. Raises InputError if it cannot be used."""
    if settings.solver != "auto":
        raise InputError("Only the solver auto plans several rounds. Leave out the solver.")
    if carrier := next((trip.robot for trip in problem.trips if trip.capacity < math.inf), None):
        raise InputError(
            f"Robot {carrier!r} has a capacity, and a schedule knows no loads, as they depend on "
            "its gaps. Plan one round, or simulate."
        )
    rounds.prepare(problem.site, problem.trips, settings, announce)
    load_kernels(announce)


def load_kernels(announce: Callable[[str], None]) -> None:
    if not _prepared.is_set():
        with announcing_compilation(announce):
            for count in (3, FEW_PLACES + 1):
                _solve(rounds.rehearsal(count), 2, Effort(work=0.1), 0)
        _prepared.set()


def solve(
    problem: RoundProblem,
    most_rounds: int,
    settings: SolverSettings,
    cancel: threading.Event | None = None,
) -> Schedule:
    """Blocks until the schedule is proven or stops improving, or as `settings` and `cancel` say."""
    prepare(problem, settings, lambda _: None)
    began = time.monotonic()
    schedule = _solve(problem, most_rounds, Effort.of(settings, cancel).share(0.97), settings.seed)
    return replace(schedule, seconds=time.monotonic() - began)


def _solve(problem: RoundProblem, most_rounds: int, effort: Effort, seed: int) -> Schedule:
    pool = Pool(problem, seed)
    demands = Demands.of(problem, pool.unreachable)
    teams, others = Teams(problem, pool, seed), demands.without_must_visits(problem)
    # The whole fleet's plan shares out the must-visits better than single searches can.
    first, _ = teams.plan(demands.rates, effort.share(0.15 if problem.must_visit else 0.03))
    starts = [[first], _covering(Teams(problem, pool, seed), demands, most_rounds, effort)]
    prices = find_prices(pool, demands, effort.share(0.5))
    proofs = [(prices, demands)]
    if teams.is_provable and (len(problem.trips) > 1 or problem.must_visit):
        proofs.append((find_team_prices(teams, others, prices, effort.share(0.4)), others))
    bound = max(each.best_bound(of) for each, of in proofs)
    enough = PROVEN * bound
    found = best_cycle(pool, demands, prices.of_places, starts, most_rounds, enough, effort, seed)
    if found.shortfall:  # gaps that are not kept must not count in the bound
        bound = prices.best_bound(demands.without_gaps())
    routes = [pool.routes(chosen) for chosen in found.routes]
    served = [{place for route in each for place in route.serves} for each in routes]
    period = next(n for n in range(1, len(served) + 1) if served[n:] + served[:n] == served)
    return checked_schedule(problem, routes[:period], pool.unreachable, bound, PROVEN)


def _covering(teams: Teams, demands: Demands, most_rounds: int, effort: Effort) -> list[list[int]]:
    """Quick rounds, each for the places that are left, so that any time limit gives a schedule."""
    left = np.isin(np.arange(len(demands.rates)), demands.wanted) * 1.0
    rounds: list[list[int]] = []
    waited, share = np.ones(len(left)), effort.share(0.2)
    while len(rounds) < most_rounds and (share.left or len(rounds) * len(left) < FREE_CELLS):
        due = (waited >= demands.gaps) * len(left)
        rounds.append(teams.plan(left + due, share.share(0.1 / most_rounds))[0])
        served = list(teams.tours[-1])
        left[served] = waited[served] = 0
        waited += 1
        if not left.any() or effort.cancelled:
            break
    return rounds
