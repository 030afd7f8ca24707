"""A user's own policy or solver, in a process of its own, which the planner can outlive."""

from __future__ import annotations

import sys
import time
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.methods.asking import ask_policy, ask_solver
from tocpur_ros.methods.names import SIGNATURES
from tocpur_ros.ros.jobs.host import host
from tocpur_ros.ros.jobs.process import HostProcess
from tocpur_ros.site.fleet import Job

LOADING_SECONDS = 60.0
SPARE_SECONDS = 10.0  # beyond the time limit
REST = 10  # after a hang, times the seconds that it cost, in which it is not asked
POLL_SECONDS = 0.05


class HostedMethod:
    """`ask` blocks, so it belongs in the solver's thread."""

    def __init__(self, kind: str, name: str, time_limit: float) -> None:
        self._kind, self._name, self._seconds = kind, name, time_limit + SPARE_SECONDS
        self._process: HostProcess | None = self._start()
        self._rests_until, self._is_closed = 0.0, False
        self.fault: str | None = None  # None until it has been asked, and empty if it answered

    def ask(self, *question: object) -> Any:
        """Its checked answer. None if it has failed, and `fault` then says how."""
        if (began := time.monotonic()) < self._rests_until or self._is_closed:
            return None
        process = self._process = self._process or self._start()
        try:
            if process.is_loading and (fault := self._receive(process, LOADING_SECONDS)):
                return self._give_up(process, f"cannot be used: {fault}")
            process.is_loading = False
            process.pipe.send(question)
            answer, self.fault = self._receive(process, self._seconds)
        except TimeoutError as error:
            self._rests_until = time.monotonic() + REST * (time.monotonic() - began)
            return self._give_up(process, f"gave no answer in {error} s")
        except (EOFError, OSError):
            return self._give_up(process, "ended its process")
        return answer

    def close(self) -> None:
        """The process ends by itself, as soon as this one does."""
        self._is_closed = True

    def _start(self) -> HostProcess:
        return HostProcess(__name__, "/", Job("python", python_class=self._name), self._kind)

    def _receive(self, process: HostProcess, seconds: float) -> Any:
        deadline = time.monotonic() + seconds
        while not process.pipe.poll(POLL_SECONDS):
            if self._is_closed or time.monotonic() > deadline:
                raise TimeoutError(f"{seconds:g}")
        return process.pipe.recv()

    def _give_up(self, process: HostProcess, what: str) -> None:
        self.fault, self._process = f"The {self._kind} {self._name} {what}.", None
        process.end()


def _answer(instance: Any, kind: str, question: tuple[Any, ...]) -> tuple[Any, str]:
    try:
        ask: Any = ask_policy if kind == "policy" else ask_solver
        return ask(instance, *question), ""
    except InputError as error:
        return None, str(error)


if __name__ == "__main__":
    sys.stdout = sys.stderr
    host(lambda kind: [SIGNATURES[kind]], _answer)
