"""Drives a robot through its own Nav2, with a deadline on everything that Nav2 is asked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.validate_namespace import validate_namespace

from tocpur_ros.errors import InputError
from tocpur_ros.patrol.robot.interfaces import Progress, Waypoint
from tocpur_ros.ros.messages import bare_pose_message
from tocpur_ros.ros.nav2.error_codes import WAY_ERRORS, in_words
from tocpur_ros.ros.nav2.geometry import Pursuit, same_building, wall_between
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
LOCALISER_PATIENCE = 3.0
CLOSE_PATIENCE = 1.0
LOST_AFTER = 5.0  # with its pose inside a wall
ON_THE_SPOT = 0.35  # metres: Nav2's stock goal tolerance, and a little
HEADWAY = 1.0  # a goal is retried again only this many metres from the last retry
# Variances of an initial pose, in x, y and yaw. They are larger off the dock, where the robot may
# have driven on after its pose was saved.
ON_DOCK_VARIANCES = (0.04, 0.04, 0.04)
OFF_DOCK_VARIANCES = (1.0, 1.0, 0.25)


class Nav2Driver:
    """The `Driver` for a real Nav2: sends a leg's waypoints as goals, and checks each result."""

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
        self._simulated_time = ClockSampler(node)
        self._map_check = self._initial_pose = None
        if settings["check_map"] and self._grid is not None:
            self._map_check = _MapCheck(node, _within(namespace, "map"), site, self._grid)
        if settings["localise_on_dock"]:
            self._initial_pose = node.create_publisher(
                PoseWithCovarianceStamped, _within(namespace, "initialpose"), 1
            )
        self._timeout = settings["nav2_timeout"]
        self._polled, self._lost_since = -math.inf, math.inf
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
            if self._tracker.pose is None:
                return f"its pose: {self._tracker.wanted}"
            if self._is_lost():
                return "a true pose: it is lost, inside a wall of the map. Localise it again"
        return self._goals.awaiting()

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        poses = [waypoint.pose for waypoint in waypoints]
        leg = Pursuit(poses, self._settings["pass_radius"], self._grid)
        if self._leg is None:
            self._goals.cancel()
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
        return self._tracker.pose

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
        if goal is not None and goal.state == "rejected":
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
        """Offer a pose only to a robot that has none, so a restart never moves a localised one."""
        now = time.monotonic()
        self._lost_since = (
            min(self._lost_since, now) if self._tracker.has_odometry_only else math.inf
        )
        if now - self._lost_since > LOCALISER_PATIENCE and (pose := self._last_pose()) is not None:
            assert self._initial_pose is not None
            message = PoseWithCovarianceStamped()
            message.header.frame_id = self._site.frame
            message.pose.pose = bare_pose_message(pose)
            variances = ON_DOCK_VARIANCES if self._is_on_dock(pose) else OFF_DOCK_VARIANCES
            message.pose.covariance[[0, 7, 35]] = variances
            self._initial_pose.publish(message)
            self._lost_since = now


class _MapCheck:
    """Holds a robot until the map that it navigates on is seen to be the site's."""

    def __init__(self, node: Node, topic: str, site: Site, grid: OccupancyMap) -> None:
        self._site, self._grid, self._topic = site, grid, node.resolve_topic_name(topic)
        self.awaiting: str | None = f"its map on {self._topic}, to compare with the site's"
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(OccupancyGrid, topic, self._compare, latched)

    def _compare(self, message: OccupancyGrid) -> None:
        info, corner = message.info, message.info.origin.position
        usable = 0 < len(message.data) == info.height * info.width and info.resolution > 0
        if usable and math.isfinite(corner.x + corner.y + info.resolution):
            cells = np.asarray(message.data, np.int8).reshape(info.height, info.width)
            if same_building(
                self._grid, OccupancyMap(cells, info.resolution, (corner.x, corner.y, 0))
            ):
                self.awaiting = None
                return
        self.awaiting = (
            f"the map of the site {self._site.name!r}, but {self._topic} differs from it. "
            "Launch with site:= set to a site made from the robot's own map"
        )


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
