"""The planner on a disk that fills up, with a web server to hear its alerts."""

import resource
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("apprise", reason="Apprise is not installed")

from std_srvs.srv import Trigger

NEARLY_FULL, STOPPED = "The base's disk is nearly full", "The patrol has stopped"


@pytest.fixture
def told(running, webhook):
    """Gives the text of the alert with a title, once it has come."""
    (running.folder / "alerts.txt").write_text(webhook.url)
    running.settings["alerts"] = str(running.folder / "alerts.txt")
    return lambda title: next((m["message"] for m in webhook.received if m["title"] == title), "")


@pytest.fixture
def on_a_small_disk(running):
    """A prefix for a command, which alone then sees 16 MB of memory in the state folder."""
    script = 'mount -t tmpfs -o size=16m none "$0" && exec "$@"'
    prefix = ("unshare", "--map-root-user", "--mount", "sh", "-c", script, str(running.state))
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("needs the right to make a mount namespace")
    return prefix


def test_a_filling_disk_raises_a_warning_in_time_and_then_a_last_alert(
    running, told, on_a_small_disk
):
    running.start("planner", prefix=on_a_small_disk)
    planner = running.fleet.children["planner"]
    assert running.call(Trigger, "/tocpur/recall").success and not told(NEARLY_FULL)
    disk = Path(f"/proc/{planner.pid}/root{running.state}")
    (disk / "much").write_bytes(bytes(shutil.disk_usage(disk).free - 1_400_000))
    assert str(running.state) in running.until(lambda: told(NEARLY_FULL))
    assert running.call(Trigger, "/tocpur/resume").success

    with suppress(OSError):  # the disk is full
        (disk / "the rest").write_bytes(bytes(2_000_000))
    running.node.create_client(Trigger, "/tocpur/pause").call_async(Trigger.Request())
    assert "Free some space" in running.until(lambda: told(STOPPED))
    running.until(lambda: planner.poll() is not None)
    assert planner.returncode == 2


def test_a_planner_that_cannot_write_in_mid_patrol_sends_a_last_alert(running, told):
    running.start("estimator", "robot1", "robot2")
    running.start("planner", log=subprocess.PIPE)  # a file would be unwritable too
    planner = running.fleet.children["planner"]
    running.in_mid_round()
    resource.prlimit(planner.pid, resource.RLIMIT_FSIZE, (0, 0))
    assert "journal.sqlite" in running.until(lambda: told(STOPPED))
    errors = planner.communicate(timeout=30)[1].decode()
    assert planner.returncode == 2 and "Free some space" in errors and "Traceback" not in errors
