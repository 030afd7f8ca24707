"""Dates and waits in words. A continuous patrol's rounds are periods, known by their start."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from tocpur_ros.site.hours import local_time
from tocpur_ros.terminal import counted

if TYPE_CHECKING:
    from tocpur_ros.report.snapshot import Snapshot


def in_minutes(seconds: float) -> str:
    minutes = seconds / 60
    return f"{minutes:,.{0 if minutes >= 100 else 2 if 0 < minutes < 1 else 1}f} min"


def length_in_words(seconds: float) -> str:
    """The length of a run, a period or an `every`, in a unit that suits it."""
    units = (("days", 2 * 86400, 86400), ("h", 3600, 3600), ("min", 60, 60), ("s", 0, 1))
    unit, size = next((unit, size) for unit, least, size in units if max(seconds, 0) >= least)
    return f"{round(seconds / size, 2 if unit == 'h' else 1):,g} {unit}"


class Times:
    """Writes dates, in the fleet's time zone, and names rounds or periods."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._zone, self._continuous = snapshot.journal.hours()[1], bool(snapshot.period)
        self._started = {round_: started for round_, started, _ in snapshot.rounds}

    def _local(self, date: float, step: int = 60) -> datetime:
        """To the nearest minute, as a period that is due at 21:00 may begin an instant before."""
        local = local_time(round(date / step) * step, self._zone)
        return local if self._zone else local.astimezone()

    def full(self, date: float) -> str:
        return self._local(date).strftime("%d %b %Y, %H:%M %Z")

    def short(self, date: float, form: str = "%a %d %b %H:%M") -> str:
        return self._local(date).strftime(form)

    def clock(self, date: float) -> str:
        """The minute in which something was seen."""
        return self.short(date // 60 * 60)

    def offset(self, date: float) -> tuple[float, str]:
        """The zone's seconds ahead of UTC at that date, and its name."""
        local = self._local(date)
        return (local.utcoffset() or timedelta()).total_seconds(), local.tzname() or ""

    def iso(self, date: float | None) -> str | None:
        return None if date is None else self._local(date, 1).isoformat(timespec="seconds")

    def span(self, since: float, until: float | None, round_: int) -> str:
        """In words, the time from `since` to `until`, with the round in which it began."""
        start = self.short(since) + f" (round {round_:,})" * (round_ > 0 and not self._continuous)
        if until is None:
            return f"since {start}"
        first, last = self._local(since), self._local(until)
        if last <= first:
            return f"on {start}"
        end = f"{last:%H:%M}" if last.date() == first.date() else self.short(until)
        return f"from {start} to {end}"

    def round(self, number: int) -> str:
        if self._continuous and number in self._started:
            return f"the period from {self.short(self._started[number])}"
        return f"{'period' if self._continuous else 'round'} {number:,}"

    def rounds(self, count: int) -> str:
        return counted(count, "period" if self._continuous else "round")
