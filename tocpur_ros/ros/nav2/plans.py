"""The paths that Nav2's planner finds, and requests for one while the robot stands."""

from __future__ import annotations

import math

from geometry_msgs.msg import Pose as PoseMessage
from nav2_msgs.action import ComputePathToPose
from nav2_msgs.srv import ClearEntireCostmap
from nav2_simple_commander.robot_navigator import BasicNavigator
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message

from tocpur_ros.ros.nav2.geometry import moved_by
from tocpur_ros.ros.nav2.pose import NeverSpun, take_all
from tocpur_ros.ros.nav2.whereabouts import Whereabouts
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Point


class Nav2Plans:
    """Reads `plan`, where the planner publishes each path before the controller is given it.

    Paths that we ask for come the same way, so no answer to a request is read.
    """

    def __init__(self, navigator: BasicNavigator, where: Whereabouts) -> None:
        self._where = where
        self._planner = navigator.compute_path_to_pose_client
        self._costmaps = navigator.clear_costmap_global_srv, navigator.clear_costmap_local_srv
        self._paths = navigator.create_subscription(
            Path, "plan", lambda _: None, 1, callback_group=NeverSpun(), raw=True
        )

    def take(self) -> list[Point]:
        """The newest path since the last call, on the site. Empty if there is none."""
        for data in take_all(self._paths)[-1:]:
            path = deserialize_message(data, Path)
            if origin := self._where.tracker.origin_of(path.header.frame_id):
                positions = (stamped.pose.position for stamped in path.poses)
                poses = (
                    self._where.to_site(moved_by(origin, Pose(at.x, at.y))) for at in positions
                )
                return [(pose.x, pose.y) for pose in poses if math.isfinite(pose.x + pose.y)]
        return []

    def discard(self) -> None:
        take_all(self._paths)

    def ask(self, frame: str, goal: PoseMessage) -> None:
        request = ComputePathToPose.Goal()
        request.goal.header.frame_id, request.goal.pose = frame, goal
        self._planner.send_goal_async(request).cancel()  # drops the future, not the goal

    def forget_obstacles(self, *, nearby_too: bool = False) -> None:
        """Clear the planner's costmap, which remembers what has long since gone out of sight.

        With `nearby_too`, also the controller's.
        """
        for client in self._costmaps[: 1 + nearby_too]:
            client.remove_pending_request(client.call_async(ClearEntireCostmap.Request()))
