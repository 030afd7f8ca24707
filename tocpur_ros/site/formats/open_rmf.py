"""Open-RMF nav graphs. A site is one floor, so one level is read."""

from __future__ import annotations

from collections import Counter

from tocpur_ros.site.limits import MOST_ROBOTS
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import DEPOT_NAME, Draft
from tocpur_ros.site.reading.faults import quoted, quoted_list, refusal
from tocpur_ros.site.reading.fields import Fields, convert, items
from tocpur_ros.site.reading.site_file import add_place
from tocpur_ros.site.reading.text import canonical, parse_number, parse_whole
from tocpur_ros.terminal import listed

EDITOR_KEYS = {"drawing", "walls", "floors", "measurements", "elevation"}


def is_nav_graph(root: Node) -> bool:
    return "levels" in root.entries and "places" not in root.entries


def read_nav_graph(root: Node, draft: Draft, depot: str | None) -> None:
    """Reads the level that has a vertex named `depot`, or else the largest."""
    faults = draft.faults
    levels = root.entries["levels"].entries
    if any(EDITOR_KEYS & level.entries.keys() for level in levels.values()):
        message = "this is the traffic editor's building file. Give a nav graph made from it"
        raise refusal(faults.path, None, f"{message}: `building_map_generator nav`.")
    if not levels:
        raise refusal(faults.path, root.entries["levels"].line, "'levels' names no level.")
    fields = {
        name: Fields(node, f"level {quoted(name)}", None, faults) for name, node in levels.items()
    }
    vertices = {name: _rows(level, "vertices", "[x, y, {...}]") for name, level in fields.items()}
    names = {level: [row.label("name") for _, _, row in rows] for level, rows in vertices.items()}
    with_depot = {n for n in levels if depot and canonical(depot) in _canonical(names[n])}
    level = max(levels, key=lambda n: (n in with_depot, len(names[n])))
    unique = draft.unique_names((name, str(index)) for index, name in enumerate(names[level]))
    _add_vertices(dict(zip(unique, vertices[level], strict=True)), draft, depot)
    lanes = _rows(fields[level], "lanes", "[from, to, {...}]")
    for *nodes, row in lanes:
        ends = [convert(node, "a lane's end", parse_whole, faults) for node in nodes]
        if beyond := [end for end in ends if end is not None and end >= len(unique)]:
            message = f"a lane names vertex {beyond[0]}, but the last is {len(unique) - 1}."
            faults.add(row.line, message)
        elif ends[0] is not None and ends[1] is not None:
            draft.add_edge(unique[ends[0]], unique[ends[1]], row.line, one_way=True)
    draft.pair_edges()
    if others := [name for name in levels if name != level]:
        draft.notes.append(
            f"Read level {quoted(level)} and left out {quoted_list(others)}. "
            "For another level, name one of its vertices with --depot."
        )
    _note_the_rest(root, [row for _, _, row in vertices[level] + lanes], draft)


def _canonical(names: list[str | None]) -> set[str]:
    return {canonical(name) for name in names if name}


def _add_vertices(
    vertices: dict[str, tuple[Node, Node, Fields]], draft: Draft, depot: str | None
) -> None:
    """A vertex with no name only shapes the lanes, unless there would be nothing else to serve."""
    chargers = [name for name, (_, _, row) in vertices.items() if row.flag("is_charger")]
    unnamed = {name for name, (_, _, row) in vertices.items() if not _has_name(row)}
    junctions = unnamed if vertices.keys() - unnamed - {*chargers, DEPOT_NAME} else set()
    if junctions:
        draft.notes.append(f"Vertices with no name are junctions, never served: {len(junctions)}.")
    if chargers and depot is None and DEPOT_NAME not in map(str.casefold, vertices):
        draft.depot = chargers[0]
        which = "the charger" if len(chargers) == 1 else f"the first of {len(chargers)} chargers"
        draft.notes.append(f"The depot is {quoted(chargers[0])}, {which}. --depot picks another.")
    unserved = junctions | (set(chargers) - {depot or draft.depot})  # a depot needs no such mark
    for name, (x, y, row) in vertices.items():
        position = {
            axis: convert(node, f"{axis} of vertex {quoted(name)}", parse_number, draft.faults)
            for axis, node in (("x", x), ("y", y))
        }
        add_place(draft, name, {**position, "serve": name not in unserved}, row.line)
    spots = filter(None, map(draft.places.get, chargers))
    if docks := [f"{quoted(spot.name)} at [{spot.x:g}, {spot.y:g}]" for spot in spots]:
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


def _note_the_rest(root: Node, rows: list[Fields], draft: Draft) -> None:
    for kind, key, effect in (
        ("doors", "door_name", "their lanes are kept, but no robot opens them"),
        ("lifts", "lift", "no robot takes one"),
    ):
        declared = root.entries[kind].entries if kind in root.entries else {}
        if found := sorted({*declared, *filter(None, (row.label(key) for row in rows))}):
            draft.notes.append(
                f"The {kind} are not carried over ({effect}): {quoted_list(found, 30)}."
            )
    used = ("name", "door_name", "lift", "is_charger")
    keys = (key for row in rows for key in row.nodes if key not in used)
    draft.note_unused(Counter(keys))
    draft.notes.append("Positions are in RMF's frame. Check that it is your Nav2 map's.")
