"""The inner loop of the search: ruin part of a plan, recreate it, and anneal.

Strings of neighbouring stops are removed as in Christiaens and Vanden Berghe's SISR. Places are
then inserted a little beyond the budget, and the stops that pay least per metre are dropped.
Where `cargo` is None, numba leaves out all that concerns loads.
"""

from __future__ import annotations

import math

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Integers
from tocpur_ros.planning.rounds.loads.search_kernels import (
    HaulData,
    insert_loaded,
    keep_dump,
    settle_loaded,
    untangle_hauls,
)
from tocpur_ros.planning.rounds.route_kernels import (
    CHANGED,
    IGNORED,
    OPEN,
    PENDING,
    UNSERVED,
    Scratch,
    SearchData,
    State,
    burden,
    cheapest_leg,
    copy_route,
    cut,
    measure,
    position_of,
    put,
    reverse,
    settle,
    uniform,
    untangle,
    whole,
)

# Tuned together, on dense and sparse sites. Shares are of all steps.
FEWEST_STRINGS, MORE_STRINGS = 0.9, 2.5
STRING, LONG_STRING, LONG_STRING_SHARE = 10, 24, 0.06  # the most stops in one
SAME_ROUTE_SHARE = 0.1
MOST_NEWCOMERS = 22
NEIGHBOURHOOD, CLOSE = 230, 12  # places, by distance from the seed
OTHER_ROUTES = 1.4  # tried for insertions, besides those close to the seed
RARE_MOVE_SHARE = 0.09
OVERSHOOT_SHARE, MOST_OVERSHOOT = 0.55, 20.0  # in usual legs
PIONEER_SHARE = 0.3
SPILL_SHARE, MOST_SPILL = 0.5, 5.0  # beyond a capacity, in usual loads
TRIM_SHARE = 0.5


@kernel
def _ruin(
    data: SearchData, cargo: HaulData | None, state: State, scratch: Scratch, seed: int, count: int
) -> int:
    """Near the seed, cut strings of stops and gather unserved places. Returns how many wait."""
    strings = int(FEWEST_STRINGS + uniform(scratch) * MORE_STRINGS)
    newcomers = 1 + int(uniform(scratch) * MOST_NEWCOMERS)
    longest = LONG_STRING if uniform(scratch) < LONG_STRING_SHARE else STRING
    cut_from = -1
    for rank in range(min(len(data.values), NEIGHBOURHOOD)):
        place = data.nearest[seed, rank]
        if place < 0 or strings + newcomers == 0:
            break
        if not data.values[place]:
            continue
        robot = state.owners[place]
        if robot == UNSERVED and newcomers:
            state.owners[place], scratch.pending[count] = PENDING, place
            count += 1
            newcomers -= 1
        elif robot >= 0 and strings and (robot != cut_from or uniform(scratch) < SAME_ROUTE_SHARE):
            size = state.sizes[robot]
            length = 1 + int(uniform(scratch) * min(size, longest))
            first = position_of(state, robot, whole(place)) - int(uniform(scratch) * length)
            first = max(1, min(first, size - length + 1))
            for offset in range(length):
                scratch.pending[count + offset] = state.stops[robot, first + offset]
            cut(data, state, robot, first, length)
            for offset in range(length):
                state.owners[scratch.pending[count + offset]] = PENDING
            if cargo is not None:
                keep_dump(data, state, robot, first - 1, scratch.pending[count : count + length])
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
        place = whole(data.nearest[seed, rank])
        if place < 0:
            return
        if state.owners[place] >= 0 and state.owners[place] != one and data.values[place]:
            other = state.owners[place]
            break
    if one < 0 or other < 0:
        return
    ours, theirs = state.stops[one], state.stops[other]
    our_end, their_end = ours[state.sizes[one] + 1], theirs[state.sizes[other] + 1]
    if data.two_way and uniform(scratch) < 0.5 and theirs[0] == their_end:
        reverse(theirs, whole(1), state.sizes[other])
    our_cut, their_cut = position_of(state, one, seed) + 1, position_of(state, other, place)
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
        measure(data, state, robot)
        if state.costs[robot] == np.inf:  # it has taken over stops that it is barred from
            settle(data, state, robot)


