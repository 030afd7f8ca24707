"""`tocpur bench planner`: plan quality and speed, beside other solvers given the same time."""

from __future__ import annotations

import argparse
import json
import multiprocessing
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean, median
from typing import TypeVar

from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.bench.metering import metered
from tocpur_ros.bench.planner.cases import (
    campus,
    read_rows,
    summed_length,
    with_a_dump,
    with_random_rates,
)
from tocpur_ros.bench.planner.ctop import read_ctop
from tocpur_ros.bench.planner.peers import installed_peers, peer_plans
from tocpur_ros.command import options
from tocpur_ros.command.output import Row, print_json, print_table, progress
from tocpur_ros.errors import InputError
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings
from tocpur_ros.planning.rounds.solve import solve
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.reading.fleet_file import uniform_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.site_file import write_site
from tocpur_ros.terminal import say

PAPER_SECONDS = 0.5
PAPER_COLUMNS = {"paper-mip": "paper_mip", "top": "top"}  # all others answer to "tocp"
PAPER_DIGITS = 1e-4
NEW_PROCESS_EVERY = 10
BUILDING_SECONDS = {"cumberland": 5.0, "DIAG_floor1": 5.0, "broughton": 10.0}
CAMPUS_SIZES = (200, 500, 1000, 2000)
CAMPUS_SECONDS, PLACES_PER_ROBOT = 10.0, 100
CAMPUS_SHARE = 0.8  # the fleet's budgets, over the summed edge lengths
CAPACITY = 12.0  # enough for about 20 places
LOADED_SHARE = 0.3  # with a dump; times the fourth root of the number of places
CTOP_SECONDS = 5.0

Item = TypeVar("Item")


@dataclass(frozen=True)
class Bench:
    """What the suites share: the data folder, the sample of cases, the seed and the workers."""

    folder: Path
    sample: slice
    seed: int
    cores: Executor

    def each(self, label: str, items: Sequence[Item]) -> Iterator[Item]:
        chosen = items[self.sample]
        if not chosen:
            raise InputError(f"There is no case for {label}. Check {self.folder} and --sample.")
        with progress(label, len(chosen)) as step:
            for item in chosen:
                yield item
                step()

    def plans(self, problem: RoundProblem, seconds: float, *solvers: str) -> dict[str, Plan]:
        """Plans by our `solvers` and by the peers.

        Each of ours gets a new copy of the site, so that none profits from another's cache.
        """
        plans = {}
        for solver in solvers:
            fresh = replace(problem, site=replace(problem.site))
            plans[solver] = solve(fresh, SolverSettings(solver, seconds, self.seed))
        return plans | peer_plans(problem, seconds, self.seed, self.cores)

    def command(self, site: Path, seconds: float, *fleet: object) -> Row:
        """The plan from a whole `tocpur plan`, with its wall time and peak memory."""
        flags = f"--json --time-limit {seconds} --seed {self.seed}"
        output, wall, megabytes = metered("plan", site, *fleet, *flags.split())
        return {**json.loads(output), "wall": wall, "megabytes": megabytes}


def _paper(bench: Bench) -> Iterator[Row]:
    folder = bench.folder / "paper"
    columns = ("graph", "robots", "budget", "tocp", *PAPER_COLUMNS.values())
    optima = list(read_rows(folder / "optima.csv", columns).values())
    results: dict[str, list[tuple[Plan, Row]]] = defaultdict(list)
    new_processes = []
    for number, row in enumerate(bench.each("paper", optima)):
        path, fleet = folder / f"{row['graph']}.yaml", (int(row["robots"]), float(row["budget"]))
        problem = first_round(load_site(path), uniform_fleet(*fleet))
        plans = bench.plans(problem, PAPER_SECONDS, "auto", "cp-sat", "paper-mip", "top", "greedy")
        for solver, plan in plans.items():
            results[solver].append((plan, row))
        if number % NEW_PROCESS_EVERY == 0:
            flags = "--robots", fleet[0], "--budget", fleet[1]
            new_processes.append(bench.command(path, PAPER_SECONDS, *flags))
    for solver, runs in results.items():
        column, ours = PAPER_COLUMNS.get(solver, "tocp"), solver not in installed_peers()
        proofs = [(plan, row) for plan, row in runs if plan.status == "optimal"]
        seconds = [plan.seconds for plan, _ in runs]
        yield {
            "solver": solver,
            "graphs": len(runs),
            "at the optimum": sum(_matches(plan, row[column]) for plan, row in runs),
            "proven": len(proofs) if ours else None,
            "false proofs": sum(not _matches(p, row[column]) for p, row in proofs)
            if ours
            else None,
            "median ms": 1000 * median(seconds) if ours else None,
            "most ms": 1000 * max(seconds) if ours else None,
        }
    for label, key in (("auto, new process", "seconds"), ("auto, whole command", "wall")):
        times = [1000 * plan[key] for plan in new_processes]
        yield {
            "solver": label,
            "graphs": len(times),
            "median ms": median(times),
            "most ms": max(times),
        }


