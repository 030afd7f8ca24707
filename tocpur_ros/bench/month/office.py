"""An office in the evenings: six like robots, of which one loses its motor and one its tool."""

from __future__ import annotations

import random
from dataclasses import replace

import networkx as nx

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.bench.month.scenario import (
    HOUR,
    FaultTimes,
    Month,
    WorkingWeek,
    longest_trip,
    with_chargers,
    with_duties,
)
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.faults.injector import Injection, Mishap
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import BatterySpec, Robot
from tocpur_ros.site.model import Site

WEEK = WorkingWeek(18, 23, "UTC")
ROBOTS, SPEED = 6, 0.5
BUDGET_MARGIN = 1.3  # over the way to the farthest place and back
BUDGETS_A_CHARGE, BUDGETS_BETWEEN_SERVICES = 10, 4
LEAST_RANGE = SPEED * HOUR / 2
MOST_BEHIND_THE_DOOR = 0.1  # of the places


def draw_office(site: Site, mode: str, solver: SolverSettings, days: int) -> Month:
    rng, budget = random.Random(solver.seed), BUDGET_MARGIN * longest_trip(site, SPEED)
    site = with_duties(site, BUDGETS_BETWEEN_SERVICES * budget / SPEED, rng)
    battery = BatterySpec(range=max(LEAST_RANGE, BUDGETS_A_CHARGE * budget), charge_time=HOUR / 4)
    robot = Robot("", budget, speed=SPEED, battery=battery, hours=WEEK.hours, timezone=WEEK.zone)
    fleet = with_chargers(tuple(replace(robot, name=f"robot{n + 1}") for n in range(ROBOTS)), site)
    motor, tool, dock = (robot.name for robot in rng.sample(fleet, 3))
    when = FaultTimes(WEEK.windows(days), 8, rng)
    faults = (
        Injection(Mishap.DEAD_MOTOR, motor, when.moment()),
        Injection(Mishap.BROKEN_TOOL, tool, when.moment()),
        Injection(Mishap.SHUT_DOOR, _door(site), *when.lasting(3)),
        Injection(Mishap.DEAD_DOCK, dock, *when.lasting(2)),
        Injection(Mishap.DATE_LEAP, "", leap := when.moment(), leap + HOUR),
        *(crash for _ in range(3) for crash in when.reboot()),
    )
    growth = make_growth("bursty", site, solver.seed)
    settings = PatrolSettings(mode=mode, growth_period=HOUR)
    scenario = Scenario(site, fleet, growth, settings, solver, start=WEEK.start)
    return Month(scenario, WEEK.windows(days), faults)


def _door(site: Site) -> str:
    """The place whose shutting cuts off the most, short of a large part of the site."""
    graph, cut_off = site.graph.to_undirected(), {}
    for name in round_trips(site):
        rest = nx.restricted_view(graph, [name], [])
        cut_off[name] = len(graph) - len(nx.node_connected_component(rest, site.depot))
    most = max(1.0, MOST_BEHIND_THE_DOOR * len(graph))
    return max(cut_off, key=lambda name: cut_off[name] * (cut_off[name] <= most))
