"""CSV files as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from tocpur_ros.site.faults import Faults, quoted, quoted_list, refusal
from tocpur_ros.site.limits import MOST_TABLE_CELLS, MOST_TABLE_ROWS
from tocpur_ros.site.text import (
    COMMA_OR_THOUSANDS,
    NUMBER,
    POINT_OR_THOUSANDS,
    ambiguity,
    parse_number,
    plain_key,
    read_text,
)

DELIMITERS = ";\t,|"  # a single column has none, and then its commas are decimal
MOST_TITLE_ROWS = 30
MOST_LINES_ABOVE = 1000  # the header, counting empty ones
ROUND_LABELS = ("round", "day", "date", "time")  # columns of a growth table that are not read


@dataclass(frozen=True)
class CsvRow:
    line: int
    cells: tuple[str, ...]

    @property
    def width(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class CsvTable:
    """Every row has a cell for each column, and there is no empty row or column."""

    path: Path
    header: CsvRow  # a known name in our spelling, any other as typed
    rows: tuple[CsvRow, ...]
    delimiter: str

    def plain_number(self, cell: str) -> str:
        """Settles what 1,234 and 1.234 mean from the rest of the table, or raises ValueError."""
        if COMMA_OR_THOUSANDS.fullmatch(cell):
            marks = self._decimal_marks
            if marks == {","} or (self.delimiter == ";" and marks != {"."}):
                return cell.replace(",", ".")
        elif POINT_OR_THOUSANDS.fullmatch(cell) and self._decimal_marks == {","}:
            raise ValueError(ambiguity(cell, "."))
        return cell

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those seen in numbers where they cannot mark thousands."""
        return {
            number[1]
            for row in self.rows
            for name, cell in zip(self.header.cells, row.cells, strict=True)
            if name != "name"
            and (number := re.fullmatch(r"[-+]?[0-9]+([.,])[0-9]+", cell))
            and not COMMA_OR_THOUSANDS.fullmatch(cell.replace(".", ","))
        }


def read_table(path: Path, known: Collection[str]) -> CsvTable:
    """The header is found by the `known` names in it, in any letter case and spacing."""
    path = Path(path)
    text = read_text(path)
    spellings = Counter(map(plain_key, known))
    names = {plain_key(name): name for name in known if spellings[plain_key(name)] == 1}
    names |= {name: name for name in known}

    def spelled(cell: str) -> str | None:
        return names.get(cell) or names.get(plain_key(cell))

    candidates: list[tuple[int, int, int, CsvRow, str]] = []
    for delimiter in DELIMITERS:
        top = list(islice(_rows(text, delimiter, path, strict=False), MOST_TITLE_ROWS + 2))
        hits = [sum(spelled(cell) is not None for cell in row.cells) for row in top]
        if top:
            index = _header_index(top, hits)
            width = top[index].width
            candidates.append((hits[index], width, -len(candidates), top[index], delimiter))
    if not candidates:
        raise refusal(path, None, "there is no header at the top.")
    found, _, _, header, delimiter = max(candidates)
    if not found:
        wanted = f"Columns are named by {quoted_list(list(known))}."
        message = f"no header is known in {quoted_list(header.cells, 4)}. {wanted}"
        raise refusal(path, header.line, message)
    below = (row for row in _rows(text, delimiter, path) if row.line > header.line)
    most_rows = min(MOST_TABLE_ROWS, MOST_TABLE_CELLS // len(header.cells))
    rows = list(islice(below, most_rows + 1))
    if len(rows) > most_rows:
        limits = f"{MOST_TABLE_ROWS:,} rows or {MOST_TABLE_CELLS:,} cells"
        raise refusal(path, rows[-1].line, f"the table is over the limit of {limits}.")
    header = CsvRow(header.line, tuple(spelled(cell) or cell for cell in header.cells))
    return _squared(path, header, rows, delimiter)


def _rows(text: str, delimiter: str, path: Path, strict: bool = True) -> Iterator[CsvRow]:
    """When not `strict`, it only tries the delimiter on the top of the file."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader if strict else islice(reader, MOST_LINES_ABOVE):
            if any(cells) and any(stripped := tuple(map(str.strip, cells))):
                yield CsvRow(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise refusal(path, line, f"{error}. Is a quote left open?") from error


def _header_index(top: list[CsvRow], hits: list[int]) -> int:
    for index, row in enumerate(top):
        below = max((later.width for later in top[index + 1 : index + 3]), default=0)
        if hits[index] and (row.width >= below or hits[index] >= max(hits[index:])):
            # Numbers under a full row are data, though places may be named like them.
            numeric = all(NUMBER.fullmatch(cell) for cell in row.cells if cell)
            is_data = numeric and index > 0 and top[index - 1].width >= max(2, row.width)
            return index - 1 if is_data else index
    return max(range(min(3, len(top))), key=lambda index: top[index].width)


def _squared(path: Path, header: CsvRow, rows: list[CsvRow], delimiter: str) -> CsvTable:
    faults = Faults(path)
    columns = [index for index, name in enumerate(header.cells) if name]
    for name, count in Counter(filter(None, header.cells)).items():
        if count > 1:
            faults.add(header.line, f"there are {count} columns {quoted(name)}. Keep one.")
    if not rows:
        faults.add(header.line, "there is no row below the header.")
    squared = []
    for row in rows:
        if len(row.cells) <= columns[-1]:
            message = f"the row has {len(row.cells)} cells, and the header {columns[-1] + 1}."
            faults.add(row.line, f"{message} Add the rest, even if empty.")
            continue
        squared.append(CsvRow(row.line, tuple(row.cells[index] for index in columns)))
        if squared[-1].width < row.width:
            advice = "With decimal commas, separate by semicolons" if delimiter == "," else ""
            message = "the row has a value in a column with no header."
            faults.add(row.line, f"{message} {advice or 'Name the column, or clear it'}.")
    faults.raise_any()
    names = tuple(header.cells[index] for index in columns)
    return CsvTable(path, CsvRow(header.line, names), tuple(squared), delimiter)


def read_amounts(path: Path, places: Collection[str]) -> list[dict[str, float]]:
    """A table with place names for a header and a row of amounts per round. Empty means 0.

    Other columns may number the rounds or hold remarks.
    """
    table = read_table(path, places)
    faults, known = Faults(table.path), set(places)
    for column, name in enumerate(table.header.cells):
        if name in known or plain_key(name) in ROUND_LABELS:
            continue
        if any(NUMBER.fullmatch(row.cells[column].replace(",", ".")) for row in table.rows):
            hint = faults.hint(name, places) or " Rename or remove the column."
            faults.add(table.header.line, f"the site has no place {quoted(name)}.{hint}")
    rounds = []
    for row in table.rows:
        amounts = {}
        for name, cell in zip(table.header.cells, row.cells, strict=True):
            try:
                if name in known:
                    amounts[name] = parse_number(table.plain_number(cell or "0"), least=0)
            except ValueError as error:
                faults.add(row.line, f"the amount for {quoted(name)} {error}")
        rounds.append(amounts)
    faults.raise_any()
    return rounds