def _matches(plan: Plan, optimum: str) -> bool:
    if "infeasible" in (optimum, plan.status):
        return optimum == plan.status
    return abs(plan.reward - float(optimum)) < PAPER_DIGITS


def _orienteering(bench: Bench, name: str, seconds: float) -> Iterator[Row]:
    records = read_rows(bench.folder / "top" / "best_known.csv", ("instance", "best_known"))
    files = [f for f in sorted((bench.folder / "top" / name).glob("*.txt")) if f.stem in records]
    gaps, longest = defaultdict(list), 0.0
    for path in bench.each(name, files):
        site = load_site(path)
        plans = bench.plans(first_round(site, site.fleet or ()), seconds, "auto", "greedy")
        longest = max(longest, plans["auto"].seconds)
        for solver, plan in plans.items():
            share = plan.reward / float(records[path.stem]["best_known"])
            gaps[solver].append(100 * max(0.0, 1 - share))  # a new record offsets no miss
    for solver, values in gaps.items():
        yield {
            "solver": solver,
            "instances": len(values),
            "mean gap %": fmean(values),
            "worst gap %": max(values),
            "at the best known": sum(gap < 1e-9 for gap in values),
            "most seconds": longest if solver == "auto" else None,
        }


def _buildings(bench: Bench) -> Iterator[Row]:
    for name, seconds in bench.each("buildings", list(BUILDING_SECONDS.items())):
        site = load_site(bench.folder / "patrol" / name / f"{name}.graph")
        fleet = uniform_fleet(3, 0.4 * summed_length(site))
        problem = first_round(with_random_rates(site, bench.seed), fleet)
        plans = bench.plans(problem, seconds, "auto", "cp-sat", "paper-mip", "greedy")
        for solver, plan in plans.items():
            row = {"site": name, "solver": solver, "reward": plan.reward}
            if solver not in installed_peers():
                gap = 100 * (plan.bound / plan.reward - 1) if plan.reward else None
                row |= {"bound above it %": gap, "seconds": plan.seconds}
            yield row


def _ctop(bench: Bench) -> Iterator[Row]:
    files = sorted(f for f in (bench.folder / "ctop").glob("*") if f.suffix in (".cri", ".txt"))
    rows = []
    for path in bench.each("ctop", files):
        plans = bench.plans(read_ctop(path), CTOP_SECONDS, "auto", "greedy")
        row = {solver: plan.reward for solver, plan in plans.items()}
        rows.append(row | {"bound": plans["auto"].bound, "seconds": plans["auto"].seconds})
        yield {"instance": path.stem, **rows[-1]}
    yield {"instance": "mean", **{key: fmean(row[key] for row in rows) for key in rows[0]}}


