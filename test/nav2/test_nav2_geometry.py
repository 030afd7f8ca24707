import math

import numpy as np
import pytest

from tocpur_ros.ros.nav2.geometry import Pursuit, same_building, wall_between
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.occupancy import OccupancyMap

SLANTING_WALL = OccupancyMap(np.eye(40, dtype=np.int8) * 100, 0.1, (0.0, 0.0, 0.0))


def test_no_line_slips_through_a_thin_slanting_wall():
    for x, y in np.random.default_rng(0).uniform(1, 3, (200, 2)):
        assert wall_between(SLANTING_WALL, Pose(x + 0.3, x - 0.3), Pose(y - 0.3, y + 0.3))
        assert not wall_between(SLANTING_WALL, Pose(x + 0.3, x - 0.3), Pose(y + 0.3, y - 0.3))


def test_a_waypoint_behind_a_wall_is_not_passed():
    leg = Pursuit([Pose(1.8, 2.2), Pose(0.5, 3.5)], 1.2, SLANTING_WALL)
    leg.follow(Pose(2.2, 1.8))
    assert leg.passed == 0
    leg.follow(Pose(1.0, 1.6))
    assert leg.passed == 1


def test_a_loop_that_ends_beside_the_robot_is_driven_all_the_way():
    leg = Pursuit([Pose(5, 0), Pose(5, 5), Pose(0, 0.5)], 1.2, None)
    leg.follow(Pose(0, 0))
    assert (leg.passed, leg.on_last) == (0, False)


def test_a_right_angle_is_taken_in_turns_of_under_45_degrees():
    leg, x, y, headings = Pursuit([Pose(5, 0), Pose(5, 5)], 1.2, None), 0.0, 0.0, [0.0]
    while math.hypot(x - 5, y - 5) > 0.1:
        leg.follow(Pose(x, y))
        headings.append(math.atan2(leg.target.y - y, leg.target.x - x))
        x, y = x + 0.02 * math.cos(headings[-1]), y + 0.02 * math.sin(headings[-1])
    assert np.abs(np.diff(headings)).max() < math.pi / 4


def test_a_stop_with_no_yaw_is_faced_the_way_the_robot_comes():
    leg = Pursuit([Pose(0.5, 0), Pose(0.5, 4)], 1.2, None)
    leg.follow(Pose(0.4, -0.5, 3.0))
    assert leg.target == Pose(0.5, 4, math.pi / 2)


def test_a_jittering_pose_drives_no_distance():
    leg = Pursuit([Pose(5, 0)], 1.2, None)
    for x, y in np.random.default_rng(0).uniform(-0.015, 0.015, (100, 2)):
        leg.follow(Pose(x, y))
    assert leg.metres == 0


@pytest.mark.parametrize(("origin", "same"), [((-0.5, -0.5, 0.0), True), ((0.5, -0.5, 0.0), False)])
def test_a_map_with_a_wider_border_is_the_same_building_unless_moved(origin, same):
    padded = OccupancyMap(np.pad(SLANTING_WALL.cells, 5, constant_values=-1), 0.1, origin)
    assert same_building(SLANTING_WALL, padded) is same
