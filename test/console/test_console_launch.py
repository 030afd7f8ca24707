"""The console and the alerts file among the launch's arguments, and the page's files in a build."""

import json
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from console_cases import ask, wait_until

from launching.conftest import Launch, workspace, workspace_environment  # noqa: F401
from tocpur_ros import resources
from tocpur_ros.ros.launching.options import Options
from tocpur_ros.ros.launching.processes import fleet_processes


def test_only_the_base_serves_the_console_and_only_if_asked():
    given = [{}, {"console": "true"}, {"console": "true", "role": "robot1"}]
    assert [Options.parse(arguments).console for arguments in given] == [False, True, False]


def test_the_alerts_file_goes_to_the_planner_alone(tmp_path):
    settings = Options.parse({"alerts": "alerts.txt"}).settings
    files = (resources.example_site(), resources.example_fleet(), tmp_path)
    processes = fleet_processes(*files, simulated=True, settings=settings)
    given = {p.name: p.parameters["alerts"] for p in processes if "alerts" in p.parameters}
    assert given == {"planner": str(Path.cwd() / "alerts.txt")}


@pytest.mark.stack
@pytest.mark.usefixtures("workspace")
def test_a_colcon_build_serves_the_page_and_logs_no_token(tmp_path, monkeypatch):
    monkeypatch.delenv("TOCPUR_TOKEN", raising=False)
    command = ["ros2", "launch", "tocpur_ros", "fleet.launch.py", "sim:=builtin", "console:=true"]
    launch = Launch(command, tmp_path / "screen")

    def links():
        assert launch.process.poll() is None, launch.output
        return re.findall(r"127.0.0.1:(\d+)/\?token=([\w-]+)\n", launch.output)

    try:
        port, token = wait_until(links)[0]
        console = SimpleNamespace(port=int(port), token=token)
        assert b"All is well" in ask(console, "/")[2]
        wait_until(lambda: json.loads(ask(console, "/api/state")[2])["live"])
        assert b"office: patrol report" in ask(console, "/report")[2]
        launch.signal("console", signal.SIGKILL)
        assert wait_until(lambda: links()[1:]) == [(port, token)]
    finally:
        launch.stop()
    logs = [path.read_text() for path in (tmp_path / "ros_home").rglob("*.log")]
    assert "The console is at" in "".join(logs) and token not in "".join(logs)
