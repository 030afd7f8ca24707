"""Anneals which known route each robot drives in each of some rounds."""

from __future__ import annotations

import math
from typing import NamedTuple

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Floats, Integers

# The cumulative odds of the moves. The last reverses a stretch of rounds.
NEW_ROUTE, SWAP_ROUTES, SWAP_ROUNDS = 0.6, 0.87, 0.96


class Costs(NamedTuple):
    """For each place: its rate, its longest gap, and the penalties for falling short."""

    rates: Floats
    gaps: Integers
    late: Floats  # for each round past the gap
    unserved: Floats
    # These are empty for a cycle. Else the rounds do not repeat, but follow on from a past.
    waited: Integers  # the rounds since the last service, in the first round
    weights: Floats  # of the backlog in all rounds before each; one more than there are rounds


class Rota(NamedTuple):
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
def _saving_ahead(costs: Costs, visits: Integers, round: int, place: int) -> float:
    last, following = round - 1, round + 1
    while last >= 0 and not visits[last, place]:
        last -= 1
    while following < len(visits) and not visits[following, place]:
        following += 1
    since = round - (last if last >= 0 else -costs.waited[place])
    return costs.rates[place] * since * (costs.weights[following] - costs.weights[round])


@kernel
def saving(costs: Costs, visits: Integers, round: int, place: int) -> float:
    """What serving the place in this round saves in all, given the other rounds."""
    if len(costs.waited):
        return _saving_ahead(costs, visits, round, place)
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
def assign(costs: Costs, choices: Choices, rota: Rota, round: int, robot: int, route: int) -> float:
    """Give the robot this route in this round, and return the change in cost."""
    visits, old, change = rota.visits, rota.routes[round, robot], 0.0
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
    rota.routes[round, robot] = route
    return change


@kernel
def _swap(
    costs: Costs, choices: Choices, rota: Rota, round: int, robot: int, then: int, other: int
) -> float:
    first, second = rota.routes[round, robot], rota.routes[then, other]
    change = assign(costs, choices, rota, round, robot, second)
    return change + assign(costs, choices, rota, then, other, first)


@kernel
def anneal(costs: Costs, choices: Choices, rota: Rota, draws: Floats, temperature: float) -> None:
    """Try a move for each row of `draws`, which are six uniform random numbers."""
    length, robots = rota.routes.shape
    for step in range(len(draws)):
        round, robot = int(draws[step, 0] * length), int(draws[step, 1] * robots)
        then, other = int(draws[step, 2] * length), int(draws[step, 3] * robots)
        move, allowed = draws[step, 4], -temperature * math.log(1 - draws[step, 5])
        kind = choices.kind_of_robot[robot]
        if move < NEW_ROUTE:
            old = rota.routes[round, robot]
            route = choices.offered[kind, int(draws[step, 2] * choices.offered.shape[1])]
            if assign(costs, choices, rota, round, robot, route) > allowed:
                assign(costs, choices, rota, round, robot, old)
        elif move < SWAP_ROUTES:
            other = other if choices.kind_of_robot[other] == kind else robot
            if _swap(costs, choices, rota, round, robot, then, other) > allowed:
                _swap(costs, choices, rota, round, robot, then, other)
        else:
            low, high = min(round, then), max(round, then)
            pairs = 1 if move < SWAP_ROUNDS else (high - low + 1) // 2
            for _ in range(2):  # doing it again undoes it
                change = 0.0
                for pair in range(pairs):
                    for each in range(robots):
                        change += _swap(costs, choices, rota, low + pair, each, high - pair, each)
                if change <= allowed:
                    break


@kernel
def savings(costs: Costs, visits: Integers, round: int, out: Floats) -> None:
    for place in range(len(out)):
        out[place] = saving(costs, visits, round, place)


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
