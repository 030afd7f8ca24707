"""How long a restart takes after a long history, beside a one-round history and a bare node."""

from __future__ import annotations

import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from tocpur_ros import resources
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.command.output import Row, progress
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.ros.launching.local_fleet import LocalFleet
from tocpur_ros.ros.launching.processes import Process, fleet_processes
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.simulation import simulate
from tocpur_ros.site.reading.fleet_file import load_fleet
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.terminal import say

REPEATS = 5
POLL_SECONDS = 0.02
# It loads the planner's libraries, hears one robot, and does nothing else.
BARE_PLANNER = """
import os, rclpy, tocpur_ros.planning.compiled
from diagnostic_msgs.msg import DiagnosticArray
from ortools.sat.python import cp_model
rclpy.init()
node = rclpy.create_node("bare")
node.create_subscription(DiagnosticArray, "/robot1/patrol_status", lambda _: os._exit(0), 1)
rclpy.spin(node)
"""


def restarts(longest: int, fleet: LocalFleet, folder: Path) -> list[Row]:
    """Rows of median restart times, after one round and after `longest` rounds."""
    rows: list[Row] = []
    for rounds in (1, longest):
        state = folder / str(rounds)
        _make_history(state, rounds)
        runs = [_restart(fleet, state) for _ in range(REPEATS)]
        medians = {key: round(median(run[key] for run in runs), 2) for key in runs[0]}
        rows.append({"rounds before": rounds, **medians})
    return rows


def _make_history(state: Path, rounds: int) -> None:
    site = load_site(resources.example_site())
    robots = load_fleet(resources.example_fleet(), site)
    growth, patrol = make_growth("paper", site, 0), PatrolSettings(rounds=rounds)
    with progress("Making a history", rounds) as step:
        simulate(Scenario(site, robots, growth, patrol, SolverSettings("greedy")), state, say, step)


def _restart(fleet: LocalFleet, state: Path) -> dict[str, float]:
    """Start everything; then kill the base and start it again; then a bare node in its place."""
    example = (resources.example_site(), resources.example_fleet(), state)
    everyone = fleet_processes(*example, simulated=True, settings={"speedup": 1e6})
    base = [process for process in everyone if process.executable != "executor"]
    seconds = {}
    with fleet:
        for name, processes in (("all five", everyone), ("base alone", base)):
            seconds[f"{name}, resumed"], seconds[f"{name}, seconds"] = _start(
                fleet, processes, state
            )
            for child in (fleet.children.pop(process.name) for process in base):
                child.kill()
                child.wait()
        began = time.monotonic()
        subprocess.run([sys.executable, "-c", BARE_PLANNER], env=fleet.environment, check=True)
        return seconds | {"bare node, seconds": time.monotonic() - began}


def _start(fleet: LocalFleet, processes: list[Process], state: Path) -> tuple[float, float]:
    """Seconds until the planner has the whole history's estimates, and until its next plan."""
    log = state / "nodes.log"
    with closing(Journal.read(state)) as journal, log.open("a") as written:
        latest, logged, began = journal.latest_round(), written.tell(), time.monotonic()
        assert latest is not None
        fleet.start(processes, log=written)
        while b"Resumed at round" not in log.read_bytes()[logged:]:
            _pause(fleet)
        resumed = time.monotonic() - began
        while journal.first_plan(latest.moment.round + 1) is None:
            _pause(fleet)
        return resumed, time.monotonic() - began


def _pause(fleet: LocalFleet) -> None:
    fleet.require_alive()
    time.sleep(POLL_SECONDS)
