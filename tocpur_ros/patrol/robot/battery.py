"""Decides from battery readings whether a robot must sit out."""

from __future__ import annotations

from collections import deque
from statistics import median_high

STALE_SECONDS = 60.0
# The level is the median of these, so that one zero, sag or overshoot changes nothing.
RECENT_SECONDS, RECENT_READINGS, FEWEST_READINGS = 3.0, 5, 3
# The message's range is 0 to 1, but some robots (the TurtleBot3 is one) send 0 to 100.
PERCENT_ABOVE = 2.0
NONSENSE_ABOVE = 150.0
LOW_BELOW, CHARGED_ABOVE = 0.25, 0.8


class Battery:
    """A robot that never gave a reading patrols. One whose readings stop counts as low."""

    def __init__(self, low_below: float = LOW_BELOW, charged_above: float = CHARGED_ABOVE) -> None:
        self._low_below, self._charged_above = low_below, max(charged_above, low_below)
        self.drained = False  # fell low, and has not been seen charged since
        self._readings: deque[tuple[float, float]] = deque()
        self._level: float | None = None
        self.in_percent = False

    def on_reading(self, reading: float, steady: float) -> None:
        if not 0 <= reading <= NONSENSE_ABOVE:
            return
        readings = self._readings
        readings.append((steady, reading))
        while len(readings) > RECENT_READINGS and readings[0][0] < steady - RECENT_SECONDS:
            readings.popleft()
        typical = median_high(value for _, value in readings)
        in_percent = self.in_percent or typical > PERCENT_ABOVE
        self._level = min(1.0, typical / 100 if in_percent else typical)
        if len(readings) < FEWEST_READINGS:
            return
        self.in_percent = in_percent
        if typical > 0:  # a driver that is starting up sends zeros, which must not be remembered
            self.drained = self._level < (self._charged_above if self.drained else self._low_below)

    def level(self, steady: float) -> float | None:
        fresh = self._readings and steady - self._readings[-1][0] <= STALE_SECONDS
        return self._level if fresh else None

    def is_low(self, steady: float) -> bool:
        if self.drained or not self._readings:
            return self.drained
        level = self.level(steady)
        return level is None or (len(self._readings) >= FEWEST_READINGS and level < self._low_below)
