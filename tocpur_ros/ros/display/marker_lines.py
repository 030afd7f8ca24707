"""The lines, rings and arrowheads of the markers, as plain points."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from tocpur_ros.site.model import Point

MITRE = 1.45  # enough for a right angle


def shifted(steps: Sequence[tuple[Point, Point, float]]) -> list[Point]:
    """A line, from its steps and how far to its right each may go.

    Corners are mitred if that moves them no more than MITRE times as far, and else bevelled.
    """
    moved: list[Point] = []
    before = None
    for index, (a, b, right) in enumerate(steps):
        length = math.dist(a, b)
        nx, ny = (b[1] - a[1]) / length, (a[0] - b[0]) / length
        first = min(right, steps[max(0, index - 1)][2])
        last = min(right, steps[min(len(steps) - 1, index + 1)][2])
        if before and (cosine := before[0] * nx + before[1] * ny) >= 2 / MITRE**2 - 1:
            reach = first / (1 + cosine)
            moved[-1] = (a[0] + (before[0] + nx) * reach, a[1] + (before[1] + ny) * reach)
        else:
            moved.append((a[0] + nx * first, a[1] + ny * first))
        moved.append((b[0] + nx * last, b[1] + ny * last))
        before = nx, ny
    return moved


def segments(line: Sequence[Point]) -> list[Point]:
    """The line's points in pairs, as a LINE_LIST marker takes them."""
    return [point for segment in pairwise(line) for point in segment]


def ring(centre: Point, radius: float, sides: int, turn: float = 0.0) -> list[Point]:
    angles = (turn + math.tau * side / sides for side in range(sides + 1))
    return [(centre[0] + radius * math.cos(a), centre[1] + radius * math.sin(a)) for a in angles]


def along(line: Sequence[Point], spacing: float) -> Iterator[tuple[float, float, float]]:
    """Positions and headings at even steps, the first after half a step."""
    ahead = spacing / 2
    for a, b in pairwise(line):
        length, heading = math.dist(a, b), math.atan2(b[1] - a[1], b[0] - a[0])
        while ahead < length:
            yield a[0] + ahead * math.cos(heading), a[1] + ahead * math.sin(heading), heading
            ahead += spacing
        ahead -= length


def arrowheads(line: Sequence[Point], spacing: float, size: float) -> list[Point]:
    return [point for at in along(line, spacing) for point in arrowhead(*at, size)]


def arrowhead(x: float, y: float, heading: float, size: float) -> list[Point]:
    tip = (x + size / 2 * math.cos(heading), y + size / 2 * math.sin(heading))
    left, right = (
        (tip[0] - size * math.cos(angle), tip[1] - size * math.sin(angle))
        for angle in (heading - 0.6, heading + 0.6)
    )
    return [left, tip, tip, right]
