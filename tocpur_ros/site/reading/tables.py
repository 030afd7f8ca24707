"""CSV files as people and spreadsheets save them."""

from __future__ import annotations

import contextlib
import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from tocpur_ros.site.limits import MOST_TABLE_CELLS, MOST_TABLE_ROWS
from tocpur_ros.site.reading.dates import looks_dated, parse_moment
from tocpur_ros.site.reading.faults import Faults, located, quoted, refusal
from tocpur_ros.site.reading.text import (
    COMMA_OR_THOUSANDS,
    POINT_OR_THOUSANDS,
    ambiguity,
    canonical,
    is_number,
    plain_key,
    read_text,
    rough_number,
)
from tocpur_ros.terminal import listed

DELIMITERS = ";\t,|"  # a single column has none, and then its commas are decimal
MOST_TITLE_ROWS = 30
MOST_LINES_ABOVE = 1000  # the header, counting empty ones
ROUND_LABELS = {  # each header's unit of time
    **{unit: unit for unit in ("round", "year", "quarter", "month", "week", "day", "weekday")},
    **{unit: unit for unit in ("shift", "hour", "minute", "time")},
    **dict.fromkeys(("date", "datetime", "date_time", "timestamp", "datum", "fecha"), "date"),
    **dict.fromkeys(("day_week", "dayofweek", "week_day", "dow"), "weekday"),
    "day_month": "day",
    "day_year": "day",
    "hour_day": "hour",
    "time_day": "time",
}
LABEL_FILLERS = ("of", "the", "no", "nr", "num", "number", "name", "iso", "utc", "local")
INDEX_LABELS = ("", "index", "idx", "#", "no", "no.", "nr", "nr.", "id", "row", "unnamed:_0")
COMMENT = re.compile(r"//|#(?!N/A$|[A-Z/0]+[!?]$)")  # but no spreadsheet's error, such as #DIV/0!
PREAMBLE = re.compile(r"sep=.?|#.*coding[:=].*")  # lines that speak to programs
NO_UNIT = re.compile(r"\W*|[\[(].*[\])]|units?:?|text|string|(yy|dd|mm|hh)[-ymdhs/.: ]+", re.I)
BAD_READING = re.compile(r"n[/.]?a\.?|nan|null|none|-?inf|#.*|[^m]*\d.*", re.IGNORECASE)
SUMMARY = re.compile(
    r"((grand|sub)\W?)?(totale?s?|sum|summe|suma|somme|gesamt|totaal|average|avg|mean|median"
    r"|min(imum)?|max(imum)?|合計|合计|总计|합계|итого)\b.*|all|.* total",
    re.IGNORECASE,
)

Speller = Callable[[str], str | None]  # gives a known header in our spelling


