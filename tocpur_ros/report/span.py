"""The time that a report gives an account of: as asked for, or else the latest night."""

from __future__ import annotations

import math
import re
from datetime import datetime
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from dateutil.parser import isoparse

from tocpur_ros.errors import InputError
from tocpur_ros.site.hours import DAY, LAST_DATE, Hours, last_time_of_day, local_time
from tocpur_ros.site.reading.faults import quoted
from tocpur_ros.site.reading.text import parse_duration

FORMS = "as in 2027-01-31T22:00, 2027-01-31, 22:00 or 12h (back from now)"
DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?", re.ASCII)
TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)", re.ASCII)
LONGEST_WINDOW = 6.9 * DAY  # longer hours never close


class ReportSpan(NamedTuple):
    """The dates from `since` up to `until`, and how they were chosen."""

    since: float = -math.inf
    until: float = math.inf
    chosen: Literal["asked", "hours", "day", "all"] = "all"

    @property
    def is_asked(self) -> bool:
        return self.chosen == "asked"

    def overlaps(self, since: float, until: float | None) -> bool:
        return since < self.until and (until is None or until >= self.since)


EVERYTHING = ReportSpan()


def asked_span(since: str | None, until: str | None, zone: str | None, now: float) -> ReportSpan:
    """The span of --since and --until. Raises InputError for what is unclear."""
    if since is None and until is None:
        return EVERYTHING
    last = math.inf if until is None else _date_of("--until", until, zone, now, now)
    before = now if until is None else last - 1
    first = -math.inf if since is None else _date_of("--since", since, zone, now, before)
    if first >= last:
        start, end = (f"{local_time(date, zone):%Y-%m-%d %H:%M}" for date in (first, last))
        raise InputError(f"--since ({start}) must be earlier than --until ({end}).")
    return ReportSpan(first, last, "asked")


def latest_span(hours: Hours | None, zone: str | None, first: float, last: float) -> ReportSpan:
    """The last window of the hours that had opened by the date `last`, or else the last day."""
    end = math.nextafter(last, math.inf)
    windows = list(hours.spans(last - 8 * DAY, last, zone)) if hours else []
    if windows and windows[-1][1] - windows[-1][0] < LONGEST_WINDOW:
        return ReportSpan(*windows[-1], "hours")
    if last - DAY < first <= last:
        return ReportSpan(first, end, "all")
    return ReportSpan(last - DAY, end, "day")


def _date_of(option: str, text: str, zone: str | None, now: float, before: float) -> float:
    """The date that an option's text means. A time of day is the last one up to `before`."""
    text = text.strip()
    if clock := TIME_OF_DAY.fullmatch(text):
        return last_time_of_day(60 * int(clock[1]) + int(clock[2]), before, zone)
    try:
        if DATE.fullmatch(text):
            return _local_date(option, isoparse(text), zone)
        if text[-1:].isalpha():  # a bare number may be a year, an hour or seconds
            return now - parse_duration(text)
    except InputError:
        raise
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{option} must be a date or a time, {FORMS}, not {quoted(text)}.")


def _local_date(option: str, written: datetime, zone: str | None) -> float:
    tzinfo = written.tzinfo or (ZoneInfo(zone) if zone else None)
    first, second = (written.replace(tzinfo=tzinfo, fold=fold).timestamp() for fold in (0, 1))
    if not 0 <= first <= LAST_DATE:
        raise ValueError
    if first < second:
        both = (local_time(date, zone).astimezone(tzinfo) for date in (first, second))
        choice = " or ".join(moment.isoformat(timespec="minutes") for moment in both)
        raise InputError(
            f"{option}: the clocks show that time twice, as they go back. Write {choice}."
        )
    if first > second:
        raise InputError(f"{option}: the clocks skip that time, as they go forward. Name another.")
    return first
