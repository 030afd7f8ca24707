"""Formats that are not read, each named with what to do instead."""

from __future__ import annotations

from pathlib import Path

from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import refusal

INSTEAD = (
    "For its nodes without its edges, run `tocpur site from-map MAP.yaml --places FILE "
    "--out SITE.yaml` on this file. To keep its edges too, convert it to GraphML."
)


def unread_graph(root: Node) -> str | None:
    """What the document is, if it is a kind of graph that we know but do not read."""
    if "layouts" in root.entries or "lifVersion" in _entries(root, "metaInformation"):
        return "a VDA 5050 LIF layout"
    nodes = root.entries.get("nodes", root).value
    if isinstance(nodes, list) and any("edges" in _entries(item, "node") for item in nodes):
        return f"a topological_navigation map ({'tmap2' if root.entries else 'tmap'})"
    if "nodes" in root.entries and "pointset" in root.entries:
        return "a topological_navigation map (tmap2)"
    return None


def refuse_unread_graph(root: Node, path: Path) -> None:
    if kind := unread_graph(root):
        raise refusal(path, None, f"this is {kind}, which is not read as a site. {INSTEAD}")


def _entries(node: Node, key: str) -> dict[str, Node]:
    return node.entries[key].entries if key in node.entries else {}
