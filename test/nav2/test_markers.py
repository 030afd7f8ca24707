import math
from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("visualization_msgs", reason="needs ROS")

from geometry_msgs.msg import Point
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker

from tocpur_ros import resources
from tocpur_ros.ros.display.marker_canvas import map_message
from tocpur_ros.ros.display.markers import FleetView, RobotView, fleet_markers
from tocpur_ros.ros.display.rviz_config import fitted_config
from tocpur_ros.site.checking import first_wall
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.reading.loading import load_site

OFFICE = load_site(resources.example_site())
BUILDING = load_site(resources.example_site().with_name("two_floors.yaml"))
UPSTAIRS = ("lobby", "hall", "car_ground", "car_first", "landing", "office")
WALK = ("base", "north_3", "office_102", "north_3", "base")


def line_site(names, spacing=1.0):
    places = {name: Place(name, index * spacing, 0.0) for index, name in enumerate(names)}
    edges = tuple(Edge(a, b, 1.0, one_way=True) for a, b in pairwise(names))
    return Site("line", names[0], places, edges)


def layer(view, name):
    return [marker for marker in fleet_markers(view).markers if marker.ns == name]


AWKWARD = ["a", " ", "Küche", "厨房", "two\nlines"]
VIEWS = [
    FleetView(OFFICE, 0),
    FleetView(BUILDING, 1, [RobotView("r", "", Pose(9, 0), UPSTAIRS, ["office"], 3)]),
    FleetView(line_site(["alone"]), 1, [RobotView("r", "idle", Pose(0, 0), ["alone"])]),
    FleetView(
        line_site(AWKWARD, spacing=0.0),
        1,
        [RobotView("r", "", Pose(math.nan, 0), [*AWKWARD, "gone"], ["gone"], 99)],
        {" ": math.inf, "Küche": math.nan, "厨房": -1.0},
        frozenset({("a", " "), ("a", "gone")}),
    ),
    FleetView(
        OFFICE,
        3,
        [RobotView(f"r{n}", "driving", Pose(9, 7, 1), WALK, ["office_102"], 1) for n in range(20)],
        {"lab": 3.0},
        frozenset({("north_2", "server_room")}),
    ),
]


@pytest.mark.parametrize("view", VIEWS)
def test_holds_nothing_that_rviz_refuses(view):
    message = fleet_markers(view)
    clear, *markers = message.markers
    assert clear.action == Marker.DELETEALL and serialize_message(message)
    assert len({(m.ns, m.id) for m in message.markers}) == len(message.markers)
    for marker in markers:
        assert marker.header.frame_id == "map"
        assert min(marker.scale.x, marker.scale.y, marker.scale.z, marker.color.a) > 0
        assert all(math.isfinite(p.x + p.y + p.z) for p in (marker.pose.position, *marker.points))
        if marker.type == Marker.LINE_LIST:
            assert marker.points and len(marker.points) % 2 == 0
        if marker.type == Marker.TEXT_VIEW_FACING:
            assert marker.text.strip() and marker.text.isascii() and marker.text.isprintable()


def test_routes_that_share_a_corridor_lie_apart_in_their_own_colours():
    robots = [RobotView(name, "driving", None, WALK[:2]) for name in "abc"]
    routes = layer(FleetView(OFFICE, 1, robots), "routes")
    lanes = sorted(route.points[0].x for route in routes)
    assert min(lanes[1] - lanes[0], lanes[2] - lanes[1]) > routes[0].scale.x
    assert len({(route.color.r, route.color.g, route.color.b) for route in routes}) == 3


def test_lanes_close_up_between_walls(tmp_path):
    pixels = np.zeros((600, 600), np.uint8)
    pixels[497:503, 50:303] = pixels[100:503, 297:303] = pixels[50:150, 250:350] = 254
    Image.fromarray(pixels).save(tmp_path / "map.png")
    keys = "resolution: 0.1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.1"
    (path := tmp_path / "map.yaml").write_text(f"image: map.png\n{keys}")
    places = {"a": Place("a", 6.0, 10.0), "b": Place("b", 30.0, 50.0)}
    site = Site("corridor", "a", places, (Edge("a", "b", 64.0, path=((30.0, 10.0),)),), map=path)
    robots = [RobotView(f"r{n}", "", None, ("a", "b", "a"), (), 2) for n in range(6)]
    routes = [[(p.x, p.y) for p in m.points] for m in layer(FleetView(site, 1, robots), "routes")]
    assert [first_wall(route, load_map(path)) for route in routes] == [None] * 6
    assert max(x for x, _ in routes[5]) > 31  # in the hall they spread out again


