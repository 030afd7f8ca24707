"""The nodes' entry points, which set a process up before the slow imports."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tocpur_ros.errors import BAD_INPUT, InputError
from tocpur_ros.ros.security import enclaves
from tocpur_ros.terminal import say


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Pause garbage collection in the block, and exempt all that then exists from later ones.

    Collection would take nearly a third of the time of imports.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _run(module: str) -> None:
    # A launch that is ending interrupts nodes which are still importing.
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback; the node sets its own handler
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no node multiplies large matrices
    with lasting_objects():
        node = importlib.import_module(f"tocpur_ros.ros.nodes.{module}")
    try:
        with enclaves.explaining_refusals():
            node.main()
    except InputError as error:
        say(f"tocpur: {error}")
        os._exit(BAD_INPUT)  # a solver's or a user's thread may still be running


def planner() -> None:
    _run("planner")


def estimator() -> None:
    _run("estimator")


def executor() -> None:
    _run("executor")


if __name__ == "__main__":
    _run(sys.argv.pop(1))
