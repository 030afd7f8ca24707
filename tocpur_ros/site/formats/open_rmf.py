"""Open-RMF nav graphs: the whole building for an import, and otherwise one level."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from tocpur_ros.site.limits import MOST_ROBOTS
from tocpur_ros.site.model import Place
from tocpur_ros.site.reading.building import add_lift
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import DEPOT_NAME, Draft
from tocpur_ros.site.reading.faults import quoted, quoted_list, refusal
from tocpur_ros.site.reading.fields import Fields, convert, items
from tocpur_ros.site.reading.site_file import add_place
from tocpur_ros.site.reading.text import canonical, parse_name, parse_number, parse_whole
from tocpur_ros.site.reading.units import YAW_DIGITS
from tocpur_ros.terminal import listed

EDITOR_KEYS = {"drawing", "walls", "floors", "measurements", "elevation"}
USED_KEYS = ("name", "door_name", "lift", "lift_cabin", "is_charger")


class _Vertex(NamedTuple):
    x: Node
    y: Node
    row: Fields
    level: str
    number: int  # by which the lanes of its level name it
    lift: str | None  # if it is in a car, and lifts are read


def is_nav_graph(root: Node) -> bool:
    return "levels" in root.entries and "places" not in root.entries


def read_nav_graph(root: Node, draft: Draft, depot: str | None, is_whole: bool = False) -> None:
    """Unless `is_whole`, reads the level that has the vertex `depot`, or else the largest."""
    faults = draft.faults
    nodes = root.entries["levels"].entries
    if any(EDITOR_KEYS & level.entries.keys() for level in nodes.values()):
        message = "this is the traffic editor's building file. Give a nav graph made from it"
        raise refusal(faults.path, None, f"{message}: `building_map_generator nav`.")
    if not nodes:
        raise refusal(faults.path, root.entries["levels"].line, "'levels' names no level.")
    levels = {n: Fields(node, f"level {quoted(n)}", None, faults) for n, node in nodes.items()}
    rows = {name: _rows(level, "vertices", "[x, y, {...}]") for name, level in levels.items()}
    kept = [level for level in rows if rows[level]] if is_whole else [_one_level(rows, depot)]
    if len(kept) > 1:
        named = (
            convert(Node(n, nodes[n].line), "a level's name", parse_name, faults) for n in kept
        )
        draft.floors = dict.fromkeys(filter(None, named))
    vertices = [
        _Vertex(x, y, row, level, number, _lift_of(row) if draft.floors else None)
        for level in kept
        for number, (x, y, row) in enumerate(rows[level])
    ]
    names, places = _names(vertices, draft)
    _add_vertices(places, draft, depot)
    lanes = {level: _rows(levels[level], "lanes", "[from, to, {...}]") for level in kept}
    cars = {name for name, vertex in places.items() if vertex.lift}
    for level in kept:
        _add_lanes(lanes[level], names[level], draft, cars if is_whole else None)
    draft.pair_edges()
    _add_lifts(places, draft)
    extras = [row for level in kept for _, _, row in rows[level] + lanes[level]]
    if not is_whole:
        _note_what_an_import_keeps(root, kept[0], extras, draft)
    draft.note_unused(Counter(key for row in extras for key in row.nodes if key not in USED_KEYS))
    draft.notes.append(
        "Positions are in RMF's frame. Under 'floors', give each floor a Nav2 map in that frame."
        if draft.floors
        else "Positions are in RMF's frame. Check that it is your Nav2 map's."
    )


def _one_level(rows: dict[str, list[tuple[Node, Node, Fields]]], depot: str | None) -> str:
    names = {level: [row.label("name") for _, _, row in rows[level]] for level in rows}
    with_depot = {n for n in rows if depot and canonical(depot) in _canonical(names[n])}
    return max(rows, key=lambda n: (n in with_depot, len(names[n])))


def _lift_of(vertex: Fields) -> str | None:
    return vertex.label("lift") or vertex.label("lift_cabin")


def _names(
    vertices: list[_Vertex], draft: Draft
) -> tuple[dict[str, list[str]], dict[str, _Vertex]]:
    """For each level the name of each vertex, and the vertex of each name.

    A lift has one stop on a floor, so the first vertex in a car stands for all.
    """
    firsts: dict[tuple[str, str | int], _Vertex] = {}
    for vertex in vertices:
        firsts.setdefault((vertex.level, vertex.lift or vertex.number), vertex)

    def fallback(level: str, own: str | int) -> str:
        if isinstance(own, str):
            return f"{own}_{level}"
        return f"{level}_{own}" if draft.floors else str(own)

    wanted = ((vertex.row.label("name"), fallback(*key)) for key, vertex in firsts.items())
    unique = dict(zip(firsts, draft.unique_names(wanted), strict=True))
    names = defaultdict(list)
    for vertex in vertices:
        names[vertex.level].append(unique[vertex.level, vertex.lift or vertex.number])
    return names, {unique[key]: vertex for key, vertex in firsts.items()}


def _add_lanes(
    lanes: list[tuple[Node, Node, Fields]], names: list[str], draft: Draft, cars: set[str] | None
) -> None:
    """With None for `cars`, doors are left out."""
    arcs = []
    for *nodes, row in lanes:
        ends = [convert(node, "a lane's end", parse_whole, draft.faults) for node in nodes]
        if beyond := [end for end in ends if end is not None and end >= len(names)]:
            message = f"a lane names vertex {beyond[0]}, but the last is {len(names) - 1}."
            draft.faults.add(row.line, message)
        elif ends[0] is not None and ends[1] is not None:
            arcs.append((names[ends[0]], names[ends[1]], row))
    # A door applies to both directions of a lane. A lift's own doors are left to the lift.
    doors = {
        frozenset((a, b)): door
        for a, b, row in arcs
        if cars is not None and cars.isdisjoint((a, b)) and (door := row.label("door_name"))
    }
    for a, b, row in arcs:
        draft.add_edge(a, b, row.line, one_way=True, door=doors.get(frozenset((a, b))))


def _add_lifts(vertices: dict[str, _Vertex], draft: Draft) -> None:
    stops = defaultdict(list)
    for name, vertex in vertices.items():
        if vertex.lift and name in draft.places:
            stops[vertex.lift].append(name)
            draft.places[name] = _facing_its_door(draft.places[name], draft)
    for lift, names in stops.items():
        if len(names) > 1:
            add_lift(draft, lift, tuple(names), vertices[names[0]].row.line)
    if lone := [lift for lift, names in stops.items() if len(names) == 1]:
        draft.notes.append(f"Left out lifts that stop on only one level: {quoted_list(lone)}.")


def _facing_its_door(stop: Place, draft: Draft) -> Place:
    """Turn a stop towards its lane, as the graph does not say where the car's door is."""
    ways_out = (b for edge in draft.edges for a, b in edge.arcs if a == stop.name)
    if (outside := draft.places.get(next(ways_out, ""))) is None:
        return stop
    return replace(stop, yaw=round(math.atan2(outside.y - stop.y, outside.x - stop.x), YAW_DIGITS))


