"""Reads the places that `--places` names, and notes how the file was taken."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.site.formats.unread import unread_graph
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.reading.document import Node, parse_documents
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import (
    Faults,
    located,
    quoted,
    quoted_list,
    refusal,
)
from tocpur_ros.site.reading.fields import COMMA_ADVICE, convert
from tocpur_ros.site.reading.globe import from_degrees
from tocpur_ros.site.reading.site_file import PLACE_KEYS, add_place, read_place_key
from tocpur_ros.site.reading.tables import (
    CsvTable,
)
from tocpur_ros.site.reading.text import (
    COMMA_OR_THOUSANDS,
    is_number,
    parse_name,
    read_text,
    with_plain_spaces,
)
from tocpur_ros.site.reading.units import LIKE_LATITUDES, NO_LATITUDES, look_like_latitudes
from tocpur_ros.site.waypoints.columns import places_table, table_waypoints
from tocpur_ros.site.waypoints.gpx import GPX_OPENING, gpx_waypoints
from tocpur_ros.site.waypoints.headings import read_headings
from tocpur_ros.site.waypoints.keys import (
    DEGREES,
    METRES,
    NAME_ROLES,
    Entry,
    RawWaypoint,
)
from tocpur_ros.site.waypoints.lists import spread_lists
from tocpur_ros.site.waypoints.search import find_waypoints
from tocpur_ros.terminal import counted

DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json", ".geojson")
TABLE_SUFFIXES = (".csv", ".tsv")
DOCUMENT_LINE = re.compile(r"""\s*([\[\]{}]|- |---|[^,;\t]*:(\s|$))""")


def read_places(path: Path, floors: Iterable[str] = (), *, by_gps: bool = False) -> Draft:
    """Read places from YAML, JSON or CSV, or raise InputError. One named `depot` is the depot.

    A place's `floor` is read only if there are several `floors`. Positions are metres, or with
    `by_gps` latitudes and longitudes.
    """
    draft = Draft(Faults(path), path.stem, floors=dict.fromkeys(floors))
    text = read_text(path, draft.notes)
    ignored: Counter[str] = Counter()
    table = None
    if GPX_OPENING.match(text):
        waypoints, source = gpx_waypoints(text, path)
    elif text.lstrip().startswith("<"):
        raise refusal(path, None, "XML is not read as places. Give YAML, JSON or CSV.")
    elif _is_document(text, path):
        waypoints, source = _from_document(text, draft, ignored)
    else:
        table = places_table(text, draft)
        waypoints = table_waypoints(table, draft)
        source = "a table" if any(table.header.cells) else "a table with no header"
    if len(waypoints) > MOST_PLACES:
        raise refusal(path, waypoints[MOST_PLACES].line, TOO_MANY_PLACES)
    if by_gps:
        _take_degrees_as_positions(waypoints, path)
    remarks = _add_places(waypoints, table, draft, by_gps)
    draft.depot = draft.place_named_depot()
    draft.check_depot()
    draft.faults.raise_any()
    summary = f"read {counted(len(draft.places), 'place')} from {source}"
    draft.notes.append(located(path, None, summary + " ".join(remarks)))
    draft.note_unused(
        ignored + Counter(e.title or "column 1" for w in waypoints for e in w.ignored)
    )
    return draft


def _take_degrees_as_positions(waypoints: Sequence[RawWaypoint], path: Path) -> None:
    if not any(waypoint.entries.keys() & DEGREES for waypoint in waypoints):
        raise places_alone(path)
    for waypoint in waypoints:
        entries = waypoint.entries
        if lacking := [role for role in DEGREES if role not in entries]:
            raise refusal(path, waypoint.line, f"this waypoint lacks its {lacking[0]}. Add it.")
        unread: list[str] = [role for role in ("x", "y", "pose") if role in entries]
        # A receiver's heading is by the compass, and turns the other way than a yaw.
        unread += ["yaw"] if "yaw" in entries and "yaw" not in entries["yaw"].words else []
        waypoint.ignored += [entries.pop(role) for role in unread]
        entries |= {axis: entries.pop(role) for role, axis in DEGREES.items()}


def places_alone(path: Path) -> InputError:
    """For waypoints that are given as a site."""
    return refusal(
        path,
        None,
        "these are places alone. Make a site with `tocpur site from-map MAP.yaml --places "
        f"{path.name} --out SITE.yaml`, or with `tocpur site import` if they have `lat` and `lon`.",
    )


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


def _add_places(
    waypoints: Sequence[RawWaypoint], table: CsvTable | None, draft: Draft, by_gps: bool
) -> list[str]:
    """Add the places to the draft. Returns remarks; the first continues the caller's sentence."""
    faults = draft.faults
    layouts = list(spread_lists(waypoints, faults))
    faults.raise_any()
    for waypoint in waypoints:
        if waypoint.entries.keys() & DEGREES and "x" not in waypoint.entries:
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
        waypoint.ignored += [entries[role] for role in ("z", *DEGREES) if role in entries]
        earlier = draft.places.get(draft.spelled(name))
        is_there = earlier and (earlier.x, earlier.y) == (values.get("x"), values.get("y"))
        if earlier and is_there and values.get("floor") in (None, earlier.floor):
            remarks.append(f"Line {waypoint.line} repeats {quoted(name)}, and is skipped.")
        else:
            add_place(draft, name, {**values, "yaw": yaws.get(index)}, waypoint.line)
    if by_gps:
        from_degrees(draft)
    elif look_like_latitudes(draft.places.values()):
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
