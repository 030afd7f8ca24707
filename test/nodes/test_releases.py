"""A base and a robot of different releases, one of them played by the test."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.missions import NO_ROUTE, Mission, RouteId
from tocpur_ros.mission.records import PROTOCOL
from tocpur_ros.mission.steps import steps_along
from tocpur_ros.ros import messages, topics

# The first release states no protocol.
other_protocols = pytest.mark.parametrize("stated", [{}, {"protocol": str(PROTOCOL + 1)}])


def pairs(values):
    return [KeyValue(key=key, value=value) for key, value in values.items()]


@other_protocols
def test_a_robot_of_another_protocol_gets_no_work_and_is_named_with_the_fix(running, stated):
    values = pairs({"robot": "robot2", "state": "idle", "parked": "True"} | stated)
    beat = DiagnosticArray(status=[DiagnosticStatus(name="heartbeat", values=values)])
    publisher = running.publisher(topics.STATUS, "robot2")
    running.node.create_timer(0.2, lambda: publisher.publish(beat))
    missions = running.collect(topics.ASSIGNMENT, messages.read_mission, "robot2")
    said = running.conditions()
    running.start("planner", "estimator", "robot1")
    running.until(lambda: "robot2 has another release of tocpur_ros" in said("robot robot2"))
    assert "Install the base's release on every robot" in said("robot robot2")
    running.until(lambda: running.journal.rounds_ended() >= 1)
    assert [route.robot for route in running.journal.driven(1)] == ["robot1"]
    assert not any(mission.steps for mission in missions)
    assert said("planner messages") == "0 dropped"


@other_protocols
def test_an_executor_refuses_the_mission_of_another_protocol_and_says_why(running, stated, capfd):
    beats = running.collect(topics.STATUS, messages.read_heartbeat, "robot1")
    said, publisher = running.conditions(), running.publisher(topics.ASSIGNMENT, "robot1")
    running.start("robot1")
    beat = running.until(lambda: beats)[-1]
    steps, ours = steps_along(("base", "east1", "base"), ["east1"]), RouteId("run", 1)
    mission = Mission(
        "robot1", ours, 1, Purpose.PATROL, 17.0, beat.site_digest, beat.instance, steps
    )
    message = messages.mission_message(mission)
    head = message.status[0]
    head.values = [pair for pair in head.values if pair.key != "protocol"] + pairs(stated)
    publisher.publish(message)
    running.until(lambda: "another release of tocpur_ros. Install" in said("robot1 messages"))
    assert "another release" in capfd.readouterr().err
    heard = len(beats)
    running.until(lambda: len(beats) > heard + 1)
    assert {(beat.route_id, beat.on_route) for beat in beats} == {(NO_ROUTE, False)}

    publisher.publish(messages.mission_message(mission))
    running.until(lambda: beats[-1].route_id == ours and beats[-1].unacknowledged)
