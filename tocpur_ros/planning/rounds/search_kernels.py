"""The inner loop of the search: ruin part of a plan, recreate it, and anneal.

Strings of neighbouring stops are removed as in Christiaens and Vanden Berghe's SISR. Places are
then inserted a little beyond the budget, and the stops that pay least per metre are dropped.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Floats, Integers

UNSERVED, PENDING = -1, -2
LEG_BITS = 2**13 - 1
IGNORED, OPEN, CHANGED = 0, 1, 2  # a route's part in one step

# Tuned together, on dense and sparse sites. Shares are of all steps.
FEWEST_STRINGS, MORE_STRINGS = 0.9, 2.5
STRING, LONG_STRING, LONG_STRING_SHARE = 10, 24, 0.06  # the most stops in one
SAME_ROUTE_SHARE = 0.1
MOST_NEWCOMERS = 22
NEIGHBOURHOOD, CLOSE = 230, 12  # places, by distance from the seed
OTHER_ROUTES = 1.4  # tried for insertions, besides those close to the seed
RARE_MOVE_SHARE = 0.09
OVERSHOOT_SHARE, MOST_OVERSHOOT, OVERSHOOT_PENALTY = 0.55, 20.0, 1.7  # in usual legs; per metre
UNFAIR_PENALTY, PIONEER_SHARE = 3.0, 0.3

_whole: Any = np.int64  # numba would compile a kernel again for each narrower type and constant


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

    stops: Integers  # for each robot: its start, its stops, its end
    legs: Floats  # the distance from each of those to the next
    sizes: Integers  # the number of stops
    loads: Floats
    values: Floats
    owners: Integers  # for each place, its robot


class Scratch(NamedTuple):
    """Working arrays, allocated once because kernels allocate nothing."""

    random: Integers  # the generator's state
    roles: Integers
    pending: Integers
    keys: Floats
    following: Integers  # for each stop of the accepted plan, the next


@kernel
def _random(scratch: Scratch) -> float:
    scratch.random[0] = scratch.random[0] * 6364136223846793005 + 1442695040888963407
    return ((scratch.random[0] >> 24 & 0xFFFFFFFFFF) + 0.5) / 2.0**40


@kernel
def _copy_route(source: State, target: State, robot: int) -> None:
    for position in range(1, target.sizes[robot] + 1):
        if target.owners[target.stops[robot, position]] == robot:
            target.owners[target.stops[robot, position]] = UNSERVED
    size = target.sizes[robot] = source.sizes[robot]
    for position in range(1, size + 1):
        target.owners[source.stops[robot, position]] = robot
    for position in range(size + 2):
        target.stops[robot, position] = source.stops[robot, position]
        target.legs[robot, position] = source.legs[robot, position]
    target.loads[robot], target.values[robot] = source.loads[robot], source.values[robot]


@kernel
def _measure(data: SearchData, state: State, robot: int) -> None:
    stops, size = state.stops[robot], state.sizes[robot]
    load = state.legs[robot, 0] = data.outward[stops[0], stops[1]]
    value = 0.0
    for position in range(1, size + 1):
        place = stops[position]
        leg = state.legs[robot, position] = data.outward[place, stops[position + 1]]
        load += leg + data.service[robot, place]
        value += data.values[place]
    state.loads[robot], state.values[robot] = load, value


@kernel
def _position(state: State, robot: int, place: int) -> int:
    position = 1
    while state.stops[robot, position] != place:
        position += 1
    return position


@kernel
def _cut(data: SearchData, state: State, robot: int, first: int, count: int) -> None:
    stops, legs = state.stops[robot], state.legs[robot]
    load = state.loads[robot] - legs[first - 1]
    for position in range(first, first + count):
        place = stops[position]
        state.owners[place] = UNSERVED
        load -= legs[position] + data.service[robot, place]
    legs[first - 1] = data.outward[stops[first - 1], stops[first + count]]
    state.loads[robot] = load + legs[first - 1]
    state.sizes[robot] -= count
    for position in range(first, state.sizes[robot] + 2):
        to, source = np.uint64(position), np.uint64(position + count)
        stops[to], legs[to] = stops[source], legs[source]


@kernel
def _ruin(data: SearchData, state: State, scratch: Scratch, seed: int, count: int) -> int:
    """Near the seed, cut strings of stops and gather unserved places. Returns how many wait."""
    strings = int(FEWEST_STRINGS + _random(scratch) * MORE_STRINGS)
    newcomers = 1 + int(_random(scratch) * MOST_NEWCOMERS)
    longest = LONG_STRING if _random(scratch) < LONG_STRING_SHARE else STRING
    cut_from = -1
    for rank in range(min(len(data.values), NEIGHBOURHOOD)):
        place = data.nearest[seed, rank]
        if place < 0 or strings + newcomers == 0:
            break
        robot = state.owners[place]
        if robot == UNSERVED and newcomers and data.values[place]:
            state.owners[place], scratch.pending[count] = PENDING, place
            count += 1
            newcomers -= 1
        elif robot >= 0 and strings and (robot != cut_from or _random(scratch) < SAME_ROUTE_SHARE):
            size = state.sizes[robot]
            length = 1 + int(_random(scratch) * min(size, longest))
            first = _position(state, robot, _whole(place)) - int(_random(scratch) * length)
            first = max(1, min(first, size - length + 1))
            for offset in range(length):
                scratch.pending[count + offset] = state.stops[robot, first + offset]
            _cut(data, state, robot, first, length)
            for offset in range(length):
                state.owners[scratch.pending[count + offset]] = PENDING
            count += length
            strings -= 1
            scratch.roles[robot], cut_from = CHANGED, robot
        elif robot >= 0 and rank < CLOSE:
            scratch.roles[robot] = max(scratch.roles[robot], OPEN)
    return count


@kernel
def _swap_tails(data: SearchData, state: State, scratch: Scratch, seed: int) -> None:
    """Where another route comes near the seed's, each continues as the other did."""
    one, other, place = state.owners[seed], -1, seed
    for rank in range(min(len(data.values), 3 * CLOSE)):
        place = _whole(data.nearest[seed, rank])
        if place < 0:
            return
        if state.owners[place] >= 0 and state.owners[place] != one:
            other = state.owners[place]
            break
    if one < 0 or other < 0:
        return
    ours, theirs = state.stops[one], state.stops[other]
    our_end, their_end = ours[state.sizes[one] + 1], theirs[state.sizes[other] + 1]
    if data.two_way and _random(scratch) < 0.5 and theirs[0] == their_end:
        _reverse(theirs, _whole(1), state.sizes[other])
    our_cut, their_cut = _position(state, one, seed) + 1, _position(state, other, place)
    our_tail, their_tail = state.sizes[one] + 1 - our_cut, state.sizes[other] + 1 - their_cut
    for offset in range(our_tail):
        scratch.pending[offset] = ours[our_cut + offset]
    for offset in range(their_tail):
        ours[our_cut + offset] = theirs[their_cut + offset]
        state.owners[ours[our_cut + offset]] = one
    for offset in range(our_tail):
        theirs[their_cut + offset] = scratch.pending[offset]
        state.owners[scratch.pending[offset]] = other
    state.sizes[one], state.sizes[other] = our_cut + their_tail - 1, their_cut + our_tail - 1
    ours[our_cut + their_tail], theirs[their_cut + our_tail] = our_end, their_end
    for robot in (one, other):
        scratch.roles[robot] = CHANGED
        _measure(data, state, robot)
        if state.loads[robot] == np.inf:  # it has taken over stops that it is barred from
            settle(data, state, robot)


