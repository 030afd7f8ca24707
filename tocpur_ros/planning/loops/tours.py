"""A short closed tour of given places, by iterated local search."""

from __future__ import annotations

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats, Integers

NEIGHBOURS = 10
KICK_SPAN = 30  # the most places in a piece that a kick moves
KICKS_PER_CALL = 200
SHORTER = 1 - 1e-12  # a smaller gain may be rounding
ORDER, POSITION, WAITING, QUEUE = range(4)  # the rows of a tour's table
LOG = 2048  # numbers: how many are in use, then two for each reversal that may have to be undone


@kernel
def _reverse(tour: Integers, log: Integers, first: int, count: int) -> None:
    log[0] += 2
    if log[0] < len(log):
        log[log[0] - 1], log[log[0]] = first, count
    size = tour.shape[1]
    low, high = first % size, (first + count - 1) % size
    for _ in range(count // 2):
        a, b = tour[ORDER, low], tour[ORDER, high]
        tour[ORDER, low], tour[ORDER, high], tour[POSITION, a], tour[POSITION, b] = b, a, high, low
        low, high = low + 1 if low + 1 < size else 0, high - 1 if high else size - 1


@kernel
def _swap(tour: Integers, log: Integers, first: int, one: int, two: int) -> None:
    """Swaps two pieces that follow each other. Any two of the three give the same cycle."""
    rest = tour.shape[1] - one - two
    if one > max(two, rest):
        first, one, two = first + one, two, rest
    elif two > rest:
        first, one, two = first + one + two, rest, one
    _reverse(tour, log, first, one)
    _reverse(tour, log, first + one, two)
    _reverse(tour, log, first, one + two)


@kernel
def _wake(tour: Integers, waiting: int, position: int) -> int:
    for at in range(position - 1, position + 1):
        place = tour[ORDER, at % tour.shape[1]]
        if not tour[WAITING, place]:
            tour[WAITING, place], tour[QUEUE, waiting] = 1, place
            waiting += 1
    return waiting


@kernel
def _descend(
    far: Floats, near: Integers, two_way: bool, tour: Integers, log: Integers, waiting: int
) -> float:
    """Reverses and swaps pieces around the waiting places, while that pays. Returns the gain."""
    order, position, size = tour[ORDER], tour[POSITION], tour.shape[1]
    saved = 0.0
    while waiting:
        waiting -= 1
        a = tour[QUEUE, waiting]
        tour[WAITING, a], i, moved = 0, position[a], False
        b = order[(i + 1) % size]
        for c in near[a]:
            j = position[c]
            for side in range(2 * two_way):
                step = 1 - 2 * side
                u, v = order[(i + step) % size], order[(j + step) % size]
                if moved or far[a, c] >= far[a, u]:
                    continue
                old, new = far[a, u] + far[c, v], far[a, c] + far[u, v]
                if new < old * SHORTER:
                    saved += old - new
                    first, count, moved = i + 1 - side, (j - i) % size, True
                    waiting = _wake(tour, _wake(tour, waiting, first), first + count)
                    if 2 * count > size:
                        first, count = first + count, size - count
                    _reverse(tour, log, first, count)
            if moved:
                break
            if far[a, c] >= far[a, b]:
                continue
            d, one = order[j - 1], (j - i - 1) % size
            opened = far[a, b] + far[d, c] - far[a, c]
            for e in near[d]:
                if far[d, e] >= opened:
                    continue
                both, f = (position[e] - i - 1) % size, order[position[e] - 1]
                old, new = far[a, b] + far[d, c] + far[f, e], far[a, c] + far[d, e] + far[f, b]
                if both > one and new < old * SHORTER:
                    saved += old - new
                    waiting = _wake(tour, _wake(tour, _wake(tour, waiting, i + 1), j), position[e])
                    _swap(tour, log, i + 1, one, both - one)
                    moved = True
                    break
            if moved:
                break
    return saved


@kernel
def _iterate(
    far: Floats, near: Integers, two_way: bool, tour: Integers, log: Integers, kicks: Integers
) -> None:
    order, size = tour[ORDER], tour.shape[1]
    _descend(far, near, two_way, tour, log, tour[WAITING].sum())
    for kick in range(len(kicks)):
        first, one, two, three = kicks[kick, 0], kicks[kick, 1], kicks[kick, 2], kicks[kick, 3]
        log[0], waiting, gain, end = 0, 0, 0.0, first + one + two + three
        for cut in (first, first + one, first + one + two, end):
            waiting = _wake(tour, waiting, cut)
            gain += far[order[(cut - 1) % size], order[cut % size]]
        # A double bridge, which no single move undoes.
        _reverse(tour, log, first, one + two + three)
        _reverse(tour, log, first, three)
        _reverse(tour, log, first + three, two)
        _reverse(tour, log, first + three + two, one)
        for cut in (first, first + three, first + three + two, end):
            gain -= far[order[(cut - 1) % size], order[cut % size]]
        gain += _descend(far, near, two_way, tour, log, waiting)
        if gain < -1e-9 and log[0] < len(log):
            for entry in range(log[0], 0, -2):
                _reverse(tour, log, log[entry - 1], log[entry])


def shortest_tour(far: Floats, two_way: bool, kicks: int, effort: Effort, seed: int) -> list[int]:
    """An order of the rows of a table of finite distances. It is short, but not proven so."""
    size = len(far)
    order, unseen = [0], np.zeros(size)
    for _ in range(size - 1):
        unseen[order[-1]] = np.inf
        order.append(int((far[order[-1]] + unseen).argmin()))
    if size < 4:
        return order
    count = min(NEIGHBOURS, size - 1)
    near = np.empty((size, count), np.int64)
    for place, row in enumerate(far):
        closest = row.argpartition(count)[: count + 1]
        near[place] = closest[closest != place][:count]
    tour = np.zeros((4, size), np.int64)
    tour[ORDER], tour[POSITION], tour[WAITING], tour[QUEUE] = order, np.argsort(order), 1, order
    log = np.zeros(LOG, np.int64)
    draw = np.random.default_rng(abs(seed))
    while True:
        count = min(kicks, KICKS_PER_CALL)
        cuts = draw.integers(1, min(KICK_SPAN, (size - 1) // 3) + 1, (count, 4))
        cuts[:, 0] = draw.integers(size, size=count)
        _iterate(far, near, two_way, tour, log, cuts)
        effort.spend(count * min(size * 1e-6, 3e-5 + 2e-8 * size))
        kicks -= count
        if not kicks or not effort.left:
            return list(tour[ORDER].tolist())
