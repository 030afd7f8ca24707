"""Drives a robot through its own Nav2, with a deadline on everything that Nav2 is asked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.validate_namespace import validate_namespace

from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Progress, Waypoint
from tocpur_ros.ros.messages import bare_pose_message
from tocpur_ros.ros.nav2.corridor import Corridor, corridor_along
from tocpur_ros.ros.nav2.error_codes import WAY_ERRORS, in_words
from tocpur_ros.ros.nav2.geometry import Pursuit, wall_between
from tocpur_ros.ros.nav2.initial_pose import InitialPose
from tocpur_ros.ros.nav2.robot_map import MapCheck, watch_map
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.walks import distance

if TYPE_CHECKING:
    from tocpur_ros.ros.nav2.goals import Goal

IDLE_POLL = 0.25  # seconds on the wall clock, like all times here
BUSY_POLL = 0.09
REST_AFTER_REFUSAL = 2.0
POSE_LAG = 1.0  # the pose may trail Nav2's result by this long
CLOSE_PATIENCE = 1.0
LOST_AFTER = 5.0  # with its pose inside a wall
ON_THE_SPOT = 0.35  # metres: Nav2's stock goal tolerance, and a little
HEADWAY = 1.0  # a goal is retried again only this many metres from the last retry
DETOUR_PATIENCE = 15.0  # for a corridor to clear; about as long as Nav2's own recoveries take
ASK_FOR_A_PLAN = 1.0
NO_WAY_WITHIN = "the way is blocked, and Nav2's only path leaves the corridor"
# Variances of an initial pose, in x, y and yaw. They are larger off the dock, where the robot may
# have driven on after its pose was saved.
ON_DOCK_VARIANCES = (0.04, 0.04, 0.04)
OFF_DOCK_VARIANCES = (1.0, 1.0, 0.25)


@dataclass
class _Blockage:
    """A spot at which Nav2 planned to leave the corridor."""

    pose: Pose
    since: float
    holds_the_robot: bool = True
    asked: float = -math.inf  # for another plan


class Nav2Driver:
    """The `Driver` for a real Nav2: sends waypoints as goals, and checks each plan and result."""

    def __init__(
        self,
        node: Node,
        site: Site,
        dock: Pose | None,
        settings: Mapping[str, Any],
        *,
        namespace: str | None = None,
        last_pose: Callable[[], Pose | None] | None = None,
    ) -> None:
        """`settings` are the executor's parameters.

        `namespace` is that of the robot's Nav2: "/" for none, and by default the node's own.
        `last_pose` gives what `localise_on_dock` offers, by default the dock; None if unknown.
        """
        try:
            from tocpur_ros.ros.nav2.goals import Goals
            from tocpur_ros.ros.nav2.plans import Nav2Plans
            from tocpur_ros.ros.nav2.pose import ClockSampler, PoseTracker
        except ImportError as error:
            raise InputError(
                f"Driving a robot needs Nav2's Python packages, and {error.name} is missing. Run: "
                "sudo apt install ros-$ROS_DISTRO-nav2-simple-commander ros-$ROS_DISTRO-tf2-py"
            ) from error
        if settings["localise_on_dock"] and dock is None:
            raise InputError("localise_on_dock needs the robot's `dock` in the fleet file.")
        self._node, self._site, self._dock, self._settings = node, site, dock, settings
        self._grid = load_map(site.map) if site.map else None
        self._last_pose = last_pose or (lambda: dock)
        namespace = node.get_namespace() if namespace is None else _absolute(namespace)
        self._goals = Goals(node, namespace)
        tf_topic = _within(namespace, settings["tf_topic"])
        self._tracker = PoseTracker(node, tf_topic, site.frame, settings["base_frame"])
        self._plans = Nav2Plans(self._goals.navigator, self._tracker.origin_of)
        self._simulated_time = ClockSampler(node)
        self._map_check = self._initial_pose = None
        if settings["check_map"] and self._grid is not None:
            self._map_check = MapCheck(node, _within(namespace, "map"), site, self._grid)
        self._walls = self._grid
        if self._grid is None:
            watch_map(node, _within(namespace, "map"), self._take_walls)
        self._offers = InitialPose(self._last_pose)
        if settings["localise_on_dock"]:
            self._initial_pose = node.create_publisher(
                PoseWithCovarianceStamped, _within(namespace, "initialpose"), 1
            )
        self._timeout = settings["nav2_timeout"]
        self._polled = -math.inf
        self._refusal, self._rest_until = "", -math.inf
        self._in_a_wall_since = math.inf
        self._leg: Pursuit | None = None
        self._progress = Progress("unavailable", reason="no goal was given")
        self._start_leg(None)
        self._timer = node.create_timer(
            IDLE_POLL, self._poll_if_due, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def awaiting(self) -> str | None:
        if time.monotonic() < self._rest_until:
            return f"Nav2's action server {self._goals.name} ({self._refusal})"
        if self._goals.server_is_there():  # Nav2 turns active only once the robot is localised
            if self._map_check and self._map_check.awaiting:
                return self._map_check.awaiting
            if self._needs_a_person():
                return "a person to localise it: where it last stood is not known"
            if self.pose() is None:
                return f"its pose: {self._tracker.wanted}"
            if self._is_lost():
                return "a true pose: it is lost, inside a wall of the map. Localise it again"
        return self._goals.awaiting()

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        poses = [waypoint.pose for waypoint in waypoints]
        leg = Pursuit(poses, self._settings["pass_radius"], self._grid)
        if self._leg is None:
            self._goals.cancel()
            self._plans.discard()
            self._start_leg(leg)
        else:  # the next goal pre-empts the one in hand, so that the robot does not stop
            leg.rounding, self._leg = self._leg.rounding, leg
        self._progress = Progress("driving")
        self._poll()

    def progress(self) -> Progress:
        if self._leg is not None:
            self._poll_if_due()
        return self._progress

    def cancel(self) -> None:
        if self._leg is not None:
            self._end(self._leg, "unavailable", "the goal was cancelled")

    def pose(self) -> Pose | None:
        return None if self._offers.is_in_doubt else self._tracker.pose

    def localise(self, pose: Pose) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        self._goals.close(CLOSE_PATIENCE)

    def _start_leg(self, leg: Pursuit | None) -> None:
        self._leg = leg
        self._goal: Goal | None = None
        self._aimed_at: Pose | None = None
        self._pre_empted = False
        self._retried_at: Pose | None = None
        self._moved = time.monotonic()
        self._line: tuple[Pose, ...] = ()
        self._corridor: Corridor | None = None
        self._blockage: _Blockage | None = None

    def _take_walls(self, grid: OccupancyMap | None, frame: str) -> None:
        """For a site with no map, the robot's own shows where the corridors end."""
        self._walls = grid if frame == self._site.frame else None

    def _poll_if_due(self) -> None:
        if time.monotonic() - self._polled >= BUSY_POLL:
            self._poll()

    def _poll(self) -> None:
        self._polled = time.monotonic()
        self._goals.poll()
        self._tracker.update()
        self._simulated_time.update()
        pose = self._tracker.pose
        in_a_wall = pose is not None and self._is_in_a_wall(pose)
        self._in_a_wall_since = min(self._in_a_wall_since, self._polled) if in_a_wall else math.inf
        if self._leg is not None:
            self._drive(self._leg)
        elif self._initial_pose is not None:
            self._offer_initial_pose()

    def _is_on_dock(self, pose: Pose) -> bool:
        return self._dock is not None and distance(pose, self._dock) <= ON_THE_SPOT

    def _is_in_a_wall(self, pose: Pose) -> bool:
        """Whether the map has a wall at `pose`. The dock is exempt: maps often show it as one."""
        return not self._is_on_dock(pose) and wall_between(self._grid, pose, pose)

    def _is_lost(self) -> bool:
        return time.monotonic() - self._in_a_wall_since > LOST_AFTER

    def _drive(self, leg: Pursuit) -> None:
        pose, goal, now = self._tracker.pose, self._goal, time.monotonic()
        if pose is None or self._is_lost() or not self._goals.server_is_there():
            self._end(leg, "unavailable", f"awaiting {self.awaiting()}")
            return
        leg.follow(pose)
        if leg.metres > self._progress.metres:
            self._moved = now
        self._progress = Progress("driving", leg.passed, leg.metres)
        self._vet_plan(leg, pose, now)
        if self._blockage is not None and self._blockage.holds_the_robot:
            self._await_a_way(leg, self._blockage, now)
        elif goal is not None and goal.state == "rejected":
            self._refused(leg, "Nav2 rejected the goal")
        elif goal is not None and goal.state == "canceled":
            self._refused(leg, "another client cancelled the goal")
        elif goal is not None and goal.state == "aborted":
            self._aborted(leg, goal, pose)
        elif (goal is None or self._aimed_at != leg.target) and not self._goals.cancelling:
            self._pre_empted = goal is not None and goal.state == "running"
            self._aimed_at = leg.target
            self._goal = self._goals.send(self._site.frame, bare_pose_message(leg.target))
        elif goal is not None and goal.state == "succeeded" and self._aimed_at == leg.target:
            self._succeeded(leg, pose, settled=now - goal.heard > POSE_LAG)
        elif now - max(self._moved, goal.heard if goal else 0.0) > self._timeout:
            self._refused(leg, f"Nav2 was silent for {self._timeout:g} s")

    def _vet_plan(self, leg: Pursuit, pose: Pose, now: float) -> None:
        """Hold the robot from a plan that leaves its corridor, until one comes that does not."""
        if leg.line != self._line:
            self._line, pass_radius = leg.line, self._settings["pass_radius"]
            self._corridor = corridor_along(leg.line, self._site, self._walls, pass_radius)
        plan, blockage = self._plans.take(), self._blockage
        # The pose gives away a Nav2 whose plans are not heard.
        if self._corridor is not None and self._corridor.is_left_by(plan or [(pose.x, pose.y)]):
            self._goals.cancel()
            self._goal = leg.rounding = None
            if blockage is None or distance(pose, blockage.pose) > HEADWAY:
                self._plans.forget_obstacles()
                self._blockage = _Blockage(pose, now)
            else:
                blockage.holds_the_robot = True
        elif plan and blockage is not None and blockage.holds_the_robot:
            blockage.holds_the_robot, self._moved = False, now

    def _await_a_way(self, leg: Pursuit, blockage: _Blockage, now: float) -> None:
        if self._goals.used_by_another_client:
            self._refused(leg, "another client sent Nav2 a goal")
        elif now - blockage.since > DETOUR_PATIENCE:
            self._end(leg, "failed", NO_WAY_WITHIN)
        elif now - blockage.asked > ASK_FOR_A_PLAN:
            blockage.asked = now
            self._plans.ask(self._site.frame, bare_pose_message(leg.target))

    def _succeeded(self, leg: Pursuit, pose: Pose, *, settled: bool) -> None:
        gap, walled_off = distance(pose, leg.target), wall_between(self._grid, pose, leg.target)
        radius = self._settings["visit_radius"]
        if leg.on_last and gap <= min(ON_THE_SPOT, radius) and not walled_off:
            self._end(leg, "arrived")
        elif leg.rounding is not None:
            self._goal = leg.rounding = None
        elif self._pre_empted:
            self._goal = None  # Nav2 may have finished the path to the goal before this one
        elif not settled:
            return
        elif walled_off:
            self._end(leg, "failed", f"Nav2 stopped {gap:.2f} m away, on the far side of a wall")
        elif leg.on_last and gap <= radius:
            self._end(leg, "arrived")
        else:
            self._end(leg, "failed", f"Nav2 reported success {gap:.2f} m away")

    def _aborted(self, leg: Pursuit, goal: Goal, pose: Pose) -> None:
        code = goal.error_code
        reason = f"Nav2 gave up: {goal.error_text or in_words(code)}"
        if self._goals.used_by_another_client:
            self._refused(leg, "another client sent Nav2 a goal")
        elif code and code not in WAY_ERRORS:
            self._refused(leg, reason)
        elif leg.rounding is not None:
            self._goal = leg.rounding = None  # Nav2 may find a way past whatever stands there
        elif not code and (self._retried_at is None or distance(pose, self._retried_at) > HEADWAY):
            # A busy computer aborts like this now and then, and a second goal mostly gets through.
            self._goal, self._retried_at = None, pose
        elif code or goal.recoveries:
            # Humble and some custom trees give no codes. Recoveries then show that the way is at
            # fault.
            self._end(leg, "failed", reason)
        else:
            self._refused(leg, reason)

    def _refused(self, leg: Pursuit, reason: str) -> None:
        self._refusal, self._rest_until = reason, time.monotonic() + REST_AFTER_REFUSAL
        self._goals.doubt()
        self._end(leg, "unavailable", reason)

    def _end(
        self, leg: Pursuit, state: Literal["arrived", "failed", "unavailable"], reason: str = ""
    ) -> None:
        self._goals.cancel()
        self._progress = Progress(state, leg.passed + (state == "arrived"), leg.metres, reason)
        self._start_leg(None)

    def _needs_a_person(self) -> bool:
        would_offer = self._initial_pose is not None and self._tracker.has_odometry_only
        return would_offer and self._last_pose() is None

    def _offer_initial_pose(self) -> None:
        tracker, now = self._tracker, time.monotonic()
        is_localised = not tracker.has_odometry_only
        if pose := self._offers.offer(tracker.odometry(), now, is_localised=is_localised):
            assert self._initial_pose is not None
            message = PoseWithCovarianceStamped()
            message.header.frame_id = self._site.frame
            message.pose.pose = bare_pose_message(pose)
            was_docked = self._is_on_dock(self._last_pose() or pose)
            variances = ON_DOCK_VARIANCES if was_docked else OFF_DOCK_VARIANCES
            message.pose.covariance[[0, 7, 35]] = variances
            self._initial_pose.publish(message)


def _absolute(namespace: str) -> str:
    absolute = f"/{namespace.strip('/')}"
    try:
        validate_namespace(absolute)
    except InvalidNamespaceException as error:
        raise InputError(
            f"{namespace!r} is no ROS namespace. Write one like /robot1, or / for none."
        ) from error
    return absolute


def _within(namespace: str, name: str) -> str:
    return name if name.startswith(("/", "~")) else f"{namespace.rstrip('/')}/{name}"
