"""Where the robot is on the site, and whether that can be believed."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from tocpur_ros.errors import InputError
from tocpur_ros.ros.messages import bare_pose_message
from tocpur_ros.ros.names import within
from tocpur_ros.ros.nav2.floors import FloorMaps
from tocpur_ros.ros.nav2.geometry import ON_THE_SPOT, wall_between
from tocpur_ros.ros.nav2.gps import GpsFrame
from tocpur_ros.ros.nav2.initial_pose import InitialPose
from tocpur_ros.ros.nav2.pose import PoseTracker
from tocpur_ros.ros.nav2.robot_map import MapCheck, watch_map
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import CAR_METRES, Site
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.walks import distance

LOST_AFTER = 5.0  # seconds with its pose inside a wall
# Variances of an initial pose, in x, y and yaw. They are small on the dock and in a lift.
# Elsewhere the robot may have driven on after its pose was saved.
EXACT_VARIANCES = (0.04, 0.04, 0.04)
GUESSED_VARIANCES = (1.0, 1.0, 0.25)


class Whereabouts:
    """Follows the robot's pose and floor, checks its map, and gives its localiser a first pose."""

    def __init__(
        self,
        node: Node,
        site: Site,
        dock: Pose | None,
        settings: Mapping[str, Any],
        namespace: str,
        last_pose: Callable[[], Pose | None],
        forget_obstacles: Callable[[], None],
    ) -> None:
        if site.datum is not None and site.floors:
            raise InputError(
                "Nav2 cannot drive by GPS on a site with `floors`. Remove the `datum`."
            )
        self._makes_offers = settings["localise_on_dock"] and site.datum is None
        if self._makes_offers and dock is None:
            raise InputError("localise_on_dock needs the robot's `dock` in the fleet file.")
        self._site, self._dock, self._last_pose = site, dock, last_pose
        self._forget_obstacles, prefix = forget_obstacles, namespace.rstrip("/")
        tf_topic = within(namespace, settings["tf_topic"])
        self.tracker = PoseTracker(node, tf_topic, site.frame, settings["base_frame"])
        self._grid = load_map(site.map) if site.map else None
        self._own_grid: OccupancyMap | None = None
        self._gps = self._floors = self._map_check = self._initial_pose = None
        if site.datum is not None:
            self._gps = GpsFrame(node, site, namespace, settings)
        elif site.floors:
            self._floors = FloorMaps(
                *(node, site, prefix, last_pose, dock, self._place),
                folder=settings["maps_folder"],
                refuses_other_maps=settings["check_map"],
            )
        elif settings["check_map"] and self._grid is not None:
            self._map_check = MapCheck(node, f"{prefix}/map", site, self._grid)
        if self.grid is None and site.datum is None:
            watch_map(node, f"{prefix}/map", self._take_walls)
        self._offers = InitialPose(last_pose)
        if self._makes_offers or site.floors:
            self._initial_pose = node.create_publisher(
                PoseWithCovarianceStamped, f"{prefix}/initialpose", 1
            )
        self._in_a_wall_since = math.inf

    @property
    def floor(self) -> str | None:
        return self._floors.floor if self._floors else None

    @property
    def grid(self) -> OccupancyMap | None:
        """The site's map of the robot's floor."""
        return self._floors.grid if self._floors else self._grid

    @property
    def walls(self) -> OccupancyMap | None:
        """For a site with no map, the robot's own shows where the corridors end."""
        return self.grid or self._own_grid

    @property
    def pose(self) -> Pose | None:
        """With no floor, as all of the driver's geometry is within one."""
        pose = self.tracker.pose
        if pose is None or self._offers.is_in_doubt or self._misplacement():
            return None
        return self.to_site(pose)

    @property
    def doubt(self) -> str:
        """Why a failed drive may be the fault of the pose; empty if the pose is sound."""
        return self._gps.doubt if self._gps else ""

    def to_site(self, pose: Pose) -> Pose:
        return self._gps.to_site(pose) if self._gps else pose

    def to_robot(self, pose: Pose) -> Pose:
        """From the site's coordinates to those of the robot's own frame."""
        return self._gps.to_robot(pose) if self._gps else pose

    @property
    def is_lost(self) -> bool:
        return time.monotonic() - self._in_a_wall_since > LOST_AFTER

    def awaiting(self) -> str | None:
        if awaited := self._misplacement() or (self._map_check and self._map_check.awaiting):
            return awaited
        if self._makes_offers and self.tracker.has_odometry_only and self._last_pose() is None:
            return "a person to localise it: where it last stood is not known"
        if self.pose is None:
            return f"its pose: {self.tracker.wanted}"
        if self.is_lost:
            return "a true pose: it is lost, inside a wall of the map. Localise it again"
        return None

    def localise(self, pose: Pose) -> None:
        assert self._floors is not None
        self._floors.localise(pose)

    def update(self, *, is_driving: bool) -> None:
        tracker, now = self.tracker, time.monotonic()
        tracker.update()
        if self._gps:
            self._gps.update(now)
        if self._floors and self._floors.update(tracker.pose, tracker.stamps, now):
            self._forget_obstacles()  # those of the floor that it has left
        in_a_wall = (pose := self.pose) is not None and self._is_in_a_wall(pose)
        self._in_a_wall_since = min(self._in_a_wall_since, now) if in_a_wall else math.inf
        if self._makes_offers and not is_driving and not self._misplacement():
            is_localised = not tracker.has_odometry_only
            if offer := self._offers.offer(tracker.odometry(), now, is_localised=is_localised):
                self._publish(offer, is_exact=self._is_exact(self._last_pose() or offer))

    def _misplacement(self) -> str | None:
        """What is awaited, if the robot's own frame cannot be placed on the site."""
        if self._gps:
            return self._gps.awaiting(self.tracker.pose)
        return self._floors.awaiting if self._floors else None

    def _take_walls(self, grid: OccupancyMap | None, frame: str) -> None:
        self._own_grid = grid if frame == self._site.frame else None

    def _is_on_dock(self, pose: Pose) -> bool:
        dock = self._dock
        return dock is not None and distance(replace(pose, floor=self.floor), dock) <= ON_THE_SPOT

    def _is_in_a_wall(self, pose: Pose) -> bool:
        """Whether the map has a wall at `pose`. The dock is exempt: maps often show it as one."""
        return not self._is_on_dock(pose) and wall_between(self.grid, pose, pose)

    def _is_exact(self, pose: Pose) -> bool:
        stops = (self._site.places[stop] for stop in self._site.cars)
        return self._is_on_dock(pose) or any(distance(pose, stop) <= CAR_METRES for stop in stops)

    def _place(self, pose: Pose) -> bool | None:
        assert self._initial_pose is not None
        if not self._initial_pose.get_subscription_count():
            return None
        self._publish(pose, is_exact=(is_exact := self._is_exact(pose)))
        return is_exact

    def _publish(self, pose: Pose, *, is_exact: bool) -> None:
        assert self._initial_pose is not None
        message = PoseWithCovarianceStamped()
        message.header.frame_id = self._site.frame
        message.pose.pose = bare_pose_message(pose)
        message.pose.covariance[[0, 7, 35]] = EXACT_VARIANCES if is_exact else GUESSED_VARIANCES
        self._initial_pose.publish(message)
