"""The search's moves. Each drafts up to two loops, from pieces joined by shortest paths."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.loops.tables import (
    MOVE,
    NONE,
    POSTS,
    SHIFT,
    SKIP,
    STOP,
    Board,
    Ground,
    Records,
)
from tocpur_ros.planning.network import Floats, Integers

# A move is drawn by where a random number falls among these.
REROUTE, FLAG, REVERSE, COPY, CARRY, SHED, TRADE = 0.2, 0.23, 0.35, 0.5, 0.68, 0.8, 0.87
DOUBLE, SPLIT, MERGE, FOUND = 0.88, 0.92, 0.95, 0.97
MOST_DROPPED = 12  # places that one move may leave to be put back
NEIGHBOURS = 14

_whole: Any = np.int64  # numba would compile a kernel again for each narrower type and constant


@kernel
def chance(totals: Records) -> float:
    """A random number between 0 and 1."""
    totals[0].random = totals[0].random * 6364136223846793005 + 1442695040888963407
    return float(((totals[0].random >> 24 & 0xFFFFFFFFFF) + 0.5) / 2.0**40)


@kernel
def _below(totals: Records, count: int) -> int:
    return int(chance(totals) * count)


@kernel
def _push(previous: Integers, walks: Integers, slots: Records, slot: int, entry: int) -> None:
    loop, place = slots[slot], entry >> SHIFT
    size, hops = loop.size, 1
    if size:
        last, hops, at = walks[slot, size - 1] >> SHIFT, 0, place
        if last == place:
            walks[slot, size - 1] |= entry & STOP
            return
        while at != last and at >= 0:
            at, hops = previous[last, at], hops + 1
        if at < 0 or size + hops > walks.shape[1]:
            loop.broken = 1
            return
        for index in range(size + hops - 2, size - 1, -1):
            place = previous[last, place]
            walks[slot, index] = place << SHIFT
    walks[slot, size + hops - 1], loop.size = entry, size + hops


@kernel
def _extend(
    previous: Integers, walks: Integers, slots: Records, slot: int, old: int, at: int, count: int
) -> None:
    """Appends a piece of another slot's walk, backwards if the count is negative."""
    loop, size, step = slots[slot], slots[old].size, 1 if count > 0 else -1
    at = (at if count > 0 else at - count - 1) % size
    for done in range(abs(count)):
        if done and step > 0 and loop.size < walks.shape[1]:
            walks[slot, loop.size] = walks[old, at]
            loop.size += 1
        else:
            _push(previous, walks, slots, slot, _whole(walks[old, at]))
        at += step
        at = 0 if at == size else size - 1 if at < 0 else at


@kernel
def _close(previous: Integers, walks: Integers, slots: Records, slot: int) -> None:
    if slots[slot].size > 1:
        _push(previous, walks, slots, slot, _whole(walks[slot, 0]))
        slots[slot].size -= 1
        walks[slot, 0] |= walks[slot, slots[slot].size] & STOP


@kernel
def _enlist(crews: Integers, slots: Records, slot: int, old: int, without: int) -> None:
    for member in range(slots[old].robots):
        if crews[old, member] != without:
            crews[slot, slots[slot].robots] = crews[old, member]
            slots[slot].robots += 1


@kernel
def _near(nearest: Integers, totals: Records, place: int) -> int:
    rank = int(chance(totals) ** 2 * min(NEIGHBOURS, len(nearest)))
    return _whole(nearest[place, rank] if nearest[place, rank] >= 0 else place)  # type: ignore[no-any-return]


@kernel
def _find(walks: Integers, slots: Records, totals: Records, slot: int, place: int) -> int:
    """One of the indices at which a walk passes a place, or any if it does not."""
    size = slots[slot].size
    at = _below(totals, size)
    for _ in range(size):
        if walks[slot, at] >> SHIFT == place:
            break
        at = at + 1 if at + 1 < size else 0
    return at


@kernel
def _span(walks: Integers, slots: Records, totals: Records, slot: int, at: int) -> int:
    """The length of a piece that begins here: often an excursion, and else mostly short."""
    size, kind = slots[slot].size, chance(totals)
    if kind < 0.35:
        before = walks[slot, at - 1 if at else size - 1] >> SHIFT
        for count in range(1, size - 1):
            at = at + 1 if at + 1 < size else 0
            if walks[slot, at] >> SHIFT == before:
                return count
    return 1 + int(chance(totals) ** 2 * min(size - 1, 40 if kind > 0.85 else 7))


