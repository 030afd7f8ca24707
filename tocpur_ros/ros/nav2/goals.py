"""Nav2's `navigate_to_pose` action, used so that no call waits and no goal is left behind."""

from __future__ import annotations

import math
import os
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import NavigateToPose
from nav2_simple_commander.robot_navigator import BasicNavigator
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID

from tocpur_ros.ros.nav2.pose import NeverSpun

ACTION = "navigate_to_pose"
# Nav2 runs one navigator at a time, and aborts our goals while this one has a goal.
RIVAL_ACTION = "navigate_through_poses"
# Our goals' ids begin with this, so that a restarted executor can tell its own from a person's.
SIGNATURE = b"tocpur"
ASK_AGAIN = 2.0  # seconds
RIGHT_OF_WAY = 120.0  # seconds for a person's goal; bounded, as a crashed server never ends one
SPINS_PER_POLL = 4
ALREADY_OVER = (
    CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID,
    CancelGoal.Response.ERROR_GOAL_TERMINATED,
)

GoalState = Literal["running", "rejected", "succeeded", "aborted", "canceled"]


@dataclass
class Goal:
    """One goal sent to Nav2, which callbacks update as answers arrive."""

    id: bytes = field(default_factory=lambda: SIGNATURE + os.urandom(16 - len(SIGNATURE)))
    heard: float = field(default_factory=time.monotonic)  # when Nav2 last spoke of it
    state: GoalState = "running"
    error_code: int = 0
    error_text: str = ""
    recoveries: int = 0


@dataclass
class _Cancellation:
    """The state of our request to cancel one goal."""

    since: float
    seen_running: bool = False  # in Nav2's status, which will then show its end too
    asked: float = -math.inf
    answer: Future | None = None


