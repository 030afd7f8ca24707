"""Loads and runs the solvers in a thread, so that the planner node is never blocked."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from tocpur_ros.base.planner import Question
from tocpur_ros.errors import InputError
from tocpur_ros.methods.names import SIGNATURES, built_in, is_own
from tocpur_ros.methods.situation import Situation
from tocpur_ros.planning.either import prepare_either, solve_either
from tocpur_ros.planning.loops.problem import LoopPlan
from tocpur_ros.planning.problem import Plan, SolverSettings, Trip
from tocpur_ros.ros.executables import lasting_objects
from tocpur_ros.ros.nodes.hosted_method import HostedMethod
from tocpur_ros.site.model import Site

SWITCH_SECONDS = 0.0005


@dataclass(frozen=True)
class _Solving:
    """The problem in hand, its future plan, and the event that cancels the work."""

    problem: Question
    plan: Future[Any]
    cancel: threading.Event


class BackgroundSolver:
    """Solves one problem at a time in a worker thread. The node polls for the plan."""

    def __init__(
        self,
        site: Site,
        trips: Sequence[Trip],
        settings: SolverSettings,
        policy: str,
        announce: Callable[[str], None],
        *,
        loops: bool,
    ) -> None:
        # A callback waits for the GIL after every call into rclpy, by default 5 ms each time.
        sys.setswitchinterval(SWITCH_SECONDS)
        self._settings, limit = settings, settings.work_limit or settings.time_limit
        names = {"policy": policy, "solver": settings.solver}
        self._own = {kind: HostedMethod(kind, n, limit) for kind, n in names.items() if is_own(n)}
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._loading = self._worker.submit(_load, site, trips, settings, announce, loops)
        self._solving: _Solving | None = None

    @property
    def faults(self) -> dict[str, str]:
        """Of the user's own policy and solver, as `OwnMethods.on_faults` takes them."""
        faults = {kind: self._own[kind].fault if kind in self._own else "" for kind in SIGNATURES}
        return {kind: fault for kind, fault in faults.items() if fault is not None}

    def poll(self, problem: Question | None) -> Plan | LoopPlan | Mapping[str, float] | None:
        """The problem's answer, once it is ready. Work on any other problem is cancelled."""
        if not self._loading.done():
            return None
        self._loading.result()
        if self._solving is not None and self._solving.problem is not problem:
            self.cancel()
        if problem is None:
            return None
        if self._solving is None:
            cancel = threading.Event()
            plan = self._worker.submit(self._answer, problem, cancel)
            self._solving = _Solving(problem, plan, cancel)
        return self._solving.plan.result() if self._solving.plan.done() else None

    def cancel(self) -> None:
        if self._solving is not None:
            self._solving.cancel.set()
            self._solving = None

    def close(self) -> None:
        self.cancel()
        for method in self._own.values():
            method.close()

    def _answer(self, problem: Question, cancel: threading.Event) -> Any:
        """Where the user's own method fails, ours takes its place."""
        if isinstance(problem, Situation):
            return self._own["policy"].ask(problem) or {}
        if "solver" in self._own and (plan := self._own["solver"].ask(problem, self._settings)):
            return plan
        ours = replace(self._settings, solver=built_in(self._settings.solver))
        return solve_either(problem, ours, cancel)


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
