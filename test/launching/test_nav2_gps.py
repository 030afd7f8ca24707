"""A robot with no map, on real Nav2 and robot_localization's own navsat_transform."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")
pytest.importorskip("robot_localization.srv", reason="needs robot_localization")

from ament_index_python.packages import get_package_prefix

from launching.gps_body import LAT, LON, Body
from launching.witness import Witness, fleet_launch
from tocpur_ros import load_fleet, load_site

pytestmark = pytest.mark.stack

SITE = f"""\
datum: {{lat: {LAT}, lon: {LON}}}
depot: yard
places:
  yard: {{x: 200, y: 100}}
  west_bin: {{x: 160, y: 70, must_visit: true}}
  east_bin: {{x: 240, y: 130, must_visit: true}}
edges: [[yard, west_bin], [yard, east_bin]]
"""
FLEET = "robots: {ada: {budget: 400, speed: 2.0}}"
SECONDS = 600


@contextmanager
def navsat_transform(body):
    """As in Nav2's tutorial, but with a frame that is turned away from east."""
    prefix = get_package_prefix("robot_localization")
    command = [f"{prefix}/lib/robot_localization/navsat_transform_node", "--ros-args"]
    command += ["-r", "__ns:=/ada", "-r", "/tf:=tf", "-p", f"yaw_offset:={body.yaw}"]
    for setting in ("delay:=3.0", "zero_altitude:=true", "use_odometry_yaw:=true"):
        command += ["-p", setting]
    with subprocess.Popen(command) as process:
        try:
            yield
            assert process.poll() is None, "navsat_transform has crashed"
        finally:
            process.kill()


def test_places_100_m_apart_are_served_before_and_after_a_change_of_origin(launch, graph, tmp_path):
    (tmp_path / "site.yaml").write_text(SITE)
    (tmp_path / "fleet.yaml").write_text(FLEET)
    (tmp_path / "params.yaml").write_text("/tocpur/planner: {ros__parameters: {on_request: true}}")
    site = load_site(tmp_path / "site.yaml")
    body, errors = Body(graph.node("body", "ada"), 200 + 100j, yaw=2.0), []

    def on_service(observation):
        place = site.places[observation.place]
        errors.append(abs(body.at - complex(place.x, place.y)))

    def until(condition):
        graph.until(lambda: patrol.must_run() and condition(), SECONDS)
        assert not witness.misses() and not witness.beats["ada"].blocked
        assert not witness.beats["ada"].suspected and not witness.beats["ada"].carried

    def start_a_round():
        until(lambda: witness.state("ada") == "idle" and witness.beats["ada"].parked)
        with subprocess.Popen([sys.executable, "-m", "tocpur_ros", "control", "start"]) as control:
            until(lambda: control.poll() is not None)
        assert control.returncode == 0

    def awaits(words):
        return witness.state("ada") == "waiting" and words in witness.beats["ada"].detail

    witness = Witness(graph, load_fleet(tmp_path / "fleet.yaml", site), on_service, site)
    launch(["ros2", "launch", str(Path(__file__).with_name("gps_robot.launch.py"))])
    files = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
    patrol = launch(fleet_launch(solver="greedy", **files))
    body.has_a_fix = False
    with navsat_transform(body):
        until(lambda: awaits("GPS fix"))
        body.has_a_fix = True
        start_a_round()
        until(lambda: len(witness.served()) == 2)
    on_the_first_map = body.on_map
    body.restart_filter()  # at the second bin, 50 m from where it first started
    with navsat_transform(body):
        until(lambda: awaits(""))
        until(lambda: witness.beats["ada"].parked)
        assert witness.beats["ada"].odometer == pytest.approx(200, rel=0.15)
        assert abs(on_the_first_map) > 45 and abs(body.on_map) > 45
        assert abs(body.at - (200 + 100j)) < 3
        start_a_round()
        until(lambda: len(witness.served()) == 4)
    print("metres from each place:", [round(error, 2) for error in errors])
    assert sorted(witness.served()) == ["east_bin", "east_bin", "west_bin", "west_bin"]
    assert max(errors) < 3
