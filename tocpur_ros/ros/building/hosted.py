"""A door or a lift that the user's own class works."""

from __future__ import annotations

import math
import time

from tocpur_ros.robot.interfaces import Car
from tocpur_ros.ros.building import worker
from tocpur_ros.ros.jobs.process import HostProcess
from tocpur_ros.site.fleet import Job, Passage

REPEAT_SECONDS = 0.5
STALE_AFTER = 5.0

Call = tuple[str, ...]  # a method's name, and its arguments


class HostedPassage:
    """Repeats one call to the class, in a process that lives from a request until its release."""

    def __init__(self, passage: Passage, job: Job, robot: str, namespace: str) -> None:
        self._passage, self._job, self._robot, self._namespace = passage, job, robot, namespace
        self._class = str(job.python_class).rpartition(":")[2]
        self._process: HostProcess | None = None
        self._call: Call = ()
        self._pending: Call | None = None  # the call that the class is busy with
        self._is_pending_outdated = False
        self._asked = self._answered = -math.inf
        self._answer: bool | Car | None = None
        self._fault = ""

    def require_usable(self) -> None:
        """Load the class once, and raise InputError if that fails."""
        process = self._spawn()
        process.require_loaded(f"The {self._passage.kind} class {self._job.python_class}", 30.0)
        process.end()

    def open_door(self, door: str) -> bool:
        return self._poll("open", door, self._robot) is True

    def call_lift(self, lift: str, floor: str) -> Car | None:
        answer = self._poll("call", lift, self._robot, floor)
        return answer if isinstance(answer, Car) else None

    def release(self, name: str) -> bool:
        if is_released := self._poll("release", name, self._robot) is True:
            self._end()
            self._call = ()
        return is_released

    def trouble(self, name: str) -> str:
        is_late = self._pending is not None and time.monotonic() - self._asked > STALE_AFTER
        return f"{self._class} does not return" if is_late else self._fault

    def _poll(self, *call: str) -> bool | Car | None:
        """The class's latest answer to this very call, while it is fresh."""
        now = time.monotonic()
        if call != self._call:
            self._call, self._answer, self._is_pending_outdated = call, None, True
        try:
            self._hear(now)
            is_due = self._is_pending_outdated or now - self._asked >= REPEAT_SECONDS
            if self._pending is None and is_due:
                self._pending, self._asked, self._is_pending_outdated = call, now, False
                self._process = self._process or self._spawn()
                self._process.pipe.send(call)
        except (EOFError, OSError):
            self._give_up(f"the process of {self._class} ended", now)
        return self._answer if now - self._answered < STALE_AFTER else None

    def _hear(self, now: float) -> None:
        if self._process is None or self._pending is None:
            return
        if fault := self._process.loading_fault():
            self._give_up(f"{self._class} could not start: {fault}", now)
        elif not self._process.is_loading and self._process.pipe.poll():
            answer, self._fault = self._process.pipe.recv()
            self._answer = None if self._is_pending_outdated else answer
            self._pending, self._answered = None, now
        elif now - self._asked > self._job.timeout:
            self._give_up(f"{self._class} did not return within {self._job.timeout:g} s", now)

    def _give_up(self, fault: str, now: float) -> None:
        self._end()
        self._fault, self._asked = fault, now + STALE_AFTER  # starting a process costs much

    def _end(self) -> None:
        if self._process is not None:
            self._process.end()
        self._process = self._pending = self._answer = None

    def _spawn(self) -> HostProcess:
        return HostProcess(worker.__name__, self._namespace, self._job, self._passage.kind)
