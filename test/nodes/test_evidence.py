"""Readings and photos, from real publishers through the nodes to the state folder."""

import stat
import subprocess
import sys

import numpy as np
import pytest
from hosts import poor_link, start_on_hosts
from PIL import Image

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from sensor_msgs.msg import Image as Frame
from sensor_msgs.msg import Temperature

from tocpur_ros.robot.photos import small_photo
from tocpur_ros.ros import messages, topics

SITE = """\
depot: base
places:
  base: {x: 0, y: 0, serve: false}
  door: {x: 4, y: 0, jobs: [%s], must_visit: true}
edges: [[base, door]]
"""
NOISE = np.random.default_rng(0).integers(256, size=(420, 480, 3), dtype=np.uint8)
CLASS = """\
import pathlib
class Camera:
    def serve(self, place):
        return {"value": 7, "files": [pathlib.Path(__file__).with_name("noise.png")]}
"""


def give_jobs(running, **jobs):
    entries = ", ".join(f"{name}: {entry}" for name, entry in jobs.items())
    (running.folder / "site.yaml").write_text(SITE % ", ".join(jobs))
    (running.folder / "fleet.yaml").write_text(
        f"robots:\n  robot1: {{budget: 17, jobs: {{{entries}}}}}\n  robot2: {{budget: 17}}\n"
    )
    running.settings["solver"] = "greedy"


def give_a_camera_class(running, pixels):
    give_jobs(running, photo="{class: 'job.py:Camera'}")
    (running.folder / "job.py").write_text(CLASS)
    Image.fromarray(pixels).save(running.folder / "noise.png")
    return small_photo(Image.fromarray(pixels)).data


def stored(running):
    """The path of each file that a reading names; None until it has arrived."""
    seen = running.journal.observations_after(0)
    files = [running.journal.file(name) for o in seen for r in o.readings for name in r.files]
    return [running.state / file.path if file.path else None for file in files]


def test_a_photo_and_a_reading_arrive_although_each_end_is_killed_in_mid_file(running):
    give_jobs(running, photo="{camera: image}", cold="{topic: thermal, field: temperature}")
    frame = Frame(height=420, width=480, step=1440, encoding="rgb8", data=NOISE.tobytes())
    camera = running.node.create_publisher(Frame, "/robot1/image", 1)
    thermal = running.node.create_publisher(Temperature, "/robot1/thermal", 1)

    def publish():
        frame.header.stamp = running.node.get_clock().now().to_msg()
        camera.publish(frame)
        thermal.publish(Temperature(temperature=-18.5))

    running.node.create_timer(0.1, publish)
    running.settings["rounds"] = 1
    # The robot's pieces pass through here, so that a file can be held half sent.
    to_base, allowance = running.publisher(topics.FILES), 0
    held = ("sh", "-c", 'exec "$@" -r /tocpur/files:=/held', "sh")
    receipts = running.collect(topics.RECEIPTS, messages.read_receipt, "robot1")

    def pass_on(piece):
        if len(receipts) < allowance:
            to_base.publish(piece)

    running.node.create_subscription(topics.FILES.type, "/held", pass_on, topics.FILES.qos)
    running.start("planner", "estimator", "robot2")
    running.start("robot1", prefix=held)
    for victim in ("estimator", "robot1"):
        allowance = len(receipts) + 30
        running.until(lambda: len(receipts) >= allowance)  # noqa: B023
        running.kill(victim)
        assert stored(running) == [None]
        running.start(victim)

    running.until(lambda: all(stored(running)))
    (photo,) = stored(running)
    assert photo.read_bytes() == small_photo(Image.fromarray(NOISE)).data
    assert list(running.state.glob("files/*/*")) == [photo]
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (photo, *photo.parents[:2])]
    assert modes == [0o600, 0o700, 0o700]
    (visit,) = running.journal.observations_after(0)
    readings = [(r.job, r.value, r.simulated) for r in visit.readings]
    assert readings == [("photo", None, False), ("cold", -18.5, False)]


def test_a_photo_crosses_a_poor_link_whole_in_pieces_of_one_packet(hosts, running):
    photo = give_a_camera_class(running, NOISE[:240])
    running.settings |= {"rounds": 1, "grace": 30.0}
    with poor_link("robot1", kbits=2000, delay=0.02, loss=0.05) as counts:
        start_on_hosts(running)
        running.until(lambda: any(stored(running)))
        assert counts()["pieces"] >= len(photo) / 1000 and not counts()["pieces split"]
    assert [path.read_bytes() for path in stored(running)] == [photo]


def test_the_demo_does_not_end_before_its_photos_are_in(running):
    photo = give_a_camera_class(running, NOISE)
    files = [running.folder / "site.yaml", "--fleet", running.folder / "fleet.yaml"]
    options = ["--state", running.state, "--rounds", 1, "--speedup", 1000, "--solver", "greedy"]
    command = [sys.executable, "-m", "tocpur_ros", "demo", *files, *options]
    subprocess.run(list(map(str, command)), check=True)
    assert [path and path.read_bytes() for path in stored(running)] == [photo]
