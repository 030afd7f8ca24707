"""Tells the rounds of a growth table apart, and puts them in the order of time."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from itertools import pairwise, takewhile
from typing import Any

from tocpur_ros.site.reading.dates import is_date, looks_dated, parse_moment, readings
from tocpur_ros.site.reading.faults import located, quoted, refusal
from tocpur_ros.site.reading.tables import CsvTable, mostly, time_unit
from tocpur_ros.site.reading.text import is_number, rough_number

CALENDAR = ("year", "quarter", "month", "week", "day", "weekday")  # the longest first
CLOCK = ("shift", "hour", "minute", "time")
SAMPLE = 100  # cells by which a column is judged
OWN_TIMES = 0.75  # distinct times per reading, above which times do not mark rounds
ONCE_A_DAY = 0.75  # the share of readings that are a place's only one that day
UNIX_TIME = 1e9
YEAR_FIRST = re.compile(r"\d{4}\D.*")  # such as 2026-W09
ADVICE = "Write the dates as 2026-03-31."

Label = tuple[Any, ...]  # a row's value in each column that tells its round


def time_columns(table: CsvTable, among: Iterable[int], names: Sequence[str]) -> list[int]:
    """The columns that say when a row was read, the coarsest first. `names` are its places."""
    units = {i: time_unit(table.header.cells[i]) for i in among if any(table.column(i))}
    by_unit = {unit: i for i, unit in reversed(units.items())}
    samples = {i: list(filter(None, table.column(i)))[:SAMPLE] for i in units}
    # A date that is always the same for a place, such as that of its building, marks no rounds.
    dated = [
        i
        for i, unit in units.items()
        if unit == "date"
        or (mostly(map(looks_dated, samples[i])) and (unit or _varies(names, table.column(i))))
    ]
    best = max(dated, key=lambda i: (bool(units[i]), len(set(table.column(i)))), default=None)
    if best is None:
        days = [by_unit[unit] for unit in CALENDAR if unit in by_unit]
    else:  # a month or a week may be given as a date too
        finer = ("day", "weekday") if units[best] in CALENDAR[:4] else ()
        days = [best, *(by_unit[unit] for unit in finer if unit in by_unit)]
    if (number := by_unit.get("round", best)) != best and number is not None:
        visits = zip(table.column(number), names, strict=True)
        restarts = days and _varies(visits, [[row.cells[i] for i in days] for row in table.rows])
        return [*days, number] if restarts else [number]
    clock = [by_unit[unit] for unit in CLOCK if by_unit.get(unit, best) != best]
    return days + clock or [i for i in units if mostly(map(parse_moment, samples[i]))][:1]


def _varies(keys: Iterable[Hashable], values: Iterable[object]) -> bool:
    """Whether some key comes with two different values."""
    first: dict[Hashable, object] = {}
    return any(first.setdefault(k, value) != value for k, value in zip(keys, values, strict=True))


def in_time_order(table: CsvTable, among: Iterable[int], notes: list[str]) -> CsvTable:
    """A table with a row for each round, sorted if its rows are dated or numbered as rounds."""
    names = [""] * len(table.rows)  # each row is of the same places
    columns = time_columns(table, among, names)
    cells = table.column(columns[0]) if columns else []
    unit = time_unit(table.header.cells[columns[0]]) if columns else None
    is_counted = unit == "round" and len(set(cells)) == len(cells)
    if not (is_counted or unit in ("year", "date") or any(map(looks_dated, cells))):
        return table
    labels = _labels(table, columns) if all(cells) else [("",)]
    if not _sort_key(labels[0]) or (not is_counted and _starts_again(labels, names)):
        message = f"{table.title(columns[0])} cannot be sorted, so rounds are in the file's order."
        notes.append(located(table.path, None, f"{message} {ADVICE}"))
        return table
    order = sorted(range(len(labels)), key=lambda row: _sort_key(labels[row]))
    if order != sorted(order):
        message = f"the rows are taken in the order of {table.title(columns[0])}."
        notes.append(located(table.path, None, message))
    return replace(table, rows=tuple(table.rows[row] for row in order))


def log_rounds(
    table: CsvTable, columns: Sequence[int], names: Sequence[str]
) -> tuple[list[int], str]:
    """Each reading's round, from 0, and a phrase for the user that says how they were found."""
    if not columns:
        return _turns(names)
    if blank := next((row for row in table.rows if not row.cells[columns[0]]), None):
        raise refusal(table.path, blank.line, f"{table.title(columns[0])} is empty. Fill it in.")
    labels, title = _labels(table, columns), " and ".join(map(table.title, columns))
    how = f"one for each value of {title}"
    has_own_times = are_own_times(labels, names)
    if days := _days(table, columns, labels):
        is_daily = len(set(zip(days, names, strict=True))) > ONCE_A_DAY * len(days)
        if (has_own_times or is_daily) and len(set(days)) < len(set(labels)):
            labels, how = days, f"one for each day in {title}"
    elif has_own_times and all(_is_clock_reading(label[0]) for label in labels):
        return _turns(names)
    order = list(dict.fromkeys(labels))
    is_counted = time_unit(table.header.cells[columns[0]]) == "round"
    if _sort_key(labels[0]) and (is_counted or not _starts_again(labels, names)):
        order.sort(key=_sort_key)
    else:
        _refuse_recurrence(table, labels, names, title)
        how += ", in the file's order"
    numbers = {label: number for number, label in enumerate(order)}
    return [numbers[label] for label in labels], how


