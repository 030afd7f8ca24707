"""The driver on a site with floors, against a scripted map server and localiser."""

from dataclasses import replace

import pytest

pytest.importorskip("nav2_simple_commander", reason="needs Nav2's Python packages")

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.srv import LoadMap
from nav_msgs.msg import OccupancyGrid
from scripted_nav2 import LATCHED
from test_nav2_driver import rig  # noqa: F401

from launching.floor_plans import write_map
from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Waypoint
from tocpur_ros.ros.nav2 import floors
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.reading.loading import load_site

SITE = """\
floors: {low: low/map.yaml, high: high/map.yaml, twin: low/map.yaml}
depot: hall
places:
  hall: {x: 2, y: 2, floor: low}
  car_low: {x: 5, y: 2, floor: low, serve: false}
  car_high: {x: 2, y: 6, floor: high, serve: false}
  car_twin: {x: 5, y: 2, floor: twin, serve: false}
  desk: {x: 2, y: 3, floor: high}
  bed: {x: 2, y: 2, floor: twin}
edges: [[hall, car_low], [car_high, desk], [car_twin, bed]]
lifts: {main: {stops: [car_low, car_high, car_twin]}}
"""
DOCK, UPSTAIRS = Pose(1.0, 1.0, 0.0, "low"), Pose(2.0, 6.0, 0.0, "high")


class Localisation:
    """A map server, and a localiser that jumps to each initial pose."""

    def __init__(self, rig, site):  # noqa: F811
        self.rig, self.site, node = rig, site, rig.nav2.node
        self.loads, self.offers, self.result, self.obeys = [], [], 0, True
        self._map = node.create_publisher(OccupancyGrid, "map", LATCHED)
        node.create_service(LoadMap, "map_server/load_map", self._load)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._jump, 1)

    def start(self, path, position=(DOCK.x, DOCK.y)):
        grid, message = load_map(path), OccupancyGrid()
        message.data = grid.cells.ravel().tolist()
        message.info.height, message.info.width = grid.cells.shape
        message.info.resolution = grid.resolution
        self._map.publish(message)
        self.rig.nav2.position = position
        return message

    def connect(self, last_pose, **more):
        self.rig.connect(self.site, dock=DOCK, last_pose=lambda: last_pose, **more)

    def _load(self, request, response):
        self.loads.append(request.map_url)
        response.result = self.result
        if not self.result:
            response.map = self.start(request.map_url, self.rig.nav2.position)
        return response

    def _jump(self, message):
        self.offers.append((message.pose.pose.position.x, message.pose.pose.position.y))
        if self.obeys:
            self.rig.nav2.position = self.offers[-1]


@pytest.fixture
def nav2(rig, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(floors, "SETTLE_SECONDS", 0.1)
    monkeypatch.setattr(floors, "RETRY_SECONDS", 0.3)
    for floor, room in (("low", (0.5, 0.5, 6, 3)), ("high", (1, 1, 3, 7))):
        (tmp_path / floor).mkdir()
        write_map(tmp_path / floor, room)
    (tmp_path / "site.yaml").write_text(SITE)
    return Localisation(rig, load_site(tmp_path / "site.yaml"))


def is_at(pose, wanted):
    near = pytest.approx((wanted.x, wanted.y), abs=1e-3)
    return pose is not None and (pose.x, pose.y) == near and pose.floor == wanted.floor


def test_a_change_of_floor_is_retried_until_it_has_worked(nav2):
    nav2.start(nav2.site.maps["low"])
    nav2.connect(DOCK)
    driver, until = nav2.rig.driver, nav2.rig.until
    assert is_at(driver.pose(), DOCK) and not nav2.loads and not nav2.offers
    nav2.result, nav2.obeys = LoadMap.Response.RESULT_INVALID_MAP_METADATA, False
    driver.localise(UPSTAIRS)
    until(lambda: driver.pose() or len(nav2.loads) > 1)
    assert "maps_folder" in driver.awaiting() and not nav2.offers
    nav2.result = 0
    until(lambda: driver.pose() or len(nav2.offers) > 1)
    assert "place it on high" in driver.awaiting()
    nav2.obeys = True
    nav2.rig.ready()
    assert is_at(driver.pose(), UPSTAIRS) and nav2.loads[-1] == str(nav2.site.maps["high"])
    until(lambda: nav2.rig.nav2.clearings)
    nav2.rig.nav2.speed = 4.0
    driver.go([Waypoint(Pose(2, 3, None, "high"), 3.0)])  # through a wall of the floor below
    assert nav2.rig.end().state == "arrived"


def test_a_restarted_executor_leaves_a_localised_robot_alone(nav2):
    nav2.start(nav2.site.maps["high"], (2.0, 4.0))
    nav2.connect(UPSTAIRS)
    assert is_at(nav2.rig.driver.pose(), replace(UPSTAIRS, y=4.0))
    assert not nav2.loads and not nav2.offers


@pytest.mark.parametrize("last", [UPSTAIRS, Pose(4.0, 2.0, 0.0, "twin")], ids=["unlike", "alike"])
def test_a_nav2_that_restarts_on_its_dock_is_put_back_on_the_robots_floor(nav2, last):
    nav2.start(nav2.site.maps["low"])
    nav2.connect(last)
    assert is_at(nav2.rig.driver.pose(), last)
    nav2.offers.clear()
    nav2.start(nav2.site.maps["low"])
    nav2.rig.until(lambda: nav2.offers and is_at(nav2.rig.driver.pose(), last))
    assert len(nav2.loads) == 2 * (last is UPSTAIRS)


def test_check_map_refuses_another_building(nav2, tmp_path):
    write_map(tmp_path, (3, 3, 9, 9))
    nav2.start(tmp_path / "map.yaml")
    nav2.connect(DOCK, ready=False, check_map=True)
    nav2.rig.awaits("is no floor of it")
    assert not nav2.loads and nav2.rig.driver.pose() is None


def test_maps_are_named_as_they_are_on_nav2s_computer(nav2):
    nav2.result = LoadMap.Response.RESULT_UNDEFINED_FAILURE
    nav2.start(nav2.site.maps["low"])
    nav2.connect(UPSTAIRS, ready=False, maps_folder="/maps")
    assert nav2.rig.until(lambda: nav2.loads)[0] == "/maps/high.yaml"


def test_a_floor_that_a_lift_serves_needs_a_map(nav2):
    nav2.site = replace(nav2.site, floors={**nav2.site.floors, "high": None})
    with pytest.raises(InputError, match="high has none"):
        nav2.connect(DOCK)


def test_the_costmap_forgets_a_door_as_the_robot_heads_for_it(rig):  # noqa: F811
    rig.connect()
    rig.driver.go([Waypoint(Pose(4, 0), 4.0), Waypoint(Pose(8, 0), 4.0, Passage("door", "lab"))])
    rig.accepted()
    assert not rig.nav2.clearings
    rig.nav2.speed = 8.0
    assert rig.end().state == "arrived" and rig.nav2.clearings == 1
