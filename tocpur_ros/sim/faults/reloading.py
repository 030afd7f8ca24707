"""A simulated fleet that takes up an edited site as the nodes do."""

from __future__ import annotations

from pathlib import Path

from tocpur_ros.sim.faults.injector import ESTIMATOR, PLANNER, FaultyFleet, Injection, Mishap
from tocpur_ros.sim.fleet import STEP_SECONDS, Scenario
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site


class ReloadingFleet(FaultyFleet):
    """`scenario` is what is on the base's disk. Each robot has the site that it last heard."""

    def __init__(
        self, scenario: Scenario, state: Path | None = None, injections: tuple[Injection, ...] = ()
    ) -> None:
        self._copies = {robot.name: scenario.site for robot in scenario.fleet}
        super().__init__(scenario, state, injections)

    def site_of(self, robot: Robot) -> Site:
        return self._copies.setdefault(robot.name, self.scenario.site)

    def start_estimator(self) -> None:
        self._estimated = self.scenario.site
        super().start_estimator()

    def step(self, seconds: float = STEP_SECONDS) -> None:
        if self.planner.is_wound_up:
            self.run_as(PLANNER, self.start_planner)
        if PLANNER not in self.down:
            if self._estimated is not self.planner.site:
                self.run_as(ESTIMATOR, self.start_estimator)
            for robot in self.scenario.fleet:
                if self._copies[robot.name] is not self.planner.site:
                    self.run_as(robot.name, self._follow_the_base, robot)
        super().step(seconds)

    def _follow_the_base(self, robot: Robot) -> None:
        name, executor = robot.name, self.executors[robot.name]
        is_deaf = self.has(Mishap.SPLIT, name) or self.has(Mishap.NO_MISSIONS, name)
        if not (is_deaf or executor.serving):
            executor.stop(self.bodies[name].time)
            self._copies[name] = self.planner.site
            self.start_executor(robot)
