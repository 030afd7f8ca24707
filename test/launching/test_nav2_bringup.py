"""One robot on Nav2's own launch files: with its stock parameters, and with ROBOTIS's."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from launching.witness import FLEET, SITE, Witness, fleet_launch
from tocpur_ros.site.fleet_file import write_fleet
from tocpur_ros.site.site_file import write_site

pytestmark = pytest.mark.stack

MANUAL = Path(__file__).parents[2] / "docs" / "robots.md"
ROOMS = {"reception", "print_room"}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@pytest.fixture
def complete_a_round(launch, graph, tmp_path):
    def complete_a_round(robot):
        places = {
            name: replace(place, serve=name in ROOMS, must_visit=False)
            for name, place in SITE.places.items()
        }
        write_site(replace(SITE, places=places), tmp_path / "site.yaml")
        write_fleet([robot], tmp_path / "fleet.yaml")
        (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {localise_on_dock: true}}")
        witness = Witness(graph, [robot])
        files = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
        patrol = launch(fleet_launch(rounds=1, **files))
        graph.until(lambda: patrol.process.poll() is not None, 600)
        assert patrol.process.returncode == 0
        assert set(witness.served()) == ROOMS and not witness.misses()
        assert witness.away_from(robot.name, robot.dock) < 0.5

    return complete_a_round


def test_a_robot_with_no_namespace_under_nav2s_loopback_launch(needs, launch, complete_a_round):
    needs("nav2_bringup", "nav2_mppi_controller")
    file = "tb3_loopback_simulation.launch.py"
    launch(["ros2", "launch", "nav2_bringup", file, "use_rviz:=False", f"map:={SITE.map}"])
    complete_a_round(replace(FLEET[0], name="ada", namespace="/"))


def test_the_manuals_steps_on_robotis_parameters(
    needs, launch, graph, complete_a_round, monkeypatch
):
    needs("nav2_bringup", "turtlebot3_navigation2", "dwb_core")
    monkeypatch.setenv("TURTLEBOT3_MODEL", "waffle")
    step = re.search(
        r"^stock=.*turtlebot3_navigation2.*?> nav2\.yaml$", MANUAL.read_text(), re.M | re.S
    )
    subprocess.run(["bash", "-ec", step[0]], check=True)
    given = ["namespace:=robot1", "use_namespace:=True", f"map:={SITE.map}"]
    parameters = f"params_file:={Path('nav2.yaml').resolve()}"
    launch(["ros2", "launch", "nav2_bringup", "bringup_launch.py", *given, parameters])
    stand_in_for_the_drivers(launch, graph)
    complete_a_round(FLEET[0])


def stand_in_for_the_drivers(launch, graph):
    """Odometry and a scan from the loopback simulator, which leaves localising to AMCL."""
    node, maps = graph.node("drivers"), []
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
    from ament_index_python.packages import get_package_prefix

    return str(Path(get_package_prefix(package), "lib", package, name))
