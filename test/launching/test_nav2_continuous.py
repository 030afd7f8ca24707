"""A continuous patrol through `ros2 launch`, on real Nav2."""

import signal
import time

import pytest

pytest.importorskip("nav2_msgs", reason="needs Nav2")

from launching.witness import FLEET, SITE, Witness, fleet_launch, process_ids

pytestmark = pytest.mark.stack

SECONDS = 600


def test_three_robots_patrol_for_ten_minutes_and_two_carry_on_when_one_is_killed(launch, graph):
    services = []
    witness = Witness(graph, on_service=lambda o: services.append((o.robot, o.place)))
    run = launch(fleet_launch(sim="loopback", mode="continuous"))
    graph.until(lambda: {robot for robot, _ in services} == {robot.name for robot in FLEET}, 400)
    end = time.monotonic() + SECONDS
    graph.throughout(lambda: run.process.poll() is None, SECONDS / 2)
    assert {place for _, place in services} == set(SITE.servable)
    assert {route.purpose for route in witness.routes.values()} == {"stint"}
    assert not witness.misses()

    # The launch starts it again, so its successor is frozen before it can speak.
    run.signal("robot2", signal.SIGKILL)
    graph.until(lambda: len(process_ids(run.output, "robot2")) > 1, 30)
    run.signal("robot2", signal.SIGSTOP)
    try:
        graph.until(lambda: "silent" in witness.conditions["robot robot2"], 30)
        services.clear()
        graph.throughout(lambda: run.process.poll() is None, end - time.monotonic())
        assert {robot for robot, _ in services} == {"robot1", "robot3"}
        # The dead robot may shut a room or two off.
        graph.until(lambda: len({place for _, place in services}) >= len(SITE.servable) - 3, 300)
        print(len(services), witness.misses(), witness.conditions)
    finally:
        run.signal("robot2", signal.SIGCONT)
    graph.until(lambda: any(robot == "robot2" for robot, _ in services), 200)
