"""One robot on Nav2's own launch files: with its stock parameters, and with ROBOTIS's."""

import math
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from ament_index_python.packages import get_package_prefix, get_package_share_path
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import BatteryState
from tf2_msgs.msg import TFMessage

from launching.witness import Witness, fleet_launch
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.reading.fleet_file import write_fleet

pytestmark = pytest.mark.stack

MANUAL = Path(__file__).parents[2] / "docs" / "fleet.md"
SANDBOX = """\
map: %s
depot: base
places:
  base: {x: -1.6, y: -0.55}
  near: {x: -0.55, y: -0.55}
  far: {x: 0.55, y: 0.55}
  corner: {x: 0.55, y: -0.55, serve: false}
edges: [[base, near], [near, corner], [corner, far]]
"""
ROBOT = Robot("robot1", budget=12.0, dock=Pose(-2.0, -0.5, 0.0))
CHARGING_ROBOT = replace(ROBOT, charger="nav2", dock=Pose(-1.9, 0.5, math.pi / 2))
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@pytest.fixture
def complete_a_round(launch, graph, tmp_path):
    def complete_a_round(robot):
        (tmp_path / "site.yaml").write_text(SANDBOX % sandbox_map())
        write_fleet([robot], tmp_path / "fleet.yaml")
        (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {localise_on_dock: true}}")
        witness = Witness(graph, [robot])
        files = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
        patrol = launch(fleet_launch(rounds=1, **files))
        graph.until(lambda: patrol.process.poll() is not None, 600)
        assert patrol.process.returncode == 0
        assert set(witness.served()) == {"near", "far"} and not witness.misses()
        assert witness.away_from(robot.name, robot.dock) < 0.5
        assert not witness.beats[robot.name].charge.charger_fault

    return complete_a_round


def sandbox_map():
    return get_package_share_path("nav2_bringup") / "maps" / "tb3_sandbox.yaml"


def test_a_robot_with_no_namespace_under_nav2s_loopback_launch(needs, launch, complete_a_round):
    needs("nav2_bringup", "nav2_mppi_controller")
    file = "tb3_loopback_simulation.launch.py"
    launch(["ros2", "launch", "nav2_bringup", file, "use_rviz:=False"])
    complete_a_round(replace(ROBOT, name="ada", namespace="/"))


@pytest.mark.parametrize("charger", ["manual", "nav2"])
def test_the_manuals_steps_on_robotis_parameters(
    needs, launch, graph, complete_a_round, monkeypatch, charger
):
    needs("nav2_bringup", "turtlebot3_navigation2", "dwb_core")
    monkeypatch.setenv("TURTLEBOT3_MODEL", "waffle")
    step = re.search(
        r"^stock=.*turtlebot3_navigation2.*?> nav2\.yaml$", MANUAL.read_text(), re.M | re.S
    )
    subprocess.run(["bash", "-ec", step[0]], check=True)
    if charger == "nav2":
        step = re.search(r"^sed .*nav2\.yaml$", MANUAL.with_name("charging.md").read_text(), re.M)
        subprocess.run(["bash", "-ec", step[0]], check=True)
    given = ["namespace:=robot1", "use_namespace:=True", f"map:={sandbox_map()}"]
    parameters = f"params_file:={Path('nav2.yaml').resolve()}"
    launch(["ros2", "launch", "nav2_bringup", "bringup_launch.py", *given, parameters])
    stand_in_for_the_drivers(launch, graph)
    complete_a_round(ROBOT if charger == "manual" else CHARGING_ROBOT)


def stand_in_for_the_drivers(launch, graph):
    """A battery; and odometry and a scan from the loopback simulator, so that AMCL localises."""
    node, maps = graph.node("drivers"), []
    battery = node.create_publisher(BatteryState, "battery_state", 1)
    node.create_timer(1.0, lambda: battery.publish(BatteryState(percentage=1.0, present=True)))
    node.create_subscription(OccupancyGrid, "map", maps.append, LATCHED)
    graph.until(lambda: maps, 120)  # the simulator asks for the map once, as it starts
    mounts = [TransformStamped(child_frame_id=frame) for frame in ("base_link", "base_scan")]
    for mount in mounts:
        mount.header.frame_id = "base_footprint"
    node.create_publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=mounts))
    command = [executable("nav2_loopback_sim", "loopback_simulator"), "--ros-args"]
    command += ["-r", "__ns:=/robot1"]
    for name in ("tf", "tf_static", "map_server/map"):
        command += ["-r", f"/{name}:=/robot1/{name}"]
    for setting in (
        "publish_map_odom_tf:=false",
        "enable_stamped_cmd_vel:=true",
        "update_duration:=0.05",
        "scan_publish_dur:=0.2",
        "scan_angle_increment:=0.07",
        "scan_range_max:=3.5",
    ):
        command += ["-p", setting]
    launch(command)


def executable(package, name):
    """Its own process, as `ros2 run` passes no SIGINT on."""
    return str(Path(get_package_prefix(package), "lib", package, name))
