"""Gazebo with the site's walls, one clock, and a TurtleBot3 with its own Nav2 on each dock."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_path
from launch import Action
from launch.actions import ExecuteProcess
from launch_ros.actions import Node

from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching import nav2
from tocpur_ros.ros.launching.building import building_actions
from tocpur_ros.ros.launching.cameras import camera_topics
from tocpur_ros.ros.launching.options import Options, has_display
from tocpur_ros.ros.launching.storeys import Storeys
from tocpur_ros.ros.launching.supervision import require, watched
from tocpur_ros.ros.launching.world import door_leaf, turtlebot, write_world
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import OccupancyMap

ROBOT_PACKAGE = "nav2_minimal_tb3_sim"
TOP_SPEED = 0.46  # the model's own limit
# A robot's topics: the ROS type, the Gazebo type and the direction.
BRIDGED = {
    "odom": ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
    "tf": ("tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V", "GZ_TO_ROS"),
    "scan": ("sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan", "GZ_TO_ROS"),
    "cmd_vel": ("geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
}
CAMERA = ("sensor_msgs/msg/Image", "gz.msgs.Image", "GZ_TO_ROS")
CLOCK = ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")


def gazebo_actions(
    fleet: Fleet,
    site: Site,
    grids: Mapping[str | None, OccupancyMap],
    options: Options,
    folder: Path,
) -> list[Action]:
    """The actions that start Gazebo, its bridge to ROS, the building and each robot's Nav2."""
    packages = [*nav2.PACKAGES, ROBOT_PACKAGE, "ros_gz_bridge", "robot_state_publisher", "xacro"]
    require("sim:=gazebo", packages)
    if shutil.which("gz") is None:
        raise InputError(
            "sim:=gazebo needs Gazebo. Run: sudo apt install ros-$ROS_DISTRO-ros-gz-sim"
        )
    if options.render_engine == "ogre" and not has_display():
        raise InputError(
            "render_engine:=ogre needs a display. Put `xvfb-run -a` before ros2 launch."
        )
    import xacro

    package = get_package_share_path(ROBOT_PACKAGE)
    description = (package / "urdf" / "turtlebot3_waffle.urdf").read_text(encoding="utf-8")
    storeys = Storeys(site, grids, [robot.name for robot in fleet])
    models = [door_leaf(leaf.model, leaf.pose, leaf.width) for leaf in storeys.leaves]
    actions = building_actions(site, storeys, folder)
    for robot in fleet:
        assert robot.dock is not None
        stock = xacro.process_file(
            str(package / "urdf" / "gz_waffle.sdf.xacro"), mappings={"namespace": f"/{robot.name}"}
        )
        camera = _gazebo_camera(robot) if camera_topics(robot) else None
        dock = storeys.in_gazebo(robot.dock)
        models.append(turtlebot(stock.toxml(), robot.name, dock, package, camera))
        publisher = "robot_state_publisher"
        actions.append(
            nav2.robot_node(robot, publisher, publisher, {"robot_description": description})
        )
        capped = replace(robot, speed=min(robot.speed, TOP_SPEED))
        first_map = site.maps[robot.dock.floor]
        actions += nav2.nav2_stack(capped, first_map, options.params_file, gazebo=True)
    world = write_world(
        folder,
        [storeys.laid_out(grid, floor) for floor, grid in grids.items()],
        models,
        render_engine=options.render_engine,
        real_time_factor=options.real_time_factor,
    )
    return [*_simulator(world, options), _bridge(fleet, folder), *actions]


def _simulator(world: Path, options: Options) -> list[Action]:
    # Gazebo knows nothing of ROS domains, so two simulations would otherwise share their topics.
    os.environ.setdefault("GZ_PARTITION", f"tocpur{os.environ.get('ROS_DOMAIN_ID', '0')}")
    server = ["gz", "sim", "-s", "-r", "--render-engine-server", options.render_engine]
    if not has_display():
        server.append("--headless-rendering")
    ended = watched("Gazebo", vital=True)
    actions = [
        ExecuteProcess(cmd=[*server, str(world)], name="gazebo", output="both", on_exit=ended)
    ]
    if not options.headless:
        window = ["gz", "sim", "-g", "--render-engine-gui", options.render_engine]
        actions.append(ExecuteProcess(cmd=window, name="gazebo_window", output="log"))
    return actions


def _bridge(fleet: Fleet, folder: Path) -> Action:
    """One bridge for the whole fleet, as a clock bridged once per robot would keep
    stepping back.
    """
    topics = {f"/{robot.name}/{name}": kinds for robot in fleet for name, kinds in BRIDGED.items()}
    entries = [_entry(topic, topic, kinds) for topic, kinds in {"/clock": CLOCK, **topics}.items()]
    entries += [
        _entry(topic, _gazebo_camera(robot), CAMERA) | {"lazy": True}
        for robot in fleet
        for topic in camera_topics(robot)
    ]
    path = folder / "bridge.yaml"
    path.write_text(yaml.safe_dump(entries), encoding="utf-8")
    return Node(
        package="ros_gz_bridge",
        executable="parameter_bridge",
        parameters=[nav2.verbatim({"config_file": path})],
        output={"both": "log"},
        on_exit=watched("Gazebo's bridge", vital=True),
    )


def _entry(ros_topic: str, gazebo_topic: str, kinds: tuple[str, str, str]) -> dict[str, object]:
    keys = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")
    return dict(zip(keys, (ros_topic, gazebo_topic, *kinds), strict=True))


def _gazebo_camera(robot: Robot) -> str:
    return f"/{robot.name}/camera/image"
