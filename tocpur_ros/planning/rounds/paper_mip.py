"""The paper's flow formulation (its equations 3 to 13), on CP-SAT.

It keeps the paper's rules that a robot leaves the depot exactly once and drives an arc at most
once. Flow balance has the sign that the paper meant, and each place counts once.
"""

from __future__ import annotations

from collections import defaultdict

import networkx as nx
from ortools.sat.python import cp_model

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.rounds.instance import Instance, Solution
from tocpur_ros.planning.rounds.models import MOST_ARCS, Variable, WalkModel, total, trail


def solve_paper_mip(instance: Instance, effort: Effort, seed: int) -> Solution:
    """Solve the paper's model. If it would be too large, every robot stays idle."""
    if 2 * len(instance.network.lengths) * len(instance.robots) > MOST_ARCS:
        return Solution(instance.idle(), instance.total_value)
    return _FlowModel(instance).solve(effort, seed, workers=2)


class _FlowModel(WalkModel):
    """A `WalkModel` in which a flow from the start keeps each robot's arcs connected."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._driven: list[dict[tuple[int, int], Variable]] = []

    def add_robot(self, robot: int) -> None:
        model, network = self.model, self.instance.network
        start, end = self.instance.starts[robot], self.instance.ends[robot]
        driven, flow, leaving, arriving = {}, {}, defaultdict(list), defaultdict(list)
        for tail, head, metres in network.arcs():
            arc = tail, head
            driven[arc], flow[arc] = model.new_bool_var(""), model.new_int_var(0, network.size, "")
            model.add(flow[arc] <= network.size * driven[arc])
            self.charge(robot, metres, driven[arc])
            leaving[tail].append(arc)
            arriving[head].append(arc)

        for place in range(network.size):
            departures = total([driven[arc] for arc in leaving[place]])
            arrivals = total([driven[arc] for arc in arriving[place]])
            model.add(departures - arrivals == (place == start) - (place == end))
            if place == start:
                model.add(departures == 1)
                self.offer(robot, place, model.new_constant(1))
                continue
            visit = model.new_bool_var("")
            model.add(visit <= arrivals)
            model.add(arrivals <= len(arriving[place]) * visit)
            inflow = total([flow[arc] for arc in arriving[place]])
            model.add(inflow - total([flow[arc] for arc in leaving[place]]) == visit)
            self.offer(robot, place, visit)
        self._driven.append(driven)

    def walk(self, robot: int, solver: cp_model.CpSolver) -> list[int]:
        arcs = [arc for arc, driven in self._driven[robot].items() if solver.value(driven)]
        return trail(nx.MultiDiGraph(arcs), self.instance.starts[robot])
