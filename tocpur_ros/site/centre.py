"""Picks a depot for a site that names none."""

from __future__ import annotations

import math
from collections import defaultdict

import networkx as nx

from tocpur_ros.site.model import Site

CENTRALITY_WORK = 400_000  # arcs to relax; a larger graph is judged from a sample of its places


def central_place(site: Site) -> str:
    """The place with the shortest round trips, in the largest part that robots can tour.

    The depot is never served, so a place that must be served is the last choice.
    """
    graph = site.graph
    order = {name: index for index, name in enumerate(graph)}
    parts = (
        sorted(part, key=order.__getitem__) for part in nx.strongly_connected_components(graph)
    )
    part = max(parts, key=lambda names: (len(names), -order[names[0]]))
    samples = max(4, CENTRALITY_WORK // (2 * graph.number_of_edges() + 1))
    totals: dict[str, float] = defaultdict(float)
    for direction in (graph, graph.reverse(copy=False)):
        for source in part[:: math.ceil(len(part) / samples)]:
            distances = nx.single_source_dijkstra_path_length(direction, source, weight="length")
            for name in part:
                totals[name] += distances[name]
    due = {name for name, p in site.places.items() if p.must_visit or p.max_gap or p.every}
    return min(part, key=lambda name: (name in due, round(totals[name], 6)))