@kernel
def propose(ground: Ground, board: Board) -> bool:
    """Draft a random move, whose loops `complete` must still close. False if it is void."""
    way, walks, slots, crews = ground.previous, board.walks, board.slots, board.crews
    totals, move, nobody = board.totals, board.lists[MOVE], _whole(NONE)
    x, y = _whole(move[0]), _whole(move[1])
    a = nobody
    # A large crew has a long loop, on which a move is slow.
    while a == NONE or chance(totals) ** 2 * slots[a].robots > 1:
        a = _whole(board.lists[POSTS, _below(totals, len(ground.robots))])
    size, kind = slots[a].size, chance(totals)
    i = _below(totals, size)
    count = _span(walks, slots, totals, a, i)
    turned = count if chance(totals) < 0.5 else -count
    end = i if turned > 0 else (i + count - 1) % size  # at which the piece is entered
    near = _near(ground.nearest, totals, _whole(walks[a, end] >> SHIFT))
    b = a
    if kind >= REVERSE and board.places[near].users and not TRADE <= kind < SPLIT:
        b = _whole(board.users[near, _below(totals, board.places[near].users)])
    j = _find(walks, slots, totals, b, near) if kind >= FLAG else 0
    other, again = slots[b].size, _below(totals, _whole(2))  # whether to come back to j
    move[2], move[3] = a, NONE
    # The robot that changes its loop, for the moves that have one.
    robot = _below(totals, len(ground.robots)) if kind >= MERGE else nobody
    _enlist(crews, slots, x, a, robot)
    if b != a and kind < TRADE:
        move[3] = b
        _enlist(crews, slots, y, b, nobody)

    if kind < REROUTE:
        count -= again
        _extend(way, walks, slots, x, a, i + count, size - count)
        if not count or chance(totals) < 0.6:
            home = slots[a].home
            via = home if home != NONE and chance(totals) < 0.1 else near
            _push(way, walks, slots, x, via << SHIFT | STOP)
    elif kind < FLAG:
        docks = again and slots[a].home != NONE
        i = _find(walks, slots, totals, a, slots[a].home) if docks else i
        _extend(way, walks, slots, x, a, i, size)
        walks[x, 0] ^= SKIP if docks else STOP
    elif kind < REVERSE:
        count = (j - end) % size
        if count < 2:
            return False
        _extend(way, walks, slots, x, a, j + again, size - count)
        _extend(way, walks, slots, x, a, end + again, -count)
    elif kind < COPY or (kind < CARRY and b != a):
        target = x if b == a else y
        _extend(way, walks, slots, target, b, j + 1 - again, other + again)
        _extend(way, walks, slots, target, a, i, turned)
        if kind >= COPY:
            _extend(way, walks, slots, x, a, i + count, size - count)
        elif b != a:
            move[2], move[3], slots[x].robots = b, NONE, 0
    elif kind < CARRY or (kind < TRADE and b == a):
        before = (j - i - count) % size + 1
        if before >= size - count:
            return False
        _extend(way, walks, slots, x, a, i + count, before)
        _extend(way, walks, slots, x, a, i, turned)
        _extend(way, walks, slots, x, a, j + 1 - again, size - count - before + again)
    elif kind < SHED:
        # Whatever goes missing is put back into either.
        taken = _span(walks, slots, totals, b, j) * again
        _extend(way, walks, slots, x, a, i + count, size - count)
        _extend(way, walks, slots, y, b, j + taken, other - taken)
    elif kind < TRADE:
        taken = _span(walks, slots, totals, b, j)
        j -= again * (taken - 1)
        _extend(way, walks, slots, x, a, i + count, size - count)
        _extend(way, walks, slots, x, b, j, taken if chance(totals) < 0.5 else -taken)
        _extend(way, walks, slots, y, b, j + taken, other - taken)
        _extend(way, walks, slots, y, a, i, turned)
    elif kind < DOUBLE:
        _extend(way, walks, slots, x, a, i + count, 2 * size - count)
    elif kind < SPLIT:
        count, robots = (j - end) % size, slots[a].robots
        if robots < 2 or count < 2:
            return False
        leaving = min(robots - 1, max(1, int(robots * count / size + chance(totals))))
        for member in range(leaving):
            chosen = _below(totals, robots - member)
            crews[y, member], crews[x, chosen] = crews[x, chosen], crews[x, robots - member - 1]
        slots[x].robots, slots[y].robots = robots - leaving, leaving
        _extend(way, walks, slots, x, a, j, size - count + again)
        _extend(way, walks, slots, y, a, end, count + _below(totals, _whole(2)))
    elif kind < MERGE:
        if b == a:
            return False
        move[3] = b
        _enlist(crews, slots, x, b, nobody)
        _extend(way, walks, slots, x, a, end, size + again)
        _extend(way, walks, slots, x, b, j, (other + again) * (1 if turned > 0 else -1))
    else:
        return _reassign(ground, board, robot, i, count if kind < FOUND else 0)
    return True


