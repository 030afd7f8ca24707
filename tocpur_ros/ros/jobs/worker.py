"""The process that hosts a user's job class, so that nothing it does can harm the executor."""

from __future__ import annotations

import importlib.util
import os
import signal
import sys
import threading
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from tocpur_ros.robot.interfaces import Outcome
from tocpur_ros.ros.jobs.answers import outcome_of
from tocpur_ros.site.model import Place

GRACE = 1.0  # seconds for the job's `finally` blocks


def main() -> None:
    """Serve the executor over a pipe.

    The first message is `(class, options, is_service)`, answered with a fault or "". Each later one
    is a place, answered with an `Outcome`.
    """
    executor = Connection(int(sys.argv.pop(1)))
    signal.signal(signal.SIGTERM, _stop)
    threading.Thread(target=_stop_with_executor, daemon=True).start()
    try:
        name, options, is_service = executor.recv()
        job = _load(name, options)
    except Exception as error:
        executor.send(_describe(error))
        return
    executor.send("")
    while True:
        try:
            place = executor.recv()
        except EOFError:
            return
        executor.send(_serve(job, name.rpartition(":")[2], place, is_service))


def _serve(job: Any, name: str, place: Place, is_service: bool) -> Outcome:
    try:
        answer = job.serve(place)
    except Exception as error:
        traceback.print_exc()
        return Outcome(reason=f"{name} raised {_describe(error)}")
    try:
        return outcome_of(answer, is_service=is_service)
    except ValueError as error:
        return Outcome(reason=f"{name} returned {error}"[:400])


def _load(name: str, options: dict[str, Any]) -> Any:
    module, _, attribute = name.rpartition(":")
    if module.endswith(".py"):
        path = Path(module)
        if not path.is_file():
            raise FileNotFoundError(f"there is no file {path}")
        sys.path.insert(0, str(path.parent))  # so that it can import its neighbours
        specification = importlib.util.spec_from_file_location("patrol_job", path)
        assert specification is not None and specification.loader is not None
        loaded = sys.modules["patrol_job"] = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(loaded)
    else:
        loaded = importlib.import_module(module)
    if not hasattr(loaded, attribute):
        raise ImportError(f"{module} has no class {attribute}")
    job = getattr(loaded, attribute)(**options)
    if not callable(getattr(job, "serve", None)):
        raise TypeError(f"{attribute} needs a method serve(self, place)")
    return job


def _describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:300]


def _stop(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit


def _stop_with_executor() -> None:
    os.read(0, 1)  # returns when the executor closes our stdin, or dies
    os.killpg(0, signal.SIGTERM)
    time.sleep(GRACE)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
