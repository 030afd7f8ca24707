"""Seeded fault schedules: what goes wrong when, and what the operator does meanwhile."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from tocpur_ros.base.operator.actions import Action, Verb
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.robot.energy import USE_AT_REST
from tocpur_ros.sim.faults.extras import with_a_floor, with_loads
from tocpur_ros.sim.faults.grids import FAR_END, START, Break, draw_grid, with_a_junction, with_jobs
from tocpur_ros.sim.faults.injector import ESTIMATOR, PLANNER, Injection, Mishap, Subject
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.model import Edge, Site

SPEEDUP = 30.0
ROUNDS, PERIODS = 50, 40  # the length of a run: in rounds, or in periods if it is continuous
FAULTS_BEGIN_WITHIN = 40.0  # seconds, in which some ten rounds go by
BAD_NETWORK_SECONDS = 60.0
LATE_RESTART, RESTART_SECONDS = (125.0, 150.0), 1.5  # by when only the lasting faults are left
MAX_GAP = 8
JOBS_EVERY, UNPREDICTABLE_EVERY, RELOAD_EVERY = 5, 10, 7  # seeds
FLOORS, LOADS, EXTRAS_EVERY = 3, 6, 9  # the remainders of the seeds that have them
PERIOD = 4.0  # seconds, about as long as a round
DEPOT_DOORS = ((6.0, 3.0), (2.0, 3.0), (4.0, 4.5), (4.0, 1.5))


def _from_to(first: Mishap, last: Mishap) -> tuple[Mishap, ...]:
    return tuple(kind for kind in Mishap if first.value <= kind.value <= last.value)


DISABLING = _from_to(Mishap.CRASH, Mishap.DEAD_DOCK)  # nothing is expected of such a robot
HARMLESS = _from_to(Mishap.SKEW, Mishap.POSE_JUMPS)


class Intervention(NamedTuple):
    """An action of the operator, which is undone when it `ends`."""

    action: Action
    begins: float
    ends: float


class Stage(Enum):
    """Of a robot's way through a door or a lift."""

    IN_A_DOOR = auto()
    CALLING = auto()
    BEFORE_THE_CAR = auto()  # on its way in or out
    AT_THE_CAR = auto()
    RIDING = auto()
    ARRIVED = auto()


class SiteEdit(NamedTuple):
    """The site that is on the base's disk from then on."""

    at: float
    site: Site


@dataclass(frozen=True)
class FaultSchedule:
    """One test run. Times are seconds from its start."""

    seed: int
    scenario: Scenario
    breaks: tuple[Break, ...]  # in the hours of the fleet, a place or an edge
    injections: tuple[Injection, ...]
    interventions: tuple[Intervention, ...]
    edit: SiteEdit | None
    drain_at_rest: float
    loss: float  # chance for each message, while the network is bad
    duplication: float
    delay: float  # the most seconds by which a message is delayed, which also reorders them
    ambushes: tuple[tuple[Stage, float], ...] = ()  # the first robot there after that time dies

    @property
    def has_traffic(self) -> bool:
        return any(edge.narrow for edge in self.scenario.site.edges)

    @property
    def has_closures(self) -> bool:
        by_hours = any(one.names for one in self.breaks)
        return by_hours or any(i.action.verb is Verb.CLOSE for i in self.interventions)

    @property
    def may_be_blocked(self) -> bool:
        has_obstacles = any(injection.kind is Mishap.OBSTACLE for injection in self.injections)
        return has_obstacles or self.has_traffic or self.has_closures


