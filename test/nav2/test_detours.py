"""The driver against a scripted Nav2 whose planner looks for ways round an obstacle."""

# ruff: noqa: F811  # pytest passes the imported fixture by its name

import pytest

pytest.importorskip("nav2_simple_commander", reason="needs Nav2's Python packages")

from action_msgs.msg import GoalStatus
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from scripted_nav2 import LATCHED
from test_nav2_driver import OFFICE, rig  # noqa: F401

from tocpur_ros.ros.display.marker_canvas import map_message
from tocpur_ros.ros.nav2 import driver as nav2_driver

START, GOAL = (4.0, 9.0), (9.0, 9.0)
SWERVE = [START, (6.5, 9.7), GOAL]
ROUND_THE_BLOCK = [START, (4.0, 4.0), (9.0, 4.0), GOAL]


@pytest.fixture
def nav2(rig, monkeypatch):
    """It has accepted the goal, and has no plan yet."""
    monkeypatch.setattr(nav2_driver, "ASK_FOR_A_PLAN", 0.1)
    rig.nav2.position = START
    rig.connect(OFFICE)
    rig.go(GOAL)
    rig.accepted()
    return rig.nav2


def until_stopped(rig):
    goal = rig.nav2.goals[-1]
    rig.until(lambda: rig.driver.progress() and goal.status == GoalStatus.STATUS_CANCELED)


def test_a_swerve_is_left_to_nav2(rig, nav2):
    nav2.way = SWERVE
    rig.until(lambda: rig.driver.progress() and nav2.plans > 20)
    nav2.finish("succeed", at=GOAL)
    assert (rig.end().state, len(nav2.goals), nav2.clearings) == ("arrived", 1, 0)


def test_a_plan_along_other_edges_stops_the_robot_and_fails_the_leg(rig, nav2, monkeypatch):
    nav2.way = ROUND_THE_BLOCK
    until_stopped(rig)
    rig.until(lambda: rig.driver.progress() and len(nav2.plan_requests) > 2)
    monkeypatch.setattr(nav2_driver, "DETOUR_PATIENCE", 0.0)
    assert (rig.end().state, rig.end().passed) == ("failed", 0)
    assert "leaves the corridor" in rig.end().reason
    assert (len(nav2.goals), nav2.clearings, set(nav2.plan_requests)) == (1, 1, {GOAL})
    assert rig.driver.awaiting() is None


def test_it_drives_on_once_a_person_has_stepped_aside(rig, nav2):
    nav2.way = ROUND_THE_BLOCK
    until_stopped(rig)
    nav2.way = SWERVE
    rig.accepted(2)
    nav2.finish("succeed", at=GOAL)
    assert rig.end().state == "arrived"


def test_a_way_that_only_seems_clear_does_not_renew_its_patience(rig, nav2, monkeypatch):
    monkeypatch.setattr(nav2_driver, "DETOUR_PATIENCE", 1.0)

    def has_given_up():
        nav2.way = ROUND_THE_BLOCK if nav2.running else SWERVE
        return rig.driver.progress().state == "failed"

    rig.until(has_given_up)
    rig.until(lambda: nav2.clearings == 1)


def test_a_plan_in_another_frame_is_judged_on_the_site(rig, nav2):
    nav2.plan_frame = "odom"
    nav2.way = [(x - 100, y) for x, y in ROUND_THE_BLOCK]
    until_stopped(rig)


def test_a_nav2_that_publishes_no_plan_is_stopped_by_its_pose(rig, nav2):
    nav2.position = (4.0, 7.0)
    until_stopped(rig)


def test_a_persons_goal_during_the_wait_is_left_alone(rig, nav2):
    nav2.way = ROUND_THE_BLOCK
    until_stopped(rig)
    person = ActionClient(rig.graph.node("person"), NavigateToPose, "navigate_to_pose")
    rig.until(person.server_is_ready)
    person.send_goal_async(NavigateToPose.Goal())
    assert (rig.end().state, rig.end().reason) == ("unavailable", "another client sent Nav2 a goal")
    assert nav2.running is nav2.goals[1]


def test_with_no_map_in_the_site_the_robots_own_shows_that_a_line_is_not_the_way(rig):
    walls = rig.nav2.node.create_publisher(OccupancyGrid, "map", LATCHED)
    walls.publish(map_message(OFFICE))
    rig.nav2.position = (4.0, 6.5)
    rig.connect()
    rig.until(lambda: rig.driver._where.walls is not None)
    rig.nav2.way = [(4.0, 6.5), (4.0, 9.0), (9.0, 9.0), (9.0, 6.5)]
    rig.go((9.0, 6.5))
    rig.until(lambda: rig.driver.progress() and rig.nav2.plans > 20)
    assert rig.nav2.running is rig.nav2.goals[0]
