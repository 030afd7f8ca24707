"""A Nav2 stack for each simulated robot, and the loopback simulator."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from launch import Action
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from tocpur_ros import resources
from tocpur_ros.ros.launching.discovery import NAMES_OF_PEERS, for_many_processes
from tocpur_ros.ros.launching.supervision import require, watched
from tocpur_ros.site.fleet import Fleet, Robot

# Each server's package, in the order in which they start.
SERVERS = {
    "map_server": "nav2_map_server",
    "amcl": "nav2_amcl",
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}
DOCKING = "opennav_docking"  # the package, and its executable
PACKAGES = (
    *SERVERS.values(),
    "nav2_lifecycle_manager",
    "nav2_navfn_planner",
    "nav2_regulated_pure_pursuit_controller",
    "nav2_simple_commander",
)
# The default for stamped velocities changes after Jazzy.
SHARED_SETTINGS: dict[str, object] = {"enable_stamped_cmd_vel": False, "bond_heartbeat_period": 0.0}
OWN_TOPICS = ("tf", "tf_static", "scan", "odom", "map")


def verbatim(parameters: Mapping[str, object]) -> dict[str, object]:
    """Mark text parameters as strings. Launch would read them as YAML, and turn `007` into 7."""
    return {
        name: ParameterValue(TextSubstitution(text=str(value)), value_type=str)
        if isinstance(value, (str, Path))
        else value
        for name, value in parameters.items()
    }


def robot_node(
    robot: Robot,
    package: str,
    executable: str,
    parameters: Mapping[str, object],
    files: Sequence[Path] = (),
) -> Action:
    """A node in the robot's namespace, with its own transforms, scan, odometry and map."""
    return Node(
        package=package,
        executable=executable,
        namespace=robot.name,
        exec_name=f"{robot.name}.{executable}",
        parameters=[*files, verbatim(parameters)],
        remappings=[(f"/{topic}", f"/{robot.name}/{topic}") for topic in OWN_TOPICS],
        output={"both": "log"},  # several stacks would drown the patrol's own messages
        sigkill_timeout="2",
        on_exit=watched(f"{robot.name}'s {executable}"),
    )


def nav2_stack(
    robot: Robot, map_file: Path, params_file: Path | None, *, gazebo: bool
) -> list[Action]:
    """One robot's Nav2 servers and their lifecycle manager.

    In Gazebo they keep Gazebo's time, and AMCL starts on the dock. Loopback needs no AMCL.
    """
    assert robot.dock is not None
    settings: dict[str, dict[str, object]] = {
        server: {"use_sim_time": gazebo} for server in SERVERS if gazebo or server != "amcl"
    }
    settings["map_server"] = {"yaml_filename": map_file}
    settings["controller_server"]["FollowPath.desired_linear_vel"] = float(robot.speed)
    if gazebo:
        start = {"x": robot.dock.x, "y": robot.dock.y, "yaw": robot.dock.yaw or 0.0}
        settings["amcl"] |= {f"initial_pose.{key}": float(value) for key, value in start.items()}
    servers = [nav2_server(robot, name, params_file, **own) for name, own in settings.items()]
    if not robot.charges_itself:
        return [*servers, lifecycle_manager(robot, list(settings))]
    require(f"{robot.name}'s charger", [DOCKING])
    own = SHARED_SETTINGS | {"use_sim_time": gazebo}
    if robot.docks_backwards:
        own |= {"dock_backwards": True, "dock.staging_yaw_offset": math.pi}
    docking = robot_node(robot, DOCKING, DOCKING, own, _parameter_files(params_file))
    return [*servers, docking, lifecycle_manager(robot, [*settings, "docking_server"])]


def nav2_server(robot: Robot, server: str, params_file: Path | None, **settings: object) -> Action:
    settings |= SHARED_SETTINGS
    return robot_node(robot, SERVERS[server], server, settings, _parameter_files(params_file))


def lifecycle_manager(robot: Robot, servers: list[str]) -> Action:
    # Bonds cost a busy computer dearly, and break when it stalls. The launch watches instead.
    settings = {"autostart": True, "node_names": servers, "bond_timeout": 0.0}
    return robot_node(robot, "nav2_lifecycle_manager", "lifecycle_manager", settings)


def loopback_actions(
    fleet: Fleet, maps: Mapping[str | None, Path], params_file: Path | None
) -> list[Action]:
    """The loopback simulators and their Nav2, on wall time. Only the first publishes /clock."""
    require("sim:=loopback", [*PACKAGES, "nav2_loopback_sim"])
    actions = []
    for robot in fleet:
        settings = {"publish_clock": robot is fleet[0]}
        files = _parameter_files(params_file)
        actions.append(
            robot_node(robot, "nav2_loopback_sim", "loopback_simulator", settings, files)
        )
        first_map = maps[robot.dock.floor if robot.dock else None]
        actions += nav2_stack(robot, first_map, params_file, gazebo=False)
    return actions


def widen_discovery(fleet: Fleet) -> None:
    """Raise the limit on processes that local discovery finds, for more than two robots."""
    own_setup = any(os.environ.get(name) for name in NAMES_OF_PEERS)
    local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    if len(fleet) > 2 and local and not own_setup:
        os.environ.update(for_many_processes())


def _parameter_files(params_file: Path | None) -> list[Path]:
    ours = resources.share_folder() / "config" / "nav2_sim.yaml"
    return [ours, params_file] if params_file else [ours]