@dataclass(frozen=True, slots=True)
class CsvRow:
    """A row's stripped cells, and the line on which it begins."""

    line: int
    cells: tuple[str, ...]

    @property
    def width(self) -> int:
        """The number of cells that are not empty."""
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class CsvTable:
    """A table in which every row has a cell for each column, and no row is empty."""

    path: Path
    header: CsvRow  # a known name in our spelling, any other as typed, and "" for none
    rows: tuple[CsvRow, ...]
    delimiter: str
    empty_lines: tuple[int, ...]  # those that could be meant as rows
    units: CsvRow | None  # a row such as `-,mm,mm`, right below the header

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def title(self, index: int) -> str:
        name = self.header.cells[index]
        return quoted(name) if name else f"column {index + 1}"

    def ends_in_sum(self, columns: Iterable[int]) -> bool:
        """Whether the last row is the sum of the others in these columns, and not all zeros."""
        numbers = [list(map(rough_number, self.column(index))) for index in columns]
        is_sum = all(math.isclose(last, sum(above)) for *above, last in numbers)
        return is_sum and any(column[-1] for column in numbers)

    def plain_number(self, cell: str) -> str:
        """Settles what 1,234 and 1.234 mean from the rest of the table, or raises ValueError."""
        if COMMA_OR_THOUSANDS.fullmatch(cell) and self.decimal_marks == {","}:
            return cell.replace(",", ".")
        # Semicolons come from the countries that write decimal commas.
        marks = self.decimal_marks or {"," if self.delimiter == ";" else "."}
        if POINT_OR_THOUSANDS.fullmatch(cell) and marks == {","}:
            raise ValueError(ambiguity(cell, "."))
        return cell

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks of those numbers in which they cannot be thousands separators."""
        return {
            number[1]
            for row in self.rows
            for name, cell in zip(self.header.cells, row.cells, strict=True)
            if name != "name"
            and (number := re.fullmatch(r"[-+]?[0-9]+([.,])[0-9]+([eE][-+]?[0-9]+)?", cell))
            and not COMMA_OR_THOUSANDS.fullmatch(cell.replace(".", ","))
        }


def is_value(cell: str) -> bool:
    return is_number(cell) or looks_dated(cell) or parse_moment(cell) is not None


def mostly(flags: Iterable[object]) -> bool:
    counts = Counter(map(bool, flags))
    return counts[True] >= max(1, counts[False])


def time_unit(header: str) -> str | None:
    """The unit of time that a header such as `Week No.` or `Date (UTC)` names, if any."""
    words = re.findall(r"[^\W_]+", header.casefold())
    return ROUND_LABELS.get("_".join(word for word in words if word not in LABEL_FILLERS))


def is_label(header: str) -> bool:
    """Whether a column of this name only counts or dates the rows."""
    return time_unit(header) is not None or plain_key(header) in INDEX_LABELS


def on_lines(lines: Iterable[int]) -> str:
    numbers = list(map(str, lines))
    return f"line{'s' * (len(numbers) > 1)} {listed(numbers, 8)}"


def speller(known: Collection[str]) -> Speller:
    """A function that gives the known name for a cell, or None.

    It ignores letter case and spacing, unless that would confuse two known names.
    """
    spellings = Counter(map(plain_key, known))
    names = {plain_key(name): name for name in known if spellings[plain_key(name)] == 1}
    names |= {canonical(name): name for name in known}
    return lambda cell: names.get(canonical(cell)) or names.get(plain_key(cell))


def read_table(path: Path, known: Collection[str]) -> CsvTable:
    """Read a CSV file, whose header row is found by the `known` names in it."""
    return parse_table(read_text(path), Path(path), speller(known), [])


def parse_table(
    text: str, path: Path, spelled: Speller, notes: list[str], delimiters: str = DELIMITERS
) -> CsvTable:
    """Parse CSV text, finding its delimiter and header. What is skipped is added to `notes`.

    A table with no header gets one of empty names.
    """
    delimiter, top = _top_rows(text, spelled, delimiters)
    rows = list(islice(_rows(text, delimiter, path, notes), MOST_TITLE_ROWS + MOST_TABLE_ROWS + 2))
    if not top:
        raise refusal(path, None, "there is no header at the top.")
    start, has_header = _start(top, spelled)
    if titles := [row.line for row in top[:start] if not PREAMBLE.fullmatch(row.cells[0])]:
        notes.append(located(path, None, f"skipped as a title: {on_lines(titles)}."))
    first = top[start]
    body = [row for row in rows[start + has_header :] if row.width]
    if has_header:
        header = CsvRow(first.line, tuple(spelled(cell) or cell for cell in first.cells))
    else:
        header = CsvRow(first.line, ("",) * max(map(_length, body)))
    if len(body) > MOST_TABLE_ROWS or len(body) * len(header.cells) > MOST_TABLE_CELLS:
        raise _too_large(path, body[-1].line)
    if comments := {r.line for r in body if _is_comment(r, max(_length(header), 2 * has_header))}:
        notes.append(located(path, None, f"skipped as comments: {on_lines(sorted(comments))}."))
        body = [row for row in body if row.line not in comments]
    header, squared = _squared(path, header, body, delimiter)
    empty = _empty_lines(text, delimiter, header.line, squared[-1].line)
    if has_header and len(squared) > 1 and _holds_units(*squared[:2]):
        notes.append(located(path, None, f"taken as a row of units: line {squared[0].line}."))
        return CsvTable(path, header, squared[1:], delimiter, empty, squared[0])
    return CsvTable(path, header, squared, delimiter, empty, None)


def _holds_units(row: CsvRow, below: CsvRow) -> bool:
    """Whether a row has text where the next has numbers, and says nothing elsewhere."""
    pairs = list(zip(row.cells, map(is_number, below.cells), strict=False))
    return (
        not any(is_value(cell) or BAD_READING.fullmatch(cell) for cell in row.cells)
        and all(over_number or NO_UNIT.fullmatch(cell) for cell, over_number in pairs)
        and any(cell and over_number for cell, over_number in pairs)
    )


def _too_large(path: Path, line: int) -> Exception:
    limits = f"{MOST_TABLE_ROWS:,} rows or {MOST_TABLE_CELLS:,} cells"
    return refusal(path, line, f"the table is over the limit of {limits}.")


def _length(row: CsvRow) -> int:
    return max((index + 1 for index, cell in enumerate(row.cells) if cell), default=0)


def _is_comment(row: CsvRow, columns: int) -> bool:
    """Whether a row is a comment. A full row never is, since a name may begin with #."""
    return len(row.cells) < columns and bool(COMMENT.match(row.cells[0]))


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[CsvRow]:
    """The rows that hold anything."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(cells) and any(stripped := tuple(map(str.strip, cells))):
                yield CsvRow(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(line) from error


def _rows(text: str, delimiter: str, path: Path, notes: list[str]) -> Iterator[CsvRow]:
    """The table's rows. Refuses a quote that is left open, as it would swallow those below."""
    lines = text.split("\n")
    advice = 'a quote is left open, and swallows the lines below. Close it, or remove the ".'
    joined, cells = [], 0
    try:
        for row in _split(io.StringIO(text), delimiter):
            if any("\n" in cell for cell in row.cells):
                try:
                    next(_split(_from_line(lines, row.line), delimiter, strict=True))
                except csv.Error:
                    raise refusal(path, row.line, advice) from None
                joined.append(row.line)
            if (cells := cells + len(row.cells)) > 2 * MOST_TABLE_CELLS:
                raise _too_large(path, row.line)
            yield row
    except csv.Error as error:  # a cell of over 128 kB
        raise refusal(path, error.args[0], advice) from error
    if joined:
        message = f"the quoted text from {on_lines(joined)} runs over several lines, as one row."
        notes.append(located(path, None, f"{message} If it should not, close the quote."))


