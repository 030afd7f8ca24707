"""One entry point for the round planner and the loop planner. Each is loaded only if used."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence

from tocpur_ros.errors import InputError
from tocpur_ros.planning.loops.problem import LoopPlan, LoopProblem
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings, Trip, can_look_ahead
from tocpur_ros.site.model import Site


def prepare_either(
    site: Site,
    trips: Sequence[Trip],
    settings: SolverSettings,
    announce: Callable[[str], None],
    *,
    loops: bool,
) -> None:
    """Load or compile the loop planner if `loops`, else the round planner."""
    if loops and settings.is_own:
        raise InputError(
            "Your own solver plans rounds, and a continuous patrol has none. Leave out one of them."
        )
    if loops:
        import scipy.optimize  # noqa: F401 (the base seats robots with it, and must not stall then)

        from tocpur_ros.planning.loops.solve import prepare
    else:
        from tocpur_ros.planning.rounds.solve import prepare
    prepare(site, trips, settings, announce)
    if not loops and settings.solver == "auto" and can_look_ahead(site, trips):
        from tocpur_ros.planning.schedules.lookahead import load_kernels

        load_kernels(announce)


def solve_either(
    problem: RoundProblem | LoopProblem,
    settings: SolverSettings,
    cancel: threading.Event | None = None,
) -> Plan | LoopPlan:
    if isinstance(problem, LoopProblem):
        from tocpur_ros.planning.loops.solve import solve as solve_loops

        return solve_loops(problem, settings, cancel)
    if problem.prospect is not None and settings.solver == "auto":
        from tocpur_ros.planning.schedules.lookahead import solve as solve_ahead

        return solve_ahead(problem, problem.prospect, settings, cancel)
    from tocpur_ros.planning.rounds.solve import solve

    return solve(problem, settings, cancel)