def _canonical(names: list[str | None]) -> set[str]:
    return {canonical(name) for name in names if name}


def _add_vertices(vertices: dict[str, _Vertex], draft: Draft, depot: str | None) -> None:
    """A vertex with no name only shapes the lanes, unless there would be nothing else to serve."""
    chargers = [name for name, vertex in vertices.items() if vertex.row.flag("is_charger")]
    unnamed = {name for name, vertex in vertices.items() if not _has_name(vertex.row)}
    cars = {name for name, vertex in vertices.items() if vertex.lift}
    junctions = unnamed if vertices.keys() - unnamed - {*chargers, *cars, DEPOT_NAME} else set()
    if junctions:
        draft.notes.append(f"Vertices with no name are junctions, never served: {len(junctions)}.")
    if chargers and depot is None and DEPOT_NAME not in map(str.casefold, vertices):
        draft.depot = chargers[0]
        which = "the charger" if len(chargers) == 1 else f"the first of {len(chargers)} chargers"
        draft.notes.append(f"The depot is {quoted(chargers[0])}, {which}. --depot picks another.")
    unserved = junctions | cars | (set(chargers) - {depot or draft.depot})  # a depot needs no mark
    for name, (x, y, row, level, *_) in vertices.items():
        position = {
            axis: convert(node, f"{axis} of vertex {quoted(name)}", parse_number, draft.faults)
            for axis, node in (("x", x), ("y", y))
        }
        floor = level if draft.floors else None
        add_place(
            draft, name, {**position, "serve": name not in unserved, "floor": floor}, row.line
        )
    spots = filter(None, map(draft.places.get, chargers))
    if docks := [
        f"{quoted(spot.name)} at [{spot.x:g}, {spot.y:g}]"
        + (f" on {quoted(spot.floor)}" if spot.floor else "")
        for spot in spots
    ]:
        draft.notes.append(
            f"Chargers are never served. Each can be a `dock`: {listed(docks, MOST_ROBOTS)}."
        )


def _has_name(vertex: Fields) -> bool:
    node = vertex.node("name")
    return node is not None and bool(str(node.value).strip())


def _rows(level: Fields, key: str, shape: str) -> list[tuple[Node, Node, Fields]]:
    """A list's rows. A malformed one is kept, since lanes name vertices by their index."""
    rows = []
    for node in level.items(key):
        parts = items(node, f"each of {level.what(key)}", level.faults)
        if not 2 <= len(parts) <= 3:
            level.faults.add(node.line, f"each of {level.what(key)} must be {shape}.")
            parts = [Node("0", node.line)] * 2
        extra = Node(parts[2].value if len(parts) == 3 else {}, node.line, bare=True)
        rows.append((parts[0], parts[1], Fields(extra, f"one of the {key}", None, level.faults)))
    return rows


def _note_what_an_import_keeps(root: Node, level: str, rows: list[Fields], draft: Draft) -> None:
    notes_before = len(draft.notes)
    if others := [name for name in root.entries["levels"].entries if name != level]:
        draft.notes.append(
            f"Read level {quoted(level)} and left out {quoted_list(others)}. "
            "For another level, name one of its vertices with --depot."
        )
    for kind, key, effect in (
        ("doors", "door_name", "their lanes are kept, but no robot opens them"),
        ("lifts", "lift", "no robot takes one"),
    ):
        declared = root.entries[kind].entries if kind in root.entries else {}
        if found := sorted({*declared, *filter(None, (row.label(key) for row in rows))}):
            draft.notes.append(
                f"The {kind} are not carried over ({effect}): {quoted_list(found, 30)}."
            )
    if len(draft.notes) > notes_before:
        draft.notes.append("`tocpur site import` keeps the levels, doors and lifts.")
