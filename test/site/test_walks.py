import random
from itertools import pairwise, product

import networkx as nx
import pytest

from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.walks import shortest_walk, walk_length

NAMES = "abcdefgh"


@pytest.mark.parametrize("seed", range(20))
def test_shortest_walks_agree_with_networkx(seed):
    draw = random.Random(seed)
    edges = [
        Edge(*draw.sample(NAMES, 2), draw.randint(0, 9), one_way=draw.random() < 0.4)
        for _ in range(12)
    ]
    site = Site("random", "a", {name: Place(name, 0.0, 0.0) for name in NAMES}, tuple(edges))
    arcs = [(e.source, e.target, e.length) for e in edges]
    arcs += [(e.target, e.source, e.length) for e in edges if not e.one_way]
    blocked = {arc[:2] for arc in draw.sample(arcs, 3)}
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(NAMES)
    graph.add_weighted_edges_from(arc for arc in arcs if arc[:2] not in blocked)
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))

    for source, target in product(NAMES, repeat=2):
        walk = shortest_walk(site, source, target, blocked)
        if target not in lengths[source]:
            assert walk is None
            continue
        assert (walk[0], walk[-1]) == (source, target)
        assert all(graph.has_edge(*arc) for arc in pairwise(walk))
        assert walk_length(site, walk) == lengths[source][target]
