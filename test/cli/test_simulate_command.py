import json
import subprocess
import sys

import pytest
from patrols import STAR

from tocpur_ros.cli import demo
from tocpur_ros.main import main


@pytest.fixture
def tocpur(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(STAR)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as error:
            status = error.code
        return status, *capsys.readouterr()

    return run


def test_json_has_the_designs_keys(tocpur):
    status, output, _ = tocpur("simulate --rounds 3 --json --budget 16 --robots 2 site.yaml")
    document = json.loads(output)
    assert status == 0 and len(document["rates"]) == 6
    assert document["cost"] == pytest.approx(sum(result["cost"] for result in document["rounds"]))
    assert [result["round"] for result in document["rounds"]] == [1, 2, 3]
    assert document["rounds"][0]["routes"][0].keys() == {"robot", "walk", "serves", "length"}


@pytest.mark.parametrize("service", ["visit", "simulated"])
def test_rates_are_shown_only_if_a_robot_measures(tocpur, tmp_path, service):
    (tmp_path / "fleet.yaml").write_text(f"robots: {{ada: {{budget: 16, service: {service}}}}}")
    _, output, _ = tocpur("simulate site.yaml --fleet fleet.yaml --rounds 1")
    assert "Cost" in output and ("learned" in output) == (service == "simulated")


def test_rounds_count_from_one_when_resuming(tocpur):
    line = "simulate site.yaml --robots 2 --budget 16 --state state --json --rounds"
    first = json.loads(tocpur(f"{line} 2")[1])["rounds"]
    resumed = json.loads(tocpur(f"{line} 5")[1])["rounds"]
    assert (len(resumed), resumed[:2]) == (5, first)


def test_places_out_of_reach_are_listed_and_missed_must_visits_give_status_3(tocpur):
    status, output, errors = tocpur("simulate site.yaml --robots 1 --budget 9 --rounds 2")
    assert status == 3 and "Cost up to round 2" in output
    assert "Out of reach: east2, north2, west2" in errors
    assert "could not always be served: east2" in errors


def test_a_max_gap_that_cannot_be_kept_is_named(tocpur, tmp_path):
    (tmp_path / "site.yaml").write_text(STAR.replace("{x: 0, y: 8}", "{x: 0, y: 8, max_gap: 2}"))
    line = "simulate site.yaml --budget 16 --rounds 6 --robots"
    assert "north2 waited up to 7 rounds, past its max_gap of 2" in tocpur(f"{line} 1")[2]
    assert "max_gap" not in tocpur(f"{line} 2")[2]


def test_a_fleet_that_can_reach_nothing_still_ends(tocpur):
    _, output, _ = tocpur("simulate site.yaml --robots 1 --budget 0 --rounds 3 --json")
    costs = [result["cost"] for result in json.loads(output)["rounds"]]
    assert 0 < costs[0] < costs[1] < costs[2]


def test_more_robots_cost_less_and_wait_less(tocpur, tmp_path):
    line = "simulate site.yaml --robots 1 2 3 --budget 16 --rounds 6 --json --picture sizes.png"
    sizes = json.loads(tocpur(line)[1])["sizes"]
    assert sizes[0]["cost"] > sizes[1]["cost"] > sizes[2]["cost"] == 0
    assert (sizes[0]["longest_wait"], sizes[2]["longest_wait"]) == (7, 1)
    assert (tmp_path / "sizes.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_says_so_and_simulates_where_there_is_no_ros(tocpur, monkeypatch):
    monkeypatch.setattr(demo, "ros_is_installed", lambda: False)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    status, output, errors = tocpur("demo --rounds 2")
    assert status == 0 and "ROS 2 is not installed" in errors
    assert "Round 2" in output and "robot3" in output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate absent.yaml --robots 1 --budget 5", "absent.yaml"),
        ("simulate site.yaml --robots 1 --budget -5", "0 or more"),
        ("simulate site.yaml --robots 1", "Name the fleet"),
        ("simulate site.yaml --robots 1 --budget 5 --growth lumpy", "lumpy"),
        ("simulate site.yaml --robots 1 --budget 5 --state site.yaml", "Name a folder"),
        ("simulate site.yaml --robots 1 --budget 5 --depot roof", "roof"),
        ("simulate site.yaml --robots 1 2 --budget 5 --state here", "one fleet size"),
    ],
)
def test_bad_input_gives_status_2_and_a_message(tocpur, line, message):
    status, output, errors = tocpur(line)
    assert (status, output) == (2, "") and message in errors


def test_resuming_with_another_seed_says_that_the_truth_changes(tmp_path, capsys):
    said = []
    for rounds, seed in (("1", "0"), ("2", "0"), ("3", "7")):
        options = ["--rounds", rounds, "--seed", seed, "--state", str(tmp_path)]
        assert main(["simulate", "--solver", "greedy", *options]) == 0
        said.append("true rates change" in capsys.readouterr().err)
    assert said == [False, False, True]


def test_a_reader_that_leaves_is_no_fault():
    command = [
        sys.executable,
        "-m",
        "tocpur_ros",
        "simulate",
        "--rounds",
        "1",
        "--solver",
        "greedy",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        child.stdout.close()
    assert child.returncode == 0