def _from_line(lines: Sequence[str], line: int) -> Iterator[str]:
    return (lines[index] + "\n" for index in range(line - 1, len(lines)))


def _empty_lines(text: str, delimiter: str, header: int, last: int) -> tuple[int, ...]:
    """The numbers of empty rows. Blank lines at the end do not count, but delimiters do."""
    lines = islice(enumerate(io.StringIO(text), 1), header, None)
    empty = (
        number
        for number, line in lines
        if not line.strip(f' "\n{delimiter}') and (number < last or line.strip(" \n"))
    )
    return tuple(islice(empty, MOST_TABLE_ROWS))


def _top_rows(text: str, spelled: Speller, delimiters: str) -> tuple[str, list[CsvRow]]:
    """The delimiter that shows most known names, or failing any, that splits rows most evenly."""
    lines = list(islice(io.StringIO(text), MOST_LINES_ABOVE))
    candidates = []
    for delimiter in delimiters:
        top: list[CsvRow] = []
        with contextlib.suppress(csv.Error):
            top.extend(islice(_split(lines, delimiter), MOST_TITLE_ROWS + 2))
        score = max(((_hits(row, spelled), row.width) for row in top), default=(0, 0))
        if not score[0]:
            lengths = Counter(len(row.cells) for row in top if row.width > 1)
            score = (0, max(lengths.values(), default=0))
        candidates.append((score, delimiter, top))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _hits(row: CsvRow, spelled: Speller) -> int:
    return sum(spelled(cell) is not None for cell in row.cells)


