"""Recorded growth: a column for each place, or a log with a row for each reading."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tocpur_ros.site.reading.clock_times import clock_times
from tocpur_ros.site.reading.faults import Faults, located, quoted, quoted_list, refusal
from tocpur_ros.site.reading.rounds import are_own_times, in_time_order, log_rounds, time_columns
from tocpur_ros.site.reading.tables import (
    SUMMARY,
    CsvRow,
    CsvTable,
    Speller,
    is_label,
    is_value,
    mostly,
    on_lines,
    parse_table,
    speller,
    time_unit,
)
from tocpur_ros.site.reading.text import is_number, parse_number, plain_key, read_text
from tocpur_ros.terminal import counted, listed

PLACE_LABELS = ("place", "name", "location", "room", "bin", "station", "waypoint", "serial")
AMOUNT_LABELS = ("amount", "growth", "value", "reading", "quantity", "count")

Amounts = dict[str, float]  # of one round, by place


class Recording(NamedTuple):
    """A table's rows. They have `times` only if it is dated, and was read for the clock."""

    rows: list[Amounts]
    times: Sequence[datetime] = ()
    has_own_times: bool = False  # so a place's amount grows up to that place's next row


def read_amounts(
    path: Path, places: Collection[str], notes: list[str] | None = None
) -> list[Amounts]:
    """Each round's amounts by place. What is skipped or guessed is added to `notes`."""
    return read_recording(path, places, [] if notes is None else notes).rows


def read_recording(
    path: Path, places: Collection[str], notes: list[str], *, by_clock: bool = False
) -> Recording:
    path, spelled = Path(path), speller(places)
    table = parse_table(read_text(path, notes), path, spelled, notes)
    column = _place_column(table, spelled)
    if column is not None:
        return _read_log(table, column, spelled, places, notes, by_clock)
    if not any(table.header.cells):  # its first row is then a header with a slip in it
        header = replace(table.rows[0], cells=tuple(spelled(c) or c for c in table.rows[0].cells))
        table = replace(table, header=header, rows=table.rows[1:])
    if not any(name in places for name in table.header.cells) or not table.rows:
        message = (
            f"no header is known in {quoted_list(table.header.cells, 4)}. Name a column for each "
            f"place ({quoted_list(places, 4)}), or give the columns round, place and amount."
        )
        raise refusal(path, table.header.line, message)
    return _read_columns(table, places, notes, by_clock)


def _amount(table: CsvTable, row: CsvRow, column: int, place: str, faults: Faults) -> float:
    try:
        return parse_number(table.plain_number(row.cells[column] or "0"), least=0)
    except ValueError as error:
        faults.add(row.line, f"the amount for {quoted(place)} {error}")
        return 0.0


def _note_ignored(table: CsvTable, columns: Sequence[int], notes: list[str]) -> None:
    if columns:
        titles = listed([table.title(column) for column in columns])
        notes.append(located(table.path, None, f"ignored, as no place's amounts: {titles}."))


def _without(table: CsvTable, rows: Sequence[CsvRow], reason: str, notes: list[str]) -> CsvTable:
    if not rows:
        return table
    lines = {row.line for row in rows}
    notes.append(located(table.path, None, f"skipped as {reason}: {on_lines(sorted(lines))}."))
    if len(lines) == len(table.rows):
        raise refusal(table.path, table.header.line, "there is no round below the header.")
    return replace(table, rows=tuple(row for row in table.rows if row.line not in lines))


def _read_columns(
    table: CsvTable, places: Collection[str], notes: list[str], by_clock: bool
) -> Recording:
    faults = Faults(table.path)
    columns = {name: i for i, name in enumerate(table.header.cells) if name in places}
    others = [i for i, name in enumerate(table.header.cells) if name not in columns]
    for column in others:
        name, cells = table.header.cells[column], table.column(column)
        if not (is_label(name) or SUMMARY.fullmatch(name)) and any(map(is_number, cells)):
            hint = faults.hint(name, places) or " Rename or remove the column."
            faults.add(table.header.line, f"the site has no place {quoted(name)}.{hint}")
    table = _rounds_only(table, list(columns.values()), others, notes)
    rounds = {
        row.line: {name: _amount(table, row, i, name, faults) for name, i in columns.items()}
        for row in table.rows
    }
    faults.raise_any()
    names = [""] * len(table.rows)
    times = clock_times(table, others, names) if by_clock else []
    when = time_columns(table, others, names) if times else []
    _note_ignored(table, [i for i in others if i not in when], notes)
    if table.empty_lines:
        message = f"skipped as empty: {on_lines(table.empty_lines)}."
        notes.append(located(table.path, None, f"{message} Write 0 for a round with no growth."))
    if len(rounds) > 2 and table.ends_in_sum(columns.values()):
        message = "this is the sum of the rows above, yet read as a round. Remove it if a total."
        notes.append(located(table.path, table.rows[-1].line, message))
    table = table if times else in_time_order(table, others, notes)
    return Recording([rounds[row.line] for row in table.rows], times)


