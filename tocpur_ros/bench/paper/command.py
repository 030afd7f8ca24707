"""`tocpur bench paper`: the source paper's experiment, beside its published results."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from scipy import stats

from tocpur_ros.bench.learning.loop import (
    PlayedRound,
    RoundPlanner,
    Stopwatch,
    on_all_cores,
    patrol,
)
from tocpur_ros.bench.paper import graphs as paper_graphs
from tocpur_ros.bench.paper import own
from tocpur_ros.bench.paper.figures import draw_results, draw_routes
from tocpur_ros.bench.paper.graphs import Case
from tocpur_ros.bench.paper.significance import as_text, significance
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.planning import problem
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.growth import SteadyGrowth
from tocpur_ros.terminal import say

HORIZONS = (2, 4, 6, 8, 10)
SOLVERS = {"TOCP": "auto", "Greedy": "greedy", "TOP": "top"}
WORK_LIMIT = 10.0
# Table I of the paper: t and p against TOCP, for each horizon.
PUBLISHED = {
    "TOP": ((3.63, 0.0004), (4.00, 0.0001), (4.36, 0.00004), (4.46, 0.00003), (4.48, 0.00003)),
    "Greedy": ((2.38, 0.018), (2.04, 0.043), (1.97, 0.050), (1.95, 0.054), (1.96, 0.052)),
}


@dataclass(frozen=True)
class Trial:
    """Every method on one graph. The policy ignores the horizon, so one run serves them all."""

    case: Case
    rounds: dict[str, list[PlayedRound]]

    def failed(self, method: str, horizon: int) -> bool:
        return any(r.plan.status == "infeasible" for r in self.rounds[method][:horizon])

    def cost(self, method: str, horizon: int) -> float:
        return sum(r.cost for r in self.rounds[method][:horizon])

    def last_costs(self) -> dict[str, float | None]:
        last = HORIZONS[-1]
        return {m: None if self.failed(m, last) else self.cost(m, last) for m in self.rounds}

    def seconds(self, method: str, horizon: int) -> float:
        return sum(r.plan.seconds for r in self.rounds[method][:horizon])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    paper_graphs.add_arguments(parser)
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path(),
        help="where to write paper_results.png and paper_routes.png (default: here)",
    )
    options.add_method(parser, "policy", POLICIES, "one to compare with ours", None)
    options.add_method(parser, "solver", problem.SOLVERS, "one to compare with ours", None)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    stopwatch = Stopwatch()
    cases = paper_graphs.cases_from(arguments)
    results_file, routes_file = (arguments.out / f"paper_{n}.png" for n in ("results", "routes"))
    guard_outputs(arguments, None, results=results_file, routes=routes_file)
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
        results_file.touch()
    except OSError as error:
        raise InputError(
            f"{arguments.out}: cannot write there ({error.strerror}). Give another --out."
        ) from error

    compared = _own_costs(arguments, cases)  # first, as it is the likeliest to fail
    trials = on_all_cores("Graphs", run_trial, cases)
    horizons = [summarise(trials, horizon) for horizon in HORIZONS]
    example = max(trials, key=_contrast)
    draw_results(horizons, results_file)
    draw_routes(example.case, {m: r[0].plan for m, r in example.rounds.items()}, routes_file)
    unproven = sum(
        r.plan.status == "feasible" for t in trials for m in ("TOCP", "TOP") for r in t.rounds[m]
    )
    costs = [
        {"graph": trial.case.site.name, **trial.last_costs(), **more}
        for trial, more in zip(trials, compared or [{}] * len(trials), strict=True)
    ]
    document = {"graphs": len(trials), "horizons": horizons, "unproven": unproven, "costs": costs}
    document |= {"own": own.compare(compared)} if compared else {}
    if arguments.json:
        print_json({**document, **stopwatch.read()})
    else:
        _print_tables(document)
        print(stopwatch)
    say(f"Wrote {results_file} and {routes_file}")
    return 0


def _own_costs(arguments: argparse.Namespace, cases: Sequence[Case]) -> list[dict[str, Any]]:
    if not (arguments.policy or arguments.solver):
        return []
    settings = SolverSettings(arguments.solver or "auto", work_limit=WORK_LIMIT)
    contenders = {
        "Yours": own.Contender(arguments.policy or "auto", settings),
        "Ours": own.Contender("auto", replace(settings, solver="auto")),
    }
    return on_all_cores("Graphs with yours", partial(own.costs_on, contenders=contenders), cases)


def run_trial(case: Case) -> Trial:
    """Run each method on one graph, until the last horizon or its first missed must-visit."""
    growth = SteadyGrowth(case.rates, case.seed)
    amounts = [growth.amounts(number) for number in range(1, max(HORIZONS) + 1)]
    rounds: dict[str, list[PlayedRound]] = {}
    for method, solver in SOLVERS.items():
        planner = RoundPlanner(case.site, case.fleet, SolverSettings(solver, work_limit=WORK_LIMIT))
        estimator = make_estimator("paper", case.site)
        rounds[method] = []
        for played in patrol(planner, "paper", estimator, amounts):
            rounds[method].append(played)
            if played.plan.status == "infeasible":
                break
    return Trial(case, rounds)


def summarise(trials: Sequence[Trial], horizon: int) -> dict[str, Any]:
    """The results at one horizon. As in the paper, means and tests skip graphs where any fails."""
    solved = [t for t in trials if not any(t.failed(method, horizon) for method in SOLVERS)]
    costs = {method: [t.cost(method, horizon) for t in solved] for method in SOLVERS}
    return {
        "horizon": horizon,
        "solved": len(solved),
        "cost": {method: _mean(costs[method]) for method in SOLVERS},
        "failures": {m: sum(t.failed(m, horizon) for t in trials) for m in SOLVERS},
        "seconds": {m: _mean([t.seconds(m, horizon) for t in solved]) for m in SOLVERS},
        "tests": {
            method: {
                "published": dict(zip("tp", published[HORIZONS.index(horizon)], strict=True)),
                "independent": significance(stats.ttest_ind, costs[method], costs["TOCP"]),
                "paired": significance(stats.ttest_rel, costs[method], costs["TOCP"]),
            }
            for method, published in PUBLISHED.items()
        },
    }


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None


def _contrast(trial: Trial) -> tuple[bool, bool, float]:
    """Like the paper, show three robots on a graph where TOCP gains over both other methods."""
    solved = not any(trial.failed(method, 1) for method in SOLVERS)
    gain = min(trial.cost("Greedy", 1), trial.cost("TOP", 1)) - trial.cost("TOCP", 1)
    all_in_reach = len(trial.case.rates) == len(trial.case.site.servable)
    return solved, all_in_reach and len(trial.case.fleet) == 3, gain


def _print_tables(document: dict[str, Any]) -> None:
    horizons = document["horizons"]
    header = ["Horizon", *map(str, HORIZONS)]
    solved = f"on the {horizons[-1]['solved']} graphs that all methods solve"
    for key, title, style in (
        ("cost", f"Mean cost, {solved}", ".2f"),
        ("failures", f"Graphs with a must-visit missed, of {document['graphs']}", "d"),
        ("seconds", f"Mean seconds of planning, {solved}", ".3f"),
    ):
        rows = [[m, *(as_text(h[key][m], style) for h in horizons)] for m in SOLVERS]
        print_table(title, header, rows)
    for method in PUBLISHED:
        tests = [h["tests"][method] for h in horizons]
        rows = [
            [
                kind,
                *(
                    f"{as_text(t[kind]['t'], '.2f')} ({as_text(t[kind]['p'], '.2g')})"
                    for t in tests
                ),
            ]
            for kind in tests[0]
        ]
        print_table(f"{method} against TOCP: t (p)", header, rows)
    print(f"{document['unproven']} TOCP and TOP plans were not proven optimal.")
    if "own" in document:
        own.print_comparison(document["own"])
