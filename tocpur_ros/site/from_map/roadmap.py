"""Joins places by few edges, with junctions where edges would run side by side.

Each block belongs to its nearest place by path. Places whose territories touch are candidates for
an edge, and a candidate is built only if the way round by shorter edges is much longer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra

from tocpur_ros.site.from_map.floor import DrivableFloor, Floats
from tocpur_ros.site.from_map.lines import along, arc_lengths, straightened
from tocpur_ros.site.from_map.places import settled
from tocpur_ros.site.from_map.territories import Territories

DETOUR = 1.7  # the longest way round, as a multiple of the edge that it spares
DEPOT_DETOUR = 1.08  # the same for the way from the depot, against having every candidate
MEDIAN_DETOUR = 1.12  # of the ways from the depot, against the shortest over the floor
SHORTCUT_DETOURS = (1.3, 1.2, 1.15, 1.1, 1.06)
SHORTCUT_HOPS = 6  # the most territories that a shortcut crosses
JUNCTION_PASSES = 3
SIDE_BY_SIDE = 0.45  # metres between two edges that count as one road
SHORTEST_SHARED = 1.2  # metres of shared road that earn a junction
JUNCTION_GAP = 1.0  # metres by path to any other stop
JUNCTION_SETTLING = 0.6
FORK_STEP = 0.15


@dataclass(frozen=True)
class RoadmapNode:
    """A place or junction, and the way from its exact position onto the lattice."""

    block: int
    approach: Floats  # begins at the position


class Roadmap:
    """The graph of places and junctions, which is built on construction.

    Nodes are indices into `stops`. An edge's `line` runs from its lower node to its higher.
    """

    def __init__(
        self, floor: DrivableFloor, places: Sequence[RoadmapNode], depot: int | None
    ) -> None:
        self.floor, self.depot = floor, depot
        self.stops = list(places)
        self._lines: dict[tuple[int, int, int], tuple[Floats, float]] = {}
        self.graph = self._sparse_graph()
        for _ in range(JUNCTION_PASSES):
            if not self._add_junctions():
                break
            self.graph = self._sparse_graph()
        self._drop_needless_junctions(len(places))
        if depot is not None:
            self._add_shortcuts(depot, len(places))

    def line(self, source: int, target: int) -> Floats:
        line = self.graph[source][target]["line"]
        return line if source < target else line[::-1]

    def _sparse_graph(self) -> nx.Graph:
        candidates = nx.Graph()
        candidates.add_nodes_from(range(len(self.stops)))
        graph = candidates.copy()
        for a, b, line, length in sorted(self._candidates(), key=lambda edge: edge[3]):
            candidates.add_edge(a, b, line=line, weight=length)
            if b not in nx.single_source_dijkstra_path_length(graph, a, cutoff=DETOUR * length):
                graph.add_edge(a, b, line=line, weight=length)
        if self.depot is not None:
            _shorten_ways_from(self.depot, graph, candidates)
        return graph

    def _candidates(self) -> Iterator[tuple[int, int, Floats, float]]:
        floor = self.floor
        owners: dict[int, int] = {}
        for index, stop in enumerate(self.stops):
            if (first := owners.setdefault(stop.block, index)) != index:
                yield first, index, *self._line(first, index, [stop.block])
        for way in Territories(floor, list(owners)).ways_between():
            a, b = owners[way[0]], owners[way[-1]]
            if a > b:
                a, b, way = b, a, way[::-1]
            if (key := (a, b, len(way))) not in self._lines:
                self._lines[key] = self._line(a, b, way)
            yield a, b, *self._lines[key]

    def _line(self, a: int, b: int, blocks: list[int]) -> tuple[Floats, float]:
        parts = self.stops[a].approach, self.floor.points[blocks], self.stops[b].approach[::-1]
        line = straightened(self.floor, np.concatenate(parts))
        return line, float(arc_lengths(line)[-1])

    def _add_junctions(self) -> bool:
        floor, count = self.floor, len(self.stops)
        blocks = [stop.block for stop in self.stops]
        barred = (
            dijkstra(floor.lengths, indices=blocks, min_only=True, limit=JUNCTION_GAP) < math.inf
        )
        for node in range(count):
            lines = [self.line(node, other) for other in self.graph[node]]
            for fork in filter(None, (self._fork(*pair) for pair in combinations(lines, 2))):
                if barred[fork]:
                    continue
                block = settled(floor, fork, JUNCTION_SETTLING, barred)
                barred[floor.around(block, JUNCTION_GAP)[0]] = True
                self.stops.append(RoadmapNode(block, floor.points[[block]]))
        return len(self.stops) > count

    def _fork(self, first: Floats, second: Floats) -> int | None:
        """The block where two lines from one point part, if they share a good way."""
        if len(first) == len(second) == 2:
            return None
        metres = np.arange(0, min(arc_lengths(first)[-1], arc_lengths(second)[-1]), FORK_STEP)
        points = along(first, metres)
        shared = np.flatnonzero(np.hypot(*(points - along(second, metres)).T) <= SIDE_BY_SIDE)
        if not len(shared) or metres[shared[-1]] < SHORTEST_SHARED:
            return None
        block = self.floor.block_of(*map(int, self.floor.cell(points[shared[-1]])))
        return block if self.floor.room[block] > 0 else None

    def _drop_needless_junctions(self, first_junction: int) -> None:
        """Remove junctions with fewer than three edges, which are only dead ends or bends."""
        graph = self.graph
        pending = list(range(first_junction, len(self.stops)))
        while pending:
            node = pending.pop()
            if node < first_junction or node not in graph or graph.degree[node] > 2:
                continue
            ends = sorted(graph[node])
            if len(ends) == 2:
                a, b = ends
                joined = np.concatenate([self.line(a, node), self.line(node, b)[1:]])
                line = straightened(self.floor, joined)
                length = float(arc_lengths(line)[-1])
                if not graph.has_edge(a, b) or length < graph[a][b]["weight"]:
                    graph.add_edge(a, b, line=line, weight=length)
            graph.remove_node(node)
            pending += ends

    def _add_shortcuts(self, depot: int, places: int) -> None:
        """Add edges for the worst detours from the depot: in open halls, short hops zigzag."""
        floor, graph, home = self.floor, self.graph, self.stops[depot].block
        direct = dijkstra(floor.lengths, indices=home)[[stop.block for stop in self.stops]]
        reached = nx.single_source_dijkstra_path_length(graph, depot)
        targets = sorted((n for n in reached if n < places and direct[n]), key=direct.__getitem__)

        def is_direct_enough() -> bool:
            return (
                not targets or np.median([reached[n] / direct[n] for n in targets]) <= MEDIAN_DETOUR
            )

        if is_direct_enough():
            return
        owners = {self.stops[node].block: node for node in reached}
        from_depot, nearest = Territories(floor, [home]), Territories(floor, list(owners))
        for allowed in SHORTCUT_DETOURS:
            for node in targets:
                if reached[node] <= allowed * direct[node]:
                    continue
                way = from_depot.way_home(self.stops[node].block)
                # The last block of the true way in each territory that it crosses.
                exits = {owners[nearest.centre[block]]: index for index, block in enumerate(way)}
                for other, index in islice(exits.items(), 1, 1 + SHORTCUT_HOPS):
                    line, length = self._line(
                        node, other, way[:index] + nearest.way_home(way[index])
                    )
                    if other != node and reached[other] + length <= allowed * direct[node]:
                        graph.add_edge(
                            node, other, line=line if node < other else line[::-1], weight=length
                        )
                        reached = nx.single_source_dijkstra_path_length(graph, depot)
                        break
                if is_direct_enough():
                    return


def _shorten_ways_from(depot: int, graph: nx.Graph, candidates: nx.Graph) -> None:
    """Add edges that shorten ways from the depot, where every round begins and ends."""
    ideal = nx.single_source_dijkstra_path_length(candidates, depot)
    reached = {depot: 0.0}
    for node in sorted(ideal, key=ideal.__getitem__):
        ways = [(reached[n] + e["weight"], n) for n, e in candidates[node].items() if n in reached]
        if node == depot or not ways:
            continue
        best, via = min(ways)
        built = min((way for way, n in ways if graph.has_edge(node, n)), default=math.inf)
        if built > max(best, DEPOT_DETOUR * ideal[node]):
            graph.add_edge(node, via, **candidates[node][via])
            built = best
        reached[node] = built