def test_labels_cover_no_other():
    names = [f"Meeting room {n}" for n in range(100)]
    places = {name: Place(name, n % 10 * 2.0, n // 10 * 2.0) for n, name in enumerate(names)}
    site = Site("grid", names[0], places, tuple(Edge(a, b, 2.0) for a, b in pairwise(names)))
    state = "charging, 45%, charged for 12 min"
    robots = [RobotView(f"robot{n}", state, Pose(4 + n / 9, 16)) for n in range(5)]
    markers = fleet_markers(FleetView(site, 1, robots, {names[-1]: 1.0})).markers
    texts = [marker for marker in markers if marker.text]
    assert {"robot0", f"{names[-1]}: 1.0"} <= {marker.text for marker in texts}
    assert len(texts) > 25
    for one, other in combinations(texts, 2):
        across = sum(len(m.text) * m.scale.z for m in (one, other)) / 4
        a, b = one.pose.position, other.pose.position
        assert abs(a.x - b.x) > across or abs(a.y - b.y) > (one.scale.z + other.scale.z) / 2


def test_a_narrow_stretch_is_a_band_under_its_edge():
    view = FleetView(line_site(["a", "b", "c"]), 1, narrow={None: [[(1.0, 0.0), (2.0, 0.0)]]})
    (band,), (edges, *_) = layer(view, "narrow"), layer(view, "graph")
    assert [point.x for point in band.points] == [1.0, 2.0]
    assert band.scale.x > edges.scale.x
    assert not layer(FleetView(view.site, 1), "narrow")


def test_the_part_behind_the_robot_fades():
    behind, ahead = layer(
        FleetView(OFFICE, 1, [RobotView("a", "", None, WALK[:3], (), 1)]), "routes"
    )
    assert behind.color.a < ahead.color.a
    assert (behind.points[-1].y, ahead.points[0].y) == (9.0, 9.0)


def test_a_large_site_takes_few_markers_and_labels_its_largest_backlog():
    site = line_site([f"p{n}" for n in range(2000)])
    markers = fleet_markers(FleetView(site, 1, backlog={"p1500": 7.0})).markers
    assert len(markers) < 100
    assert sum(len(marker.points) for marker in markers if marker.ns == "backlog") == 1999
    assert "p1500: 7.0" in [marker.text for marker in markers]


def test_the_map_is_the_sites():
    grid = map_message(OFFICE)
    info, corner = grid.info, grid.info.origin.position

    def cell(x, y):
        row, column = int((y - corner.y) / info.resolution), int((x - corner.x) / info.resolution)
        return grid.data[row * info.width + column]

    assert (cell(9.0, 6.5), cell(10.4, 11.0)) == (0, 100)  # the base, and a wall between offices
    assert map_message(line_site(["a"])) is None


def test_floors_are_stacked_and_each_has_its_own_robots_routes_and_doors():
    robots = [
        RobotView("down", "", Pose(1, 0, 0, "ground"), UPSTAIRS, ["office"]),
        RobotView("up", "", Pose(4, 1, 0, "first")),
    ]
    view = FleetView(BUILDING, 1, robots)
    (shaft,) = layer(view, "lifts")
    (x0, y0, ground), (x1, y1, first) = ((p.x, p.y, p.z) for p in shaft.points)
    assert (x0, y0, ground, x1, y1) == (9, 0, 0, 10, 8) and first > 3
    for floor, height, name in (("ground", ground, "down"), ("first", first, "up")):
        own = [m for m in fleet_markers(view).markers if m.ns.startswith(f"{floor}/")]
        assert all(0 <= m.pose.position.z - height < 0.5 for m in own)
        assert [m.text for m in layer(view, f"{floor}/robots") if m.text] == [name]
        assert len(layer(view, f"{floor}/passages")) == 2
    (route,) = layer(view, "ground/routes")
    assert max(abs(point.y) for point in route.points) < 1  # no line leads to the other stop
    assert len(layer(view, "first/routes")) == 2  # with the ring of its stop
    (failing,) = layer(FleetView(BUILDING, 1, blocked=frozenset({UPSTAIRS[2:4]})), "lifts")
    assert failing.color.r > shaft.color.r


@pytest.mark.parametrize(
    "floors", [{"ground": None, "first": None}, {"ground": OFFICE.map, "first": None}]
)
def test_the_first_view_of_a_building_holds_all_of_it(floors):
    site = replace(BUILDING, floors=floors)
    view = fitted_config(site)["Visualization Manager"]["Views"]["Current"]
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    right = np.array([-np.sin(yaw), np.cos(yaw), 0])
    camera = [view["Focal Point"][axis] for axis in "XYZ"] + view["Distance"] * back
    rays = [
        (at.x + point.x, at.y + point.y, at.z + point.z) - camera
        for marker in fleet_markers(FleetView(site, 1)).markers[1:]
        for at, point in product([marker.pose.position], marker.points or [Point()])
    ]
    across, up, depth = np.abs(np.array([right, np.cross(back, right), back]) @ np.transpose(rays))
    assert 0.6 < max(*(up / depth), *(across / depth * 850 / 1000)) / math.tan(math.pi / 8) < 1


def test_a_floors_walls_are_drawn_at_its_height():
    view = FleetView(replace(BUILDING, floors={"ground": None, "first": OFFICE.map}), 1)
    (walls,) = layer(view, "first/walls")
    assert walls.pose.position.z > 3 and not layer(view, "ground/walls")
    runs = list(zip(walls.points[::2], walls.points[1::2], strict=True))
    for x, y, is_wall in ((9.0, 6.5, False), (10.4, 11.0, True)):
        assert any(a.x <= x <= b.x and abs(a.y - y) < walls.scale.x for a, b in runs) == is_wall
