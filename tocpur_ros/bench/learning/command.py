"""`tocpur bench learning`: the cost of the default policy, beside the paper's and two others."""

from __future__ import annotations

import argparse
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tocpur_ros.bench.learning.loop import (
    Amounts,
    RoundPlanner,
    Stopwatch,
    on_all_cores,
    patrol,
)
from tocpur_ros.bench.paper import graphs as paper_graphs
from tocpur_ros.bench.paper.graphs import Case, in_reach
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import NEVER, Estimate, Moment
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.growth import Growth, RecordedGrowth, SteadyGrowth, make_growth
from tocpur_ros.site.reading.growth_table import read_amounts
from tocpur_ros.site.reading.tables import DELIMITERS, ROUND_LABELS
from tocpur_ros.site.reading.text import read_text
from tocpur_ros.terminal import say, saying_notes

SETTINGS = SolverSettings(work_limit=10.0)
BASELINES = ("paper", "true rates", "all alike")
STEADY_ROUNDS, LONG_ROUNDS, SHUFFLE_AFTER = 10, 100, 50
RESAMPLES = 10_000

Columns = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class GrowthCase:
    """For each round, what grows and the true mean rates."""

    amounts: Amounts
    rates: Sequence[Mapping[str, float]]

    @classmethod
    def of(cls, growths: Sequence[Growth], counted: Sequence[str]) -> GrowthCase:
        """`growths` has the one in force in each round."""
        amounts = [growth.amounts(number) for number, growth in enumerate(growths, 1)]
        counted_amounts = [{name: row[name] for name in counted} for row in amounts]
        return cls(counted_amounts, [growth.rates for growth in growths])


