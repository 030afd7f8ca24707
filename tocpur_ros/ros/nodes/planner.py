"""The planner node: heartbeats and estimates in; routes out; and the operator's services."""

from __future__ import annotations

import json
from dataclasses import fields
from functools import partial

from rclpy.executors import SingleThreadedExecutor
from rclpy.time import Time
from std_msgs.msg import String

from tocpur_ros.base.operator.actions import Action, Reply
from tocpur_ros.base.operator.commands import carry_out
from tocpur_ros.base.planner import Planner
from tocpur_ros.base.problems.overview import overview
from tocpur_ros.base.problems.ping import Ping, ping_url
from tocpur_ros.base.problems.receivers import exposure_warning, read_receivers
from tocpur_ros.base.problems.status import conditions
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.state_folder import open_journal, require_a_successor
from tocpur_ros.base.strategies.strategy import Phase
from tocpur_ros.errors import InputError
from tocpur_ros.methods.names import SIGNATURES, checked_name, is_own
from tocpur_ros.mission.missions import Mission, RouteId
from tocpur_ros.mission.records import Estimates, ForeignHeartbeat, Heartbeat
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.loops.problem import LoopPlan
from tocpur_ros.planning.problem import Plan, SolverSettings, Trip
from tocpur_ros.ros import messages, topics
from tocpur_ros.ros.display.fleet_display import FleetDisplay
from tocpur_ros.ros.launching.processes import default_state
from tocpur_ros.ros.nodes.background_solver import BackgroundSolver
from tocpur_ros.ros.nodes.controls import offer_controls
from tocpur_ros.ros.nodes.node import CLOSING_SECONDS, DIAGNOSTICS_SECONDS, PatrolNode, now, run
from tocpur_ros.ros.parameters import alerts_file
from tocpur_ros.site.checking import require_still_free
from tocpur_ros.site.fleet import Fleet, Pose
from tocpur_ros.site.model import Site
from tocpur_ros.site.pack import SitePack
from tocpur_ros.terminal import counted, minutes, printable

TICK_SECONDS = 0.05
STATE_SECONDS = 0.25
FILES_SECONDS = 2.0
LAST_ALERT_SECONDS = 2.0


