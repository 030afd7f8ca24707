"""The executor node: one for each robot, named by its namespace."""

from __future__ import annotations

import math
import time
from functools import cached_property
from typing import TYPE_CHECKING

from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState

from tocpur_ros import resources
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.mission.courses import Clearance
from tocpur_ros.mission.database import claim
from tocpur_ros.mission.files import Receipt
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Acknowledgement, Heartbeat
from tocpur_ros.robot.battery import Battery
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.executor import Executor
from tocpur_ros.robot.interfaces import Building, Charger, Service
from tocpur_ros.robot.logbook import Logbook, fitted
from tocpur_ros.robot.memory import Memory, memory_file
from tocpur_ros.robot.visit_only import VisitOnly
from tocpur_ros.ros import messages, topics
from tocpur_ros.ros.building.choice import RealBuilding
from tocpur_ros.ros.jobs.choice import make_job
from tocpur_ros.ros.nodes.chargers import make_charger
from tocpur_ros.ros.nodes.node import PatrolNode, now, run
from tocpur_ros.ros.nodes.site_follower import SiteFollower
from tocpur_ros.ros.parameters import visit_radius
from tocpur_ros.sim.building import BuildingClient, SimulatedBuilding
from tocpur_ros.sim.charging import SimulatedBattery, SimulatedCharger
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.jobs import SimulatedJob
from tocpur_ros.sim.robot import SimulatedRobot, default_speedup
from tocpur_ros.sim.service import SimulatedService
from tocpur_ros.sim.world import WORLD_FILE, World, require_no_simulation
from tocpur_ros.site.fleet import Fleet, Job
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.walks import distance

if TYPE_CHECKING:
    from tocpur_ros.ros.nav2.driver import Nav2Driver

BUSY_TICK_NANOSECONDS = 50_000_000
IDLE_TICK_NANOSECONDS = 260_000_000  # two make a heartbeat's period
LONGEST_STEP = 5.0  # seconds; a clock that leaps further has been set
DIAGNOSTICS_SECONDS = 2.0
POSE_JITTER = 0.05


