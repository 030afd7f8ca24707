"""The `create3` charger, against a scripted server with iRobot's own message definitions."""

from dataclasses import replace

import pytest

pytest.importorskip("irobot_create_msgs", reason="needs irobot_create_msgs")

from irobot_create_msgs.action import Dock, Undock
from irobot_create_msgs.msg import DockStatus
from patrols import robots, star
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future
from spinning import Graph

from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.missions import Mission, RouteId
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import steps_along
from tocpur_ros.robot.battery import Battery
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.executor import Executor
from tocpur_ros.robot.interfaces import Outcome
from tocpur_ros.robot.logbook import fitted
from tocpur_ros.robot.memory import Memory
from tocpur_ros.ros.nodes.chargers import make_charger
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.site.fleet import Pose

ROBOT = replace(*robots(1, budget=20.0), dock=Pose(0.0, 2.0, 1.57), charger="create3")


class ScriptedCreate3:
    """Like iRobot's simulator, it rejects a goal for what is already so."""

    def __init__(self, node):
        self.node, self.docked, self.accepts, self.goal = node, True, True, None
        self.reports, self.rejections = True, 0
        self._status = node.create_publisher(DockStatus, "dock_status", qos_profile_sensor_data)
        node.create_timer(0.02, self._step)
        self.servers = [self._serve(Dock, "dock", True), self._serve(Undock, "undock", False)]

    def finish(self, how):
        goal, self.goal = self.goal, None
        goal.ending.set_result(how)

    def _serve(self, kind, name, docks):
        async def execute(goal):
            goal.ending, self.goal = Future(executor=self.node.executor), goal
            how = await goal.ending
            self.docked = docks if how == "succeed" else self.docked
            getattr(goal, how)()
            return kind.Result(is_docked=self.docked)

        def judge(_):
            accepted = self.accepts and self.docked != docks
            self.rejections += not accepted
            return GoalResponse.ACCEPT if accepted else GoalResponse.REJECT

        answers = {"goal_callback": judge, "cancel_callback": lambda _: CancelResponse.ACCEPT}
        return ActionServer(self.node, kind, name, execute, **answers)

    def _step(self):
        if self.reports:
            self._status.publish(DockStatus(is_docked=self.docked))
        if self.goal and self.goal.is_cancel_requested:
            self.finish("canceled")


@pytest.fixture
def graph(ros_domain):
    with Graph() as graph:
        yield graph


@pytest.fixture
def create3(graph):
    return ScriptedCreate3(graph.node("create3"))


def connect(graph, name="executor"):
    charger = make_charger(graph.node(name), ROBOT, "map", lambda: None)
    graph.until(lambda: charger.awaiting() is None and charger.is_docked() is not None)
    return charger


def test_it_undocks_and_docks(graph, create3):
    charger = connect(graph)
    for begin, docked in ((charger.undock, False), (charger.dock, True)):
        begin()
        graph.until(lambda: create3.goal)
        assert charger.outcome() is None
        create3.finish("succeed")
        assert (graph.until(charger.outcome), charger.is_docked()) == (Outcome(), docked)


@pytest.mark.parametrize("docked", [True, False])
def test_no_goal_is_sent_for_what_is_already_so_even_before_any_status(graph, create3, docked):
    create3.docked, create3.reports = docked, False
    charger = make_charger(graph.node("executor"), ROBOT, "map", lambda: None)
    graph.until(lambda: charger.awaiting() == "its dock's status on /robot1/dock_status")
    (charger.dock if docked else charger.undock)()
    graph.throughout(lambda: charger.outcome() is None, 0.3)
    create3.reports = True
    assert (graph.until(charger.outcome), create3.rejections) == (Outcome(), 0)


def test_a_rejection_is_a_failure(graph, create3):
    charger = connect(graph)
    create3.accepts = False
    charger.undock()
    assert graph.until(charger.outcome).reason == "/robot1/undock rejected the goal"


@pytest.mark.parametrize(
    ("how", "why"), [("abort", "still docked"), ("canceled", "another client")]
)
def test_a_manoeuvre_that_ends_otherwise_is_a_failure(graph, create3, how, why):
    charger = connect(graph)
    charger.undock()
    graph.until(lambda: create3.goal)
    if how == "abort":
        create3.finish(how)
    else:
        connect(graph, "stranger").cancel()
    assert why in graph.until(charger.outcome).reason


@pytest.mark.parametrize("at_once", [True, False])
def test_a_cancelled_manoeuvre_stops(graph, create3, at_once):
    charger, endings, finish = connect(graph), [], create3.finish
    create3.finish = lambda how: (endings.append(how), finish(how))
    charger.undock()
    graph.until(lambda: at_once or create3.goal)
    charger.cancel()
    assert graph.until(lambda: charger.awaiting() or endings) == ["canceled"]


def test_a_server_that_is_absent_is_named(graph):
    charger = make_charger(graph.node("executor"), ROBOT, "map", lambda: None)
    assert charger.awaiting() == "the action server /robot1/dock"


def test_a_robot_that_is_blind_on_its_dock_undocks_before_it_waits_for_a_pose(graph, create3):
    site, body, now = star(), SimulatedRobot(ROBOT.dock, 1.0), Now(0.0, 0.0)
    body.awaiting = lambda: "its pose" if create3.docked else None
    equipment = Equipment(site, ROBOT, body, body.stay, charger=connect(graph))
    executor = Executor(equipment, Memory(None), fitted(None, site, ROBOT), Battery(), now)
    executor.power.on_reading(0.9, 0.0)
    assert executor.activity[0] == "idle"
    steps = steps_along(("base", "e1", "base"), ["e1"])
    about = (1, Purpose.PATROL, 20.0, site.digest, executor.instance, steps)
    executor.on_mission(Mission(ROBOT.name, RouteId("run", 1), *about))
    graph.until(lambda: executor.advance(0.0, now) or create3.goal)
    assert body.target is None
    create3.finish("succeed")
    graph.until(lambda: executor.advance(0.0, now) or body.target)
