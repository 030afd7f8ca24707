"""Weekly hours, such as `Mon-Fri 19:00-06:00`, and the spans of time that they stand for."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tocpur_ros.site.reading.faults import quoted

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY = 86400.0
LAST_DATE = 2e11  # a clock beyond this is wrong, and too late for `datetime`
ALL_DAY = "00:00-24:00"
EXAMPLES = 'such as "Mon-Fri 19:00-06:00", "Sat,Sun 08:00-12:00" or "22:00-05:00"'
_WINDOW = re.compile(r"([a-z][a-z, -]*?)?[ ,]*(\d\d?):([0-5]\d) ?- ?(\d\d?):([0-5]\d)", re.ASCII)
_BETWEEN_WINDOWS = re.compile(r"[;\n]|(?<=:\d\d)\s*,")

Span = tuple[float, float]  # dates: from the first, up to the second


class Window(NamedTuple):
    """One weekly opening. It belongs to the day on which it starts."""

    days: frozenset[int]  # Monday is 0
    opens: int  # minutes after midnight
    closes: int  # after the same midnight, so perhaps above 24 hours


class DaysOff(NamedTuple):
    """A run of days, both ends included."""

    first: date
    last: date

    def __str__(self) -> str:
        return f"{self.first}" + f"..{self.last}" * (self.last != self.first)


@dataclass(frozen=True)
class Hours:
    """Weekly opening hours, in local time.

    A `zone` is a name such as Europe/Berlin, or None for this computer's.
    """

    texts: tuple[str, ...]  # one for each window, as written
    windows: tuple[Window, ...]
    days_off: tuple[DaysOff, ...] = ()  # on which no window starts

    @classmethod
    def of(cls, texts: Iterable[str]) -> Hours:
        texts = tuple(texts)
        return cls(texts, tuple(map(parse_window, texts)))

    @property
    def written(self) -> str | list[str]:
        """The value to write for `hours` in a file."""
        return self.texts[0] if len(self.texts) == 1 else list(self.texts)

    def spans(self, since: float, until: float, zone: str | None) -> Iterator[Span]:
        """The open spans that overlap `since` to `until`, in order.

        A span that never closes is cut off about a week after `until`.
        """
        since, until = (min(max(0.0, moment), LAST_DATE) for moment in (since, until))
        last = -math.inf
        for week in range(int(since // (7 * DAY)), int(until // (7 * DAY)) + 1):
            for opens, closes in _spans_around(self, week, zone):
                if closes > max(since, last) and opens <= until:
                    yield max(opens, last), closes
                    last = closes

    def span_from(self, moment: float, zone: str | None) -> Span:
        """The span that is open at that date, or else the next."""
        days = 15 + sum(7 + (last - first).days for first, last in self.days_off)
        return next(self.spans(moment, moment + days * DAY, zone), (math.inf, math.inf))


def common_spans(
    each: Iterable[Hours | None], since: float, until: float, zone: str | None
) -> list[Span]:
    """The spans between two dates in which all these hours are open. None is always open."""
    spans = [(since, until)]
    for hours in filter(None, each):
        spans = [
            (max(a, opens), min(b, closes))
            for a, b in spans
            for opens, closes in hours.spans(a, b, zone)
        ]
    return [(a, b) for a, b in spans if a < b]


@lru_cache(maxsize=256)
def _spans_around(hours: Hours, week: int, zone: str | None) -> list[Span]:
    """The open spans from over a week before that week of the epoch until over a week after."""
    first = date(1970, 1, 1) + timedelta(weeks=week, days=-9)
    days = (first + timedelta(days=offset) for offset in range(25))
    each = sorted(
        (_date_of(day, window.opens, zone), _date_of(day, window.closes, zone))
        for day in days
        for window in hours.windows
        if day.weekday() in window.days and not any(a <= day <= b for a, b in hours.days_off)
    )
    spans: list[Span] = []
    for opens, closes in each:
        if spans and opens <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(closes, spans[-1][1])
        elif opens < closes:
            spans.append((opens, closes))
    return spans


def _date_of(day: date, minutes: int, zone: str | None) -> float:
    """The date at which clocks first show that local time, or skip it for summer time."""
    wall = datetime.combine(day, time()) + timedelta(minutes=minutes)
    tzinfo = ZoneInfo(zone) if zone else None
    while True:
        moment = wall.replace(tzinfo=tzinfo).timestamp()
        if local_time(moment, zone).replace(tzinfo=None) == wall:
            return moment
        wall += timedelta(minutes=1)


def next_time_of_day(minutes: int, after: float, zone: str | None) -> float:
    """The first date after `after` at which the local time is so many minutes past midnight."""
    today = local_time(after, zone).date()
    dates = (_date_of(today + timedelta(days=offset), minutes, zone) for offset in range(3))
    return next((moment for moment in dates if moment > after), math.inf)


def last_time_of_day(minutes: int, before: float, zone: str | None) -> float:
    """The last date up to `before` at which the local time is so many minutes past midnight."""
    moment = before - 2 * DAY
    while (later := next_time_of_day(minutes, moment, zone)) <= before:
        moment = later
    return moment


def local_time(moment: float, zone: str | None) -> datetime:
    return datetime.fromtimestamp(min(moment, 1.1 * LAST_DATE), ZoneInfo(zone) if zone else None)


def time_ahead(moment: float, now: float, zone: str | None) -> str:
    """A coming local time in words, with its date if the weekday would not tell."""
    return f"{local_time(moment, zone):%a{' %d %b' * (moment - now > 6 * DAY)} %H:%M}"


def parse_days_off(text: str) -> DaysOff:
    """Parse `2027-01-01` or `2027-12-24..2027-12-26`, or raise ValueError."""
    first, dots, last = re.sub("[\u2010-\u2015]", "-", text).partition("..")
    try:
        ends = (
            datetime.strptime(end.strip(), "%Y-%m-%d") for end in (first, last if dots else first)
        )
        days = DaysOff(*(end.date() for end in ends))
    except ValueError:
        raise ValueError(
            f"must be dates such as 2027-01-01 or 2027-12-24..2027-12-26, not {quoted(text)}."
        ) from None
    if not 0 <= (days.last - days.first).days <= 366:
        raise ValueError(f"must end within a year after they begin, unlike {quoted(text)}.")
    return days


def parse_hours(text: str) -> Hours:
    """One window or several, as in a table's cell: `Mon-Fri 19:00-06:00; Sat 08:00-12:00`."""
    parts = (" ".join(part.split()) for part in _BETWEEN_WINDOWS.split(text))
    return Hours.of([part for part in parts if part] or [text])


