"""A TurtleBot3 meets an obstacle that is on no map, and the only other corridor is closed."""

import subprocess
import sys

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from launching.floor_plans import put_a_box, write_map
from launching.witness import Witness, fleet_launch
from tocpur_ros import load_fleet, load_site

pytestmark = pytest.mark.stack

SOUTH_WALL, NORTH_WALL = 0.5, 2.5  # of the direct corridor
RING = [(0.5, 0.5, 9.5, 2.5), (0.5, 4, 9.5, 6), (0.5, 0.5, 2.5, 6), (7.5, 0.5, 9.5, 6)]
SITE = """\
map: map.yaml
depot: base
places:
  base: {x: 1.5, y: 1.5}
  desk: {x: 8.5, y: 1.5, must_visit: true}
  north_west: {x: 1.5, y: 5.0, serve: false}
  north_east: {x: 8.5, y: 5.0, serve: false}
edges: [[base, desk], [base, north_west], [north_west, north_east], [north_east, desk]]
"""
FLEET = "robots: {ada: {budget: 60, speed: 0.4, dock: {x: 1.1, y: 1.1, yaw: 0}}}"
SECONDS = 600


@pytest.fixture
def round_with_a_box(needs, display, launch, graph, tmp_path):
    """Runs a round until the desk is served or missed, and the robot has come to rest."""
    needs("nav2_minimal_tb3_sim", "ros_gz_bridge")
    write_map(tmp_path, *RING)
    (tmp_path / "site.yaml").write_text(SITE)
    (tmp_path / "fleet.yaml").write_text(FLEET)
    (tmp_path / "params.yaml").write_text("/tocpur/planner: {ros__parameters: {on_request: true}}")
    site = load_site(tmp_path / "site.yaml")
    (robot,) = load_fleet(tmp_path / "fleet.yaml", site)
    witness, track = Witness(graph, [robot], site=site), set()

    def is_over():
        track.add(witness.poses["ada"])
        return witness.observations and witness.state("ada") in ("idle", "stuck")

    def run(x, width):
        files = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
        patrol = launch(fleet_launch(sim="gazebo", headless=True, render_engine="ogre", **files))
        graph.until(lambda: patrol.must_run() and witness.state("ada") == "idle", SECONDS)
        graph.until(lambda: witness.poses, SECONDS)
        put_a_box(x, (SOUTH_WALL + NORTH_WALL) / 2, width)
        for action in (["close", "base", "north_west"], ["start"]):
            subprocess.run([sys.executable, "-m", "tocpur_ros", "control", *action], check=True)
        graph.until(lambda: patrol.must_run() and is_over(), SECONDS)
        print("furthest north:", max(pose.y for pose in track), witness.misses())
        return witness, track

    return run


def test_it_gets_round_a_box_in_its_corridor(round_with_a_box):
    witness, track = round_with_a_box(x=5.0, width=0.5)
    assert witness.served() == ["desk"] and not witness.misses()
    beside_the_box = [pose for pose in track if abs(pose.x - 5.0) < 0.25]
    assert beside_the_box and all(abs(pose.y - 1.5) > 0.3 for pose in beside_the_box)
    assert all(pose.y < NORTH_WALL for pose in track)


@pytest.mark.parametrize("x", [3.2, 6.0], ids=["at_the_junction", "further_on"])
def test_with_its_corridor_walled_off_it_stays_out_of_the_closed_detour(round_with_a_box, x):
    witness, track = round_with_a_box(x, width=NORTH_WALL - SOUTH_WALL)
    assert all(pose.y < NORTH_WALL for pose in track)
    assert not witness.served() and "leaves the corridor" in witness.misses()["desk"]
