"""One robot's best route and a nearly exact bound on it, by dynamic programming over a sweep.

For each state of the frontier and each length, it keeps the most earned so far. Lengths are rounded
down, so the bound is true, but the route may be a little too long.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.effort import Effort, OutOfTimeError
from tocpur_ros.planning.network import Floats, Integers
from tocpur_ros.planning.rounds.instance import Instance
from tocpur_ros.planning.rounds.models import trail
from tocpur_ros.planning.schedules.frontier import SweepStep, steps_over

MOST_CELLS = 24_000_000  # of states by lengths: 96 MB
FINEST, COARSEST = 12_000, 500  # units in a budget
MOST_EDGES_PER_PLACE = 3
WORK_PER_CELL, WORK_PER_STEP = 6e-10, 1e-4
ROUNDING = 2.5e-7  # relative, for each step: above the error of adding in single precision


class Moves(NamedTuple):
    """Those of one step that serve the same places."""

    served: list[int]
    sources: Integers
    targets: Integers
    units: Integers
    drives: Integers


class Sweep:
    """Built once for an instance with one robot, and then asked at any prices."""

    def __init__(self, instance: Instance, graph: nx.Graph, steps: list[SweepStep]) -> None:
        self._instance, self._steps = instance, steps
        self._rows = np.cumsum([1, *(step.states for step in steps)])
        self._units = int(min(FINEST, MOST_CELLS / self._rows[-1]))
        self._moves = [[*self._ways(step, graph.edges[step.edge]["weight"])] for step in steps]
        cells = self._units * sum(len(step.moves) for step in steps)
        self.work = WORK_PER_CELL * cells + WORK_PER_STEP * len(steps)

    @classmethod
    def of(cls, instance: Instance, effort: Effort) -> Sweep | None:
        """None if the site is too wide or has one-way edges, or if time runs out."""
        graph, steps, states = nx.Graph(), [], 0
        graph.add_weighted_edges_from(instance.network.arcs(instance.usable(0)))
        is_sparse = 0 < len(graph.edges) <= MOST_EDGES_PER_PLACE * len(graph)
        if not (is_sparse and instance.network.two_way and instance.limits[0]):
            return None
        try:
            for step in steps_over(graph, (instance.starts[0], instance.ends[0]), effort):
                steps.append(step)
                if (states := states + step.states) > MOST_CELLS / COARSEST:
                    return None
        except OutOfTimeError:
            return None
        return cls(instance, graph, steps) if steps else None

    def solve(self, prices: Floats, effort: Effort) -> tuple[float, list[int]]:
        """What no route can earn more than, and the tour that does. Some price must be above 0."""
        effort.spend(self.work)
        table = np.full((self._rows[-1], self._units + 1), -np.inf, np.float32)
        layers, shares = np.split(table, self._rows[:-1]), prices / prices.max()
        layers[0][:] = 0.0
        for before, after, ways in zip(layers, layers[1:], self._moves, strict=False):
            for moves in ways:
                _extend(before, after, *moves[1:4], np.float32(shares[moves.served].sum()))
        most = (1 + ROUNDING * len(self._steps)) * prices.max() * float(table[-1, -1])
        return most, self._trace(layers, shares)

    def _ways(self, step: SweepStep, metres: float) -> Iterator[Moves]:
        service, limit = self._instance.service[0], self._instance.limits[0]
        sources, targets, drives, passed = step.moves.T
        free = sum(1 << bit for bit, place in enumerate(step.leaving) if not service[place])
        for chosen in range(1 << len(step.leaving)):
            served = [place for bit, place in enumerate(step.leaving) if chosen >> bit & 1]
            spent = drives * metres + service[served].sum()
            able = (passed & (chosen | free) == chosen) & (spent <= limit)
            units = (spent[able] * (self._units / limit)).astype(np.int64)
            yield Moves(served, sources[able], targets[able], units, drives[able])

    def _trace(self, layers: list[Floats], shares: Floats) -> list[int]:
        """The tour of the best walk from the last step back to the first."""
        state, length, edges, served = 0, self._units, [], set[int]()
        for number in reversed(range(len(self._steps))):
            options = [
                (layers[number][m.sources[i], length - m.units[i]] + shares[m.served].sum(), i, m)
                for m in self._moves[number]
                for i in np.flatnonzero((m.targets == state) & (m.units <= length))
            ]
            _, index, moves = max(options, key=lambda option: option[0])
            state, length = moves.sources[index], length - moves.units[index]
            edges += [self._steps[number].edge] * moves.drives[index]
            served.update(place for place in moves.served if shares[place])
        walk = trail(nx.MultiGraph(edges), self._instance.starts[0])
        return [place for place in dict.fromkeys(walk) if place in served]


@kernel
def _extend(
    before: Floats,
    after: Floats,
    sources: Integers,
    targets: Integers,
    units: Integers,
    gain: np.float32,
) -> None:
    for move in range(len(sources)):
        old, new = before[sources[move]], after[targets[move], units[move] :]
        for length in range(len(new)):
            earned = old[length] + gain
            new[length] = earned if earned > new[length] else new[length]
