"""A whole patrol in one process: the real state machines, joined by queues instead of ROS."""

from __future__ import annotations

import random
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from tocpur_ros.base.estimator import Estimator
from tocpur_ros.base.planner import Planner
from tocpur_ros.base.problems.courier import Receiver
from tocpur_ros.base.problems.status import conditions
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.file_store import FileStore
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.state_folder import BASE_ROLES, open_journal
from tocpur_ros.methods.asking import ask_policy, ask_solver, load_method
from tocpur_ros.methods.names import is_own
from tocpur_ros.methods.situation import Situation
from tocpur_ros.mission.courses import Clearance
from tocpur_ros.mission.files import Piece, Receipt
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Acknowledgement, Condition, Estimates, Heartbeat, Now, Report
from tocpur_ros.planning.either import solve_either
from tocpur_ros.planning.loops.problem import LoopPlan, LoopProblem
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings
from tocpur_ros.robot.battery import Battery
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.executor import Executor
from tocpur_ros.robot.interfaces import Charger, Service
from tocpur_ros.robot.logbook import fitted
from tocpur_ros.robot.memory import Memory, memory_file
from tocpur_ros.sim.building import BuildingClient, SimulatedBuilding
from tocpur_ros.sim.charging import SimulatedBattery, SimulatedCharger
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.clock_world import ClockWorld
from tocpur_ros.sim.crowd import Crowd
from tocpur_ros.sim.growth import Growth
from tocpur_ros.sim.jobs import SimulatedJob
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.sim.service import SimulatedService
from tocpur_ros.sim.world import World
from tocpur_ros.site.fleet import Fleet, Pose, Robot
from tocpur_ros.site.model import Point, Site

Message = Mission | Clearance | Heartbeat | Report | Acknowledgement | Estimates | Piece | Receipt
STEP_SECONDS = 0.5


@dataclass(frozen=True)
class Scenario:
    """Everything that defines a simulated patrol."""

    site: Site
    fleet: Fleet
    growth: Growth
    patrol: PatrolSettings
    solver: SolverSettings = field(default_factory=SolverSettings)
    new_site: bool = False
    # The date at which it starts; by default now, or the folder's last date if that is later.
    start: float | None = None
    own: Mapping[str, Any] = field(default_factory=dict)  # a "policy" or "solver", as an object


