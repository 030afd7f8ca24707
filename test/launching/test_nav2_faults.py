"""The real nodes through `ros2 launch`, against a Nav2 that is absent, killed or walled in."""

import signal
from dataclasses import replace

import pytest
from PIL import Image, ImageDraw

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.qos import qos_profile_action_status_default
from std_srvs.srv import Trigger

from launching.witness import FLEET, SITE, Witness, fleet_launch, robot_launch
from nav2.scripted_nav2 import ScriptedNav2
from tocpur_ros import resources
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.site.reading.site_file import write_site

pytestmark = pytest.mark.stack

ROBOT = replace(FLEET[0], speed=0.5, budget=40.0)
START = 180  # seconds
WORKING = ("server_room", "office_102")


@pytest.fixture
def patrol(launch, tmp_path):
    """Launches one robot's patrol of two rooms."""
    places = {
        name: replace(place, serve=name in WORKING, must_visit=name in WORKING)
        for name, place in SITE.places.items()
    }
    write_site(replace(SITE, places=places), tmp_path / "site.yaml")
    write_fleet((ROBOT,), tmp_path / "fleet.yaml")
    (tmp_path / "params.yaml").write_text("/**: {ros__parameters: {localise_on_dock: true}}")
    arguments = {"site": "site.yaml", "fleet": "fleet.yaml", "params_file": "params.yaml"}
    return lambda **more: launch(fleet_launch(**arguments, **more))


def watch_goals(graph):
    goals = {}

    def note(message):
        goals.update({bytes(s.goal_info.goal_id.uuid): s.status for s in message.status_list})

    topic, qos = "navigate_to_pose/_action/status", qos_profile_action_status_default
    graph.node("goals").create_subscription(GoalStatusArray, topic, note, qos)
    return goals


def under_way(graph, witness):
    graph.until(lambda: witness.driven[ROBOT.name, 1] > 1.5, START)


def test_a_robot_with_no_nav2_is_named_and_the_others_patrol(launch, graph, tmp_path):
    for robot in (FLEET[0], FLEET[2]):
        ScriptedNav2(graph.node("nav2", robot.name), (robot.dock.x, robot.dock.y), speed=3.0)
    witness = Witness(graph)
    (tmp_path / "params.yaml").write_text("/tocpur/planner: {ros__parameters: {muster: 5}}")
    run = launch(fleet_launch(site=resources.example_site(), rounds=1, params_file="params.yaml",
                              fleet=resources.example_fleet()))  # fmt: skip
    graph.until(lambda: run.process.poll() is not None, START)
    assert run.process.returncode == 0
    assert {o.robot for o in witness.observations.values() if o.served} == {"robot1", "robot3"}
    assert "/robot2/navigate_to_pose" in witness.conditions["robot robot2"]
    assert "/robot2/navigate_to_pose" in run.output


def test_one_robot_with_no_namespace_completes_a_round(launch, graph, tmp_path):
    write_fleet((replace(ROBOT, name="ada", namespace="/"),), tmp_path / "fleet.yaml")
    nav2 = ScriptedNav2(graph.node("nav2", ""), (ROBOT.dock.x, ROBOT.dock.y), speed=1.5)
    witness = Witness(graph, [])
    run = launch(fleet_launch(site=resources.example_site(), fleet="fleet.yaml", rounds=1))
    graph.until(lambda: run.process.poll() is not None, START)
    assert run.process.returncode == 0
    assert nav2.goals and witness.observations and not witness.misses()


def test_in_a_long_goal_it_keeps_its_heartbeat_and_obeys_a_pause(patrol, graph):
    nav2 = ScriptedNav2(graph.node("nav2"), (ROBOT.dock.x, ROBOT.dock.y))
    witness = Witness(graph, [ROBOT])
    pause = witness.node.create_client(Trigger, "/tocpur/pause")
    patrol(role="base")
    patrol(role=ROBOT.name)
    goal = graph.until(lambda: pause.service_is_ready() and nav2.running, START)
    beats = witness.beat_count[ROBOT.name]
    graph.throughout(lambda: nav2.running is goal, 4)
    assert witness.beat_count[ROBOT.name] >= beats + 4
    pause.call_async(Trigger.Request())
    graph.until(lambda: goal.status == GoalStatus.STATUS_CANCELED, 1.0)


