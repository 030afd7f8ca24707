"""Routes single edges over a map's floor for the editor, in the same way as for a whole site."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from tocpur_ros.site.from_map.floor import DrivableFloor
from tocpur_ros.site.from_map.lines import straightened
from tocpur_ros.site.model import Point

NEAR = 8.0  # metres; a search goes over the whole floor only if a near one fails


class FloorWays:
    """Shortest ways between points of one floor."""

    def __init__(self, floor: DrivableFloor) -> None:
        self._floor, self._costs = floor, floor.costs
        self.radius = floor.radius

    def bends(self, start: Point, ends: Sequence[Point]) -> list[tuple[Point, ...] | None]:
        """For each end, the bends of the way there from `start`, or None if there is no way."""
        floor, first = self._floor, self._floor.entry_cell(start)
        cells = {end: self._cell_in_area(end, first) for end in ends}
        lasts = {end: cell for end, cell in cells.items() if cell}
        if first is None or not lasts:
            return [None] * len(ends)
        blocks = {end: floor.block_of(*cell) for end, cell in lasts.items()}
        for limit in (NEAR + 3 * max(math.dist(start, end) for end in lasts), math.inf):
            costs, previous = dijkstra(
                self._costs, indices=floor.block_of(*first), limit=limit, return_predecessors=True
            )
            if np.isfinite(costs[list(blocks.values())]).all():
                break
        found = {}
        for end, block in blocks.items():
            if math.isfinite(costs[block]):
                way = [block]
                while (block := previous.item(block)) >= 0:
                    way.append(block)
                on, off = (floor.position(*np.array(cell)) for cell in (first, lasts[end]))
                line = straightened(
                    floor, np.array([start, on, *floor.points[way[::-1]], off, end])
                )
                found[end] = tuple((x, y) for x, y in line[1:-1].tolist())
        return [found.get(end) for end in ends]

    def nearest(self, start: Point, others: Sequence[Point]) -> int | None:
        """The index of the one with the shortest way from `start`, if any has a way."""
        floor, first = self._floor, self._floor.entry_cell(start)
        if first is None:
            return None
        costs = dijkstra(self._costs, indices=floor.block_of(*first))
        best, least = None, math.inf
        for index in sorted(range(len(others)), key=lambda i: math.dist(start, others[i])):
            if math.dist(start, others[index]) > least + 1:  # no way is shorter than a line
                break
            cell = self._cell_in_area(others[index], first)
            if cell and (cost := costs[floor.block_of(*cell)]) < least:
                best, least = index, cost
        return best

    def _cell_in_area(self, point: Point, of: tuple[int, int] | None) -> tuple[int, int] | None:
        cell, areas = self._floor.entry_cell(point), self._floor.areas
        return cell if cell and of and areas[cell] == areas[of] else None
