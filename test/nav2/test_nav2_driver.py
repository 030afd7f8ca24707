import math
from dataclasses import replace

import pytest

pytest.importorskip("nav2_simple_commander", reason="needs Nav2's Python packages")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.action import NavigateThroughPoses, NavigateToPose
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from scripted_nav2 import LATCHED, ScriptedNav2
from spinning import Graph

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Waypoint
from tocpur_ros.ros.display.marker_canvas import map_message
from tocpur_ros.ros.nav2 import driver as nav2_driver
from tocpur_ros.ros.nav2 import initial_pose, whereabouts
from tocpur_ros.ros.nav2.driver import Nav2Driver
from tocpur_ros.ros.parameters import PARAMETERS
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.reading.loading import load_site

OFFICE = load_site(resources.example_site())
DEFAULTS = {parameter.name: parameter.default for parameter in PARAMETERS}
DOCK = Pose(1.0, 2.0)
OPEN_FLOOR = replace(OFFICE, map=None)


class Rig:
    def __init__(self, graph):
        self.graph, self.until = graph, graph.until
        self.nav2 = ScriptedNav2(graph.node("nav2"))
        self.driver = None

    def connect(self, site=OPEN_FLOOR, ready=True, dock=DOCK, **settings):
        options = {key: settings.pop(key) for key in ("namespace", "last_pose") if key in settings}
        node = self.graph.node("executor")
        self.driver = Nav2Driver(node, site, dock, DEFAULTS | settings, **options)
        if ready:
            self.ready()

    def ready(self):
        self.until(lambda: self.driver.awaiting() is None)

    def awaits(self, words):
        self.until(lambda: words in (self.driver.awaiting() or ""))

    def go(self, *points):
        self.driver.go([Waypoint(Pose(*point), 1.0) for point in points])

    def accepted(self, count=1):
        self.until(lambda: self.driver.progress() and len(self.nav2.goals) == count)
        return self.nav2.goals[-1]

    def offers(self):
        offers = []
        self.nav2.node.create_subscription(
            PoseWithCovarianceStamped, "initialpose", offers.append, 1
        )
        return offers

    def end(self):
        self.until(lambda: self.driver.progress().state != "driving")
        return self.driver.progress()


@pytest.fixture
def rig(ros_domain, monkeypatch):
    for wait in ("REST_AFTER_REFUSAL", "POSE_LAG"):
        monkeypatch.setattr(nav2_driver, wait, 0.4)
    monkeypatch.setattr(initial_pose, "LOCALISER_PATIENCE", 0.4)
    monkeypatch.setattr(nav2_driver, "IDLE_POLL", 0.05)
    monkeypatch.setattr(nav2_driver, "BUSY_POLL", 0.0)
    with Graph() as graph:
        yield Rig(graph)


def test_rolls_through_junctions_and_stops_facing_the_yaw(rig):
    rig.connect()
    rig.nav2.speed = 4.0
    rig.go((3, 0), (3, 3), (6, 3, 1.0))
    end = rig.end()
    assert (end.state, end.passed) == ("arrived", 3)
    assert [t for t in rig.nav2.targets if t in ((3, 0), (3, 3), (6, 3))] == [
        (3, 0),
        (3, 3),
        (6, 3),
    ]
    assert {goal.status for goal in rig.nav2.goals[:-1]} == {GoalStatus.STATUS_ABORTED}
    assert 6.7 < end.metres < 9.0
    assert rig.nav2.goals[-1].request.pose.pose.orientation.z == pytest.approx(math.sin(0.5))
    assert rig.driver.pose().x == pytest.approx(6, abs=0.36)


def test_a_rejection_after_a_success_is_no_arrival(rig):
    rig.connect()
    rig.go((2, 0))
    rig.accepted()
    rig.nav2.finish("succeed", at=(2, 0))
    assert rig.end().state == "arrived"
    rig.nav2.accepts = False
    rig.go((2, 0))
    assert (rig.end().state, rig.end().reason) == ("unavailable", "Nav2 rejected the goal")
    assert "rejected" in rig.driver.awaiting()
    rig.ready()


def test_the_success_of_an_earlier_goal_is_no_arrival(rig):
    rig.connect()
    rig.go((2, 0))
    rig.accepted()
    rig.nav2.finish("succeed", at=(2, 0))
    rig.go((2.1, 0))
    rig.accepted(2)
    rig.graph.throughout(lambda: rig.driver.progress().state == "driving", 0.6)


@pytest.mark.parametrize(
    ("state", "reasons"),
    [
        ("failed", {105: "no progress", 208: "there is no path"}),
        ("unavailable", {202: "no transform", 205: "in an obstacle", 207: "out of time"}),
        ("unavailable", {1: "rejected", 2: "not be reached", 4321: "error 4321"}),
    ],
)
def test_an_abort_blames_the_way_or_the_robot(rig, state, reasons):
    rig.connect()
    for count, (code, reason) in enumerate(reasons.items(), 1):
        rig.go((1, 0), (5, 0), (9, 0))
        rig.accepted(count)
        rig.nav2.finish("abort", error_code=code)
        assert (rig.end().state, rig.end().passed) == (state, 1)
        assert reason in rig.end().reason


