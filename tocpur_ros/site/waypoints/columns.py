"""Finds the waypoints in a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import (
    SLIP_LIKENESS,
    Faults,
    located,
    quoted,
    quoted_list,
    suggestion,
)
from tocpur_ros.site.reading.site_file import PLACE_KEYS
from tocpur_ros.site.reading.tables import (
    COMMENT,
    DELIMITERS,
    SUMMARY,
    CsvRow,
    CsvTable,
    is_label,
    on_lines,
    parse_table,
)
from tocpur_ros.site.reading.text import (
    SECONDS,
    is_number,
    parse_name,
    plain_key,
)
from tocpur_ros.site.waypoints.keys import (
    DEGREES,
    NAME_ROLES,
    Entry,
    RawWaypoint,
    role_of_key,
)

# Columns such as `ways`, `job` and `pump` are the user's own, and no slips for these.
LIKE_OTHER_WORDS = ("was", "jobs", "floor", "holds", "dump")


def places_table(text: str, draft: Draft) -> CsvTable:
    def known(cell: str) -> str | None:
        role = role_of_key(cell)
        return (role if role == plain_key(cell) != "floor" else cell) if role else None

    lines = [line for line in text[:10_000].split("\n") if not COMMENT.match(line)]
    has_delimiter = any(delimiter in line for line in lines for delimiter in DELIMITERS)
    delimiters = DELIMITERS if has_delimiter else " "
    return parse_table(text, draft.faults.path, known, draft.notes, delimiters)


def table_waypoints(table: CsvTable, draft: Draft) -> list[RawWaypoint]:
    header = [name.lstrip("#/% ") or name for name in table.header.cells]
    if table.units:
        header = list(map(_with_unit, header, table.units.cells))
        table = replace(table, header=CsvRow(table.header.line, tuple(header)))
    first = table.column(0)
    # Where the first column holds numbers, a # before one cannot be part of a name.
    comments = {row.line for row in table.rows if COMMENT.match(row.cells[0])}
    if role_of_key(header[0]) in NAME_ROLES or not any(map(is_number, first)):
        comments.clear()
    if comments:
        message = f"skipped as comments: {on_lines(sorted(comments))}."
        draft.notes.append(located(table.path, None, message))
    rows = [row for row in table.rows if row.line not in comments]
    if _ends_in_total(table) and table.rows[-1] in rows:
        total = rows.pop()
        draft.notes.append(located(table.path, None, f"skipped as a total: line {total.line}."))
    if not any(header):
        return [_headless_waypoint(row) for row in rows]
    waypoints = [RawWaypoint(row.line) for row in rows]
    is_named = not header[0] and not all(map(is_number, first))  # an index of names, from pandas
    for waypoint, row in zip(waypoints, rows, strict=True):
        for name, cell in zip(header, row.cells, strict=True):
            if name:
                waypoint.take((name,), Node(cell, row.line))
            else:
                waypoint.add("label" if is_named else None, Entry((), Node(cell, row.line)))
    _require_columns(table, waypoints, draft.faults)
    return waypoints


def _with_unit(name: str, unit: str) -> str:
    """The header as if it named its unit itself, where that unit could change a number."""
    is_measure = role_of_key(name) in ("x", "y", "yaw", "service_time", "every")
    is_ours = SECONDS.get(unit := unit.strip("[]()- ").lower()) == 1
    return f"{name} ({unit})" if is_measure and not is_ours else name


def _ends_in_total(table: CsvTable) -> bool:
    """Whether the last row is a total. Its sum is checked, as a room may be called Total."""
    last = table.rows[-1].cells
    numeric = [index for index, cell in enumerate(last) if is_number(cell)]
    return any(map(SUMMARY.fullmatch, last)) and table.ends_in_sum(numeric[:2])


def _headless_waypoint(row: CsvRow) -> RawWaypoint:
    last = max(index for index, cell in enumerate(row.cells) if cell)
    cells = [Node(cell, row.line) for cell in row.cells[: last + 1]]
    return RawWaypoint(row.line, entries={"pose": Entry((), Node(cells, row.line))})


def _require_columns(table: CsvTable, waypoints: Sequence[RawWaypoint], faults: Faults) -> None:
    """Report missing columns, and misspelt ones, which would be ignored as the user's own."""
    header = table.header
    roles = {role for waypoint in waypoints for role in waypoint.entries}
    absent = [key for key in ("name", *PLACE_KEYS) if key not in (*roles, *LIKE_OTHER_WORDS)]
    for index, column in enumerate(header.cells):
        if role_of_key(column) is None and not is_label(column):
            for key in absent:
                hint = suggestion(column, [key], SLIP_LIKENESS)
                if hint and all(_parses(key, cell) for cell in table.column(index) if cell):
                    faults.add(header.line, f"the column {quoted(column)} is unknown.{hint}")
    if roles.isdisjoint(("pose", *DEGREES)) and (lacking := {"x", "y"} - roles):
        message = f"there is no column {quoted(min(lacking))} among {quoted_list(header.cells)}."
        faults.add(header.line, f"{message} Places need x and y, in metres.")
    faults.raise_any()


def _parses(key: str, text: str) -> bool:
    try:
        PLACE_KEYS.get(key, parse_name)(text)
    except ValueError:
        return False
    return True