@kernel
def _order(
    data: SearchData, accepted: State, scratch: Scratch, seed: int, count: int, bias: float
) -> None:
    """Sort the waiting places roughly by value; now and then nearest or furthest first.

    `bias` favours those that were served.
    """
    rule = uniform(scratch)
    for number in range(count):
        place = scratch.pending[number]
        key = uniform(scratch) + 0.2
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
def insert(
    data: SearchData,
    state: State,
    scratch: Scratch,
    places: Integers,
    terms: tuple[float, float, float],
    pioneer: int,
) -> None:
    """Put each place where it is the least `burden`, on those `terms`.

    If it can, the `pioneer` robot takes the first place at any cost, which is how an idle robot
    ever gets work.
    """
    for place in places:
        to_place, from_place = data.inward[place], data.outward[place]
        least, chosen, chosen_at, chosen_cost = np.inf, -1, 0, 0.0
        for robot in range(len(state.sizes)):
            if scratch.roles[robot] == IGNORED:
                continue
            stops, legs, size = state.stops[robot], state.legs[robot], state.sizes[robot]
            cost, at = cheapest_leg(stops, legs, size, to_place, from_place)
            cost += data.service[robot, place]
            score = burden(data, state, robot, place, cost, terms)
            if robot == pioneer and score < np.inf:
                score = -1.0
            if score < least:
                least, chosen, chosen_at, chosen_cost = score, robot, at, cost
        state.owners[place], pioneer = chosen, -1
        if chosen >= 0:
            put(data, state, chosen, chosen_at, whole(place))
            state.costs[chosen] += chosen_cost
            scratch.roles[chosen] = CHANGED


@kernel
def _recreate(
    data: SearchData,
    cargo: HaulData | None,
    state: State,
    scratch: Scratch,
    places: Integers,
    terms: tuple[float, float, float],
    pioneer: int,
    leg: float,
) -> None:
    """Insert the places, and make the routes that have changed short and valid."""
    if cargo is None:
        insert(data, state, scratch, places, terms, pioneer)
        for robot in range(len(state.sizes)):
            if scratch.roles[robot] == CHANGED:
                if data.two_way:
                    untangle(data, state, scratch, robot, whole(0), state.sizes[robot] + 1)
                settle(data, state, robot)
    else:
        spill = MOST_SPILL * cargo.usual * max(0.0, 1 - uniform(scratch) / SPILL_SHARE)
        insert_loaded(data, cargo, state, scratch, places, terms, pioneer, spill, leg)
        for robot in range(len(state.sizes)):
            if scratch.roles[robot] == CHANGED:
                if data.two_way:
                    untangle_hauls(data, state, scratch, robot)
                settle_loaded(data, cargo, state, robot, terms[1], uniform(scratch) < TRIM_SHARE)


@kernel
def _totals(state: State) -> tuple[float, float, float]:
    value, longest, total = 0.0, 0.0, 0.0
    for robot in range(len(state.sizes)):
        value += state.values[robot]
        longest = max(longest, state.costs[robot])
        total += state.costs[robot]
    return value, longest, total


@kernel
def anneal(
    data: SearchData,
    cargo: HaulData | None,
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
            scratch.roles[robot] = OPEN if uniform(scratch) * robots < OTHER_ROUTES else IGNORED
        seed = data.targets[int(uniform(scratch) * len(data.targets))]
        if uniform(scratch) < RARE_MOVE_SHARE:
            _swap_tails(data, trial, scratch, seed)
        count = _ruin(data, cargo, trial, scratch, seed, whole(0))
        if uniform(scratch) < RARE_MOVE_SHARE:
            second = data.targets[int(uniform(scratch) * len(data.targets))]
            count = _ruin(data, cargo, trial, scratch, second, count)
        overshoot, fair_cost, bias, pioneer = 0.0, np.inf, 1.0, -1
        if sharing:
            fair_cost, bias = longest * (1 - 0.3 * uniform(scratch) ** 2), 1e9
            if uniform(scratch) < PIONEER_SHARE:
                pioneer = int(uniform(scratch) * robots)
                scratch.roles[pioneer] = max(scratch.roles[pioneer], OPEN)
        elif uniform(scratch) < OVERSHOOT_SHARE:
            overshoot = leg * MOST_OVERSHOOT * uniform(scratch) ** 2
        if not sharing and uniform(scratch) < RARE_MOVE_SHARE:
            bias = 1e-3  # newcomers first
        _order(data, accepted, scratch, seed, count, bias)
        terms = overshoot, price * 2 * uniform(scratch), fair_cost
        _recreate(data, cargo, trial, scratch, scratch.pending[:count], terms, pioneer, leg)

        new_value, new_longest, new_total = _totals(trial)
        if not sharing:
            gain = new_value - value - price * (new_total - total)
        elif new_value == value:
            gain = longest - new_longest + (total - new_total) * 0.3 / robots
        else:
            gain = np.inf if new_value > value else -np.inf
        keep = gain >= temperature * math.log(uniform(scratch))
        for robot in range(robots):
            if scratch.roles[robot] == CHANGED and keep:
                copy_route(trial, accepted, robot)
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
                copy_route(trial, best, robot)
        if keep:
            value, longest, total = new_value, new_longest, new_total
        else:
            for robot in range(robots):
                if scratch.roles[robot] == CHANGED:
                    copy_route(accepted, trial, robot)
