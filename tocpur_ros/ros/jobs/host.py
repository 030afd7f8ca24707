"""Hosts a user's class in this process, so that nothing it does can harm the executor."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection
from typing import Any

from tocpur_ros.own_class import describe, load_class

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
        instance = load_class(name, options, methods(kind))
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


def _stop(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit


def _stop_with_executor() -> None:
    os.read(0, 1)  # returns when the executor closes our stdin, or dies
    os.killpg(0, signal.SIGTERM)
    time.sleep(GRACE)
    os.killpg(0, signal.SIGKILL)