def draw_schedule(seed: int, mode: str = "rounds") -> FaultSchedule:
    """The schedule for `seed`, which is the same on every call."""
    rng = random.Random(seed)
    policy, growth = rng.choice(("auto", "auto", "paper")), rng.choice(("paper", "bursty"))
    # Without a max_gap, the paper's policy starves a place where it has found little.
    site, fleet, breaks = draw_grid(rng, MAX_GAP if policy == "paper" else None)
    extra, faults_of_jobs = random.Random(f"jobs {seed}"), []
    if seed % JOBS_EVERY == JOBS_EVERY - 1:
        site, fleet = with_jobs(extra, site, fleet)
        faults_of_jobs = _draw_faults_of_jobs(extra, site, [robot.name for robot in fleet])
    if seed % UNPREDICTABLE_EVERY == UNPREDICTABLE_EVERY // 2:
        fleet = tuple(replace(r, options=replace(r.options, unpredictable=True)) for r in fleet)
    further = random.Random(f"extras {seed}")
    if seed % EXTRAS_EVERY in (FLOORS, LOADS):
        add = with_a_floor if seed % EXTRAS_EVERY == FLOORS else with_loads
        site, fleet = add(further, site, fleet)
    by_the_clock = mode == "continuous" or fleet[0].hours or rng.random() < 0.5
    growth_period = PERIOD if by_the_clock else 0.0
    scenario = Scenario(
        site,
        fleet,
        make_growth(growth, site, seed),
        PatrolSettings(policy, grace=2.0, muster=3.0, growth_period=growth_period, mode=mode),
        SolverSettings(seed=seed, work_limit=0.05),
        start=START,
    )
    robots, edge = [robot.name for robot in fleet], rng.choice(site.edges)
    injections, interventions = _draw_faults(rng, site, robots), _draw_work(rng, site, robots, edge)
    injections += _draw_faults_of_extras(further, site)
    interventions += _draw_closures_of_dumps(further, site)
    edge = edge if _is_plain(site, edge) else next(e for e in site.edges if _is_plain(site, e))
    edit = None
    if rng.random() < 0.6:
        at, everyone = rng.uniform(*LATE_RESTART), (PLANNER, ESTIMATOR, *robots)
        restarted = rng.choice(((PLANNER,), everyone, everyone))
        injections += [
            Injection(Mishap.CRASH, name, at, at + RESTART_SECONDS) for name in restarted
        ]
        if restarted is everyone and rng.random() < 0.5:
            edit = SiteEdit(at, with_a_junction(site, edge))
    if edit is None and seed % RELOAD_EVERY >= RELOAD_EVERY - 2:
        edit = SiteEdit(extra.uniform(0, 2 * FAULTS_BEGIN_WITHIN), with_a_junction(site, edge))
        interventions.append(Intervention(Action(Verb.RELOAD), edit.at, math.inf))
    return FaultSchedule(
        *(seed, scenario, breaks, (*injections, *faults_of_jobs), tuple(interventions), edit),
        drain_at_rest=USE_AT_REST * rng.choice((1, 5)),
        loss=rng.choice((0, 0.05, 0.3)),
        duplication=rng.choice((0, 0.2)),
        delay=rng.choice((0, 0.6, 2.5)),
        ambushes=_draw_ambushes(further) if site.passages else (),
    )


def _is_plain(site: Site, edge: Edge) -> bool:
    return not (edge.door or edge.target in site.cars)


def _draw_ambushes(rng: random.Random) -> tuple[tuple[Stage, float], ...]:
    times = sorted(rng.uniform(0, FAULTS_BEGIN_WITHIN) for _ in range(rng.randint(1, 4)))
    return tuple((rng.choice([*Stage]), time) for time in times)


def _draw_faults_of_extras(rng: random.Random, site: Site) -> list[Injection]:
    """Of doors, lifts and dumps. They may last."""
    of_lifts = (Mishap.JAMMED_LIFT, Mishap.SILENT_LIFT, Mishap.FIRE)
    faults = [(Mishap.JAMMED_DOOR, door) for door in site.doors]
    faults += [(kind, lift) for lift in site.lifts for kind in of_lifts]
    faults += [(Mishap.DUMP_FAILS, dump) for dump in site.dumps]
    injections = []
    for kind, subject in rng.sample(faults, min(len(faults), rng.randint(0, 2))):
        begins, seconds = rng.uniform(0, FAULTS_BEGIN_WITHIN), rng.choice((2.0, 15.0, math.inf))
        injections.append(Injection(kind, subject, begins, begins + seconds))
    return injections


