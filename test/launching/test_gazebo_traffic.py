"""Two TurtleBot3s swap rooms, through a corridor in which they cannot pass."""

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from launching.floor_plans import write_map
from launching.witness import Witness, fleet_launch
from tocpur_ros import load_fleet, load_site

pytestmark = pytest.mark.stack

ROOMS = (0.2, 0.2, 4, 3.8), (8, 0.2, 11.8, 3.8)
CORRIDOR = (4, 1.6, 8, 2.4)
SITE = """\
map: map.yaml
depot: west
places:
  west: {x: 2.0, y: 2.0, serve: false}
  east: {x: 10.0, y: 2.0, serve: false}
  desk: {x: 1.2, y: 3.0, must_visit: true}
  bin: {x: 10.8, y: 3.0, must_visit: true}
edges:
  - {from: west, to: east%s}
  - [west, desk]
  - [east, bin]
"""
FLEET = """\
robots:
  ada: {budget: 30, start: west, end: east}
  bob: {budget: 30, start: east, end: west}
"""


@pytest.mark.parametrize("thought_wide", [False, True])
def test_they_take_turns_or_one_gives_way(needs, display, launch, graph, tmp_path, thought_wide):
    needs("nav2_minimal_tb3_sim", "ros_gz_bridge")
    write_map(tmp_path, *ROOMS, CORRIDOR)
    (tmp_path / "site.yaml").write_text(SITE % (", narrow: false" * thought_wide))
    (tmp_path / "fleet.yaml").write_text(FLEET)
    site = load_site(tmp_path / "site.yaml")
    witness, both_inside = Witness(graph, load_fleet(tmp_path / "fleet.yaml", site), site=site), []
    gazebo = {"sim": "gazebo", "headless": True, "render_engine": "ogre"}
    patrol = launch(fleet_launch(site="site.yaml", fleet="fleet.yaml", rounds=1, **gazebo))

    def has_ended():
        both_inside.append(sum(4 < pose.x < 8 for pose in witness.poses.values()) == 2)
        return patrol.process.poll() is not None

    graph.until(has_ended, 600)
    assert patrol.process.returncode == 0
    assert sorted(witness.served()) == ["bin", "desk"] and not witness.misses()
    assert any(both_inside) is thought_wide
    assert witness.poses["ada"].x > 9 and witness.poses["bob"].x < 3
    assert witness.conditions["corridors"].startswith("none is blocked")
