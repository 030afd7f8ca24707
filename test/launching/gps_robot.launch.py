"""Nav2 with no map and a rolling costmap, as in its GPS tutorial, for a robot named ada."""

from pathlib import Path

from launch import LaunchDescription

from tocpur_ros.ros.launching.nav2 import lifecycle_manager, nav2_server
from tocpur_ros.site.fleet import Robot

SERVERS = ["controller_server", "planner_server", "behavior_server", "bt_navigator"]


def generate_launch_description():
    robot, parameters = Robot("ada"), Path(__file__).with_name("gps_nav2.yaml")
    servers = [nav2_server(robot, server, parameters) for server in SERVERS]
    return LaunchDescription([*servers, lifecycle_manager(robot, SERVERS)])
