"""Our own site format, read and written."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Container, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.site.hours import parse_hours
from tocpur_ros.site.model import DOOR_SECONDS, Edge, Place, Site
from tocpur_ros.site.reading.building import floor_of, read_doors_and_lifts, read_floors
from tocpur_ros.site.reading.document import Node, inline, read_document
from tocpur_ros.site.reading.draft import KEYS_OF_A_SERVED_PLACE, Draft, drawn_length
from tocpur_ros.site.reading.faults import Faults, quoted
from tocpur_ros.site.reading.fields import (
    FORMAT,
    Fields,
    convert,
    numbers,
    read_hours,
    read_names,
    require_known_format,
)
from tocpur_ros.site.reading.globe import parse_lat, parse_lon, projected, read_datum
from tocpur_ros.site.reading.jobs import (
    faults_of_jobs,
    parse_jobs,
    parse_limit,
    read_jobs,
    read_limit,
)
from tocpur_ros.site.reading.map_file import find_file, read_map_file
from tocpur_ros.site.reading.text import (
    duration_text,
    parse_duration,
    parse_flag,
    parse_name,
    parse_number,
    parse_whole,
    plain_key,
    write_whole,
)

SITE_KEYS: tuple[str, ...] = ("format", "name", "map", "frame", "depot", "places", "edges")
SITE_KEYS += ("floors", "doors", "lifts", "datum", "credit")
EDGE_KEYS = ("from", "to", "length", "one_way", "path", "narrow", "hours", "door")
PLACE_KEYS: dict[str, Callable[[str], Any]] = {
    "x": parse_number,
    "y": parse_number,
    "yaw": parse_number,
    "serve": parse_flag,
    "must_visit": parse_flag,
    "rate": partial(parse_number, least=0),
    "service_time": partial(parse_number, least=0),
    "max_gap": partial(parse_whole, least=1),
    "every": parse_duration,
    "hours": parse_hours,
    "jobs": parse_jobs,
    "alert_above": parse_limit,
    "alert_below": parse_limit,
    "was": parse_name,
    "floor": parse_name,
    "holds": partial(parse_number, above=0),
    "dump": parse_flag,
}
# Other tools' graphs are read as one floor, so a `floor` key in them is ignored.
GRAPH_KEYS = tuple(key for key in PLACE_KEYS if key != "floor")
# For the keys whose value may also be a list or a mapping.
_READERS: dict[str, Callable[[Node, str, Faults], Any]] = {
    "hours": read_hours,
    "jobs": read_jobs,
    "alert_above": read_limit,
    "alert_below": read_limit,
    "was": read_names,
}
HEADING = """\
# Metres, radians and seconds. After editing, run `tocpur site check` on this file.
# A place may also have yaw, must_visit, rate, service_time, max_gap, every, hours, jobs,
# alert_above, alert_below, holds, dump, was (its old name) and `serve: false`.
# An edge is [a, b], or {from, to} with length, one_way, narrow, hours, door or path (bends)."""
MOST_FOLDERS_UP = 2  # in a relative path to the map


def is_site_file(path: Path) -> bool:
    """Whether it is in our own format, and not another tool's."""
    try:
        keys = read_document(Faults(path)).entries if os.path.isfile(path) else {}
    except InputError:
        return False
    return "places" in map(plain_key, keys)


def read_site(root: Node, draft: Draft) -> None:
    """Fill `draft` from the tree of a site file."""
    require_known_format(root, draft.faults)
    fields = Fields(root, "the site", SITE_KEYS, draft.faults, required=("places",))
    draft.name = fields.label("name") or draft.name
    draft.frame = fields.label("frame") or draft.frame
    draft.datum, draft.credit = read_datum(fields), fields.label("credit") or ""
    read_floors(fields, draft)
    if places := fields.node("places"):
        if not places.entries:
            example = "`kitchen: {x: 4.0, y: 1.5}`"
            draft.faults.add(places.line, f"'places' must have a line like {example} for each.")
        for name, node in places.entries.items():
            _read_place(name, node, draft)
        if draft.datum and not fields.node("datum"):
            datum = f"`datum: {inline(draft.datum._asdict())}`"
            draft.faults.add(places.line, f"'lat' and 'lon' need the site's origin. Add {datum}.")
    if not draft.place_lines:
        return
    if (depot := fields.name("depot")) is not None:
        draft.set_depot(depot, "'depot'", fields.line_of("depot"))
    edges = fields.items("edges")
    for node in edges:
        _read_edge(node, draft)
    read_doors_and_lifts(fields, draft)
    if map_name := fields.get("map", str):
        try:
            map_file = read_map_file(find_file(map_name, draft.faults.path, draft.notes))
            draft.map = map_file.path
            draft.notes += map_file.notes
        except InputError as error:
            draft.faults.add(fields.line_of("map"), f"'map' cannot be used: {error}")
    counts = Counter(place.floor for place in draft.places.values())
    to_join = {floor for floor, count in counts.items() if count > 1}
    if to_join and to_join <= draft.maps.keys():
        draft.wants_edges = not edges
    elif to_join and not fields.node("edges") and not draft.faults.found:
        maps = "a map for each floor" if draft.floors else "a 'map'"
        message = f"the site has no 'edges'. List them, or name {maps} to work them out from."
        draft.faults.add(fields.line_of("edges"), message)


