"""A subscription whose type is found in the ROS graph, and follows the topic's publisher."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Collection
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.topic_endpoint_info import TopicEndpointInfo

LOOK_SECONDS = 1.0


class Feed:
    """While it is open, passes on each message's type and bytes, as most are never read.

    It is volatile, so a latched message never arrives. With `only`, it takes no other types.
    `expected` is the type to listen for until a publisher is seen. Messages that are `large` come
    reliably if they can: best effort matches any publisher, but one lost fragment loses them.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        on_message: Callable[[Any, Any], None],
        *,
        only: Collection[str] = (),
        expected: str = "",
        large: bool = False,
    ) -> None:
        self._node, self._topic, self._on_message, self._only = node, topic, on_message, only
        self._large = large
        self.name: str = node.resolve_topic_name(topic)
        self._publishers: dict[bytes, TopicEndpointInfo] = {}  # in the order of their appearance
        self._subscription: Subscription | None = None
        self._wanted = self._subscribed = (expected, False)  # the type, and whether reliable
        self._is_open, self._fault = False, ""
        node.create_timer(LOOK_SECONDS, self.look, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def open(self) -> None:
        self._is_open = True
        self.look()

    def close(self) -> None:
        self._is_open = False
        self._unsubscribe()

    def look(self) -> None:
        """Follow the newest publisher: one that was killed stays in the graph for a while."""
        found = self._node.get_publishers_info_by_topic(self._topic)
        by_id = {bytes(publisher.endpoint_gid): publisher for publisher in found}
        self._publishers = {id_: by_id[id_] for id_ in (*self._publishers, *by_id) if id_ in by_id}
        if self._publishers:
            *_, newest = self._publishers.values()
            offered = {publisher.qos_profile.reliability for publisher in found}
            is_reliable = self._large and offered == {ReliabilityPolicy.RELIABLE}
            self._wanted = newest.topic_type, is_reliable
        is_settled = self._subscription is not None and self._subscribed == self._wanted
        if self._is_open and self._wanted[0] and not is_settled:
            self._unsubscribe()
            self._fault = self._subscribe(*self._wanted)

    def why_silent(self, what: str) -> str:
        """Why no `what` came, and the fix."""
        if not self._publishers:
            advice = ", which nothing publishes. Start its node, or correct the name"
        elif self._fault:
            return self._fault
        else:
            advice = ". Check its publisher, or raise `timeout`"
        return f"no new {what} came on {self.name}{advice}"

    def _subscribe(self, type_name: str, is_reliable: bool) -> str:
        """Returns the fault, if there is one."""
        if self._only and type_name not in self._only:
            return f"{self.name} carries {type_name}. Name a topic of {' or '.join(self._only)}"
        package, name = type_name.partition("/")[0], type_name.rpartition("/")[2]
        module = type_name.rpartition("/")[0].replace("/", ".")
        policy = ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
        try:
            kind = getattr(importlib.import_module(module), name)
            self._subscription = self._node.create_subscription(
                kind,
                self._topic,
                lambda data: self._on_message(kind, data),
                QoSProfile(depth=1, reliability=policy),
                raw=True,
            )
        except RuntimeError:  # DDS allows a process one type for each topic
            return f"{self.name} has changed to {type_name}. Restart the executor"
        except Exception:  # a package that is half installed can raise anything
            return (
                f"{self.name} carries {type_name}, which the executor cannot load. Install and "
                f"source {package} where it runs, and restart it"
            )
        self._subscribed = type_name, is_reliable
        return ""

    def _unsubscribe(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._subscription = None
