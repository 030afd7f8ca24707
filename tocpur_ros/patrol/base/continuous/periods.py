"""Growth periods. The journal keeps them as it keeps rounds, but no robot waits for one to end."""

from __future__ import annotations

import math
from dataclasses import replace

from tocpur_ros.learning.estimate import Moment
from tocpur_ros.patrol.base.clock import RoundClock
from tocpur_ros.patrol.base.journal import Journal, Round
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.records import Estimates, Now

KEEP_SECONDS = 600.0  # between two copies of the estimates, for the report


class Periods:
    """Opens and closes the growth periods.

    A period with no service is reopened under the same number, unless the run has a set length.
    """

    def __init__(
        self, settings: PatrolSettings, journal: Journal, roster: Roster, stepped: bool, now: Now
    ) -> None:
        self._settings, self._journal, self._roster = settings, journal, roster
        self.current = journal.latest_round()
        started = self.current.started if self.current else None
        self.clock = RoundClock(settings, started, stepped, now)
        self.is_running = self.is_open and journal.period_of(self.number) == settings.growth_seconds
        self._keep_due = now.steady + KEEP_SECONDS

    @property
    def number(self) -> int:
        return self.current.moment.round if self.current else 0

    @property
    def is_open(self) -> bool:
        return self.current is not None and self.current.ended is None

    @property
    def are_over(self) -> bool:
        return not self.is_open and 0 < self._settings.rounds <= self.number

    def seconds_left(self, now: Now) -> float:
        """Seconds left in this period. A day's last period also takes a short remainder."""
        if not self.is_running:
            return math.inf
        period, on_duty = self._settings.growth_seconds, self._roster.calendar.on_duty_for(now.date)
        left = period - self.clock.elapsed(now)
        return on_duty if -period / 2 < left and on_duty < left + period / 2 else left

    def tick(self, now: Now, estimates: Estimates, *, working: bool) -> None:
        """Close the period if it is over, and open the next if the fleet is `working`."""
        if self.is_running and (self.clock.stepped or self.seconds_left(now) <= 0):
            self.is_running = False
        if self.is_open and not self.is_running and self._counts(now):
            assert self.current is not None
            moment = self.clock.moment(self.number, self.current.moment, now)
            self._journal.close_round(moment, now.date, estimates.places)
            self.current = replace(self.current, ended=now.date)
        if working and not self.is_running and not self.are_over:
            self._open(now)
        if working and now.steady >= self._keep_due:
            self._keep_due = now.steady + KEEP_SECONDS
            self._journal.keep_estimates(estimates.places)

    def _counts(self, now: Now) -> bool:
        if self._settings.rounds or now.steady - self._roster.visits.latest < self.clock.elapsed(
            now
        ):
            return True
        return self._journal.has_served_in(self.number)

    def _open(self, now: Now) -> None:
        number = self.number + (not self.is_open)
        if self.current is None:  # nobody knows for how long the places have grown
            moment = Moment(number, 0.0)
        else:
            moment = self.clock.moment(number, self.current.moment, now)
        if self.current is None or self.clock.has_lost_count(now):
            self._journal.add_clock_break(number)
        self.clock.begin_round(now)
        self.current, self.is_running = Round(moment, now.date, None), True
        self._journal.open_round(moment, now.date, self._settings.growth_seconds)
        self._roster.begin_round(number)
