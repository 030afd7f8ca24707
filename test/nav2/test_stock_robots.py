"""Robots as people first run them: with no namespace, and rebooted in mid-route."""

# ruff: noqa: F811  # pytest passes the imported fixture by its name

import math
import subprocess
import sys

import pytest

pytest.importorskip("nav2_simple_commander", reason="needs Nav2's Python packages")

from nav_msgs.msg import OccupancyGrid
from scripted_nav2 import LATCHED, ScriptedNav2
from test_nav2_driver import OFFICE, rig  # noqa: F401

from tocpur_ros.errors import InputError
from tocpur_ros.ros.display.marker_canvas import map_message
from tocpur_ros.site.fleet import Pose

LAUNCHED = """
import rclpy
from tocpur_ros.ros.nav2.goals import Goals
rclpy.init()
print(Goals(rclpy.create_node("any"), "/").name)
"""


@pytest.mark.parametrize("namespace", ["/", "site/a200_0001"])
def test_drives_a_robot_whose_nav2_is_in_another_namespace(rig, namespace):
    decoy = rig.nav2  # in the executor's own namespace
    rig.nav2 = ScriptedNav2(rig.graph.node("nav2", namespace), (9.0, 6.5), speed=4.0)
    rig.nav2.active = rig.nav2.localised = False
    offers, maps = rig.offers(), rig.nav2.node.create_publisher(OccupancyGrid, "map", LATCHED)
    rig.connect(OFFICE, ready=False, namespace=namespace, check_map=True, localise_on_dock=True)
    rig.awaits(f"its map on {maps.topic_name},")
    maps.publish(map_message(OFFICE))
    rig.until(lambda: offers)
    rig.nav2.localised = True
    rig.awaits("to become active")
    rig.nav2.active = True
    rig.ready()
    rig.go((9.0, 9.0))
    assert rig.end().state == "arrived"
    assert (rig.nav2.targets, decoy.targets) == ([(9.0, 9.0)], [])


def test_the_namespace_that_launch_gives_the_executor_does_not_move_its_goals(ros_domain):
    remaps = ["--ros-args", "-r", "__ns:=/robot1", "-r", "__node:=executor"]
    output = subprocess.check_output([sys.executable, "-c", LAUNCHED, *remaps], timeout=60)
    assert output.split()[-1] == b"/navigate_to_pose"


def test_an_absolute_tf_topic_is_outside_the_namespace(rig):
    rig.nav2.position = (3.0, 4.0)
    rig.connect(ready=False, namespace="/elsewhere", tf_topic="/robot1/tf")
    assert rig.until(rig.driver.pose).y == pytest.approx(4.0)
    assert "/elsewhere/navigate_to_pose" in rig.driver.awaiting()


def test_a_namespace_that_ros_forbids_is_named(rig):
    with pytest.raises(InputError, match="'my robot' is no ROS namespace"):
        rig.connect(namespace="my robot")


def test_a_robot_that_rebooted_in_mid_route_is_offered_its_last_pose(rig):
    offers = rig.offers()
    rig.nav2.localised = False
    rig.connect(ready=False, localise_on_dock=True, last_pose=lambda: Pose(7.0, 8.0, 1.0))
    offer = rig.until(lambda: offers)[0].pose
    assert (offer.pose.position.x, offer.pose.position.y) == (7.0, 8.0)
    assert offer.pose.orientation.z == pytest.approx(math.sin(0.5))
    assert list(offer.covariance[[0, 7, 35]]) == [1.0, 1.0, 0.25]


def test_a_robot_whose_last_pose_is_unknown_waits_for_a_person(rig):
    offers = rig.offers()
    rig.nav2.localised = False
    rig.connect(ready=False, localise_on_dock=True, last_pose=lambda: None)
    rig.awaits("a person to localise it")
    rig.graph.throughout(lambda: not offers, 1.0)
    rig.nav2.localised = True
    rig.ready()
