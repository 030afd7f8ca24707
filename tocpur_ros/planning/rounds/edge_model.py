"""The exact model for sparse sites whose edges are all two-way.

A shortest walk drives an edge once, twice or never. Those driven once meet in pairs at every
place but the two ends, and a tree of driven edges ties each visited place to the start.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

import networkx as nx
from ortools.sat.python import cp_model

from tocpur_ros.planning.rounds.instance import Instance
from tocpur_ros.planning.rounds.models import Variable, WalkModel, total, trail

MOST_ORDERED_PLACES = 30


class EdgeModel(WalkModel):
    """A `WalkModel` that counts how often each robot drives each edge."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._drives: list[dict[tuple[int, int], cp_model.LinearExprT]] = []
        self._dead_ends: dict[int, list[Variable]] = defaultdict(list)

    def add_robot(self, robot: int) -> None:
        model, instance = self.model, self.instance
        start, end = instance.starts[robot], instance.ends[robot]
        graph = nx.Graph()
        graph.add_node(start)
        graph.add_weighted_edges_from(instance.network.arcs(instance.usable(robot)), "metres")
        visits = {place: model.new_bool_var("") for place in graph}
        model.add_bool_and([visits[start], visits[end]])
        for place, visit in visits.items():
            self.offer(robot, place, visit)
            if graph.degree[place] == 1 and place not in (start, end):
                # Nobody goes into a dead end but to serve it.
                model.add(visit == self.serves[robot].get(place, 0))
                self._dead_ends[place].append(visit)
        self._drives.append({})

        # A bridge is driven exactly when its far side is visited, so it needs no variable.
        hops = nx.single_source_shortest_path_length(graph, start)
        bridges = [sorted(edge, key=hops.__getitem__) for edge in nx.bridges(graph)]
        way, odd = set(nx.shortest_path(graph, start, end)), {start} ^ {end}
        for near, far in bridges:
            times = 2
            if far in way:
                times, odd = 1, odd ^ {near, far}
                model.add_bool_and([visits[far]])
            model.add_implication(visits[far], visits[near])
            self.charge(robot, times * graph[near][far]["metres"], visits[far])
            self._drives[robot][near, far] = times * visits[far]
        graph.remove_edges_from(bridges)
        self._add_loops(robot, graph, visits, {start, *(far for _, far in bridges)}, odd)

    def _add_loops(
        self,
        robot: int,
        graph: nx.Graph,
        visits: dict[int, Variable],
        entrances: set[int],
        odd: set[int],
    ) -> None:
        """Add the edges that lie on cycles. Each group of cycles has one entrance."""
        model = self.model
        depth = {p: model.new_int_var(0, len(graph), "") for p in graph if graph.degree[p]}
        parents, singles = defaultdict(list), defaultdict(list)
        for a, b, metres in graph.edges(data="metres"):
            once, twice = model.new_bool_var(""), model.new_bool_var("")
            self.charge(robot, metres, once)
            self.charge(robot, 2 * metres, twice)
            self._drives[robot][a, b] = once + 2 * twice
            links = []
            for tail, head in ((a, b), (b, a)):
                model.add(once + twice <= visits[tail])
                singles[tail].append(once)
                if head not in entrances:
                    links.append(model.new_bool_var(""))
                    parents[head].append(links[-1])
                    model.add(depth[head] > depth[tail]).only_enforce_if(links[-1])
            model.add(total(links) <= once + twice)
            model.add(total(links) >= twice)  # outside the tree, both drives could be left out
        for place, ones in singles.items():
            if place not in entrances:
                model.add(total(parents[place]) == visits[place])
            if place in odd:
                model.add_bool_xor(ones)
            elif len(ones) == 2:
                model.add(ones[0] == ones[1])
            else:
                model.add_bool_xor([*ones, model.new_constant(1)])
                model.add(total(ones) <= len(ones) // 2 * 2 * visits[place])
                for one in ones:
                    model.add(2 * one <= total(ones))

    def add_fleet(self) -> None:
        """Break symmetries: of plans that differ only in waste or in who drives what, keep one."""
        for visits in self._dead_ends.values():
            self.model.add_at_most_one(visits)
        for robots in self.instance.kinds:
            away = self.instance.detours(robots[0])
            places = [place for place in self.serves[robots[0]] if place in self._dead_ends]
            places = sorted(places, key=away.item, reverse=True)[:MOST_ORDERED_PLACES]
            for earlier, later in pairwise(self.serves[robot] for robot in robots):
                for rank, place in enumerate(places):
                    further = [earlier[other] for other in places[: rank + 1]]
                    self.model.add_bool_or([~later[place], *further])

    def walk(self, robot: int, solver: cp_model.CpSolver) -> list[int]:
        drives = self._drives[robot].items()
        edges = [edge for edge, times in drives for _ in range(solver.value(times))]
        return trail(nx.MultiGraph(edges), self.instance.starts[robot])
