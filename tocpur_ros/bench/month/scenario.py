"""What a month's patrol is asked to do, and the faults that will strike it."""

from __future__ import annotations

import math
import random
from dataclasses import replace
from datetime import datetime, timezone
from typing import NamedTuple

import networkx as nx

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.errors import InputError
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.ros.launching.docks import with_docks
from tocpur_ros.sim.faults.injector import ESTIMATOR, PLANNER, Injection, Mishap
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import BatterySpec, Fleet, Robot
from tocpur_ros.site.hours import parse_hours
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import load_map

HOUR, DAY = 3600.0, 86400.0
START = datetime(2027, 3, 1, tzinfo=timezone.utc).timestamp()  # a Monday
HOURS, OPENS, CLOSES = "Mon-Fri 18:00-23:00", 18 * HOUR, 23 * HOUR
ROBOTS, SPEED = 6, 0.5
BUDGET_MARGIN = 1.3  # over the way to the farthest place and back
BUDGETS_A_CHARGE, BUDGETS_BETWEEN_SERVICES = 10, 4
LEAST_RANGE = SPEED * HOUR / 2
MUST_VISITS, WITH_EVERY = 3, 5
MOST_BEHIND_THE_DOOR = 0.1  # of the places
REBOOT_SECONDS = 180.0


class Month(NamedTuple):
    """A scenario, and the faults that will strike it."""

    scenario: Scenario
    faults: tuple[Injection, ...]


def working_days(days: int) -> list[int]:
    return [day for day in range(days) if day % 7 < 5]


def draw_month(site: Site, mode: str, solver: SolverSettings) -> Month:
    """Give the site a fleet, must-visits, places with an `every`, and faults, by the seed."""
    rng, trips = random.Random(solver.seed), round_trips(site)
    if len(trips) < MUST_VISITS + WITH_EVERY:
        raise InputError(f"{site.name}: has too few places in reach. Give a larger site.")
    budget, places = BUDGET_MARGIN * max(trips.values()), {}
    asked = rng.sample(sorted(trips), MUST_VISITS + WITH_EVERY)
    for name, place in site.places.items():
        every = BUDGETS_BETWEEN_SERVICES * budget / SPEED if name in asked[MUST_VISITS:] else None
        places[name] = replace(
            place, rate=None, max_gap=None, must_visit=name in asked[:MUST_VISITS], every=every
        )
    site = replace(site, places=places)
    settings = PatrolSettings(mode=mode, growth_period=HOUR)
    growth = make_growth("bursty", site, solver.seed)
    scenario = Scenario(site, _fleet(site, budget), growth, settings, solver, start=START)
    return Month(scenario, _faults(rng, scenario.fleet, _door(site)))


def _door(site: Site) -> str:
    """The place whose shutting cuts off the most, short of a large part of the site."""
    graph, cut_off = site.graph.to_undirected(), {}
    for name in round_trips(site):
        rest = nx.restricted_view(graph, [name], [])
        cut_off[name] = len(graph) - len(nx.node_connected_component(rest, site.depot))
    most = max(1.0, MOST_BEHIND_THE_DOOR * len(graph))
    return max(cut_off, key=lambda name: cut_off[name] * (cut_off[name] <= most))


def _fleet(site: Site, budget: float) -> Fleet:
    if site.map is None:
        raise InputError(f"{site.name}: has no map. Make the site with `tocpur site from-map`.")
    robot = Robot(
        "",
        budget,
        speed=SPEED,
        battery=BatterySpec(
            range=max(LEAST_RANGE, BUDGETS_A_CHARGE * budget), charge_time=HOUR / 4
        ),
        hours=parse_hours(HOURS),
        timezone="UTC",
    )
    named = tuple(replace(robot, name=f"robot{n}") for n in range(1, ROBOTS + 1))
    depot, fleet = site.places[site.depot], []
    for robot in with_docks(named, site, {None: load_map(site.map).explored}):
        assert robot.dock is not None
        outwards = math.atan2(robot.dock.y - depot.y, robot.dock.x - depot.x)
        fleet.append(replace(robot, charger="nav2", dock=replace(robot.dock, yaw=outwards)))
    return tuple(fleet)


def _faults(rng: random.Random, fleet: Fleet, door: str) -> tuple[Injection, ...]:
    """Each begins in the first hours of a working day of its own, from the second day on."""
    motor, tool, dock = (robot.name for robot in rng.sample(fleet, 3))
    kinds = [
        (Mishap.DEAD_MOTOR, [motor], math.inf),
        (Mishap.BROKEN_TOOL, [tool], math.inf),
        (Mishap.SHUT_DOOR, [door], 3 * DAY),
        (Mishap.DEAD_DOCK, [dock], 2 * DAY),
        (Mishap.DATE_LEAP, [""], HOUR),
        *[(Mishap.CRASH, [PLANNER, ESTIMATOR], REBOOT_SECONDS)] * 3,
    ]
    rng.shuffle(kinds)
    faults = []
    for (kind, subjects, seconds), day in zip(kinds, working_days(30)[1::2], strict=False):
        begins = day * DAY + OPENS + rng.uniform(0.2, 2.0) * HOUR
        faults += [Injection(kind, subject, begins, begins + seconds) for subject in subjects]
    return tuple(faults)
