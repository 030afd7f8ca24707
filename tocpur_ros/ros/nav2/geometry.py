"""The Nav2 driver's geometry, with no ROS: where to head next, and what the map rules out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.occupancy import OccupancyMap
from tocpur_ros.site.walks import distance

WALL = 65  # of 100, as in Nav2's usual `occupied_thresh`
ON_THE_SPOT = 0.35  # metres: Nav2's stock goal tolerance, and a little
SHORTEST_STEP = 0.05  # metres; a standing robot's pose jitters by less


def wall_between(grid: OccupancyMap | None, a: Pose, b: Pose) -> bool:
    """Whether the straight line from `a` to `b` crosses a wall. False with no map."""
    return bool(walls_between(grid, np.array([[a.x, a.y]]), np.array([[b.x, b.y]]))[0])


def walls_between(grid: OccupancyMap | None, starts: NDArray, ends: NDArray) -> NDArray[np.bool_]:
    """`wall_between` for many lines, from each row of `starts` to that of `ends`."""
    steps = ends - starts
    if grid is None or not len(steps):
        return np.zeros(len(steps), bool)
    share = np.linspace(0, 1, 2 + int(4 * np.hypot(*steps.T).max() / grid.resolution))
    xs, ys = starts.T[:, None] + share[:, None] * steps.T[:, None]
    # A thin slanting wall's cells touch only at their corners.
    beside = np.minimum(grid.at(xs[:-1], ys[1:]), grid.at(xs[1:], ys[:-1]))
    return np.concatenate([grid.at(xs, ys), beside]).max(axis=0) >= WALL


def moved_by(start: Pose, step: Pose) -> Pose:
    """Where `step` ends, if it is measured from `start`: x ahead and y to the left."""
    yaw = start.yaw or 0.0
    cos, sin = math.cos(yaw), math.sin(yaw)
    x, y = start.x + cos * step.x - sin * step.y, start.y + sin * step.x + cos * step.y
    return Pose(x, y, math.remainder(yaw + (step.yaw or 0.0), math.tau))


def same_building(ours: OccupancyMap, theirs: OccupancyMap) -> bool:
    """Whether nearly all of each map's walls are walls on the other, however they are cropped."""
    return min(_shared_walls(ours, theirs), _shared_walls(theirs, ours)) >= 0.9


def _shared_walls(a: OccupancyMap, b: OccupancyMap) -> float:
    rows, columns = np.nonzero(a.cells >= WALL)
    xs, ys = a.origin[0] + (columns + 0.5) * a.resolution, a.origin[1] + (rows + 0.5) * a.resolution
    return float(np.mean(b.at(xs, ys) >= WALL)) if len(rows) else 1.0


class Pursuit:
    """Picks one leg's goals, and moves on before each is reached, so the robot never brakes.

    Nav2's own `navigate_through_poses` is not used: its stock tree looks for passed poses only
    every three seconds and turns back for one it missed, and it fails outright while another robot
    stands on any junction ahead.
    """

    def __init__(
        self,
        poses: Sequence[Pose],
        pass_radius: float,
        grid: OccupancyMap | None,
        drift: float = 0.0,
    ) -> None:
        self.passed = 0
        self.metres = 0.0
        self.rounding: Pose | None = None  # a goal on the way to the next waypoint; may be dropped
        self.line: tuple[Pose, ...] = ()  # to the next waypoint, from where it became the next
        self._poses, self._pass_radius, self._grid = poses, pass_radius, grid
        # A wandering pose has driven nowhere. But the executor takes a step of a metre for a jump.
        self._shortest_step = SHORTEST_STEP + drift / 5
        self._robot: Pose | None = None
        self._start: Pose | None = None

    @property
    def on_last(self) -> bool:
        return self.passed == len(self._poses) - 1 and self.rounding is None

    @property
    def target(self) -> Pose:
        """The goal to send. One with no yaw of its own faces the way the robot comes."""
        if self.rounding is not None:
            return self.rounding
        pose = self._poses[self.passed]
        if self.on_last and pose.yaw is not None:
            return pose
        for before in (*reversed(self._poses[: self.passed]), self._start):
            if before is not None and distance(before, pose) > SHORTEST_STEP:
                return Pose(pose.x, pose.y, _heading(before, pose))
        return Pose(pose.x, pose.y, self._start.yaw if self._start else None)

    def follow(self, robot: Pose) -> None:
        """Take in the robot's pose: add the metres driven, and pass the waypoints in reach."""
        if self._robot is None:
            self._robot = self._start = robot
            self.line = robot, self._poses[0]
        elif (step := distance(self._robot, robot)) > self._shortest_step:
            self._robot = robot
            self.metres += step
        if self.rounding and self._passes(robot, self.rounding, 0.75 * self._pass_radius):
            self.rounding = None
        poses = self._poses
        while self.passed + 1 < len(poses) and self._passes(
            robot, poses[self.passed], self._pass_radius
        ):
            self.rounding = self._round(robot, poses[self.passed], poses[self.passed + 1])
            self.line = robot, poses[self.passed], poses[self.passed + 1]
            self.passed += 1

    def _passes(self, robot: Pose, waypoint: Pose, radius: float) -> bool:
        return distance(robot, waypoint) < radius and not wall_between(self._grid, robot, waypoint)

    def _round(self, robot: Pose, corner: Pose, beyond: Pose) -> Pose | None:
        """A point just past a sharp corner, which splits its turn into two that need no stop."""
        heading, reach = _heading(corner, beyond), 0.8 * self._pass_radius
        turn = abs(math.remainder(heading - _heading(robot, corner), math.tau))
        sharp = math.pi / 4 < turn < 3 * math.pi / 4
        if (
            not sharp
            or distance(corner, beyond) < 2 * reach
            or wall_between(self._grid, corner, beyond)
        ):
            return None
        return Pose(
            corner.x + reach * math.cos(heading), corner.y + reach * math.sin(heading), heading
        )


def _heading(a: Pose, b: Pose) -> float:
    return math.atan2(b.y - a.y, b.x - a.x)
