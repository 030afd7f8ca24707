"""Invariants of loads, judged from the simulation's truth."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.robot.logbook import NEAR_HOME
from tocpur_ros.sim.fleet import SimulatedFleet
from tocpur_ros.site.walks import distance

TOLERANCE = 1e-6


class LoadWitness:
    """Checks that no robot carries too much, unloads elsewhere, or forgets a load in a restart."""

    def __init__(self, fleet: SimulatedFleet) -> None:
        self._fleet, self._found = fleet, list[str]()
        self._carried: dict[str, float] = defaultdict(float)
        self._collected: dict[str, float] = defaultdict(float)

    def on_service(self, robot: str, amount: float) -> None:
        self._carried[robot] += amount
        self._collected[robot] += amount
        capacity = next(r.capacity for r in self._fleet.scenario.fleet if r.name == robot)
        if self._carried[robot] > (capacity or math.inf) + TOLERANCE:
            self._found.append(f"{robot} carries {self._carried[robot]:.2f}, over its capacity")

    def on_unloading(self, robot: str, visit: Visit, outcome: Outcome) -> Outcome:
        if (
            not visit.place.dump
            or distance(self._fleet.bodies[robot].pose(), visit.place) > TOLERANCE
        ):
            self._found.append(f"{robot} unloads away from a dump")
        if not outcome.reason:
            self._carried[robot] = 0.0
        return outcome

    def on_rest(self, robot: str) -> None:
        """With no dump, a robot that stands at home has been emptied."""
        fleet = self._fleet
        if not fleet.scenario.site.dumps and fleet.crowd.is_at_home(robot, within=NEAR_HOME):
            self._carried[robot] = 0.0

    def violations(self) -> Iterator[str]:
        yield from self._found

    def imbalances(self) -> Iterator[str]:
        """Call at the end."""
        for supervisor in (s for s in self._fleet.planner.roster if s.robot.capacity):
            cargo, collected = supervisor.beat.cargo, self._collected[supervisor.name]
            if abs(cargo.load + cargo.unloaded - collected) > TOLERANCE:
                yield f"the loads of {supervisor.name} do not add up to what it collected"
