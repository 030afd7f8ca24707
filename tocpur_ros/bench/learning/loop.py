"""The patrol loop at its barest (rewards, plan, serve, observe), for experiments on both cores.

`simulate` cannot serve here: these experiments swap in other estimators, such as one that knows the
true rates, and reuse plans over many thousands of rounds.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tocpur_ros.command.output import progress
from tocpur_ros.learning.estimate import Moment, RateEstimator
from tocpur_ros.learning.policy import rewards
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings, Trip
from tocpur_ros.planning.rounds.solve import solve
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site

Job = TypeVar("Job")
Result = TypeVar("Result")
Planner = Callable[[Mapping[str, float]], Plan]
Amounts = Sequence[Mapping[str, float]]  # for each round, the growth of the places that count

MOST_WORKERS = 8


@dataclass(frozen=True)
class PlayedRound:
    """One round of an experiment."""

    plan: Plan
    cost: float  # the backlog left after it


def planner_for(site: Site, fleet: Fleet, settings: SolverSettings) -> Planner:
    trips = tuple(Trip.of(robot, site) for robot in fleet)
    return lambda worth: solve(RoundProblem(site, trips, worth, site.must_visits), settings)


def remembering(planner: Planner) -> Planner:
    """Reuses a plan for the same rewards, or for any whose positive ones it served in full.

    It is optimal for those too. Only its routes still hold, not its reward or its time.
    """
    same: dict[tuple[float, ...], Plan] = {}
    complete: dict[frozenset[str], Plan] = {}

    def plan_for(worth: Mapping[str, float]) -> Plan:
        values, wanted = tuple(worth.values()), frozenset(n for n in worth if worth[n] > 0)
        plan = complete.get(wanted) or same.get(values)
        if plan is None:
            plan = same[values] = planner(worth)
            if wanted <= {*served(plan), *plan.unreachable}:
                complete[wanted] = plan
        return plan

    return plan_for


def served(plan: Plan) -> list[str]:
    return [place for route in plan.routes for place in route.serves]


def patrol(
    site: Site,
    planner: Planner,
    policy: str,
    estimator: RateEstimator,
    amounts: Amounts,
    *,
    sensor: bool = True,
) -> Iterator[PlayedRound]:
    """Play a round for each row of `amounts`. The estimator is told only what robots collect."""
    backlog = dict.fromkeys(site.servable, 0.0)
    for number, growth in enumerate(amounts, 1):
        for place, amount in growth.items():
            backlog[place] += amount
        now, rounds_left = Moment(number, float(number)), len(amounts) - number + 1
        plan = planner(rewards(policy, site, estimator.estimates(), now, rounds_left))
        for place in served(plan):
            estimator.observe(place, now, backlog[place] if sensor else None)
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
