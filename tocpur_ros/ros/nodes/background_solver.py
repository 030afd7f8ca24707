"""Loads and runs the solvers in a thread, so that the planner node is never blocked."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from tocpur_ros.errors import InputError
from tocpur_ros.planning.either import prepare_either, solve_either
from tocpur_ros.planning.loops.problem import LoopPlan, LoopProblem
from tocpur_ros.planning.problem import Plan, RoundProblem, SolverSettings, Trip
from tocpur_ros.ros.executables import lasting_objects
from tocpur_ros.site.model import Site

SWITCH_SECONDS = 0.0005


@dataclass(frozen=True)
class _Solving:
    """The problem in hand, its future plan, and the event that cancels the work."""

    problem: RoundProblem | LoopProblem
    plan: Future[Plan | LoopPlan]
    cancel: threading.Event


class BackgroundSolver:
    """Solves one problem at a time in a worker thread. The node polls for the plan."""

    def __init__(
        self,
        site: Site,
        trips: Sequence[Trip],
        settings: SolverSettings,
        announce: Callable[[str], None],
        *,
        loops: bool,
    ) -> None:
        # A callback waits for the GIL after every call into rclpy, by default 5 ms each time.
        sys.setswitchinterval(SWITCH_SECONDS)
        self._settings = settings
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._loading = self._worker.submit(_load, site, trips, settings, announce, loops)
        self._solving: _Solving | None = None

    def poll(self, problem: RoundProblem | LoopProblem | None) -> Plan | LoopPlan | None:
        """The problem's plan, once it is ready. Work on any other problem is cancelled."""
        if not self._loading.done():
            return None
        self._loading.result()
        if self._solving is not None and self._solving.problem is not problem:
            self.cancel()
        if problem is None:
            return None
        if self._solving is None:
            cancel = threading.Event()
            plan = self._worker.submit(solve_either, problem, self._settings, cancel)
            self._solving = _Solving(problem, plan, cancel)
        return self._solving.plan.result() if self._solving.plan.done() else None

    def cancel(self) -> None:
        if self._solving is not None:
            self._solving.cancel.set()
            self._solving = None


def _load(
    site: Site,
    trips: Sequence[Trip],
    settings: SolverSettings,
    announce: Callable[[str], None],
    loops: bool,
) -> None:
    def compiling(message: str) -> None:
        gc.enable()  # unlike loading, this leaves much garbage
        announce(message)

    with lasting_objects():
        try:
            prepare_either(site, trips, settings, compiling, loops=loops)
        except ImportError as error:
            raise InputError(
                f"The planner cannot load its solvers: {error}. OR-Tools and numba come from pip, "
                "and colcon must run from their environment; see docs/install.md."
            ) from error