class Told:
    """Stands in for an estimator: it is told each round's rates, and learns nothing."""

    def __init__(self, places: Sequence[str], rates: Sequence[Mapping[str, float]]) -> None:
        self._last_services = dict.fromkeys(places, NEVER)
        self._rates = iter(rates)

    def observe(self, place: str, moment: Moment, amount: float | None) -> None:
        self._last_services[place] = moment

    def estimates(self) -> dict[str, Estimate]:
        rates = next(self._rates)
        return {n: Estimate(rates.get(n, 0.0), 0.0, at) for n, at in self._last_services.items()}

    def snapshot(self) -> dict[str, Any]:
        return {}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    paper_graphs.add_arguments(parser)
    parser.add_argument(
        "--recorded",
        metavar="FILE.csv",
        type=Path,
        help="also run on real growth: a row for each round, and columns to deal out to the places",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    stopwatch = Stopwatch()
    cases = paper_graphs.cases_from(arguments)
    columns = read_columns(arguments.recorded) if arguments.recorded else None
    if columns is None:
        say("Give --recorded FILE.csv to run on real growth as well.")
    costs = on_all_cores("Graphs", partial(run_case, columns=columns), cases)
    growths = {name: summarise([of_case[name] for of_case in costs]) for name in costs[0]}
    if arguments.json:
        print_json({"graphs": len(cases), "growths": growths, **stopwatch.read()})
    else:
        print_summaries(f"{len(cases)} graphs", growths)
        print(stopwatch)
    return 0


def column_names(path: Path) -> list[str]:
    """A table's columns of amounts. Their names are another site's, so none is checked."""
    header = re.split(f"[{DELIMITERS}]", read_text(path).lstrip().partition("\n")[0])
    names = [n for cell in header if (n := cell.strip(' "')) and n.lower() not in ROUND_LABELS]
    if not names:
        raise InputError(f"{path}, line 1: no column of amounts is named. Add a header.")
    return names


def read_columns(path: Path) -> Columns:
    with saying_notes() as notes:
        rows = read_amounts(path, column_names(path), notes)
    return {name: [row[name] for row in rows] for name in rows[0]}


def scenarios(case: Case, columns: Columns | None) -> dict[str, GrowthCase]:
    """The kinds of growth to run on one graph, by name."""
    random = np.random.default_rng([case.seed, LONG_ROUNDS])
    counted = in_reach(case.site, case.fleet[0].allowance)
    centres = [case.rates[name] for name in counted]
    steady = SteadyGrowth(dict(zip(counted, centres, strict=True)), case.seed)
    shuffled = SteadyGrowth(dict(zip(counted, random.permutation(centres), strict=True)), case.seed)
    growths: dict[str, Sequence[Growth]] = {
        "steady": [steady] * STEADY_ROUNDS,
        "bursty": [make_growth("bursty", case.site, case.seed)] * LONG_ROUNDS,
        "shuffled": [steady] * SHUFFLE_AFTER + [shuffled] * (LONG_ROUNDS - SHUFFLE_AFTER),
    }
    if columns is not None:
        rows = len(next(iter(columns.values())))
        growths["recorded"] = [dealt_out(columns, counted, random)] * rows
    return {name: GrowthCase.of(by_round, counted) for name, by_round in growths.items()}


def dealt_out(
    columns: Columns, places: Sequence[str], random: np.random.Generator
) -> RecordedGrowth:
    """Each place gets a column at random. Columns repeat only if there are too few."""
    deck = random.permutation(list(columns.values())).tolist()
    dealt = {name: deck[index % len(deck)] for index, name in enumerate(places)}
    return RecordedGrowth(dealt, len(deck[0]))


def run_case(case: Case, columns: Columns | None) -> dict[str, dict[str, float]]:
    """The cost of each policy on one graph, for each kind of growth."""
    planner = RoundPlanner(case.site, case.fleet, SETTINGS, reuses=True)
    return {
        name: costs_of(planner, scenario) for name, scenario in scenarios(case, columns).items()
    }


def costs_of(planner: RoundPlanner, scenario: GrowthCase) -> dict[str, float]:
    """The cost of each policy, all with the same solver and the same growth."""
    site = planner.site
    alike = dict.fromkeys(site.servable, 1.0)
    rivals = {
        "auto": ("auto", make_estimator("auto", site)),
        "paper": ("paper", make_estimator("paper", site)),
        "true rates": ("auto", Told(site.servable, scenario.rates)),
        "all alike": ("auto", Told(site.servable, [alike] * len(scenario.rates))),
    }
    return {
        rival: sum(r.cost for r in patrol(planner, *policy, scenario.amounts))
        for rival, policy in rivals.items()
    }


def summarise(costs: Sequence[Mapping[str, float]]) -> dict[str, Any]:
    """Each policy's mean cost, and the ratio of auto's cost to each baseline's."""
    by_rival = {rival: np.array([of_case[rival] for of_case in costs]) for rival in costs[0]}
    return {
        "cost": {rival: float(values.mean()) for rival, values in by_rival.items()},
        "auto_over": {rival: ratio(by_rival["auto"], by_rival[rival]) for rival in BASELINES},
    }


def ratio(ours: np.ndarray, theirs: np.ndarray) -> dict[str, float] | None:
    """The ratio of the summed costs, with a 95% interval from resampling the graphs in pairs."""
    if not theirs.any():
        return None
    picks = np.random.default_rng(0).integers(len(ours), size=(RESAMPLES, len(ours)))
    above, below = ours[picks].sum(axis=1), theirs[picks].sum(axis=1)
    low, high = np.quantile(above[below > 0] / below[below > 0], [0.025, 0.975])
    return {"ratio": float(ours.sum() / theirs.sum()), "low": float(low), "high": float(high)}


def print_summaries(over: str, results: dict[str, Any]) -> None:
    growths = results.items()
    print_table(
        f"Mean cost over {over}, counting places in reach",
        ["Growth", "auto", *BASELINES],
        [[name, *(f"{cost:.2f}" for cost in result["cost"].values())] for name, result in growths],
    )
    print_table(
        "Cost of auto over the cost of each baseline (95% interval)",
        ["Growth", *BASELINES],
        [[name, *map(_interval, result["auto_over"].values())] for name, result in growths],
    )


def _interval(result: Mapping[str, float] | None) -> str:
    return "-" if result is None else "{ratio:.3f} ({low:.3f} to {high:.3f})".format_map(result)