class ExecutorNode(PatrolNode):
    """Connects an `Executor` to ROS, and builds its driver, service, charger and jobs."""

    def __init__(self, spinner: SingleThreadedExecutor) -> None:
        super().__init__("executor", spinner)
        values, robot = self.settings, self._robot
        if values["driver"] == "nav2" and not self._fleet_has_simulated_jobs():
            require_no_simulation(self.state)
        self._lock = claim(self.state, f"{robot.name} executor")
        self._memory = Memory(memory_file(self.state, robot.name))
        log = fitted(self._memory.logbook(), self.site, robot)
        self._time = 0.0
        self._clock_read = self._read_clock()
        self._speedup = values["speedup"] or (
            1.0 if values["mode"] == "continuous" else default_speedup(self.site, self.fleet)
        )
        self._driver = self._make_driver(log)
        equipment = Equipment(
            self.site,
            robot,
            self._driver,
            self._make_service(),
            visit_radius(values, self.site),
            values["patience"],
            self._make_charger() if robot.charges_itself else None,
            {name: self._make_job(name, job) for name, job in robot.jobs.items()},
            self._make_building(log),
            self._make_unloader(),
        )
        battery = Battery.of(robot.battery, values["battery_low"], values["battery_charged"])
        builtin = isinstance(self._driver, SimulatedRobot)
        simulated = builtin or values["simulate_battery"]
        self._battery = SimulatedBattery.of(robot, log.energy.level) if simulated else None
        self._drained_at = log.pose
        if isinstance(self._driver, SimulatedRobot):
            self._driver.battery = self._battery
        self._machine = Executor(equipment, self._memory, log, battery, now())
        self._status = self.publisher(topics.STATUS, robot.name)
        self._pose = self.publisher(topics.POSE, robot.name)
        self._observations = self.publisher(topics.OBSERVATIONS)
        self._files = self.publisher(topics.FILES)
        self.subscribe(topics.RECEIPTS, messages.read_receipt, self._on_receipt, robot.name)
        self.subscribe(topics.ASSIGNMENT, messages.read_mission, self._on_mission, robot.name)
        self.subscribe(topics.CLEARANCE, messages.read_clearance, self._on_clearance, robot.name)
        self.subscribe(
            topics.ACKNOWLEDGED, messages.read_acknowledgement, self._on_stored, robot.name
        )
        # Relative where it can be, so that the node's remappings still apply.
        topic = (
            robot.battery.topic if robot.namespace is None else robot.resolve(robot.battery.topic)
        )
        self.create_subscription(BatteryState, topic, self._on_battery, qos_profile_sensor_data)
        self._timer = self.every(BUSY_TICK_NANOSECONDS / 1e9, self._tick)
        self.every(
            DIAGNOSTICS_SECONDS, lambda: self.diagnose(robot.name, (), self._machine.refused)
        )

    def close(self) -> None:
        try:
            self._machine.stop(self._time)
        finally:
            if not isinstance(self._driver, SimulatedRobot):
                self._driver.close()
            self._memory.close()

    def load(self) -> tuple[Site, Fleet]:
        self._follower = SiteFollower(self, self.get_namespace().strip("/"))
        site, fleet = self._follower.load()
        self._robot, self._is_outdated = self._follower.robot_of(fleet), False
        if not self.settings["site"] and site.digest == load_site(resources.example_site()).digest:
            self.settings["check_map"] = True  # the base was started with no site, it seems
        return site, fleet

    def _fleet_has_simulated_jobs(self) -> bool:
        jobs = {robot.service.kind for robot in self.fleet if robot.service}
        return "simulated" in (*jobs, self.settings["default_service"])

    def _make_driver(self, log: Logbook) -> SimulatedRobot | Nav2Driver:
        if self.settings["driver"] == "builtin":
            return SimulatedRobot(log.pose, self._robot.speed)
        from tocpur_ros.ros.nav2.driver import Nav2Driver  # the simulator needs no Nav2

        robot, dock = self._robot, self._robot.dock
        if dock is None and not robot.is_round_trip(self.site.depot):
            # It first stands at its start.
            dock = self.site.places[robot.start_place(self.site.depot)].pose
        return Nav2Driver(
            self,
            self.site,
            dock,
            self.settings,
            namespace=self._robot.namespace,
            last_pose=lambda: log.pose,
        )

    def _make_building(self, log: Logbook) -> Building:
        site, robot = self.site, self._robot
        if isinstance(self._driver, SimulatedRobot):
            return BuildingClient(SimulatedBuilding(site), robot.name, self._robot_time)
        return RealBuilding(self, site, robot, self.settings["rmf_namespace"], log.holds.held)

    def _make_charger(self) -> Charger:
        if isinstance(self._driver, SimulatedRobot):
            return SimulatedCharger(self._driver, self._robot)
        driver = self._driver
        return make_charger(self, self._robot, self.site.frame, driver.pose, driver.in_its_frame)

    @cached_property
    def _stay(self) -> VisitOnly:
        driver = self._driver
        return driver.stay if isinstance(driver, SimulatedRobot) else VisitOnly(self._robot_time)

    def _make_job(self, name: str, job: Job) -> Service:
        if job.kind == "simulated":
            return SimulatedJob(name, job, self._stay, self.settings["seed"])
        return make_job(self, job, self._robot_time, is_service=False)

    def _make_unloader(self) -> Service:
        if self._robot.unload is None or isinstance(self._driver, SimulatedRobot):
            return self._stay
        job = Job("topic", trigger=self._robot.unload)
        return make_job(self, job, self._robot_time, is_service=True)

    def _make_service(self) -> Service:
        job = self._robot.service
        if job is not None and job.kind in ("topic", "python"):
            return make_job(self, job, self._robot_time, is_service=True)
        stay = self._stay
        if "simulated" not in (job and job.kind, self.settings["default_service"]):
            return stay
        growth = make_growth(
            self.settings["growth"], self.site, self.settings["seed"], state=self.state
        )
        names = ("mode", "period", "on_request", "growth_period")
        patrol = PatrolSettings(**{n: self.settings[n] for n in names}).for_fleet(self.fleet)
        world = World(self.state / WORLD_FILE)
        return SimulatedService(world, growth, stay, job, patrol, time.time)

    def _robot_time(self) -> float:
        """A simulated robot's time moves on within a tick, and a job may start at any of it."""
        return self._driver.time if isinstance(self._driver, SimulatedRobot) else self._time

    def _read_clock(self) -> float:
        if self.get_parameter("use_sim_time").value:
            return self.get_clock().now().nanoseconds / 1e9
        return time.monotonic()

    def _on_mission(self, mission: Mission) -> None:
        self._tick()  # so that earlier time is not booked to the new mission
        self._machine.on_mission(mission)
        self._tick()

    def _on_clearance(self, clearance: Clearance) -> None:
        self._tick()  # so that the time before it counts as waiting
        self._machine.on_clearance(clearance)

    def _on_stored(self, acknowledgement: Acknowledgement) -> None:
        self._machine.on_acknowledgement(acknowledgement, now())
        self._send()

    def _on_receipt(self, receipt: Receipt) -> None:
        self._machine.on_receipt(receipt, now())
        self._send_pieces()

    def _on_battery(self, state: BatteryState) -> None:
        self._machine.power.on_reading(state.percentage, self._time)

    def _tick(self) -> None:
        before, self._clock_read = self._clock_read, self._read_clock()
        passed = min(LONGEST_STEP, max(0.0, self._clock_read - before))
        if isinstance(self._driver, SimulatedRobot):
            self._driver.run(self._machine, passed, self._speedup, now())
            self._time = self._driver.time
        else:
            self._time += passed
            self._drain(passed)
            self._machine.advance(self._time, now())
        self._send()
        self._is_outdated |= self._follower.finds_a_change()
        if self._is_outdated and not self._machine.must_finish:
            self.get_logger().info("Starting again, as the site or the fleet has changed")
            self.start_again()
        period = BUSY_TICK_NANOSECONDS if self._machine.busy else IDLE_TICK_NANOSECONDS
        if self._timer.timer_period_ns != period:
            self._timer.timer_period_ns = period
            self._timer.reset()

    def _drain(self, seconds: float) -> None:
        """Simulate the battery, as neither Gazebo's robot nor the loopback simulator has one."""
        if self._battery is not None and (pose := self._driver.pose()):
            metres = distance(pose, self._drained_at)
            if metres > POSE_JITTER:
                self._drained_at = pose
            self._battery.live(seconds, metres if POSE_JITTER < metres < math.inf else 0.0, pose)
            self._machine.power.on_reading(self._battery.level, self._time)

    def _send(self) -> None:
        for record in self._machine.messages(now()):
            if not isinstance(record, Heartbeat):
                self.publish(self._observations, messages.report_message(record))
                continue
            self.publish(self._status, messages.heartbeat_message(record))
            if pose := self._driver.pose():
                stamp = self.get_clock().now().to_msg()
                self._pose.publish(messages.pose_message(pose, self.site.frame, stamp))
        self._send_pieces()

    def _send_pieces(self) -> None:
        for piece in self._machine.pieces(now()):
            self.publish(self._files, messages.piece_message(piece))


def main() -> None:
    run(ExecutorNode)


if __name__ == "__main__":
    main()
