"""The map that a robot navigates on."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from tocpur_ros.ros.nav2.geometry import same_building
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import OccupancyMap


class MapCheck:
    """Holds a robot until the map that it navigates on is seen to be the site's."""

    def __init__(self, node: Node, topic: str, site: Site, grid: OccupancyMap) -> None:
        self._site, self._grid, self._topic = site, grid, node.resolve_topic_name(topic)
        self.awaiting: str | None = f"its map on {self._topic}, to compare with the site's"
        watch_map(node, topic, self._compare)

    def _compare(self, theirs: OccupancyMap | None, frame: str) -> None:
        if theirs is not None and same_building(self._grid, theirs):
            self.awaiting = None
        else:
            self.awaiting = (
                f"the map of the site {self._site.name!r}, but {self._topic} differs from it. "
                "Launch with site:= set to a site made from the robot's own map"
            )


def watch_map(node: Node, topic: str, on_map: Callable[[OccupancyMap | None, str], None]) -> None:
    """Call `on_map` with each map on `topic`, or None for a malformed one, and its frame."""
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

    def on_message(message: OccupancyGrid) -> None:
        on_map(decoded(message), message.header.frame_id)

    node.create_subscription(OccupancyGrid, topic, on_message, latched)


def decoded(message: OccupancyGrid) -> OccupancyMap | None:
    info, corner = message.info, message.info.origin.position
    usable = 0 < len(message.data) == info.height * info.width and info.resolution > 0
    if not usable or not math.isfinite(corner.x + corner.y + info.resolution):
        return None
    cells = np.asarray(message.data, np.int8).reshape(info.height, info.width)
    return OccupancyMap(cells, info.resolution, (corner.x, corner.y, 0))
