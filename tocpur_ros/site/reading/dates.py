"""Dates and times of day in a table's cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from functools import lru_cache

NO_DATE = datetime(4, 1, 1)  # fills in what a cell lacks; a leap year
NO_ZONE = timezone(timedelta(), "none")  # so that any two moments can be compared
LONGEST_DATE = 60
NUMERIC = re.compile(r"(?<![\d:])(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})")
# dateutil finds a date in almost anything, such as the rooms `2-14` and `3rd`.
PLAUSIBLE = re.compile(rf"{NUMERIC.pattern}|\d:\d\d|\dT\d|[A-Za-z]{{3}}.*\d\d")
WITH_MONTH_NAME = re.compile(r"\d\d?\.?[ -][^\W\d]{3,10}\.?[ -]\d\d(\d\d)?")


@lru_cache(maxsize=4096)
def parse_moment(cell: str, order: str = "mdy") -> datetime | None:
    """A cell's date or time of day, or None. `order` says how to take one such as 01/02/03."""
    if len(cell) > LONGEST_DATE or not PLAUSIBLE.search(cell):
        return None
    from dateutil import parser  # only now, as a robot imports this and reads no table

    try:
        moment = parser.parse(
            cell,
            default=NO_DATE,
            dayfirst=order == "dmy",
            yearfirst=order == "ymd",
            tzinfos=lambda _, offset: NO_ZONE if offset is None else offset,
        )
        moment.utcoffset()  # raises for one of over a day
    except (ValueError, ArithmeticError):
        return None
    return moment if moment.year > 1900 or (moment.year == NO_DATE.year and ":" in cell) else None


def is_date(cell: str) -> bool:
    moment = parse_moment(cell)
    return moment is not None and moment.year != NO_DATE.year


def looks_dated(cell: str) -> bool:
    """Whether it is a date, even one that cannot be parsed because its month is not in English."""
    return bool(WITH_MONTH_NAME.fullmatch(cell)) or is_date(cell)


def readings(cells: Sequence[str]) -> list[list[datetime]]:
    """The cells' dates, once for each order of day, month and year that fits them all."""
    found = []
    for order in ("dmy", "mdy", "ymd") if any(map(_has_open_order, cells)) else ("ymd",):
        dates = []
        for cell in cells:
            if (date := _date_in_order(cell, order)) is None:
                break
            dates.append(date)
        else:
            found.append(dates)
    return found


def _has_open_order(cell: str) -> bool:
    numbers = NUMERIC.search(cell)
    return numbers is not None and len(numbers[1]) <= 2


def _date_in_order(cell: str, order: str) -> datetime | None:
    if (numbers := NUMERIC.search(cell)) is None:
        return parse_moment(cell) if is_date(cell) else None
    order = order if _has_open_order(cell) else "ymd"
    if order == "mdy" and numbers[2] == ".":  # those who write dots never put the month first
        return None
    # dateutil swaps day and month where the order that it was given does not fit.
    meant = dict(zip(order, map(int, numbers.group(1, 3, 4)), strict=True))
    date = parse_moment(cell, order)
    return date if date and (date.day, date.month) == (meant["d"], meant["m"]) else None
