"""How long each place has waited for a service, which are late, and which read too high."""

from __future__ import annotations

import math
from typing import Any

from tocpur_ros.patrol.base.calendar import Calendar
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.records import Now
from tocpur_ros.site.model import Place, Site

OBSERVATIONS_A_PLACE = 100  # how far back the journal is searched at start-up
WATCH_SECONDS = 1.0
LONGEST_WAIT_COUNTED = 60 * 86400.0


def _limit(place: Place, settings: PatrolSettings) -> float:
    """The longest wait allowed, in seconds.

    It is the place's `every`. In a continuous patrol, `must_visit` and `max_gap` set one too.
    """
    periods = 1 if place.must_visit else place.max_gap or math.inf
    in_periods = periods * settings.growth_seconds if settings.is_continuous else math.inf
    return min(place.every or math.inf, in_periods)


class Visits:
    """Tracks each place's wait on the steady clock, so that setting the date makes none late."""

    def __init__(
        self,
        site: Site,
        settings: PatrolSettings,
        calendar: Calendar,
        journal: Journal,
        saved: dict[str, Any],
        now: Now,
    ) -> None:
        self._site, self._calendar, self._journal = site, calendar, journal
        limits = {name: _limit(site.places[name], settings) for name in site.servable}
        self.limits = {name: limit for name, limit in limits.items() if limit < math.inf}
        dates, since = journal.last_services(OBSERVATIONS_A_PLACE * len(site.servable))
        self._served_at = {
            name: now.steady - max(0.0, now.date - (dates.get(name) or since or now.date))
            for name in site.servable
        }
        self.late: set[str] = self.limits.keys() & set(saved.get("late", ()))
        self.too_high: dict[str, float] = {  # the last reading, where it is over `alert_above`
            place: amount
            for place, amount in saved.get("too_high", {}).items()
            if place in self._served_at and self._is_too_high(place, amount)
        }
        self.late_in_round = -math.inf  # the last in which a place fell late
        self.latest = -math.inf  # the time of the last service anywhere
        self._watch_due = -math.inf

    def saved(self) -> dict[str, Any]:
        kept = {"late": sorted(self.late), "too_high": dict(self.too_high)}
        return {key: value for key, value in kept.items() if value}

    def waited(self, place: str, now: Now) -> float:
        return now.steady - self._served_at[place]

    def slack(self, place: str, now: Now) -> float:
        """Seconds until the place is late.

        Open time from before the last closing counts too, as long as that leaves the limit
        attainable.
        """
        limit, waited = self.limits[place], min(self.waited(place, now), LONGEST_WAIT_COUNTED)
        counted = self._counted(place, now)
        if counted < waited:
            in_all = self._calendar.seconds_open(place, now.date - waited, now.date)
            counted = in_all if in_all < limit else counted
        return limit - counted

    def on_service(self, place: str, date: float, round_: int, now: Now) -> None:
        """Restart the place's wait, first recording an incident if the service came late."""
        if place in self._served_at:
            age = max(0.0, min(now.date - date, self.waited(place, now)))
            if place in self.limits:
                self._judge(place, round_, Now(now.steady - age, now.date - age))
            self._served_at[place] = self.latest = now.steady - age
            self.late.discard(place)

    def on_reading(self, place: str, amount: float) -> None:
        if place in self._served_at and self._is_too_high(place, amount):
            self.too_high[place] = amount
        else:
            self.too_high.pop(place, None)

    def _is_too_high(self, place: str, amount: float) -> bool:
        limit = self._site.places[place].alert_above
        return limit is not None and amount > limit

    def watch(self, round_: int, now: Now) -> None:
        """Update which places are late, at most once a second."""
        if now.steady >= self._watch_due:
            self._watch_due = now.steady + WATCH_SECONDS
            for place in self.limits:
                self._judge(place, round_, now)

    def _judge(self, place: str, round_: int, now: Now) -> None:
        limit = self.limits[place]
        if self.waited(place, now) <= limit or self._counted(place, now) <= limit:
            self.late.discard(place)
        elif place not in self.late:
            self.late.add(place)
            self.late_in_round = round_
            if limit == self._site.places[place].every:
                detail = f"not served for over {limit / 60:g} min"
                self._journal.add_incident(round_, now.date, "late", place, detail)

    def _counted(self, place: str, now: Now) -> float:
        """The seconds of waiting that count towards the place's limit.

        The count restarts when the place's or the fleet's hours begin, or a closure ends.
        """
        calendar, own = self._calendar, self._site.places[place].hours
        if place in calendar.closed.places:
            return 0.0
        opened = max(calendar.span(hours, now.date)[0] for hours in (calendar.hours, own))
        since_reopened = now.steady - calendar.reopened.get(place, -math.inf)
        return max(0.0, min(self.waited(place, now), now.date - opened, since_reopened))
