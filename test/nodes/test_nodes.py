import json
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import BatteryState
from std_srvs.srv import SetBool, Trigger

from tocpur_ros.main import main
from tocpur_ros.ros import executables, messages, topics

EVERYONE = ("planner", "estimator", "robot1", "robot2")


def test_nodes_start_in_any_order_and_a_late_client_gets_the_route(running):
    beats = running.collect(topics.STATUS, messages.read_heartbeat, "robot1")
    said = running.conditions()
    running.settings["on_request"] = True
    running.start("robot1", "robot2")
    running.until(lambda: beats)
    running.start("planner")
    running.until(lambda: "estimator is not running" in said("patrol"))
    running.start("estimator")
    assert running.call(Trigger, "/tocpur/start_round").success
    running.until(lambda: running.journal.rounds_ended() == 1)

    paths = running.collect(topics.ROUTE, lambda path: path, "robot1")
    plans = running.collect(topics.PLAN, lambda plan: plan)
    estimates = running.collect(topics.ESTIMATES, messages.read_estimates)
    running.until(lambda: paths and plans and estimates)
    assert len(paths[0].poses) == len(running.journal.driven(1)[0].walk) == 5
    assert [status.name for status in plans[0].status] == ["plan", "robot1", "robot2"]
    assert estimates[0].includes == 4

    described = running.call(
        DescribeParameters, "/tocpur/planner/describe_parameters", names=["grace"]
    )
    assert described.descriptors[0].description and described.descriptors[0].floating_point_range
    command = [sys.executable, "-m", "tocpur_ros", "status"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "robot2" in shown and "parked" in shown and "16/17 m" in shown
    document = json.loads(subprocess.run([*command, "--json"], capture_output=True).stdout)
    assert "patrol" in [condition["name"] for condition in document["conditions"]]


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_rviz_and_other_programs_are_shown_the_running_fleet(running, mode):
    labels = running.collect(topics.MARKERS, lambda array: " ".join(m.text for m in array.markers))
    states = running.collect(topics.STATE, lambda text: json.loads(text.data))
    running.settings |= {"mode": mode, "speedup": 10.0}
    running.start()
    assert main(["control", "close", "north1", "north2"]) == 0
    running.until(lambda: labels and "robot1" in labels[-1] and "driving" in labels[-1])
    running.until(lambda: states and states[-1]["closures"] and states[-1]["robots"][0]["route"])
    state = states[-1]
    assert state["closures"][0]["ways"] == [["north1", "north2"]]
    manual = (Path(__file__).parents[2] / "docs" / "ros.md").read_text()
    keys = {*state, *state["closures"][0], *state["robots"][0]}
    assert [key for key in keys if f"`{key}`" not in manual.split("### The state")[1]] == []
    assert not running.fleet.ended()


def test_sigkill_of_each_node_and_of_all_in_mid_round_loses_nothing(running):
    running.start()
    for victims in (("planner",), ("estimator",), ("robot1",), EVERYONE):
        running.in_mid_round()
        running.kill(*victims)
        running.start(*victims)
        ended = running.journal.rounds_ended()
        running.until(lambda ended=ended: running.journal.rounds_ended() > ended + 1)
    running.call(Trigger, "/tocpur/recall")
    running.until(lambda: running.journal.latest_round().ended)
    assert running.has_counted_all_once()
    assert not running.fleet.ended()
    for number in range(1, running.journal.rounds_ended()):
        assert all(route.length <= 17 for route in running.journal.driven(number))


def test_the_operator_pauses_withdraws_and_recalls(running):
    beats = running.collect(topics.STATUS, messages.read_heartbeat, "robot1")
    said = running.conditions()
    running.settings["speedup"] = 20.0
    running.start()
    running.until(lambda: beats and beats[-1].on_route and not beats[-1].parked)
    assert running.call(Trigger, "/tocpur/pause").success
    running.until(lambda: not beats[-1].on_route and "paused" in said("patrol"))
    assert not running.call(Trigger, "/tocpur/start_round").success
    held = beats[-1]
    running.until(lambda: beats[-1].beat > held.beat + 2)
    assert beats[-1].used == held.used

    assert running.call(SetBool, "/robot2/enable", data=False).success
    running.call(Trigger, "/tocpur/resume")
    running.until(lambda: running.journal.rounds_ended() >= 2)
    assert [route.robot for route in running.journal.driven(2)] == ["robot1"]
    assert "withdrawn" in said("robot robot2")

    running.call(SetBool, "/robot2/enable", data=True)
    running.call(Trigger, "/tocpur/recall")
    running.until(lambda: said("robot robot1") == said("robot robot2") == "parked")
    battery = running.node.create_publisher(BatteryState, "/robot1/battery_state", 1)
    running.until(
        lambda: battery.publish(BatteryState(percentage=0.1)) or "battery" in said("robot robot1")
    )


def test_status_lists_each_closure_and_what_it_cuts_off_while_all_is_ok(running, capsys):
    said = running.conditions()
    running.settings["on_request"] = True
    running.start()
    for names in (["base", "east1"], ["north2"], ["west2"]):
        assert main(["control", "close", *names]) == 0
    assert "That cuts off east1, east2." in capsys.readouterr().out
    running.until(lambda: "west2" in said("corridors") and said("robot robot2") == "parked")
    running.until(lambda: "east2" in said("patrol") and said("robot robot1") == "parked")

    assert main(["status"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "Closed: the way between base and east1, which cuts off east1, east2" in shown
    assert "Closed: north2" in shown and "Closed: west2" in shown
    assert main(["status", "--json"]) == 0
    assert {c["level"] for c in json.loads(capsys.readouterr().out)["conditions"]} == {"ok"}


CORRIDOR = """\
depot: west
places:
  west: {x: 0, y: 0, serve: false}
  east: {x: 12, y: 0, serve: false}
  desk: {x: -3, y: 3, must_visit: true}
  bin: {x: 15, y: 3, must_visit: true}
edges:
  - {from: west, to: east, narrow: true}
  - [west, desk]
  - [east, bin]
"""
SWAP = """\
robots:
  robot1: {budget: 25, start: desk, end: bin}
  robot2: {budget: 25, start: bin, end: desk}
"""


def test_one_waits_for_another_that_has_died_in_the_corridor_until_it_is_removed(running):
    (running.folder / "site.yaml").write_text(CORRIDOR)
    (running.folder / "fleet.yaml").write_text(SWAP)
    beats = {n: running.collect(topics.STATUS, messages.read_heartbeat, n) for n in EVERYONE[2:]}
    said = running.conditions()
    running.settings |= {"speedup": 5.0, "grace": 600.0}
    running.start()

    def inside():
        return [n for n, heard in beats.items() if heard and 2 < (heard[-1].x or 0) < 10]

    (first,) = running.until(inside)
    (second,) = beats.keys() - {first}
    assert not running.call(Trigger, f"/{first}/removed").success
    running.kill(first)
    running.until(lambda: "silent" in said(f"robot {first}"))
    running.until(lambda: said(f"robot {second}") == f"waits for {first}")
    assert second not in inside()
    assert running.call(Trigger, f"/{first}/removed").success
    running.until(lambda: second in inside())


def test_malformed_messages_are_dropped_and_counted_and_no_node_dies(running):
    said = running.conditions()
    running.start()
    junk = DiagnosticArray(
        status=[DiagnosticStatus(name="heartbeat", values=[KeyValue(key="round", value="nan")])]
    )
    targets = (
        topics.ASSIGNMENT,
        topics.CLEARANCE,
        topics.STATUS,
        topics.ACKNOWLEDGED,
        topics.OBSERVATIONS,
        topics.ESTIMATES,
    )
    publishers = [running.publisher(topic, "robot1") for topic in targets]
    running.until(lambda: running.journal.rounds_ended() >= 1)

    def counted():
        for publisher in publishers:
            publisher.publish(junk)
        running.spin(0.3)
        return all("malformed" in said(f"{name} messages") for name in EVERYONE[:3])

    running.until(counted)
    ended = running.journal.rounds_ended()
    running.until(lambda: running.journal.rounds_ended() > ended + 1)
    assert not running.fleet.ended()


@pytest.mark.parametrize(
    ("node", "arguments", "message"),
    [
        ("planner", ["-p", "grace:=-1"], "grace must be a number from 0"),
        ("estimator", ["-p", "policy:=best"], "policy must be one of auto, paper"),
        ("executor", ["-r", "__ns:=/nobody"], "/nobody is no robot of the fleet"),
        ("estimator", ["-p", "site:=absent.yaml"], "absent.yaml"),
    ],
)
def test_a_node_with_bad_input_says_so_and_exits_with_2(ros_domain, node, arguments, message):
    command = [sys.executable, "-m", executables.__name__, node, "--ros-args", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert message in result.stderr and "Traceback" not in result.stderr


def test_a_planner_without_its_solvers_names_the_missing_step(ros_domain, tmp_path):
    code = "import sys; sys.modules['ortools'] = None\n"
    code += "from tocpur_ros.ros.executables import planner; planner()"
    command = [sys.executable, "-c", code, "--ros-args", "-p", f"state:={tmp_path}"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "come from pip" in result.stderr and "Traceback" not in result.stderr