def test_an_obstacle_just_past_a_corner_is_left_to_nav2(rig):
    rig.connect()
    rig.go((1, 0), (1, 5))
    rig.accepted()
    rig.nav2.finish("abort", error_code=206)
    rig.accepted(2)
    assert rig.nav2.targets == [pytest.approx((1, 0.96)), (1, 5)]


@pytest.mark.parametrize(("recoveries", "state"), [(0, "unavailable"), (6, "failed")])
def test_two_aborts_with_no_code_blame_the_way_only_after_recoveries(rig, recoveries, state):
    rig.connect()
    rig.nav2.recoveries = recoveries
    rig.go((5, 0))
    for count in (1, 2):
        rig.accepted(count)
        rig.graph.throughout(lambda: rig.driver.progress().state == "driving", 0.3)
        rig.nav2.finish("abort")
    assert rig.end().state == state


def test_a_long_leg_outlasts_several_aborts_with_no_code(rig):
    rig.connect()
    rig.go((20, 0))
    for count in (1, 2, 3):
        rig.accepted(count)
        rig.nav2.position = (5 * count, 0)
        rig.until(lambda: rig.driver.pose().x == pytest.approx(rig.nav2.position[0]))
        rig.nav2.finish("abort")
    rig.accepted(4)
    rig.nav2.finish("succeed", at=(20, 0))
    assert rig.end().state == "arrived"


def test_waits_for_a_persons_goal_through_poses(rig):
    rig.nav2.serve_tours()
    rig.connect()
    person = ActionClient(rig.graph.node("person"), NavigateThroughPoses, "navigate_through_poses")
    rig.until(person.server_is_ready)
    person.send_goal_async(NavigateThroughPoses.Goal())
    rig.awaits("another client's goal on /robot1/navigate_through_poses")
    rig.until(lambda: rig.nav2.tour is not None)
    rig.go((5, 0))
    assert (rig.end().state, rig.end().reason) == ("unavailable", "another client sent Nav2 a goal")
    rig.awaits("navigate_through_poses")
    rig.nav2.end_tour()
    rig.ready()


def test_silence_ends_the_leg_and_its_goal(rig):
    rig.connect(nav2_timeout=1.0)
    rig.go((5, 0))
    goal = rig.accepted()
    rig.graph.throughout(lambda: rig.driver.progress().state == "driving", 1.3)
    rig.nav2.talks = False
    assert (rig.end().state, rig.end().reason) == ("unavailable", "Nav2 was silent for 1 s")
    rig.until(lambda: goal.status == GoalStatus.STATUS_CANCELED)


def test_works_again_once_the_server_is_back(rig):
    rig.connect()
    rig.go((2, 0))
    rig.accepted()
    rig.nav2.vanish()
    assert rig.end().state == "unavailable"
    assert "/robot1/navigate_to_pose" in rig.driver.awaiting()
    rig.nav2.start()
    rig.ready()
    rig.nav2.speed = 10.0
    rig.go((2, 0))
    assert rig.end().state == "arrived"


def test_a_goal_cancelled_before_it_is_accepted_still_ends(rig):
    rig.connect()
    rig.go((5, 0))
    rig.driver.cancel()
    goal = rig.accepted()
    rig.until(lambda: goal.status == GoalStatus.STATUS_CANCELED)


def test_a_leg_that_is_extended_pre_empts_its_goal_so_that_the_robot_rolls_on(rig):
    rig.connect()
    rig.go((5, 0))
    old = rig.accepted()
    rig.go((9, 0))
    rig.accepted(2)
    rig.until(lambda: rig.driver.progress() and old.status == GoalStatus.STATUS_ABORTED)
    rig.graph.throughout(lambda: rig.driver.progress().state == "driving", 0.3)


def test_a_new_leg_waits_for_the_old_goal_to_be_cancelled(rig):
    rig.connect()
    rig.go((5, 0))
    old = rig.accepted()
    rig.driver.cancel()
    rig.go((0, 5))
    rig.accepted(2)
    assert old.status == GoalStatus.STATUS_CANCELED


def test_it_waits_too_if_it_hears_that_the_old_goal_runs_only_after_cancelling_it(rig):
    rig.connect()
    rig.nav2.stops = False
    rig.go((5, 0))
    rig.until(lambda: rig.nav2.running)
    rig.driver.cancel()
    rig.go((0, 5))
    rig.until(lambda: rig.driver.progress() and rig.nav2.goals[0].is_cancel_requested)
    rig.graph.throughout(lambda: rig.driver.progress() and len(rig.nav2.goals) == 1, 0.5)
    rig.nav2.stops = True
    rig.accepted(2)


def test_closing_cancels_the_goal(rig):
    rig.connect()
    rig.go((5, 0))
    goal = rig.accepted()
    rig.driver.close()
    rig.until(lambda: goal.status == GoalStatus.STATUS_CANCELED)


