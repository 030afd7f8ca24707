"""What loops achieve, when each keeps its robots evenly spaced and ignores the others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.loops.problem import Loop, LoopProblem, Timetable
from tocpur_ros.planning.loops.tables import SLACK
from tocpur_ros.site.model import Site


class LoopScore(NamedTuple):
    """The mean idleness in seconds, the places served, and those that miss their `every`."""

    idleness: float
    served: frozenset[str]
    late: tuple[str, ...]


def score(problem: LoopProblem, loops: Sequence[Loop]) -> LoopScore:
    """Work out what `loops` achieve on `problem`."""
    gaps = gaps_by_place(problem.site, loops)
    total = sum(problem.rates[place] for place in gaps)
    idleness = sum(problem.rates[place] / total * _idleness(gaps[place]) for place in gaps)
    late = tuple(
        place
        for place in problem.site.places
        if place in gaps and place in problem.every
        if min(map(max, gaps[place])) > problem.every[place] * SLACK
    )
    return LoopScore(float(idleness), frozenset(gaps), late)


def gaps_by_place(site: Site, loops: Sequence[Loop]) -> dict[str, list[list[float]]]:
    """For each loop that serves a place, the seconds between its services in one headway."""
    gaps = defaultdict(list)
    for loop in loops:
        timetable, phases = Timetable.of(site, loop), defaultdict(list)
        headway = timetable.lap / len(loop.crew)
        for place, serves, time in zip(loop.walk, loop.serves, timetable.done, strict=True):
            if serves:
                phases[place].append(time % headway)
        for place, times in phases.items():
            gaps[place].append([b - a for a, b in pairwise([*sorted(times), min(times) + headway])])
    return dict(gaps)


def _idleness(loops: list[list[float]]) -> float:
    """The integral over t of the chance that no loop has come for t seconds."""
    if len(loops) == 1:
        return sum(gap * gap for gap in loops[0]) / (2 * sum(loops[0]))
    # Between two gaps' lengths that is a polynomial, for which Gauss's rule is exact.
    longest, area = min(map(max, loops)), 0.0
    bends = sorted({0.0, *(gap for gaps in loops for gap in gaps if gap <= longest)})
    for low, high in pairwise(bends):
        lines = [
            (sum(above := [g for g in gaps if g > low]) / sum(gaps), len(above) / sum(gaps))
            for gaps in loops
        ]
        for node, weight in _gauss(len(loops) // 2 + 1):
            time, part = low + node * (high - low), weight * (high - low)
            for height, slope in lines:
                part *= height - slope * time
            area += part
    return area


@cache
def _gauss(count: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
