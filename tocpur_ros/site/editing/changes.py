"""The changes that can be made to a sketch. One that cannot be made raises InputError."""

from __future__ import annotations

import math
import re
import secrets
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import networkx as nx

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.sketch import Join, Sketch, new_id
from tocpur_ros.site.from_map.roadmap import DETOUR
from tocpur_ros.site.from_map.ways import FloorWays
from tocpur_ros.site.hours import parse_hours
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.model import Place, Point
from tocpur_ros.site.reading.faults import quoted, quoted_list
from tocpur_ros.site.reading.site_file import PLACE_KEYS
from tocpur_ros.site.reading.text import canonical, parse_flag, parse_name, parse_number
from tocpur_ros.terminal import listed

MOST_BRIDGED = 12  # neighbours of a deleted place
KEEPS_LENGTH = "An edge with a length of its own keeps that length."
STILL_THROUGH = "Check that the way still leads through {}."
PLACE_PARSERS: dict[str, Callable[[str], Any]] = PLACE_KEYS | {
    "was": lambda text: tuple(parse_name(line) for line in text.split("\n") if line.strip())
}
del PLACE_PARSERS["floor"]  # its edges and its position would be those of the old one


def _parse_path(text: str) -> tuple[Point, ...]:
    points = [re.split(r",?\s+", part.strip()) for part in text.split(";") if part.strip()]
    if any(len(point) != 2 for point in points):
        raise ValueError("must be points, each an x and a y, as in 1.5 2; 3 4.")
    return tuple((parse_number(x), parse_number(y)) for x, y in points)


JOIN_PARSERS: dict[str, Callable[[str], Any]] = {
    "length": partial(parse_number, least=0),
    "one_way": parse_flag,
    "narrow": parse_flag,
    "hours": parse_hours,
    "path": _parse_path,
}


class Change(NamedTuple):
    """An edited sketch, and what to tell the user about the edit."""

    sketch: Sketch
    summary: str  # a sentence without its full stop
    subject: int  # the place or edge to show
    remark: str = ""


def new_name(sketch: Sketch) -> str:
    """It is random, as a patrol may have a history under any name that the file has ever held."""
    if len(sketch.places) >= MOST_PLACES:
        raise InputError(TOO_MANY_PLACES)
    return f"new_{secrets.token_hex(3)}"


def add(sketch: Sketch, point: Point, floor: str | None, ways: FloorWays | None) -> Change:
    """Add a place, and join it to the nearest one of its floor."""
    name, others, key = new_name(sketch), sketch.places_on(floor), new_id()
    points = list(map(sketch.point, others))
    if point in points:
        raise InputError(f"{sketch.named(others[points.index(point)])} is there already.")
    sketch = sketch.with_place(key, Place(name, *point, floor=floor))
    # An edge into a lift is drawn on purpose, as the nearest way may lead through its wall.
    if not (others := [other for other in others if other not in sketch.cars]):
        return Change(sketch, f"Added {quoted(name)}", key)
    points = list(map(sketch.point, others))
    if ways is None:
        nearest = min(range(len(others)), key=lambda index: math.dist(point, points[index]))
    elif (found := ways.nearest(point, points)) is None:
        return Change(sketch, f"Added {quoted(name)}", key, _no_way(ways, "to it"))
    else:
        nearest = found
    summary = f"Added {quoted(name)}, joined to {sketch.named(others[nearest])}"
    return Change(join(sketch, others[nearest], key, ways).sketch, summary, key)


def move(sketch: Sketch, key: int, point: Point, ways: FloorWays | None) -> Change:
    """Move a place. On a map, its edges get new bends round the walls."""
    summary, remarks = f"Moved {sketch.named(key)}", []
    if point == sketch.point(key):
        return Change(sketch, summary, key)
    sketch = sketch.with_place(key, replace(sketch.places[key], x=point[0], y=point[1]))
    joins = sketch.joins_at(key)
    if ways is not None:
        ends = [sketch.point(_other_end(edge, key)) for edge in joins.values()]
        paths = ways.bends(point, ends)
        for (number, edge), path in zip(list(joins.items()), paths, strict=True):
            if path is not None:
                joins[number] = replace(edge, path=path if edge.source == key else path[::-1])
        if None in paths:
            remarks.append(_no_way(ways, "along all of its edges"))
        if doors := dict.fromkeys(edge.door for edge in joins.values() if edge.door):
            remarks.append(STILL_THROUGH.format(quoted_list(doors)))
    if any(edge.length is not None for edge in joins.values()):
        remarks.append(KEEPS_LENGTH)
    return Change(sketch.with_joins(joins), summary, key, " ".join(remarks))


