"""Which frame becomes the photo. A frame's shade tells which it was."""

import io

import pytest
from PIL import Image

pytest.importorskip("rclpy", reason="needs ROS")

from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage
from sensor_msgs.msg import Image as Frame
from spinning import Graph
from std_srvs.srv import Trigger

from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.ros.jobs.choice import make_job
from tocpur_ros.site.fleet import Job
from tocpur_ros.site.model import Place

ARRIVAL, OLD, NEW = 100.0, 40, 200
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@pytest.fixture
def graph(ros_domain):
    with Graph() as graph:
        yield graph


class Camera:
    """A camera job on simulated time, and its publisher."""

    def __init__(self, graph, kind=Frame, qos=LATCHED, **job):
        self.graph, self.node, executor = graph, graph.node("camera"), graph.node("executor")
        self._ticks = self.node.create_publisher(Clock, "/clock", 1)
        executor.set_parameters([Parameter("use_sim_time", value=True)])
        self._clock = executor.get_clock()
        self.publisher = self.node.create_publisher(kind, "image", qos)
        job = Job("camera", topic="image", **job)
        self.job = make_job(executor, job, lambda: self.now, is_service=False)
        self.set_time(ARRIVAL)

    def set_time(self, now):
        self.now, time = now, Time(seconds=now)
        self.graph.until(
            lambda: (
                self._ticks.publish(Clock(clock=time.to_msg()))
                or self._clock.now().nanoseconds == time.nanoseconds
            )
        )

    def arrive(self):
        self.job.start(Visit("1/door", Place("door", 0.0, 0.0), 1))
        self.graph.until(lambda: self.job.outcome() or self.publisher.get_subscription_count())

    def send(self, stamp, shade):
        frame = Frame(height=8, width=8, step=8, encoding="mono8", data=bytes([shade] * 64))
        frame.header.stamp = Time(seconds=stamp).to_msg()
        self.publisher.publish(frame)

    def ignores(self, stamp, at):
        self.set_time(at)
        assert self.job.outcome() is None
        self.send(stamp, OLD)
        self.graph.throughout(lambda: self.job.outcome() is None, 0.06)

    def takes(self, stamp, at):
        self.set_time(at)
        assert self.job.outcome() is None
        self.send(stamp, NEW)
        assert self.shade() == NEW

    def shade(self):
        (photo,) = self.graph.until(self.job.outcome).files
        return Image.open(io.BytesIO(photo.data)).getpixel((0, 0))

    def reason(self):
        self.now += Job.timeout
        return self.job.outcome().reason


@pytest.mark.parametrize(
    "frames",  # each a stamp, and when it comes
    [
        [(99.9, 100.1), (100.1, 100.2)],
        [(97.0, 100.1), (99.5, 102.6), (100.5, 103.6)],
        [(0.0, 100.1), (0.0, 100.9), (0.0, 101.1)],
        [(5.0, 100.1), (5.5, 100.6), (6.2, 101.3)],
        [(5.0, 100.1), (9.0, 100.2), (10.0, 101.2)],
        [(1e9, 100.1), (1e9 + 1.2, 101.3)],
        [(20.0, 100.1), (20.1, 100.1), (100.1, 100.2)],
        [(50.0, 100.1), (1.0, 101.5), (2.5, 103.0)],
    ],
    ids=["prompt", "lagging", "unstamped", "behind", "burst", "ahead", "queued", "restarted"],
)
def test_the_photo_is_newer_than_the_arrival_whatever_the_cameras_clock(graph, frames):
    camera = Camera(graph)
    camera.send(ARRIVAL, OLD)
    camera.arrive()
    for frame in frames[:-1]:
        camera.ignores(*frame)
    camera.takes(*frames[-1])


@pytest.mark.parametrize("stamp", [99.0, 5.0, 102.0])
def test_a_camera_that_repeats_one_frame_gives_no_photo(graph, stamp):
    camera = Camera(graph)
    camera.arrive()
    for at in (100.1, 103.0, 115.0, 120.0):
        camera.ignores(stamp, at)
    assert "only old frames came on /robot1/image" in camera.reason()


def with_trigger(graph, shade, **job):
    camera, calls = Camera(graph, trigger="flash", **job), []

    def flash(_, response):
        calls.append(camera.send(camera.now, shade))
        response.success = True
        return response

    camera.node.create_service(Trigger, "flash", flash)
    camera.arrive()
    camera.set_time(101.0)
    graph.until(lambda: camera.job.outcome() or calls)
    graph.throughout(lambda: camera.job.outcome() is None, 0.1)
    return camera


def test_the_photo_is_newer_than_the_trigger_and_the_dwell(graph):
    camera = with_trigger(graph, OLD, dwell=5.0)
    camera.ignores(105.5, 105.5)
    camera.ignores(105.9, 106.0)
    camera.ignores(105.9, 109.0)
    camera.takes(109.0, 109.1)


def test_a_camera_that_gives_one_frame_when_triggered(graph):
    camera = with_trigger(graph, NEW)
    camera.set_time(101.5)
    assert camera.job.outcome() is None
    camera.set_time(104.0)
    assert camera.shade() == NEW


def test_it_subscribes_only_while_at_a_job_and_to_any_quality_of_service(graph):
    camera = Camera(graph, qos=qos_profile_sensor_data)
    count = camera.publisher.get_subscription_count
    graph.throughout(lambda: not count(), 0.1)
    for end in (lambda: camera.takes(100.1, 100.1), camera.job.cancel, camera.reason):
        camera.arrive()
        end()
        graph.until(lambda: not count())


def test_a_damaged_frame_or_a_silent_camera_fails_the_job(graph):
    camera = Camera(graph, CompressedImage)
    camera.arrive()
    assert "no new frame came on /robot1/image. Check its publisher" in camera.reason()
    camera.arrive()
    frame = CompressedImage(format="jpeg", data=b"\xff\xd8\xff")
    frame.header.stamp.sec = int(ARRIVAL)
    outcome = graph.until(lambda: camera.publisher.publish(frame) or camera.job.outcome())
    assert "a frame on /robot1/image cannot be read" in outcome.reason


def test_a_topic_that_is_no_cameras_fails_the_job(graph):
    camera = Camera(graph, CameraInfo)
    graph.until(lambda: camera.node.count_publishers("image"))
    camera.job.start(Visit("1/door", Place("door", 0.0, 0.0), 1))
    assert "carries sensor_msgs/msg/CameraInfo. Name a topic of" in camera.reason()
