"""Small sites and fleets for the patrol's tests."""

import json
import math
from dataclasses import replace
from itertools import pairwise

import pytest

from tocpur_ros import load_site, resources
from tocpur_ros.base.operator.actions import read_action
from tocpur_ros.base.operator.commands import carry_out
from tocpur_ros.base.problems.overview import overview
from tocpur_ros.base.problems.problem import Problem, causes_among
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.mission.codec import load
from tocpur_ros.mission.missions import Mission
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.faults.injector import FaultyFleet
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Edge, Place, Site

both_modes = pytest.mark.parametrize("mode", ["rounds", "continuous"])
EVENING = 1.8e9 + 11 * 3600  # a Friday, 19:00 UTC

# base has three arms, each with a near place and a far one, 4 m apart.
STAR = """\
depot: base
places:
  base: {x: 0, y: 0}
  east1: {x: 4, y: 0}
  east2: {x: 8, y: 0, must_visit: true}
  north1: {x: 0, y: 4}
  north2: {x: 0, y: 8}
  west1: {x: -4, y: 0}
  west2: {x: -8, y: 0}
edges:
  - [base, east1]
  - [east1, east2]
  - [base, north1]
  - [north1, north2]
  - [base, west1]
  - [west1, west2]
"""


def site_of(points, edges, **details):
    """The first point is the depot. `details` gives further fields of a place, by its name."""
    places = {n: Place(n, float(x), float(y), **details.get(n, {})) for n, (x, y) in points.items()}
    pairs = [edge.split("-") for edge in edges.split()]
    edges = tuple(Edge(a, b, math.dist(points[a], points[b])) for a, b in pairs)
    return Site("test", next(iter(points)), places, edges)


def star(**details):
    points = {"base": (0, 0), "e1": (4, 0), "e2": (8, 0), "w1": (-4, 0), "w2": (-8, 0)}
    return site_of(points, "base-e1 e1-e2 base-w1 w1-w2", **details)


def robots(count, **fields):
    return tuple(Robot(f"robot{n}", speed=1.0, **fields) for n in range(1, count + 1))


class Attended(FaultyFleet):
    """A fleet with an operator, and ways to ask what has happened."""

    def act(self, verb, *, lasting=None, **arguments):
        return carry_out(self.planner, read_action(verb, arguments | {"for": lasting}), self.now)

    def overview(self):
        return overview(self.planner, {}, self.now)

    def problems(self):
        """Those that need someone, less the effects of others."""
        return causes_among(p for p in self.planner.diagnosis.problems if p.level != "ok")

    def recorded(self):
        """Every problem that the journal has, ended or not."""
        rows = self.journal.execute("SELECT problem FROM problems ORDER BY id")
        return [load(Problem, json.loads(text)) for (text,) in rows]

    def condition(self, name):
        return next(c for c in self.conditions() if c.name == name)

    def restart_all(self):
        for robot in self.scenario.fleet:
            self.start_executor(robot)
        self.start_planner()
        self.start_estimator()

    def levels(self):
        return {condition.level for condition in self.conditions()}

    def alerts(self):
        query = "SELECT detail FROM incidents WHERE kind = 'alert'"
        return [title for (title,) in self.journal.execute(query)]

    def services(self, place):
        query = "SELECT count(*) FROM observations WHERE served AND place = ?"
        return self.journal.execute(query, place)[0][0]

    def supervisor(self, robot):
        return self.planner.roster.supervisors[robot]

    def mission(self, robot):
        return self.supervisor(robot).link.mission


class Rehearsal(Attended):
    """Robots drive 1 m a step. `lost` picks messages to lose, beyond the injected faults."""

    def __init__(self, site, fleet, state=None, growth=None, new_site=False, **settings):
        patrol = PatrolSettings(**{"policy": "paper", "grace": 2.0, "muster": 2.0, **settings})
        growth = growth or make_growth("paper", site, 1)
        self.lost, self.sent = lambda message: False, []
        solver = SolverSettings(work_limit=0.2)
        super().__init__(Scenario(site, fleet, growth, patrol, solver, new_site), state)
        self.speedup = 2.0

    def send(self, message):
        self.sent.append(message)
        if not self.lost(message):
            super().send(message)

    def until(self, condition, steps=6000):
        for _ in range(steps):
            if condition():
                return
            self.step()
        raise AssertionError(f"never happened: {self.conditions()}")

    def steps(self, count):
        for _ in range(count):
            self.step()

    def to_the_end_of(self, round_):
        self.until(lambda: self.journal.rounds_ended() >= round_, 6000 + 200 * round_)

    def to_the_end(self):
        self.until(lambda: self.planner.finished)

    def missions_of(self, robot):
        """All that were sent to it, each once."""
        own = (m for m in self.sent if isinstance(m, Mission) and m.robot == robot)
        return list({m.route_id: m for m in own}.values())

    def owner(self, place):
        self.until(lambda: self.planner.ledger.owner(place))
        self.until(lambda: all(s.link.has_heard for s in self.planner.roster))
        return self.planner.ledger.owner(place)

    def served(self, round_):
        query = "SELECT place, robot FROM observations WHERE round = ? AND served"
        return dict(self.journal.execute(query, round_))

    def misses(self):
        return self.journal.execute(
            "SELECT round, place, reason FROM observations WHERE NOT served"
        )

    def charge(self, robot, level, readings=9):
        """The battery's readings over the last seconds."""
        for _ in range(readings):
            self.executors[robot].power.on_reading(level, self.bodies[robot].time)


def ring(**details):
    points = {"base": (0, 0), "a": (6, 0), "b": (6, 6), "c": (0, 6), "far": (12, 6)}
    return site_of(points, "base-a a-b b-c c-base b-far", **details)


def office(**details):
    """The example. `details` changes fields of a place, by its name."""
    site = load_site(resources.example_site())
    return replace(
        site, places={n: replace(p, **details.get(n, {})) for n, p in site.places.items()}
    )


def narrowed(site, wide=""):
    """All edges are marked as narrow, but those named."""
    edges = [replace(e, narrow=f"{e.source}-{e.target}" not in wide.split()) for e in site.edges]
    return replace(site, edges=tuple(edges))


class Timed(Attended, QuietFleet):
    """Goes from event to event, as `tocpur simulate` does, so hours pass quickly."""

    def __init__(self, site, fleet, growth=None, state=None, start=1.8e9, **settings):
        growth, solver = growth or make_growth("paper", site, 1), SolverSettings(work_limit=0.1)
        patrol = PatrolSettings(**settings)
        super().__init__(Scenario(site, fleet, growth, patrol, solver, start=start), state)

    def run(self, seconds, watch=lambda: None):
        end = self.now.steady + seconds
        while (left := end - self.now.steady) > 0:
            self.step_to_next_event(left)
            watch()

    def until(self, condition, seconds=86400):
        end = self.now.steady + seconds
        while not condition():
            assert self.now.steady < end, f"never happened: {self.conditions()}"
            self.step_to_next_event(1.0)


def service_times(fleet, place):
    query = "SELECT date - ? FROM observations WHERE served AND place = ? ORDER BY date"
    return [time for (time,) in fleet.journal.execute(query, fleet.scenario.start, place)]


def gaps(fleet, place, since=0.0):
    return [b - a for a, b in pairwise(service_times(fleet, place)) if a >= since]
