"""Measures the time between rounds, so that a change of the system date is not seen as growth."""

from __future__ import annotations

import math

from tocpur_ros.learning.estimate import Moment
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.records import Now

STEP_SECONDS = 60.0  # a larger jump means that someone has set the date
LONGEST_GAP = 7 * 86400.0


class RoundClock:
    """Times the rounds by the steady clock, and by the date only across a restart of the base."""

    def __init__(
        self,
        settings: PatrolSettings,
        started: float | None,
        stepped: bool,
        now: Now,
        lateness: float = 0.0,
    ) -> None:
        self._settings = settings
        gap = math.inf if started is None else now.date - started
        self._began = now.steady - gap if gap >= 0 else -math.inf
        self._offset = now.date - now.steady
        self.stepped = stepped
        self.lateness = lateness  # seconds by which the last round began after it was due

    def watch(self, now: Now) -> None:
        """Set `stepped` if the date has jumped since the last call."""
        offset, self._offset = self._offset, now.date - now.steady
        self.stepped |= abs(self._offset - offset) > STEP_SECONDS

    def elapsed(self, now: Now) -> float:
        """Seconds since the last round began."""
        return now.steady - self._began

    def until_due(self, now: Now) -> float:
        """Seconds until the next round. A late start, as after a pause, shifts no later one."""
        return self._settings.period - self.lateness - self.elapsed(now)

    def has_lost_count(self, now: Now) -> bool:
        """Whether the growth time is unknown, as the date was set or the gap is too long."""
        too_long = self.elapsed(now) > max(LONGEST_GAP, 2 * self._settings.period)
        return self._settings.growth_seconds > 0 and (self.stepped or too_long)

    def moment(self, number: int, last: Moment | None, now: Now) -> Moment:
        """The moment of round `number`, which begins now. It may be a retry of the last round."""
        if last is None:
            return Moment(number, 1.0)
        if not self._settings.growth_seconds:
            return Moment(number, last.time + number - last.round)
        periods = self.elapsed(now) / self._settings.growth_seconds
        return Moment(
            number, last.time + (min(periods, 1) if self.has_lost_count(now) else periods)
        )

    def begin_round(self, planned_at: Now, on_duty_since: float = -math.inf) -> None:
        """Note a round's start. Starts are due every `period` from when the fleet's hours began."""
        since = planned_at.date - on_duty_since
        since = (
            since if since < self.elapsed(planned_at) else self.lateness + self.elapsed(planned_at)
        )
        period = self._settings.period
        self.lateness = since % period if period and since < math.inf else 0.0
        self._began, self.stepped = planned_at.steady, False