def are_own_times(labels: Sequence[Hashable], names: Sequence[str]) -> bool:
    """Whether the places are read one after another, each at times of its own."""
    return len(set(labels)) > OWN_TIMES * len(labels) and len(set(names)) > 1


def _turns(names: Sequence[str]) -> tuple[list[int], str]:
    seen: Counter[str] = Counter()
    turns = []
    for name in names:
        turns.append(seen[name])
        seen[name] += 1
    return turns, "as each place's first reading, its second, and so on"


def _labels(table: CsvTable, columns: Sequence[int]) -> list[Label]:
    return list(zip(*(values_of(table, column) for column in columns), strict=True))


def values_of(table: CsvTable, column: int) -> Sequence[Any]:
    """A column as numbers, dates or times of day, which can be sorted. Else it stays text."""
    cells = table.column(column)
    if all(map(is_number, cells)):
        return list(map(rough_number, cells))
    if (possible := readings(cells)) or all(map(is_date, cells)):
        return _dates(table, cells, possible)
    if all(map(YEAR_FIRST.fullmatch, cells)):
        return [tuple(map(float, re.findall("[0-9]+", cell))) for cell in cells]
    odd = next((row for row in table.rows if not looks_dated(row.cells[column])), None)
    if odd and mostly(map(is_date, cells)):
        raise refusal(table.path, odd.line, f"{quoted(odd.cells[column])} is no date. {ADVICE}")
    times = [moment.time() for moment in map(parse_moment, cells) if moment]
    return times if len(times) == len(cells) else cells


def _dates(table: CsvTable, cells: list[str], possible: list[list[datetime]]) -> list[datetime]:
    """One of a column's readings. Of those that keep the file's order, the shortest in time."""
    possible = sorted(possible, key=lambda dates: max(dates) - min(dates))
    orders = [[cell for _, cell in sorted(set(zip(d, cells, strict=True)))] for d in possible]
    as_filed = list(dict.fromkeys(cells))
    for wanted in (as_filed, as_filed[::-1]):
        if wanted in orders:
            return possible[orders.index(wanted)]
    if orders and orders.count(orders[0]) == len(orders):
        return possible[0]
    if orders:
        cell = next(each[0] for each in zip(*orders, strict=True) if len(set(each)) > 1)
    else:
        cell = next((cell for cell in as_filed if not readings([cells[0], cell])), as_filed[-1])
    message = f"in {quoted(cell)}, the table does not show which number is the day. {ADVICE}"
    raise refusal(table.path, table.rows[cells.index(cell)].line, message)


def _sort_key(label: Label) -> Label:
    """The leading values that have an order. A time of day has one only within a day."""
    if isinstance(label[0], time):
        return ()
    return tuple(takewhile(lambda value: not isinstance(value, str), label))


def _days(table: CsvTable, columns: Sequence[int], labels: Sequence[Label]) -> list[Label]:
    """The labels without their times of day; none if nothing else tells the rounds apart."""
    units = [time_unit(table.header.cells[column]) for column in columns]
    kept = [
        index
        for index, (unit, value) in enumerate(zip(units, labels[0], strict=True))
        if isinstance(value, date)
        or not (unit in CLOCK or isinstance(value, time) or _is_clock_reading(value))
    ]
    parts = ([label[index] for index in kept] for label in labels if kept)
    return [tuple(v.date() if isinstance(v, datetime) else v for v in part) for part in parts]


def _is_clock_reading(value: object) -> bool:
    return isinstance(value, time) or (isinstance(value, float) and value >= UNIX_TIME)


def _by_place(names: Sequence[str]) -> Iterable[list[int]]:
    rows = defaultdict(list)
    for row, name in enumerate(names):
        rows[name].append(row)
    return rows.values()


def _starts_again(labels: Sequence[Label], names: Sequence[str]) -> bool:
    """Whether numbers climb and then drop far back, as the days do when a month ends."""
    if not isinstance(labels[0][0], float):
        return False
    steps = [(labels[a][0], labels[b][0]) for r in _by_place(names) for a, b in pairwise(r)]
    drops = [a >= 5 and b <= a / 3 for a, b in steps if b < a]
    return bool(drops) and all(drops) and len(drops) < sum(b > a for a, b in steps)


def _refuse_recurrence(
    table: CsvTable, labels: Sequence[Label], names: Sequence[str], title: str
) -> None:
    """Refuse labels that come round again, such as weekdays: two weeks would be added up."""
    for rows in _by_place(names):
        past = set()
        for before, row in pairwise(rows):
            past.add(labels[before])
            if labels[row] != labels[before] and labels[row] in past:
                message = (
                    f"{title} comes back to an earlier value for {quoted(names[row])}, so it does "
                    "not tell the rounds apart. Add a column `date` or `round`."
                )
                raise refusal(table.path, table.rows[row].line, message)
