"""Reads the places that `--places` names, and notes how the file was taken."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from tocpur_ros.site.formats.unread import unread_graph
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.reading.document import Node, parse_documents
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import (
    SLIP_LIKENESS,
    Faults,
    located,
    quoted,
    quoted_list,
    refusal,
    suggestion,
)
from tocpur_ros.site.reading.fields import COMMA_ADVICE, convert
from tocpur_ros.site.reading.site_file import PLACE_KEYS, add_place, read_place_key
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
    COMMA_OR_THOUSANDS,
    SECONDS,
    is_number,
    parse_name,
    plain_key,
    read_text,
    with_plain_spaces,
)
from tocpur_ros.site.reading.units import LIKE_LATITUDES, NO_LATITUDES, look_like_latitudes
from tocpur_ros.site.waypoints.headings import read_headings
from tocpur_ros.site.waypoints.keys import METRES, NAME_ROLES, Entry, RawWaypoint, role_of_key
from tocpur_ros.site.waypoints.lists import spread_lists
from tocpur_ros.site.waypoints.search import find_waypoints
from tocpur_ros.terminal import counted

DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json", ".geojson")
TABLE_SUFFIXES = (".csv", ".tsv")
# Columns such as `ways`, `job` and `pump` are the user's own, and no slips for these.
LIKE_OTHER_WORDS = ("was", "jobs", "floor", "holds", "dump")
DOCUMENT_LINE = re.compile(r"""\s*([\[\]{}]|- |---|[^,;\t]*:(\s|$))""")


def read_places(path: Path, floors: Iterable[str] = ()) -> Draft:
    """Read places from YAML, JSON or CSV, or raise InputError. One named `depot` is the depot.

    A place's `floor` is read only if there are several `floors`.
    """
    draft = Draft(Faults(path), path.stem, floors=dict.fromkeys(floors))
    text = read_text(path, draft.notes)
    if text.lstrip().startswith("<"):
        message = "XML is not read as places. Give YAML, JSON or CSV."
        raise refusal(path, None, NO_LATITUDES if re.search("<(gpx|kml)", text) else message)
    ignored: Counter[str] = Counter()
    if _is_document(text, path):
        table = None
        waypoints, source = _from_document(text, draft, ignored)
    else:
        table = _parse_table(text, draft)
        waypoints = _from_table(table, draft)
        source = "a table" if any(table.header.cells) else "a table with no header"
    if len(waypoints) > MOST_PLACES:
        raise refusal(path, waypoints[MOST_PLACES].line, TOO_MANY_PLACES)
    remarks = _add_places(waypoints, table, draft)
    draft.depot = draft.place_named_depot()
    draft.check_depot()
    draft.faults.raise_any()
    summary = f"read {counted(len(draft.places), 'place')} from {source}"
    draft.notes.append(located(path, None, summary + " ".join(remarks)))
    draft.note_unused(
        ignored + Counter(e.title or "column 1" for w in waypoints for e in w.ignored)
    )
    return draft


def _is_document(text: str, path: Path) -> bool:
    if path.suffix.lower() in DOCUMENT_SUFFIXES + TABLE_SUFFIXES:
        return path.suffix.lower() in DOCUMENT_SUFFIXES
    lines = [line for line in text[:10_000].split("\n") if line.strip() and line[0] != "#"]
    return sum(bool(DOCUMENT_LINE.match(line)) for line in lines) > len(lines) / 2


def _from_document(text: str, draft: Draft, ignored: Counter[str]) -> tuple[list[RawWaypoint], str]:
    faults = draft.faults
    documents = parse_documents(text, faults)  # `ros2 topic echo` writes one for each pose
    root = documents[0] if len(documents) == 1 else Node(documents, 1)
    if {"image", "resolution"} <= root.entries.keys():
        raise refusal(faults.path, None, "this is a map. Give --places a file of waypoints.")
    if kind := unread_graph(root):
        draft.notes.append(located(faults.path, None, f"this is {kind}. Only its nodes are read."))
    findings = find_waypoints(root, faults)
    if not findings.waypoints:
        message = "there is no place in it. Give each as `{x: 4.0, y: 1.5}` or `[x, y, yaw]`"
        raise refusal(faults.path, None, f"{message}, in a list or under its name.")
    ignored += findings.ignored
    for entry in (entry for waypoint in findings.waypoints for entry in waypoint.ignored):
        if entry.keys and is_number(entry.keys[-1]) and entry.node.is_null:
            faults.add(entry.node.line, f"{quoted(entry.keys[-1])} has no value. {COMMA_ADVICE}")
    return findings.waypoints, quoted_list(findings.sources) or "its top level"


def _parse_table(text: str, draft: Draft) -> CsvTable:
    def known(cell: str) -> str | None:
        role = role_of_key(cell)
        return (role if role == plain_key(cell) != "floor" else cell) if role else None

    lines = [line for line in text[:10_000].split("\n") if not COMMENT.match(line)]
    has_delimiter = any(delimiter in line for line in lines for delimiter in DELIMITERS)
    delimiters = DELIMITERS if has_delimiter else " "
    return parse_table(text, draft.faults.path, known, draft.notes, delimiters)


def _from_table(table: CsvTable, draft: Draft) -> list[RawWaypoint]:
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
    if roles.isdisjoint(("pose", "latitude")) and (lacking := {"x", "y"} - roles):
        message = f"there is no column {quoted(min(lacking))} among {quoted_list(header.cells)}."
        faults.add(header.line, f"{message} Places need x and y, in metres.")
    faults.raise_any()


def _parses(key: str, text: str) -> bool:
    try:
        PLACE_KEYS.get(key, parse_name)(text)
    except ValueError:
        return False
    return True


def _add_places(
    waypoints: Sequence[RawWaypoint], table: CsvTable | None, draft: Draft
) -> list[str]:
    """Add the places to the draft. Returns remarks; the first continues the caller's sentence."""
    faults = draft.faults
    layouts = list(spread_lists(waypoints, faults))
    faults.raise_any()
    for waypoint in waypoints:
        if "latitude" in waypoint.entries and "x" not in waypoint.entries:
            raise refusal(faults.path, waypoint.line, NO_LATITUDES)
    names, naming = _names(waypoints, draft)
    owners = {e: name for w, name in zip(waypoints, names, strict=True) for e in w.entries.values()}
    guessed: list[str] = []

    def read(entry: Entry, key: str, is_pose: bool = False) -> Any:
        def plain(cell: str) -> str:
            if table is None or key in ("hours", "jobs", "was", "floor"):
                return cell
            # Thousands of metres or radians are too unlikely to refuse a file for.
            if is_pose and table.delimiter == ";" and not table.decimal_marks:
                guessed.extend([cell] if COMMA_OR_THOUSANDS.fullmatch(cell) else [])
                return cell.replace(",", ".") if COMMA_OR_THOUSANDS.fullmatch(cell) else cell
            return table.plain_number(cell)

        owner = f" of place {quoted(owners[entry])}" if entry in owners else ""
        return read_place_key(key, entry.node, quoted(entry.title) + owner, faults, plain)

    number = cache(lambda entry: read(entry, "x", is_pose=True))
    yaws, remarks = read_headings(waypoints, number)
    for index, (name, waypoint) in enumerate(zip(names, waypoints, strict=True)):
        entries = waypoint.entries
        if "floor" in entries and len(draft.floors) < 2:
            waypoint.ignored.append(entries.pop("floor"))
        values = {
            key: read(entries[key], key)
            for key in PLACE_KEYS
            if key in entries and key not in ("x", "y", "yaw") and not entries[key].node.is_null
        }
        for axis in "xy":
            if axis not in entries:
                faults.add(waypoint.line, f"place {quoted(name)} lacks '{axis}'. Add it.")
            elif (value := number(entries[axis])) is not None:
                units = entries[axis].words & METRES.keys()
                values[axis] = value * METRES[min(units)] if units else value
        waypoint.ignored += [entries[role] for role in ("z", "latitude") if role in entries]
        earlier = draft.places.get(draft.spelled(name))
        is_there = earlier and (earlier.x, earlier.y) == (values.get("x"), values.get("y"))
        if earlier and is_there and values.get("floor") in (None, earlier.floor):
            remarks.append(f"Line {waypoint.line} repeats {quoted(name)}, and is skipped.")
        else:
            add_place(draft, name, {**values, "yaw": yaws.get(index)}, waypoint.line)
    if look_like_latitudes(draft.places.values()):
        raise refusal(faults.path, None, LIKE_LATITUDES)
    if guessed:
        remarks.append(f"The comma in {quoted(guessed[0])} is taken as a decimal mark.")
    frames = {w.entries["frame"].text.lstrip("/") for w in waypoints if "frame" in w.entries}
    if others := sorted(frames - {draft.frame}):
        remarks.append(f"Positions in the frame {quoted_list(others)} are taken as the map's.")
    return [f", named by {naming}" + "".join(f"; {layout}" for layout in layouts) + ".", *remarks]


def _names(waypoints: Sequence[RawWaypoint], draft: Draft) -> tuple[list[str], str]:
    """Each one's key, else its name, label or id, else its index. Also which of these, in words."""
    given: list[str | None] = []
    sources: dict[str, None] = {}
    for waypoint in waypoints:
        entries = [waypoint.entries[role] for role in NAME_ROLES if role in waypoint.entries]
        entries = [entry for entry in entries if not entry.node.is_null]
        node, source = None, "their index"
        if waypoint.name is not None:
            node, source = Node(waypoint.name, waypoint.line), "their keys"
        elif entries:
            entry = entries.pop(0)
            node, source = entry.node, quoted(entry.title or "column 1")
            if entry is waypoint.entries.get("id") and re.fullmatch(r"[0-9]+\.0+", entry.text):
                node = Node(entry.text.partition(".")[0], node.line)  # as numpy saves a count
        waypoint.ignored += entries
        sources[source] = None
        given.append(convert(node, "a waypoint's name", parse_name, draft.faults) if node else None)
    taken = set(given)
    names = [
        with_plain_spaces(name or "").strip()
        or (f"{index}_{index}" if str(index) in taken else str(index))
        for index, name in enumerate(given)
    ]
    return names, " or ".join(sources)
