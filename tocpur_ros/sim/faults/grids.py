"""The small sites and fleets of the fault schedules."""

from __future__ import annotations

import math
import random
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import networkx as nx

from tocpur_ros.site.fleet import BatterySpec, Fleet, Job, Pose, Robot
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Edge, Place, Site, point_between

START = 1.8e9  # 08:00 UTC
BREAKS = {(0.0, 60.0): ["08:01-23:00"], (60.0, 120.0): ["07:00-08:01", "08:02-23:00"]}
FAR_END = "p00"
BATTERY = BatterySpec(range=600.0, charge_time=120.0)
LONG_JOB, GENEROUS = 90.0, 50.0  # seconds; times a usual budget
JOBS = {"photo": Job("camera", "image"), "gauge": Job("topic", "level", dwell=2.0)}


class Break(NamedTuple):
    """Seconds from the start in which a place, an edge or (with no names) the fleet is closed."""

    names: tuple[str, ...]
    begins: float
    ends: float


def draw_grid(rng: random.Random, max_gap: int | None) -> tuple[Site, Fleet, tuple[Break, ...]]:
    site = _with_demands(rng, _draw_site(rng, max_gap))
    fleet = tuple(_draw_robot(rng, number) for number in range(1, rng.randint(2, 3) + 1))
    if rng.random() < 0.2:
        fleet = tuple(
            replace(
                r, budget=r.budget and r.budget * GENEROUS, shift=r.shift and r.shift * GENEROUS
            )
            for r in fleet
        )
    return _with_hours(rng, *_with_traffic(rng, site, fleet))


def with_jobs(rng: random.Random, site: Site, fleet: Fleet) -> tuple[Site, Fleet]:
    """Jobs at some or all places. A robot may lack one, and so may the whole fleet."""
    places, share = dict(site.places), rng.choice((0.3, 0.6, 1.0))
    for name in (name for name in site.servable if rng.random() < share):
        jobs = tuple(rng.sample(sorted(JOBS), rng.randint(1, 2)))
        limit = {"gauge": 50.0} if "gauge" in jobs else None
        places[name] = replace(places[name], jobs=jobs, alert_above=limit)
    fleet = tuple(
        replace(robot, jobs={name: job for name, job in JOBS.items() if rng.random() < 0.75})
        for robot in fleet
    )
    return replace(site, places=places), fleet


def with_a_junction(site: Site, edge: Edge) -> Site:
    """The site, with `edge` in two parts."""
    a, b, share = site.places[edge.source], site.places[edge.target], 0.25
    x, y = point_between((a.x, a.y), (b.x, b.y), share)
    junction = Place("junction", x, y, serve=False, floor=a.floor)
    first = replace(edge, target=junction.name, length=share * edge.length)
    second = replace(edge, source=junction.name, length=(1 - share) * edge.length)
    edges = (*(other for other in site.edges if other is not edge), first, second)
    return replace(site, places={**site.places, junction.name: junction}, edges=edges)


def _with_demands(rng: random.Random, site: Site) -> Site:
    """Perhaps a long job at one place, and an `every` at another."""
    places, (long, often) = dict(site.places), rng.sample(site.servable, 2)
    if rng.random() < 0.25:
        places[long] = replace(places[long], service_time=LONG_JOB)
    if rng.random() < 0.3:
        places[often] = replace(places[often], every=rng.uniform(15, 40))
    return replace(site, places=places)


def _with_hours(
    rng: random.Random, site: Site, fleet: Fleet
) -> tuple[Site, Fleet, tuple[Break, ...]]:
    """Perhaps a minute's break each for the fleet, for one place and for one edge."""
    place, edge, breaks = rng.choice(site.servable), rng.choice(site.edges), {}
    for names in ((), (place,), (edge.source, edge.target)):
        if rng.random() < 0.2:
            breaks[len(names)] = Break(names, *rng.choice([*BREAKS][not names :]))
    of_fleet, of_place, of_edge = (
        Hours.of(BREAKS[breaks[kind][1:]]) if kind in breaks else None for kind in range(3)
    )
    places = {**site.places, place: replace(site.places[place], hours=of_place)}
    edges = tuple(replace(e, hours=of_edge) if e is edge else e for e in site.edges)
    fleet = tuple(replace(robot, hours=of_fleet, timezone="UTC") for robot in fleet)
    return replace(site, places=places, edges=edges), fleet, tuple(breaks.values())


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
