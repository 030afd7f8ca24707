"""Keeps of a network the ways between its stops, and joins their segments into edges."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from functools import cache

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from tocpur_ros.site.osm.network import WayNetwork

STREET_COST = 1.5  # of a metre among cars, against one on a path
CROSSING_COST = 30.0  # metres
REUSE_COST = 2.0  # of a metre that is kept already, in the search for a second way
FURTHER_CROSSING_COST = 1000.0  # in that search, since a person must approve each
MOST_HUBS = 40  # stops from which the ways to all others are kept
DEPOT_YARD = 10.0  # metres from the depot to any stop

Chain = list[int]  # the nodes of one edge of the site
Pairs = set[tuple[int, int]]  # segments, by the indices of their ends in either order


class WaySearch:
    """Searches one part of a network. Nodes are given and returned by their ids."""

    def __init__(self, network: WayNetwork, part: int) -> None:
        self._network, parts = network, network.parts
        self._nodes = [node for node in network.graph if parts.get(node) == part]
        self._index = {node: index for index, node in enumerate(self._nodes)}
        self._arcs = [(a, b) for a, b in network.arcs() if parts[a] == parts[b] == part]
        self._ends = np.array([(self._index[a], self._index[b]) for a, b in self._arcs]).T
        metres = np.array([network.length(*arc) for arc in self._arcs]) + 1e-3  # 0 is no arc
        is_street = np.array([network.segment(*arc).is_street for arc in self._arcs])
        self._crosses = ~is_street & [b in network.roads for _, b in self._arcs]
        self._costs = metres * np.where(is_street, STREET_COST, 1) + CROSSING_COST * self._crosses

    def _matrix(self, costs: NDArray[np.float64]) -> csr_matrix:
        return csr_matrix((costs, tuple(self._ends)), (len(self._nodes),) * 2)

    def centre(self, stops: list[int]) -> int | None:
        """The node nearest to all stops, if possible on a wide path with room around it."""
        network, matrix = self._network, self._matrix(self._costs)
        indices, taken = [self._index[stop] for stop in stops], set(stops)
        totals = dijkstra(matrix, indices=_spread(indices)).sum(axis=0)
        busy = indices + [self._index[node] for node in network.roads if node in self._index]
        room = dijkstra(matrix, directed=False, indices=busy, min_only=True)

        def rank(node: int) -> tuple[bool, bool, float]:
            is_narrow = any(network.segment(node, other).is_narrow for other in network.graph[node])
            return room[self._index[node]] < DEPOT_YARD, is_narrow, totals[self._index[node]]

        return min((node for node in self._nodes if node not in taken), key=rank, default=None)

    def choices(self, depot: int, stops: list[int]) -> Iterator[nx.Graph]:
        """Ever larger graphs that join all stops.

        The first has the ways from and to the depot. The next add the ways between neighbours,
        those across the site, and second ways for when one is blocked.
        """
        ends, matrix = [self._index[node] for node in (depot, *stops)], self._matrix(self._costs)
        kept = _ways(matrix, ends[:1], ends) | _ways(matrix.T, ends[:1], ends)
        yield self._graph(kept)
        if len(ends) > MOST_HUBS:
            yield self._graph(kept := kept | self._between_neighbours(ends))
        yield self._graph(kept := kept | _ways(matrix, _spread(ends), ends))
        is_kept = [(a, b) in kept or (b, a) in kept for a, b in self._ends.T.tolist()]
        further = self._costs + FURTHER_CROSSING_COST * self._crosses
        costs = np.where(is_kept, REUSE_COST * self._costs, further)
        yield self._graph(kept | _ways(self._matrix(costs), _spread(ends), ends))

    def _graph(self, pairs: Pairs) -> nx.Graph:
        return nx.Graph([(self._nodes[a], self._nodes[b]) for a, b in sorted(pairs)])

    def _between_neighbours(self, ends: list[int]) -> Pairs:
        """The cheapest way between each two ends whose surroundings touch."""
        matrix, (tails, heads) = self._matrix(self._costs), self._ends
        (out, previous, source), (back, following, target) = (
            dijkstra(m, indices=ends, min_only=True, return_predecessors=True)
            for m in (matrix, matrix.T)
        )
        arcs = np.argsort(out[tails] + self._costs + back[heads], kind="stable")
        arcs = arcs[source[tails[arcs]] != target[heads[arcs]]]
        pairs = np.stack([source[tails[arcs]], target[heads[arcs]]], axis=1)
        best = arcs[np.unique(pairs, axis=0, return_index=True)[1]]
        tails, heads = tails[best].tolist(), heads[best].tolist()
        return {
            *zip(tails, heads, strict=True),
            *_traced(previous, tails),
            *_traced(following, heads),
        }


def _ways(matrix: csr_matrix, starts: list[int], ends: list[int]) -> Pairs:
    """The cheapest way from each start to each end."""
    trees = (dijkstra(matrix, indices=start, return_predecessors=True)[1] for start in starts)
    return {pair for previous in trees for pair in _traced(previous, ends)}


def _traced(previous: NDArray[np.int32], ends: list[int]) -> Iterable[tuple[int, int]]:
    """The segments from each end back to where its search began."""
    tree: dict[int, int] = {}
    for node in ends:
        while node not in tree and (before := previous.item(node)) >= 0:
            tree[node], node = before, before
    return tree.items()


def _spread(stops: list[int]) -> list[int]:
    return stops[:: math.ceil(len(stops) / MOST_HUBS)]


def chains(network: WayNetwork, kept: nx.Graph, stops: Collection[int]) -> list[Chain]:
    """The runs of like segments between stops and forks. A one-way run is in its direction."""

    def kind(a: int, b: int) -> tuple[int, bool]:
        segment = network.segment(a, b)
        return segment.heading(a, b), segment.is_narrow

    @cache
    def is_a_bend(node: int) -> bool:
        if node in stops or kept.degree[node] != 2:
            return False
        before, after = kept[node]
        return kind(before, node) == kind(node, after)

    runs = []
    for start in (node for node in kept if not is_a_bend(node)):
        for run in ([start, following] for following in kept[start]):
            while is_a_bend(run[-1]):
                run.append(next(node for node in kept[run[-1]] if node != run[-2]))
            if (kind(*run[:2])[0] or run[-1] - start) > 0:  # each is found from both ends
                runs.append(run)
    found: dict[frozenset[int], Chain] = {}
    for run in sorted(runs, key=len):
        pieces = [run]
        if frozenset((run[0], run[-1])) in found:  # of two such edges, a site uses only one
            cut = min(range(1, len(run) - 1), key=lambda index: run[index] in network.roads)
            pieces = [run[: cut + 1], run[cut:]]
        found |= {frozenset((piece[0], piece[-1])): piece for piece in pieces}
    return list(found.values())