def parse_window(text: str) -> Window:
    """Parse one window, such as `Mon-Fri 19:00-06:00`, or raise ValueError."""
    plain = " ".join(re.sub("[\u2010-\u2015]", "-", text).lower().split())
    match = _WINDOW.fullmatch(plain)
    days = match and _parse_days(match[1] or "mon-sun")
    if match and days:
        opens, closes = (60 * int(match[k]) + int(match[k + 1]) for k in (2, 4))
        if opens == closes:
            raise ValueError(f"{quoted(text)} has no length. For a whole day, write 00:00-24:00.")
        if opens < 1440 and closes <= 1440:
            return Window(days, opens, closes + 1440 * (closes < opens))
    raise ValueError(f"must be hours {EXAMPLES}, or a list of them, not {quoted(text)}.")


def _parse_days(text: str) -> frozenset[int] | None:
    days: set[int] = set()
    for part in re.split("[ ,]+", re.sub(" ?- ?", "-", text).strip(" ,")):
        ends = [
            [number for number, day in enumerate(DAYS) if len(name) > 1 and day.startswith(name)]
            for name in part.split("-")
        ]
        if len(ends) > 2 or not all(ends):
            return None
        first, last = ends[0][0], ends[-1][0]
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return frozenset(days)


def parse_zone(text: str) -> str:
    try:
        return ZoneInfo(text.strip()).key
    except (ValueError, LookupError, OSError):
        raise ValueError(
            "must be a time zone such as Europe/Berlin, America/New_York or UTC, "
            f"not {quoted(text)}. On Ubuntu, an older name such as US/Eastern needs "
            "`sudo apt install tzdata-legacy`."
        ) from None
