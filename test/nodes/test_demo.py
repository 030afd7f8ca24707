import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from itertools import pairwise
from pathlib import Path

import pytest
from running import wait_until

from tocpur_ros.main import main
from tocpur_ros.sim.world import World

GROWTH = {
    "east1": [0.1, 0.4, 0.2, 0.3],
    "east2": [0.9, 0.7, 0.8, 0.6],
    "north1": [0.3, 0.0, 0.5, 0.1],
    "north2": [0.2, 0.2, 0.1, 0.4],
    "west1": [1.5, 0.5, 2.5, 1.0],
    "west2": [0.6, 0.3, 0.9, 0.2],
}


def tocpur(command, running, *more):
    files = [running.folder / "site.yaml", "--fleet", running.folder / "fleet.yaml"]
    return [sys.executable, "-m", "tocpur_ros", command, *map(str, (*files, *more))]


@contextmanager
def patrolling(running, *more):
    command = tocpur("demo", running, "--state", running.state, "--speedup", 50, *more)
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as demo:
        try:
            wait_until(running.journal.last_observation)
            pids = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
            yield demo, {Path(f"/proc/{pid}/cmdline").read_text(): int(pid) for pid in pids}
        finally:
            demo.kill()


def test_the_nodes_and_simulate_agree_with_the_papers_formulas(running):
    table = running.folder / "growth.csv"
    rows = [GROWTH, *zip(*GROWTH.values(), strict=True)]
    table.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    options = ("--rounds", 4, "--policy", "paper", "--growth", table, "--work-limit", 1, "--json")
    nodes = json.loads(subprocess.check_output(tocpur("demo", running, *options, "--speedup", 300)))
    assert nodes == json.loads(subprocess.check_output(tocpur("simulate", running, *options)))

    cost, last = 0.0, dict.fromkeys(GROWTH, 0)
    for result in nodes["rounds"]:
        last |= {place: result["round"] for route in result["routes"] for place in route["serves"]}
        cost += sum(sum(GROWTH[place][last[place] : result["round"]]) for place in GROWTH)
    assert nodes["cost"] == pytest.approx(cost) and cost > 0
    assert nodes["rates"] == pytest.approx({p: sum(GROWTH[p][:t]) / t for p, t in last.items()})


def test_a_continuous_patrol_needs_no_budgets_and_learns_on_the_way(running):
    site = running.folder / "site.yaml"
    command = [sys.executable, "-m", "tocpur_ros", "demo", site, "--mode", "continuous", "--json"]
    # On a first run, compiling the solver would outlast the period.
    assert (
        main(["simulate", str(site), "--mode", "continuous", "--robots", "2", "--rounds", "1"]) == 0
    )
    result = json.loads(subprocess.check_output([*command, "--robots", "2", "--rounds", "1"]))
    assert result["rates"].keys() == GROWTH.keys()
    assert all(place["last_served"] for place in result["idleness"]["places"])


def test_rounds_keep_their_period_and_rates_are_per_growth_period(running):
    rates = {place: amounts[0] for place, amounts in GROWTH.items()}
    table = running.folder / "growth.csv"
    table.write_text("".join(",".join(map(str, row)) + "\n" for row in (rates, rates.values())))
    (running.folder / "fleet.yaml").write_text("robots: {robot1: {budget: 50}}")
    options = ("--rounds", 4, "--period", 3, "--growth-period", 12, "--growth", table, "--json")
    more = ("--speedup", 300, "--solver", "greedy", "--policy", "paper", "--state", running.state)
    result = json.loads(subprocess.check_output(tocpur("demo", running, *options, *more)))
    assert result["rates"] == pytest.approx(rates, rel=0.2)
    starts = [start for (start,) in running.journal.execute("SELECT started FROM rounds")]
    assert min(later - start for start, later in pairwise(starts)) > 2.9


OWN_SERVICE = """\
robots:
  robot1: {budget: 50, service: {class: "gauge.py:Gauge"}}
"""


@pytest.mark.parametrize("mode", ["rounds", "continuous"])
def test_with_a_users_own_service_no_simulated_figure_is_reported(running, mode):
    (running.folder / "fleet.yaml").write_text(OWN_SERVICE)
    (running.folder / "gauge.py").write_text("class Gauge:\n  def serve(self, _): return 7.0\n")
    options = ("--mode", mode, "--state", running.state, "--solver", "greedy", "--rounds", 2)
    command = tocpur("demo", running, *options, "--speedup", 100)
    shown = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
    assert "Your own service runs on robot1" in shown and "learned" in shown
    assert not re.search(r"backlog left|Cost up to|rates off by|learned\W+true", shown)
    assert {amount for *_, amount, _ in running.journal.services_after(0)} == {7.0}

    result = json.loads(subprocess.check_output([*command, "--json"]))
    assert [part["cost"] for part in (result, *result["rounds"])] == [None] * 3
    with closing(World.read(running.state)) as world:  # from which the report takes its truth
        assert world.backlog() == {} and world.cost(1) is None


def test_ctrl_c_leaves_no_process_behind(running):
    with patrolling(running, "--rounds", 1000) as (demo, nodes):
        demo.send_signal(signal.SIGINT)
        _, errors = demo.communicate(timeout=30)
    assert demo.returncode == 130 and "Traceback" not in errors
    assert len(nodes) == 4
    assert not any(Path(f"/proc/{pid}").exists() for pid in nodes.values())


def test_a_crashed_executor_is_named_and_the_demo_carries_on(running):
    with patrolling(running, "--rounds", 3, "--json") as (demo, nodes):
        os.kill(next(pid for line, pid in nodes.items() if "__ns:=/robot2" in line), signal.SIGKILL)
        output, errors = demo.communicate(timeout=90)
    assert demo.returncode == 0
    assert "The executor of robot2 was killed by signal 9" in errors
    assert [route["robot"] for route in json.loads(output)["rounds"][2]["routes"]] == ["robot1"]


def test_a_crashed_planner_is_named_and_a_second_base_is_refused(running):
    with patrolling(running, "--rounds", 1000) as (demo, nodes):
        second = subprocess.run(
            tocpur("demo", running, "--state", running.state), capture_output=True
        )
        os.kill(
            next(
                pid
                for line, pid in nodes.items()
                if "executables planner" in line.replace("\0", " ")
            ),
            signal.SIGKILL,
        )
        _, errors = demo.communicate(timeout=30)
    assert second.returncode == 2 and b"already running" in second.stderr
    assert demo.returncode == 1 and "The planner was killed" in errors
