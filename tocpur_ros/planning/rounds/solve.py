"""The round planner's entry point: a problem in, a checked plan out."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from tocpur_ros.errors import InputError
from tocpur_ros.planning import checker
from tocpur_ros.planning.compiled import announcing_compilation
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.feasibility import require_plannable_size
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings, Trip
from tocpur_ros.planning.rounds.assembly import assemble
from tocpur_ros.planning.rounds.auto import solve_auto, solve_exactly
from tocpur_ros.planning.rounds.greedy import greedy_tours
from tocpur_ros.planning.rounds.instance import Instance, Solution
from tocpur_ros.planning.rounds.loads import subsets
from tocpur_ros.planning.rounds.paper_mip import solve_paper_mip
from tocpur_ros.planning.rounds.speeds import plan_at_own_speeds
from tocpur_ros.planning.rounds.top import solve_top
from tocpur_ros.site.model import Edge, Place, Site


def _solve_greedy(instance: Instance, effort: Effort, seed: int) -> Solution:
    return Solution(greedy_tours(instance, effort), instance.total_value)


METHODS: dict[str, Callable[[Instance, Effort, int], Solution]] = {
    "auto": solve_auto,
    "cp-sat": solve_exactly,
    "paper-mip": solve_paper_mip,
    "top": solve_top,
    "greedy": _solve_greedy,
}

WITH_LOADS = ("auto", "greedy")

_prepared: set[tuple[str, bool]] = set()


def solve(
    problem: RoundProblem,
    settings: SolverSettings = SolverSettings(),  # noqa: B008 (it is frozen)
    cancel: threading.Event | None = None,
) -> Plan:
    """Plan one round. Blocks until the plan is proven, the limit is reached or `cancel` is set.

    A trip that cannot reach its end within its budget gets the shortest way there and serves
    nothing; with no way at all, it stays at its start.
    """
    prepare(problem.site, problem.trips, settings, lambda _: None)
    return _solve(problem, settings, cancel)


def prepare(
    site: Site, trips: Sequence[Trip], settings: SolverSettings, announce: Callable[[str], None]
) -> None:
    """Compile or load the solver's code, outside any time limit. It does no work on the site."""
    require_plannable_size(len(site.places), len(trips))
    if settings.solver not in METHODS and not settings.is_own:
        raise InputError(f"There is no solver {settings.solver!r}. Use {', '.join(METHODS)}.")
    carrier = next((trip.robot for trip in trips if trip.capacity < math.inf), None)
    if carrier is not None and settings.solver not in WITH_LOADS:
        raise InputError(
            f"The solver {settings.solver} cannot plan loads, and robot {carrier!r} has a "
            f"capacity. Use {' or '.join(WITH_LOADS)}."
        )
    if settings.is_own:  # it needs our shortest paths, and on robots a stand-in
        settings = replace(settings, solver="auto")
    if (key := (settings.solver, carrier is not None)) not in _prepared:
        with announcing_compilation(announce):
            _solve(rehearsal(3), SolverSettings(settings.solver, work_limit=1.0), None)
            for count in () if carrier is None else (3, subsets.MOST_PLACES + 1):
                problem = rehearsal(count, capacity=1.0)
                _solve(problem, SolverSettings(settings.solver, work_limit=0.002), None)
        _prepared.add(key)


def _solve(problem: RoundProblem, settings: SolverSettings, cancel: threading.Event | None) -> Plan:
    began = time.monotonic()
    plan = plan_within(problem, settings, Effort.of(settings, cancel))
    return replace(plan, seconds=time.monotonic() - began)


def plan_within(problem: RoundProblem, settings: SolverSettings, effort: Effort) -> Plan:
    """As `solve`, for a caller that has prepared the solver, and shares out its own effort."""
    checker.arc_lengths(problem.site)
    planner = partial(_plan, settings)
    if problem.site.passages:
        plan = plan_at_own_speeds(problem, planner, effort)
    else:
        plan = planner(problem, effort)
    checker.check(problem, plan)
    return plan


def _plan(settings: SolverSettings, problem: RoundProblem, effort: Effort) -> Plan:
    instance = Instance(problem)
    if instance.total_value:
        solution = METHODS[settings.solver](instance, effort, settings.seed)
    else:
        solution = Solution(instance.idle(), 0)
    return assemble(problem, instance, solution)


def rehearsal(count: int, capacity: float = math.inf) -> RoundProblem:
    """Small, but with too little budget for everything, so that it runs every kernel."""
    ones = {str(number): 1.0 for number in range(count)}
    places = {name: Place(name, 0.0, 0.0) for name in ("a", *ones)}
    site = Site("rehearsal", "a", places, tuple(Edge("a", name, 1.0) for name in ones))
    trips = tuple(Trip(name, "a", "a", 2.0, capacity=capacity) for name in ("one", "two"))
    return RoundProblem(site, trips, ones, loads=ones, dumps=frozenset("a"))