def _read_place(name: str, node: Node, draft: Draft) -> None:
    if convert(Node(name, node.line), "a place's name", parse_name, draft.faults) is None:
        return
    in_degrees = not {"lat", "lon"}.isdisjoint(map(plain_key, node.entries))
    keys, needed = (*PLACE_KEYS, "lat", "lon"), ("lat", "lon") if in_degrees else ("x", "y")
    fields = Fields(node, f"place {quoted(name)}", keys, draft.faults, needed)
    values = place_values(fields, PLACE_KEYS)
    if in_degrees:
        if "x" in values or "y" in values:
            message = f"{fields.owner} has both 'lat' and 'lon', and 'x' or 'y'. Keep one pair."
            draft.faults.add(node.line, message)
        lat, lon = fields.get("lat", parse_lat), fields.get("lon", parse_lon)
        point = projected(draft, lat, lon, fields.owner, node.line)
        values["x"], values["y"] = point or (None, None)
    add_place(draft, name, values, node.line)


def place_values(fields: Fields, keys: Container[str] = GRAPH_KEYS) -> dict[str, Any]:
    """Those of `keys` that `fields` has, parsed, in the form that `add_place` takes."""
    nodes = {key: node for key in fields.nodes if key in keys and (node := fields.node(key))}
    return {k: read_place_key(k, node, fields.what(k), fields.faults) for k, node in nodes.items()}


def read_place_key(
    key: str, node: Node, what: str, faults: Faults, plain: Callable[[str], str] = str
) -> Any:
    """The value of one of PLACE_KEYS, or None after a fault. `plain` respells a table's cell."""
    if key in _READERS and not isinstance(node.value, str):
        return _READERS[key](node, what, faults)
    value = convert(node, what, lambda text: PLACE_KEYS[key](plain(text)), faults)
    return (value,) if key == "was" and value else value


def add_place(draft: Draft, name: str, values: dict[str, Any], line: int) -> None:
    """Add a place from `values`, keyed as in PLACE_KEYS, with None for absent or faulty ones."""
    given = {key: value for key, value in values.items() if value is not None}
    given["floor"] = floor_of(name, given.get("floor"), draft, line)
    place = Place(name, **given) if "x" in given and "y" in given else None
    for message in faults_of_jobs(place, draft.faults) if place else ():
        draft.faults.add(line, f"place {quoted(name)} {message}")
    for key in ("must_visit", "max_gap", *KEYS_OF_A_SERVED_PLACE):
        if given.get(key, ()) != () and given[key] is not False and given.get("serve") is False:
            message = f"place {quoted(name)} has '{key}', but 'serve' is false. Remove one."
            draft.faults.add(line, message)
        elif given.get("dump") and given.get(key) and key != "hours":
            message = f"place {quoted(name)} has '{key}', but is a dump, which is never served."
            draft.faults.add(line, f"{message} Remove one.")
    draft.add_place(name, place, line)


