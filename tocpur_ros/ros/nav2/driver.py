"""Drives a robot through its own Nav2, with a deadline on everything that Nav2 is asked."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Progress, Waypoint
from tocpur_ros.ros.messages import bare_pose_message
from tocpur_ros.ros.names import absolute
from tocpur_ros.ros.nav2.corridor import Corridor, corridor_along, one_floor
from tocpur_ros.ros.nav2.error_codes import GOAL_OFF_THE_MAP, WAY_ERRORS, in_words
from tocpur_ros.ros.nav2.geometry import ON_THE_SPOT, Pursuit, wall_between
from tocpur_ros.ros.nav2.stages import Stages
from tocpur_ros.ros.parameters import visit_radius
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import Site
from tocpur_ros.site.walks import distance

if TYPE_CHECKING:
    from tocpur_ros.ros.nav2.goals import Goal

IDLE_POLL = 0.25  # seconds on the wall clock, like all times here
BUSY_POLL = 0.09
REST_AFTER_REFUSAL = 2.0
POSE_LAG = 1.0  # the pose may trail Nav2's result by this long
CLOSE_PATIENCE = 1.0
HEADWAY = 1.0  # a goal is retried again only this many metres from the last retry
DETOUR_PATIENCE = 15.0  # for a corridor to clear; about as long as Nav2's own recoveries take
ASK_FOR_A_PLAN = 1.0
NO_WAY_WITHIN = "the way is blocked, and Nav2's only path leaves the corridor"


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
        `last_pose` gives where it last stood, by default on the dock; None if unknown.
        """
        try:
            from tocpur_ros.ros.nav2.goals import Goals
            from tocpur_ros.ros.nav2.plans import Nav2Plans
            from tocpur_ros.ros.nav2.pose import ClockSampler
            from tocpur_ros.ros.nav2.whereabouts import Whereabouts
        except ImportError as error:
            raise InputError(
                f"Driving a robot needs Nav2's Python packages, and {error.name} is missing. Run: "
                "sudo apt install ros-$ROS_DISTRO-nav2-simple-commander ros-$ROS_DISTRO-tf2-py"
            ) from error
        self._node, self._site, self._dock, self._settings = node, site, dock, settings
        namespace = node.get_namespace() if namespace is None else absolute(namespace)
        self._goals = Goals(node, namespace)
        self._where = Whereabouts(
            *(node, site, dock, settings, namespace),
            last_pose or (lambda: dock),
            lambda: self._plans.forget_obstacles(nearby_too=True),
        )
        self._plans: Nav2Plans = Nav2Plans(self._goals.navigator, self._where)
        self._visit_radius = visit_radius(settings, site)
        self._stages = None if site.datum is None else Stages()
        self._simulated_time = ClockSampler(node)
        self._timeout = settings["nav2_timeout"]
        self._polled = -math.inf
        self._refusal, self._rest_until = "", -math.inf
        self._through: list[Passage | None] = []  # on the way to each waypoint
        self._leg: Pursuit | None = None
        self._progress = Progress("unavailable", reason="no goal was given")
        self._start_leg(None)
        self._timer = node.create_timer(
            IDLE_POLL, self._poll_if_due, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def awaiting(self) -> str | None:
        if time.monotonic() < self._rest_until:
            return f"Nav2's action server {self._goals.name} ({self._refusal})"
        # Nav2 turns active only once the robot is localised.
        return (self._goals.server_is_there() and self._where.awaiting()) or self._goals.awaiting()

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        poses = [replace(waypoint.pose, floor=None) for waypoint in waypoints]
        leg = Pursuit(poses, self._settings["pass_radius"], self._where.grid, self._site.drift)
        self._through = [waypoint.through for waypoint in waypoints]
        if self._leg is None:
            self._goals.cancel()
            self._plans.discard()
            self._start_leg(leg)
        else:  # the next goal pre-empts the current one, so that the robot does not stop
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
        pose = self._where.pose
        return pose and replace(pose, floor=self._where.floor)

    def localise(self, pose: Pose) -> None:
        self.cancel()
        self._where.localise(pose)

    def in_its_frame(self, pose: Pose) -> Pose:
        """A pose on the site, as the robot's Nav2 must be given it."""
        return self._where.to_robot(pose)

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
        self._entering: Passage | None = None
        if self._stages:
            self._stages.forget()

    def _poll_if_due(self) -> None:
        if time.monotonic() - self._polled >= BUSY_POLL:
            self._poll()

    def _poll(self) -> None:
        self._polled = time.monotonic()
        self._goals.poll()
        self._where.update(is_driving=self._leg is not None)
        self._simulated_time.update()
        if self._leg is not None:
            self._drive(self._leg)

    def _drive(self, leg: Pursuit) -> None:
        pose, goal, now = self._where.pose, self._goal, time.monotonic()
        if pose is None or self._where.is_lost or not self._goals.server_is_there():
            self._end(leg, "unavailable", f"awaiting {self.awaiting()}")
            return
        leg.follow(pose)
        if leg.metres > self._progress.metres:
            self._moved = now
        self._progress = Progress("driving", leg.passed, leg.metres)
        before, self._entering = self._entering, self._through[leg.passed]
        if self._entering not in (None, before):  # the costmaps may remember it closed
            self._plans.forget_obstacles(nearby_too=True)
        self._vet_plan(leg, pose, now)
        aim = self._stages.goal(pose, leg.line[-2], leg.target) if self._stages else leg.target
        aim = self.in_its_frame(aim)
        if self._blockage is not None and self._blockage.holds_the_robot:
            self._await_a_way(leg, self._blockage, aim, now)
        elif goal is not None and goal.state == "rejected":
            self._refused(leg, "Nav2 rejected the goal")
        elif goal is not None and goal.state == "canceled":
            self._refused(leg, "another client cancelled the goal")
        elif goal is not None and goal.state == "aborted":
            self._aborted(leg, goal, pose)
        elif (goal is None or self._aimed_at != aim) and not self._goals.cancelling:
            self._pre_empted = goal is not None and goal.state == "running"
            self._aimed_at = aim
            self._goal = self._goals.send(self._site.frame, bare_pose_message(aim))
        elif goal is not None and goal.state == "succeeded" and self._aimed_at == aim:
            self._succeeded(leg, pose, settled=now - goal.heard > POSE_LAG)
        elif now - max(self._moved, goal.heard if goal else 0.0) > self._timeout:
            self._refused(leg, f"Nav2 was silent for {self._timeout:g} s")

    def _vet_plan(self, leg: Pursuit, pose: Pose, now: float) -> None:
        """Hold the robot from a plan that leaves its corridor, until one comes that does not."""
        if leg.line != self._line:
            self._line, pass_radius = leg.line, self._settings["pass_radius"]
            site = one_floor(self._site, self._where.floor)
            self._corridor = corridor_along(leg.line, site, self._where.walls, pass_radius)
        plan, blockage = self._plans.take(), self._blockage
        # If no plan is heard, judge by the robot's pose instead.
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

    def _await_a_way(self, leg: Pursuit, blockage: _Blockage, aim: Pose, now: float) -> None:
        if self._goals.used_by_another_client:
            self._refused(leg, "another client sent Nav2 a goal")
        elif now - blockage.since > DETOUR_PATIENCE:
            self._end(leg, "failed", NO_WAY_WITHIN)
        elif now - blockage.asked > ASK_FOR_A_PLAN:
            blockage.asked = now
            self._plans.ask(self._site.frame, bare_pose_message(aim))

    def _succeeded(self, leg: Pursuit, pose: Pose, *, settled: bool) -> None:
        gap, radius = distance(pose, leg.target), self._visit_radius
        walled_off = wall_between(self._where.grid, pose, leg.target)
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
        elif gap <= radius:
            self._goal = None  # the pose has wandered off before the waypoint was passed
        else:
            self._end(leg, "failed", f"Nav2 reported success {gap:.2f} m away")

    def _aborted(self, leg: Pursuit, goal: Goal, pose: Pose) -> None:
        code = goal.error_code
        reason = f"Nav2 gave up: {goal.error_text or in_words(code)}"
        if self._goals.used_by_another_client:
            self._refused(leg, "another client sent Nav2 a goal")
        elif code == GOAL_OFF_THE_MAP and self._stages and self._stages.shorten(pose):
            self._goal = None
        elif code and (code not in WAY_ERRORS or (code == GOAL_OFF_THE_MAP and self._stages)):
            self._refused(leg, reason)
        elif leg.rounding is not None:
            self._goal = leg.rounding = None  # Nav2 may find a way past whatever stands there
        elif self._stages and self._is_near_enough(leg, pose):
            self._end(leg, "arrived")  # by GPS, the very spot may be in a hedge or in the bin
        elif not code and (self._retried_at is None or distance(pose, self._retried_at) > HEADWAY):
            # A busy computer aborts like this now and then, and a second goal mostly gets through.
            self._goal, self._retried_at = None, pose
        elif code or goal.recoveries:
            # Humble and some custom trees give no codes. Recoveries then show that the way is at
            # fault.
            self._end(leg, "failed", reason)
        else:
            self._refused(leg, reason)

    def _is_near_enough(self, leg: Pursuit, pose: Pose) -> bool:
        """Whether to count as arrived. Never at the dock, as docking would push an obstacle."""
        is_dock = self._dock is not None and distance(leg.target, self._dock) <= HEADWAY
        return leg.on_last and not is_dock and distance(pose, leg.target) <= self._visit_radius

    def _refused(self, leg: Pursuit, reason: str) -> None:
        self._refusal, self._rest_until = reason, time.monotonic() + REST_AFTER_REFUSAL
        self._goals.doubt()
        self._end(leg, "unavailable", reason)

    def _end(
        self, leg: Pursuit, state: Literal["arrived", "failed", "unavailable"], reason: str = ""
    ) -> None:
        if state == "failed" and (doubt := self._where.doubt):
            state, reason = "unavailable", doubt
        self._goals.cancel()
        self._progress = Progress(state, leg.passed + (state == "arrived"), leg.metres, reason)
        self._start_leg(None)
