"""Recorded growth: a column for each place, or a log with a row for each reading."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from tocpur_ros.site.faults import Faults, located, quoted, quoted_list, refusal
from tocpur_ros.site.tables import (
    DATE,
    ROUND_LABELS,
    SUMMARY,
    TIME,
    CsvRow,
    CsvTable,
    Speller,
    is_label,
    is_number,
    is_value,
    on_lines,
    parse_table,
    rough_number,
    speller,
)
from tocpur_ros.site.text import parse_number, plain_key, read_text
from tocpur_ros.terminal import counted, listed

PLACE_LABELS = ("place", "name", "location", "room", "bin", "station", "waypoint", "serial")
AMOUNT_LABELS = ("amount", "growth", "value", "reading", "quantity", "count")
CLOCK_READING = re.compile(rf"{TIME}|\d{{10,19}}(\.\d+)?", re.IGNORECASE)  # or Unix time
OWN_TIMES = 0.75  # distinct times per reading, above which times do not mark rounds
YEAR_FIRST = re.compile(r"\d{4}\D.*")

Amounts = dict[str, float]  # of one round, by place


def read_amounts(
    path: Path, places: Collection[str], notes: list[str] | None = None
) -> list[Amounts]:
    """Each round's amounts by place. What is skipped or guessed is added to `notes`."""
    path, notes, spelled = Path(path), [] if notes is None else notes, speller(places)
    table = parse_table(read_text(path, notes), path, spelled, notes)
    column = _place_column(table, spelled)
    if column is not None:
        return _read_log(table, column, spelled, places, notes)
    if not any(table.header.cells):  # its first row is then a header with a slip in it
        header = replace(table.rows[0], cells=tuple(spelled(c) or c for c in table.rows[0].cells))
        table = replace(table, header=header, rows=table.rows[1:])
    if not any(name in places for name in table.header.cells) or not table.rows:
        message = (
            f"no header is known in {quoted_list(table.header.cells, 4)}. Name a column for each "
            f"place ({quoted_list(places, 4)}), or give the columns round, place and amount."
        )
        raise refusal(path, table.header.line, message)
    return _read_columns(table, places, notes)


def _amount(table: CsvTable, row: CsvRow, column: int, place: str, faults: Faults) -> float:
    try:
        return parse_number(table.plain_number(row.cells[column] or "0"), least=0)
    except ValueError as error:
        faults.add(row.line, f"the amount for {quoted(place)} {error}")
        return 0.0


def _mostly(flags: Sequence[bool]) -> bool:
    return any(flags) and 2 * sum(flags) >= len(flags)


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


def _read_columns(table: CsvTable, places: Collection[str], notes: list[str]) -> list[Amounts]:
    faults = Faults(table.path)
    columns = {name: i for i, name in enumerate(table.header.cells) if name in places}
    others = [i for i, name in enumerate(table.header.cells) if name not in columns]
    for column in others:
        name, cells = table.header.cells[column], table.column(column)
        if not (is_label(name) or SUMMARY.fullmatch(name)) and any(map(is_number, cells)):
            hint = faults.hint(name, places) or " Rename or remove the column."
            faults.add(table.header.line, f"the site has no place {quoted(name)}.{hint}")
    _note_ignored(table, others, notes)
    table = _rounds_only(table, list(columns.values()), others, notes)
    rounds = [
        {name: _amount(table, row, column, name, faults) for name, column in columns.items()}
        for row in table.rows
    ]
    faults.raise_any()
    if table.empty_lines:
        message = f"skipped as empty: {on_lines(table.empty_lines)}."
        notes.append(located(table.path, None, f"{message} Write 0 for a round with no growth."))
    if len(rounds) > 2 and table.ends_in_sum(columns.values()):
        message = "this is the sum of the rows above, yet read as a round. Remove it if a total."
        notes.append(located(table.path, table.rows[-1].line, message))
    return rounds


