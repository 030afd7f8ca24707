"""The geometry of a chart over rounds, in a box of 100 by 100 that the page stretches."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

MOST_POINTS = 250
MOST_TICKS = 5


@dataclass(frozen=True)
class Point:
    """One point of a line, for one or more rounds. Heights are from the top, as in SVG."""

    left: float
    right: float
    mean: float
    low: float
    high: float

    @property
    def x(self) -> float:
        return round((self.left + self.right) / 2, 2)


class Chart:
    """The points and ticks of some lines, each a mapping from round to value.

    In a long run, one point stands for several rounds.
    """

    def __init__(
        self, rounds: int, lines: Mapping[str, Mapping[int, float]], least_top: float = 0.0
    ) -> None:
        self._rounds = max(rounds, 1)
        self.rounds_a_point = math.ceil(self._rounds / MOST_POINTS)
        highest = max([least_top, *(max(line.values(), default=0) for line in lines.values())])
        highest = highest or 1.0
        step = _round_step(highest / (MOST_TICKS - 1))
        steps = math.ceil(highest / step - 1e-9)
        self._top = step * steps
        self.levels = [(self._y(step * n), step * n) for n in range(steps + 1)]
        stride = max(1, int(_round_step(self._rounds / MOST_TICKS)))
        marked = sorted({1, *range(stride, self._rounds + 1, stride)})
        self.ticks = [(self._x(round_ - 0.5), round_) for round_ in marked]
        self.tick_names: dict[int, str] = {}
        self.lines = {name: self._points(line) for name, line in lines.items() if line}

    def name_ticks(self, names: Mapping[int, str]) -> None:
        """Label the ticks with these names, such as dates, in place of round numbers."""
        self.tick_names = {round_: names.get(round_, "") for _, round_ in self.ticks}

    def _x(self, rounds: float) -> float:
        return round(100 * rounds / self._rounds, 2)

    def _y(self, value: float) -> float:
        return round(100 * (1 - float(value) / self._top), 2)

    def _points(self, line: Mapping[int, float]) -> list[Point]:
        points = []
        for before in range(0, self._rounds, self.rounds_a_point):
            last = min(before + self.rounds_a_point, self._rounds)
            values = np.array([line[n] for n in range(before + 1, last + 1) if n in line])
            if len(values):
                heights = map(self._y, (values.mean(), values.min(), values.max()))
                points.append(Point(self._x(before), self._x(last), *heights))
        return points


def _round_step(least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(max(least, 1e-300)))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
