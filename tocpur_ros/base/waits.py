"""How long each place has waited for a service, and which are late."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from tocpur_ros.base.calendar import Calendar
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.states import States
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.records import Now
from tocpur_ros.site.model import Site

WATCH_SECONDS = 1.0
SECONDS_TO_SET_OUT = 900.0  # nothing falls due this soon after its hours begin


@dataclass
class WaitsState:
    KEY = "lateness"

    late: list[PlaceName] = field(default_factory=list)
    # The late places that are past their `every`. A must-visit or a `max_gap` may be due sooner.
    past_every: list[PlaceName] = field(default_factory=list)
    # The date at which a closure ended, for places that have not been served since.
    reopened: dict[PlaceName, float] = field(default_factory=dict)


class Waits:
    """Tracks each place's wait on the steady clock, so that setting the date makes none late.

    `limits` has the longest wait allowed, for the places that have one.
    """

    def __init__(
        self,
        site: Site,
        limits: Mapping[str, float],
        calendar: Calendar,
        journal: Journal,
        states: States,
        now: Now,
    ) -> None:
        self._site, self.limits, self._calendar, self._journal = site, limits, calendar, journal
        self._state = state = states.load(WaitsState)
        state.late = [place for place in state.late if place in limits]
        state.past_every = [place for place in state.past_every if place in state.late]
        dates = journal.waiting_since()
        self._served_at = {p: now.steady_at(dates.get(p, now.date)) for p in site.servable}
        self._reopened_at = {place: now.steady_at(date) for place, date in state.reopened.items()}
        self._unrecorded = [place for place in site.servable if place not in dates]
        self._deadlines: dict[str, float] = {}  # on the steady clock, as far as worked out
        self.late_in_round = -math.inf  # the last in which a place fell late
        self.latest = -math.inf  # the time of the last service anywhere
        self._watch_due = -math.inf

    @property
    def late(self) -> list[str]:
        return self._state.late

    def waited(self, place: str, now: Now) -> float:
        return now.steady - self._served_at[place]

    def slack(self, place: str, now: Now) -> float:
        """Seconds until the place is late."""
        if place not in self._deadlines:
            self._deadlines[place] = self._deadline(place, now)
        return self._deadlines[place] - now.steady

    def on_service(self, place: str, date: float, round_: int, now: Now) -> None:
        """Restart the place's wait, first recording an incident if the service came late."""
        if place not in self._served_at:
            return
        age = max(0.0, min(now.date - date, self.waited(place, now)))
        if place in self.limits:
            self._judge(place, round_, Now(now.steady - age, now.date - age))
            self._state.reopened.pop(place, None)
            self._deadlines.pop(place, None)
        self._served_at[place] = self.latest = now.steady - age
        self._journal.keep_waiting_since(place, now.date - age)
        if place in self.late:
            self._judge(place, round_, now)

    def note_work(self, now: Now) -> None:
        """A robot has done a service, though it missed a job there."""
        self.latest = now.steady

    def on_reopened(self, places: frozenset[str], now: Now) -> None:
        """A place that was closed gets its whole limit again."""
        for place in places & self.limits.keys():
            self._state.reopened[place], self._reopened_at[place] = now.date, now.steady
            self._deadlines.pop(place, None)

    def on_date_set(self) -> None:
        self._deadlines, self._unrecorded = {}, [*self._served_at]

    def watch(self, round_: int, now: Now) -> None:
        """Update which places are late, at most once a second."""
        if now.steady >= self._watch_due:
            self._watch_due = now.steady + WATCH_SECONDS
            for place in self.limits:
                self._judge(place, round_, now)
        while self._unrecorded:
            place = self._unrecorded.pop()
            self._journal.keep_waiting_since(place, now.date - self.waited(place, now))

    def _judge(self, place: str, round_: int, now: Now) -> None:
        state, every = self._state, self._site.places[place].every or math.inf
        overdue = 0.0 if place in self._calendar.closed.places else -self.slack(place, now)
        if overdue <= 0 and place in state.late:
            state.late.remove(place)
            state.past_every = [other for other in state.past_every if other != place]
        elif overdue > 0 and place not in state.late:
            state.late.append(place)
            self.late_in_round = round_
        if overdue > every - self.limits[place] and place not in state.past_every:
            state.past_every.append(place)
            detail = f"not served for over {every / 60:g} min"
            self._journal.add_incident(round_, now.date, "late", place, detail)

    def _deadline(self, place: str, now: Now) -> float:
        """When the place is late. If that is outside its hours, it moves into their next window."""
        limit, offset = self.limits[place], now.date - now.steady
        due = max(self._served_at[place], self._reopened_at.get(place, -math.inf)) + limit + offset
        if self._calendar.is_empty:
            return due - offset
        lead = min(limit, SECONDS_TO_SET_OUT)
        opens, closes = self._calendar.window_of(place, due - lead)
        if closes <= due:
            opens, closes = self._calendar.window_of(place, due)
        return min(closes, opens + (limit if opens > due else lead)) - offset