def _draw_closures_of_dumps(rng: random.Random, site: Site) -> Iterator[Intervention]:
    for dump in (dump for dump in site.dumps if dump != site.depot and rng.random() < 0.3):
        begins, seconds = rng.uniform(0, FAULTS_BEGIN_WITHIN), rng.choice((5.0, 30.0, math.inf))
        yield Intervention(Action(Verb.CLOSE, place=dump), begins, begins + seconds)


def _draw_faults(rng: random.Random, site: Site, robots: list[str]) -> list[Injection]:
    """Some faults that pass, and one or two that last. One robot is spared the lasting ones."""
    edge = rng.choice([edge for edge in site.edges if edge.target not in (site.depot, *site.cars)])
    a, b, end = (site.places[name] for name in (edge.source, edge.target, FAR_END))
    Fault = tuple[Mishap, Sequence[Subject]]
    of_the_site: list[Fault] = [
        (Mishap.FAILING_JOB, [rng.choice(site.servable)]),
        (Mishap.OBSTACLE, [rng.choice((((a.x + b.x) / 2, (a.y + b.y) / 2), (b.x, b.y)))]),
        (Mishap.OBSTACLE, [(end.x, end.y)]),
        (Mishap.DATE_LEAP, [""]),
    ]
    long_halts: list[Fault] = [(Mishap.OBSTACLE, DEPOT_DOORS), (Mishap.FLAT, robots)]
    halts: list[Fault] = [(Mishap.CRASH, [PLANNER]), (Mishap.CRASH, [ESTIMATOR])]
    halts += [(Mishap.CRASH, [PLANNER, ESTIMATOR, *robots]), (Mishap.SPLIT, robots), *long_halts]

    def of_one(robot: str) -> list[Fault]:
        return [(kind, [robot]) for kind in (*DISABLING, *HARMLESS)]

    injections, unlucky = [], rng.sample(robots, len(robots) - 1)
    for _ in range(rng.randint(1, 4)):
        kind, subjects = fault = rng.choice([*of_one(rng.choice(robots)), *of_the_site, *halts])
        begins = rng.uniform(0, FAULTS_BEGIN_WITHIN)
        ends = begins + rng.uniform(0.5, 70 if fault in long_halts else rng.choice((3, 15)))
        injections += [Injection(kind, subject, begins, ends) for subject in subjects]
    for _ in range(rng.randint(1, 2)):
        kind, (subject,) = rng.choice([*of_one(rng.choice(unlucky)), *of_the_site, *of_the_site])
        injections.append(Injection(kind, subject, rng.uniform(0, FAULTS_BEGIN_WITHIN)))
    return injections


def _draw_faults_of_jobs(rng: random.Random, site: Site, robots: list[str]) -> list[Injection]:
    injections, places = [], site.inspected or site.servable
    for kind in (Mishap.BROKEN_CAMERA, Mishap.DARKNESS, Mishap.ODD_READING):
        subject = rng.choice(robots if kind is Mishap.BROKEN_CAMERA else places)
        begins, seconds = rng.uniform(0, FAULTS_BEGIN_WITHIN), rng.choice((5.0, 30.0, math.inf))
        injections += [Injection(kind, subject, begins, begins + seconds)] * (rng.random() < 0.4)
    return injections


def _draw_work(rng: random.Random, site: Site, robots: list[str], edge: Edge) -> list[Intervention]:
    """What the operator does. A closure or a withdrawal may last."""
    closing = Action(Verb.CLOSE, place=edge.source, to=edge.target)
    interventions = []
    for _ in range(rng.randint(0, 3)):
        place, begins = rng.choice(site.servable), rng.uniform(0, 2 * FAULTS_BEGIN_WITHIN)
        lasting = [
            closing,
            closing,
            Action(Verb.CLOSE, place=place),
            Action(Verb.DISABLE, robots[-1]),
        ]
        passing = [Action(Verb.PAUSE), Action(Verb.RECALL), *[Action(Verb.VISIT, place=place)] * 2]
        action = rng.choice([*lasting, *passing])
        lasts = action in lasting and rng.random() < 0.4
        seconds = math.inf if lasts else rng.uniform(0.5, rng.choice((3, 15)))
        interventions.append(Intervention(action, begins, begins + seconds))
    return interventions