class PlannerNode(PatrolNode):
    """Connects the `Planner`, its solver, the alerts and the display to ROS."""

    def __init__(self, spinner: SingleThreadedExecutor) -> None:
        super().__init__("planner", spinner)
        values = self.settings
        self._ping = Ping(url, self.get_logger().warning) if (url := ping_url()) else None
        names = values.keys() & {field.name for field in fields(PatrolSettings)}
        settings = PatrolSettings(**{name: values[name] for name in names})
        require_feasible_fleet(self.site, self.fleet, has_budgets=not settings.is_continuous)
        self._journal = open_journal(
            self.state,
            self.site,
            new_site=values["new_site"],
            roles=["planner"],
            patience=CLOSING_SECONDS,
        )
        alerts = values["alerts"]
        receivers = read_receivers(alerts_file(alerts), self._journal.run) if alerts else []
        if alerts and (warning := exposure_warning(alerts_file(alerts))):
            self.get_logger().warning(warning)
        self._planner = Planner(self.site, self.fleet, settings, self._journal, now(), receivers)
        self._alarm, self._planner.check_files = self._planner.alarm, lambda: self._check_files()[1]
        self._fingerprints = self.files.fingerprints(self.site)
        self._journal.announce_files(self._fingerprints)
        self._paths = {
            "site": str(self.files.site_path.resolve()),
            "depot": self.site.depot,
            "folder": str(self.state.resolve()),
        }
        self._drawn: dict[str, RouteId] = {}
        self._route_stamp = 0
        self._poses: dict[str, Pose] = {}
        self._display = FleetDisplay(self, self._planner, self._poses)
        self._connect()
        self.get_logger().info(f"Keeping the patrol's state in {self.state}")
        if self._planner.site_news:
            self.get_logger().warning(self._planner.site_news)
        # Last, as its thread's imports would slow down the rest of this constructor.
        self._solver = BackgroundSolver(
            self.site,
            tuple(Trip.of(robot, self.site) for robot in self.fleet),
            SolverSettings(
                values["solver"], values["time_limit"], values["seed"], values["work_limit"] or None
            ),
            settings.policy,
            self.get_logger().info,
            loops=settings.is_continuous,
        )

    def _connect(self) -> None:
        names = [robot.name for robot in self.fleet]
        self._assignments = {name: self.publisher(topics.ASSIGNMENT, name) for name in names}
        self._clearances = {name: self.publisher(topics.CLEARANCE, name) for name in names}
        self._routes = {name: self.publisher(topics.ROUTE, name) for name in names}
        self.publish(self.publisher(topics.SITE), messages.site_message(SitePack.of(self.site)))
        self._plans = self.publisher(topics.PLAN)
        self._states = self.publisher(topics.STATE)
        self.subscribe(topics.ESTIMATES, messages.read_estimates, self._on_estimates)
        for name in names:
            self.subscribe(topics.STATUS, messages.read_heartbeat, self._on_heartbeat, name)
            keep = partial(self._poses.__setitem__, name)
            self.subscribe(topics.POSE, messages.read_pose, keep, name)
        offer_controls(self, names, self._act)
        self.every(STATE_SECONDS, self._publish_state)
        self.every(TICK_SECONDS, self._tick)
        self.every(FILES_SECONDS, self._compare_files)
        self.every(DIAGNOSTICS_SECONDS, self._diagnose)

    def on_failure(self, error: InputError) -> None:
        self._alarm.announce_stop(str(error), now())

    def close(self) -> None:
        self._solver.close()
        self._alarm.courier.finish(LAST_ALERT_SECONDS, now())
        self._journal.close()

    def _on_heartbeat(self, beat: Heartbeat | ForeignHeartbeat) -> None:
        self._planner.on_heartbeat(beat, now())

    def _on_estimates(self, estimates: Estimates) -> None:
        planner, awaited = self._planner, self._planner.estimates is None
        planner.on_estimates(estimates, now())
        if awaited and planner.estimates is not None and planner.rounds.number:
            learned = counted(estimates.includes, "observation")
            self.get_logger().info(f"Resumed at round {planner.rounds.number}, with {learned}")

    def _tick(self) -> None:
        for clearance in self._planner.clearances(now()):
            self.publish(self._clearances[clearance.robot], messages.clearance_message(clearance))
        self._follow_solver()
        if missions := self._planner.tick(now()):
            self._publish_plan()
        for mission in missions:
            self._send(mission)
        self._follow_solver()
        self._alarm.courier.tick(now())
        if self._ping is not None:  # here, so that only a tick that got through counts
            self._ping.tick(now().steady)
        if self._planner.finished:
            self._diagnose()
            self.get_logger().info(f"Round {self._planner.rounds.number} was the last")
            self.done = True
        elif self._planner.is_wound_up and not self.done:
            self._reload()

    def _compare_files(self) -> None:
        found = self.files.fingerprints(self.site).items()
        self._planner.changed_files = [p for p, own in found if own != self._fingerprints.get(p)]

    def _check_files(self) -> tuple[Site, Fleet]:
        """Raise InputError for anything in the files that would keep the base from starting."""
        site, values = self.files.site(), self.settings
        fleet, has_budgets = self.files.fleet(site), not self._planner.settings.is_continuous
        require_feasible_fleet(site, fleet, has_budgets=has_budgets)
        require_a_successor(self.state, site, new_site=values["new_site"])
        require_still_free(self.site, site)
        if not values["state"] and default_state(site) != self.state:
            raise InputError("The site's name has changed, and with it its state folder. Restart.")
        for kind in (kind for kind in SIGNATURES if is_own(values[kind])):
            checked_name(kind, values[kind], ())
        if values["alerts"]:
            read_receivers(alerts_file(values["alerts"]), self._journal.run)
        return site, fleet

    def _reload(self) -> None:
        """The files are checked again, as a robot's last job may have taken long."""
        try:
            site, _ = self._check_files()
        except InputError as error:
            self.get_logger().error(printable(f"Not reloaded. {error}"))
            self._planner.call_off_reload(str(error), now())
            return
        self.get_logger().info("Starting again, to read the site and the fleet")
        self._journal.announce_files(self.files.fingerprints(site))
        self.start_again()

    def _follow_solver(self) -> None:
        problem = self._planner.problem
        plan = self._solver.poll(problem)
        self._planner.own_methods.on_faults(self._solver.faults)
        if problem is not None and isinstance(plan, dict):
            self._planner.on_plan(problem, plan, now())
        elif problem is not None and isinstance(plan, LoopPlan):
            self._planner.on_plan(problem, plan, now())
            self.get_logger().info(
                f"Planned {counted(len(plan.loops), 'loop')} in {plan.seconds:.2f} s, "
                f"for a mean wait of {minutes(plan.idleness)}"
            )
        elif problem is not None and isinstance(plan, Plan):
            strategy = self._planner.strategy
            again = "planned again, " if strategy.phase is Phase.REPAIRING else ""
            self._planner.on_plan(problem, plan, now())
            if strategy.plan is None or strategy.plan.routes is not plan.routes:  # not handed out
                return
            served = sum(len(route.serves) for route in plan.routes)
            self.get_logger().info(
                f"Round {self._planner.rounds.number}: {again}{counted(served, 'place')} for "
                f"{counted(len(plan.routes), 'robot')}, {plan.status} in {plan.seconds:.2f} s"
            )

    def _publish_plan(self) -> None:
        planner = self._planner
        if (plan := planner.strategy.plan) is not None:
            missions = [s.link.mission for s in planner.roster if s.link.mission]
            self.publish(self._plans, messages.plan_message(planner.rounds.number, plan, missions))

    def _send(self, mission: Mission) -> None:
        robot = mission.robot
        self.publish(self._assignments[robot], messages.mission_message(mission))
        if self._drawn.get(robot) != mission.route_id:
            self._drawn[robot] = mission.route_id
            # A halted or simulated clock must not give two routes one stamp.
            self._route_stamp = max(self._route_stamp + 1, self.get_clock().now().nanoseconds)
            stamp = Time(nanoseconds=self._route_stamp).to_msg()
            self._routes[robot].publish(messages.route_message(mission, self.site, stamp))

    def _diagnose(self) -> None:
        self._planner.diagnose(now())
        self.diagnose("planner", conditions(self._planner, now()), self._planner.foreign)

    def _publish_state(self) -> None:
        if self._states.get_subscription_count():
            state = overview(self._planner, self._poses, now())
            self._states.publish(
                String(data=json.dumps(self._paths | state, separators=(",", ":")))
            )

    def _act(self, action: Action) -> Reply:
        answer = carry_out(self._planner, action, now())
        self.get_logger().info(printable(f"Asked to {action}: {answer.message}"))
        self._tick()
        self._diagnose()
        self._publish_state()
        return answer


def main() -> None:
    run(PlannerNode)


if __name__ == "__main__":
    main()
