"""Doors and lifts that the user's own classes work."""

import sys
from dataclasses import replace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from spinning import Graph

from tocpur_ros import resources
from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Car
from tocpur_ros.ros.building import hosted
from tocpur_ros.ros.building.choice import RealBuilding
from tocpur_ros.site.fleet import Job, Passage, Robot
from tocpur_ros.site.reading.loading import load_site

SITE = load_site(resources.example_site().with_name("two_floors.yaml"))
DOOR, LIFT = Passage("door", "lab_door"), Passage("lift", "main")
CLASSES = """
import os, pathlib, time

class Relay:
    def __init__(self, folder):
        self.folder = pathlib.Path(folder)

    def open(self, door, robot):
        (self.folder / f"{door}-{robot}").touch()
        return eval((self.folder / "answer").read_text() or "False")

    def call(self, lift, robot, floor):
        return {"floor": floor, "open": True, "fault": "it is in fire mode" * (floor == "ground")}

    def release(self, name, robot):
        (self.folder / f"{name}-{robot}").unlink(missing_ok=True)

class Half:
    def __init__(self, folder): ...
    def open(self, door, robot): ...
"""


@pytest.fixture
def graph(ros_domain, monkeypatch):
    monkeypatch.setattr(hosted, "REPEAT_SECONDS", 0.05)
    monkeypatch.setattr(hosted, "STALE_AFTER", 0.5)
    for package in ("rmf_door_msgs", "rmf_lift_msgs"):  # as if they were not installed
        monkeypatch.setitem(sys.modules, f"{package}.msg", None)
    with Graph() as graph:
        yield graph


@pytest.fixture
def building(graph, tmp_path):
    (tmp_path / "own.py").write_text(CLASSES)
    (tmp_path / "answer").write_text("True")

    def building(name="Relay", site=SITE, passages=None, held=()):
        job = Job("python", python_class=f"{tmp_path}/own.py:{name}", options={"folder": tmp_path})
        own = dict.fromkeys(site.passages.values() if passages is None else passages, job)
        return RealBuilding(graph.node("executor"), site, Robot("ada", passages=own), "/", held)

    return building


def test_a_class_holds_and_releases_with_no_open_rmf(building, graph, tmp_path):
    own = building()
    graph.until(lambda: own.open_door(DOOR.name))
    assert (tmp_path / "lab_door-ada").exists()
    graph.until(lambda: own.release(DOOR))
    assert not (tmp_path / "lab_door-ada").exists()
    graph.until(lambda: own.call_lift("main", "first") == Car("first", True, True))
    assert own.call_lift("main", "ground") is None  # the last answer was to another question
    assert graph.until(lambda: own.call_lift("main", "ground")).fault == "it is in fire mode"
    graph.until(lambda: own.release(LIFT))


def test_a_class_that_fails_leaves_its_door_shut_and_is_tried_again(building, graph, tmp_path):
    own = building()
    for answer, words in (
        ("1 / 0", "Relay.open raised ZeroDivisionError"),
        ("'yes'", "must return True or False"),
        ("os._exit(1)", "the process of Relay ended"),
        ("time.sleep(999)", "Relay does not return"),
    ):
        (tmp_path / "answer").write_text("True")
        graph.until(lambda: own.open_door(DOOR.name))
        (tmp_path / "answer").write_text(answer)
        graph.until(lambda w=words: not own.open_door(DOOR.name) and w in own.trouble(DOOR))
    client = own._clients[DOOR]
    client._job = replace(client._job, timeout=0.0)
    assert not own.release(DOOR) and "did not return within" in own.trouble(DOOR)
    client._job = replace(client._job, timeout=30.0)
    graph.until(lambda: own.release(DOOR))


def test_an_unfit_class_is_refused_at_the_start(building):
    with pytest.raises(InputError, match=r"Half needs a method release\(self, door, robot\)"):
        building("Half", passages=[DOOR])


def test_open_rmf_is_needed_only_for_what_has_no_class(building):
    with pytest.raises(
        InputError, match=r"store_door .* apt install ros-\$ROS_DISTRO-rmf-door-msgs"
    ):
        building(passages=[])
    assert building(site=load_site(resources.example_site()), held=[DOOR]).release(DOOR)
