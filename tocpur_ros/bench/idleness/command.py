"""`tocpur bench idleness`: continuous patrols on the real state machines, beside the classics."""

from __future__ import annotations

import argparse
import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from tocpur_ros import resources
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.bench.idleness import classics
from tocpur_ros.bench.idleness.classics import Outage, RunTerms
from tocpur_ros.bench.idleness.planning import PLANNING_CASES, measure_planning
from tocpur_ros.bench.idleness.routes import routes_of
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.mission.estimate import CAUTION, MARGIN, NOISE, RESERVE
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.robot.executor import Executor
from tocpur_ros.robot.interfaces import Waypoint
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import BurstyGrowth
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.fleet import STAGING_METRES, BatterySpec, Job, Pose, Robot
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.terminal import say

CASES = ("equal", "skewed", "learned", "batteries", "noise", "dropout", "planning")
START, END = 3000.0, 15000.0  # the seconds that are scored
RATES_SEED, LAPS_TO_LEARN, TRAVEL_NOISE = 2026, 20, 0.15
EVENTS_AN_HOUR = 100.0  # at a place of rate 1, when rates are learned
TRIPS_A_CHARGE = 4  # to the farthest place and back
OUTAGE = Outage(0, 6000.0, 10000.0)
BESIDE = 0.01  # metres from the site's own depot, which is served, to the robots'
HOME = "(home)"


class IdlenessRow(NamedTuple):
    """One case's idleness in seconds, and its ratios to that of the best rival, `against`."""

    site: str
    robots: int
    case: str
    mean: float
    worst: float
    against: str
    mean_ratio: float
    worst_ratio: float