@kernel
def _reverse(stops: Integers, first: int, last: int) -> None:
    while first < last:
        stops[first], stops[last] = stops[last], stops[first]
        first, last = first + 1, last - 1


@kernel
def _order(
    data: SearchData, accepted: State, scratch: Scratch, seed: int, count: int, bias: float
) -> None:
    """Sort the waiting places roughly by value; now and then nearest or furthest first.

    `bias` favours those that were served.
    """
    rule = _random(scratch)
    for number in range(count):
        place = scratch.pending[number]
        key = _random(scratch) + 0.2
        if rule < 0.78:
            key *= data.values[place]
        elif rule < 0.85:
            key = (1 + key) / (data.outward[seed, place] + 1e-9)
        elif rule < 0.95:
            key = (1 + key) * min(data.outward[seed, place] + 1e-9, 1e9)
        if accepted.owners[place] >= 0:
            key *= bias
        at = number
        while at and scratch.keys[at - 1] < key:
            scratch.keys[at], scratch.pending[at] = scratch.keys[at - 1], scratch.pending[at - 1]
            at -= 1
        scratch.keys[at], scratch.pending[at] = key, place


@kernel
def _cheapest_leg(
    stops: Integers, legs: Floats, size: int, to_first: Floats, to_second: Floats
) -> tuple[float, int]:
    """The leg that is cheapest to replace with one from each of its ends, and what that adds.

    Most time is spent here. The leg's number rides in the low bits of its cost, which leaves a
    minimum of integers with no branch to mispredict.
    """
    least, before = _whole(2**63 - 1), stops[0]
    for leg in range(size + 1):
        after = stops[np.uint64(leg + 1)]
        cost = abs(to_first[before] + to_second[after] - legs[np.uint64(leg)])
        least = min(least, _whole(np.float64(cost).view(np.int64)) & ~LEG_BITS | leg)
        if least <= LEG_BITS:  # it is free. Stopping also keeps out slow vector gathers.
            break
        before = after
    leg = least & LEG_BITS
    return to_first[stops[leg]] + to_second[stops[leg + 1]] - legs[leg], leg


