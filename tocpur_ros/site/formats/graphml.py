"""GraphML. networkx's reader keeps no line numbers and follows entities, so it is not used."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection

from tocpur_ros.site.model import Point
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import quoted, refusal
from tocpur_ros.site.reading.fields import Fields, convert
from tocpur_ros.site.reading.globe import from_degrees
from tocpur_ros.site.reading.site_file import GRAPH_KEYS, add_place, place_values
from tocpur_ros.site.reading.text import canonical, parse_name, parse_number, plain_key
from tocpur_ros.site.reading.xml_tree import XmlElement, parse_xml

NAME_KEYS = ("name", "label")
LENGTH_KEYS = ("length", "distance", "weight")  # the first that an edge has
AXES = {"lat": "y", "latitude": "y", "lon": "x", "lng": "x", "long": "x", "longitude": "x"}
# WGS 84, NAD83 and ETRS89 in degrees. A projection's name may mention them too, but not first.
CRS_IN_DEGREES = re.compile(r"(\S*epsg:+(4326|4269|4258)|\S*crs:?84|wgs ?84)$|\+proj=longlat", re.I)


class _Reader:
    """Adds a GraphML graph's nodes and edges to a draft, and counts the data that is not used."""

    def __init__(self, root: XmlElement, draft: Draft) -> None:
        self.draft = draft
        self.keys: dict[str, str] = {}
        self.defaults: dict[str, dict[str, Node]] = {"graph": {}, "node": {}, "edge": {}}
        self.unused: Counter[str] = Counter()
        for key in root.all("key"):
            identifier = key.attributes.get("id", "")
            self.keys[identifier] = name = plain_key(key.attributes.get("attr.name", identifier))
            for default in key.all("default"):
                for tag, values in self.defaults.items():
                    if key.attributes.get("for", "all") in (tag, "all"):
                        values[name] = default.value()

    def data(self, element: XmlElement, owner: str, used: Collection[str]) -> Fields:
        values = dict(self.defaults[element.tag])
        for child in element.children:
            if child.tag == "data":
                key = child.attributes.get("key", "")
                values[self.keys.get(key, plain_key(key))] = child.value()
            elif element.tag != "graph" or child.tag not in ("node", "edge"):
                self.unused[f"<{child.tag}> in <{element.tag}>"] += 1
        self.unused.update(key for key in values if key not in used)
        needed = ("x", "y") if element.tag == "node" else ()
        return Fields(Node(values, element.line), owner, None, self.draft.faults, needed)

    def add_places(self, graph: XmlElement) -> dict[str, str]:
        """Add the nodes as places. Returns their names, keyed by each id's canonical spelling."""
        nodes: dict[str, Fields] = {}
        for index, node in enumerate(graph.all("node")):
            key = node.attributes.get("id") or str(index)
            convert(Node(key, node.line), "a node's id", parse_name, self.draft.faults)
            data = self.data(node, f"node {quoted(key)}", (*NAME_KEYS, *GRAPH_KEYS))
            if (first := nodes.setdefault(key, data)) is not data:
                message = f"node {quoted(key)} is defined twice, first on line {first.line}."
                self.draft.faults.add(node.line, f"{message} Rename or remove one.")
        wanted = ((data.name("name") or data.name("label"), key) for key, data in nodes.items())
        names = dict(zip(nodes, self.draft.unique_names(wanted), strict=True))
        for key, data in nodes.items():
            add_place(self.draft, names[key], place_values(data), data.line)
        return {canonical(key): name for key, name in names.items()}

    def add_edges(self, graph: XmlElement, names: dict[str, str], with_bends: bool) -> None:
        by_default = str(graph.attributes.get("edgedefault") == "directed").lower()
        for edge in graph.all("edge"):
            ends = [canonical(edge.attributes.get(end, "")) for end in ("source", "target")]
            owner = f"the edge from {quoted(ends[0])} to {quoted(ends[1])}"
            data = self.data(edge, owner, (*LENGTH_KEYS, "hours", *["geometry"] * with_bends))
            bends = (data.get("geometry", _parse_bends) or []) if with_bends else []
            first, *others = [key for key in LENGTH_KEYS if data.node(key)] or ["length"]
            self.unused.update(others)
            length = data.number(first, least=0)
            one_way = edge.attributes.get("directed", by_default) in ("true", "1")
            if unknown := [end for end in ends if end not in names]:
                hint = self.draft.faults.hint(unknown[0], names)
                message = f"{owner} names an unknown node, {quoted(unknown[0])}.{hint}"
                self.draft.faults.add(edge.line, message)
            else:
                source, target = (names[end] for end in ends)
                start = self.draft.places.get(source)
                if start and bends and bends[-1] == (start.x, start.y):
                    bends.reverse()  # an undirected edge may name its ends either way round
                marks = length, one_way, bends[1:-1]
                self.draft.add_edge(source, target, edge.line, *marks, hours=data.hours())
        self.draft.pair_edges()


def _parse_bends(text: str) -> list[Point]:
    """The points of a line as OSMnx writes it, with both ends."""
    line = re.fullmatch(r"LINESTRING ?\((.*)\)", text)
    points = [point.split() for point in line[1].split(",")] if line else [[]]
    if any(len(point) < 2 for point in points):
        raise ValueError("must be a line such as LINESTRING (8.54 47.39, 8.55 47.39).")
    return [(parse_number(x), parse_number(y)) for x, y, *_ in points]


def read_graphml(text: str, draft: Draft) -> None:
    """Fill `draft` from the file's first graph."""
    root = parse_xml(text, draft.faults.path)
    graphs = root.all("graph")
    if root.tag == "kml":
        raise refusal(draft.faults.path, None, "this is KML. Save its points as GPX or CSV.")
    if root.tag != "graphml" or not graphs:
        raise refusal(draft.faults.path, root.line, "this XML file holds no GraphML graph.")
    reader = _Reader(root, draft)
    reader.unused.update(["<graph> after the first"] * (len(graphs) - 1))
    data = reader.data(graphs[0], "the graph", ("name", "depot", "crs"))
    in_degrees = bool(CRS_IN_DEGREES.match(data.get("crs", str) or ""))
    if (keys := set(reader.keys.values())) & AXES.keys() and "x" not in keys:
        reader.keys, in_degrees = {k: AXES.get(key, key) for k, key in reader.keys.items()}, True
    names = reader.add_places(graphs[0])
    reader.add_edges(graphs[0], names, with_bends=in_degrees)
    if in_degrees:
        from_degrees(draft)
    draft.name = data.name("name") or draft.name
    if depot := data.name("depot"):
        draft.set_depot(names.get(canonical(depot), depot), "'depot'", data.line_of("depot"))
    draft.note_unused(reader.unused)
