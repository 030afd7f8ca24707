"""Small sites and fleets for the patrol's tests."""

import math
from dataclasses import replace
from itertools import pairwise

from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.missions import Mission
from tocpur_ros.patrol.robot.interfaces import Outcome
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.charging import SimulatedCharger
from tocpur_ros.sim.faults.parts import BreakableRobot, BreakableService
from tocpur_ros.sim.fleet import Scenario, SimulatedFleet
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.simulation import QuietFleet
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Edge, Place, Site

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


class BreakableCharger(SimulatedCharger):
    jammed = ""  # "dock" or "undock"
    attempts = 0

    def dock(self):
        self._begin("dock", super().dock)

    def undock(self):
        self._begin("undock", super().undock)

    def outcome(self):
        return Outcome(reason="it is jammed") if self._failing else super().outcome()

    def _begin(self, manoeuvre, begin):
        self._failing = manoeuvre == self.jammed
        self.attempts += self._failing
        if not self._failing:
            begin()


class Rehearsal(SimulatedFleet):
    """Robots drive 1 m a step. Those in `cut_off` neither hear nor are heard.

    `lost` picks further messages to lose. `failing` holds the robots and places whose jobs fail.
    """

    def __init__(self, site, fleet, state=None, growth=None, new_site=False, **settings):
        patrol = PatrolSettings(**{"policy": "paper", "grace": 2.0, "muster": 2.0, **settings})
        growth = growth or make_growth("paper", site, 1)
        self.cut_off, self.failing = set(), set()
        self.lost = lambda message: False
        self.sent, self.chargers = [], {}
        solver = SolverSettings(work_limit=0.2)
        super().__init__(Scenario(site, fleet, growth, patrol, solver, new_site), state)
        self.speedup = 2.0

    def make_body(self, robot, pose):
        return BreakableRobot(pose, robot.speed)

    def make_charger(self, robot):
        self.chargers[robot.name] = BreakableCharger(self.bodies[robot.name], robot)
        return self.chargers[robot.name]

    def make_service(self, robot):
        return BreakableService(
            super().make_service(robot), lambda place: bool({robot.name, place} & self.failing)
        )

    def send(self, message):
        self.sent.append(message)
        about = getattr(message, "observations", [message])[0]
        if getattr(about, "robot", None) not in self.cut_off and not self.lost(message):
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

    def supervisor(self, robot):
        return self.planner.roster.supervisors[robot]

    def mission(self, robot):
        return self.supervisor(robot).link.mission

    def missions_of(self, robot):
        """All that were sent to it, each once."""
        return list({m: None for m in self.sent if isinstance(m, Mission) and m.robot == robot})

    def owner(self, place):
        self.until(lambda: self.planner.roster.ledger.owner(place))
        self.until(lambda: all(s.link.has_heard for s in self.planner.roster))
        return self.planner.roster.ledger.owner(place)

    def served(self, round_):
        query = "SELECT place, robot FROM observations WHERE round = ? AND served"
        return dict(self.journal.execute(query, round_))

    def misses(self):
        return self.journal.execute(
            "SELECT round, place, reason FROM observations WHERE NOT served"
        )

    def condition(self, name):
        return next(c for c in self.conditions() if c.name == name)

    def charge(self, robot, level, readings=9):
        """The battery's readings over the last seconds."""
        for _ in range(readings):
            self.executors[robot].power.on_reading(level, self.bodies[robot].time)


def narrowed(site, wide=""):
    """All edges are marked as narrow, but those named."""
    edges = [replace(e, narrow=f"{e.source}-{e.target}" not in wide.split()) for e in site.edges]
    return replace(site, edges=tuple(edges))


class Timed(QuietFleet):
    """Goes from event to event, as `tocpur simulate` does, so hours pass quickly."""

    def __init__(self, site, fleet, growth=None, state=None, start=1.8e9, **settings):
        growth, solver = growth or make_growth("paper", site, 1), SolverSettings(work_limit=0.1)
        patrol = PatrolSettings(**settings)
        super().__init__(Scenario(site, fleet, growth, patrol, solver, start=start), state)

    def run(self, seconds):
        end = self.now.steady + seconds
        while (left := end - self.now.steady) > 0:
            self.step_to_next_event(left)

    def conditions(self):
        self.send(self.estimator.tick(math.inf))  # which a long step has left out
        return super().conditions()


def service_times(fleet, place):
    query = "SELECT date - ? FROM observations WHERE served AND place = ? ORDER BY date"
    return [time for (time,) in fleet.journal.execute(query, fleet.scenario.start, place)]


def gaps(fleet, place, since=0.0):
    return [b - a for a, b in pairwise(service_times(fleet, place)) if a >= since]