def rename(
    sketch: Sketch, key: int, text: str, saved_as: Collection[str], barred: Collection[str]
) -> Change:
    """Rename a place. Its old name goes into `was` only if it was saved, so a patrol may
    know it. `barred` are the canonical names that would give it a deleted place's history.
    """
    place, name = sketch.places[key], parsed("The name", parse_name, text.strip())
    for other, rival in sketch.places.items():
        if other != key and canonical(rival.name) == canonical(name):
            raise InputError(f"Another place is named {quoted(name)}. Choose another name.")
    if canonical(name) in barred:
        raise InputError(
            f"A deleted place was named {quoted(name)}, and this one would take over its history. "
            "Choose another name, or undo the deletion and move that place."
        )
    was = place.was
    if place.name in saved_as and canonical(name) != canonical(place.name):
        was = (*was, place.name)
    elif place.name not in saved_as and was[-1:] == (name,):
        was = was[:-1]
    summary = f"Renamed {quoted(place.name)} to {quoted(name)}"
    return Change(sketch.with_place(key, replace(place, name=name, was=was)), summary, key)


def set_place_key(sketch: Sketch, key: int, word: str, text: str, ways: FloorWays | None) -> Change:
    """Set one key of a place. An empty text clears the key."""
    if word in ("x", "y"):
        x, y = sketch.point(key)
        value = parsed(quoted(word), parse_number, text.strip())
        return move(sketch, key, (value, y) if word == "x" else (x, value), ways)
    value = _value(word, text, PLACE_PARSERS, Place("", 0.0, 0.0))
    place = replace(sketch.places[key], **{word: value})
    verb = "Set" if text.strip() else "Cleared"
    return Change(sketch.with_place(key, place), f"{verb} '{word}' of {sketch.named(key)}", key)


def set_join_key(sketch: Sketch, key: int, word: str, text: str) -> Change:
    edge = replace(sketch.joins[key], **{word: _value(word, text, JOIN_PARSERS, Join(0, 0))})
    summary = f"{'Set' if text.strip() else 'Cleared'} '{word}' between {_ends(sketch, edge)}"
    remark = KEEPS_LENGTH if word == "path" and edge.length is not None else ""
    return Change(sketch.with_joins({key: edge}), summary, key, remark)


def route(sketch: Sketch, key: int, ways: FloorWays | None) -> Change:
    """Give an edge the bends that a new one would get."""
    edge = sketch.joins[key]
    (path,) = ways.bends(sketch.point(edge.source), [sketch.point(edge.target)]) if ways else [()]
    if path is None:
        raise InputError(_no_way(ways, f"between {_ends(sketch, edge)}"))
    summary = f"Redrew the edge between {_ends(sketch, edge)}"
    remarks = [] if edge.length is None else [KEEPS_LENGTH]
    if edge.door:
        remarks.append(STILL_THROUGH.format(quoted(edge.door)))
    sketch = sketch.with_joins({key: replace(edge, path=path)})
    return Change(sketch, summary, key, " ".join(remarks))


def make_depot(sketch: Sketch, key: int) -> Change:
    return Change(replace(sketch, depot=key), f"Made {sketch.named(key)} the depot", key)


def join(sketch: Sketch, source: int, target: int, ways: FloorWays | None) -> Change:
    """Add an edge between two places. On a map, it bends round the walls."""
    edge = Join(source, target)
    if source == target:
        raise InputError("A place cannot be joined to itself. Pick another.")
    if any(_other_end(other, source) == target for other in sketch.joins_at(source).values()):
        raise InputError(f"{_ends(sketch, edge)} are joined already.")
    (path,) = ways.bends(sketch.point(source), [sketch.point(target)]) if ways else [()]
    remark = _no_way(ways, "between them, so the edge is straight") if path is None else ""
    sketch = sketch.with_joins({new_id(): replace(edge, path=path or ())})
    return Change(sketch, f"Joined {_ends(sketch, edge)}", source, remark)


def reverse(sketch: Sketch, key: int) -> Change:
    old = sketch.joins[key]
    edge = replace(old, source=old.target, target=old.source, path=old.path[::-1])
    summary = f"Turned the edge between {_ends(sketch, old)} round"
    return Change(sketch.with_joins({key: edge}), summary, key)


