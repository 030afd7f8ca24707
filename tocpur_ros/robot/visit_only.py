"""The default service: be there for the place's service time, and measure nothing."""

from __future__ import annotations

import math
from collections.abc import Callable

from tocpur_ros.robot.interfaces import Outcome, Service, Visit


class VisitOnly(Service):
    """A `Service` that only waits, by the robot's `clock`."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.until = -math.inf

    def start(self, visit: Visit) -> None:
        self.until = self._clock() + visit.stay

    def outcome(self) -> Outcome | None:
        if self._clock() < self.until:
            return None
        self.until = -math.inf
        return Outcome()

    def cancel(self) -> None:
        self.until = -math.inf
