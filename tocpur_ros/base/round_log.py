"""Opens and closes rounds in the journal, and measures the growth time between them.

A continuous patrol's rounds are its growth periods.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace

from tocpur_ros.base.settings import DEFAULT_GROWTH_PERIOD, PatrolSettings
from tocpur_ros.base.store.journal import LONGEST_GAP, Journal, Round
from tocpur_ros.base.store.states import States
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.records import Now
from tocpur_ros.site.model import Site

STEP_SECONDS = 60.0  # a larger jump means that someone has set the date


@dataclass
class RoundLogState:
    KEY = "round log"

    date_stepped: bool = False  # since the round began
    lateness: float = 0.0  # seconds by which it began after it was due
    # The must-visits and places with a `max_gap` that were shut at some time in this round, and in
    # the one before.
    excused: list[PlaceName] = field(default_factory=list)
    excused_before: list[PlaceName] = field(default_factory=list)


class RoundLog:
    """Times the rounds by the steady clock, and by the date only across a restart of the base."""

    def __init__(
        self, site: Site, settings: PatrolSettings, journal: Journal, states: States, now: Now
    ) -> None:
        self._settings, self._journal = settings, journal
        self._owed = {n for n in site.servable if site.places[n].max_gap} | site.must_visits
        self.state = states.load(RoundLogState)
        journal.set_growth_period(settings.growth_period)
        self.current = journal.latest_round()
        gap = math.inf if self.current is None else now.date - self.current.started
        self._began = now.steady - gap if gap >= 0 else -math.inf
        self._offset, self._started = now.date - now.steady, now.steady

    @property
    def number(self) -> int:
        return self.current.moment.round if self.current else 0

    @property
    def is_open(self) -> bool:
        return self.current is not None and self.current.ended is None

    @property
    def next_number(self) -> int:
        """A round that served nothing is opened again under its own number."""
        return self.number + (not self.is_open)

    def watch_the_date(self, now: Now) -> float:
        """The seconds by which someone has set the date since the last call; usually 0."""
        offset, self._offset = self._offset, now.date - now.steady
        if abs(step := self._offset - offset) <= STEP_SECONDS:
            return 0.0
        self.state.date_stepped = True
        return step

    def elapsed(self, now: Now) -> float:
        """Seconds since the last round began."""
        return now.steady - self._began

    def until_due(self, now: Now) -> float:
        """Seconds until the next round. A late start, as after a pause, shifts no later one."""
        return self._settings.period - self.state.lateness - self.elapsed(now)

    def moment(self, number: int, now: Now) -> Moment:
        """The moment of round `number`, if it began now."""
        if self.current is None and self._settings.starts_empty:
            # A round's services are dated at its start, so they need some time to have grown in.
            period = self._settings.growth_period
            least = 0.0 if self._settings.is_continuous else min(period, DEFAULT_GROWTH_PERIOD)
            return Moment(number, max(least, now.steady - self._started) / period)
        if self.current is None:
            return Moment(number, 0.0 if self._settings.is_continuous else 1.0)
        last = self.current.moment
        if not self._settings.growth_period:
            return Moment(number, last.time + number - last.round)
        periods = self.elapsed(now) / self._settings.growth_period
        periods = min(periods, 1) if self._has_lost_count(now) else periods
        return Moment(number, last.time + periods)

    def open(
        self, moment: Moment, at: Now, *, length: float = 0.0, due_from: float = -math.inf
    ) -> None:
        """Begin a growth period of `length` seconds, or a round on a schedule from `due_from`."""
        state, period, elapsed = self.state, self._settings.period, self.elapsed(at)
        if self._has_lost_count(at) if self.current else length and not self._settings.starts_empty:
            self._journal.add_clock_break(moment.round)  # nobody knows for how long places grew
        since = at.date - due_from if at.date - due_from < elapsed else state.lateness + elapsed
        state.lateness = since % period if period and since < math.inf else 0.0
        if moment.round != self.number:
            state.excused, state.excused_before = [], state.excused
        self._began, state.date_stepped = at.steady, False
        self.current = Round(moment, at.date, None)
        self._journal.open_round(moment, at.date, length)

    def excuse(self, shut: Set[str], now: Now) -> None:
        """Note that these places cannot be expected of the open round."""
        for place in sorted(shut & self._owed - {*self.state.excused}) if shut else ():
            self.state.excused.append(place)
            self._journal.add_incident(self.number, now.date, "closed", place, "")

    def close(self, moment: Moment, now: Now, estimates: Mapping[str, Estimate]) -> None:
        assert self.current is not None
        self.current = replace(self.current, ended=now.date)
        self._journal.close_round(moment, now.date, estimates)

    def _has_lost_count(self, now: Now) -> bool:
        """Whether the growth time is unknown, as the date was set or the gap is too long."""
        too_long = self.elapsed(now) > max(LONGEST_GAP, 2 * self._settings.period)
        return self._settings.growth_period > 0 and (self.state.date_stepped or too_long)
