"""The search's arrays, and what it does to a single route."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Floats, Integers

UNSERVED, PENDING = -1, -2
LEG_BITS = 2**13 - 1
IGNORED, OPEN, CHANGED = 0, 1, 2  # a route's part in one step
UNFAIR_PENALTY, OVERSHOOT_PENALTY = 3.0, 1.7  # per metre

whole: Any = np.int64  # numba would compile a kernel again for each narrower type and constant


class SearchData(NamedTuple):
    """What never changes during a search."""

    outward: Floats  # distances from a place
    inward: Floats  # distances to a place
    nearest: Integers
    targets: Integers
    values: Floats  # whole numbers, so that sums are exact; zero for all but the targets
    service: Floats  # infinite where a robot is barred
    limits: Floats
    two_way: bool


class State(NamedTuple):
    """One plan, as arrays with a row for each robot."""

    stops: Integers  # for each robot: its start, its stops (dumps too), its end
    legs: Floats  # the distance from each of those to the next
    sizes: Integers  # the number of stops
    costs: Floats
    values: Floats
    owners: Integers  # for each target, its robot


class Scratch(NamedTuple):
    """Working arrays, allocated once because kernels allocate nothing."""

    random: Integers  # the generator's state
    roles: Integers
    pending: Integers
    keys: Floats
    following: Integers  # for each stop of the accepted plan, the next


@kernel
def uniform(scratch: Scratch) -> float:
    scratch.random[0] = scratch.random[0] * 6364136223846793005 + 1442695040888963407
    return ((scratch.random[0] >> 24 & 0xFFFFFFFFFF) + 0.5) / 2.0**40


@kernel
def copy_route(source: State, target: State, robot: int) -> None:
    for position in range(1, target.sizes[robot] + 1):
        if target.owners[target.stops[robot, position]] == robot:
            target.owners[target.stops[robot, position]] = UNSERVED
    size = target.sizes[robot] = source.sizes[robot]
    for position in range(1, size + 1):
        target.owners[source.stops[robot, position]] = robot
    for position in range(size + 2):
        target.stops[robot, position] = source.stops[robot, position]
        target.legs[robot, position] = source.legs[robot, position]
    target.costs[robot], target.values[robot] = source.costs[robot], source.values[robot]


@kernel
def measure(data: SearchData, state: State, robot: int) -> None:
    stops, size = state.stops[robot], state.sizes[robot]
    spent = state.legs[robot, 0] = data.outward[stops[0], stops[1]]
    value = 0.0
    for position in range(1, size + 1):
        place = stops[position]
        leg = state.legs[robot, position] = data.outward[place, stops[position + 1]]
        spent += leg + data.service[robot, place]
        value += data.values[place]
    state.costs[robot], state.values[robot] = spent, value


@kernel
def position_of(state: State, robot: int, place: int) -> int:
    position = 1
    while state.stops[robot, position] != place:
        position += 1
    return position


@kernel
def cut(data: SearchData, state: State, robot: int, first: int, count: int) -> None:
    stops, legs = state.stops[robot], state.legs[robot]
    spent = state.costs[robot] - legs[first - 1]
    for position in range(first, first + count):
        place = stops[position]
        state.owners[place] = UNSERVED
        spent -= legs[position] + data.service[robot, place]
    legs[first - 1] = data.outward[stops[first - 1], stops[first + count]]
    state.costs[robot] = spent + legs[first - 1]
    state.sizes[robot] -= count
    for position in range(first, state.sizes[robot] + 2):
        to, source = np.uint64(position), np.uint64(position + count)
        stops[to], legs[to] = stops[source], legs[source]


@kernel
def reverse(stops: Integers, first: int, last: int) -> None:
    while first < last:
        stops[first], stops[last] = stops[last], stops[first]
        first, last = first + 1, last - 1


@kernel
def put(data: SearchData, state: State, robot: int, leg: int, place: int) -> None:
    """Add a stop in the middle of a leg. The caller counts its cost."""
    stops, legs = state.stops[robot], state.legs[robot]
    for position in range(state.sizes[robot] + 1, leg, -1):
        to, source = np.uint64(position + 1), np.uint64(position)
        stops[to], legs[to] = stops[source], legs[source]
    stops[leg + 1] = place
    legs[leg] = data.inward[place, stops[leg]]
    legs[leg + 1] = data.outward[place, stops[leg + 2]]
    state.sizes[robot] += 1


@kernel
def cheapest_leg(
    stops: Integers, legs: Floats, size: int, to_first: Floats, to_second: Floats
) -> tuple[float, int]:
    """The leg that is cheapest to replace with one from each of its ends, and what that adds.

    Most time is spent here. The leg's number rides in the low bits of its cost, which leaves a
    minimum of integers with no branch to mispredict.
    """
    least, before = whole(2**63 - 1), stops[0]
    for leg in range(size + 1):
        after = stops[np.uint64(leg + 1)]
        cost = abs(to_first[before] + to_second[after] - legs[np.uint64(leg)])
        least = min(least, whole(np.float64(cost).view(np.int64)) & ~LEG_BITS | leg)
        if least <= LEG_BITS:  # it is free. Stopping also keeps out slow vector gathers.
            break
        before = after
    leg = least & LEG_BITS
    return to_first[stops[leg]] + to_second[stops[leg + 1]] - legs[leg], leg


@kernel
def burden(
    data: SearchData,
    state: State,
    robot: int,
    place: int,
    cost: float,
    terms: tuple[float, float, float],
) -> float:
    """How much it counts that a stop adds `cost` to a route; infinite if it may not.

    The `terms` are the metres by which it may overshoot the budget, the price that it must then
    pay for each metre, and the route's fair cost, beyond which metres count several times.
    """
    overshoot, price, fair_cost = terms
    spent = state.costs[robot] + cost
    excess = spent - data.limits[robot]
    if excess > 0 and (excess > overshoot or data.values[place] < price * cost):
        return np.inf
    score = cost + UNFAIR_PENALTY * min(cost, max(0.0, spent - fair_cost))
    return score + OVERSHOOT_PENALTY * min(cost, max(0.0, excess))


@kernel
def untangle(
    data: SearchData, state: State, scratch: Scratch, robot: int, first: int, last: int
) -> None:
    """2-opt between two positions, tried on the legs that the accepted plan lacks."""
    stops, legs = state.stops[robot], state.legs[robot]
    for leg in range(first, last):
        a, b = stops[leg], stops[leg + 1]
        if scratch.following[a] == b or scratch.following[b] == a:
            continue
        from_a, from_b = data.outward[a], data.outward[b]
        least, chosen = legs[leg] * (1 - 1e-9), -1
        for other in range(first, last):
            at, after = np.uint64(other), np.uint64(other + 1)
            cost = from_a[stops[at]] + from_b[stops[after]] - legs[at]
            if cost < least and other != leg:
                least, chosen = cost, other
        if chosen >= 0:
            reverse(stops, min(leg, chosen) + 1, max(leg, chosen))
            measure(data, state, robot)


@kernel
def settle(data: SearchData, state: State, robot: int) -> None:
    """Measure a route afresh, and drop the stops that pay least per metre until it fits."""
    measure(data, state, robot)
    stops, legs = state.stops[robot], state.legs[robot]
    while state.costs[robot] > data.limits[robot] and state.sizes[robot]:
        most, chosen = -np.inf, 1  # a dump goes only when nothing else can
        for position in range(1, state.sizes[robot] + 1):
            before, place, after = stops[position - 1], stops[position], stops[position + 1]
            saving = legs[position - 1] + legs[position] - data.outward[before, after]
            saving = (saving + data.service[robot, place] + 1e-9) / data.values[place]
            if saving > most and data.values[place]:
                most, chosen = saving, position
        cut(data, state, robot, chosen, whole(1))
        if not state.costs[robot] > data.limits[robot]:  # or NaN, after a barred stop
            measure(data, state, robot)
    if not state.sizes[robot]:
        measure(data, state, robot)
