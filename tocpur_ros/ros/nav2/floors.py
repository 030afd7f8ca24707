"""Keeps Nav2 on the map of the floor that the robot is on."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from nav2_msgs.srv import LoadMap
from rclpy.node import Node
from rclpy.task import Future

from tocpur_ros.errors import InputError
from tocpur_ros.ros.nav2.geometry import WALL, same_building
from tocpur_ros.ros.nav2.robot_map import decoded, watch_map
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.walks import distance

SETTLE_SECONDS = 1.0  # for the localiser and the costmaps to take in a map, and then a pose
RETRY_SECONDS = 3.0
PATIENCE = 20.0
NEAR, ALIGNED = 0.5, 0.5  # metres and radians, within which the localiser has taken a pose
SURELY_NEAR = 2.0  # metres, likewise, for a pose that was only a guess


class FloorMaps:
    """Loads a floor's map, and places the robot on it, each until that is seen to have worked.

    Nav2 starts with one floor's map, so this is also done if it has restarted on another.
    """

    def __init__(
        self,
        node: Node,
        site: Site,
        namespace: str,
        last_pose: Callable[[], Pose | None],
        dock: Pose | None,
        place: Callable[[Pose], bool | None],
        *,
        folder: str,
        refuses_other_maps: bool,
    ) -> None:
        """`place` offers the localiser a pose. It returns whether that was exact, or None if
        nobody listens. `folder` holds the maps on Nav2's computer, if that is another.
        """
        for stop in site.cars:
            if (floor := site.places[stop].floor) not in site.maps:
                raise InputError(
                    f"Nav2 needs the map of each floor that a lift serves, and {floor} has none. "
                    "Name it under `floors` in the site file."
                )
        self._site, self._last_pose, self._dock, self._place = site, last_pose, dock, place
        self._folder, self._refuses_other_maps = folder, refuses_other_maps
        self._grids = {floor: load_map(path) for floor, path in site.maps.items()}
        self._home = (dock or site.places[site.depot]).floor
        self.floor = pose.floor if (pose := last_pose()) else self._home
        self._topic = node.resolve_topic_name(f"{namespace}/map")
        self._loader = node.create_client(LoadMap, f"{namespace}/map_server/load_map")
        watch_map(node, self._topic, self._on_map)
        self._stage: Literal["unheard", "foreign", "load", "place", "done"] = "unheard"
        self._loaded: OccupancyMap | None = None  # this floor's, as Nav2 has read it for us
        self._echoes = 0  # maps that will be published because we asked for them
        self._target: Pose | None = None
        self._answer: Future | None = None
        self._due, self._offered, self._is_exact = -math.inf, math.inf, False
        self._in_force_at: float | None = None  # by the robot's clock
        self._refusal, self._is_first_pose = "", True
        if self.grid is None:
            self._stage = "done"

    @property
    def grid(self) -> OccupancyMap | None:
        return self._grids.get(self.floor)

    @property
    def awaiting(self) -> str | None:
        """Why the robot's pose cannot be believed; None if it can."""
        if self._stage == "unheard":
            return f"its map on {self._topic}, to tell whether it is that of {self.floor}"
        if self._stage == "foreign":
            return f"a map of the site {self._site.name!r}, but {self._topic} is no floor of it"
        if self._stage == "load":
            return f"the map of {self.floor}, from {self._loader.srv_name}{self._refusal}"
        return f"its localiser to place it on {self.floor}" if self._stage == "place" else None

    def localise(self, pose: Pose) -> None:
        self._forget_the_request()
        self.floor, self._target, self._loaded = pose.floor, pose, None
        self._begin("place" if self.grid is None else "load", time.monotonic())

    def update(self, seen: Pose | None, stamps: Sequence[float], now: float) -> bool:
        """Take in the pose by the robot's transforms, and their stamps. True as a change ends."""
        if self._stage == "load":
            self._load(now)
        elif self._stage == "place":
            return self._await_the_pose(seen, stamps, now)
        elif self._stage == "done" and seen is not None and self._is_first_pose:
            self._is_first_pose = False
            if self._is_on_the_wrong_dock(replace(seen, floor=self._home)):
                self._place_again("place", now)
        return False

    def _begin(self, stage: Literal["load", "place"], due: float) -> None:
        self._stage, self._due, self._offered, self._refusal = stage, due, math.inf, ""
        self._in_force_at = None

    def _place_again(self, stage: Literal["load", "place"], due: float) -> None:
        self._target = self._target or self._last_pose()
        self._begin(stage, due)

    def _on_map(self, theirs: OccupancyMap | None, frame: str) -> None:
        is_first, is_echo = self._stage == "unheard", self._echoes > 0
        self._echoes -= is_echo
        if self.grid is None or self._stage == "load":
            return
        now = time.monotonic()
        if theirs is not None and self._is_this_floors(theirs):
            # Nav2 has restarted, with its first pose. That goes unseen where floors are alike.
            if not (is_first or is_echo or self.floor == self._home):
                self._place_again("place", now + SETTLE_SECONDS)
            elif self._stage != "place":
                self._stage = "done"
        elif self._refuses_other_maps and not (theirs and self._floors_like(theirs)):
            self._stage = "foreign"
        else:
            self._place_again("load", now)

    def _floors_like(self, theirs: OccupancyMap) -> list[str | None]:
        return [floor for floor, grid in self._grids.items() if same_building(grid, theirs)]

    def _is_this_floors(self, theirs: OccupancyMap) -> bool:
        """Whether Nav2's map is this floor's. A similar one counts only if it is like no other."""
        if any(grid and _same_walls(grid, theirs) for grid in (self.grid, self._loaded)):
            return True
        return self._floors_like(theirs) == [self.floor]

    def _is_on_the_wrong_dock(self, seen: Pose) -> bool:
        """Whether Nav2 restarted along with the executor, and has a first pose on the dock."""
        last, dock = self._last_pose(), self._dock
        if last is None or dock is None or self.floor == self._home:
            return False
        return distance(seen, dock) <= NEAR < distance(replace(last, floor=self._home), dock)

    def _load(self, now: float) -> None:
        if self._answer is not None and self._answer.done():
            response, self._answer = self._answer.result(), None
            if response.result == LoadMap.Response.RESULT_SUCCESS:
                self._loaded = decoded(response.map)
                self._begin("place", now + SETTLE_SECONDS)
                return
            self._due, self._echoes = now + RETRY_SECONDS, 0
            if response.result != LoadMap.Response.RESULT_UNDEFINED_FAILURE:  # else it is inactive
                self._refusal = (
                    f", which cannot read {self._path}. If Nav2 runs on another computer, set "
                    "the parameter maps_folder"
                )
        elif now >= self._due and self._loader.service_is_ready():
            self._forget_the_request()
            self._answer = self._loader.call_async(LoadMap.Request(map_url=self._path))
            self._due, self._echoes = now + PATIENCE, 1

    @property
    def _path(self) -> str:
        if self._folder:
            return os.path.join(self._folder, f"{self.floor}.yaml")
        return os.path.abspath(self._site.maps[self.floor])

    def _forget_the_request(self) -> None:
        if self._answer is not None:
            self._loader.remove_pending_request(self._answer)
        self._answer = None

    def _await_the_pose(self, seen: Pose | None, stamps: Sequence[float], now: float) -> bool:
        if (target := self._target) is None:  # a person must set the pose
            self._stage = "done"
        elif now - self._offered >= SETTLE_SECONDS and seen and self._agree(target, seen):
            # AMCL dates its transforms ahead. Until that time, Nav2 has the pose from before.
            if self._in_force_at is None:
                self._in_force_at = max(stamps, default=0.0)
            if min(stamps, default=0.0) >= self._in_force_at or now - self._offered > PATIENCE:
                self._stage, self._target, self._is_first_pose = "done", None, False
        elif now >= self._due and (is_exact := self._place(target)) is not None:
            self._due, self._offered, self._is_exact = now + RETRY_SECONDS, now, is_exact
            self._in_force_at = None
        return self._stage == "done"

    def _agree(self, target: Pose, seen: Pose) -> bool:
        away = math.hypot(target.x - seen.x, target.y - seen.y)
        turned = abs(math.remainder((target.yaw or 0.0) - (seen.yaw or 0.0), math.tau))
        return away <= NEAR and turned <= ALIGNED if self._is_exact else away <= SURELY_NEAR


def _same_walls(a: OccupancyMap, b: OccupancyMap) -> bool:
    is_laid_alike = np.allclose((*a.origin[:2], a.resolution), (*b.origin[:2], b.resolution))
    return bool(is_laid_alike) and np.array_equal(a.cells >= WALL, b.cells >= WALL)
