"""A month's patrol, and the faults that strike it while nobody watches."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path
from typing import NamedTuple, cast

import networkx as nx

from tocpur_ros.errors import InputError
from tocpur_ros.patrol.base.alerts.alarm import Alarm
from tocpur_ros.patrol.base.fleet_state import fleet_state
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.records import Now
from tocpur_ros.patrol.robot.interfaces import Service, Visit
from tocpur_ros.patrol.robot.memory import Memory
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.ros.launching.docks import with_docks
from tocpur_ros.sim.faults.parts import BreakableService
from tocpur_ros.sim.fleet import Message, Scenario, SimulatedFleet
from tocpur_ros.sim.growth import Growth, make_growth
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import BatterySpec, Fleet, Pose, Robot
from tocpur_ros.site.hours import parse_hours
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import load_map

HOUR, DAY = 3600.0, 86400.0
START = datetime(2027, 3, 1, tzinfo=timezone.utc).timestamp()  # a Monday
HOURS, OPENS, CLOSES = "Mon-Fri 18:00-23:00", 18 * HOUR, 23 * HOUR
ROBOTS, SPEED = 6, 0.5
BUDGET_MARGIN = 1.3  # over the way to the farthest place and back
BUDGETS_A_CHARGE, BUDGETS_BETWEEN_SERVICES = 10, 4
MUST_VISITS, WITH_EVERY = 3, 5
MOST_BEHIND_THE_DOOR = 0.1  # of the places
REBOOT_SECONDS, WRONG_DATE_SECONDS = 180.0, HOUR
WATCH_SECONDS = 60.0  # between two looks for alerts
LEAP_SECONDS = 520 * 7 * DAY  # whole weeks, so that the working hours stay where they are


class Fault(NamedTuple):
    kind: str
    subject: str
    begins: float
    ends: float


class Month(NamedTuple):
    scenario: Scenario
    faults: tuple[Fault, ...]


def working_days(days: int) -> list[int]:
    return [day for day in range(days) if day % 7 < 5]


def draw_month(site: Site, mode: str, solver: SolverSettings) -> Month:
    """No must-visit or `every` is behind the door, so the healthy robots can reach them all."""
    rng = random.Random(solver.seed)
    trips = round_trips(site)
    door, behind = _door(site)
    open_places = sorted(trips.keys() - behind)
    if len(open_places) < MUST_VISITS + WITH_EVERY:
        raise InputError(f"{site.name}: has too few places in reach. Give a larger site.")
    budget, places = BUDGET_MARGIN * max(trips.values()), {}
    asked = rng.sample(open_places, MUST_VISITS + WITH_EVERY)
    for name, place in site.places.items():
        every = BUDGETS_BETWEEN_SERVICES * budget / SPEED if name in asked[MUST_VISITS:] else None
        places[name] = replace(
            place, rate=None, max_gap=None, must_visit=name in asked[:MUST_VISITS], every=every
        )
    site = replace(site, places=places)
    settings = PatrolSettings(mode=mode, growth_period=HOUR)
    growth = make_growth("bursty", site, solver.seed)
    scenario = Scenario(site, _fleet(site, budget), growth, settings, solver, start=START)
    return Month(scenario, _faults(rng, scenario.fleet, door))


def _door(site: Site) -> tuple[str, set[str]]:
    """The place whose shutting cuts off the most, short of a large part of the site."""
    graph, cut_off = site.graph.to_undirected(), {}
    for name in round_trips(site):
        rest = nx.restricted_view(graph, [name], [])
        cut_off[name] = {*graph} - nx.node_connected_component(rest, site.depot)
    most = max(1.0, MOST_BEHIND_THE_DOOR * len(graph))
    door = max(cut_off, key=lambda name: len(cut_off[name]) * (len(cut_off[name]) <= most))
    return door, cut_off[door]


def _fleet(site: Site, budget: float) -> Fleet:
    if site.map is None:
        raise InputError(f"{site.name}: has no map. Make the site with `tocpur site from-map`.")
    robot = Robot(
        "",
        budget,
        speed=SPEED,
        battery=BatterySpec(range=BUDGETS_A_CHARGE * budget, charge_time=HOUR / 4),
        hours=parse_hours(HOURS),
        timezone="UTC",
    )
    named = tuple(replace(robot, name=f"robot{n}") for n in range(1, ROBOTS + 1))
    depot, fleet = site.places[site.depot], []
    for robot in with_docks(named, site, load_map(site.map).explored):
        assert robot.dock is not None
        outwards = math.atan2(robot.dock.y - depot.y, robot.dock.x - depot.x)
        fleet.append(replace(robot, charger="nav2", dock=replace(robot.dock, yaw=outwards)))
    return tuple(fleet)


def _faults(rng: random.Random, fleet: Fleet, door: str) -> tuple[Fault, ...]:
    """Each begins in the first hours of a working day of its own, from the second day on."""
    motor, tool, dock = (robot.name for robot in rng.sample(fleet, 3))
    kinds = [
        ("dead motor", motor, math.inf),
        ("jammed tool", tool, math.inf),
        ("shut door", door, 3 * DAY),
        ("dead dock", dock, 2 * DAY),
        ("wrong date", "base", WRONG_DATE_SECONDS),
        *[("reboot", "base", REBOOT_SECONDS)] * 3,
    ]
    rng.shuffle(kinds)
    faults = []
    for (kind, subject, seconds), day in zip(kinds, working_days(30)[1::2], strict=False):
        begins = day * DAY + OPENS + rng.uniform(0.2, 2.0) * HOUR
        faults.append(Fault(kind, subject, begins, begins + seconds))
    return tuple(faults)


class _MortalRobot(SimulatedRobot):
    has_a_motor = True

    def _can_move(self) -> bool:
        return self.has_a_motor and super()._can_move()


class MonthFleet(QuietFleet):
    """Keeps its own record of services and alerts, in true seconds from the start."""

    def __init__(self, month: Month, state: Path) -> None:
        self._faults, self._active = month.faults, set[tuple[str, str]]()
        self.services: dict[str, list[float]] = defaultdict(list)  # of places with a deadline
        self.alerts: list[tuple[float, str]] = []
        self.stranded: set[str] = set()
        self._watch_due = 0.0
        self.earlier_deadlocks = 0  # before the last reboot
        super().__init__(month.scenario, state)
        self._serve = self.world.serve
        self.world.serve = self._witness  # type: ignore[method-assign]

    def _witness(self, visit: Visit, growth: Growth, periods: float | None = None) -> float:
        if visit.place.every or visit.place.must_visit:
            here = min(
                self.executors,
                key=lambda r: math.dist(self.bodies[r].true_point, (visit.place.x, visit.place.y)),
            )
            self.services[visit.place.name].append(self.executors[here].now.steady)
        return self._serve(visit, growth, periods)

    def make_memory(self, path: Path | None) -> Memory:
        """No robot restarts in this month, so none needs a file."""
        return Memory(None)

    def make_body(self, robot: Robot, pose: Pose) -> SimulatedRobot:
        return _MortalRobot(pose, robot.speed)

    def make_service(self, robot: Robot) -> Service:
        jammed = ("jammed tool", robot.name)
        return BreakableService(super().make_service(robot), lambda _: jammed in self._active)

    def start_planner(self) -> None:
        super().start_planner()
        self._alarm = Alarm(self.planner, self.journal, (), self.now)

    def run_until(self, end: float) -> int:
        """Returns the number of steps that it took."""
        edges, steps = [edge for f in self._faults for edge in (f.begins, f.ends)], 0
        while (now := self.now.steady) < end:
            self._set_faults({f[:2] for f in self._faults if f.begins <= now < f.ends})
            most = min(edge for edge in (*edges, end) if edge > now) - now
            if self._is_base_down:
                self.step(min(most, 2.0))
            else:
                self.step_to_next_event(max(most, 1e-3))
                self._watch()
            steps += 1
        return steps

    @property
    def _is_base_down(self) -> bool:
        return ("reboot", "base") in self._active

    def _set_faults(self, active: set[tuple[str, str]]) -> None:
        changed, self._active = active ^ self._active, active
        for kind, subject in changed:
            begins = (kind, subject) in active
            if kind == "dead motor":
                cast(_MortalRobot, self.bodies[subject]).has_a_motor = not begins
            elif kind == "dead dock":
                battery = self.bodies[subject].battery
                assert battery is not None
                battery.is_powered = not begins
            elif kind == "shut door":
                door = self.scenario.site.places[subject]
                for body in self.bodies.values():
                    body.obstacles = [(door.x, door.y)] * begins
            elif kind == "wrong date":
                self.now = Now(self.now.steady, START + self.now.steady + LEAP_SECONDS * begins)
            elif kind == "reboot" and not begins:
                self.earlier_deadlocks += self.planner.traffic.orders.deadlocks_broken
                self.start_planner()
                self.start_estimator()

    def _watch(self) -> None:
        if self.now.steady < self._watch_due:
            return
        self._watch_due, before = self.now.steady + WATCH_SECONDS, self._alarm.raised
        SimulatedFleet.step_estimator(self)  # which long steps leave out, so it would seem dead
        self._alarm.watch(fleet_state(self.planner, self.now), self.now)
        self.alerts += [(self.now.steady, key) for key in self._alarm.raised if key not in before]
        for name, body in self.bodies.items():
            if body.battery and body.battery.is_empty and not self.crowd.is_at_home(name):
                self.stranded.add(name)

    def step_planner(self) -> None:
        if not self._is_base_down:
            super().step_planner()

    def step_estimator(self) -> None:
        if not self._is_base_down:
            super().step_estimator()

    def deliver(self, message: Message) -> None:
        if not self._is_base_down:
            super().deliver(message)