@kernel
def insert(
    data: SearchData,
    state: State,
    scratch: Scratch,
    places: Integers,
    overshoot: float,
    price: float,
    fair_load: float,
    pioneer: int,
) -> None:
    """Put each place where it costs least, if it pays `price` a metre or fits the budget.

    Metres beyond `fair_load` count several times. If it can, the `pioneer` robot takes the first
    place at any cost, which is how an idle robot ever gets work.
    """
    for place in places:
        to_place, from_place = data.inward[place], data.outward[place]
        least, chosen, chosen_at, chosen_cost = np.inf, -1, 0, 0.0
        for robot in range(len(state.sizes)):
            if scratch.roles[robot] == IGNORED:
                continue
            stops, legs, size = state.stops[robot], state.legs[robot], state.sizes[robot]
            cost, at = _cheapest_leg(stops, legs, size, to_place, from_place)
            cost += data.service[robot, place]
            load = state.loads[robot] + cost
            excess = load - data.limits[robot]
            if excess > 0 and (excess > overshoot or data.values[place] < price * cost):
                continue
            score = cost + UNFAIR_PENALTY * min(cost, max(0.0, load - fair_load))
            score += OVERSHOOT_PENALTY * min(cost, max(0.0, excess))
            if robot == pioneer:
                score = -1.0
            if score < least:
                least, chosen, chosen_at, chosen_cost = score, robot, at, cost
        state.owners[place], pioneer = chosen, -1
        if chosen >= 0:
            stops, legs = state.stops[chosen], state.legs[chosen]
            for position in range(state.sizes[chosen] + 1, chosen_at, -1):
                to, source = np.uint64(position + 1), np.uint64(position)
                stops[to], legs[to] = stops[source], legs[source]
            stops[chosen_at + 1] = place
            legs[chosen_at] = to_place[stops[chosen_at]]
            legs[chosen_at + 1] = from_place[stops[chosen_at + 2]]
            state.sizes[chosen] += 1
            state.loads[chosen] += chosen_cost
            scratch.roles[chosen] = CHANGED


@kernel
def _untangle(data: SearchData, state: State, scratch: Scratch, robot: int) -> None:
    """2-opt, tried on the legs that the accepted plan lacks."""
    stops, legs, size = state.stops[robot], state.legs[robot], state.sizes[robot]
    for leg in range(size + 1):
        a, b = stops[leg], stops[leg + 1]
        if scratch.following[a] == b or scratch.following[b] == a:
            continue
        from_a, from_b = data.outward[a], data.outward[b]
        least, chosen = legs[leg] * (1 - 1e-9), -1
        for other in range(size + 1):
            cost = from_a[stops[other]] + from_b[stops[other + 1]] - legs[other]
            if cost < least and other != leg:
                least, chosen = cost, other
        if chosen >= 0:
            _reverse(stops, min(leg, chosen) + 1, max(leg, chosen))
            _measure(data, state, robot)


