from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from launching.floor_plans import write_map
from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching import world
from tocpur_ros.ros.launching.cameras import camera_topics, with_own_cameras
from tocpur_ros.ros.launching.docks import SPACING, with_docks
from tocpur_ros.ros.launching.storeys import Storeys
from tocpur_ros.site.fleet import Job, Pose, Robot
from tocpur_ros.site.occupancy import FREE, OccupancyMap, load_map
from tocpur_ros.site.reading.fleet_file import uniform_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.walks import distance

SITE = load_site(resources.example_site())
GRID = load_map(SITE.map)


def ragged(seed, side):
    cells = np.random.default_rng(seed).choice(np.array([-1, 0, 100], np.int8), (side, side + 3))
    return OccupancyMap(cells, 0.1, (-2.0, 3.0, 0.0))


@pytest.mark.parametrize("grid", [GRID, *(ragged(seed, 12) for seed in range(5))])
def test_boxes_cover_each_wall_cell_once_and_nothing_else(grid):
    cover = np.zeros(grid.cells.shape, int)
    for box in world.wall_boxes(grid):
        corners = (np.array(box) - np.tile(grid.origin[:2], 2)) / grid.resolution
        left, bottom, right, top = np.rint(corners).astype(int)
        cover[bottom:top, left:right] += 1
    assert np.array_equal(cover, grid.cells == 100)


def walls(grid, folder):
    path = world.write_world(folder, [grid], [], render_engine="ogre2", real_time_factor=0.5)
    return ElementTree.parse(path).find(".//model[@name='the-walls']/link")


def test_walls_can_be_both_seen_and_hit(tmp_path):
    link = walls(GRID, tmp_path)
    boxes = len(world.wall_boxes(GRID))
    assert len(link.findall("visual")) == len(link.findall("collision")) == boxes


def test_a_ragged_map_becomes_one_mesh(tmp_path):
    grid = ragged(0, 80)
    assert len(walls(grid, tmp_path).findall("visual")) == 1
    assert (tmp_path / "walls.stl").stat().st_size == 84 + 50 * 10 * len(world.wall_boxes(grid))


def test_generated_docks_are_apart_and_on_free_floor():
    fleet = list(uniform_fleet(7, 30))
    fleet[3] = replace(fleet[3], dock=Pose(9.7, 6.5))
    fleet[6] = replace(fleet[6], start="kitchen")
    docks = [robot.dock for robot in with_docks(tuple(fleet), SITE, {None: GRID})]
    assert docks[3] == Pose(9.7, 6.5)
    assert distance(docks[6], SITE.places["kitchen"]) < 2
    assert all(distance(a, b) >= SPACING for a, b in combinations(docks, 2))
    around = np.linspace(0, 2 * np.pi, 32)
    for dock in docks:
        assert (
            GRID.at(dock.x + 0.28 * np.cos(around), dock.y + 0.28 * np.sin(around)) == FREE
        ).all()


@pytest.mark.parametrize(
    ("docks", "words"),
    [
        ([Pose(9, 6), Pose(9.1, 6)], "overlap"),
        ([Pose(0, 0)], "free floor"),
        ([None] * 100, "no room"),
    ],
)
def test_impossible_docks_are_refused(docks, words):
    fleet = uniform_fleet(len(docks), 30)
    with pytest.raises(InputError, match=words):
        with_docks(
            tuple(replace(r, dock=d) for r, d in zip(fleet, docks, strict=True)), SITE, {None: GRID}
        )


def test_only_robots_with_a_camera_job_get_a_camera_and_each_its_own_topic():
    def robot(name, *topics):
        jobs = {topic: Job("camera", topic) for topic in topics}
        return Robot(name, jobs=jobs | {"heat": Job("topic", "/image")})

    fleet = robot("ada", "/image", "/mast"), robot("bob", "/image", "front", "~/rear"), robot("cy")
    assert list(map(camera_topics, with_own_cameras(fleet))) == [
        ["/ada/image", "/mast"],
        ["/bob/executor/rear", "/bob/front", "/bob/image"],
        [],
    ]


def test_floors_lie_apart_and_each_door_fills_its_gap(tmp_path):
    write_map(tmp_path, (0.5, 0.5, 3, 3), (3, 1, 3.2, 2), (3.2, 0.5, 9, 3))
    (tmp_path / "site.yaml").write_text("""
floors: {low: map.yaml, high: map.yaml}
depot: hall
places:
  hall: {x: 2, y: 1.3, floor: low}
  car_low: {x: 8, y: 1.3, floor: low, serve: false}
  car_high: {x: 8, y: 1.3, floor: high, serve: false}
  landing: {x: 6, y: 1.3, floor: high}
  lab: {x: 2, y: 1.3, floor: high}
edges: [[hall, car_low], [car_high, landing], {from: landing, to: lab, door: lab}]
lifts: {main: {stops: [car_low, car_high]}}
""")
    site = load_site(tmp_path / "site.yaml")
    grids = {floor: load_map(path) for floor, path in site.maps.items()}
    storeys = Storeys(site, grids, [])
    low, high = (storeys.laid_out(grid, floor).extent for floor, grid in grids.items())
    assert low == grids["low"].extent and high[0] > low[1]
    (door,) = (leaf for leaf in storeys.leaves if leaf.passage.kind == "door")
    assert distance(storeys.on_floor(door.pose, "high"), Pose(3.1, 1.5, None, "high")) < 0.15
    assert 1.0 <= door.width <= 1.15 and len(storeys.leaves) == 3
    fleet = with_docks((Robot("ada"), Robot("bob", start="lab")), site, grids)
    assert [robot.dock.floor for robot in fleet] == ["low", "high"]