def test_a_robot_on_another_map_does_not_move(launch, graph, tmp_path):
    witness, goals = Witness(graph), watch_goals(graph)
    launch(robot_launch(ROBOT, edited_map(tmp_path, lambda image: image.rotate(180))))
    launch(fleet_launch())
    graph.until(lambda: "differs" in witness.conditions.get("robot robot1", ""), START)
    graph.throughout(lambda: not goals, 3)


def test_it_rolls_through_junctions_and_faces_the_yaw(launch, patrol, graph):
    facing, slow = {}, []
    witness = Witness(graph, [ROBOT], lambda o: facing.update({o.place: witness.yaws[o.robot]}))
    launch(robot_launch(ROBOT))
    run = patrol(rounds=1)
    under_way(graph, witness)
    # It may pivot towards its dock as soon as the depot is within `pass_radius`.
    stops = {ROBOT.dock: 1.0, SITE.places[SITE.depot]: 1.3} | {SITE.places[p]: 1.0 for p in WORKING}

    def done():
        if witness.speeds[ROBOT.name] < 0.1 and all(
            witness.away_from(ROBOT.name, stop) > radius for stop, radius in stops.items()
        ):
            slow.append(witness.poses[ROBOT.name])
        return run.process.poll() is not None

    graph.until(done, START)
    assert not set(slow)
    assert facing["server_room"] == pytest.approx(SITE.places["server_room"].yaw, abs=0.3)


def test_nav2_killed_in_mid_goal(launch, patrol, graph):
    witness = Witness(graph, [ROBOT])
    stack, run = launch(robot_launch(ROBOT)), patrol(rounds=1)
    under_way(graph, witness)
    stack.signal("robot1.bt_navigator", signal.SIGKILL)
    graph.until(lambda: witness.state(ROBOT.name) == "waiting", 30)
    beats = witness.beat_count[ROBOT.name]
    graph.until(lambda: "/robot1/navigate_to_pose" in witness.beats[ROBOT.name].detail)
    graph.until(lambda: witness.beat_count[ROBOT.name] > beats + 4)
    assert not witness.served()

    launch([*robot_launch(ROBOT), "only:=bt_navigator"])
    graph.until(lambda: run.process.poll() is not None, START)
    assert run.process.returncode == 0
    assert sorted(witness.served()) == sorted(WORKING)


def test_a_goal_that_cannot_be_reached(launch, patrol, graph, tmp_path):
    def close_the_server_room(image):
        ImageDraw.Draw(image).line([(108, 110), (156, 110)], fill=0, width=3)
        return image

    witness = Witness(graph, [ROBOT])
    launch(robot_launch(ROBOT, edited_map(tmp_path, close_the_server_room)))
    run = patrol(rounds=1)
    graph.until(lambda: run.process.poll() is not None, 2 * START)
    assert run.process.returncode == 0
    assert witness.served() == ["office_102"]
    assert "not reached" in witness.misses()["server_room"]
    assert ("north_2", "server_room") in witness.beats[ROBOT.name].blocked
    assert witness.away_from(ROBOT.name, ROBOT.dock) < 0.4


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_goal_outlives_its_executor(launch, patrol, graph, number):
    """A stopped executor cancels its goal. A killed one's successor does, before all else."""
    witness, goals = Witness(graph, [ROBOT]), watch_goals(graph)
    launch(robot_launch(replace(ROBOT, speed=0.05)))
    run = patrol()
    graph.until(lambda: witness.driven[ROBOT.name, 1] > 0.5, START)
    (goal,) = (goal for goal, status in goals.items() if status == GoalStatus.STATUS_EXECUTING)
    run.signal(ROBOT.name, number)
    graph.until(
        lambda: goals[goal] != GoalStatus.STATUS_EXECUTING, 1 if number == signal.SIGTERM else 60
    )
    graph.until(lambda: goals[goal] == GoalStatus.STATUS_CANCELED)


def edited_map(folder, edit):
    with Image.open(SITE.map.with_suffix(".png")) as image:
        edit(image.convert("L")).save(folder / "edited.png")
    path = folder / "edited.yaml"
    path.write_text(SITE.map.read_text().replace("office_map.png", "edited.png"))
    return path
