"""The `nav2` chargers, against a scripted docking server."""

import math
from dataclasses import replace

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2's messages")

from nav2_msgs.action import DockRobot, UndockRobot
from rclpy.action import ActionServer
from spinning import Graph

from tocpur_ros.robot.interfaces import Outcome
from tocpur_ros.ros.messages import read_pose
from tocpur_ros.ros.nodes.chargers import make_charger
from tocpur_ros.site.fleet import Pose, Robot

ROBOT = Robot("robot1", dock=Pose(2.0, 1.0, 0.0), charger="nav2")
NEARLY_ON_THE_DOCK = Pose(1.9, 1.0, 0.0)


class ScriptedDocking:
    """Like Nav2's, it undocks only from a dock that it has been told of, and has detected."""

    def __init__(self, node):
        self.docks, self.error_code = [], 0
        self._servers = (
            ActionServer(node, DockRobot, "dock_robot", self._dock),
            ActionServer(node, UndockRobot, "undock_robot", self._undock),
        )

    def _dock(self, goal):
        self.docks.append(read_pose(goal.request.dock_pose))
        (goal.abort if self.error_code else goal.succeed)()
        return DockRobot.Result(error_code=self.error_code, error_msg="Nav2's own words")

    def _undock(self, goal):
        (goal.succeed if self.docks and self.error_code != 904 else goal.abort)()
        return UndockRobot.Result()


@pytest.fixture
def graph(ros_domain):
    with Graph() as graph:
        yield graph


@pytest.fixture
def server(graph):
    return ScriptedDocking(graph.node("docking_server"))


def outcome_of(manoeuvre, graph, robot=ROBOT):
    charger = make_charger(graph.node("executor"), robot, "map", lambda: NEARLY_ON_THE_DOCK)
    graph.until(lambda: charger.awaiting() is None)
    getattr(charger, manoeuvre)()
    return graph.until(charger.outcome)


@pytest.mark.parametrize("error_code", [0, 906])
def test_a_fresh_server_is_told_that_the_dock_is_where_the_robot_stands(graph, server, error_code):
    server.error_code = error_code
    assert outcome_of("undock", graph) == Outcome()
    assert server.docks == [NEARLY_ON_THE_DOCK]


def test_a_fresh_server_that_cannot_see_the_dock_needs_a_person(graph, server):
    server.error_code = 904
    assert "by hand" in outcome_of("undock", graph).reason


@pytest.mark.parametrize(
    ("error_code", "words"),
    [(904, "use_external_detection_pose"), (906, "use_battery_status"), (999, "own words")],
)
def test_our_advice_comes_before_the_servers_text(graph, server, error_code, words):
    server.error_code = error_code
    assert words in outcome_of("dock", graph).reason


def test_a_robot_that_docks_backwards_starts_in_front_of_its_dock(graph, server):
    robot = replace(ROBOT, charger="nav2_backwards")
    assert robot.parking_pose == Pose(2.7, 1.0, 0.0)
    assert outcome_of("dock", graph, robot) == Outcome()
    assert abs(server.docks[0].yaw) == pytest.approx(math.pi)
