"""When to offer the localiser a first pose, and which. Needs no ROS."""

from __future__ import annotations

import math
from collections.abc import Callable

from tocpur_ros.ros.nav2.geometry import SHORTEST_STEP, moved_by
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.walks import distance

LOCALISER_PATIENCE = 3.0  # seconds
SMALLEST_TURN = 0.05  # radians


class InitialPose:
    """Offers the last known pose, carried along by odometry, whenever the robot has stood still.

    Only a robot with no pose gets an offer, so a restart never moves a localised one. But AMCL ties
    an offer to its next scan, and a TurtleBot 4 has none until it is leaving its dock. So an offer
    is made again if the robot moved before it was taken up.
    """

    def __init__(self, last_pose: Callable[[], Pose | None]) -> None:
        self._last_pose = last_pose
        self._first_odometry: Pose | None = None
        self._stands_at: Pose | None = None  # by odometry
        self._since = math.inf
        self._is_offer_outdated = self._is_correcting = self._is_offer_open = False

    @property
    def is_in_doubt(self) -> bool:
        """Whether the localiser's pose may come from an offer that no longer holds."""
        return self._is_offer_outdated or self._is_correcting

    def offer(self, odometry: Pose | None, now: float, *, is_localised: bool) -> Pose | None:
        """The pose to publish now, if any."""
        if odometry is None:
            return None
        self._first_odometry = self._first_odometry or odometry
        if self._stands_at is None or _has_moved(self._stands_at, odometry):
            self._stands_at, self._since = odometry, now
            self._is_offer_outdated = self._is_offer_open
        is_due = now - self._since > LOCALISER_PATIENCE
        if is_localised and not self._is_offer_outdated:
            self._is_offer_open = self._is_correcting = self._is_correcting and not is_due
            return None
        if not is_due or (last_pose := self._last_pose()) is None:
            return None
        self._since, self._is_offer_open = now, True
        self._is_offer_outdated, self._is_correcting = False, is_localised
        return moved_by(last_pose, _step(self._first_odometry, odometry))


def _step(start: Pose, end: Pose) -> Pose:
    """The inverse of `moved_by`: `end` as seen from `start`."""
    turned_back = Pose(0.0, 0.0, -(start.yaw or 0.0))
    return moved_by(turned_back, Pose(end.x - start.x, end.y - start.y, end.yaw))


def _has_moved(start: Pose, end: Pose) -> bool:
    return distance(start, end) > SHORTEST_STEP or abs(_step(start, end).yaw or 0.0) > SMALLEST_TURN
