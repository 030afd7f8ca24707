"""The executor's end of a process that hosts a user's class."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
from multiprocessing import Pipe

from tocpur_ros.errors import InputError
from tocpur_ros.ros.jobs.host import GRACE
from tocpur_ros.site.fleet import Job


class HostProcess:
    """Runs a `module` that calls `host`. Unlike a thread, a process that hangs can be ended."""

    def __init__(self, module: str, namespace: str, job: Job, kind: str) -> None:
        self.pipe, theirs = Pipe()
        # With these arguments, a node that the class makes lands in the robot's namespace.
        arguments = [str(theirs.fileno()), "--ros-args", "-r", f"__ns:={namespace}"]
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-m", module, *arguments],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self.pipe.send((job.python_class, dict(job.options), kind))
        self.is_loading = True

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def loading_fault(self, seconds: float = 0.0) -> str:
        """Why the class did not load, if that has just become known. Raises as the pipe does."""
        if not (self.is_loading and self.pipe.poll(seconds)):
            return ""
        self.is_loading = False
        return self.pipe.recv()

    def require_loaded(self, what: str, seconds: float) -> None:
        try:
            fault = self.loading_fault(seconds) or "it did not finish loading" * self.is_loading
        except (EOFError, OSError):
            fault = "its process ended"
        if fault:
            self.end()
            raise InputError(f"{what} cannot be used: {fault}")

    def end(self) -> None:
        self.pipe.close()
        threading.Thread(target=self._reap, daemon=True).start()

    def _reap(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)  # and whatever tools it started
        self._process.wait()
