"""Divides the floor among some blocks: every other belongs to the nearest by path."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from tocpur_ros.site.from_map.floor import DrivableFloor


class Territories:
    """The nearest of `centres` to each block, and the way there."""

    def __init__(self, floor: DrivableFloor, centres: Sequence[int]) -> None:
        self._costs = floor.costs
        self._cost, self._previous, self.centre = dijkstra(
            self._costs, indices=centres, min_only=True, return_predecessors=True
        )

    def way_home(self, block: int) -> list[int]:
        """From a block to its centre."""
        way = [block]
        while (block := self._previous.item(block)) >= 0:
            way.append(block)
        return way

    def ways_between(self) -> Iterator[list[int]]:
        """For each two territories that touch, the best way from one centre to the other."""
        costs, centre = self._costs, self.centre
        steps = np.flatnonzero(np.repeat(centre, np.diff(costs.indptr)) < centre[costs.indices])
        near, far = np.searchsorted(costs.indptr, steps, side="right") - 1, costs.indices[steps]
        order = np.argsort(self._cost[near] + costs.data[steps] + self._cost[far], kind="stable")
        near, far = near[order], far[order]
        pairs = centre[near].astype(np.int64) * len(centre) + centre[far]
        for best in np.unique(pairs, return_index=True)[1]:
            yield self.way_home(near.item(best))[::-1] + self.way_home(far.item(best))
