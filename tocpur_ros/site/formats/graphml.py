"""GraphML. networkx's reader keeps no line numbers and follows entities, so expat is used."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from tocpur_ros.site.limits import MOST_NESTING, MOST_VALUES
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import quoted, refusal
from tocpur_ros.site.reading.fields import Fields, convert
from tocpur_ros.site.reading.site_file import GRAPH_KEYS, add_place, place_values
from tocpur_ros.site.reading.text import canonical, parse_name, plain_key
from tocpur_ros.site.reading.units import NO_LATITUDES

NAME_KEYS = ("name", "label")
LENGTH_KEYS = ("length", "distance", "weight")  # the first that an edge has
# WGS 84, NAD83 and ETRS89 in degrees. A projection's name may mention them too, but not first.
CRS_IN_DEGREES = re.compile(r"(\S*epsg:+(4326|4269|4258)|\S*crs:?84|wgs ?84)$|\+proj=longlat", re.I)


@dataclass
class _Element:
    """An XML element, with its line number."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list[_Element] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def all(self, tag: str) -> list[_Element]:
        return [child for child in self.children if child.tag == tag]

    def value(self) -> Node:
        return Node("".join(self.text).strip(), self.line, bare=True)


def _parse(text: str, path: Path) -> _Element:
    parser = expat.ParserCreate()
    stack = [_Element("", {}, 1)]
    elements = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements
        elements += 1
        element = _Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        if len(stack) > MOST_NESTING or elements > MOST_VALUES:
            limits = f"{MOST_NESTING} levels of nesting or {MOST_VALUES:,} elements"
            raise refusal(path, element.line, f"the file is over the limit of {limits}.")
        stack[-1].children.append(element)
        stack.append(element)

    def entity(*_: object) -> None:
        raise refusal(path, parser.CurrentLineNumber, "XML entities are not read. Write them out.")

    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].text.append(data)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"this is not valid XML: {expat.ErrorString(error.code)}."
        raise refusal(path, error.lineno, message) from error
    return stack[0].children[0]


class _Reader:
    """Adds a GraphML graph's nodes and edges to a draft, and counts the data that is not used."""

    def __init__(self, root: _Element, draft: Draft) -> None:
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

    def data(self, element: _Element, owner: str, used: Collection[str]) -> Fields:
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

    def add_places(self, graph: _Element) -> dict[str, str]:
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

    def add_edges(self, graph: _Element, names: dict[str, str]) -> None:
        by_default = str(graph.attributes.get("edgedefault") == "directed").lower()
        for edge in graph.all("edge"):
            ends = [canonical(edge.attributes.get(end, "")) for end in ("source", "target")]
            owner = f"the edge from {quoted(ends[0])} to {quoted(ends[1])}"
            data = self.data(edge, owner, (*LENGTH_KEYS, "hours"))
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
                self.draft.add_edge(source, target, edge.line, length, one_way, hours=data.hours())
        self.draft.pair_edges()


def read_graphml(text: str, draft: Draft) -> None:
    """Fill `draft` from the file's first graph."""
    root = _parse(text, draft.faults.path)
    graphs = root.all("graph")
    if root.tag in ("gpx", "kml"):
        raise refusal(draft.faults.path, None, f"this is {root.tag.upper()}. {NO_LATITUDES}")
    if root.tag != "graphml" or not graphs:
        raise refusal(draft.faults.path, root.line, "this XML file holds no GraphML graph.")
    reader = _Reader(root, draft)
    reader.unused.update(["<graph> after the first"] * (len(graphs) - 1))
    data = reader.data(graphs[0], "the graph", ("name", "depot"))
    if (crs := data.get("crs", str)) and CRS_IN_DEGREES.match(crs):
        message = f"'crs' is {quoted(crs)}, so the positions are degrees. {NO_LATITUDES}"
        raise refusal(draft.faults.path, data.line_of("crs"), message)
    if (keys := set(reader.keys.values())) & {"lat", "latitude"} and "x" not in keys:
        raise refusal(draft.faults.path, None, f"the nodes have no x and y. {NO_LATITUDES}")
    names = reader.add_places(graphs[0])
    reader.add_edges(graphs[0], names)
    draft.name = data.name("name") or draft.name
    if depot := data.name("depot"):
        draft.set_depot(names.get(canonical(depot), depot), "'depot'", data.line_of("depot"))
    draft.note_unused(reader.unused)
