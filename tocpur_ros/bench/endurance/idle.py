"""What an idle executor costs: with the built-in simulator, and on real Nav2 where there is one."""

from __future__ import annotations

import importlib.util
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tocpur_ros import resources
from tocpur_ros.bench.metering import megabytes
from tocpur_ros.command.output import Row
from tocpur_ros.ros.launching.discovery import for_many_processes
from tocpur_ros.ros.launching.local_fleet import LocalFleet
from tocpur_ros.ros.launching.processes import fleet_processes
from tocpur_ros.terminal import say

SETTLE_SECONDS, IDLE_SECONDS, STOP_SECONDS = 8.0, 20.0, 30.0
BARE_NODE = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('bare'))"
ON_REQUEST = "/tocpur/planner: {ros__parameters: {on_request: true}}"


def idle_executors(fleet: LocalFleet, folder: Path) -> list[Row]:
    """Rows of an idle executor's processor and memory use, beside a bare node's."""
    rows = _builtin(fleet, folder)
    if _loopback_can_launch():
        return rows + _on_nav2(fleet, folder)
    say("Left out the executor on Nav2, which needs a colcon build and nav2_loopback_sim.")
    return rows


def _builtin(fleet: LocalFleet, folder: Path) -> list[Row]:
    example = (resources.example_site(), resources.example_fleet(), folder)
    with fleet:
        fleet.start(fleet_processes(*example, simulated=True, settings={"on_request": True}))
        return _beside_a_bare_node(fleet, {"executor": fleet.children["robot1"].pid}, "bare rclpy")


def _loopback_can_launch() -> bool:
    if importlib.util.find_spec("ros2launch") is None:
        return False
    from tocpur_ros.ros.launching.supervision import is_installed

    return is_installed("tocpur_ros") and is_installed("nav2_loopback_sim")


def _on_nav2(fleet: LocalFleet, folder: Path) -> list[Row]:
    from tocpur_ros.ros.watcher import watch_conditions

    (folder / "parameters.yaml").write_text(ON_REQUEST)
    command = ["ros2", "launch", "tocpur_ros", "fleet.launch.py", "sim:=loopback", "rviz:=false"]
    command += [f"state:={folder / 'nav2'}", f"params_file:={folder / 'parameters.yaml'}"]
    fleet.environment |= for_many_processes()
    launch = fleet.children["launch"] = subprocess.Popen(
        command, env=fleet.environment, stdin=subprocess.DEVNULL, stdout=sys.stderr
    )
    try:
        with watch_conditions(fleet.domain) as listen:
            while sum(condition.message == "parked" for condition in listen(1.0)) < 3:
                fleet.require_alive()
        executor = _child(launch.pid, "/executor", "__ns:=/robot1")
        return _beside_a_bare_node(fleet, {"executor on Nav2": executor}, "bare rclpy beside Nav2")
    finally:
        launch.send_signal(signal.SIGINT)  # on SIGTERM it would leave its nodes running
        with suppress(subprocess.TimeoutExpired):
            launch.wait(STOP_SECONDS)


def _child(parent: int, *words: str) -> int:
    """The child whose command has all these words."""
    for task in Path(f"/proc/{parent}/task").iterdir():
        for pid in (task / "children").read_text().split():
            if all(word in Path(f"/proc/{pid}/cmdline").read_text() for word in words):
                return int(pid)
    raise ProcessLookupError(words)


def _beside_a_bare_node(fleet: LocalFleet, measured: Mapping[str, int], peer: str) -> list[Row]:
    """A node that does nothing at all shows what rclpy and DDS themselves cost."""
    fleet.children["bare"] = subprocess.Popen(
        [sys.executable, "-c", BARE_NODE], env=fleet.environment, stderr=subprocess.DEVNULL
    )
    pids = {**measured, peer: fleet.children["bare"].pid}
    time.sleep(SETTLE_SECONDS)
    before = {name: _processor_seconds(pid) for name, pid in pids.items()}
    time.sleep(IDLE_SECONDS)
    fleet.require_alive()
    return [
        {
            "process": name,
            "% of a core": round(100 * (_processor_seconds(pid) - before[name]) / IDLE_SECONDS, 2),
            "MB": megabytes(pid),
        }
        for name, pid in pids.items()
    ]


def _processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
