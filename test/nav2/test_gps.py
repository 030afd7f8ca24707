"""The driver on a site with a datum, against a scripted navsat_transform."""

import cmath
import math
from dataclasses import replace
from itertools import pairwise

import pytest

pytest.importorskip("nav2_simple_commander", reason="needs Nav2's Python packages")
pytest.importorskip("robot_localization.srv", reason="needs robot_localization")

from nav_msgs.msg import Odometry
from robot_localization.srv import FromLL
from sensor_msgs.msg import NavSatFix, NavSatStatus
from test_nav2_driver import OPEN_FLOOR, rig  # noqa: F401

from tocpur_ros.ros.nav2 import gps
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.geodesy import to_lat_lon, to_x_y
from tocpur_ros.site.model import Datum

CAMPUS = replace(OPEN_FLOOR, datum=Datum(48.4634, -123.3117))


class Navsat:
    """The robot's frame is `factor * site + shift`, in complex numbers."""

    def __init__(self, rig):  # noqa: F811
        self.rig, self.nav2, node = rig, rig.nav2, rig.nav2.node
        self.has_a_datum, self.publishes, self.asked = True, True, 0
        self.status, self.error, self.offset = NavSatStatus.STATUS_FIX, 1.0, 0j
        self.factor, self.shift = cmath.rect(0.9996, 0.7), 0j
        self._fix = node.create_publisher(NavSatFix, "gps/fix", 1)
        self._output = node.create_publisher(Odometry, "odometry/gps", 1)
        node.create_service(FromLL, "fromLL", self._from_ll)
        node.create_timer(0.05, self._publish)

    def on_site(self, point):
        return (complex(*point) - self.shift) / self.factor

    def restart(self, factor):
        """With its origin where the robot stands."""
        at = self.on_site(self.nav2.position)
        self.factor, self.shift, self.nav2.position = factor, -factor * at, (0.0, 0.0)

    def _from_ll(self, request, response):
        self.asked += 1
        if self.has_a_datum:
            at = to_x_y(CAMPUS.datum, request.ll_point.latitude, request.ll_point.longitude)
            point = self.factor * complex(*at) + self.shift
            response.map_point.x, response.map_point.y = point.real, point.imag
        return response

    def _publish(self):
        at, fix = self.on_site(self.nav2.position) + self.offset, NavSatFix()
        fix.latitude, fix.longitude = to_lat_lon(CAMPUS.datum, at.real, at.imag)
        fix.status.status, fix.position_covariance_type = self.status, 2
        fix.position_covariance[[0, 4]] = self.error**2
        self._fix.publish(fix)
        if self.publishes:
            self._output.publish(Odometry())


@pytest.fixture
def navsat(rig, monkeypatch):  # noqa: F811
    monkeypatch.setattr(gps, "ASK_SECONDS", 0.1)
    return Navsat(rig)


def site_point(driver):
    return (pose := driver.pose()) and complex(pose.x, pose.y)


def test_it_asks_only_a_navsat_that_has_a_datum_and_believes_no_zeros(navsat):
    test, navsat.publishes, navsat.has_a_datum = navsat.rig, False, False
    offers = test.offers()
    test.connect(CAMPUS, ready=False, localise_on_dock=True, check_map=True)
    test.awaits("a datum from navsat_transform")
    test.graph.throughout(lambda: not navsat.asked, 0.3)
    navsat.publishes = True
    test.until(lambda: test.driver.pose() or navsat.asked > 6)
    assert test.driver.pose() is None
    navsat.has_a_datum = True
    test.ready()
    assert not offers


def test_goals_and_poses_follow_the_frame_when_it_changes(navsat):
    test, navsat.nav2.position = navsat.rig, (900.0, 300.0)
    test.connect(CAMPUS)
    at = navsat.on_site(navsat.nav2.position)
    assert site_point(test.driver) == pytest.approx(at, abs=0.01)
    test.go((at.real + 9, at.imag, 1.0))
    assert test.accepted().request.pose.pose.orientation.z == pytest.approx(math.sin(0.85), 1e-3)
    navsat.restart(cmath.rect(1.0, -2.0))
    assert test.end().state == "unavailable"
    test.until(lambda: site_point(test.driver) == pytest.approx(at, abs=0.01))
    test.ready()
    navsat.nav2.speed = 20.0
    test.go((at.real + 9, at.imag))
    assert test.end().state == "arrived"
    assert navsat.on_site(navsat.nav2.position) == pytest.approx(at + 9, abs=0.01)
    dock = test.driver.in_its_frame(Pose(at.real, at.imag, 2.0))
    assert (dock.x, dock.y, dock.yaw) == pytest.approx((0, 0, 0), abs=0.01)


def test_a_far_place_is_reached_in_stages_that_shrink_to_fit_the_costmap(navsat):
    test = navsat.rig
    test.connect(CAMPUS)
    test.go((60, 0))
    for count, reach in enumerate((20, 10), 1):
        test.accepted(count)
        assert navsat.on_site(navsat.nav2.targets[-1]) == pytest.approx(reach, abs=0.01)
        navsat.nav2.finish("abort", error_code=204)
    navsat.nav2.speed = 40.0
    assert test.end().state == "arrived"
    goals = [0, *map(navsat.on_site, navsat.nav2.targets[2:])]
    assert all(abs(b - a) < 5.01 and abs(b.imag) < 0.01 for a, b in pairwise(goals))
    navsat.nav2.speed, sent = 0.0, len(navsat.nav2.goals)
    test.go((57, 0))
    test.accepted(sent + 1)
    navsat.nav2.finish("abort", error_code=204)
    assert test.end().state == "unavailable"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"status": NavSatStatus.STATUS_NO_FIX}, "it has none"),
        ({"error": 20.0}, "over 8 m off"),
        ({"offset": 90_000}, "far from the site's datum"),
    ],
)
def test_a_bad_fix_blames_no_way_and_holds_the_robot(navsat, monkeypatch, fault, words):
    test = navsat.rig
    test.connect(CAMPUS)
    test.go((15, 0))
    test.accepted()
    vars(navsat).update(fault)
    test.until(lambda: test.driver._where.doubt)
    navsat.nav2.finish("abort", error_code=105)
    assert test.end().state == "unavailable" and words in test.end().reason
    monkeypatch.setattr(gps, "PATIENCE", 0.3)
    test.awaits(words)
    assert test.driver.pose() is None


def test_with_a_good_fix_the_way_is_blamed_unless_the_place_is_near_enough(navsat):
    test = navsat.rig
    test.connect(CAMPUS)
    for count, (x, state) in enumerate(((-15, "failed"), (-2.5, "arrived")), 1):
        test.until(lambda: not test.driver._where.doubt)
        test.go((x, 0))
        test.accepted(count)
        navsat.nav2.finish("abort", error_code=206)
        assert test.end().state == state
