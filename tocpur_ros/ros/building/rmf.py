"""Doors and lifts that are worked through Open-RMF's supervisors. No call waits."""

from __future__ import annotations

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from tocpur_ros.robot.interfaces import Car
from tocpur_ros.ros import topics

REPEAT_SECONDS = 1.0
STALE_AFTER = 5.0  # seconds; Open-RMF's doors and lifts report once a second
QUEUE = 100
LIFT_FAULTS = {3: "it is in fire mode", 4: "it is offline", 5: "it is in emergency mode"}


@dataclass
class _Wish:
    """What the robot wants of one door or lift: to hold it, or to let go."""

    holds: bool
    floor: str = ""
    sent: float = -math.inf
    stamp: int = 0  # of the first request, in nanoseconds
    answered_after: float = math.inf  # an earlier state may not know of this wish


class _Client:
    """Keeps the latest state of each door or lift, and the robot's wish for it."""

    def __init__(
        self, node: Node, robot: str, namespace: str, names: Collection[str], kind: Any, topic: str
    ) -> None:
        self._node, self._names, self._prefix = node, names, namespace.rstrip("/")
        self._id = f"tocpur/{robot}"  # the same after a restart, as sessions never expire
        self._states: dict[str, tuple[Any, float]] = {}
        self._wishes: dict[str, _Wish] = {}
        self._heard_on = node.create_subscription(
            kind, self._prefix + topic, self._on_state, QUEUE
        ).topic_name

    def _on_state(self, state: Any) -> None:
        name = state.door_name if hasattr(state, "door_name") else state.lift_name
        if name in self._names:
            self._states[name] = state, time.monotonic()

    def _state(self, name: str, after: float = -math.inf) -> Any:
        """The latest state, if it is fresh and came `after` that time; else None."""
        state, heard = self._states.get(name, (None, -math.inf))
        return state if heard > max(after, time.monotonic() - STALE_AFTER) else None

    def _wish(self, name: str, *, holds: bool) -> _Wish:
        if name not in self._wishes or self._wishes[name].holds != holds:
            self._wishes[name] = _Wish(holds)
        return self._wishes[name]


class RmfDoors(_Client):
    """The supervisor keeps a door open while anybody holds it, and lists who does."""

    def __init__(self, node: Node, robot: str, namespace: str, names: Collection[str]) -> None:
        from rmf_door_msgs.msg import DoorMode, DoorRequest, DoorState, SupervisorHeartbeat

        super().__init__(node, robot, namespace, names, DoorState, topics.DOOR_STATES)
        self._modes, self._request = DoorMode, DoorRequest
        self._requests = node.create_publisher(DoorRequest, self._prefix + topics.ASK_DOOR, QUEUE)
        self._beats = node.create_subscription(
            SupervisorHeartbeat, self._prefix + topics.DOOR_HOLDERS, self._on_heartbeat, QUEUE
        )
        self._held: dict[str, int] = {}  # for us, with the stamp that the supervisor has logged
        self._supervised, self._stamp = -math.inf, 0

    def open_door(self, door: str) -> bool:
        wish = self._ask(door, holds=True)
        state = self._state(door, after=wish.answered_after)
        is_held = door in self._held and self._is_supervised
        return is_held and state is not None and state.current_mode.value == self._modes.MODE_OPEN

    def release(self, door: str) -> bool:
        return self._ask(door, holds=False).answered_after < math.inf

    def trouble(self, door: str) -> str:
        if not self._is_supervised:
            return f"Open-RMF's door_supervisor does not answer on {self._beats.topic_name}"
        if (state := self._state(door)) is None:
            return f"nothing is heard of it on {self._heard_on}"
        return "it is offline" * (state.current_mode.value == self._modes.MODE_OFFLINE)

    @property
    def _is_supervised(self) -> bool:
        return time.monotonic() - self._supervised < STALE_AFTER

    def _ask(self, door: str, *, holds: bool) -> _Wish:
        wish, now = self._wish(door, holds=holds), time.monotonic()
        if now - wish.sent >= REPEAT_SECONDS:
            # The supervisor ignores a release that is older than the hold, as when a clock is set.
            clock = self._node.get_clock().now().nanoseconds
            self._stamp = max(clock, self._stamp + 1, self._held.get(door, 0) + 1)
            wish.sent, wish.stamp = now, wish.stamp or self._stamp
            request = self._request(requester_id=self._id, door_name=door)
            request.request_time = Time(nanoseconds=self._stamp).to_msg()
            modes = self._modes
            request.requested_mode.value = modes.MODE_OPEN if holds else modes.MODE_CLOSED
            self._requests.publish(request)
        return wish

    def _on_heartbeat(self, heartbeat: Any) -> None:
        self._supervised = time.monotonic()
        self._held = {
            door.door_name: session.request_time.sec * 10**9 + session.request_time.nanosec
            for door in heartbeat.all_sessions
            for session in door.sessions
            if session.requester_id == self._id
        }
        for door, wish in self._wishes.items():
            is_met = (
                self._held.get(door, -1) >= wish.stamp if wish.holds else door not in self._held
            )
            wish.answered_after = min(wish.answered_after, self._supervised) if is_met else math.inf


