"""A researcher's own policy or solver beside ours, on the paper's graphs."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from scipy import stats

from tocpur_ros.bench.learning.loop import RoundPlanner, patrol
from tocpur_ros.bench.paper.graphs import Case
from tocpur_ros.bench.paper.significance import as_text, significance
from tocpur_ros.command.output import print_table
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.methods.names import built_in
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.growth import SteadyGrowth

ROUNDS = 10


class Contender(NamedTuple):
    policy: str
    settings: SolverSettings


def costs_on(case: Case, contenders: dict[str, Contender]) -> dict[str, float | None]:
    """Each one's cost with the same growth. None for one that misses a must-visit."""
    growth, costs = SteadyGrowth(case.rates, case.seed), dict[str, float | None]()
    amounts = [growth.amounts(number) for number in range(1, ROUNDS + 1)]
    for name, (policy, settings) in contenders.items():
        estimator = make_estimator(built_in(policy), case.site)
        played = [
            *patrol(RoundPlanner(case.site, case.fleet, settings), policy, estimator, amounts)
        ]
        costs[name] = None if any(r.plan.missed for r in played) else sum(r.cost for r in played)
    return costs


def compare(costs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Means and a paired test, over the graphs on which both keep the must-visits."""
    pairs = [(c["Yours"], c["Ours"]) for c in costs if None not in (c["Yours"], c["Ours"])]
    yours, ours = ([pair[side] for pair in pairs] for side in (0, 1))
    return {
        "solved": len(pairs),
        "cost": {"Yours": fmean(yours) if pairs else None, "Ours": fmean(ours) if pairs else None},
        "failures": {name: sum(c[name] is None for c in costs) for name in ("Yours", "Ours")},
        "paired": significance(stats.ttest_rel, yours, ours),
    }


def print_comparison(result: dict[str, Any]) -> None:
    print_table(
        f"Yours beside ours for {ROUNDS} rounds, on the {result['solved']} graphs that both solve",
        ["Method", "Mean cost", "Graphs with a must-visit missed"],
        [[n, as_text(cost, ".2f"), result["failures"][n]] for n, cost in result["cost"].items()],
    )
    t, p = as_text(result["paired"]["t"], ".2f"), as_text(result["paired"]["p"], ".2g")
    print(
        f"Paired, t is {t} and p is {p}. A t below 0 favours yours. --json has each graph's cost."
    )
