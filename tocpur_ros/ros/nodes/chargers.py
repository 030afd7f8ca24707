"""Docking and undocking through a robot's own actions. No call waits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from builtin_interfaces.msg import Time
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future

from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Charger, Outcome
from tocpur_ros.ros.messages import pose_message
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.walks import distance

ON_THE_DOCK = 0.15  # metres
DOCKING_ERRORS = {
    901: "it does not know the dock",
    902: "it has no dock plugin, or several",
    903: "it could not reach the staging pose",
    904: "it did not detect the dock; without a camera, set use_external_detection_pose to false",
    905: "it could not steer the robot there",
    906: "no charge came; if the battery reports no current, set use_battery_status to false",
    907: "it took too long",
}


def make_charger(
    node: Node,
    robot: Robot,
    frame: str,
    pose: Callable[[], Pose | None],
    in_frame: Callable[[Pose], Pose] = lambda pose: pose,
) -> Charger:
    """The charger that the robot's fleet entry names. Raises InputError if a package is missing.

    `in_frame` turns a pose on the site into one in the robot's own `frame`.
    """
    try:
        if robot.charger == "create3":
            return Create3Charger(node, robot)
        return Nav2Charger(node, robot, frame, pose, in_frame)
    except ImportError as error:
        package = "irobot-create-msgs" if robot.charger == "create3" else "opennav-docking"
        raise InputError(
            f"{robot.name}'s `charger: {robot.charger}` needs {error.name}. "
            f"Run: sudo apt install ros-$ROS_DISTRO-{package}"
        ) from error


class _Action:
    """An action client with one goal at a time. `ending` is its status and result, once over."""

    def __init__(self, node: Node, kind: Any, name: str) -> None:
        self.name = name
        self._client = ActionClient(node, kind, name)
        self._cancel = node.create_client(CancelGoal, f"{name}/_action/cancel_goal")
        self._goal: object = None
        self._must_cancel = False
        self.ending: tuple[int, Any] | None = None

    def is_there(self) -> bool:
        ready = self._client.server_is_ready()
        if self._must_cancel and ready and self._cancel.service_is_ready():
            self._must_cancel = False
            self._cancel.call_async(CancelGoal.Request())  # names no goal, and so means all
        return ready

    def send(self, goal: Any) -> None:
        self._goal, self.ending, self._must_cancel = goal, None, False

        def on_answer(answer: Future) -> None:
            handle = answer.result()
            if handle.accepted and self._goal is not goal:
                handle.cancel_goal_async()  # the cancellation overtook it
            elif handle.accepted:
                handle.get_result_async().add_done_callback(on_result)
            elif self._goal is goal:
                self.ending = (GoalStatus.STATUS_UNKNOWN, None)

        def on_result(answer: Future) -> None:
            if self._goal is goal:
                self.ending = (answer.result().status, answer.result().result)

        self._client.send_goal_async(goal).add_done_callback(on_answer)

    def cancel(self) -> None:
        """Cancel all goals on the action, including one that a killed executor left."""
        self._goal, self._must_cancel = None, True
        self.is_there()


class _ActionCharger:
    """The common part of chargers that have one action to dock and one to undock."""

    def __init__(self, docking: _Action, undocking: _Action) -> None:
        self._docking, self._undocking = docking, undocking
        self._running = docking

    def awaiting(self) -> str | None:
        absent = [a.name for a in (self._docking, self._undocking) if not a.is_there()]
        return f"the action server {absent[0]}" if absent else None

    def cancel(self) -> None:
        self._docking.cancel()
        self._undocking.cancel()

    def _send(self, action: _Action, goal: Any) -> None:
        self._running = action
        action.send(goal)

    def _failure(self, status: int, why: str) -> Outcome:
        if status == GoalStatus.STATUS_UNKNOWN:
            return Outcome(reason=f"{self._running.name} rejected the goal")
        if status == GoalStatus.STATUS_CANCELED:
            return Outcome(reason=f"another client cancelled {self._running.name}")
        return Outcome(reason=f"{self._running.name} gave up: {why}")

    def _still_running(self) -> Outcome | None:
        return None if self._running.is_there() else Outcome(reason=f"{self._running.name} is gone")


class Nav2Charger(_ActionCharger):
    """Docks through Nav2's docking server.

    The executor drives to the staging pose itself. If the server did, the driver would take its
    goal for another client's.
    """

    needs_pose = True

    def __init__(
        self,
        node: Node,
        robot: Robot,
        frame: str,
        pose: Callable[[], Pose | None],
        in_frame: Callable[[Pose], Pose],
    ) -> None:
        try:
            from nav2_msgs.action import DockRobot, UndockRobot
        except ImportError:  # Humble has them in a package of their own
            from opennav_docking_msgs.action import DockRobot, UndockRobot
        super().__init__(
            _Action(node, DockRobot, robot.resolve("dock_robot")),
            _Action(node, UndockRobot, robot.resolve("undock_robot")),
        )
        assert robot.dock is not None
        self._dock, self._pose = robot.dock, pose
        self._goals = DockRobot.Goal, UndockRobot.Goal
        self._frame, self._in_frame = frame, in_frame
        # The server's yaw of a dock is the way in, whichever end of the robot leads.
        self._turn = math.pi * robot.docks_backwards
        self._reminding = self._has_reminded = False

    def is_docked(self) -> bool | None:
        return None

    def dock(self) -> None:
        self._reminding = False
        self._dock_at(self._dock)

    def undock(self) -> None:
        self._reminding = self._has_reminded = False
        self._send(self._undocking, self._goals[1]())

    def outcome(self) -> Outcome | None:
        if self._running.ending is None:
            return self._still_running()
        status, result = self._running.ending
        if self._reminding and status in (GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED):
            self.undock()  # a full battery fails the docking, yet the server now knows the dock
            self._has_reminded = True
            return None
        if status == GoalStatus.STATUS_SUCCEEDED:
            return Outcome()
        code = getattr(result, "error_code", 0)
        if self._running is self._undocking and status == GoalStatus.STATUS_ABORTED and not code:
            return self._on_believed_undocked()
        why = DOCKING_ERRORS.get(code) or getattr(result, "error_msg", "") or f"error {code}"
        return self._failure(status, why)

    def _dock_at(self, pose: Pose) -> None:
        goal = self._goals[0](use_dock_id=False, navigate_to_staging_pose=False)
        way_in = replace(pose, yaw=(pose.yaw or 0.0) + self._turn)
        goal.dock_pose = pose_message(self._in_frame(way_in), self._frame, Time())
        self._send(self._docking, goal)

    def _on_believed_undocked(self) -> Outcome | None:
        """Handle a refusal to undock. A fresh server knows of no dock, so dock once and retry."""
        pose = self._pose()
        if pose is not None and distance(pose, self._dock) > ON_THE_DOCK:
            return Outcome()
        if pose is None or self._has_reminded:
            return Outcome(
                reason=f"{self._undocking.name} does not take the robot for docked; "
                "move it off its dock by hand"
            )
        # Just where it stands: the dock's own pose may be centimetres further, through the dock.
        self._dock_at(pose)
        self._reminding = True
        return None


class Create3Charger(_ActionCharger):
    """Docks through the iRobot Create 3's own actions, as on a TurtleBot 4.

    The Create 3 rejects a goal for what is already so, and a rejection crashes iRobot's
    `create3_republisher`. So no goal is sent before the dock's status shows that it is needed.
    """

    needs_pose = False  # a TurtleBot 4's lidar is off on the dock

    def __init__(self, node: Node, robot: Robot) -> None:
        from irobot_create_msgs.action import Dock, Undock
        from irobot_create_msgs.msg import DockStatus

        super().__init__(
            _Action(node, Dock, robot.resolve("dock")),
            _Action(node, Undock, robot.resolve("undock")),
        )
        self._goals = Dock.Goal, Undock.Goal
        self._is_docked: bool | None = None
        self._unsent: Any = None  # the goal for `_running`
        self._topic = robot.resolve("dock_status")
        node.create_subscription(DockStatus, self._topic, self._on_status, qos_profile_sensor_data)

    def awaiting(self) -> str | None:
        unheard = f"its dock's status on {self._topic}" if self._is_docked is None else None
        return super().awaiting() or unheard

    def is_docked(self) -> bool | None:
        return self._is_docked

    def dock(self) -> None:
        self._running, self._unsent = self._docking, self._goals[0]()
        self._send_if_needed()

    def undock(self) -> None:
        self._running, self._unsent = self._undocking, self._goals[1]()
        self._send_if_needed()

    def cancel(self) -> None:
        self._unsent = None
        super().cancel()

    def outcome(self) -> Outcome | None:
        self._send_if_needed()
        if self._unsent is not None:
            return Outcome() if self._is_as_wanted() else None
        if self._running.ending is None:
            return self._still_running()
        status, result = self._running.ending
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._is_docked = result.is_docked  # its status follows only within a second
        if self._is_as_wanted():
            return Outcome()
        return self._failure(
            status, "it is " + ("still docked" if self._is_docked else "not docked")
        )

    def _is_as_wanted(self) -> bool:
        return self._is_docked == (self._running is self._docking)

    def _send_if_needed(self) -> None:
        if self._unsent is not None and self._is_docked is not None and not self._is_as_wanted():
            self._running.send(self._unsent)
            self._unsent = None

    def _on_status(self, status: Any) -> None:
        self._is_docked = status.is_docked
