"""The patrol loop at its barest (rewards, plan, serve, observe), for experiments on both cores.

`simulate` cannot serve here: these experiments swap in other estimators, such as one that knows the
true rates, and reuse plans over many thousands of rounds.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.base.strategies.rounds.prospect import looking_ahead
from tocpur_ros.command.output import progress
from tocpur_ros.learning.estimate import Moment, RateEstimator
from tocpur_ros.learning.gaps import with_deadlines
from tocpur_ros.learning.policy import rewards
from tocpur_ros.methods.asking import ask_policy, ask_solver, load_method
from tocpur_ros.methods.names import is_own
from tocpur_ros.methods.situation import Situation
from tocpur_ros.planning.either import solve_either
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site

Job = TypeVar("Job")
Result = TypeVar("Result")
Amounts = Sequence[Mapping[str, float]]  # for each round, the growth of the places that count

MOST_WORKERS = 8


@dataclass(frozen=True)
class PlayedRound:
    """One round of an experiment."""

    plan: Plan
    cost: float  # the backlog left after it


@dataclass
class RoundPlanner:
    """Plans the rounds of one site and fleet. It may reuse plans, to save time.

    A plan is optimal for the same rewards, and for any whose positive ones it served in full. Of a
    reused plan only the routes still hold, not its reward or its time.
    """

    site: Site
    fleet: Fleet
    settings: SolverSettings
    reuses: bool = False

    def __post_init__(self) -> None:
        self.problem, name = first_round(self.site, self.fleet), self.settings.solver
        self._own = load_method("solver", name) if self.settings.is_own else None
        self._same: dict[tuple[float, ...], Plan] = {}
        self._complete: dict[frozenset[str], Plan] = {}

    def plan(self, problem: RoundProblem) -> Plan:
        worth = problem.rewards
        values, wanted = tuple(worth.values()), frozenset(n for n in worth if worth[n] > 0)
        if wanted in self._complete:
            return self._complete[wanted]
        if values in self._same and not problem.prospect:
            return self._same[values]
        if self._own is None:
            plan = cast(Plan, solve_either(problem, self.settings))
        else:
            plan = ask_solver(self._own, problem, self.settings)
        if self.reuses and wanted <= {*served(plan), *plan.unreachable}:
            self._complete[wanted] = plan
        elif self.reuses and not problem.prospect:
            self._same[values] = plan
        return plan


def served(plan: Plan) -> list[str]:
    return [place for route in plan.routes for place in route.serves]


def patrol(
    planner: RoundPlanner,
    policy: str,
    estimator: RateEstimator,
    amounts: Amounts,
    *,
    sensor: bool = True,
    looks_ahead: bool = True,
) -> Iterator[PlayedRound]:
    """Play a round for each row of `amounts`. The estimator is told only what robots collect."""
    site, memory = planner.site, dict[Hashable, Any]()
    own = load_method("policy", policy) if is_own(policy) else None
    backlog = dict.fromkeys(site.servable, 0.0)
    for number, growth in enumerate(amounts, 1):
        for place, amount in growth.items():
            backlog[place] += amount
        known = estimator.estimates(), Moment(number, float(number)), len(amounts) - number + 1
        if own is None:
            worth = rewards(policy, site, *known)
        else:
            worth = ask_policy(own, Situation.of(site, planner.fleet, *known))
            worth = with_deadlines(worth, site, known[0], number)
        problem = replace(planner.problem, rewards=worth)
        if policy == "auto" and looks_ahead:
            problem = looking_ahead(problem, *known, memory)
        plan = planner.plan(problem)
        for place in served(plan):
            estimator.observe(place, known[1], backlog[place] if sensor else None)
            backlog[place] = 0.0
        yield PlayedRound(plan, sum(backlog.values()))


def on_all_cores(label: str, work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Map `work` over `jobs` in worker processes, in order. Ctrl-C ends them all."""
    workers = min(os.cpu_count() or 1, MOST_WORKERS, len(jobs))
    results = []
    with (
        multiprocessing.get_context("spawn").Pool(
            workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)
        ) as pool,
        progress(label, len(jobs)) as step,
    ):
        for result in pool.imap(work, jobs):
            results.append(result)
            step()
    return results


class Stopwatch:
    """Wall time, and the processor time of this process and of its workers that have ended."""

    def __init__(self) -> None:
        self._began = time.monotonic(), sum(os.times()[:4])

    def read(self) -> dict[str, float]:
        wall, cpu = self._began
        return {"seconds": time.monotonic() - wall, "cpu_seconds": sum(os.times()[:4]) - cpu}

    def __str__(self) -> str:
        return "Took {seconds:.0f} s, and {cpu_seconds:.0f} s of processor time.".format_map(
            self.read()
        )