def _start(top: list[CsvRow], spelled: Speller) -> tuple[int, bool]:
    """The first row after any title, and whether it is a header."""
    hits = [_hits(row, spelled) for row in top]
    for index, row in enumerate(top):
        below = top[index + 1 : index + 3]
        # The column of the index that pandas writes has no name.
        is_full = all(row.width + (not row.cells[0] and bool(b.cells[0])) >= b.width for b in below)
        if hits[index] and (is_full or hits[index] >= max(hits[index:])):
            if not _is_data(top, index, spelled):
                return index, True
            break
    else:
        index = next((i for i, row in enumerate(top) if _has_values(row)), min(2, len(top) - 1))
    while index and _has_values(top[index - 1]) and top[index - 1].width >= top[index].width:
        index -= 1
    if index > 1 and _could_head(top[index - 2], top[index]):
        units = top[index - 1]
        if _holds_units(units, top[index]) and any(map(NO_UNIT.fullmatch, units.cells)):
            return index - 2, True
    if index and _could_head(top[index - 1], top[index]):
        return index - 1, True
    return index, not any(map(is_value, top[index].cells))


def _has_values(row: CsvRow) -> bool:
    return not COMMENT.match(row.cells[0]) and any(map(is_value, row.cells))


def _has_label(row: CsvRow) -> bool:
    return any(cell and is_label(cell) for cell in row.cells)


def _could_head(above: CsvRow, row: CsvRow) -> bool:
    return _length(above) >= max(2, _length(row)) and not any(map(is_value, above.cells))


def _is_data(top: list[CsvRow], index: int, spelled: Speller) -> bool:
    """Whether a row with known names is data, and not the header. A name may be a number."""
    row = top[index]
    known = [column for column, cell in enumerate(row.cells) if spelled(cell)]
    if sum(is_value(cell) and not spelled(cell) for cell in row.cells) >= len(known):
        return True
    is_headed = index > 0 and _could_head(top[index - 1], row) and not _has_label(row)
    numbers = [is_number(row.cells[column]) for column in known]
    if any(numbers) and any(is_value(cell) and not is_number(cell) for cell in row.cells):
        return True  # it has a date
    if all(numbers):
        return is_headed
    if is_headed and _has_label(top[index - 1]) and _has_values(row):
        return True
    under = (later.cells[known[0] : known[0] + 1] for later in top[index + 1 : index + 2])
    return len(known) == 1 and any(c and not is_number(c[0]) and spelled(c[0]) for c in under)


def _squared(
    path: Path, header: CsvRow, rows: list[CsvRow], delimiter: str
) -> tuple[CsvRow, tuple[CsvRow, ...]]:
    """Give every row the header's columns. Leading ones may be unnamed, like pandas's index."""
    faults = Faults(path)
    named = [index for index, name in enumerate(header.cells) if name]
    unnamed = range(named[0] if named else len(header.cells))
    columns = [i for i in unnamed if any(any(row.cells[i : i + 1]) for row in rows)] + named
    for name, count in Counter(filter(None, header.cells)).items():
        if count > 1:
            faults.add(header.line, f"there are {count} columns {quoted(name)}. Keep one.")
    if not rows:
        faults.add(header.line, "there is no row below the header.")
    squared = []
    for row in rows:
        if named and len(row.cells) <= named[-1]:
            message = f"the row has {len(row.cells)} cells, and the header {named[-1] + 1}."
            faults.add(row.line, f"{message} Add the rest, even if empty.")
            continue
        cells = row.cells + ("",) * (len(unnamed) - len(row.cells))
        squared.append(CsvRow(row.line, tuple(cells[index] for index in columns)))
        if squared[-1].width < row.width:
            advice = "With decimal commas, separate by semicolons" if delimiter == "," else ""
            message = "the row has a value in a column with no header."
            faults.add(row.line, f"{message} {advice or 'Name the column, or clear it'}.")
    faults.raise_any()
    return CsvRow(header.line, tuple(header.cells[index] for index in columns)), tuple(squared)
