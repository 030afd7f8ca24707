"""Calls the user's policy or solver. Whatever it does wrong becomes an InputError that says so."""

from __future__ import annotations

import inspect
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.methods.names import SIGNATURES
from tocpur_ros.methods.situation import Situation
from tocpur_ros.own_class import describe, load_class
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings
from tocpur_ros.site.arguments import by_place


def load_method(kind: str, name: str) -> Any:
    """An instance of the `file.py:Class`."""
    with _running(f"The {kind} {name} cannot be used. It", name.rpartition(":")[0]):
        return load_class(name, {}, [SIGNATURES[kind]])


def ask_policy(policy: Any, situation: Situation) -> dict[str, float]:
    """A reward for every place to serve."""
    with _running(who := f"The policy {type(policy).__name__}", _file_of(policy.rewards)):
        answer = policy.rewards(situation)
    with _answering(who):
        return by_place("reward", answer, situation.site)


def ask_solver(solver: Any, problem: RoundProblem, settings: SolverSettings) -> Plan:
    from tocpur_ros.methods.routing import RoutingProblem, plan_of  # it loads the planner

    began, asked = time.monotonic(), RoutingProblem(problem, settings)
    with _running(who := f"The solver {type(solver).__name__}", _file_of(solver.solve)):
        answer = solver.solve(asked)
    with _answering(who):
        return replace(plan_of(asked, answer), seconds=time.monotonic() - began)


def _file_of(method: Any) -> str:
    code = getattr(inspect.unwrap(method), "__code__", None)
    return code.co_filename if code else ""


@contextmanager
def _running(who: str, file: str) -> Iterator[None]:
    """What it prints goes to stderr, as stdout may be for JSON."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        where = f" ({file}, line {lines[-1]})" if lines else ""
        raise InputError(f"{who} raised {describe(error)}{where}.") from error


@contextmanager
def _answering(who: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{who} gave a wrong answer: {error}") from None