def _campus(bench: Bench, capacity: float | None = None) -> Iterator[Row]:
    for size in bench.each("campus", CAMPUS_SIZES):
        site, robots = campus(size, bench.seed), size // PLACES_PER_ROBOT
        robot = {"budget": CAMPUS_SHARE * summed_length(site) / robots}
        if capacity:  # the larger the campus, the more of a budget goes on the way to the dump
            site, share = with_a_dump(site), LOADED_SHARE * size**0.25
            robot = {"budget": share * summed_length(site) / robots, "capacity": capacity}
        fleet = {f"r{number}": robot for number in range(robots)}
        members = tuple(Robot(name, robot["budget"], capacity=capacity) for name in fleet)
        others = bench.plans(first_round(site, members), CAMPUS_SECONDS, "greedy")
        with tempfile.TemporaryDirectory() as folder:
            write_site(site, path := Path(folder) / "campus.yaml")
            (fleet_file := Path(folder) / "fleet.yaml").write_text(json.dumps({"robots": fleet}))
            plan = bench.command(path, CAMPUS_SECONDS, "--fleet", fleet_file)
        unloadings = sum(len(route.get("unloads", ())) for route in plan["routes"])
        greedy = others.pop("greedy").reward
        yield {
            "places": size,
            "robots": robots,
            **({"unloadings": unloadings} if capacity else {}),
            "seconds": plan["seconds"],
            "whole command s": plan["wall"],
            "peak MB": round(plan["megabytes"]),
            "bound above reward %": 100 * (plan["bound"] / plan["reward"] - 1),
            "auto / greedy": plan["reward"] / greedy,
            **{f"{name} / greedy": other.reward / greedy for name, other in others.items()},
        }


SUITES: dict[str, tuple[str, Callable[[Bench], Iterator[Row]]]] = {
    "paper": (f"The paper's graphs, {PAPER_SECONDS} s each", _paper),
    "chao": ("Chao's instances, 1 s each", lambda bench: _orienteering(bench, "chao", 1.0)),
    "dang": ("Dang's instances, 5 s each", lambda bench: _orienteering(bench, "dang", 5.0)),
    "buildings": ("Buildings, 3 robots, each with 40% of the summed edge lengths", _buildings),
    "campus": (f"Generated campuses, {CAMPUS_SECONDS:g} s", _campus),
    "ctop": (f"Rewards with a capacity and no dump, {CTOP_SECONDS:g} s each", _ctop),
    "dump": (f"Campuses with a dump, {CAMPUS_SECONDS:g} s", lambda bench: _campus(bench, CAPACITY)),
}
WITHOUT_DATA = ("campus", "dump")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        metavar="DATA",
        type=Path,
        nargs="?",
        help="a folder with paper/, top/, ctop/ and patrol/, as docs/benchmarks.md describes; "
        "without it only the suites campus and dump run",
    )
    parser.add_argument("--only", nargs="+", choices=SUITES, help="the suites to run")
    parser.add_argument(
        "--sample",
        metavar="K/N",
        type=_sample,
        default=slice(None),
        help="run only the Kth of every N cases",
    )
    parser.add_argument("--seed", metavar="N", type=options.whole_number(0), default=0)
    options.add_json(parser)


def _sample(text: str) -> slice:
    first, _, step = text.partition("/")
    if not (first.isdecimal() and step.isdecimal() and 1 <= int(first) <= int(step)):
        raise argparse.ArgumentTypeError(f"give K/N with K from 1 to N, such as 1/4, not {text!r}")
    return slice(int(first) - 1, None, int(step))


def run(arguments: argparse.Namespace) -> int:
    names = arguments.only or list(SUITES if arguments.data else WITHOUT_DATA)
    if arguments.data is None and not set(names) <= set(WITHOUT_DATA):
        raise InputError("Only the suites campus and dump run without data. Name a DATA folder.")
    if "PyVRP" not in installed_peers():
        say("PyVRP is left out. Install the `bench` extra to compare with it.")
    results = {}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as cores:
        bench = Bench(arguments.data or Path(), arguments.sample, arguments.seed, cores)
        for name in names:
            title, suite = SUITES[name]
            rows = results[name] = list(suite(bench))
            if not arguments.json:
                cells = [[_cell(row.get(column)) for column in rows[0]] for row in rows]
                print_table(title, list(rows[0]), cells)
    if arguments.json:
        print_json(results)
    return 0


def _cell(value: object) -> object:
    return f"{value:.3f}" if isinstance(value, float) else "" if value is None else value
