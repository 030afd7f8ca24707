"""A campus by day: robots empty bins that fill by the clock, and unload at one dump."""

from __future__ import annotations

import random
from collections import Counter
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.bench.learning.command import column_names, dealt_out
from tocpur_ros.bench.month.scenario import (
    A_MONDAY,
    HOUR,
    Closing,
    FaultTimes,
    Month,
    WorkingWeek,
    longest_trip,
    with_chargers,
    with_duties,
)
from tocpur_ros.errors import InputError
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.faults.injector import Injection, Mishap
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import Growth, make_growth
from tocpur_ros.site.fleet import BatterySpec, Robot
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.growth_table import read_recording
from tocpur_ros.site.walks import Ways
from tocpur_ros.terminal import saying_notes

WEEK = WorkingWeek(7, 17, "Europe/Helsinki", weekdays=7)
ROBOTS, SPEED = 4, 1.0
SHIFT_MARGIN = 1.5  # over the way to the farthest bin and back
SERVICE_SECONDS, SERVICES_A_SHIFT = 60.0, 10
SHIFTS_A_CHARGE, SHIFTS_BETWEEN_SERVICES = 4, 3
PERIOD = (
    2 * HOUR
)  # in which a must-visit is owed; a trip to the dump alone can take most of an hour
LOADS_A_DAY = 3  # for each robot
DAYS_A_BIN_HOLDS = 2


def draw_campus(
    site: Site, mode: str, solver: SolverSettings, days: int, table: Path | None = None
) -> Month:
    rng, site = random.Random(solver.seed), _with_a_dump(site)
    shift = SHIFT_MARGIN * longest_trip(site, SPEED) / SPEED + SERVICES_A_SHIFT * SERVICE_SECONDS
    site = with_duties(site, SHIFTS_BETWEEN_SERVICES * shift, rng)
    growth = ClockGrowth.of(_growth(site, table, solver.seed), PERIOD, WEEK.zone)
    daily = {name: rate * DAY / PERIOD for name, rate in growth.rates.items()}
    bins = {
        n: replace(site.places[n], service_time=SERVICE_SECONDS, holds=DAYS_A_BIN_HOLDS * x or None)
        for n, x in daily.items()
    }
    site = replace(site, places={**site.places, **bins})
    robot = Robot(
        "",
        shift=shift,
        speed=SPEED,
        capacity=sum(daily.values()) / ROBOTS / LOADS_A_DAY,
        battery=BatterySpec(range=SHIFTS_A_CHARGE * shift * SPEED, charge_time=HOUR),
        hours=WEEK.hours,
        timezone=WEEK.zone,
    )
    fleet = with_chargers(tuple(replace(robot, name=f"robot{n + 1}") for n in range(ROBOTS)), site)
    when = FaultTimes(WEEK.windows(days), 4, rng)
    closings = Closing(_busiest_path(site), *when.lasting(3)), Closing(site.dumps, *when.lasting(1))
    faults = Injection(Mishap.DEAD_DOCK, rng.choice(fleet).name, *when.lasting(2)), *when.reboot()
    settings = PatrolSettings(mode=mode, growth_period=PERIOD)
    scenario = Scenario(site, fleet, growth, settings, solver, start=WEEK.start)
    return Month(scenario, WEEK.windows(days), faults, closings)


def _growth(site: Site, path: Path | None, seed: int) -> Growth:
    """The table's columns, dealt out to the bins. With no times, it has a row a day."""
    if path is None:
        return make_growth("bursty", site, seed)
    with saying_notes() as notes:
        rows, times, _ = read_recording(path, column_names(path), notes, by_clock=True)
    columns = {name: [row.get(name, 0.0) for row in rows] for name in rows[0]}
    table = dealt_out(columns, site.servable, np.random.default_rng(seed))
    first = datetime.combine(A_MONDAY, time())
    table.times = times or [first + timedelta(day) for day in range(len(rows))]
    return table


def _with_a_dump(site: Site) -> Site:
    """The only dump is the nearest place that cuts nothing off, and a junction if there is one."""
    needed = {site.depot, *nx.articulation_points(site.graph.to_undirected())}
    near = (name for name, _ in Ways(site, site.depot).nearest_first() if name not in needed)
    dump = min(near, key=lambda name: site.places[name].serve)
    places = {name: replace(place, dump=name == dump) for name, place in site.places.items()}
    places[dump] = replace(places[dump], service_time=SERVICE_SECONDS)
    return replace(site, places=places)


def _busiest_path(site: Site) -> tuple[str, ...]:
    """The edge on most ways from the depot, of those that have a way round."""
    ways, graph = Ways(site, site.depot), site.graph.to_undirected()
    bridges = set(map(frozenset, nx.bridges(graph)))
    arcs = (arc for place in site.servable for arc in pairwise(ways.walk_to(place) or ()))
    if not (busy := Counter(arc for arc in arcs if frozenset(arc) not in bridges)):
        raise InputError(f"{site.name}: no path has a way round it. Give a site with a circuit.")
    return busy.most_common(1)[0][0]