def add_sites_and_fleet_sizes(parser: argparse.ArgumentParser, *sizes: int) -> None:
    parser.add_argument(
        "sites", metavar="SITE", type=Path, nargs="*", help="default: the example office"
    )
    parser.add_argument(
        "--robots",
        metavar="N",
        type=options.whole_number(1),
        nargs="+",
        default=sizes,
        help=f"the fleet sizes (default: {' '.join(map(str, sizes))})",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sites_and_fleet_sizes(parser, 3, 6, 12)
    parser.add_argument("--cases", choices=CASES, nargs="+", default=CASES, help="default: all")
    options.add_solver(parser)
    options.add_json(parser)


class _UnsteadyRobot(SimulatedRobot):
    """Each drive takes a lognormal multiple of its time, with a mean of 1."""

    def __init__(self, pose: Pose, noise: float, rng: random.Random) -> None:
        super().__init__(pose, 1.0)
        self._sigma, self._rng = math.sqrt(math.log1p(noise**2)), rng

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        self.speed = 1 / self._rng.lognormvariate(-(self._sigma**2) / 2, self._sigma)
        super().go(waypoints)


class _ScoredFleet(QuietFleet):
    """A simulated fleet that runs under the `RunTerms` of a comparison."""

    def __init__(self, scenario: Scenario, terms: RunTerms) -> None:
        self._terms, self._rng = terms, random.Random(terms.seed)
        super().__init__(scenario)

    def make_body(self, robot: Robot, pose: Pose) -> SimulatedRobot:
        return _UnsteadyRobot(pose, self._terms.noise, self._rng)

    def seconds_to_the_end(self, body: SimulatedRobot, executor: Executor) -> float:
        expected = super().seconds_to_the_end(body, executor)
        this_step = body.seconds_to_next_event(executor)
        return min(expected, max(this_step + 1e-3, expected / 2)) if self._terms.noise else expected

    def visits(self) -> list[tuple[float, str]]:
        """Patrol to the end, with any outage. Returns the time and place of each service."""
        outage, changes = self._terms.outage, [self._terms.end]
        if outage is not None:
            changes = [outage.since, outage.until, *changes]
        for number, until in enumerate(changes):
            if number and outage is not None:
                self.planner.set_enabled(self.scenario.fleet[outage.robot].name, number > 1)
            while (left := until - self.now.steady) > 0:
                self.step_to_next_event(left)
        query = "SELECT date - ?, place FROM observations WHERE served"
        return self.journal.execute(query, self.scenario.start)


def _robot(number: int, site: Site, terms: RunTerms, job: Job) -> Robot:
    robot = Robot(f"robot{number}", speed=1.0, service=job)
    if terms.battery == math.inf:
        return robot
    # The classics may drive until they are empty, so our reserves come on top of their range.
    metres = (
        MARGIN * (terms.battery + 4 * STAGING_METRES)
        + (CAUTION - MARGIN) * terms.battery / TRIPS_A_CHARGE / 2
    )
    whole = metres / (1 - RESERVE - 3 * NOISE)
    depot, battery = site.places[site.depot], BatterySpec(low=0.05, charged=0.99)
    return replace(
        robot,
        dock=Pose(depot.x + STAGING_METRES, depot.y, 0.0),
        charger="nav2",
        battery=replace(battery, range=whole, charge_time=whole),
    )


def scenario_of(
    site: Site, rates: Mapping[str, float], terms: RunTerms, solver: SolverSettings, *, known: bool
) -> Scenario:
    """Every place is served on arrival, the site's depot too, and robots never meet."""
    depot = site.places[site.depot]
    places = {
        name: Place(name, place.x, place.y, rate=rates[name] if known else None)
        for name, place in site.places.items()
    }
    edges = (*(replace(e, narrow=None) for e in site.edges), Edge(HOME, site.depot, BESIDE))
    floor = Site(site.name, HOME, places | {HOME: Place(HOME, depot.x + BESIDE, depot.y)}, edges)
    job = Job("visit" if known else "simulated")
    fleet = tuple(_robot(number, floor, terms, job) for number in range(terms.robots))
    growth = BurstyGrowth(
        {name: EVENTS_AN_HOUR * rate for name, rate in rates.items()}, solver.seed
    )
    settings = PatrolSettings(mode="continuous")
    return Scenario(floor, fleet, growth, settings, solver, start=1e9)


def visits_of(scenario: Scenario, terms: RunTerms) -> list[tuple[float, str]]:
    """The time and place of each service."""
    with _ScoredFleet(scenario, terms) as patrol:
        return patrol.visits()


def _rows(
    site: Site, robots: int, cases: Sequence[str], solver: SolverSettings
) -> Iterator[IdlenessRow]:
    draws = np.random.default_rng(RATES_SEED).lognormal(0, 1, len(site.places)).tolist()
    skewed, equal = dict(zip(site.places, draws, strict=True)), dict.fromkeys(site.places, 1.0)
    routes, plain = routes_of(site), RunTerms(robots, END, seed=solver.seed)
    tour = routes.tour(math.inf)[0]
    learned_by = LAPS_TO_LEARN * float(routes.far[tour, np.roll(tour, -1)].sum()) / robots

    def row(
        case: str, ours: classics.IdlenessScore, others: Mapping[str, classics.IdlenessScore]
    ) -> IdlenessRow:
        best, worst = min(others, key=others.__getitem__), min(o.worst for o in others.values())
        ratios = ours.mean / others[best].mean, ours.worst / worst
        return IdlenessRow(site.name, robots, case, *ours, best, *ratios)

    def scored(
        rates: Mapping[str, float], terms: RunTerms, start: float = START, *, known: bool = True
    ) -> classics.IdlenessScore:
        visits = visits_of(scenario_of(site, rates, terms, solver, known=known), terms)
        return classics.idleness(visits, rates, start, terms.end)

    def beside_the_classics(case: str, rates: Mapping[str, float], terms: RunTerms) -> IdlenessRow:
        others = {
            name: classics.classic_idleness(site, rates, name, terms, START)
            for name in classics.STRATEGIES
        }
        return row(case, scored(rates, terms), others)

    if "equal" in cases:
        yield beside_the_classics("equal", equal, plain)
    if {"skewed", "learned", "noise"} & {*cases}:
        yield (knowing := beside_the_classics("skewed", skewed, plain))
        ourselves = {"ours, skewed": classics.IdlenessScore(knowing.mean, knowing.worst)}
    if "learned" in cases:
        longer = replace(plain, end=learned_by + END - START)
        yield row("learned", scored(skewed, longer, learned_by, known=False), ourselves)
    if "noise" in cases:
        yield row("noise", scored(skewed, replace(plain, noise=TRAVEL_NOISE)), ourselves)
    if "dropout" in cases and robots > 1:
        yield beside_the_classics("dropout", equal, replace(plain, outage=OUTAGE))
    for name, rates in (("equal", equal), ("skewed", skewed)) if "batteries" in cases else ():
        terms = replace(plain, battery=TRIPS_A_CHARGE * routes.longest_trip)
        yield beside_the_classics(f"batteries, {name}", rates, terms)


def _over_all(rows: Sequence[IdlenessRow]) -> list[tuple[str, str, str, str]]:
    def of(case: str, pick: Callable[[list[float]], float], field: str) -> str:
        return f"{pick([getattr(row, field) for row in rows if row.case == case]):.3f}"

    return [
        (
            case,
            of(case, fmean, "mean_ratio"),
            of(case, max, "mean_ratio"),
            of(case, max, "worst_ratio"),
        )
        for case in dict.fromkeys(row.case for row in rows)
    ]


def run(arguments: argparse.Namespace) -> int:
    sites = [load_site(path) for path in arguments.sites or [resources.example_site()]]
    solver, rows = options.solver_from(arguments), list[IdlenessRow]()
    prepare_either(sites[0], (), solver, say, loops=True)
    with progress("Fleets", len(sites) * len(arguments.robots)) as step:
        for site, robots in product(sites, arguments.robots):
            rows += _rows(site, robots, arguments.cases, solver)
            step()
    sizes = PLANNING_CASES if "planning" in arguments.cases else ()
    planning = [measure_planning(*size, solver.seed) for size in sizes]
    if arguments.json:
        print_json(
            {"patrols": [r._asdict() for r in rows], "planning": [p._asdict() for p in planning]}
        )
        return 0
    for title, table in (("Idleness, in seconds", rows), ("Planning", planning)):
        if table:
            shown = [[f"{v:.3f}" if isinstance(v, float) else v for v in row] for row in table]
            print_table(title, [field.replace("_", " ") for field in table[0]._fields], shown)
    if rows:
        heads = ("case", "mean ratio", "highest", "highest of worst idleness")
        print_table("Over all sites and fleets", heads, _over_all(rows))
    return 0
