"""A job that the user's own class does."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rclpy.node import Node

from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.ros.jobs import worker
from tocpur_ros.ros.jobs.process import HostProcess
from tocpur_ros.ros.jobs.staged import StagedJob
from tocpur_ros.site.fleet import Job


class ClassJob(StagedJob):
    """Hosts the user's class in a process, which it starts again after a fault."""

    def __init__(
        self, node: Node, job: Job, clock: Callable[[], float], *, is_service: bool
    ) -> None:
        super().__init__(node, job, clock)
        self._name = str(job.python_class).rpartition(":")[2]
        kind = "service" if is_service else "job"
        self._spawn = partial(HostProcess, worker.__name__, node.get_namespace(), job, kind)
        self._worker = self._spawn()
        self._worker.require_loaded(f"The {kind} class {job.python_class}", max(job.timeout, 30.0))

    def start(self, visit: Visit) -> None:
        super().start(replace(visit, stay=0.0))  # the service time is the class's to spend
        self._place = visit.place

    def cancel(self) -> None:
        if self._is_measuring:
            self._restart()
        super().cancel()

    def _begin_measuring(self) -> None:
        if self._worker.has_ended:
            self._restart()
        with contextlib.suppress(OSError):  # `_measure` finds that the worker is gone
            self._worker.pipe.send(self._place)

    def _measure(self, *, is_overdue: bool) -> Outcome | None:
        process = self._worker
        try:
            if fault := process.loading_fault():
                self._restart()
                return Outcome(reason=f"{self._name} could not start again: {fault}")
            return None if process.is_loading or not process.pipe.poll() else process.pipe.recv()
        except (EOFError, OSError):
            self._restart()
            return Outcome(reason=f"the process of {self._name} ended")

    def _restart(self) -> None:
        self._worker.end()
        self._worker = self._spawn()