def _rounds_only(
    table: CsvTable, amounts: Sequence[int], others: Sequence[int], notes: list[str]
) -> CsvTable:
    """Leaves out totals and footnotes, which show by their label."""
    labels = [i for i in others if i < amounts[0] or is_label(table.header.cells[i])]
    counting = [i for i in labels if _mostly([is_value(cell) for cell in table.column(i)])]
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
        if name not in ROUND_LABELS + AMOUNT_LABELS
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
    table: CsvTable, place: int, spelled: Speller, places: Collection[str], notes: list[str]
) -> list[Amounts]:
    def is_summary(row: CsvRow) -> bool:
        words = (row.cells[0], row.cells[place])
        return any(SUMMARY.fullmatch(cell) and not spelled(cell) for cell in words)

    table = _without(table, list(filter(is_summary, table.rows)), "totals", notes)
    when, amount = _log_columns(table, place)
    faults = Faults(table.path)
    names = [spelled(cell) or cell for cell in table.column(place)]
    labels, how = _round_labels(table, when, names, faults)
    rounds: dict[object, Amounts] = {label: {} for label in _in_order(labels)}
    unknown: set[str] = set()
    for row, name, label in zip(table.rows, names, labels, strict=True):
        if name not in places and name not in unknown:
            unknown.add(name)
            hint = faults.hint(name, places) or " Correct the name, or remove its rows."
            faults.add(row.line, f"the site has no place {quoted(name)}.{hint}")
        rounds[label][name] = rounds[label].get(name, 0) + _amount(table, row, amount, name, faults)
    faults.raise_any()
    message = (
        f"read as a row per reading: places from {table.title(place)}, amounts from "
        f"{table.title(amount)}, and {counted(len(rounds), 'round')}, {how}."
    )
    if sum(map(len, rounds.values())) < len(table.rows):
        message += " A place's readings in one round are added up."
    notes.append(located(table.path, None, message))
    used = (place, when, amount)
    _note_ignored(table, [i for i in range(len(table.header.cells)) if i not in used], notes)
    return list(rounds.values())


def _log_columns(table: CsvTable, place: int) -> tuple[int | None, int]:
    """The indices of a log's round column, if it has one, and of its amount column."""
    names = {i: plain_key(name) for i, name in enumerate(table.header.cells) if i != place}
    filled = {i: list(filter(None, table.column(i))) for i in names}
    dated = [i for i in names if _mostly([bool(DATE.fullmatch(cell)) for cell in filled[i]])]
    labelled = [i for label in ROUND_LABELS for i in names if names[i] == label]
    when = next(iter(labelled + dated), None)
    numeric = [
        i
        for i, name in names.items()
        if not (name and is_label(name)) and _mostly([is_number(cell) for cell in filled[i]])
    ]
    if any(table.header.cells):  # a column with no name is then an index
        numeric = [i for i in numeric if names[i]]
    amounts = [i for i in names if names[i] in AMOUNT_LABELS] or numeric
    if when is None and len(numeric) > 1:
        when = next((i for i in numeric if [i] != amounts and _counts_rounds(filled[i])), None)
        amounts = [i for i in amounts if i != when]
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


def _round_labels(
    table: CsvTable, when: int | None, names: Sequence[str], faults: Faults
) -> tuple[list[str], str]:
    """Each reading's round, and a phrase for the user that says how rounds were told apart."""
    if when is None:
        return _turns(names)
    labels, title = table.column(when), table.title(when)
    for row in table.rows:
        if not row.cells[when]:
            faults.add(row.line, f"{title} is empty. Fill it in.")
    # Places that are read one after another have times of their own, which make no rounds.
    if len(set(labels)) > OWN_TIMES * len(labels) and len(set(names)) > 1:
        days = [((date := DATE.fullmatch(label)) and date["day"]) or label for label in labels]
        if days != labels:
            return days, f"one for each day in {title}"
        if all(map(CLOCK_READING.fullmatch, labels)):
            return _turns(names)
    return labels, f"one for each value of {title}"


def _turns(names: Sequence[str]) -> tuple[list[str], str]:
    seen: Counter[str] = Counter()
    counts = []
    for name in names:
        seen[name] += 1
        counts.append(str(seen[name]))
    return counts, "as each place's first reading, its second, and so on"


def _in_order(labels: Sequence[str]) -> list[str]:
    """By number or by date. Where a day could be a month, they stay as in the file."""
    distinct = list(dict.fromkeys(labels))
    if all(map(is_number, distinct)):
        return sorted(distinct, key=rough_number)
    if all(map(YEAR_FIRST.fullmatch, distinct)):
        return sorted(distinct, key=lambda cell: list(map(float, re.findall("[0-9]+", cell))))
    return distinct
