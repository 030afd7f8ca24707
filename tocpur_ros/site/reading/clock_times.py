"""When each row of a growth table was logged, for replaying it by the clock."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta, timezone
from typing import Any

from tocpur_ros.site.hours import DAYS
from tocpur_ros.site.reading.dates import NO_DATE, NO_ZONE
from tocpur_ros.site.reading.rounds import CLOCK, UNIX_TIME, time_columns, values_of
from tocpur_ros.site.reading.tables import CsvTable, time_unit

A_MONDAY = datetime(2001, 1, 1)  # stands in where a table gives no dates
LAST_YEAR = 9000
UTC = re.compile(r"(?<![a-z])utc(?![a-z+-])", re.IGNORECASE)


def clock_times(table: CsvTable, among: Iterable[int], names: Sequence[str]) -> list[datetime]:
    """Each row's date and time, with a zone only if the table names one. Empty if it has none.

    `names` are the rows' places.
    """
    headers = table.header.cells
    columns = time_columns(table, [i for i in among if time_unit(headers[i]) != "round"], names)
    if not columns or not all(all(table.column(i)) for i in columns):
        return []
    days: dict[str | None, Sequence[Any]] = {}
    clocks: list[list[timedelta]] = []
    with suppress(ValueError, OverflowError):  # such as a 31st of April
        for column in columns:
            unit, values = time_unit(headers[column]), values_of(table, column)
            if clock := _times_of_day(unit, values):
                clocks.append(clock)
            elif unit != "shift":
                days[unit] = values
            elif columns[-1] == column:  # nothing says when a shift begins
                return []
        offsets = [sum(parts, timedelta()) for parts in zip(*clocks, strict=True)]
        times = _dates(days) or (_made_up_dates(days, offsets, names) if offsets else [])
        if offsets and times:
            times = [_midnight(day) + offset for day, offset in zip(times, offsets, strict=True)]
        zone = timezone.utc if any(UTC.search(headers[i]) for i in columns) else None
        if all(1900 < t.year < LAST_YEAR for t in times):
            return [
                t.replace(tzinfo=zone) if t.tzinfo is NO_ZONE or not t.tzinfo else t for t in times
            ]
    return []


def _times_of_day(unit: str | None, values: Sequence[Any]) -> list[timedelta]:
    if isinstance(values[0], time):
        return [datetime.combine(NO_DATE, value) - NO_DATE for value in values]
    if unit in ("hour", "minute") and isinstance(values[0], float) and max(values) < UNIX_TIME:
        return [timedelta(**{f"{unit}s": value}) for value in values]
    return []


def _dates(days: dict[str | None, Sequence[Any]]) -> list[datetime]:
    for unit, values in days.items():
        if isinstance(values[0], datetime) and (unit not in ("month", "week") or len(days) == 1):
            return list(values)
        if isinstance(values[0], float) and min(values) >= UNIX_TIME:
            per_second = 1000 if min(values) >= 1000 * UNIX_TIME else 1
            return [datetime.fromtimestamp(value / per_second, timezone.utc) for value in values]
    parts = [days.get(unit, [None]) for unit in ("year", "month", "day")]
    if all(isinstance(part[0], float) for part in parts):
        return [datetime(int(y), int(m), int(d)) for y, m, d in zip(*parts, strict=True)]
    return []


def _made_up_dates(
    days: dict[str | None, Sequence[Any]], offsets: Sequence[timedelta], names: Sequence[str]
) -> list[datetime]:
    """Days in the file's order: the next begins with another label, or as the time falls back."""
    if any(unit in CLOCK for unit in days):
        return []
    if days:
        labels = list(zip(*days.values(), strict=True))
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        name = str(labels[0][-1]).casefold()[:3]
        first = next((index for index, day in enumerate(DAYS) if day[:3] == name), 0)
        return [A_MONDAY + timedelta(first + numbers[label]) for label in labels]
    latest: dict[str, tuple[int, timedelta]] = {}
    dates = []
    for name, offset in zip(names, offsets, strict=True):
        day, before = latest.get(name, (0, offset))
        latest[name] = day + (offset < before), offset
        dates.append(A_MONDAY + timedelta(latest[name][0]))
    return dates


def _midnight(day: datetime) -> datetime:
    return datetime.combine(day, time(), day.tzinfo)