@kernel
def _reassign(ground: Ground, board: Board, robot: int, i: int, count: int) -> bool:
    """A robot takes a piece of a loop as its own, joins it, swaps with its crew, or retires."""
    way, walks, slots, crews = ground.previous, board.walks, board.slots, board.crews
    totals, move = board.totals, board.lists[MOVE]
    x, y, a, b = _whole(move[0]), _whole(move[1]), _whole(move[2]), board.lists[POSTS, robot]
    size, kind, swapped = slots[a].size, chance(totals), NONE
    if count:
        if b not in (a, NONE):  # its old loop stays as the first draft, and the piece is a copy
            move[2], slots[x].robots = b, 0
            _enlist(crews, slots, x, _whole(b), robot)
        kept = _whole(move[2])
        cut = count if kept == a and kind < 0.5 else 0
        if slots[x].robots:
            _extend(way, walks, slots, x, kept, i + cut, slots[kept].size - cut)
        _extend(way, walks, slots, y, a, i, count + 1)
        crews[y, 0], slots[y].robots = robot, 1
        return True
    if b != a:
        if kind < 0.3:
            member = _below(totals, slots[x].robots)
            swapped, crews[x, member] = crews[x, member], robot
        else:
            crews[x, slots[x].robots] = robot
            slots[x].robots += 1
    if b not in (a, NONE):
        move[3] = b
        _enlist(crews, slots, y, _whole(b), robot)
        if swapped != NONE:
            crews[y, slots[y].robots] = swapped
            slots[y].robots += 1
        if slots[y].robots:
            _extend(way, walks, slots, y, _whole(b), i, slots[b].size)
    if slots[x].robots:
        _extend(way, walks, slots, x, a, i, size)
    return True


@kernel
def _insert(ground: Ground, board: Board, entry: int, only: int) -> int:
    """Puts a place where it adds the fewest metres. Returns the draft, or NONE if none can."""
    walks, slots, distance, place = board.walks, board.slots, ground.distance, entry >> SHIFT
    least, slot, after = math.inf, _whole(NONE), 0
    for part in range(2):
        draft = board.lists[MOVE, part]
        size = slots[draft].size
        if not size or only not in (NONE, draft):
            continue
        if entry & STOP and board.stays[slots[draft].kit, place] == math.inf:
            continue
        board.totals[0].work += 0.3 * size
        here, bias = walks[draft, size - 1] >> SHIFT, 1 + chance(board.totals)
        for index in range(size):
            there = walks[draft, index] >> SHIFT
            # Rows are quicker to read than columns.
            to = distance[place, here] if ground.two_way else distance[here, place]
            extra = bias * (to + distance[place, there] - distance[here, there] + 1e-6)
            if extra < least:
                least, slot, after = extra, draft, index
            here = there
    if slot != NONE:
        size = slots[slot].size
        for index in range(size):
            walks[-1, index] = walks[slot, index + after - size * (index + after >= size)]
        for index in range(size):
            walks[slot, index] = walks[-1, index]
        _push(ground.previous, walks, slots, slot, entry)
        _close(ground.previous, walks, slots, slot)
    return slot  # type: ignore[no-any-return]


@kernel
def _mark(walk: Integers, loop: Any, stays: Floats, places: Records, stamp: int) -> None:
    for index in range(loop.size):
        place = walk[index] >> SHIFT
        stop = stays[loop.kit, place] + loop.per_stop
        if stop == 0 or (walk[index] & STOP and stop < math.inf):
            places[place].stamp = stamp


@kernel
def complete(ground: Ground, board: Board) -> bool:
    """Closes the drafts, and puts back their docks and the places that nobody would serve."""
    walks, slots, places, move = board.walks, board.slots, board.places, board.lists[MOVE]
    board.totals[0].stamp += 1
    stamp, dropped = board.totals[0].stamp, 0
    for part in range(2):
        slot = _whole(move[part])
        if not slots[slot].size:
            continue
        _close(ground.previous, walks, slots, slot)
        robot = ground.robots[board.crews[slot, 0]]
        if robot.recharge > 0:
            at = _find(walks, slots, board.totals, slot, robot.home)
            if walks[slot, at] >> SHIFT != robot.home:
                _insert(ground, board, robot.home << SHIFT, slot)
        _mark(walks[slot], slots[slot], board.stays, places, stamp)
    for part in range(2, 4):
        old = move[part]
        for index in range(slots[old].distinct if old != NONE else 0):
            at = board.passed[old, index]
            if places[at].stamp == stamp or not places[at].servers:
                continue
            leaving = int(board.shares[move[2], at].first >= 0)
            leaving += move[3] != NONE and board.shares[move[3], at].first >= 0
            if places[at].servers == leaving:
                dropped += 1
                if dropped > MOST_DROPPED:
                    return False
                slot = _insert(ground, board, at << SHIFT | STOP, _whole(NONE))
                if slot == NONE:
                    return False
                _mark(walks[slot], slots[slot], board.stays, places, stamp)
    return not (slots[move[0]].broken or slots[move[1]].broken)
