"""What a step of planning may spend: seconds, or work that is the same on every run."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import TypeVar

POLL_SECONDS = 0.01

First = TypeVar("First")
Second = TypeVar("Second")


class OutOfTimeError(Exception):
    """Raised to abandon a step whose half-done work is of no use."""


@dataclass
class Effort:
    """Exactly one of `deadline` and `work` is finite. A unit of work is roughly a second."""

    deadline: float = math.inf
    work: float = math.inf
    signals: tuple[threading.Event, ...] = ()
    whole: Effort | None = None  # of which this is a share

    @property
    def reproducible(self) -> bool:
        return math.isfinite(self.work)

    @property
    def cancelled(self) -> bool:
        return any(signal.is_set() for signal in self.signals)

    @property
    def left(self) -> float:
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
    with ThreadPoolExecutor(1, "planner") as executor:
        other = executor.submit(second, replace(effort.until(abandoned), whole=None))
        try:
            return first(effort.until(abandoned)), other.result()
        finally:
            abandoned.set()


def interruptible(job: Callable[[], First], stop: Callable[[], object], effort: Effort) -> First:
    """Run a library's long call in a thread, and stop it on Ctrl-C or when the effort ends."""
    with ThreadPoolExecutor(1, "planner") as executor:
        running = executor.submit(job)
        try:
            while effort.left and wait([running], POLL_SECONDS).not_done:
                pass
        finally:
            while not running.done():  # a stop that comes before the call has begun is lost
                stop()
                wait([running], POLL_SECONDS)
        return running.result()
