"""Runs CP-SAT within an effort, without taking over Ctrl-C."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

from tocpur_ros.planning.effort import Effort, interruptible

TINY_MODEL = 60  # variables: solved in less time than a thread takes to pay off
DETERMINISTIC_TIME_PER_WORK = 0.5


@dataclass(frozen=True)
class Answer:
    """What a run of CP-SAT found."""

    solver: cp_model.CpSolver | None  # holds the best solution, if there is one
    bound: float  # on the objective: infinite if nothing is known, negative if there is no solution


def maximise(
    model: cp_model.CpModel, effort: Effort, seed: int, workers: int = 1, **parameters: Any
) -> Answer:
    """Solve `model` within `effort`. Further keywords are CP-SAT's own parameters."""
    if not effort.left:
        return Answer(None, math.inf)
    solver = cp_model.CpSolver()
    parameters.update(catch_sigint_signal=False, num_workers=workers, random_seed=seed % 2**31)
    if effort.reproducible:
        parameters.update(
            max_deterministic_time=effort.left * DETERMINISTIC_TIME_PER_WORK, num_workers=1
        )
    else:
        parameters.update(max_time_in_seconds=effort.left)
    for name, value in parameters.items():
        setattr(solver.parameters, name, value)

    tiny = len(model.proto.variables) <= TINY_MODEL
    solve = partial(solver.solve, model)
    status = solve() if tiny else interruptible(solve, solver.stop_search, effort)
    effort.spend(solver.response_proto.deterministic_time / DETERMINISTIC_TIME_PER_WORK)
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refused a model: {model.validate() or solver.solution_info()}")
    if status == cp_model.INFEASIBLE:
        return Answer(None, -1)
    if status == cp_model.UNKNOWN:  # its bound may be a default of zero, which proves nothing
        return Answer(None, math.inf)
    return Answer(solver, round(solver.best_objective_bound))
