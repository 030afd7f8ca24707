"""Draws each robot's route in its own lane to the right of the edges, so that none overlap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from tocpur_ros.ros.display.marker_lines import MITRE, shifted
from tocpur_ros.site.model import Arc, Point, Site
from tocpur_ros.site.narrows import Narrows

PIECE = 0.5  # metres of an edge that are squeezed together
MOST_PIECES = 40  # of one straight line
SQUEEZES = 8  # steps in which lanes narrow; with few, neighbouring pieces mostly merge

Step = tuple[Point, Point, float]  # with the share of the lanes' width that there is room for


class RouteLanes:
    """Offsets routes into lanes, which narrow where needed to stay `margin` metres off walls."""

    def __init__(self, site: Site, count: int, spacing: float, margin: float) -> None:
        self._site, self._spacing, self._margin = site, spacing, margin
        self._needed = MITRE * count * spacing
        self._narrows: Narrows | None = None
        self._steps: dict[Arc, list[Step]] = {}

    def lines(self, walk: Sequence[str], lane: int) -> list[list[Point]]:
        """One for each part of the walk that is on this floor."""
        right = (1 + lane) * self._spacing
        return [
            shifted([(a, b, share * right) for arc in arcs for a, b, share in self._of(arc)])
            for is_here, arcs in groupby(pairwise(walk), lambda arc: self._site.has_arc(*arc))
            if is_here
        ]

    def _of(self, arc: Arc) -> list[Step]:
        if arc not in self._steps:
            lines = ((a, b) for a, b in pairwise(self._site.polyline(*arc)) if a != b)
            self._steps[arc] = [step for a, b in lines for step in self._squeezed(a, b)]
        return self._steps[arc]

    def _squeezed(self, a: Point, b: Point) -> list[Step]:
        count = min(math.ceil(math.dist(a, b) / PIECE), MOST_PIECES)
        between = (
            (a[0] + (b[0] - a[0]) * n / count, a[1] + (b[1] - a[1]) * n / count)
            for n in range(1, count)
        )
        runs = (
            (share, list(run)) for share, run in groupby(pairwise((a, *between, b)), self._share)
        )
        return [(run[0][0], run[-1][1], share) for share, run in runs]

    def _share(self, piece: tuple[Point, Point]) -> float:
        if self._site.map is None:
            return 1.0
        self._narrows = self._narrows or Narrows(self._site)
        room = self._narrows.clearance(piece, 2 * (self._needed + self._margin)) - self._margin
        return min(1.0, max(0, math.floor(SQUEEZES * room / self._needed)) / SQUEEZES)
