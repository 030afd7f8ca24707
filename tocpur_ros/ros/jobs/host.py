"""Hosts a user's class in this process, so that nothing it does can harm the executor."""

from __future__ import annotations

import importlib.util
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

GRACE = 1.0  # seconds for the class's `finally` blocks


def host(methods: Callable[[str], Iterable[str]], answer: Callable[[Any, str, Any], Any]) -> None:
    """Serve the executor over a pipe. `methods` gives those that a kind of class must have.

    The first message is `(class, options, kind)`, answered with a fault or "". Each later one goes
    to `answer`, after the instance and its kind.
    """
    executor = Connection(int(sys.argv.pop(1)))
    signal.signal(signal.SIGTERM, _stop)
    threading.Thread(target=_stop_with_executor, daemon=True).start()
    try:
        name, options, kind = executor.recv()
        instance = _load(name, options, methods(kind))
    except Exception as error:
        executor.send(describe(error))
        return
    executor.send("")
    while True:
        try:
            request = executor.recv()
        except EOFError:
            return
        executor.send(answer(instance, kind, request))


def _load(name: str, options: dict[str, Any], methods: Iterable[str]) -> Any:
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
    instance = getattr(loaded, attribute)(**options)
    for method in methods:
        if not callable(getattr(instance, method.partition("(")[0], None)):
            raise TypeError(f"{attribute} needs a method {method}")
    return instance


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:300]


def _stop(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit


def _stop_with_executor() -> None:
    os.read(0, 1)  # returns when the executor closes our stdin, or dies
    os.killpg(0, signal.SIGTERM)
    time.sleep(GRACE)
    os.killpg(0, signal.SIGKILL)