class SimulatedFleet(ExitStack):
    """The planner, the estimator and the executors of one scenario, advanced by `step`.

    With no state folder, nothing touches the disk.
    """

    receivers: Sequence[Receiver] = ()  # of alerts

    def __init__(self, scenario: Scenario, state: Path | None = None) -> None:
        super().__init__()
        self.scenario = scenario
        self._draws = random.Random(f"patrol {scenario.solver.seed}")
        names = {"policy": scenario.patrol.policy, "solver": scenario.solver.solver}
        self._own = {
            kind: scenario.own[kind] if kind in scenario.own else load_method(kind, name)
            for kind, name in names.items()
            if is_own(name)
        }
        self.speedup = 1.0  # of the robots' time, over the computers'
        self._queue: deque[Message] = deque()
        self.memories: dict[str, Memory] = {}
        self.bodies: dict[str, SimulatedRobot] = {}
        self.executors: dict[str, Executor] = {}
        self.crowd = Crowd(scenario.site, scenario.fleet, self.bodies)
        self.building = self.make_building()
        with ExitStack() as opened:
            self.journal = (
                Journal(None)
                if state is None
                else open_journal(
                    state,
                    scenario.site,
                    new_site=scenario.new_site,
                    roles=BASE_ROLES,
                    durable=False,
                )
            )
            opened.enter_context(closing(self.journal))
            kind = ClockWorld if isinstance(scenario.growth, ClockGrowth) else World
            self.world = opened.enter_context(closing(kind.beside(self.journal, durable=False)))
            start = scenario.start
            self.now = Now(
                0.0, max(time.time(), self.journal.last_date()) if start is None else start
            )
            self._started = self.now.date
            for robot in scenario.fleet:
                memory = self.make_memory(state and memory_file(state, robot.name))
                self.memories[robot.name] = opened.enter_context(closing(memory))
                self.start_executor(robot)
            self.start_planner()
            self.start_estimator()
            self.push(opened.pop_all())

    def start_planner(self) -> None:
        scenario = self.scenario
        self.planner = Planner(
            scenario.site,
            scenario.fleet,
            replace(scenario.patrol, starts_empty=isinstance(scenario.growth, ClockGrowth)),
            self.journal,
            self.now,
            self.receivers,
            self._draws,
        )
        self.planner.own_methods.state.faults = {}  # here, a fault ends the run

    def start_estimator(self) -> None:
        self.estimator = Estimator(self.scenario.site, self.scenario.patrol.policy, self.journal)
        self.files = FileStore(self.journal, self.scenario.fleet[0].options.keep_files, self.now)

    def start_executor(self, robot: Robot) -> None:
        """Start or restart the robot's executor from its memory. Its body stays where it is."""
        site, memory = self.site_of(robot), self.memories[robot.name]
        log = fitted(memory.logbook(), site, robot)
        if robot.name not in self.bodies:
            self.bodies[robot.name] = self.make_body(robot, log.pose)
            self.bodies[robot.name].battery = SimulatedBattery.of(robot, log.energy.level)
        body = self.bodies[robot.name]
        body.cancel()
        body.room_ahead = partial(self.room_ahead, robot.name)
        charger = self.make_charger(robot) if robot.charges_itself else None
        service, jobs = self.make_service(robot), {n: self.make_job(robot, n) for n in robot.jobs}
        building = BuildingClient(self.building, robot.name, lambda: body.time)
        equipment = Equipment(
            site,
            robot,
            body,
            service,
            charger=charger,
            jobs=jobs,
            building=building,
            unloader=self.make_unloader(robot),
        )
        self.executors[robot.name] = Executor(
            equipment, memory, log, Battery.of(robot.battery), self.now
        )

    def site_of(self, robot: Robot) -> Site:
        return self.scenario.site

    def make_building(self) -> SimulatedBuilding:
        return SimulatedBuilding(self.scenario.site)

    def make_memory(self, path: Path | None) -> Memory:
        return Memory(path, durable=False)

    def make_body(self, robot: Robot, pose: Pose) -> SimulatedRobot:
        return SimulatedRobot(pose, robot.speed)

    def room_ahead(self, robot: str, start: Point, end: Point) -> float:
        return self.crowd.room_ahead(robot, start, end)

    def make_charger(self, robot: Robot) -> Charger:
        return SimulatedCharger(self.bodies[robot.name], robot)

    def make_service(self, robot: Robot) -> Service:
        def date() -> float:
            return self._started + self.executors[robot.name].now.steady

        scenario, stay = self.scenario, self.bodies[robot.name].stay
        patrol = scenario.patrol.for_fleet(scenario.fleet)
        return SimulatedService(self.world, scenario.growth, stay, robot.service, patrol, date)

    def make_unloader(self, robot: Robot) -> Service:
        return self.bodies[robot.name].stay

    def make_job(self, robot: Robot, name: str) -> Service:
        stay = self.bodies[robot.name].stay
        return SimulatedJob(name, robot.jobs[name], stay, self.scenario.solver.seed)

    def conditions(self) -> list[Condition]:
        return conditions(self.planner, self.now)

    def step(self, seconds: float = STEP_SECONDS) -> None:
        """Advance the robots, then the estimator, then the planner, delivering their messages."""
        before, self.now = self.now, Now(self.now.steady + seconds, self.now.date + seconds)
        for name in self.executors:
            self.step_robot(name, before, seconds)
        self.flush()
        self.step_estimator()
        self.flush()
        self.step_planner()
        self.flush()

    def step_robot(self, name: str, before: Now, seconds: float) -> None:
        executor = self.executors[name]
        self.bodies[name].run(executor, seconds, self.speedup, before)
        for message in executor.messages(Now(before.steady + seconds, before.date + seconds)):
            self.send(message)
        self.send_pieces(name)

    def send_pieces(self, robot: str) -> None:
        for piece in list(self.executors[robot].pieces(self.now)):
            self.send(piece)

    def step_estimator(self) -> None:
        self.files.expire(self.now)
        if estimates := self.estimator.tick(self.now.steady):
            self.send(estimates)

    def step_planner(self) -> None:
        """Tick the planner, solving its problems on the spot, and send what it returns."""
        for clearance in self.planner.clearances(self.now):
            self.send(clearance)
        missions = self.planner.tick(self.now)
        while problem := self.planner.problem:
            if isinstance(problem, Situation):
                self.planner.on_plan(problem, ask_policy(self._own["policy"], problem), self.now)
            else:
                self.planner.on_plan(problem, self.solve(problem), self.now)
            missions += self.planner.tick(self.now)
        for mission in missions:
            self.send(mission)
        self.diagnose()

    def solve(self, problem: RoundProblem | LoopProblem) -> Plan | LoopPlan:
        if "solver" in self._own and isinstance(problem, RoundProblem):
            return ask_solver(self._own["solver"], problem, self.scenario.solver)
        return solve_either(problem, self.scenario.solver)

    def diagnose(self) -> None:
        self.planner.diagnose(self.now)
        self.planner.alarm.courier.tick(self.now)

    def send(self, message: Message) -> None:
        self._queue.append(message)

    def flush(self) -> None:
        while self._queue:
            self.deliver(self._queue.popleft())

    def deliver(self, message: Message) -> None:
        match message:
            case Mission():
                self.executors[message.robot].on_mission(message)
            case Clearance():
                self.executors[message.robot].on_clearance(message)
            case Heartbeat():
                self.planner.on_heartbeat(message, self.now)
            case Report():
                for acknowledgement in self.estimator.on_report(message, self.now.date):
                    self.send(acknowledgement)
            case Acknowledgement():
                self.executors[message.robot].on_acknowledgement(message, self.now)
                self.send_pieces(message.robot)
            case Piece():
                if receipt := self.files.take(message):
                    self.send(receipt)
            case Receipt():
                self.executors[message.robot].on_receipt(message, self.now)
                self.send_pieces(message.robot)
            case Estimates():
                self.planner.on_estimates(message, self.now)
