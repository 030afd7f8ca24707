"""An edit of the site under a running fleet on real Nav2, whose robots were given no site file."""

import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from launching.witness import FLEET, SITE, Witness, fleet_launch, robot_launch
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.site.model import Edge, Place
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.site.reading.site_file import write_site

pytestmark = pytest.mark.stack

ROBOTS = tuple(replace(robot, speed=0.5, budget=45.0) for robot in FLEET[:2])
NEAR = (
    "base",
    "north_3",
    "south_3",
    "office_102",
    "reception",
    "waiting_area",
    "north_2",
    "server_room",
)


def part_of_the_office(*names, **others):
    places = {name: replace(SITE.places[name], must_visit=False) for name in names} | others
    edges = [edge for edge in SITE.edges if {edge.source, edge.target} <= places.keys()]
    return replace(SITE, places=places, edges=tuple(edges))


def test_a_place_is_moved_one_added_and_one_deleted_with_nothing_lost(launch, graph, tmp_path):
    site, fleet, state = tmp_path / "site.yaml", tmp_path / "fleet.yaml", tmp_path / "state"
    moved, added = Place("office_102", 9.0, 10.5), Place("corridor", 11.0, 9.0)
    edited = part_of_the_office(*NEAR[:5], *NEAR[6:], office_102=moved, corridor=added)
    edges = [replace(e, length=1.5) if e.target == "office_102" else e for e in edited.edges]
    edited = replace(edited, edges=(*edges, Edge("north_3", "corridor", 2.0)))
    write_site(part_of_the_office(*NEAR), site)
    write_fleet(ROBOTS, fleet)
    spots = []
    witness = Witness(graph, ROBOTS, lambda o: spots.append((o.place, witness.poses[o.robot])))
    for robot in ROBOTS:
        launch(robot_launch(robot))
        launch(fleet_launch(fleet=fleet, role=robot.name))
    base = launch(fleet_launch(site=site, fleet=fleet, state=state, role="base"))
    witness.localise(graph)
    graph.until(lambda: base.must_run() and "waiting_area" in witness.served(), 300)
    graph.until(lambda: any(beat.state == "driving" for beat in witness.beats.values()), 60)

    write_site(edited, site, force=True)
    subprocess.run([sys.executable, "-m", "tocpur_ros", "control", "reload"], check=True)
    graph.until(lambda: {b.site_digest for b in witness.beats.values()} == {edited.digest}, 120)
    spots.clear()
    graph.until(lambda: base.must_run() and {p for p, _ in spots} >= {*edited.servable}, 400)
    assert "waiting_area" not in dict(spots) and not witness.misses()
    for place in (moved, added):
        pose = dict(spots)[place.name]
        assert abs(pose.x - place.x) + abs(pose.y - place.y) < 0.6
    reported = {(key.route_id.serial, key.step) for key in witness.observations}
    with closing(Journal.read(state)) as journal:
        query = "SELECT route, step FROM observations"
        graph.until(lambda: reported <= {*journal.execute(query)}, 30)
        assert journal.execute("SELECT detail FROM incidents WHERE kind = 'alert'") == []
