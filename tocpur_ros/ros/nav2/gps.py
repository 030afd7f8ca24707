"""Where a site with a datum lies in the frame of a robot that drives by GPS."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.task import Future
from sensor_msgs.msg import NavSatFix, NavSatStatus

from tocpur_ros.errors import InputError
from tocpur_ros.ros.names import within
from tocpur_ros.ros.nav2.pose import NeverSpun, take_all
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.geodesy import to_lat_lon, to_x_y
from tocpur_ros.site.model import Site

ASK_SECONDS = 1.0
PATIENCE = 5.0  # seconds for which it drives on with no good fix, or with no answer
LATE = 2.5  # seconds without a fix, after which a failed drive says nothing about the way
SHORTEST_BASELINE = 100.0  # metres between the points that are asked for
SAME_FRAME, MOST_DISTORTION = 0.05, 0.01  # metres, and a share
# The pose may be this far from the fix, besides twice the fix's stated error and the way since.
MOST_APART, TOP_SPEED = 5.0, 3.0


class GpsFrame:
    """Keeps asking `fromLL` for three points of the site, as the frame differs with each boot.

    Points are complex numbers here, so that one factor holds the rotation and UTM's scale.
    """

    def __init__(self, node: Node, site: Site, namespace: str, settings: Mapping[str, Any]) -> None:
        try:
            from robot_localization.srv import FromLL
        except ImportError as error:
            raise InputError(
                f"The site has a `datum`, so robots drive by GPS, and {error.name} is missing. "
                "Run: sudo apt install ros-$ROS_DISTRO-robot-localization"
            ) from error
        assert site.datum is not None
        self._datum, self._worst_fix = site.datum, settings["worst_fix"]
        places = [complex(place.x, place.y) for place in site.places.values()]
        centre = sum(places) / len(places)
        baseline = max(SHORTEST_BASELINE, *(abs(place - centre) for place in places))
        self._points = centre, centre + baseline, centre + baseline * 1j
        self._requests = [FromLL.Request() for _ in self._points]
        for request, point in zip(self._requests, self._points, strict=True):
            at = request.ll_point
            at.latitude, at.longitude = to_lat_lon(site.datum, point.real, point.imag)
        self._client = node.create_client(FromLL, within(namespace, "fromLL"))
        self._fixes = _sampled(node, NavSatFix, within(namespace, settings["fix_topic"]))
        self._outputs = _sampled(node, Odometry, within(namespace, "odometry/gps"))
        self._answers: list[Future] = []
        self._factor, self._shift = 1 + 0j, 0j
        self._fix, self._error = 0j, 0.0
        self._fault = ""  # of the latest fix
        self._fixed = self._faulted = self._asked = self._answered = self._now = -math.inf

    def to_site(self, pose: Pose) -> Pose:
        return _mapped(pose, 1 / self._factor, -self._shift / self._factor)

    def to_robot(self, pose: Pose) -> Pose:
        return _mapped(pose, self._factor, self._shift)

    def awaiting(self, pose: Pose | None) -> str | None:
        """Why the pose in the robot's own frame cannot be placed on the site; None if it can."""
        if self._now - self._fixed > PATIENCE:
            return self._wanted_fix
        if self._now - self._answered > PATIENCE:
            return (
                f"a datum from navsat_transform: messages on {self._outputs.topic_name}, and "
                f"answers from {self._client.srv_name}"
            )
        if pose is not None:
            on_site = self.to_site(pose)
            apart = abs(complex(on_site.x, on_site.y) - self._fix)
            if apart > MOST_APART + 2 * self._error + TOP_SPEED * (self._now - self._fixed):
                return "a pose that agrees with its GPS fix"
        return None

    @property
    def doubt(self) -> str:
        """Set while the fix is, or just was, lost or poor."""
        is_shaky = self._now - self._fixed > LATE or self._now - self._faulted < PATIENCE
        return f"awaiting {self._wanted_fix}" * is_shaky

    @property
    def _wanted_fix(self) -> str:
        return f"a good GPS fix on {self._fixes.topic_name}{self._fault}"

    def update(self, now: float) -> None:
        self._now = now
        for data in take_all(self._fixes):
            self._on_fix(deserialize_message(data, NavSatFix))
        if self._answers and all(answer.done() for answer in self._answers):
            points = (answer.result().map_point for answer in self._answers)
            self._on_answers([complex(point.x, point.y) for point in points])
            self._answers = []
        # navsat_transform publishes only once it has a datum. Some releases crash if they are
        # asked before that, or for a point that is far from the robot.
        may_ask = bool(take_all(self._outputs)) and now - self._fixed < LATE
        if may_ask and now - self._asked >= (PATIENCE / 2 if self._answers else ASK_SECONDS):
            for answer in self._answers:
                self._client.remove_pending_request(answer)
            self._asked, self._answers = now, [*map(self._client.call_async, self._requests)]

    def _on_fix(self, fix: NavSatFix) -> None:
        is_stated = fix.position_covariance_type != NavSatFix.COVARIANCE_TYPE_UNKNOWN
        error = math.sqrt(max(0.0, *fix.position_covariance[[0, 4]])) if is_stated else 0.0
        is_a_fix = fix.status.status >= NavSatStatus.STATUS_FIX
        if not (is_a_fix and math.isfinite(fix.latitude + fix.longitude)):
            fault = "it has none"
        elif error > self._worst_fix:
            fault = f"it may be over {self._worst_fix:g} m off"
        else:
            try:
                self._fix = complex(*to_x_y(self._datum, fix.latitude, fix.longitude))
            except ValueError:
                fault = "it is far from the site's datum"
            else:
                self._fixed, self._error = self._now, error
                self._fault *= self._now - self._faulted < PATIENCE
                return
        self._fault, self._faulted = f" ({fault})", self._now

    def _on_answers(self, answers: list[complex]) -> None:
        """Fit the frame. Zeros mean no datum yet; a bad fit, that the frame changed meanwhile."""
        (first, second, third), baseline = self._points, abs(self._points[1] - self._points[0])
        factor = (answers[1] - answers[0]) / (second - first)
        shift = answers[0] - factor * first
        misfit = abs(factor * third + shift - answers[2]) / baseline
        if not (abs(abs(factor) - 1) < MOST_DISTORTION and misfit < MOST_DISTORTION / 10):
            self._answered = -math.inf
            return
        self._answered = self._now
        pairs = zip(self._points, answers[:2], strict=False)
        if any(abs(self._factor * ours + self._shift - its) > SAME_FRAME for ours, its in pairs):
            self._factor, self._shift = factor, shift


def _mapped(pose: Pose, factor: complex, shift: complex) -> Pose:
    point = factor * complex(pose.x, pose.y) + shift
    yaw = math.remainder((pose.yaw or 0.0) + cmath.phase(factor), math.tau)
    return Pose(point.real, point.imag, yaw)


def _sampled(node: Node, kind: type, topic: str) -> Subscription:
    newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    return node.create_subscription(
        kind, topic, lambda _: None, newest, callback_group=NeverSpun(), raw=True
    )
