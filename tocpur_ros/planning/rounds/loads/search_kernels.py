"""The search's steps for routes with loads. Dumps are stops of no value, which end the hauls.

Places are inserted a little beyond the capacity. A haul that is then too heavy drops the stops that
pay least for their load, or the route's unloadings are placed anew.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Floats, Integers
from tocpur_ros.planning.rounds.instance import LoadTable
from tocpur_ros.planning.rounds.loads.unloading import NONE, Splitting, split
from tocpur_ros.planning.rounds.route_kernels import (
    CHANGED,
    IGNORED,
    Scratch,
    SearchData,
    State,
    burden,
    cheapest_leg,
    cut,
    measure,
    put,
    settle,
    untangle,
    whole,
)

SPILL_PENALTY = 1.0  # in usual legs, for a usual load


class HaulData(NamedTuple):
    """The loads, and working arrays for each robot's hauls."""

    loads: LoadTable
    usual: float  # load of a place
    hauls: Integers  # how many
    ends: Integers  # the position of the dump or the end
    rooms: Floats
    splitting: Splitting

    @classmethod
    def of(cls, loads: LoadTable, robots: list[int], targets: Integers, width: int) -> HaulData:
        own = loads._replace(capacities=loads.capacities[robots], rooms=loads.rooms[robots])
        usual, shape = float(loads.amounts[targets].mean()) or 1.0, (len(robots), width)
        hauls, ends = np.empty(len(robots), int), np.empty(shape, int)
        return cls(own, usual, hauls, ends, np.empty(shape), Splitting.of(width))


@kernel
def keep_dump(data: SearchData, state: State, robot: int, leg: int, removed: Integers) -> None:
    """If a dump was among the stops `removed` from a leg, put it back."""
    for place in removed:
        if not data.values[place]:
            put(data, state, robot, leg, whole(place))
            measure(data, state, robot)
            return


@kernel
def _find_hauls(data: SearchData, cargo: HaulData, state: State, robot: int) -> None:
    haul, room, size = 0, cargo.loads.rooms[robot], state.sizes[robot]
    for position in range(1, size + 2):
        place = state.stops[robot, position]
        if position <= size and data.values[place]:
            room -= cargo.loads.amounts[place]
        else:
            cargo.ends[robot, haul], cargo.rooms[robot, haul] = position, room
            haul, room = haul + 1, cargo.loads.capacities[robot]
    cargo.hauls[robot] = haul


@kernel
def _new_haul(
    data: SearchData, cargo: HaulData, state: State, robot: int, place: int
) -> tuple[float, int, int]:
    """The least cost of a haul for this place alone, with the leg that it goes in and its dump.

    It unloads before the place, and goes just before an unloading or the end.
    """
    stops, least, chosen_at, chosen = state.stops[robot], np.inf, 0, NONE
    for haul in range(cargo.hauls[robot]):
        leg = cargo.ends[robot, haul] - 1
        onward = data.outward[place, stops[leg + 1]] - state.legs[robot, leg]
        for dump in cargo.loads.dumps:
            cost = data.inward[dump, stops[leg]] + data.service[robot, dump]
            cost += data.outward[dump, place] + onward
            if cost < least:
                least, chosen_at, chosen = cost, leg, dump
    return least, chosen_at, chosen