def part(sketch: Sketch, key: int) -> Change:
    """Remove an edge."""
    joins = {other: edge for other, edge in sketch.joins.items() if other != key}
    rest = replace(sketch, joins=joins).pruned()
    return Change(rest, f"Parted {_ends(sketch, sketch.joins[key])}", key, losses(sketch, rest))


def delete(sketch: Sketch, key: int, ways: FloorWays | None) -> Change:
    """Delete a place. Its neighbours are joined where the way between them led through it."""
    if key == sketch.depot:
        raise InputError("The depot cannot be deleted. Make another place the depot first.")
    lost = sketch.joins_at(key)
    rest = replace(
        sketch.without_stop(key),
        places={other: place for other, place in sketch.places.items() if other != key},
        joins={other: edge for other, edge in sketch.joins.items() if other not in lost},
    ).pruned()
    bridges = _bridges(sketch, rest, key, ways)
    pairs = listed([_ends(rest, edge) for edge in bridges], 3)
    remark = f"The way through it stays, between {pairs}." if bridges else ""
    rest = rest.with_joins({new_id(): edge for edge in bridges})
    remark = f"{remark} {losses(sketch, rest)}".strip()
    return Change(rest, f"Deleted {sketch.named(key)}", key, remark)


def losses(before: Sketch, after: Sketch) -> str:
    """A sentence on the doors and lifts that an edit has removed; empty if there are none."""
    gone = [f"door {quoted(name)}" for name in before.door_names if name not in after.door_names]
    gone += (f"lift {quoted(v.name)}" for k, v in before.lifts.items() if k not in after.lifts)
    return f"That removed the {listed(gone, 3)}." if gone else ""


def _bridges(sketch: Sketch, rest: Sketch, gone: int, ways: FloorWays | None) -> list[Join]:
    """Edges to replace the ways through a deleted place, where going round would be long.

    None is made across an edge that has keys of its own, as they would be lost. Nor is any
    made through a lift, or between two.
    """
    arms = {
        _other_end(edge, gone): edge.path if edge.source == gone else edge.path[::-1]
        for edge in sketch.joins_at(gone).values()
        if edge == Join(edge.source, edge.target, path=edge.path) and edge.source != edge.target
    }
    if len(arms) > MOST_BRIDGED or gone in sketch.cars:
        return []
    floor = sketch.floor_of(gone)
    if any(edge.door and sketch.floor_of(key) == floor for key, edge in sketch.joins.items()):
        ways = None  # keep to the old line, as a shorter one may lead through a door
    graph = nx.MultiGraph()
    graph.add_nodes_from(rest.places)
    for edge in rest.joins.values():
        graph.add_edge(edge.source, edge.target, weight=rest.edge(edge).length)
    through = [
        Join(a, b, path=(*arms[a][::-1], sketch.point(gone), *arms[b]))
        for a, b in combinations(arms, 2)
        if a not in sketch.cars or b not in sketch.cars
    ]
    bridges = []
    for edge in sorted(through, key=lambda edge: rest.edge(edge).length):
        a, b, length = edge.source, edge.target, rest.edge(edge).length
        near = nx.single_source_dijkstra_path_length(graph, a, cutoff=DETOUR * length)
        if b not in near and not graph.has_edge(a, b):
            (path,) = ways.bends(rest.point(a), [rest.point(b)]) if ways else [None]
            bridges.append(edge if path is None else replace(edge, path=path))
            graph.add_edge(a, b, weight=length)
    return bridges


def _value(word: str, text: str, parsers: Mapping[str, Callable[[str], Any]], plain: object) -> Any:
    if word not in parsers:
        raise InputError(f"There is no key {quoted(word)}. The keys are {', '.join(parsers)}.")
    if not text.strip():
        return getattr(plain, word)
    return parsed(quoted(word), parsers[word], text if word == "was" else text.strip())


def parsed(what: str, parse: Callable[[str], Any], text: str) -> Any:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{what} {error}") from None


def _other_end(edge: Join, place: int) -> int:
    return edge.target if edge.source == place else edge.source


def _ends(sketch: Sketch, edge: Join) -> str:
    return sketch.named(edge.source, edge.target)


def _no_way(ways: FloorWays | None, where: str) -> str:
    return f"A robot of radius {ways.radius:g} m finds no way {where}." if ways else ""
