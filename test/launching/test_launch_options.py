import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.options import ARGUMENTS, Options
from tocpur_ros.site.model import Place
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.site_file import write_site


def test_only_what_was_given_overrides_the_parameter_file():
    assert Options.parse({}).settings == {}
    given = {"rounds": "3", "solver": "greedy", "depot": "007"}
    assert Options.parse(given).settings == {"rounds": 3, "solver": "greedy", "depot": "007"}


@pytest.mark.parametrize(
    ("given", "rviz"),
    [({}, None), ({"headless": "True"}, False), ({"role": "robot1"}, False), ({"rviz": "1"}, True)],
)
def test_rviz_opens_unasked_only_at_a_base_with_a_display(monkeypatch, given, rviz):
    monkeypatch.setenv("DISPLAY", ":0")
    assert Options.parse(given).rviz is rviz


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"sim": "webots"}, "none, builtin, loopback, gazebo"),
        ({"rounds": "-1"}, "whole number"),
        ({"round": "1"}, "Did you mean rounds"),
        ({"rviz": "maybe"}, "true, false, auto"),
        ({"real_time_factor": "nan"}, "from 0.05"),
        ({"sim": "gazebo", "role": "base"}, "one computer"),
        ({"params_file": "absent.yaml"}, "cannot be read"),
    ],
)
def test_a_bad_argument_says_what_to_give(given, words):
    with pytest.raises(InputError, match=words):
        Options.parse(given)


@pytest.mark.parametrize(
    "content", ["", "grace: 5", "ros__parameters: {grace: 5}", "a: [", "&a {b: *a}"]
)
def test_a_file_that_holds_no_parameters_is_refused(tmp_path, content):
    (tmp_path / "params.yaml").write_text(content)
    with pytest.raises(InputError, match=r"params\.yaml"):
        Options.parse({"params_file": str(tmp_path / "params.yaml")})


def test_the_manual_lists_every_argument():
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text()
    table = page.split("## Arguments")[1].split("##")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE))
    assert re.findall(r"`(\w+)`", first_cells) == list(ARGUMENTS)


def launch(*arguments):
    command = ["ros2", "launch", "tocpur_ros", "fleet.launch.py", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    return result.returncode, result.stdout + result.stderr


@pytest.mark.stack
def test_every_argument_is_described(workspace):
    _, output = launch("--show-args")
    assert all(description in output for _, description in ARGUMENTS.values())


@pytest.mark.stack
@pytest.mark.parametrize(
    ("argument", "words"),
    [("role:=robot9", "all, base, robot1"), ("params_file:=bad.yaml", "planner failed to start")],
)
def test_a_failed_start_ends_the_launch_with_a_failure(workspace, tmp_path, argument, words):
    (tmp_path / "bad.yaml").write_text("/**: {ros__parameters: {grace: -1}}")
    status, output = launch("sim:=builtin", argument)
    assert status != 0 and words in output and "Traceback" not in output


@pytest.mark.stack
def test_a_place_in_a_wall_is_refused_before_any_robot_is_sent(workspace, tmp_path):
    site = load_site(resources.example_site())
    places = {**site.places, "office_102": Place("office_102", 10.4, 11.0)}
    write_site(replace(site, places=places), tmp_path / "site.yaml")
    status, output = launch("site:=site.yaml")
    assert status != 0 and "in a wall" in output and "process started" not in output


def test_a_missing_package_is_named_as_apt_knows_it():
    pytest.importorskip("launch_ros", reason="needs launch_ros")
    from tocpur_ros.ros.launching.supervision import require

    with pytest.raises(InputError, match=r"apt install ros-\$ROS_DISTRO-no-such-thing$"):
        require("This", ["no_such_thing"])
