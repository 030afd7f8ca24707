"""The inner loops of the small-site method. A set of places is the bits of one integer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Floats, Integers


class Legs(NamedTuple):
    """The legs between m places. The last row of `cost` and `passes` is from the start."""

    cost: Floats  # of driving to a place and serving it; infinite where there is no such leg
    passes: Integers  # the places on the way, which must be in the set already
    finish: Floats  # of the last leg, from each place and from the start
    least_finish: Floats  # no way to the end is shorter


class SetTable(NamedTuple):
    """A row for each set, in order of size; row 0 is the empty set."""

    sets: Integers
    cost: Floats  # the least for a set and the last of its places
    total: Floats  # the least for a set, with the last leg
    slots: Integers  # a hash table of rows, 0 where free


@kernel
def _slot(table: SetTable, places: int) -> int:
    last = len(table.slots) - 1
    slot = (((places ^ (places >> 29)) * 0x2545F4914F6CDD1D) >> 32) & last
    while table.slots[slot] and table.sets[table.slots[slot]] != places:
        slot = (slot + 1) & last
    return slot


@kernel
def extend(
    legs: Legs, table: SetTable, limit: float, row: int, rows: int, stop: int, best: Floats
) -> tuple[int, int]:
    """Held and Karp's recursion over the sets within the limit, from `row` until `stop`.

    Returns the next row and the number of rows, which is -1 if the table is full.
    """
    count = len(best)
    while row < min(rows, stop):
        places, total = table.sets[row], np.inf
        for place in range(count):
            best[place] = np.inf
        for last in range(0 if row else count, count if row else count + 1):
            spent = table.cost[row, last] if row else 0.0
            if spent == np.inf:
                continue
            total = min(total, spent + legs.finish[last])
            for place in range(count):
                cost = np.inf if legs.passes[last, place] & ~places else legs.cost[last, place]
                best[place] = min(best[place], spent + cost)
        table.total[row] = total
        for place in range(count):
            if best[place] + legs.least_finish[place] > limit or places >> place & 1:
                continue
            slot = _slot(table, places | 1 << place)
            if not table.slots[slot]:
                if rows == len(table.sets):
                    return row, -1
                table.slots[slot], table.sets[rows] = rows, places | 1 << place
                for other in range(count):
                    table.cost[rows, other] = np.inf
                rows += 1
            table.cost[table.slots[slot], place] = best[place]
        row += 1
    return row, rows


@kernel
def keep_maximal(table: SetTable, rows: int, limit: float, kept: Integers) -> int:
    """List the rows within the limit that no other contains. Returns how many, or -1 if full."""
    count = 0
    for row in range(rows - 1, -1, -1):
        if table.total[row] > limit:
            continue
        places, contained = table.sets[row], False
        for place in range(table.cost.shape[1]):
            if not places >> place & 1:
                larger = table.slots[_slot(table, places | 1 << place)]
                if larger and table.total[larger] <= limit:
                    contained = True
                    break
        if not contained and count < 2000:  # beyond that, a few needless sets cost less
            for other in range(count):
                if not places & ~table.sets[kept[other]]:
                    contained = True
                    break
        if not contained:
            if count == len(kept):
                return -1
            kept[count] = row
            count += 1
    return count


@kernel
def trace(legs: Legs, table: SetTable, rows: Integers, orders: Integers) -> None:
    """Write each row's best order backwards, from its last place."""
    for number in range(len(rows)):
        row, following, step = np.int64(rows[number]), -1, 0
        while row:
            least, chosen = np.inf, 0
            for last in range(table.cost.shape[1]):
                onward = legs.finish[last] if following < 0 else legs.cost[last, following]
                if table.cost[row, last] + onward < least:
                    least, chosen = table.cost[row, last] + onward, last
            orders[number, step] = following = chosen
            step += 1
            row = np.int64(table.slots[_slot(table, table.sets[row] & ~(1 << chosen))])


class Candidates(NamedTuple):
    """Every kind's sets in one list, each kind's from the most valuable down."""

    sets: Integers
    values: Integers
    first: Integers  # for each robot, where its kind's sets begin
    last: Integers  # and where they end
    byte_values: Integers  # the value of each byte of a set


@kernel
def _value(candidates: Candidates, places: int) -> int:
    value = 0
    for byte in range(len(candidates.byte_values)):
        value += candidates.byte_values[byte, places >> 8 * byte & 255]
    return value


@kernel
def _best_addition(candidates: Candidates, robot: int, covered: int) -> tuple[int, int]:
    most, chosen = -1, 0
    for number in range(candidates.first[robot], candidates.last[robot]):
        if candidates.values[number] <= most:
            break
        gain = _value(candidates, candidates.sets[number] & ~covered)
        if gain > most:
            most, chosen = gain, number
    return most, chosen


@kernel
def good_choice(candidates: Candidates, starts: int, trial: Integers, best: Integers) -> int:
    """From a few first sets, let each robot in turn take the set that adds most."""
    robots, most = len(trial), -1
    options = candidates.last[0] - candidates.first[0]
    for start in range(0, options, max(1, options // starts)):
        for robot in range(robots):
            trial[robot] = -1
        trial[0], value = candidates.first[0] + start, 0
        for turn in range(1, 3 * robots + 1):
            covered = 0
            for robot in range(robots):
                if robot != turn % robots and trial[robot] >= 0:
                    covered |= candidates.sets[trial[robot]]
            gain, trial[turn % robots] = _best_addition(candidates, turn % robots, covered)
            value = gain + _value(candidates, covered)
        if value > most:
            most = value
            for robot in range(robots):
                best[robot] = trial[robot]
    return most


@kernel
def ceilings(candidates: Candidates, begin: int, end: int, result: Integers) -> None:
    """For each set, a bound on any choice with it: no other robot adds more than it would alone."""
    for number in range(begin, end):
        ceiling, placed, gain, gain_from = candidates.values[number], False, 0, -1
        for robot in range(len(candidates.first)):
            if not placed and candidates.first[robot] <= number < candidates.last[robot]:
                placed = True
                continue
            if candidates.first[robot] != gain_from:
                gain_from = candidates.first[robot]
                gain = _best_addition(candidates, robot, candidates.sets[number])[0]
            ceiling += gain
        result[number] = ceiling
