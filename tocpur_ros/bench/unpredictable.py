"""`tocpur bench unpredictable`: how well a patrol can be guessed, and what varying it costs."""

from __future__ import annotations

import argparse
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tocpur_ros import resources
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.bench.idleness.classics import RunTerms, idleness
from tocpur_ros.bench.idleness.command import add_sites_and_fleet_sizes, scenario_of, visits_of
from tocpur_ros.bench.idleness.routes import routes_of
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.site.fleet import FleetOptions
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.terminal import say

LONGEST_LAG, WITHIN = 8, 0.1
# A lap is the shortest tour's time, divided by the robots. In rounds it is the longest round.
LAPS_UNSCORED, LAPS_SCORED = 4, 40
LIMITED_SHARE, LIMITS = 0.1, (1.5, 3.0)  # of the places get an `every`, of so many laps
LIMITS_IN_ROUNDS = (3.0, 5.0)
SPARE_BUDGET = 1.2


class Figures(NamedTuple):
    """One patrol's score. Idleness is in seconds."""

    guessability: float
    mean_idleness: float
    worst_idleness: float
    every_met: float  # the share of the gaps of places with an `every`


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sites_and_fleet_sizes(parser, 1, 3, 6)
    options.add_mode(parser)
    parser.set_defaults(mode="continuous")
    options.add_solver(parser)
    options.add_json(parser)


def guessability(gaps: Sequence[float]) -> float:
    """The share of a place's gaps that the best guesser gets within a tenth of their mean.

    It names one fixed gap, or the gap of k visits ago, and is chosen with hindsight.
    """
    if len(gaps) < 2:
        return 1.0
    seen, ordered, within = np.array(gaps), np.sort(gaps), WITHIN * fmean(gaps)
    fixed = np.searchsorted(ordered, ordered + 2 * within, "right") - np.arange(len(gaps))
    lags = range(1, min(LONGEST_LAG, len(gaps) - 1) + 1)
    repeated = (np.mean(np.abs(seen[lag:] - seen[:-lag]) <= within) for lag in lags)
    return float(max(fixed.max() / len(gaps), *repeated))


def figures(visits: Sequence[tuple[float, str]], site: Site, start: float, end: float) -> Figures:
    """Score the visits from `start` to `end`. A wait that is still open can only miss."""
    times: Mapping[str, list[float]] = {place: [] for place in site.servable}
    for time, place in sorted(visits):
        times[place].append(time)
    gaps = {p: [b - a for a, b in pairwise(at) if b > start] for p, at in times.items()}
    met: list[bool] = []
    for place, at in times.items():
        if every := site.places[place].every:
            met += [gap <= every for gap in gaps[place]]
            met += [False] * (end - max(at, default=0.0) > every)
    waits = idleness(visits, dict.fromkeys(times, 1.0), start, end)
    return Figures(fmean(map(guessability, gaps.values())), *waits, fmean(met or [True]))


def _compare(site: Site, robots: int, mode: str, solver: SolverSettings) -> Iterator[Figures]:
    """The usual patrol, and then the unpredictable one."""
    routes, draw = routes_of(site), random.Random(solver.seed)
    tour = routes.tour(np.inf)[0]
    lap, limits = float(routes.far[tour, np.roll(tour, -1)].sum()) / robots, LIMITS
    if mode == "rounds":
        lap, limits = (
            SPARE_BUDGET * (lap + routes.longest_trip * (1 - 1 / robots)),
            LIMITS_IN_ROUNDS,
        )
    terms = RunTerms(robots, (LAPS_UNSCORED + LAPS_SCORED) * lap, seed=solver.seed)
    plain = scenario_of(site, dict.fromkeys(site.places, 1.0), terms, solver, known=True)
    places = dict(plain.site.places)
    for name in draw.sample(sorted(site.places), max(1, round(LIMITED_SHARE * len(site.places)))):
        places[name] = replace(places[name], every=lap * draw.uniform(*limits))
    floor, budget = replace(plain.site, places=places), lap if mode == "rounds" else None
    for keys in (FleetOptions(), FleetOptions(unpredictable=True)):
        fleet = tuple(replace(robot, budget=budget, options=keys) for robot in plain.fleet)
        scenario = replace(plain, site=floor, fleet=fleet, patrol=PatrolSettings(mode=mode))
        yield figures(visits_of(scenario, terms), floor, LAPS_UNSCORED * lap, terms.end)


def run(arguments: argparse.Namespace) -> int:
    sites = [load_site(path) for path in arguments.sites or [resources.example_site()]]
    solver, cases = options.solver_from(arguments), []
    prepare_either(sites[0], (), solver, say, loops=arguments.mode == "continuous")
    with progress("Fleets", len(sites) * len(arguments.robots)) as step:
        for site, robots in product(sites, arguments.robots):
            usual, varied = _compare(site, robots, arguments.mode, solver)
            cases.append((site.name, robots, usual, varied))
            step()
    if arguments.json:
        rows = [
            {"site": s, "robots": n, "usual": usual._asdict(), "unpredictable": varied._asdict()}
            for s, n, usual, varied in cases
        ]
        print_json({"patrols": rows})
        return 0
    heads = [
        "site",
        "robots",
        "guessability",
        "usual",
        "mean idleness",
        "worst idleness",
        "every met",
        "usual",
    ]
    table = [[name, robots, *_cells(usual, varied)] for name, robots, usual, varied in cases]
    print_table("Unpredictable patrols; idleness is over the usual patrol's", heads, table)
    return 0


def _cells(usual: Figures, varied: Figures) -> list[str]:
    mean, worst = (
        varied.mean_idleness / usual.mean_idleness,
        varied.worst_idleness / usual.worst_idleness,
    )
    shares = (varied.guessability, usual.guessability, mean, worst)
    return [*(f"{share:.2f}" for share in shares), *(f"{f.every_met:.1%}" for f in (varied, usual))]