class Goals:
    """Keeps one goal at a time with Nav2, each pre-empting the last.

    Any other goal of ours, such as one from before a restart, is cancelled as soon as it is seen.
    """

    def __init__(self, node: Node, namespace: str) -> None:
        self._others_until: dict[str, float] = {}  # by action
        self.navigator = navigator = _make_navigator(node, namespace)
        self._action = navigator.nav_to_pose_client
        self.name = navigator.resolve_topic_name(ACTION)
        # Its other clients hear all of Nav2's inner traffic, which would crowd out our results.
        for entity in (*navigator.waitables, *navigator.subscriptions, *navigator.clients):
            if entity is not self._action:
                entity.callback_group = NeverSpun()
        self._cancel = navigator.create_client(CancelGoal, f"{ACTION}/_action/cancel_goal")
        self._lifecycle = navigator.create_client(GetState, "bt_navigator/get_state")
        for action in (ACTION, RIVAL_ACTION):
            navigator.create_subscription(
                GoalStatusArray,
                f"{action}/_action/status",
                partial(self._on_statuses, navigator.resolve_topic_name(action)),
                qos_profile_action_status_default,
            )
        # Polled, because Nav2's feedback would otherwise wake the node 100 times a second.
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(navigator)
        self._wanted: dict[bytes, Goal] = {}
        self._unwanted: dict[bytes, _Cancellation] = {}
        self._active = False
        self._state_answer: Future | None = None
        self._state_asked = -math.inf

    def awaiting(self) -> str | None:
        """What keeps Nav2 from taking a goal, in words for the operator; None if nothing."""
        if not self.server_is_there():
            return f"Nav2's action server {self.name}"
        if any(time.monotonic() - c.since > ASK_AGAIN for c in self._unwanted.values()):
            return f"an answer from Nav2's action server {self.name}"
        if not self._active and self._lifecycle.service_is_ready():
            return f"Nav2's action server {self.name} to become active"
        if action := self.used_by_another_client:
            return f"the end of another client's goal on {action}"
        return None

    def server_is_there(self) -> bool:
        return self._action.server_is_ready()

    @property
    def used_by_another_client(self) -> str | None:
        """The action on which someone else's goal runs."""
        now = time.monotonic()
        return next((name for name, until in self._others_until.items() if now < until), None)

    @property
    def cancelling(self) -> bool:
        """Whether a cancellation is pending. Nav2 would end a new goal along with the old one."""
        return bool(self._unwanted)

    def send(self, frame: str, pose: PoseMessage) -> Goal:
        """Send a goal without waiting. The returned `Goal` is updated by `poll`."""
        goal, request = Goal(), NavigateToPose.Goal()
        # The stamp stays zero, which means "latest" whichever clock the robot runs on.
        request.pose.header.frame_id, request.pose.pose = frame, pose

        def on_feedback(message: Any) -> None:
            goal.heard, goal.recoveries = time.monotonic(), message.feedback.number_of_recoveries

        def on_answer(answer: Future) -> None:
            goal.heard = time.monotonic()
            if answer.result().accepted:
                answer.result().get_result_async().add_done_callback(on_result)
            else:
                goal.state = "rejected"
                self.doubt()

        def on_result(answer: Future) -> None:
            status, result = answer.result().status, answer.result().result
            goal.heard = time.monotonic()
            goal.error_code = getattr(result, "error_code", 0)  # Humble has neither
            goal.error_text = getattr(result, "error_msg", "")
            if status == GoalStatus.STATUS_SUCCEEDED:
                goal.state = "succeeded"
            else:
                goal.state = "canceled" if status == GoalStatus.STATUS_CANCELED else "aborted"

        self._wanted[goal.id] = goal
        sent = self._action.send_goal_async(request, on_feedback, UUID(uuid=list(goal.id)))
        sent.add_done_callback(on_answer)
        return goal

    def cancel(self) -> None:
        for goal in self._wanted.values():
            if goal.state == "running":
                self._unwanted[goal.id] = _Cancellation(time.monotonic())
        self._wanted.clear()
        self._press_cancellations()

    def doubt(self) -> None:
        """Treat Nav2 as inactive until its lifecycle state says otherwise."""
        self._active = False

    def poll(self) -> None:
        """Process Nav2's pending messages, and repeat unanswered requests. Never blocks."""
        at_rest = self._active and not (self._wanted or self._unwanted)
        for _ in range(1 if at_rest else SPINS_PER_POLL):  # even an empty spin costs
            self._executor.spin_once(timeout_sec=0)
        self._press_cancellations()
        if not self.server_is_there():
            self.doubt()
        elif not self._active:
            self._ask_state()

    def close(self, patience: float) -> None:
        """Cancel our goals, wait up to `patience` seconds for that, and destroy the node."""
        self.cancel()
        deadline = time.monotonic() + patience
        while self._unwanted and self.server_is_there() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.02)
            self._press_cancellations()
        self._executor.shutdown(timeout_sec=0)
        self.navigator.destroy_node()

    def _on_statuses(self, action: str, message: GoalStatusArray) -> None:
        self._others_until.pop(action, None)
        for status in message.status_list:
            goal_id = bytes(status.goal_info.goal_id.uuid)
            if status.status in (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING):
                if not goal_id.startswith(SIGNATURE):
                    self._others_until[action] = time.monotonic() + RIGHT_OF_WAY
                elif goal_id not in self._wanted:
                    # Ask afresh: an earlier request may have overtaken the goal.
                    self._unwanted[goal_id] = _Cancellation(time.monotonic(), seen_running=True)
            elif status.status != GoalStatus.STATUS_CANCELING:
                self._unwanted.pop(goal_id, None)

    def _press_cancellations(self) -> None:
        now = time.monotonic()
        for goal_id, cancellation in list(self._unwanted.items()):
            answer, overdue = cancellation.answer, now - cancellation.asked > ASK_AGAIN
            if answer is not None and answer.done():
                # A second request gets "terminated" while the first is still being carried out.
                is_over = answer.result().return_code in ALREADY_OVER
                # A server that answers and yet carries on can still be pre-empted.
                if overdue or (is_over and not cancellation.seen_running):
                    del self._unwanted[goal_id]
            elif overdue and self._cancel.service_is_ready():
                if answer is not None:
                    self._cancel.remove_pending_request(answer)
                request = CancelGoal.Request()
                request.goal_info.goal_id = UUID(uuid=list(goal_id))
                cancellation.asked, cancellation.answer = now, self._cancel.call_async(request)

    def _ask_state(self) -> None:
        answer, now = self._state_answer, time.monotonic()
        if answer is not None and answer.done():
            self._active = answer.result().current_state.id == State.PRIMARY_STATE_ACTIVE
            self._state_answer = None
        elif now - self._state_asked > ASK_AGAIN and self._lifecycle.service_is_ready():
            if answer is not None:
                self._lifecycle.remove_pending_request(answer)
            self._state_asked = now
            self._state_answer = self._lifecycle.call_async(GetState.Request())


def _make_navigator(node: Node, namespace: str) -> BasicNavigator:
    """Nav2's navigator, as a private node. Avoid its calls that wait or spin globally."""

    class Private(Node):
        # BasicNavigator passes on no options, and the process's arguments would give it the
        # executor's own name, namespace and parameters.
        def __init__(self, *arguments: Any, **options: Any) -> None:
            options.update(
                context=node.context,
                use_global_arguments=False,
                start_parameter_services=False,
                enable_rosout=False,
            )
            super().__init__(*arguments, **options)

    class Navigator(BasicNavigator, Private):
        pass

    navigator = Navigator(node_name="patrol_navigator", namespace=namespace)
    # Without `localise_on_dock`, nothing of ours may show as a source of `initialpose`.
    for publisher in list(navigator.publishers):
        if publisher.msg_type is PoseWithCovarianceStamped:
            navigator.destroy_publisher(publisher)
    return navigator
