"""The ways that a robot may use, as a graph with an edge between each two points of a way."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.model import Point
from tocpur_ros.site.narrows import passing_width
from tocpur_ros.site.osm import tags
from tocpur_ros.site.osm.extract import Extract, OsmObject

# All in metres.
FARTHEST_WAY = 25.0  # from what is served
LONGEST_TUNNEL = 40.0  # there is no GPS in it
OFF_THE_ROAD = 5.0  # from the middle of a crossing to where a robot may stop
SAME_POINT = 1.0
SAMPLE = 10.0  # between the points by which a segment is found


class WaySegment(NamedTuple):
    """What is known of the way between two neighbouring points."""

    direction: int  # 1 if one-way towards the higher node id, -1 if towards the lower, else 0
    is_narrow: bool
    is_street: bool

    def heading(self, a: int, b: int) -> int:
        """1 if it is one-way from `a` to `b`, -1 if from `b` to `a`, and else 0."""
        return self.direction if a < b else -self.direction


class Foothold(NamedTuple):
    """The point of one segment that is nearest to something beside it."""

    metres: float
    ends: tuple[int, int]
    share: float  # of the way from the first end to the second


class WayNetwork:
    """Each edge of `graph` has a `segment`. `parts` numbers the parts that robots can tour."""

    def __init__(self, extract: Extract) -> None:
        self.points, self.graph = dict(extract.points), nx.Graph()
        self.marks = extract.marks
        self.roads: dict[int, tags.Tags] = {}  # for each point on a road or rails, the largest
        for way in sorted(extract.ways, key=lambda way: tags.is_main_road(way.tags)):
            if tags.has_traffic(way.tags):
                self.roads |= dict.fromkeys(way.nodes, way.tags)
        self.crossings: set[int] = set()
        self._add_ways([way for way in extract.ways if tags.is_usable(way.tags)])
        parts = nx.strongly_connected_components(nx.DiGraph(self.arcs()))
        self.parts = {node: number for number, part in enumerate(parts) for node in part}
        self._segments = [(a, b) for a, b in self.graph.edges if self.parts[a] == self.parts[b]]
        self._index_segments()

    def _add_ways(self, ways: list[OsmObject]) -> None:
        tunnels = nx.Graph()
        for way in ways:
            is_narrow = (tags.width(way.tags) or math.inf) < passing_width(DEFAULT_RADIUS)
            direction, is_street = tags.direction(way.tags), tags.has_traffic(way.tags)
            usable = {node for node in way.nodes if self._may_pass(node, way)}
            for a, b in pairwise(way.nodes):
                if a != b and a in usable and b in usable:
                    segment = WaySegment(direction if a < b else -direction, is_narrow, is_street)
                    self.graph.add_edge(a, b, segment=segment)
                    if tags.is_tunnel(way.tags):
                        tunnels.add_edge(a, b, weight=self.length(a, b))
        for tunnel in map(tunnels.subgraph, nx.connected_components(tunnels)):
            if tunnel.size("weight") > LONGEST_TUNNEL:
                self.graph.remove_edges_from(tunnel.edges)

    def _may_pass(self, node: int, way: OsmObject) -> bool:
        """Also notes the crossings. Only a street may be crossed where no crossing is mapped."""
        mark, road = self.marks.get(node, {}), self.roads.get(node)
        if node not in self.points or (mark and not tags.is_passable(mark)):
            return False
        is_mapped = road is not None and (tags.is_crossing(mark) or tags.is_crossing(way.tags))
        if is_mapped:
            self.crossings.add(node)
        return road is None or is_mapped or road.get("highway") in tags.STREETS

    def length(self, a: int, b: int) -> float:
        return math.dist(self.points[a], self.points[b])

    def segment(self, a: int, b: int) -> WaySegment:
        return self.graph.get_edge_data(a, b)["segment"]

    def arcs(self) -> Iterator[tuple[int, int]]:
        for a, b, segment in self.graph.edges(data="segment"):
            heading = segment.heading(a, b)
            yield from [(a, b)] * (heading >= 0) + [(b, a)] * (heading <= 0)

    def _index_segments(self) -> None:
        lines = np.array([(*self.points[a], *self.points[b]) for a, b in self._segments])
        starts, ends = np.hsplit(lines.reshape(-1, 4), 2)
        counts = (np.hypot(*(ends - starts).T) // SAMPLE).astype(int) + 1
        self._owners = owners = np.repeat(np.arange(len(counts)), counts)
        steps = np.arange(len(owners)) - (counts.cumsum() - counts)[owners] + 0.5
        shares = (steps / counts[owners])[:, None]
        self._samples = KDTree(starts[owners] + shares * (ends - starts)[owners])

    def footholds(self, point: Point) -> dict[int, Foothold]:
        """For each part that comes within FARTHEST_WAY of `point`, its nearest point."""
        near = self._owners[self._samples.query_ball_point(point, FARTHEST_WAY + SAMPLE)]
        each = filter(None, (self._foothold(self._segments[n], point) for n in set(near.tolist())))
        close = (foothold for foothold in each if foothold.metres <= FARTHEST_WAY)
        return {self.parts[foothold.ends[0]]: foothold for foothold in sorted(close, reverse=True)}

    def _foothold(self, ends: tuple[int, int], point: Point) -> Foothold | None:
        a, b, target = (complex(*xy) for xy in (*map(self.points.__getitem__, ends), point))
        if a == b:
            return None
        first, last = (OFF_THE_ROAD / abs(b - a) * (end in self.crossings) for end in ends)
        if first > 1 - last:
            return None
        share = min(max(((target - a) / (b - a)).real, first), 1 - last)
        return Foothold(abs(a + share * (b - a) - target), ends, share)

    def add_stops(self, footholds: list[Foothold]) -> list[int]:
        """A node of its own for each: the end of its segment if that is near, or a new one."""
        new_ids, stops = count(max(self.points) + 1), dict[int, int]()  # each node's foothold
        splits = defaultdict(list)
        for number, (_, (a, b), share) in enumerate(footholds):
            (ax, ay), (bx, by) = self.points[a], self.points[b]
            point, node = (ax + share * (bx - ax), ay + share * (by - ay)), (a, b)[share > 0.5]
            if node in stops or math.dist(point, self.points[node]) > SAME_POINT:
                node = next(new_ids)
                self.points[node], self.parts[node] = point, self.parts[a]
                splits[a, b].append((share, node))
            stops[node] = number
        for (a, b), between in splits.items():
            whole = self.segment(a, b)
            self.graph.remove_edge(a, b)
            for start, end in pairwise((a, *(node for _, node in sorted(between)), b)):
                direction = whole.heading(a, b) * (1 if start < end else -1)
                self.graph.add_edge(start, end, segment=whole._replace(direction=direction))
        return list(stops)