@kernel
def insert_loaded(
    data: SearchData,
    cargo: HaulData,
    state: State,
    scratch: Scratch,
    places: Integers,
    terms: tuple[float, float, float],
    pioneer: int,
    spill: float,
    usual_leg: float,
) -> None:
    """As `insert`, into a haul that it overloads by at most `spill`, or into a new one."""
    for robot in range(len(state.sizes)):
        if scratch.roles[robot] != IGNORED:
            _find_hauls(data, cargo, state, robot)
    for place in places:
        if not data.values[place]:
            continue
        to_place, from_place = data.inward[place], data.outward[place]
        amount = cargo.loads.amounts[place]
        least, chosen, chosen_at, chosen_cost, chosen_dump = np.inf, -1, 0, 0.0, NONE
        for robot in range(len(state.sizes)):
            if scratch.roles[robot] == IGNORED:
                continue
            last, is_full = 0, False
            for haul in range(cargo.hauls[robot] + 1):
                if haul < cargo.hauls[robot]:
                    first, last = last, cargo.ends[robot, haul]
                    over, dump = amount - cargo.rooms[robot, haul], NONE
                    is_full |= over > 0
                    if over > spill:
                        continue
                    stops, legs = state.stops[robot, first:], state.legs[robot, first:]
                    cost, at = cheapest_leg(stops, legs, last - first - 1, to_place, from_place)
                    at += first
                elif is_full:
                    over, (cost, at, dump) = 0.0, _new_haul(data, cargo, state, robot, place)
                else:
                    break
                cost += data.service[robot, place]
                score = burden(data, state, robot, place, cost, terms)
                score += SPILL_PENALTY * usual_leg * min(amount, max(0.0, over)) / cargo.usual
                if robot == pioneer and score < np.inf:
                    score = -1 / (1 + abs(score))
                if score < least:
                    least, chosen, chosen_at = score, robot, at
                    chosen_cost, chosen_dump = cost, dump
        state.owners[place], pioneer = chosen, -1
        if chosen < 0:
            continue
        put(data, state, chosen, chosen_at, whole(place))
        state.costs[chosen] += chosen_cost
        scratch.roles[chosen] = CHANGED
        if chosen_dump != NONE:
            put(data, state, chosen, chosen_at, chosen_dump)
            _find_hauls(data, cargo, state, chosen)
            continue
        for haul in range(cargo.hauls[chosen]):
            if cargo.ends[chosen, haul] > chosen_at:
                cargo.ends[chosen, haul] += 1
                cargo.rooms[chosen, haul] -= amount
                amount = 0.0


@kernel
def untangle_hauls(data: SearchData, state: State, scratch: Scratch, robot: int) -> None:
    first, size = whole(0), state.sizes[robot]
    for position in range(1, size + 2):
        if position > size or not data.values[state.stops[robot, position]]:
            untangle(data, state, scratch, robot, first, position)
            first = position


@kernel
def _trim(data: SearchData, cargo: HaulData, state: State, robot: int, price: float) -> None:
    """Drop the stops that pay least for their load, until every haul fits."""
    _find_hauls(data, cargo, state, robot)
    stops, legs, amounts = state.stops[robot], state.legs[robot], cargo.loads.amounts
    for haul in range(cargo.hauls[robot] - 1, -1, -1):  # so that cuts move no haul still to come
        first, last = cargo.ends[robot, haul - 1] if haul else 0, cargo.ends[robot, haul]
        over = -cargo.rooms[robot, haul]
        while over > 0:
            least, chosen = np.inf, 0
            for position in range(first + 1, last):
                before, place, after = stops[position - 1], stops[position], stops[position + 1]
                if amounts[place]:
                    saving = legs[position - 1] + legs[position] - data.outward[before, after]
                    loss = data.values[place] - price * (saving + data.service[robot, place])
                    loss /= min(amounts[place], over)
                    if loss < least or not chosen:
                        least, chosen = loss, position
            if not chosen:
                break
            over, last = over - amounts[stops[chosen]], last - 1
            cut(data, state, robot, chosen, whole(1))


@kernel
def _place_dumps(data: SearchData, cargo: HaulData, state: State, robot: int) -> bool:
    """Give the route its best unloadings. False if none will do, and then nothing changes."""
    stops, work, size, count = state.stops[robot], cargo.splitting, state.sizes[robot], whole(0)
    work.stops[0] = stops[0]
    for position in range(1, size + 1):
        if data.values[stops[position]]:
            count += 1
            work.stops[count] = stops[position]
    work.stops[count + 1] = stops[size + 1]
    if not split(data.outward, data.inward, data.service[robot], cargo.loads, robot, work, count):
        return False
    size = 0
    for leg in range(count + 1):
        if work.dumps[leg] != NONE:
            size += 1
            stops[size] = work.dumps[leg]
        size += 1
        stops[size] = work.stops[leg + 1]
    state.sizes[robot] = size - 1
    return True


@kernel
def settle_loaded(
    data: SearchData, cargo: HaulData, state: State, robot: int, price: float, trims: bool
) -> None:
    """Make a route fit its capacity and its budget. With `trims` it gains no unloading for that."""
    has_dumps = len(cargo.loads.dumps) > 0
    if trims or not (has_dumps and _place_dumps(data, cargo, state, robot)):
        _trim(data, cargo, state, robot, price)
        if has_dumps:
            _place_dumps(data, cargo, state, robot)
    size = state.sizes[robot]
    settle(data, state, robot)
    if state.sizes[robot] < size and has_dumps:
        _trim(data, cargo, state, robot, price)  # in case a dump went
        _place_dumps(data, cargo, state, robot)
        measure(data, state, robot)
