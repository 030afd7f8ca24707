"""Decides from battery readings whether a robot must sit out."""

from __future__ import annotations

from collections import deque
from statistics import median_high

from tocpur_ros.site.fleet import BatterySpec

STALE_SECONDS = 60.0
# The level is the median of the recent readings, so that one stray reading changes nothing.
RECENT_SECONDS, RECENT_READINGS, FEWEST_READINGS = 3.0, 5, 3
# The message's range is 0 to 1, but some robots (the TurtleBot3 is one) send 0 to 100.
PERCENT_ABOVE = 2.0
NONSENSE_ABOVE = 150.0
# A TurtleBot3 cuts its motors at 0.28, and must get home from `low`.
LOW_BELOW, CHARGED_ABOVE = 0.45, 0.8
# The least gap between the empty, low and charged levels, unless the fleet file sets them.
LEAST_GAP = 0.15


class Battery:
    """Smooths battery readings into a level, and says when it is low.

    It counts as low while readings are due and none come. They are due once there has been one, or
    if the fleet file gives the robot a battery or a charger.
    """

    def __init__(self, low_below: float = LOW_BELOW, charged_above: float = CHARGED_ABOVE) -> None:
        self.low_below, self.charged_above = low_below, max(charged_above, low_below)
        self.drained = False  # fell low, and has not been seen charged since
        self._readings: deque[tuple[float, float]] = deque()
        self._level: float | None = None
        self.in_percent = self.is_expected = False

    @classmethod
    def of(
        cls, spec: BatterySpec, low: float = LOW_BELOW, charged: float = CHARGED_ABOVE
    ) -> Battery:
        """A battery with the fleet file's levels; `low` and `charged` are the defaults."""
        if spec.low is not None:
            low = spec.low
        elif spec.empty or spec.charged is not None:
            low = max(low, spec.empty + LEAST_GAP)
            low = low if spec.charged is None else min(low, (spec.empty + spec.charged) / 2)
        if spec.charged is None and (spec.low is not None or spec.empty):
            charged = min(1.0, max(charged, low + LEAST_GAP))
        return cls(low, charged if spec.charged is None else spec.charged)

    @property
    def is_settled(self) -> bool:
        """Whether there are enough readings to judge by, beyond a driver's zeros at start-up."""
        return len(self._readings) >= FEWEST_READINGS and bool(self._level)

    def on_reading(self, reading: float, now: float) -> None:
        """Take in a reading, as a fraction or a percentage. One out of range is ignored."""
        if not 0 <= reading <= NONSENSE_ABOVE:
            return
        readings = self._readings
        readings.append((now, reading))
        while len(readings) > RECENT_READINGS and readings[0][0] < now - RECENT_SECONDS:
            readings.popleft()
        typical = median_high(value for _, value in readings)
        in_percent = self.in_percent or typical > PERCENT_ABOVE
        self._level = min(1.0, typical / 100 if in_percent else typical)
        if len(readings) < FEWEST_READINGS:
            return
        self.in_percent = in_percent
        if typical > 0:  # a driver that is starting up sends zeros, which must not be remembered
            self.drained = self._level < (self.charged_above if self.drained else self.low_below)

    def level(self, now: float) -> float | None:
        """The charge from 0 to 1, or None if there is no recent reading."""
        fresh = self._readings and now - self._readings[-1][0] <= STALE_SECONDS
        return self._level if fresh else None

    def is_low(self, now: float) -> bool:
        if self.drained or not self._readings:
            return self.drained or self.is_expected
        level = self.level(now)
        return level is None or (len(self._readings) >= FEWEST_READINGS and level < self.low_below)
