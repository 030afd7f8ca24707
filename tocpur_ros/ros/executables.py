"""The nodes' entry points, which set a process up before the slow imports."""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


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
    node.main()


def planner() -> None:
    _run("planner")


def estimator() -> None:
    _run("estimator")


def executor() -> None:
    _run("executor")


if __name__ == "__main__":
    _run(sys.argv.pop(1))
