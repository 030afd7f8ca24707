import math
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs ROS")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, Pose, PoseArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import LaserScan, Temperature
from spinning import Graph
from std_msgs.msg import Bool, Float64, Float64MultiArray, String
from std_srvs.srv import Trigger

from tocpur_ros.errors import InputError
from tocpur_ros.mission.files import File
from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.ros.jobs.choice import make_job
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
            "mapping": lambda: {"value": 3, "files": [self.notes]},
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
        self.service = make_job(graph.node("executor"), job, lambda: self.now, is_service=True)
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
    assert sensor.service.outcome() == Outcome(
        reason="no new reading came on /robot1/dust. Check its publisher, or raise `timeout`"
    )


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


def test_a_service_with_no_topic_runs_its_tool_and_dwells_and_measures_nothing(graph):
    node, calls, now = graph.node("executor"), [], 0.0

    def sweep(_, response):
        calls.append(now)
        response.success = True
        return response

    node.create_service(Trigger, "sweep", sweep)
    for job in (Job("topic", dwell=5.0), Job("topic", trigger="sweep", dwell=5.0)):
        service, now = make_job(node, job, lambda: now, is_service=True), 0.0  # noqa: B023
        service.start(visit())
        graph.until(lambda: service.outcome() or calls or not job.trigger)  # noqa: B023
        graph.throughout(lambda: service.outcome() is None, 0.1)  # noqa: B023
        now = 5.0
        assert service.outcome() == Outcome()
    assert calls == [0.0]


def reading_of(graph, job, publisher, message):
    job.start(visit())
    return graph.until(lambda: publisher.publish(message) or job.outcome())


def gauge(graph, field=None, clock=lambda: 0.0):
    job = Job("topic", topic="gauge", field=field)
    return make_job(graph.node("executor"), job, clock, is_service=False)


POSES = PoseArray(poses=[Pose(), Pose(position=Point(y=-4.5))])
FIELDS = [
    (Bool(data=True), None, 1.0),
    (Temperature(temperature=-18.5), "temperature", -18.5),
    (LaserScan(ranges=[2.0, 0.1]), "ranges[1]", 0.1),
    (POSES, "poses[1].position.y", -4.5),
    (DiagnosticStatus(level=DiagnosticStatus.ERROR), "level", 2.0),
    (Temperature(), None, "has no data. Set `field` to one of temperature, variance"),
    (Temperature(), "variance[0]", "has no variance[0]. Set `field`"),
    (Temperature(), "header.frame_id", "has no number in header.frame_id. Set `field`"),
    (Float64MultiArray(data=[1.0]), None, "to one of layout.data_offset, data[0]"),
    (POSES, "poses[2].position.y", "has 2 items. Set `field` to one of poses[0].position.x, "),
    (String(data="7"), None, "the String on /robot1/gauge has no number in data. Name another"),
]


@pytest.mark.parametrize(("message", "field", "expected"), FIELDS)
def test_a_field_of_any_type_is_read_or_the_fix_is_named(graph, message, field, expected):
    job = gauge(graph, field)
    publisher = graph.node("late").create_publisher(type(message), "gauge", 1)
    outcome = reading_of(graph, job, publisher, message)
    if isinstance(expected, str):
        assert outcome.amount is None and expected in outcome.reason
    else:
        assert outcome == Outcome(expected)


def test_a_publisher_may_restart_with_another_type(graph):
    job = gauge(graph)
    for message in (Float64(data=2.5), Float64(data=3.5), Bool(data=True)):
        with Graph() as elsewhere:
            publisher = elsewhere.node("sensor").create_publisher(type(message), "gauge", 1)
            assert reading_of(graph, job, publisher, message) == Outcome(message.data)
        graph.throughout(lambda: True, 0.05)  # for its last message


def test_a_topic_that_nobody_publishes_or_whose_package_is_missing_names_the_fix(
    graph, monkeypatch
):
    now = [0.0]
    job, node = gauge(graph, "temperature", lambda: now[0]), graph.node("sensor")

    def reason():
        job.start(visit())
        now[0] += Job.timeout
        return job.outcome().reason

    assert "/robot1/gauge, which nothing publishes. Start its node" in reason()
    node.create_publisher(Temperature, "gauge", 1)
    monkeypatch.setitem(sys.modules, "sensor_msgs.msg", None)
    graph.until(lambda: "Install and source sensor_msgs" in reason())


@pytest.fixture
def host(graph, tmp_path):
    (tmp_path / "job.py").write_text(JOB_CLASS)

    def host(name="job.py:Tool", *, is_service=True, clock=time.monotonic, job=(), **options):
        job = Job("python", python_class=str(tmp_path / name), options=options, **dict(job))
        return make_job(graph.node("executor"), job, clock, is_service=is_service)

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
        ("mapping", "a `service` gives only a number or None"),
        ("exit", "ended"),
        ("crash", "ended"),
    ]:
        outcome = serve(graph, service, place)
        assert outcome.amount is None and reason in outcome.reason
        assert serve(graph, service, "kitchen") == Outcome(6.0)


def test_a_class_job_follows_its_trigger_and_dwell_and_brings_files(graph, host, tmp_path):
    notes, now = tmp_path / "notes.txt", [0.0]

    def light(_, response):
        notes.write_text("lit")
        response.success = True
        return response

    graph.node("lamp").create_service(Trigger, "light", light)
    timing = {"trigger": "light", "dwell": 5.0}
    job = host(is_service=False, clock=lambda: now[0], job=timing, notes=str(notes))
    job.start(visit("mapping"))
    graph.until(lambda: job.outcome() or notes.exists())
    graph.throughout(lambda: job.outcome() is None, 0.2)
    notes.write_text("lit, and steady")
    now[0] = 5.0
    assert graph.until(job.outcome) == Outcome(3.0, files=(File("txt", b"lit, and steady"),))


def test_a_class_that_hangs_is_ended_and_may_tidy_up(graph, host, tmp_path):
    notes = tmp_path / "notes"
    service = host(notes=str(notes))
    service.start(visit("hang"))
    assert service.outcome() is None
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
