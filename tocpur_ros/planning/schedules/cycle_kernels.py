"""Anneals which known route each robot drives in each round of a cycle."""

from __future__ import annotations

import math
from typing import NamedTuple

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Floats, Integers

NEW_ROUTE, SWAP_ROUTES = 0.6, 0.85  # cumulative odds of the moves; the third swaps two rounds


class Costs(NamedTuple):
    """For each place: its rate, its longest gap, and the penalties for falling short."""

    rates: Floats
    gaps: Integers
    late: Floats  # for each round past the gap
    unserved: Floats


class Cycle(NamedTuple):
    """Both have a row for each round."""

    routes: Integers  # a column for each robot
    visits: Integers  # a column for each place: how many of the round's routes serve it


class Choices(NamedTuple):
    """The routes to draw from."""

    stops: Integers  # of all routes, in a row
    firsts: Integers  # where each route begins among them
    kind_of_robot: Integers
    offered: Integers  # a row of routes for each kind


@kernel
def _gap_cost(costs: Costs, place: int, gap: int) -> float:
    overrun = max(0, gap - costs.gaps[place])
    return costs.rates[place] * gap * (gap - 1) / 2 + costs.late[place] * overrun


@kernel
def saving(costs: Costs, visits: Integers, round: int, place: int) -> float:
    """What serving the place in this round saves over the whole cycle, given the other rounds."""
    length, since, until = len(visits), 1, 1
    while since < length and not visits[round - since, place]:
        since += 1
    if since == length:
        return costs.unserved[place]
    while not visits[round + until - length, place]:
        until += 1
    apart = _gap_cost(costs, place, since) + _gap_cost(costs, place, until)
    return _gap_cost(costs, place, since + until) - apart


@kernel
def assign(
    costs: Costs, choices: Choices, cycle: Cycle, round: int, robot: int, route: int
) -> float:
    """Give the robot this route in this round, and return the change in cost."""
    visits, old, change = cycle.visits, cycle.routes[round, robot], 0.0
    for index in range(choices.firsts[route], choices.firsts[route + 1]):
        place = choices.stops[index]
        if not visits[round, place]:
            change -= saving(costs, visits, round, place)
        visits[round, place] += 1
    for index in range(choices.firsts[old], choices.firsts[old + 1]):
        place = choices.stops[index]
        visits[round, place] -= 1
        if not visits[round, place]:
            change += saving(costs, visits, round, place)
    cycle.routes[round, robot] = route
    return change


@kernel
def _swap(
    costs: Costs, choices: Choices, cycle: Cycle, round: int, robot: int, then: int, other: int
) -> float:
    first, second = cycle.routes[round, robot], cycle.routes[then, other]
    change = assign(costs, choices, cycle, round, robot, second)
    return change + assign(costs, choices, cycle, then, other, first)


@kernel
def anneal(costs: Costs, choices: Choices, cycle: Cycle, draws: Floats, temperature: float) -> None:
    """Try a move for each row of `draws`, which are six uniform random numbers."""
    length, robots = cycle.routes.shape
    for step in range(len(draws)):
        round, robot = int(draws[step, 0] * length), int(draws[step, 1] * robots)
        then, other = int(draws[step, 2] * length), int(draws[step, 3] * robots)
        move, allowed = draws[step, 4], -temperature * math.log(1 - draws[step, 5])
        kind = choices.kind_of_robot[robot]
        if move < NEW_ROUTE:
            old = cycle.routes[round, robot]
            route = choices.offered[kind, int(draws[step, 2] * choices.offered.shape[1])]
            if assign(costs, choices, cycle, round, robot, route) > allowed:
                assign(costs, choices, cycle, round, robot, old)
        elif move < SWAP_ROUTES:
            other = other if choices.kind_of_robot[other] == kind else robot
            if _swap(costs, choices, cycle, round, robot, then, other) > allowed:
                _swap(costs, choices, cycle, round, robot, then, other)
        else:
            for _ in range(2):  # a second swap undoes the first
                change = 0.0
                for each in range(robots):
                    change += _swap(costs, choices, cycle, round, each, then, each)
                if change <= allowed:
                    break


@kernel
def savings(costs: Costs, cycle: Cycle, round: int, out: Floats) -> None:
    """What one more route in this round would save at each place."""
    for place in range(len(out)):
        is_served = cycle.visits[round, place]
        out[place] = 0.0 if is_served else saving(costs, cycle.visits, round, place)


@kernel
def total(costs: Costs, visits: Integers) -> float:
    """The cost of the whole cycle, with its penalties."""
    length, cost = len(visits), 0.0
    for place in range(visits.shape[1]):
        first = last = -1
        for round in range(length):
            if visits[round, place]:
                cost += _gap_cost(costs, place, round - last) if last >= 0 else 0.0
                first, last = round if first < 0 else first, round
        cost += _gap_cost(costs, place, length - last + first)
        cost += costs.unserved[place] if first < 0 else 0.0
    return cost