def _read_edge(node: Node, draft: Draft) -> None:
    faults = draft.faults
    if not isinstance(node.value, dict):
        if not isinstance(node.value, list) or len(node.value) != 2:
            faults.add(node.line, "an edge must be [a, b] or {from: a, to: b, length: metres}.")
            return
        source, target = (convert(end, "an edge's end", parse_name, faults) for end in node.value)
        if source and target:
            draft.add_edge(source, target, node.line)
        return
    fields = Fields(node, "the edge", EDGE_KEYS, faults, required=("from", "to"))
    source, target = fields.name("from"), fields.name("to")
    if source and target:
        fields.owner = f"the edge from {quoted(source)} to {quoted(target)}"
    length, one_way = fields.number("length", least=0), fields.flag("one_way")
    narrow, hours = fields.get("narrow", parse_flag), fields.hours()
    door = fields.label("door")
    what = f"each bend in {fields.what('path')}"
    bends = [numbers(bend, what, "[x, y]", (2,), faults) for bend in fields.items("path")]
    if source and target:
        path = [(bend[0], bend[1]) for bend in bends if bend]
        draft.add_edge(source, target, node.line, length, one_way, path, narrow, hours, door)


def write_site(site: Site, path: Path, force: bool = False) -> None:
    """Write the site with its depot and every edge, so that reading it works nothing out anew."""
    references = {floor: _map_reference(to, Path(path)) for floor, to in site.maps.items()}
    write_whole(Path(path), site_as_text(site, references), force)


def site_as_text(site: Site, maps: Mapping[str | None, str] | None) -> str:
    """`maps` has the path to write for each floor's map, keyed as in `Site.maps`.

    With None for it, both `map` and `floors` are left out.
    """
    lines = [HEADING, f"format: {FORMAT}", f"name: {inline(site.name)}"]
    if site.credit:
        lines.append(f"credit: {inline(site.credit)}")
    if site.datum:
        lines.append(f"datum: {inline(site.datum._asdict())}")
    if maps is not None:
        lines += [f"map: {inline(maps[None])}"] if None in maps else []
        lines += _section("floors", {floor: maps.get(floor) for floor in site.floors})
    lines += [f"frame: {inline(site.frame)}", f"depot: {inline(site.depot)}", "places:"]
    lines += [f"  {inline(name)}: {inline(place_entry(p))}" for name, p in site.places.items()]
    lines.append("edges:" if site.edges else "edges: []")
    for edge in site.edges:
        drawn = drawn_length(site.places[edge.source], site.places[edge.target], edge.path)
        lines.append(f"  - {inline(edge_entry(edge, edge.length != drawn))}")
    doors = {name: time for name, time in site.doors.items() if time != DOOR_SECONDS}
    lines += _section("doors", {name: {"time": time} for name, time in doors.items()})
    lines += _section("lifts", {name: lift._asdict() for name, lift in site.lifts.items()})
    return "\n".join(lines) + "\n"


def _section(key: str, entries: Mapping[str, object]) -> list[str]:
    lines = [f"  {inline(name)}: {inline(entry)}" for name, entry in entries.items()]
    return [f"{key}:", *lines] if lines else []


def _map_reference(map_path: Path, site_path: Path) -> str:
    """The map's path as written: relative if the two files are likely to be moved together."""
    folder, target = site_path.parent.resolve(), map_path.parent.resolve() / map_path.name
    relative = Path(os.path.relpath(target, folder))
    shared_depth = len(Path(os.path.commonpath((target, folder))).parts)
    ups = relative.parts.count("..")
    return str(relative if ups == 0 or (ups <= MOST_FOLDERS_UP and shared_depth > 2) else target)


def place_entry(place: Place) -> dict[str, object]:
    """The place as a site file has it: only the keys that differ from their defaults."""
    plain = Place(place.name, math.nan, math.nan)
    entry = {k: getattr(place, k) for k in PLACE_KEYS if getattr(place, k) != getattr(plain, k)}
    if place.every is not None:
        entry["every"] = duration_text(place.every)
    if place.hours is not None:
        entry["hours"] = place.hours.written
    if len(place.was) == 1:
        entry["was"] = place.was[0]
    return entry


def edge_entry(edge: Edge, with_length: bool) -> object:
    """The edge as a site file has it: `[a, b]`, or a mapping if it has further keys."""
    entry: dict[str, object] = {"from": edge.source, "to": edge.target}
    if with_length:
        entry["length"] = edge.length
    if edge.one_way:
        entry["one_way"] = True
    if edge.narrow is not None:
        entry["narrow"] = edge.narrow
    if edge.hours is not None:
        entry["hours"] = edge.hours.written
    if edge.door is not None:
        entry["door"] = edge.door
    if edge.path:
        entry["path"] = edge.path
    return entry if len(entry) > 2 else [edge.source, edge.target]
