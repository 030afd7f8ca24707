"""Keeps Nav2's goal within a costmap that rolls along with the robot. Needs no ROS."""

from __future__ import annotations

import cmath

from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.walks import distance

FULL_REACH = 20.0  # metres; the costmap of Nav2's GPS tutorial reaches 25
LEAST_REACH = 2.0


class Stages:
    """Puts goals on the line to a distant waypoint, each given up at half its distance."""

    def __init__(self) -> None:
        self._reach = FULL_REACH
        self._target: Pose | None = None
        self._goal: Pose | None = None

    def goal(self, robot: Pose, start: Pose, target: Pose) -> Pose:
        """The goal for now, on the way from `start` to `target`."""
        goal, is_new = self._goal, target != self._target
        if goal is None or is_new or (goal != target and distance(robot, goal) < self._reach / 2):
            is_near = distance(robot, target) <= self._reach
            goal = target if is_near else self._stage(robot, start, target)
        self._target, self._goal = target, goal
        return goal

    def forget(self) -> None:
        self._goal = None

    def shorten(self, robot: Pose) -> bool:
        """Take in that the goal was off the costmap. False if a nearer one would be of no use."""
        halved = min(self._reach, distance(robot, self._goal or robot)) / 2
        self._reach, self._goal = halved if halved >= LEAST_REACH else FULL_REACH, None
        return halved >= LEAST_REACH

    def _stage(self, robot: Pose, start: Pose, target: Pose) -> Pose:
        here, first, last = (complex(pose.x, pose.y) for pose in (robot, start, target))
        line = last - first or last - here
        ahead = line / abs(line)
        left = ((last - here) / ahead).real  # along the line
        step = last - ahead * max(0.0, left - self._reach) - here
        stage = here + step * min(1.0, self._reach / abs(step))
        return Pose(stage.real, stage.imag, cmath.phase(ahead))
