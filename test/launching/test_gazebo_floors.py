"""A TurtleBot3 passes a door and rides a lift, both behind Open-RMF's own supervisors."""

import subprocess
import sys

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")
pytest.importorskip("rmf_lift_msgs", reason="needs Open-RMF's messages")

from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rmf_door_msgs.msg import DoorMode, DoorRequest, DoorState, SupervisorHeartbeat
from rmf_lift_msgs.msg import LiftRequest, LiftState
from sensor_msgs.msg import LaserScan

from launching.floor_plans import write_map
from launching.witness import Witness, fleet_launch
from tocpur_ros import load_fleet, load_site
from tocpur_ros.ros.launching.building import NAMESPACE
from tocpur_ros.ros.launching.storeys import Storeys
from tocpur_ros.ros.nodes.building import true_poses
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.walks import distance

pytestmark = pytest.mark.stack

# The car faces west below and south above, so the maps are not aligned.
PLANS = {
    "ground": [
        *((0.5, 0.5, 3, 2.5), (3, 1, 3.2, 2), (3.2, 0.5, 5.4, 2.5)),
        *((5.4, 1, 5.6, 2), (5.6, 0.7, 7.2, 2.3)),
    ],
    "first": [(0.5, 0.5, 5, 2.7), (1.2, 2.7, 2.2, 2.9), (0.9, 2.9, 2.5, 4.5)],
}
SITE = """\
floors: {ground: ground/map.yaml, first: first/map.yaml}
depot: lobby
places:
  lobby: {x: 2.0, y: 1.5, floor: ground}
  hall: {x: 4.4, y: 1.5, floor: ground, serve: false}
  car_ground: {x: 6.4, y: 1.5, yaw: 3.1416, floor: ground, serve: false}
  car_first: {x: 1.7, y: 3.7, yaw: -1.5708, floor: first, serve: false}
  landing: {x: 1.7, y: 1.7, floor: first, serve: false}
  desk: {x: 4.0, y: 1.7, floor: first, must_visit: true}
edges:
  - {from: lobby, to: hall, door: hall_door}
  - [hall, car_ground]
  - [car_first, landing]
  - [landing, desk]
doors: {hall_door: {time: 3}}
lifts: {main: {stops: [car_ground, car_first], time: 8}}
"""
FLEET = "robots: {ada: {budget: 80, speed: 0.4, dock: {x: 1.2, y: 1.5, yaw: 0}}}"
SECONDS = 600


def test_a_robot_serves_another_floor_and_comes_home_holding_nothing(
    needs, display, launch, graph, tmp_path
):
    needs("nav2_minimal_tb3_sim", "ros_gz_bridge", "rmf_fleet_adapter")
    for floor, rooms in PLANS.items():
        (tmp_path / floor).mkdir()
        write_map(tmp_path / floor, *rooms)
    (tmp_path / "site.yaml").write_text(SITE)
    (tmp_path / "fleet.yaml").write_text(FLEET)
    (tmp_path / "params.yaml").write_text("/tocpur/planner: {ros__parameters: {on_request: true}}")
    site = load_site(tmp_path / "site.yaml")
    (robot,) = load_fleet(tmp_path / "fleet.yaml", site)
    storeys = Storeys(site, {floor: load_map(path) for floor, path in site.maps.items()}, ["ada"])
    served_at = []
    witness = Witness(graph, [robot], lambda _: served_at.append(true_poses()["ada"]), site)

    def listen(kind, topic, qos=100):
        heard = []
        witness.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    doors = listen(DoorState, f"{NAMESPACE}/door_states")
    lifts = listen(LiftState, f"{NAMESPACE}/lift_states")
    holders = listen(SupervisorHeartbeat, f"{NAMESPACE}/door_supervisor_heartbeat")
    to_doors = listen(DoorRequest, f"{NAMESPACE}/door_requests")
    to_lifts = listen(LiftRequest, f"{NAMESPACE}/lift_requests", latched)
    scans = listen(LaserScan, "/ada/scan", qos_profile_sensor_data)

    files = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
    gazebo = {"sim": "gazebo", "headless": True, "render_engine": "ogre"}
    patrol = launch(fleet_launch(solver="greedy", **gazebo, **files))
    graph.until(lambda: patrol.must_run() and witness.state("ada") == "idle" and scans, SECONDS)
    assert scans[-1].ranges[0] == pytest.approx(3.1 - robot.dock.x, abs=0.2)  # the closed door
    subprocess.run([sys.executable, "-m", "tocpur_ros", "control", "start"], check=True)
    graph.until(lambda: patrol.must_run() and witness.observations, SECONDS)
    assert witness.served() == ["desk"], witness.misses()
    assert distance(served_at[0], storeys.in_gazebo(site.places["desk"].pose)) < 0.5

    graph.until(lambda: patrol.must_run() and witness.state("ada") in ("idle", "stuck"), SECONDS)
    beat = witness.beats["ada"]
    assert beat.parked and not beat.blocked and not beat.passing.refused_by
    assert "cannot navigate" not in patrol.output
    assert distance(true_poses()["ada"], storeys.in_gazebo(robot.dock)) < 0.5
    graph.until(lambda: doors[-1].current_mode.value == DoorMode.MODE_CLOSED, 60)
    assert not lifts[-1].session_id and lifts[-1].door_state == LiftState.DOOR_CLOSED
    assert not any(door.sessions for door in holders[-1].all_sessions)
    assert {request.requester_id for request in to_doors} == {"door_supervisor"}
    rides = {(r.session_id, r.destination_floor) for r in to_lifts if r.request_type}
    assert rides == {("tocpur/ada", "ground"), ("tocpur/ada", "first")}
    assert not witness.node.count_publishers("/adapter_door_requests")  # no real door is asked
