"""The exact model for any site: each robot drives a circuit of shortest paths between its stops."""

from __future__ import annotations

import numpy as np
from ortools.sat.python import cp_model

from tocpur_ros.planning.rounds.instance import Instance
from tocpur_ros.planning.rounds.models import Variable, WalkModel

HOME = -1  # stands for the start where a leg leaves it, and for the end where one arrives

Leg = tuple[int, int, float]


class CircuitModel(WalkModel):
    """A `WalkModel` with a circuit constraint for each robot, over the legs between its stops."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._legs: list[dict[tuple[int, int], Variable]] = []

    @staticmethod
    def size(instance: Instance) -> int:
        """An upper bound on the number of legs between stops, over all robots."""
        return int((instance.in_reach[:, instance.targets].sum(axis=1) ** 2).sum())

    def legs(self, robot: int) -> list[Leg]:
        """The legs that the robot may drive. One from HOME to HOME means that it serves nothing."""
        instance, network = self.instance, self.instance.network
        stops = instance.targets[instance.in_reach[robot, instance.targets]]
        network.outward.fill(stops)
        there = network.outward.row(instance.starts[robot])
        back = network.inward.row(instance.ends[robot])
        between, service = network.outward.distance[np.ix_(stops, stops)], instance.service[robot]
        least = (there + service)[stops, None] + between + (back + service)[stops]
        legs = [(HOME, HOME, there.item(instance.ends[robot]))]
        for stop in stops.tolist():
            legs += [(HOME, stop, there.item(stop)), (stop, HOME, back.item(stop))]
        for tail, head in np.argwhere(least <= instance.limits[robot]):
            if tail != head:
                legs.append((stops.item(tail), stops.item(head), between.item(tail, head)))
        return legs

    def add_robot(self, robot: int) -> None:
        driven, nodes = {}, {HOME: 0}
        circuit: list[tuple[int, int, cp_model.LiteralT]] = []
        for tail, head, metres in self.legs(robot):
            driven[tail, head] = leg = self.model.new_bool_var("")
            self.charge(robot, metres, leg)
            tail_node = nodes.setdefault(tail, len(nodes))
            circuit.append((tail_node, nodes.setdefault(head, len(nodes)), leg))
        for place, node in list(nodes.items())[1:]:
            visit = self.model.new_bool_var("")
            circuit.append((node, node, ~visit))
            self.offer(robot, place, visit)
            if (HOME, HOME) in driven:
                self.model.add_implication(driven[HOME, HOME], ~visit)
        if not any(HOME in leg for leg in driven):
            self.model.add_bool_or([])
        else:
            self.model.add_circuit(circuit)
        self._legs.append(driven)

    def stops(self, robot: int, solver: cp_model.CpSolver) -> list[int]:
        following = dict(leg for leg, driven in self._legs[robot].items() if solver.value(driven))
        stops = [following[HOME]]
        while stops[-1] != HOME:
            stops.append(following[stops[-1]])
        return stops[:-1]

    def walk(self, robot: int, solver: cp_model.CpSolver) -> list[int]:
        return self.instance.walk(robot, self.stops(robot, solver))
