"""The planner node: heartbeats and estimates in; routes out; and the operator's services."""

from __future__ import annotations

from dataclasses import fields
from functools import partial

from rclpy.executors import SingleThreadedExecutor
from rclpy.time import Time
from std_srvs.srv import SetBool, Trigger

from tocpur_ros.patrol.database import claim
from tocpur_ros.patrol.health import conditions
from tocpur_ros.patrol.journal import JOURNAL_FILE, Journal
from tocpur_ros.patrol.planner import Mode, PatrolSettings, Planner
from tocpur_ros.patrol.records import Assignment, Estimates, Heartbeat, RouteId
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import SolverSettings, Trip
from tocpur_ros.ros import messages, topics
from tocpur_ros.ros.background_solver import BackgroundSolver
from tocpur_ros.ros.fleet_display import FleetDisplay
from tocpur_ros.ros.node import DIAGNOSTICS_SECONDS, PatrolNode, now, run
from tocpur_ros.terminal import counted

TICK_SECONDS = 0.05
MODES: dict[str, Mode] = {"pause": "paused", "resume": "running", "recall": "recalled"}


class PlannerNode(PatrolNode):
    def __init__(self, spinner: SingleThreadedExecutor) -> None:
        super().__init__("planner", spinner)
        values = self.settings
        require_feasible_fleet(self.site, self.fleet)
        self._lock = claim(self.state, "planner")
        self._journal = Journal(self.state / JOURNAL_FILE)
        self._journal.verify()
        settings = PatrolSettings(**{f.name: values[f.name] for f in fields(PatrolSettings)})
        self._planner = Planner(self.site, self.fleet, settings, self._journal, now())
        self._drawn: dict[str, RouteId] = {}
        self._route_stamp = 0
        self._display = FleetDisplay(self, self._planner)
        self._connect()
        self.get_logger().info(f"Keeping the patrol's state in {self.state}")
        if self._planner.site_news:
            self.get_logger().warning(self._planner.site_news)
        # Last, since this thread would get little done while that one imports.
        self._solver = BackgroundSolver(
            self.site,
            tuple(Trip.of(robot, self.site) for robot in self.fleet),
            SolverSettings(
                values["solver"], values["time_limit"], values["seed"], values["work_limit"] or None
            ),
            self.get_logger().info,
        )

    def _connect(self) -> None:
        names = [robot.name for robot in self.fleet]
        self._assignments = {name: self.publisher(topics.ASSIGNMENT, name) for name in names}
        self._routes = {name: self.publisher(topics.ROUTE, name) for name in names}
        self._plans = self.publisher(topics.PLAN)
        self.subscribe(topics.ESTIMATES, messages.read_estimates, self._on_estimates)
        for name in names:
            self.subscribe(topics.STATUS, messages.read_heartbeat, self._on_heartbeat, name)
            self.create_service(SetBool, f"/{name}/enable", partial(self._enable, name))
        for service, mode in MODES.items():
            self.create_service(Trigger, f"/tocpur/{service}", partial(self._set_mode, mode))
        self.create_service(Trigger, "/tocpur/start_round", self._start_round)
        self.every(TICK_SECONDS, self._tick)
        self.every(DIAGNOSTICS_SECONDS, self._diagnose)

    def close(self) -> None:
        self._solver.cancel()
        self._journal.close()

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        self._planner.on_heartbeat(beat, now())

    def _on_estimates(self, estimates: Estimates) -> None:
        planner, awaited = self._planner, self._planner.estimates is None
        planner.on_estimates(estimates, now())
        if awaited and planner.estimates is not None and planner.round_number:
            learned = counted(estimates.includes, "observation")
            self.get_logger().info(f"Resumed at round {planner.round_number}, with {learned}")

    def _tick(self) -> None:
        self._follow_solver()
        if assignments := self._planner.tick(now()):
            self._publish_plan()
        for assignment in assignments:
            self._send(assignment)
        self._follow_solver()
        if self._planner.finished:
            self.get_logger().info(f"Round {self._planner.round_number} was the last")
            self.done = True

    def _follow_solver(self) -> None:
        problem = self._planner.problem
        plan = self._solver.poll(problem)
        if problem is not None and plan is not None:
            again = "planned again, " if self._planner.is_open else ""
            self._planner.on_plan(problem, plan, now())
            served = sum(len(route.serves) for route in plan.routes)
            self.get_logger().info(
                f"Round {self._planner.round_number}: {again}{counted(served, 'place')} for "
                f"{counted(len(plan.routes), 'robot')}, {plan.status} in {plan.seconds:.2f} s"
            )

    def _publish_plan(self) -> None:
        planner = self._planner
        if planner.plan is not None:
            routes = [m.assignment for m in planner.members.values() if m.assignment]
            message = messages.plan_message(planner.round_number, planner.plan, routes)
            self.publish(self._plans, message)

    def _send(self, assignment: Assignment) -> None:
        robot = assignment.robot
        self.publish(self._assignments[robot], messages.assignment_message(assignment))
        if self._drawn.get(robot) != assignment.route_id:
            self._drawn[robot] = assignment.route_id
            # A halted or simulated clock must not give two routes one stamp.
            self._route_stamp = max(self._route_stamp + 1, self.get_clock().now().nanoseconds)
            stamp = Time(nanoseconds=self._route_stamp).to_msg()
            self._routes[robot].publish(messages.route_message(assignment, self.site, stamp))

    def _diagnose(self) -> None:
        self.diagnose("planner", conditions(self._planner, now()), self._planner.foreign)

    def _set_mode(self, mode: Mode, _: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
        self._planner.set_mode(mode)
        self._tick()
        return Trigger.Response(success=True, message=f"The patrol is {mode}.")

    def _start_round(self, _: Trigger.Request, __: Trigger.Response) -> Trigger.Response:
        refusal = self._planner.request_round()
        message = refusal or "The round starts as soon as a robot is ready."
        return Trigger.Response(success=refusal is None, message=message)

    def _enable(
        self, robot: str, request: SetBool.Request, _: SetBool.Response
    ) -> SetBool.Response:
        self._planner.set_enabled(robot, request.data)
        self._tick()
        state = "back in the patrol" if request.data else "withdrawn, and stops where it is"
        return SetBool.Response(success=True, message=f"{robot} is {state}.")


def main() -> None:
    run(PlannerNode)


if __name__ == "__main__":
    main()