def _rounds_only(
    table: CsvTable, amounts: Sequence[int], others: Sequence[int], notes: list[str]
) -> CsvTable:
    """Leaves out totals and footnotes, which show by their label."""
    labels = [i for i in others if i < amounts[0] or is_label(table.header.cells[i])]
    counting = [i for i in labels if mostly(map(is_value, table.column(i)))]
    uncounted = [row for row in table.rows if not any(is_value(row.cells[i]) for i in counting)]

    def is_summary(row: CsvRow) -> bool:
        # In a column of remarks, `total` or `max` may well be said of an ordinary round.
        is_apart = counting or (row is table.rows[-1] and table.ends_in_sum(amounts))
        words = row.cells if is_apart else [row.cells[i] for i in (*labels, *amounts)]
        return any(map(SUMMARY.fullmatch, words))

    totals = list(filter(is_summary, uncounted))
    last_total = totals[-1].line if totals else math.inf
    odd = [row for row in uncounted if (counting or row.line > last_total) and not is_summary(row)]
    footnotes = [row for row in odd if counting and not any(row.cells[i] for i in amounts)]
    table = _without(table, totals, "totals", notes)
    if doubtful := sorted({row.line for row in odd} - {row.line for row in footnotes}):
        doubt = (
            f"not counted or dated in {table.title(counting[0])}" if counting else "below a total"
        )
        notes.append(
            located(table.path, None, f"read as rounds, though {doubt}: {on_lines(doubtful)}.")
        )
    return _without(table, footnotes, "remarks", notes)


def _place_column(table: CsvTable, spelled: Speller) -> int | None:
    """In a log, the column that names the place of each reading."""
    names = [plain_key(name) for name in table.header.cells]
    named = [i for i, name in enumerate(names) if name in PLACE_LABELS]
    if any(map(spelled, table.header.cells)):
        return None
    known = {
        i: found
        for i, name in enumerate(names)
        if name not in AMOUNT_LABELS
        and not time_unit(name)
        and (found := [cell for cell in table.column(i) if spelled(cell)])
    }
    # Small numbers that happen to be names prove little, unless they come round again and again.
    likely = [
        i
        for i, found in known.items()
        if i in named
        or not all(map(is_number, found))
        or (len(found) == len(table.rows) and (_recur(found) or min(map(len, found)) > 2))
    ]
    best = max(likely, key=lambda i: (i in named, _words(known[i]), len(known[i])), default=None)
    return best if best is not None or len(names) < 2 else next(iter(named), None)


def _recur(cells: Sequence[str]) -> bool:
    return 1 < len(set(cells)) < len(cells)


def _words(cells: Sequence[str]) -> int:
    return sum(not is_number(cell) for cell in cells)


def _read_log(
    table: CsvTable,
    place: int,
    spelled: Speller,
    places: Collection[str],
    notes: list[str],
    by_clock: bool,
) -> Recording:
    def is_summary(row: CsvRow) -> bool:
        words = (row.cells[0], row.cells[place])
        return any(SUMMARY.fullmatch(cell) and not spelled(cell) for cell in words)

    table = _without(table, list(filter(is_summary, table.rows)), "totals", notes)
    names = [spelled(cell) or cell for cell in table.column(place)]
    when, amount = _log_columns(table, place, names)
    others = [i for i in range(len(table.header.cells)) if i not in (place, amount)]
    times = clock_times(table, others, names) if by_clock else []
    numbers = {time: number for number, time in enumerate(dict.fromkeys(times))}
    if times:
        labels, how = [numbers[time] for time in times], "one for each time"
    else:
        labels, how = log_rounds(table, when, names)
    rounds: list[Amounts] = [{} for _ in range(max(labels) + 1)]
    faults = Faults(table.path)
    unknown: set[str] = set()
    for row, name, label in zip(table.rows, names, labels, strict=True):
        if not name:
            faults.add(row.line, f"{table.title(place)} is empty. Name the place in every row.")
        elif name not in places and name not in unknown:
            unknown.add(name)
            hint = faults.hint(name, places) or " Correct the name, or remove its rows."
            faults.add(row.line, f"the site has no place {quoted(name)}.{hint}")
        rounds[label][name] = rounds[label].get(name, 0) + _amount(table, row, amount, name, faults)
    faults.raise_any()
    message = (
        f"read as a row per reading: places from {table.title(place)}, amounts from "
        f"{table.title(amount)}, and {counted(len(rounds), 'round')}, {how}."
    )
    if sum(map(len, rounds)) < len(table.rows):
        message += " A place's readings in one round are added up."
    notes.append(located(table.path, None, message))
    _note_ignored(table, [i for i in others if i not in when], notes)
    return Recording(rounds, list(numbers), are_own_times(times, names))


def _log_columns(table: CsvTable, place: int, places: Sequence[str]) -> tuple[list[int], int]:
    """The indices of the columns that tell a log's rounds apart, and of its amount column."""
    names = {i: plain_key(name) for i, name in enumerate(table.header.cells) if i != place}
    filled = {i: list(filter(None, table.column(i))) for i in names}
    when = time_columns(table, names, places)
    numeric = [
        i
        for i, name in names.items()
        if not (name and is_label(name)) and mostly(map(is_number, filled[i]))
    ]
    if any(table.header.cells):  # a column with no name is then an index
        numeric = [i for i in numeric if names[i]]
    amounts = [i for i in names if names[i] in AMOUNT_LABELS] or numeric
    if not when and len(numeric) > 1:
        when = [i for i in numeric if [i] != amounts and _counts_rounds(filled[i])][:1]
        amounts = [i for i in amounts if i not in when]
    if len(amounts) != 1:
        titles = listed([table.title(i) for i in amounts])
        problem = f"its amounts could be any of {titles}" if amounts else "it holds no amounts"
        message = (
            f"the table has a row per reading, with the place in {table.title(place)}, but "
            f"{problem}. Give one column `amount`, with the number that each place gained, "
            "or a column for each place and a row for each round."
        )
        raise refusal(table.path, table.header.line, message)
    return when, amounts[0]


def _counts_rounds(cells: Sequence[str]) -> bool:
    """Whole numbers that never fall, and that several readings share."""
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return len(set(cells)) < len(cells) and all(int(a) <= int(b) for a, b in pairwise(cells))
