"""The states of a sweep over a site's edges, each of which a walk drives never, once or twice.

The *frontier* is the places that have edges on both sides of the sweep. A state says of each such
place which piece of the walk it is on, and whether an odd number of drives end there. That is all
that the rest of the walk depends on, and in a building the frontier is a few places long.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Integers

ORDERS_TRIED = 30
WIDEST = 7  # places on the frontier
WORK_PER_MOVE, WORK_PER_ORDERED_PLACE = 5e-6, 2e-5

OFF = -1  # not on the walk; otherwise twice the piece's number, plus one if odd
ENTERING, JOINED = 100, 200  # marks of new pieces, until all are numbered afresh
State = tuple[int, ...] | None  # None once the walk is complete


class SweepStep(NamedTuple):
    """One edge. A row of `moves` has two states, the drives, and a bit for each place passed."""

    edge: tuple[int, int]
    leaving: tuple[int, ...]  # the places with no later edge, which those bits are for
    moves: Integers
    states: int  # after it


def steps_over(graph: nx.Graph, ends: tuple[int, int], effort: Effort) -> Iterator[SweepStep]:
    """For walks between the `ends`. No steps if the graph is too wide. Raises OutOfTimeError."""
    states, order = min(_order(graph, random.Random(n), effort) for n in range(ORDERS_TRIED))
    if states < math.inf:
        yield from _steps(graph, order, ends, effort)


def _order(graph: nx.Graph, draw: random.Random, effort: Effort) -> tuple[float, list[int]]:
    """A guess at the states needed, and the places in an order that keeps the frontier short."""
    effort.require_some_left()
    unswept, frontier = dict(graph.degree), set[int]()  # each place's neighbours yet to come
    order: dict[int, None] = {}
    candidates, states = {draw.choice([*graph])}, 0.0

    def growth(place: int) -> float:
        closed = sum(unswept[other] == 1 for other in graph[place] if other in frontier)
        return (unswept[place] > 0) - closed + 0.1 * unswept[place] + 0.3 * draw.random()

    while candidates:
        place = min(sorted(candidates), key=growth)
        order[place] = None
        for other in graph[place]:
            unswept[other] -= 1
        frontier = {other for other in (*frontier, place) if unswept[other]}
        candidates = {other for other in (*candidates, *graph[place]) if other not in order}
        effort.spend(WORK_PER_ORDERED_PLACE)
        if len(frontier) > WIDEST:
            return math.inf, []
        states += 5.0 ** len(frontier)
    return states, [*order]


def _steps(
    graph: nx.Graph, order: list[int], ends: tuple[int, int], effort: Effort
) -> Iterator[SweepStep]:
    rank = {place: number for number, place in enumerate(order)}
    edges = sorted(graph.edges, key=lambda edge: sorted(map(rank.__getitem__, edge), reverse=True))
    unswept, frontier = dict(graph.degree), list[int]()
    states: dict[State, int] = {(): 0}
    for edge in edges:
        effort.require_some_left()
        # The walk passes its ends, and if they differ, each has an odd number of drives.
        entering = tuple(
            (ends[0] != ends[1]) * 1 if place in ends else OFF
            for place in edge
            if place not in frontier
        )
        frontier += [place for place in edge if place not in frontier]
        for place in edge:
            unswept[place] -= 1
        leaving = tuple(place for place in edge if not unswept[place])
        joined, gone = (tuple(map(frontier.index, places)) for places in (edge, leaving))
        following: dict[State, int] = {}
        moves = [
            (number, following.setdefault(new, len(following)), drives, on_walk)
            for state, number in states.items()
            for new, drives, on_walk in _moves(state, entering, joined, gone)
        ]
        effort.spend(WORK_PER_MOVE * len(moves))
        frontier, states = [place for place in frontier if place not in leaving], following
        yield SweepStep(edge, leaving, np.array(moves), len(states))


@lru_cache(maxsize=50_000)
def _moves(
    state: State, entering: tuple[int, ...], joined: tuple[int, int], gone: tuple[int, ...]
) -> list[tuple[State, int, int]]:
    """For each way to drive the edge between the `joined`: the new state, and as in `SweepStep`."""
    if state is None:
        return [(None, 0, 0)] if all(mark == OFF for mark in entering) else []
    moves: list[tuple[State, int, int]] = []
    for drives in range(3):
        marks = [*state, *(m if m == OFF else m + ENTERING + 2 * i for i, m in enumerate(entering))]
        if drives:
            pieces = {marks[index] // 2 for index in joined if marks[index] != OFF}
            marks = [JOINED + m % 2 if m != OFF and m // 2 in pieces else m for m in marks]
            for index in joined:
                marks[index] = (JOINED if marks[index] == OFF else marks[index]) ^ drives % 2
        left = [marks[index] for index in gone if marks[index] != OFF]
        if any(mark % 2 for mark in left):
            continue
        on_walk = sum(1 << bit for bit, index in enumerate(gone) if marks[index] != OFF)
        staying = [mark for index, mark in enumerate(marks) if index not in gone]
        open_pieces = [*dict.fromkeys(mark // 2 for mark in staying if mark != OFF)]
        closed = {mark // 2 for mark in left}.difference(open_pieces)
        if not closed:
            renumbered = (m if m == OFF else 2 * open_pieces.index(m // 2) + m % 2 for m in staying)
            moves.append((tuple(renumbered), drives, on_walk))
        elif len(closed) == 1 and not open_pieces:
            moves.append((None, drives, on_walk))
    return moves
