"""The graphs of the paper's experiment: generated afresh, or read from a folder of sites."""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tocpur_ros.command import options
from tocpur_ros.errors import InputError
from tocpur_ros.sim.growth import STEADY_RATES
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.reading.faults import quoted, quoted_list, refusal
from tocpur_ros.site.reading.fleet_file import uniform_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.tables import read_table
from tocpur_ros.site.reading.text import parse_number, parse_whole

GRAPHS = 120
FLEETS_FILE = "optima.csv"


@dataclass(frozen=True)
class Recipe:
    """How to draw a random graph: its square's side, neighbours per place, and range of rates."""

    side: float
    neighbours: tuple[int, ...]
    rates: tuple[float, float]
    grows_out_of_reach: bool


# The authors' released script and their paper's text describe different graphs.
RECIPES = {
    "script": Recipe(20.0, (2, 3, 4), STEADY_RATES, grows_out_of_reach=False),
    "text": Recipe(10.0, (3, 4, 5), (0.1, 0.9), grows_out_of_reach=True),
}


@dataclass(frozen=True)
class Case:
    """A site without `rate` guesses, and the hidden rates of the places whose backlog counts."""

    site: Site
    fleet: Fleet
    rates: dict[str, float]
    seed: int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sites",
        metavar="FOLDER",
        type=Path,
        nargs="?",
        help="site files whose `rate` is the hidden truth, with their fleets in "
        f"{FLEETS_FILE} (graph, robots, budget); by default graphs are generated",
    )
    parser.add_argument(
        "--generator",
        choices=RECIPES,
        default="script",
        help="follow the authors' released script or their text (default: %(default)s)",
    )
    parser.add_argument(
        "--graphs",
        metavar="N",
        type=options.whole_number(2),
        default=GRAPHS,
        help="use at most this many (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", metavar="N", type=options.whole_number(0), default=0, help="default: %(default)s"
    )


def cases_from(arguments: argparse.Namespace) -> list[Case]:
    seeds = range(arguments.seed * arguments.graphs, (arguments.seed + 1) * arguments.graphs)
    if arguments.sites is None:
        return [generate(RECIPES[arguments.generator], seed + 1) for seed in seeds]
    fleets = _read_fleets(arguments.sites / FLEETS_FILE)
    return [
        _read_case(arguments.sites / f"{name}.yaml", fleet, seed + 1)
        for (name, fleet), seed in zip(fleets.items(), seeds, strict=False)
    ]


def generate(recipe: Recipe, seed: int) -> Case:
    """A random graph with its fleet, must-visits and rates, drawn as in the paper."""
    random = np.random.default_rng(seed)
    size = int(random.choice(range(10, 21, 2)))
    points = random.uniform(-recipe.side / 2, recipe.side / 2, (size, 2))
    points[0] = 0.0
    names = [f"v{number}" for number in range(1, size + 1)]
    places = {name: Place(name, x, y) for name, (x, y) in zip(names, points.tolist(), strict=True)}
    pairs = set()
    for i, point in enumerate(points):
        nearest = np.linalg.norm(points - point, axis=1).argsort()[1:]
        pairs |= {(min(i, j), max(i, j)) for j in nearest[: random.choice(recipe.neighbours)]}
    edges = [Edge(names[i], names[j], math.dist(points[i], points[j])) for i, j in sorted(pairs)]
    site = Site(f"graph {seed}", names[0], places, tuple(edges))

    budget, robots = random.uniform(20, 20 + 2 * size), int(random.integers(2, 6))
    reachable = in_reach(site, budget)
    must_visits = random.permutation(reachable)[: min(random.integers(1, 4), robots)].tolist()
    places = {name: replace(p, must_visit=name in must_visits) for name, p in places.items()}
    growing = site.servable if recipe.grows_out_of_reach else reachable
    rates = {name: random.uniform(*recipe.rates) for name in growing}
    return Case(replace(site, places=places), uniform_fleet(robots, budget), rates, seed)


def in_reach(site: Site, budget: float) -> list[str]:
    return [name for name, length in round_trips(site).items() if length <= budget]


def _read_fleets(path: Path) -> dict[str, Fleet]:
    columns = ("graph", "robots", "budget")
    table = read_table(path, columns)
    if not set(columns) <= set(table.header.cells):
        raise refusal(path, table.header.line, f"give the columns {quoted_list(columns)}.")
    fleets = {}
    for row in table.rows:
        graph, robots, budget = (row.cells[table.header.cells.index(name)] for name in columns)
        try:
            fleets[graph] = uniform_fleet(parse_whole(robots, 1), parse_number(budget, least=0))
        except ValueError as error:
            raise refusal(path, row.line, f"the fleet of {quoted(graph)} {error}") from error
    return fleets


def _read_case(path: Path, fleet: Fleet, seed: int) -> Case:
    site = load_site(path)
    rates = {}
    for name in in_reach(site, fleet[0].allowance):
        if (rate := site.places[name].rate) is None:
            raise InputError(f"{path}: place {name!r} has no `rate`. Give its true rate.")
        rates[name] = rate
    places = {name: replace(place, rate=None) for name, place in site.places.items()}
    return Case(replace(site, name=path.stem, places=places), fleet, rates, seed)
