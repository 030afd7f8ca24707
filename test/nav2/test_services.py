import math
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs ROS")

from rclpy.qos import DurabilityPolicy, QoSProfile
from spinning import Graph
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.ros.nodes.services import make_service
from tocpur_ros.site.fleet import Job
from tocpur_ros.site.model import Place

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
JOB_CLASS = """
import os, pathlib, sys, time

class Tool:
    def __init__(self, notes, scale=1):
        self.notes, self.scale = pathlib.Path(notes), scale

    def serve(self, place):
        if place.name == "hang":
            try:
                self.notes.write_text(str(os.getpid()))
                time.sleep(600)
            finally:
                self.notes.with_suffix(".off").touch()
        answers = {
            "raise": lambda: 1 / 0, "exit": sys.exit, "crash": lambda: os._exit(9),
            "text": lambda: "much", "negative": lambda: -1, "nothing": lambda: None,
        }
        return answers.get(place.name, lambda: self.scale * place.x)()

class Idle:
    pass
"""


def visit(name="kitchen"):
    return Visit("1/" + name, Place(name, 2.0, 0.0), 1)


@pytest.fixture
def graph(ros_domain):
    with Graph() as graph:
        yield graph


class Sensor:
    """A topic job on a clock that the test sets, and the publisher that it reads."""

    def __init__(self, graph, **job):
        self.graph, self.now = graph, 0.0
        self.node = graph.node("sensor")
        self.publisher = self.node.create_publisher(Float64, "dust", LATCHED)
        self.publisher.publish(Float64(data=99.0))
        job = Job("topic", topic="dust", timeout=10.0, **job)
        self.service = make_service(graph.node("executor"), job, lambda: self.now)
        graph.until(self.publisher.get_subscription_count)

    def reads(self, amount):
        self.publisher.publish(Float64(data=amount))
        self.graph.throughout(lambda: True, 0.1)


def test_takes_the_newest_reading_once_the_dwell_is_over(graph):
    sensor = Sensor(graph, dwell=5.0)
    sensor.service.start(visit())
    sensor.reads(1.0)
    assert sensor.service.outcome() is None
    sensor.reads(0.0)
    sensor.now = 5.0
    assert sensor.service.outcome() == Outcome(0.0)


def test_an_old_reading_is_a_miss(graph):
    sensor = Sensor(graph)
    sensor.reads(3.0)
    sensor.service.start(visit())
    graph.throughout(lambda: sensor.service.outcome() is None, 0.2)
    sensor.now = 10.0
    assert sensor.service.outcome() == Outcome(reason="no new reading came on /robot1/dust")


@pytest.mark.parametrize("amount", [math.nan, math.inf, -1.0])
def test_an_impossible_reading_is_passed_on_for_the_estimator_to_judge(graph, amount):
    sensor = Sensor(graph)
    sensor.service.start(visit())
    sensor.reads(amount)
    outcome = graph.until(sensor.service.outcome)
    assert (repr(outcome.amount), outcome.reason) == (repr(amount), "")


@pytest.mark.parametrize(
    ("works", "expected"),
    [(True, Outcome(4.5)), (False, Outcome(reason="/robot1/sweep failed: jam"))],
)
def test_runs_the_tool_first(graph, works, expected):
    sensor = Sensor(graph, trigger="sweep")

    def sweep(_, response):
        sensor.publisher.publish(Float64(data=4.5))
        response.success, response.message = works, "jam"
        return response

    def outcome():
        sensor.now += 0.02
        return sensor.service.outcome()

    sensor.node.create_service(Trigger, "sweep", sweep)
    sensor.service.start(visit())
    assert graph.until(outcome) == expected


def test_an_absent_tool_is_a_miss_whatever_the_topic_says(graph):
    sensor = Sensor(graph, trigger="sweep")
    sensor.service.start(visit())
    sensor.reads(3.0)
    sensor.now = 10.0
    assert sensor.service.outcome() == Outcome(reason="/robot1/sweep is not available")


@pytest.fixture
def host(graph, tmp_path):
    (tmp_path / "job.py").write_text(JOB_CLASS)

    def host(name="job.py:Tool", **options):
        job = Job("python", python_class=str(tmp_path / name), options=options)
        return make_service(graph.node("executor"), job, time.monotonic)

    return host


def serve(graph, service, place):
    service.start(visit(place))
    return graph.until(service.outcome)


def test_a_class_that_fails_gives_a_miss_and_serves_the_next_place(graph, host, tmp_path):
    service = host(notes=str(tmp_path / "notes"), scale=3)
    assert serve(graph, service, "nothing") == Outcome()
    assert serve(graph, service, "negative").amount < 0, "the estimator judges that"
    for place, reason in [
        ("raise", "ZeroDivisionError"),
        ("text", "much"),
        ("exit", "ended"),
        ("crash", "ended"),
    ]:
        outcome = serve(graph, service, place)
        assert outcome.amount is None and reason in outcome.reason
        assert serve(graph, service, "kitchen") == Outcome(6.0)


def test_a_class_that_hangs_is_ended_and_may_tidy_up(graph, host, tmp_path):
    notes = tmp_path / "notes"
    service = host(notes=str(notes))
    service.start(visit("hang"))
    worker = int(graph.until(lambda: notes.exists() and notes.read_text()))
    assert service.outcome() is None
    service.cancel()
    assert serve(graph, service, "kitchen") == Outcome(2.0)
    graph.until(lambda: not Path(f"/proc/{worker}").exists())
    assert notes.with_suffix(".off").exists()


@pytest.mark.parametrize(
    ("name", "words"),
    [("gone.py:Tool", "no file"), ("job.py:Tool", "'notes'"), ("job.py:Idle", "serve")],
)
def test_a_class_that_cannot_be_used_is_refused_at_the_start(host, name, words):
    with pytest.raises(InputError, match=words):
        host(name)
