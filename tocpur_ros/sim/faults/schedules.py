"""Seeded fault schedules: a small site, a fleet, and what goes wrong when."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import product

import networkx as nx

from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.fleet import BatterySpec, Fleet, Pose, Robot
from tocpur_ros.site.model import Edge, Place, Point, Site

ROUNDS, PERIODS = 50, 40  # the length of a run: in rounds, or in periods if it is continuous
FAULTS_BEGIN_WITHIN = 40.0  # seconds, in which some ten rounds go by
BAD_NETWORK_SECONDS = 60.0
MAX_GAP = 8
PERIOD = 4.0  # seconds, about as long as a round
FAR_END = "p00"
BATTERY = BatterySpec(range=600.0, charge_time=120.0)


class Mishap(Enum):
    """A kind of fault. The order matters, as the groups below are ranges of it."""

    CRASH = auto()
    POWER_CUT = auto()
    SPLIT = auto()
    NO_MISSIONS = auto()
    NO_ACKNOWLEDGEMENTS = auto()
    NO_HEARTBEATS = auto()
    NO_REPORTS = auto()
    DEAD_MOTOR = auto()
    CREEPING = auto()
    SLOW = auto()
    BROKEN_TOOL = auto()
    OTHER_START = auto()
    FLAT = auto()
    CARRIED_OFF_FLAT = auto()
    WITHDRAWN = auto()
    SKEW = auto()
    BATTERY_GLITCHES = auto()
    POSE_JUMPS = auto()
    FAILING_JOB = auto()
    OBSTACLE = auto()
    END_SHUT = auto()
    DATE_LEAP = auto()
    DEPOT_SHUT = auto()
    ALL_FLAT = auto()
    PLANNER_CRASH = auto()
    ESTIMATOR_CRASH = auto()
    ALL_CRASH = auto()
    BASE_SPLIT = auto()
    PAUSE = auto()
    RECALL = auto()


def _from_to(first: Mishap, last: Mishap) -> tuple[Mishap, ...]:
    return tuple(kind for kind in Mishap if first.value <= kind.value <= last.value)


DISABLING = _from_to(Mishap.CRASH, Mishap.WITHDRAWN)  # these disable one robot
HARMLESS = _from_to(Mishap.SKEW, Mishap.POSE_JUMPS)  # these hit one robot, and should do no harm
OF_THE_SITE = _from_to(Mishap.FAILING_JOB, Mishap.DATE_LEAP)
# these halt the whole patrol, so none may last
HALTING = _from_to(Mishap.DEPOT_SHUT, Mishap.RECALL)
OBSTACLES = (Mishap.OBSTACLE, Mishap.END_SHUT, Mishap.DEPOT_SHUT)


@dataclass(frozen=True)
class Injection:
    """One fault, and the seconds of simulated time at which it begins and ends."""

    kind: Mishap
    robot: str  # for the kinds that hit one
    begins: float
    ends: float  # infinite for one that stays until the last round


@dataclass(frozen=True)
class Schedule:
    """One test run: a scenario, its faults, and how bad its network is."""

    seed: int
    scenario: Scenario
    injections: tuple[Injection, ...]
    obstacle: Point  # in the middle of an edge, or on a place
    failing_place: str
    loss: float  # chance for each message, while the network is bad
    duplication: float
    delay: float  # the most seconds by which a message is delayed, which also reorders them

    @property
    def has_traffic(self) -> bool:
        return any(edge.narrow for edge in self.scenario.site.edges)


def draw_schedule(seed: int, mode: str = "rounds") -> Schedule:
    """The schedule for `seed`, which is the same on every call."""
    rng = random.Random(seed)
    policy, growth = rng.choice(("auto", "auto", "paper")), rng.choice(("paper", "bursty"))
    # Without a max_gap, the paper's policy starves a place where it has found little.
    site = _draw_site(rng, MAX_GAP if policy == "paper" else None)
    fleet = tuple(_draw_robot(rng, number) for number in range(1, rng.randint(2, 3) + 1))
    site, fleet = _with_traffic(random.Random(f"traffic {seed}"), site, fleet)
    growth_period = max(rng.choice((0.0, PERIOD)), PERIOD * (mode == "continuous"))
    scenario = Scenario(
        site,
        fleet,
        make_growth(growth, site, seed),
        PatrolSettings(policy, grace=2.0, muster=3.0, growth_period=growth_period, mode=mode),
        SolverSettings(seed=seed, work_limit=0.05),
        start=1.8e9,
    )
    edge = rng.choice([edge for edge in site.edges if edge.target != site.depot])
    a, b = site.places[edge.source], site.places[edge.target]
    return Schedule(
        seed,
        scenario,
        tuple(_draw_injections(rng, [robot.name for robot in fleet])),
        rng.choice((((a.x + b.x) / 2, (a.y + b.y) / 2), (b.x, b.y))),
        rng.choice(site.servable),
        rng.choice((0, 0.05, 0.3)),
        rng.choice((0, 0.2)),
        rng.choice((0, 0.6, 2.5)),
    )


def _with_traffic(rng: random.Random, site: Site, fleet: Fleet) -> tuple[Site, Fleet]:
    """Make some or all edges narrow, on about one site in three.

    Robots there get budgets and not shifts, as waiting one step of the simulation would take much
    of a short shift.
    """
    share = rng.choice((0.3, 0.6, 1.0))
    edges = tuple(replace(edge, narrow=rng.random() < share) for edge in site.edges)
    if rng.random() > 1 / 3 or not any(edge.narrow for edge in edges):
        return site, fleet
    budgeted = (replace(r, budget=r.budget or r.allowance * r.speed, shift=None) for r in fleet)
    return replace(site, edges=edges), tuple(budgeted)


def _draw_injections(rng: random.Random, robots: list[str]) -> list[Injection]:
    """Some faults that pass, and one or two that last. One robot is spared the lasting ones."""
    injections = []
    for _ in range(rng.randint(1, 4)):
        kind, begins = rng.choice(list(Mishap)), rng.uniform(0, FAULTS_BEGIN_WITHIN)
        longest = 90 if kind in (Mishap.DEPOT_SHUT, Mishap.ALL_FLAT) else rng.choice((3, 15))
        injections.append(
            Injection(kind, rng.choice(robots), begins, begins + rng.uniform(0.5, longest))
        )
    unlucky = rng.sample(robots, len(robots) - 1)
    for _ in range(rng.randint(1, 2)):
        kind = rng.choice((*DISABLING, *HARMLESS, *OF_THE_SITE, *OF_THE_SITE))
        begins = rng.uniform(0, FAULTS_BEGIN_WITHIN)
        injections.append(Injection(kind, rng.choice(unlucky), begins, math.inf))
    return injections


def _draw_site(rng: random.Random, max_gap: int | None) -> Site:
    """A 3 by 3 grid with some edges missing or one-way, and a way to and from every place."""
    places = {
        f"p{x}{y}": Place(
            f"p{x}{y}",
            4.0 * x,
            3.0 * y,
            serve=rng.random() < 0.85 or x == 1,
            service_time=rng.choice((0.0, 6.0)),
            max_gap=max_gap,
        )
        for x, y in product(range(3), repeat=2)
    }
    if rng.random() < 0.6:
        must = rng.choice(list(places))
        places[must] = replace(places[must], must_visit=True)
    pairs = [(f"p{a}{b}", f"p{c}{d}") for (a, b), (c, d) in nx.grid_2d_graph(3, 3).edges]
    while True:
        edges = tuple(
            Edge(a, b, math.dist(*((places[p].x, places[p].y) for p in (a, b))), rng.random() < 0.1)
            for a, b in pairs
            if rng.random() < 0.85
        )
        site = Site("grid", "p11", places, edges)
        if nx.is_strongly_connected(site.graph):
            return site


def _draw_robot(rng: random.Random, number: int) -> Robot:
    robot = _draw_manual_robot(rng, number)
    if robot.end is not None or rng.random() < 0.7:
        return robot
    return replace(
        robot,
        budget=robot.budget and robot.budget + 2,
        shift=robot.shift and robot.shift + 4,
        dock=Pose(5.3, 2.5 + 0.4 * number, 0.0),
        charger="nav2",
        battery=BATTERY,
    )


def _draw_manual_robot(rng: random.Random, number: int) -> Robot:
    dock = rng.choice((None, Pose(4.6, 2.4 + 0.4 * number)))
    metres = rng.uniform(16, 28)
    if rng.random() < 0.5:
        end = FAR_END if rng.random() < 0.4 and dock is None else None
        return Robot(
            f"robot{number}", budget=metres + 12 * bool(end), speed=0.5, end=end, dock=dock
        )
    return Robot(f"robot{number}", shift=2 * metres + 12, speed=0.5, dock=dock)
