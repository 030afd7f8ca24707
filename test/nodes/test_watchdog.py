"""The real planner's ping."""

import sys

import pytest
from watchdogs import SECRET, watchdog

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rcl_interfaces.srv import GetParameters, ListParameters
from std_srvs.srv import Trigger

# In place of the node's own `python -m`, so that a minute passes at once.
HURRIED = (
    "import runpy, sys; from tocpur_ros.base.problems import ping; ping.PING_SECONDS = 0.1\n"
    "del sys.argv[:3]; runpy.run_module(sys.argv[0], run_name='__main__')"
)


def test_a_paused_planner_pings_and_shows_the_url_nowhere(running, monkeypatch):
    log = running.folder / "log"
    with watchdog(monkeypatch) as server, log.open("w") as output:
        running.fleet.environment |= {"TOCPUR_PING_URL": server.url, "no_proxy": "127.0.0.1"}
        server.answering.clear()
        running.start("planner", prefix=(sys.executable, "-c", HURRIED), log=output)
        running.until(lambda: server.paths)
        assert running.call(Trigger, "/tocpur/pause").success  # while the ping hangs
        server.status, before = 500, len(server.paths)
        server.answering.set()
        running.until(lambda: len(server.paths) > before + 2)
        names = running.call(ListParameters, "/tocpur/planner/list_parameters").result.names
        values = running.call(GetParameters, "/tocpur/planner/get_parameters", names=names)
        running.kill("planner")
    assert "it answers with status 500" in log.read_text() and SECRET not in str(values)
    written = [path.read_bytes() for path in running.folder.rglob("*") if path.is_file()]
    assert SECRET.encode() not in b"".join(written)
