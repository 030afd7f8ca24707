"""GeoJSON graphs of Nav2's Route Server, read and written.

The server drives straight from node to node and ignores an edge's coordinates. So each bend of
ours is written as a node marked `bend`, and such nodes become bends again when read.
"""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from pathlib import Path

from tocpur_ros.site.model import Point, Site
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import quoted, quoted_list
from tocpur_ros.site.reading.fields import Fields, numbers
from tocpur_ros.site.reading.globe import read_datum
from tocpur_ros.site.reading.site_file import GRAPH_KEYS, add_place, place_entry, place_values
from tocpur_ros.site.reading.text import parse_flag, plain_key, write_whole

NODE_KEYS = ("id", "frame", "name", "metadata")
EDGE_KEYS = ("id", "startid", "endid", "overridable", "metadata")
NODE_METADATA = ("name", "depot", "bend", *GRAPH_KEYS)
EDGE_METADATA = ("length", "narrow", "hours", "door")


@dataclass(frozen=True)
class _Feature:
    """A GeoJSON feature: one node or one edge of the graph."""

    line: int
    properties: Fields
    metadata: Fields
    coordinates: Node | None


def is_route_graph(root: Node) -> bool:
    return "features" in root.entries and "places" not in root.entries


def read_route_graph(root: Node, draft: Draft) -> None:
    """Fill `draft` from the graph's features, and note the data that is not carried over."""
    faults = draft.faults
    nodes: dict[str, _Feature] = {}
    leaving: dict[str, list[tuple[str, _Feature]]] = defaultdict(list)
    unused: Counter[str] = Counter()
    graph = Fields(root, "the graph", None, faults)
    if (datum := graph.node("datum")) and datum.entries:  # as we write it; others name one
        draft.datum, draft.credit = read_datum(graph), graph.label("credit") or ""
    for item in graph.items("features"):
        parts = Fields(item, "a feature", None, faults)
        geometry = Fields(parts.node("geometry") or Node({}, item.line), "a geometry", None, faults)
        kind, coordinates = geometry.get("type", plain_key), geometry.node("coordinates")
        if kind not in ("point", "linestring", "multilinestring"):
            unused[f"{kind or 'empty'} features"] += 1
            continue
        owner, needed = (
            ("a node", ("id",)) if kind == "point" else ("an edge", ("startid", "endid"))
        )
        given = Fields(parts.node("properties") or Node({}, item.line), owner, None, faults, needed)
        metadata = Fields(given.node("metadata") or Node({}, item.line), owner, None, faults)
        feature = _Feature(item.line, given, metadata, coordinates)
        keys, metadata_keys = (
            (NODE_KEYS, NODE_METADATA) if kind == "point" else (EDGE_KEYS, EDGE_METADATA)
        )
        used = {*keys, "cost"} if metadata.node("length") else set(keys)
        unused.update(key for key in given.nodes if key not in used and given.node(key))
        unused.update(f"metadata.{key}" for key in metadata.nodes if key not in metadata_keys)
        ids = [given.whole(key) for key in needed]
        if None in ids:
            continue
        if kind != "point":
            leaving[str(ids[0])].append((str(ids[1]), feature))
        elif (first := nodes.setdefault(str(ids[0]), feature)) is not feature:
            faults.add(item.line, f"'id' {ids[0]} is taken by the node on line {first.line}.")
    names = _add_places(nodes, draft)
    _add_edges(nodes, names, leaving, draft)
    draft.note_unused(unused)


def _is_bend(feature: _Feature) -> bool:
    return feature.metadata.flag("bend")


def _position(identifier: str, node: _Feature, draft: Draft) -> Point | None:
    coordinates = node.coordinates or Node("", node.line)
    what = f"'coordinates' of node {identifier}"
    values = numbers(coordinates, what, "[x, y]", (2, 3), draft.faults)
    return (values[0], values[1]) if values else None


def _add_places(nodes: dict[str, _Feature], draft: Draft) -> dict[str, str]:
    """Returns the name of each id that became a place."""
    frames = {key: node.properties.label("frame") or "map" for key, node in nodes.items()}
    if frames:
        draft.frame = Counter(frames.values()).most_common(1)[0][0]
    if elsewhere := [key for key, frame in frames.items() if frame != draft.frame]:
        draft.notes.append(
            f"Left out, with their edges, nodes in a frame other than {quoted(draft.frame)}: "
            f"{quoted_list(elsewhere)}."
        )
    kept = {k: node for k, node in nodes.items() if frames[k] == draft.frame and not _is_bend(node)}
    wanted = ((n.properties.label("name") or n.metadata.label("name"), k) for k, n in kept.items())
    names = dict(zip(kept, draft.unique_names(wanted), strict=True))
    for key, node in kept.items():
        values = place_values(node.metadata)
        values["x"], values["y"] = _position(key, node, draft) or (None, None)
        add_place(draft, names[key], values, node.line)
        if node.metadata.flag("depot"):
            draft.depot = names[key]
    return names


