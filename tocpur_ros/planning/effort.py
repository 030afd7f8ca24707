"""What a step of planning may spend: seconds, or work that is the same on every run."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeVar

from tocpur_ros.planning.problem import SolverSettings

POLL_SECONDS = 0.01
THREAD_START_SECONDS = 1.0

First = TypeVar("First")
Second = TypeVar("Second")


class OutOfTimeError(Exception):
    """Raised to abandon a step whose half-done work is of no use."""


@dataclass
class Effort:
    """An allowance of time or work, which a signal may cut short.

    Exactly one of `deadline` and `work` is finite. A unit of work is roughly a second.
    """

    deadline: float = math.inf
    work: float = math.inf
    signals: tuple[threading.Event, ...] = ()
    whole: Effort | None = None  # of which this is a share

    @classmethod
    def of(cls, settings: SolverSettings, cancel: threading.Event | None = None) -> Effort:
        """All that the settings allow, from now."""
        signals = () if cancel is None else (cancel,)
        if settings.work_limit is None:
            return cls(deadline=time.monotonic() + settings.time_limit, signals=signals)
        return cls(work=settings.work_limit, signals=signals)

    @property
    def reproducible(self) -> bool:
        return math.isfinite(self.work)

    @property
    def cancelled(self) -> bool:
        return any(signal.is_set() for signal in self.signals)

    @property
    def left(self) -> float:
        """The seconds or units of work that remain; 0 once cancelled."""
        if self.cancelled:
            return 0.0
        return max(0.0, min(self.work, self.deadline - time.monotonic()))

    def require_some_left(self) -> None:
        if not self.left:
            raise OutOfTimeError

    def spend(self, work: float) -> None:
        self.work -= work
        if self.whole is not None:
            self.whole.spend(work)

    def share(self, fraction: float, most: float = math.inf) -> Effort:
        """Part of what is left. What it does not use stays with the whole."""
        amount = min(most, fraction * self.left)
        if not self.reproducible:
            return Effort(deadline=time.monotonic() + amount, signals=self.signals)
        return Effort(work=amount, signals=self.signals, whole=self)

    def until(self, signal: threading.Event) -> Effort:
        """The same allowance, which the signal also ends."""
        return Effort(self.deadline, self.work, (*self.signals, signal), self)


def on_both_cores(
    effort: Effort, first: Callable[[Effort], First], second: Callable[[Effort], Second]
) -> tuple[First, Second]:
    """Run two jobs at once, each with the whole effort, which is charged for the first.

    An exception in the first, such as Ctrl-C, stops the second.
    """
    abandoned = threading.Event()
    uncharged = replace(effort.until(abandoned), whole=None)
    with in_a_thread(lambda: second(uncharged), abandoned.set) as other:
        return first(effort.until(abandoned)), other.result()


def interruptible(job: Callable[[], First], stop: Callable[[], object], effort: Effort) -> First:
    """Run a library's long call in a thread, and stop it on Ctrl-C or when the effort ends."""
    with in_a_thread(job, stop) as running:
        while effort.left and wait([running], POLL_SECONDS).not_done:
            pass
    return running.result()


@contextmanager
def in_a_thread(job: Callable[[], First], stop: Callable[[], object]) -> Iterator[Future[First]]:
    """Run a job beside the `with` block. However the block ends, the job and its thread end too.

    A ThreadPoolExecutor loses its thread if Ctrl-C comes while it starts, and the job runs on.
    """
    outcome: Future[First] = Future()
    begun = threading.Event()

    def run() -> None:
        begun.set()
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="planner")
    try:
        thread.start()
        begun.wait()
        yield outcome
    finally:
        if begun.wait(THREAD_START_SECONDS):  # else Ctrl-C came before there was a thread
            while not outcome.done():  # a stop that comes before the job has begun is lost
                stop()
                wait([outcome], POLL_SECONDS)
            thread.join()
