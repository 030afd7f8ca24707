"""A robot's pose and simulated time, sampled on demand, as callbacks cost much in Python."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from tf2_py import BufferCore, TransformException

from tocpur_ros.site.fleet import Pose

QUEUE = 100
STALE_AFTER = 10.0  # seconds


class NeverSpun(CallbackGroup):
    """Keeps subscriptions from waking the executor, so that their messages wait to be taken."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class ClockSampler:
    """Reads /clock only when asked, as simulators send hundreds of ticks a second."""

    def __init__(self, node: Node) -> None:
        self._subscriptions: list[Any] = [s for s in node.subscriptions if s.msg_type is Clock]
        for subscription in self._subscriptions:
            # Its events too: they share a wake-up condition, which a waiting message keeps set.
            for entity in (subscription, *subscription.event_handlers):
                entity.callback_group = NeverSpun()

    def update(self) -> None:
        for subscription in self._subscriptions:
            for data in take_all(subscription)[-1:]:
                subscription.callback(deserialize_message(data, Clock))


class PoseTracker:
    """Follows the robot's pose on the map from its transforms.

    To save time, it decodes only the newest message for each link between the robot and the map.
    """

    def __init__(self, node: Node, topic: str, frame: str, base_frame: str) -> None:
        self.pose: Pose | None = None
        self.wanted = (
            f"a transform from {frame} to {base_frame} on {node.resolve_topic_name(topic)}"
        )
        self._frame, self._base_frame = frame, base_frame
        self._buffer = BufferCore()
        self._parents: dict[str, str] = {}
        self._heard: dict[str, float] = {}  # moving links only
        self._stamps: dict[str, float] = {}  # of those, by the robot's clock
        self._odometry_frame = ""
        self._group = NeverSpun()

        def subscribe(name: str, **policies: Any) -> Subscription:
            qos = QoSProfile(depth=QUEUE, **policies)
            return node.create_subscription(
                TFMessage, name, lambda _: None, qos, callback_group=self._group, raw=True
            )

        self._moving = subscribe(topic, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._fixed = subscribe(f"{topic}_static", durability=DurabilityPolicy.TRANSIENT_LOCAL)

    @property
    def has_odometry_only(self) -> bool:
        """The robot is publishing, and nothing has ever placed it on the map."""
        return any(link in self._heard for link in self._links()) and not self._reaches_map()

    @property
    def stamps(self) -> list[float]:
        """The stamp of each moving link between the robot and the map."""
        return [self._stamps[link] for link in self._links() if link in self._stamps]

    def odometry(self) -> Pose | None:
        """The pose by odometry alone. None for a robot that was on the map from the first."""
        if self.has_odometry_only:
            self._odometry_frame = self._parents[self._links()[-1]]
        frame = self._odometry_frame
        return self._look_up(frame, self._base_frame) if frame else None

    def update(self) -> None:
        """Read the waiting transforms, and set `pose`; to None if a link is missing or stale."""
        now = time.monotonic()
        for data in take_all(self._fixed):
            for transform in deserialize_message(data, TFMessage).transforms:
                self._store(transform)
        outdated = self._heard.keys() & self._links() if self.pose is not None else None
        seen: set[str] = set()
        for data in reversed(take_all(self._moving)):
            if outdated is None or any(link.encode() in data for link in outdated - seen):
                for transform in deserialize_message(data, TFMessage).transforms:
                    if (link := transform.child_frame_id.lstrip("/")) not in seen:
                        seen.add(link)
                        stamp = transform.header.stamp
                        self._heard[link], self._stamps[link] = now, stamp.sec + stamp.nanosec / 1e9
                        self._store(transform)
        fresh = all(now - self._heard.get(link, now) < STALE_AFTER for link in self._links())
        self.pose = self.origin_of(self._base_frame) if fresh and self._reaches_map() else None

    def origin_of(self, frame: str) -> Pose | None:
        """A frame's pose on the map; None if no transforms lead there."""
        return self._look_up(self._frame, frame.lstrip("/"))

    def _store(self, transform: Any) -> None:
        self._parents[transform.child_frame_id.lstrip("/")] = transform.header.frame_id.lstrip("/")
        # Stored as timeless: the newest counts, whatever the robot's clock says or does.
        self._buffer.set_transform_static(transform, "patrol")

    def _links(self) -> list[str]:
        """The frames from the robot up towards the map that have a parent."""
        links, frame = [], self._base_frame
        while frame != self._frame and frame in self._parents and frame not in links:
            links.append(frame)
            frame = self._parents[frame]
        return links

    def _reaches_map(self) -> bool:
        return any(self._parents[link] == self._frame for link in self._links())

    def _look_up(self, parent: str, child: str) -> Pose | None:
        try:
            found = self._buffer.lookup_transform_core(parent, child, Time())
        except TransformException:
            return None
        at, q = found.transform.translation, found.transform.rotation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
        return Pose(at.x, at.y, yaw) if math.isfinite(at.x + at.y + yaw) else None


def take_all(subscription: Subscription) -> list[bytes]:
    messages: list[bytes] = []
    with subscription.handle:
        while len(messages) < QUEUE and (
            taken := subscription.handle.take_message(subscription.msg_type, True)
        ):
            messages.append(taken[0])
    return messages