def _add_edges(
    nodes: dict[str, _Feature],
    names: dict[str, str],
    leaving: dict[str, list[tuple[str, _Feature]]],
    draft: Draft,
) -> None:
    for start, edges in leaving.items():
        for end, edge in edges:
            for key, value in (("startid", start), ("endid", end)):
                if value not in nodes:
                    draft.faults.add(edge.line, f"'{key}' {value} is no node's id. Correct it.")
            if start in names and end in nodes:
                end, bends = _follow_bends(start, end, nodes, leaving, draft)
                if end in names:
                    length = edge.metadata.number("length", least=0)
                    marks = edge.metadata.get("narrow", parse_flag), edge.metadata.hours()
                    ends, door = (names[start], names[end]), edge.metadata.label("door")
                    draft.add_edge(*ends, edge.line, length, True, bends, *marks, door)
    draft.pair_edges()


def _follow_bends(
    previous: str,
    current: str,
    nodes: dict[str, _Feature],
    leaving: dict[str, list[tuple[str, _Feature]]],
    draft: Draft,
) -> tuple[str, list[Point]]:
    bends: list[Point] = []
    while current in nodes and _is_bend(nodes[current]):
        onward = [end for end, _ in leaving.get(current, ()) if end != previous]
        position = _position(current, nodes[current], draft)
        if len(onward) != 1 or position is None or len(bends) > len(nodes):
            message = f"node {current} is marked 'bend', but has no single way on. Remove the mark."
            draft.faults.add(nodes[current].line, message)
            break
        bends.append(position)
        previous, current = current, onward[0]
    return current, bends


def write_route_graph(site: Site, path: Path, force: bool = False) -> None:
    features = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in _features(site))
    about = {"name": site.name, "credit": site.credit, "datum": site.datum and site.datum._asdict()}
    head = json.dumps({key: value for key, value in about.items() if value}, ensure_ascii=False)
    text = f'{{"type": "FeatureCollection", {head[1:-1]}, "features": [\n{features}\n]}}\n'
    write_whole(path, text, force)


def _features(site: Site) -> Iterator[dict[str, object]]:
    ids = count()  # one series, since the server wants no edge to share a node's id

    def feature(kind: str, coordinates: object, **properties: object) -> dict[str, object]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    stops = {name: (next(ids), (place.x, place.y)) for name, place in site.places.items()}
    for name, (identifier, point) in stops.items():
        entry = {
            k: v for k, v in place_entry(site.places[name]).items() if k not in ("x", "y", "floor")
        }
        metadata = {"name": name, **entry, **({"depot": True} if name == site.depot else {})}
        yield feature("Point", point, id=identifier, frame=site.frame, metadata=metadata)
    for edge in site.edges:
        if edge.source == edge.target:
            continue
        bends = [(next(ids), point) for point in edge.path]
        for identifier, point in bends:
            yield feature("Point", point, id=identifier, frame=site.frame, metadata={"bend": True})
        chain = [stops[edge.source], *bends, stops[edge.target]]
        drawn = sum(math.dist(a, b) for (_, a), (_, b) in pairwise(chain))
        marks = {
            "narrow": edge.narrow,
            "hours": edge.hours and edge.hours.written,
            "door": edge.door,
        }
        marks = {key: value for key, value in marks.items() if value is not None}
        for direction in (chain,) if edge.one_way else (chain, chain[::-1]):
            for (start, a), (end, b) in pairwise(direction):
                extra: dict[str, object] = {"metadata": marks} if marks else {}
                if not math.isclose(edge.length, drawn):
                    share = math.dist(a, b) / drawn if drawn else 1 / (len(chain) - 1)
                    cost = share * edge.length
                    extra = {
                        "cost": cost,
                        "overridable": False,
                        "metadata": {"length": edge.length, **marks},
                    }
                properties = {"id": next(ids), "startid": start, "endid": end, **extra}
                yield feature("LineString", [a, b], **properties)
