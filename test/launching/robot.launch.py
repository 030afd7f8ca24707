"""Nav2 on the loopback simulator and nothing of the patrol: a stand-in for a physical robot."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from tocpur_ros.ros.launching import supervision
from tocpur_ros.ros.launching.nav2 import lifecycle_manager, loopback_actions, nav2_server
from tocpur_ros.site.fleet import Pose, Robot

supervision.START_UP = 0.0  # tests kill its servers at once, and the rest must stay up


def stack(context):
    given = context.launch_configurations
    robot = Robot(given["robot"], speed=float(given["speed"]), dock=Pose(0.0, 0.0))
    if server := given.get("only"):
        return [nav2_server(robot, server, None), lifecycle_manager(robot, [server])]
    return loopback_actions((robot,), {None: Path(given["map"])}, None)


def generate_launch_description():
    return LaunchDescription([OpaqueFunction(function=stack)])
