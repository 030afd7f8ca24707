"""A whole patrol in one process: the real state machines, joined by queues instead of ROS."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.patrol.battery import Battery
from tocpur_ros.patrol.database import claim
from tocpur_ros.patrol.estimator import Estimator
from tocpur_ros.patrol.executor import Executor, open_logbook
from tocpur_ros.patrol.health import conditions
from tocpur_ros.patrol.journal import JOURNAL_FILE, Journal
from tocpur_ros.patrol.journey import Equipment
from tocpur_ros.patrol.memory import Memory, memory_file
from tocpur_ros.patrol.planner import PatrolSettings, Planner
from tocpur_ros.patrol.records import (
    Acknowledgement,
    Assignment,
    Estimates,
    Heartbeat,
    Now,
    Report,
)
from tocpur_ros.planning.problem import SolverSettings, Trip
from tocpur_ros.planning.solve import prepare, solve
from tocpur_ros.sim.growth import Growth
from tocpur_ros.sim.results import Simulation, results
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.sim.service import SimulatedService
from tocpur_ros.sim.world import OTHER_GROWTH, World
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.model import Site

Message = Assignment | Heartbeat | Report | Acknowledgement | Estimates
STEP_SECONDS = 0.5
STALLED_SECONDS = 600.0


@dataclass(frozen=True)
class Scenario:
    site: Site
    fleet: Fleet
    growth: Growth
    patrol: PatrolSettings
    solver: SolverSettings = field(default_factory=SolverSettings)


class SimulatedFleet(ExitStack):
    """With no state folder, nothing touches the disk."""

    def __init__(self, scenario: Scenario, state: Path | None = None) -> None:
        super().__init__()
        self.scenario = scenario
        self.now = Now(0.0, time.time())
        self.speedup = float("inf")
        self._queue: deque[Message] = deque()
        self.memories: dict[str, Memory] = {}
        self.bodies: dict[str, SimulatedRobot] = {}
        self.executors: dict[str, Executor] = {}
        with ExitStack() as opened:
            if state is not None:
                for role in ("planner", "estimator"):
                    opened.enter_context(claim(state, role))
            self.journal = Journal(state and state / JOURNAL_FILE, durable=False)
            opened.enter_context(closing(self.journal)).verify()
            self.world = World.beside(self.journal, durable=False)
            opened.enter_context(closing(self.world))
            for robot in scenario.fleet:
                memory = Memory(state and memory_file(state, robot.name), durable=False)
                self.memories[robot.name] = opened.enter_context(closing(memory))
                self.start_executor(robot)
            self.start_planner()
            self.start_estimator()
            self.push(opened.pop_all())

    def start_planner(self) -> None:
        scenario = self.scenario
        self.planner = Planner(
            scenario.site, scenario.fleet, scenario.patrol, self.journal, self.now
        )

    def start_estimator(self) -> None:
        self.estimator = Estimator(self.scenario.site, self.scenario.patrol.policy, self.journal)

    def start_executor(self, robot: Robot) -> None:
        site, memory = self.scenario.site, self.memories[robot.name]
        log = open_logbook(site, robot, memory)
        body = self.bodies.setdefault(robot.name, SimulatedRobot(log.pose, robot.speed))
        body.cancel()
        service = SimulatedService(self.world, self.scenario.growth, body.stay, robot.job)
        equipment = Equipment(site, robot, body, service)
        self.executors[robot.name] = Executor(equipment, memory, log, Battery())

    def rounds(self) -> Iterator[int]:
        """Run to the end, yielding each round's number as it ends."""
        ended, since = self.journal.rounds_ended(), self.now.wall
        while not self.planner.finished:
            self.step()
            if self.journal.rounds_ended() > ended:
                ended, since = ended + 1, self.now.wall
                yield ended
            elif self.now.wall - since > STALLED_SECONDS:
                faults = [c for c in conditions(self.planner, self.now) if c.level != "ok"]
                why = "; ".join(f"{c.name}: {c.message}" for c in faults)
                raise InputError(f"The patrol cannot go on. {why}")

    def step(self) -> None:
        self.now = Now(self.now.wall + STEP_SECONDS, self.now.epoch + STEP_SECONDS)
        for name in self.executors:
            self.step_robot(name)
        self.flush()
        self.step_estimator()
        self.flush()
        self.step_planner()
        self.flush()

    def step_robot(self, name: str) -> None:
        executor = self.executors[name]
        self.bodies[name].run(executor, STEP_SECONDS, self.speedup, self.now.wall)
        for message in executor.messages(self.now):
            self.send(message)

    def step_estimator(self) -> None:
        if estimates := self.estimator.tick(self.now.wall):
            self.send(estimates)

    def step_planner(self) -> None:
        for assignment in self.planner.tick(self.now):
            self.send(assignment)
        if problem := self.planner.problem:
            self.planner.on_plan(problem, solve(problem, self.scenario.solver), self.now)

    def send(self, message: Message) -> None:
        self._queue.append(message)

    def flush(self) -> None:
        while self._queue:
            self.deliver(self._queue.popleft())

    def deliver(self, message: Message) -> None:
        match message:
            case Assignment():
                self.executors[message.robot].on_assignment(message)
            case Heartbeat():
                self.planner.on_heartbeat(message, self.now)
            case Report():
                for acknowledgement in self.estimator.on_report(message):
                    self.send(acknowledgement)
            case Acknowledgement():
                self.executors[message.robot].on_acknowledgement(message)
            case Estimates():
                self.planner.on_estimates(message, self.now)


def simulate(
    scenario: Scenario,
    state: Path | None,
    announce: Callable[[str], None],
    on_round: Callable[[], None],
) -> Simulation:
    with SimulatedFleet(scenario, state) as fleet:
        trips = tuple(Trip.of(robot, scenario.site) for robot in scenario.fleet)
        prepare(scenario.site, trips, scenario.solver, announce)
        if fleet.planner.site_news:
            announce(fleet.planner.site_news)
        if fleet.world.grew_otherwise(scenario.growth):
            announce(OTHER_GROWTH)
        if fleet.planner.mode != "running":
            announce(f"The patrol in {state} was {fleet.planner.mode}; resuming it.")
            fleet.planner.set_mode("running")
        for _ in fleet.rounds():
            on_round()
        return results(fleet.journal, fleet.world, scenario.growth)
