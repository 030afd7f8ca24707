"""A job that the user's own class does."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import Pipe

from rclpy.node import Node

from tocpur_ros.errors import InputError
from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.ros.jobs import worker
from tocpur_ros.ros.jobs.staged import StagedJob
from tocpur_ros.site.fleet import Job


class ClassJob(StagedJob):
    """Hosts the user's class in a process: unlike a thread, one that hangs can be ended."""

    def __init__(
        self, node: Node, job: Job, clock: Callable[[], float], *, is_service: bool
    ) -> None:
        super().__init__(node, job, clock)
        self._namespace, self._is_service = node.get_namespace(), is_service
        self._name = str(job.python_class).rpartition(":")[2]
        self._spawn()
        try:
            loaded = self._pipe.poll(max(job.timeout, 30.0))
            fault = self._pipe.recv() if loaded else "it did not finish loading"
        except (EOFError, OSError):
            fault = "its process ended"
        if fault:
            self._end_worker()
            what = "service" if is_service else "job"
            raise InputError(f"The {what} class {job.python_class} cannot be used: {fault}")
        self._loading = False

    def start(self, visit: Visit) -> None:
        super().start(replace(visit, stay=0.0))  # the service time is the class's to spend
        self._place = visit.place

    def cancel(self) -> None:
        if self._is_measuring:
            self._restart()
        super().cancel()

    def _begin_measuring(self) -> None:
        if self._worker.poll() is not None:
            self._restart()
        with contextlib.suppress(OSError):  # `_measure` finds that the worker is gone
            self._pipe.send(self._place)

    def _measure(self, *, is_overdue: bool) -> Outcome | None:
        try:
            if self._loading and self._pipe.poll():
                self._loading = False
                if fault := self._pipe.recv():
                    self._restart()
                    return Outcome(reason=f"{self._name} could not start again: {fault}")
            return None if self._loading or not self._pipe.poll() else self._pipe.recv()
        except (EOFError, OSError):
            self._restart()
            return Outcome(reason=f"the process of {self._name} ended")

    def _restart(self) -> None:
        self._end_worker()
        self._spawn()

    def _spawn(self) -> None:
        self._pipe, theirs = Pipe()
        # With these arguments, a node that the class makes lands in the robot's namespace.
        arguments = [str(theirs.fileno()), "--ros-args", "-r", f"__ns:={self._namespace}"]
        with theirs:
            self._worker = subprocess.Popen(
                [sys.executable, "-u", "-m", worker.__name__, *arguments],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self._pipe.send((self._job.python_class, dict(self._job.options), self._is_service))
        self._loading = True

    def _end_worker(self) -> None:
        self._pipe.close()
        threading.Thread(target=_reap, args=[self._worker], daemon=True).start()


def _reap(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(worker.GRACE)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)  # and whatever tools it started
    process.wait()