@kernel
def settle(data: SearchData, state: State, robot: int) -> None:
    """Measure a route afresh, and drop the stops that pay least per metre until it fits."""
    _measure(data, state, robot)
    stops, legs = state.stops[robot], state.legs[robot]
    while state.loads[robot] > data.limits[robot] and state.sizes[robot]:
        most, chosen = -np.inf, 1
        for position in range(1, state.sizes[robot] + 1):
            before, place, after = stops[position - 1], stops[position], stops[position + 1]
            saving = legs[position - 1] + legs[position] - data.outward[before, after]
            saving = (saving + data.service[robot, place] + 1e-9) / data.values[place]
            if saving > most:
                most, chosen = saving, position
        _cut(data, state, robot, chosen, _whole(1))
        if not state.loads[robot] > data.limits[robot]:  # or NaN, after a barred stop
            _measure(data, state, robot)
    if not state.sizes[robot]:
        _measure(data, state, robot)


@kernel
def _totals(state: State) -> tuple[float, float, float]:
    value, longest, total = 0.0, 0.0, 0.0
    for robot in range(len(state.sizes)):
        value += state.values[robot]
        longest = max(longest, state.loads[robot])
        total += state.loads[robot]
    return value, longest, total


@kernel
def anneal(
    data: SearchData,
    trial: State,
    accepted: State,
    best: State,
    scratch: Scratch,
    steps: int,
    temperature: float,
    price: float,
    leg: float,
    sharing: bool,
) -> None:
    """Take steps from `accepted`, which `trial` equals before and after.

    A metre is worth `price`, and `leg` is the usual way between stops. With `sharing`, value may
    not fall, and what is annealed is the longest route, with the temperature in metres.
    """
    robots = len(trial.sizes)
    value, longest, total = _totals(accepted)
    best_value, best_longest, best_total = _totals(best)
    for _ in range(steps):
        for robot in range(robots):
            scratch.roles[robot] = OPEN if _random(scratch) * robots < OTHER_ROUTES else IGNORED
        seed = data.targets[int(_random(scratch) * len(data.targets))]
        if _random(scratch) < RARE_MOVE_SHARE:
            _swap_tails(data, trial, scratch, seed)
        count = _ruin(data, trial, scratch, seed, _whole(0))
        if _random(scratch) < RARE_MOVE_SHARE:
            second = data.targets[int(_random(scratch) * len(data.targets))]
            count = _ruin(data, trial, scratch, second, count)
        overshoot, fair_load, bias, pioneer = 0.0, np.inf, 1.0, -1
        if sharing:
            fair_load, bias = longest * (1 - 0.3 * _random(scratch) ** 2), 1e9
            if _random(scratch) < PIONEER_SHARE:
                pioneer = int(_random(scratch) * robots)
                scratch.roles[pioneer] = max(scratch.roles[pioneer], OPEN)
        elif _random(scratch) < OVERSHOOT_SHARE:
            overshoot = leg * MOST_OVERSHOOT * _random(scratch) ** 2
        if not sharing and _random(scratch) < RARE_MOVE_SHARE:
            bias = 1e-3  # newcomers first
        _order(data, accepted, scratch, seed, count, bias)
        asked = price * 2 * _random(scratch)
        waiting = scratch.pending[:count]
        insert(data, trial, scratch, waiting, overshoot, asked, fair_load, pioneer)
        for robot in range(robots):
            if scratch.roles[robot] == CHANGED:
                if data.two_way:
                    _untangle(data, trial, scratch, robot)
                settle(data, trial, robot)

        new_value, new_longest, new_total = _totals(trial)
        if not sharing:
            gain = new_value - value - price * (new_total - total)
        elif new_value == value:
            gain = longest - new_longest + (total - new_total) * 0.3 / robots
        else:
            gain = np.inf if new_value > value else -np.inf
        keep = gain >= temperature * math.log(_random(scratch))
        for robot in range(robots):
            if scratch.roles[robot] == CHANGED and keep:
                _copy_route(trial, accepted, robot)
                for position in range(1, trial.sizes[robot] + 1):
                    following = trial.stops[robot, position + 1]
                    scratch.following[trial.stops[robot, position]] = following

        noise = 1e-9 * best_longest
        shorter = new_total < best_total - noise
        if sharing and abs(new_longest - best_longest) > noise:
            shorter = new_longest < best_longest
        if new_value > best_value or (new_value == best_value and shorter):
            best_value, best_longest, best_total = new_value, new_longest, new_total
            for robot in range(robots):
                _copy_route(trial, best, robot)
        if keep:
            value, longest, total = new_value, new_longest, new_total
        else:
            for robot in range(robots):
                if scratch.roles[robot] == CHANGED:
                    _copy_route(accepted, trial, robot)