def test_yields_to_a_persons_goal_and_never_cancels_it(rig):
    rig.connect()
    rig.go((5, 0))
    rig.accepted()
    person = ActionClient(rig.graph.node("person"), NavigateToPose, "navigate_to_pose")
    rig.until(person.server_is_ready)
    person.send_goal_async(NavigateToPose.Goal())
    assert rig.end().state == "unavailable"
    rig.driver.close()
    rig.connect(ready=False)
    rig.awaits("another client")
    rig.graph.throughout(lambda: rig.nav2.running is rig.nav2.goals[1], 0.6)
    rig.nav2.finish("succeed")
    rig.ready()


@pytest.mark.parametrize(("gap", "state"), [(0.45, "arrived"), (0.7, "failed")])
def test_a_success_counts_only_within_the_visit_radius(rig, gap, state):
    rig.connect()
    rig.go((5, 0))
    rig.accepted()
    rig.nav2.finish("succeed", at=(5 - gap, 0))
    assert rig.end().state == state


def test_a_success_from_the_far_side_of_a_wall_is_no_arrival(rig):
    rig.connect(OFFICE)
    rig.go((10.25, 11.0))
    rig.accepted()
    rig.nav2.finish("succeed", at=(10.55, 11.0))
    assert rig.end().state == "failed"
    assert "far side of a wall" in rig.end().reason


def test_a_robot_whose_pose_stays_inside_a_wall_is_stopped_and_called_lost(rig, monkeypatch):
    monkeypatch.setattr(whereabouts, "LOST_AFTER", 0.5)
    rig.nav2.position = (9.0, 6.5)
    rig.connect(OFFICE)
    rig.go((9.0, 9.0))
    goal = rig.accepted()
    rig.nav2.position = (10.4, 11.0)
    assert (rig.end().state, "lost" in rig.end().reason) == ("unavailable", True)
    rig.until(lambda: goal.status == GoalStatus.STATUS_CANCELED)
    rig.awaits("inside a wall")
    rig.nav2.position = (9.0, 6.5)
    rig.ready()


def test_a_success_for_the_waypoint_before_gets_the_goal_sent_again(rig):
    rig.connect()
    rig.go((3, 0), (6, 0))
    rig.accepted()
    rig.nav2.position = (2.5, 0)
    rig.accepted(2)
    rig.nav2.finish("succeed", at=(3, 0))
    rig.accepted(3)
    assert rig.nav2.targets[-1] == (6, 0)


def test_says_what_it_awaits_and_sets_no_initial_pose(rig):
    rig.nav2.active = rig.nav2.localised = False
    rig.connect(ready=False)
    rig.awaits("from map to base_link on /robot1/tf")
    rig.graph.throughout(lambda: rig.nav2.node.count_publishers("initialpose") == 0, 0.6)
    rig.nav2.localised = True
    rig.awaits("/robot1/navigate_to_pose to become active")
    rig.nav2.active = True
    rig.ready()


@pytest.mark.parametrize("localised", [False, True])
def test_an_initial_pose_goes_only_to_a_lost_robot(rig, localised):
    offers = rig.offers()
    rig.nav2.localised = localised
    rig.connect(ready=False, localise_on_dock=True)
    if localised:
        rig.graph.throughout(lambda: not offers, 1.0)
    else:
        offer = rig.until(lambda: offers)[0].pose
        assert (offer.pose.position.y, offer.covariance[0]) == (2.0, 0.04)


def test_a_pose_that_the_localiser_took_up_only_after_undocking_is_put_right(rig):
    offers = rig.offers()
    rig.nav2.localised = False
    rig.connect(ready=False, localise_on_dock=True)
    rig.until(lambda: offers)
    rig.nav2.position, rig.nav2.localised = (-0.4, 0.0), True
    rig.ready()
    assert offers[-1].pose.pose.position.x == pytest.approx(DOCK.x - 0.4)


def test_an_initial_pose_needs_a_dock(rig):
    with pytest.raises(InputError, match="dock"):
        rig.connect(dock=None, localise_on_dock=True)


def test_simulated_time_still_reaches_the_node(rig):
    node = rig.graph.node("executor")
    node.set_parameters([Parameter("use_sim_time", value=True)])
    Nav2Driver(node, OPEN_FLOOR, DOCK, DEFAULTS)
    ticks, tick = rig.nav2.node.create_publisher(Clock, "/clock", 1), Clock()
    tick.clock.sec = 7
    rig.until(lambda: ticks.publish(tick) or node.get_clock().now().nanoseconds == 7e9)


def test_a_robot_on_another_map_is_held(rig):
    maps = rig.nav2.node.create_publisher(OccupancyGrid, "map", LATCHED)
    rig.connect(OFFICE, check_map=True, ready=False)
    rig.awaits("its map on /robot1/map")
    elsewhere = map_message(OFFICE)
    elsewhere.data.reverse()
    maps.publish(elsewhere)
    rig.awaits("differs")
    maps.publish(map_message(OFFICE))
    rig.ready()
