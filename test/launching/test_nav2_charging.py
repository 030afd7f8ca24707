"""Robots that charge themselves, on real Nav2 and its real docking server."""

import math
from dataclasses import replace
from functools import partial
from itertools import groupby

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.qos import qos_profile_action_status_default

from launching.witness import SITE, Witness, fleet_launch
from tocpur_ros import resources
from tocpur_ros.site.reading.fleet_file import load_fleet, write_fleet
from tocpur_ros.site.reading.site_file import write_site

pytestmark = pytest.mark.stack

NEAR = ("reception", "waiting_area", "print_room", "meeting_room", "archive", "library")


def test_two_robots_undock_patrol_run_low_dock_charge_and_rejoin_twice(charge_twice):
    charge_twice(2, sim="loopback")


def test_one_does_so_backwards(charge_twice):
    charge_twice(1, charger="nav2_backwards", sim="loopback")


def test_one_does_so_in_gazebo(needs, display, charge_twice):
    needs("nav2_minimal_tb3_sim", "ros_gz_bridge")
    charge_twice(1, sim="gazebo", headless=True, render_engine="ogre")


@pytest.fixture
def charge_twice(needs, launch, graph, tmp_path):
    needs("opennav_docking")
    return partial(_charge_twice, launch, graph, tmp_path)


def _charge_twice(launch, graph, tmp_path, robots, charger="nav2", **arguments):
    example = load_fleet(resources.share_folder() / "config" / "fleet_batteries.yaml", SITE)
    # One round takes most of what a charge may spend.
    fleet = [
        replace(r, budget=20.0, speed=0.5, battery=replace(r.battery, range=45.0, charge_time=60.0))
        for r in (example[0], example[2])[:robots]
    ]
    if charger == "nav2_backwards":
        turned = [replace(r.dock, yaw=r.dock.yaw - math.pi) for r in fleet]
        fleet = [replace(r, charger=charger, dock=d) for r, d in zip(fleet, turned, strict=True)]
    places = {n: replace(p, serve=n in NEAR, must_visit=False) for n, p in SITE.places.items()}
    write_site(replace(SITE, places=places), tmp_path / "site.yaml")
    write_fleet(fleet, tmp_path / "fleet.yaml")
    witness, lives, lowest = Witness(graph, fleet), {robot.name: [] for robot in fleet}, []

    def on_goals(robot, message):
        driving = any(s.status == GoalStatus.STATUS_EXECUTING for s in message.status_list)
        if driving and witness.away_from(robot.name, robot.dock) < 0.3:
            lives[robot.name].append("a goal on the dock")

    for robot in fleet:
        witness.node.create_subscription(
            GoalStatusArray,
            f"/{robot.name}/navigate_to_pose/_action/status",
            lambda message, robot=robot: on_goals(robot, message),
            qos_profile_action_status_default,
        )

    def phases(name):
        return [phase for phase, _ in groupby(lives[name]) if phase]

    def all_have_rejoined_twice():
        for name, beat in witness.beats.items():
            low = beat.charge.docked and beat.charge.lacks(beat.charge.charged_level) > 0
            lives[name].append(
                "charging" if low else beat.detail if "docking" in beat.detail else ""
            )
            lowest.append(beat.charge.battery or 1.0)
            assert not beat.charge.charger_fault and not beat.stalls, beat
        cycle = "undocking docking charging "
        return all(
            (" ".join(phases(name)) + " ").startswith(2 * cycle + "undocking") for name in lives
        )

    launch(fleet_launch(site="site.yaml", fleet="fleet.yaml", **arguments))
    try:
        graph.until(all_have_rejoined_twice, 900)
    finally:
        print({name: phases(name) for name in lives}, witness.misses())
    assert 0.45 < min(lowest) < 0.75
    for robot in fleet:
        served = {
            o.route_id for o in witness.observations.values() if o.robot == robot.name and o.served
        }
        assert len(served) >= 2
