"""What photos cost heartbeats and clearances on a poor link. It is no test, and needs root.

    PYTHONPATH=.:test python test/nodes/measure_link.py KBITS DELAY LOSS SECONDS

robot1 patrols behind the relay: first with no photos, and then with more than the link carries.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from hosts import network, on_host, poor_link, start_on_hosts
from PIL import Image
from running import Running, wait_until

from tocpur_ros.ros import topics
from tocpur_ros.ros.launching.local_fleet import own_domain
from tocpur_ros.ros.watcher import listener

SITE = """\
depot: west
places:
  west: {x: 0, y: 0}
  middle: {x: 6, y: 0, jobs: [photo]}
  east: {x: 12, y: 0, jobs: [photo]}
  yard: {x: 0, y: 3}
edges: [{from: west, to: middle, narrow: true}, [middle, east], [west, yard]]
"""
FLEET = "robots: {robot1: {jobs: {photo: {class: 'job.py:Camera'}}}, robot2: {start: yard}}"
JOB = """\
import pathlib
class Camera:
    def serve(self, place):
        return {"files": 8 * list(pathlib.Path(__file__).parent.glob("*.jpg"))}
"""
LISTENERS = {"STATUS": "base", "CLEARANCE": "robot1"}  # each at the far end from its publisher
SETTLING = 10.0


def listen(name):
    """Print when each message was sent and when it came. All hosts have one clock."""
    topic = getattr(topics, name)

    def note(message):
        stamp = message.header.stamp
        print(stamp.sec + stamp.nanosec / 1e9, time.time(), flush=True)

    with listener(int(os.environ["ROS_DOMAIN_ID"])) as (node, spin), suppress(KeyboardInterrupt):
        node.create_subscription(topic.type, topic.name("robot1"), note, topic.qos)
        spin(1e6)


def phase(running, counts, seconds):
    time.sleep(SETTLING)
    start, before = time.time(), counts()
    time.sleep(seconds)
    end, figures = time.time(), {key: n - before.get(key, 0) for key, n in counts().items()}
    figures["largest piece"] = counts().get("largest piece")
    for name in LISTENERS:
        sent, came = np.loadtxt(running.folder / name, ndmin=2).T
        inside = (start <= came) & (came < end)
        for what, values in (("latency", (came - sent)[inside]), ("gap", np.diff(came[inside]))):
            spread = np.percentile(values, [50, 95, 100]).round(3).tolist()
            figures[f"{name} {what}: count, median, 95%, most"] = [len(values), *spread]
    files = [path.stat() for path in running.state.glob("files/*/*")]
    ends = sorted(file.st_mtime for file in files if file.st_mtime >= start)
    if len(ends) > 1:
        figures["photo bytes"] = files[0].st_size
        figures["seconds a photo"] = round((ends[-1] - ends[0]) / (len(ends) - 1), 2)
    print(json.dumps(figures, indent=1).replace("\n  ", " "), flush=True)


def measure(folder, kbits, delay, loss, seconds):
    for name, text in (("job.py", JOB), ("site.new", SITE), ("fleet.new", FLEET)):
        (folder / name).write_text(text)
    with (
        network(),
        poor_link("robot1", kbits=kbits, delay=delay, loss=loss) as counts,
        own_domain() as domain,
        Running(folder, domain) as running,
    ):
        for name in ("site", "fleet"):
            (folder / f"{name}.new").replace(folder / f"{name}.yaml")
        running.settings = {"mode": "continuous", "speedup": 4.0, "grace": 30.0}
        start_on_hosts(running)
        for name, host in LISTENERS.items():
            command = [*on_host(host, folder), sys.executable, __file__, name]
            with (folder / name).open("w") as log:
                child = subprocess.Popen(command, stdout=log, env=running.fleet.environment)
            running.fleet.children[name] = child
        wait_until(lambda: all((folder / name).stat().st_size for name in LISTENERS))
        phase(running, counts, seconds)
        noise = np.random.default_rng(0).integers(256, size=(420, 480, 3), dtype=np.uint8)
        Image.fromarray(noise).save(folder / "photo.new", "JPEG", quality=95)
        (folder / "photo.new").replace(folder / "photo.jpg")
        wait_until(lambda: counts().get("pieces"))
        phase(running, counts, seconds)


if __name__ == "__main__":
    if sys.argv[1] in LISTENERS:
        listen(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            measure(Path(temporary), *map(float, sys.argv[1:]))
