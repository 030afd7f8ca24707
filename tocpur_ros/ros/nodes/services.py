"""The jobs that measure something at a place: a topic's reading, or the user's own class."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from multiprocessing import Pipe

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.ros.nodes import services_worker
from tocpur_ros.site.fleet import Job

SETTLE = 0.2  # seconds by which a tool's reading may trail its answer
EARLY = 0.95  # of the timeout, to fail with a reason just before the executor times out


def make_service(node: Node, job: Job, clock: Callable[[], float]) -> Service:
    """The service for a `topic` or `python` job. `clock` gives the robot's time in seconds."""
    if job.kind == "python":
        return ClassService(job, node.get_namespace())
    return TopicService(node, job, clock)


class TopicService(Service):
    """Runs the tool if there is one, dwells, and takes the newest reading since the arrival."""

    def __init__(self, node: Node, job: Job, clock: Callable[[], float]) -> None:
        assert job.topic is not None
        self._job, self._clock = job, clock
        self._topic = node.resolve_topic_name(job.topic)
        # Volatile, so a latched reading never arrives; best effort, so any publisher matches.
        node.create_subscription(Float64, job.topic, self._on_reading, qos_profile_sensor_data)
        self._tool = node.create_client(Trigger, job.trigger) if job.trigger else None
        self._tool_name = node.resolve_service_name(job.trigger) if job.trigger else ""
        self._answer: Future | None = None
        self._reading: float | None = None
        self._read_at: float | None = None  # None until the tool has finished
        self._leave_at = self._deadline = 0.0

    def start(self, visit: Visit) -> None:
        self.cancel()
        now, job = self._clock(), self._job
        self._leave_at = now + visit.stay + job.dwell
        self._deadline = self._leave_at + EARLY * job.timeout
        self._read_at = None if self._tool else now
        self._reading = None

    def outcome(self) -> Outcome | None:
        now = self._clock()
        if self._read_at is None:
            return self._run_tool(now)
        if self._reading is not None and now >= max(self._read_at, self._leave_at):
            return Outcome(self._reading)
        if self._reading is None and now > self._deadline:
            return Outcome(reason=f"no new reading came on {self._topic}")
        return None

    def cancel(self) -> None:
        if self._tool is not None and self._answer is not None and not self._answer.done():
            self._tool.remove_pending_request(self._answer)
        self._answer = None

    def _run_tool(self, now: float) -> Outcome | None:
        assert self._tool is not None
        if self._answer is None and self._tool.service_is_ready():
            self._reading = None
            self._answer = self._tool.call_async(Trigger.Request())
        if self._answer is not None and self._answer.done():
            answer = self._answer.result()
            if not answer.success:
                why = answer.message[:300] or "no reason given"
                return Outcome(reason=f"{self._tool_name} failed: {why}")
            self._read_at = now + max(self._job.dwell, SETTLE)
        elif now > self._deadline:
            fault = "is not available" if self._answer is None else "did not answer"
            self.cancel()
            return Outcome(reason=f"{self._tool_name} {fault}")
        return None

    def _on_reading(self, message: Float64) -> None:
        self._reading = message.data


class ClassService(Service):
    """Hosts the user's class in a process: unlike a thread, one that hangs can be ended."""

    def __init__(self, job: Job, namespace: str) -> None:
        self._job, self._namespace = job, namespace
        self._name = str(job.python_class).rpartition(":")[2]
        self._spawn()
        try:
            loaded = self._pipe.poll(max(job.timeout, 30.0))
            fault = self._pipe.recv() if loaded else "it did not finish loading"
        except (EOFError, OSError):
            fault = "its process ended"
        if fault:
            self._end_worker()
            raise InputError(f"The service class {job.python_class} cannot be used: {fault}")
        self._loading = False

    def start(self, visit: Visit) -> None:
        if self._worker.poll() is not None:
            self.cancel()
        with contextlib.suppress(OSError):  # `outcome` finds that the worker is gone
            self._pipe.send(visit.place)

    def outcome(self) -> Outcome | None:
        try:
            if self._loading and self._pipe.poll():
                self._loading = False
                if fault := self._pipe.recv():
                    self.cancel()
                    return Outcome(reason=f"{self._name} could not start again: {fault}")
            if self._loading or not self._pipe.poll():
                return None
            amount, fault = self._pipe.recv()
        except (EOFError, OSError):
            self.cancel()
            return Outcome(reason=f"the process of {self._name} ended")
        if fault:
            return Outcome(reason=f"{self._name} raised {fault}")
        return Outcome(amount)

    def cancel(self) -> None:
        self._end_worker()
        self._spawn()

    def _spawn(self) -> None:
        self._pipe, theirs = Pipe()
        # With these arguments, a node that the class makes lands in the robot's namespace.
        arguments = [str(theirs.fileno()), "--ros-args", "-r", f"__ns:={self._namespace}"]
        with theirs:
            self._worker = subprocess.Popen(
                [sys.executable, "-u", "-m", services_worker.__name__, *arguments],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._pipe.send((self._job.python_class, dict(self._job.options)))
        self._loading = True

    def _end_worker(self) -> None:
        self._pipe.close()
        threading.Thread(target=_reap, args=[self._worker], daemon=True).start()


def _reap(worker: subprocess.Popen[bytes]) -> None:
    assert worker.stdin is not None
    worker.stdin.close()
    with contextlib.suppress(subprocess.TimeoutExpired):
        worker.wait(services_worker.GRACE)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(worker.pid, signal.SIGKILL)  # and whatever tools it started
    worker.wait()