class RmfLifts(_Client):
    """A lift serves one session at a time. Its supervisor drops the requests of all others."""

    def __init__(self, node: Node, robot: str, namespace: str, names: Collection[str]) -> None:
        from rmf_lift_msgs.msg import LiftRequest, LiftState

        super().__init__(node, robot, namespace, names, LiftState, topics.LIFT_STATES)
        self._request = LiftRequest
        # It must be latched. Only the last is kept, or a new supervisor would replay old rides.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._requests = node.create_publisher(LiftRequest, self._prefix + topics.ASK_LIFT, latched)

    def call_lift(self, lift: str, floor: str) -> Car | None:
        state = self._state(lift)
        fault = LIFT_FAULTS.get(state.current_mode, "") if state else ""
        if state and state.available_floors and floor not in state.available_floors:
            fault = fault or f"it has no floor {floor}, only {', '.join(state.available_floors)}"
        wish = self._ask(lift, floor, holds=True)
        if state is None:
            return None
        is_moving = state.motion_state in (state.MOTION_UP, state.MOTION_DOWN)
        # It is where we want it, and yet about to carry out an earlier request.
        is_leaving = state.current_floor == floor and state.destination_floor not in ("", floor)
        stays = not is_moving and (bool(fault) or not is_leaving)
        is_open = stays and state.door_state == state.DOOR_OPEN
        is_ours = state.session_id == self._id and bool(self._state(lift, wish.answered_after))
        return Car(state.current_floor, is_open, is_ours, fault)

    def release(self, lift: str) -> bool:
        state = self._state(lift)
        # Some lifts drop any request with an unknown floor, even the end of a session.
        wish = self._ask(lift, state.current_floor if state else "", holds=False)
        state = self._state(lift, after=wish.answered_after + REPEAT_SECONDS)
        return state is not None and state.session_id != self._id

    def trouble(self, lift: str) -> str:
        if not self._requests.get_subscription_count():
            return f"Open-RMF's lift_supervisor does not listen on {self._requests.topic_name}"
        if (state := self._state(lift)) is None:
            return f"nothing is heard of it on {self._heard_on}"
        is_taken = state.session_id not in ("", self._id)
        return f"{state.session_id} is using it" * is_taken

    def _ask(self, lift: str, floor: str, *, holds: bool) -> _Wish:
        wish, now, kind = self._wish(lift, holds=holds), time.monotonic(), self._request
        if now - wish.sent >= REPEAT_SECONDS or floor != wish.floor:
            wish.sent, wish.floor = now, floor
            if holds or self._requests.get_subscription_count():
                wish.answered_after = min(wish.answered_after, now)
            request = kind(lift_name=lift, session_id=self._id, destination_floor=floor)
            request.request_time = self._node.get_clock().now().to_msg()
            request.request_type = kind.REQUEST_AGV_MODE if holds else kind.REQUEST_END_SESSION
            request.door_state = kind.DOOR_OPEN if holds else kind.DOOR_CLOSED
            self._requests.publish(request)
        return wish
