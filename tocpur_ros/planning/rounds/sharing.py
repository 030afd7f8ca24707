"""Among plans of equal value, finds one with a short longest route, and then a short total."""

from __future__ import annotations

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.rounds.instance import Instance, Tours, without_repeats
from tocpur_ros.planning.rounds.search import Search

FEW_STOPS = 20  # the search alone evens out so few
LOPSIDED = 1.25  # the longest route over the mean
BISECTIONS = 10
STEPS_PER_STOP = 200


def share_out(instance: Instance, search: Search, tours: Tours, effort: Effort) -> Tours:
    """Tours worth at least as much as `tours`, with the driving shared more evenly."""
    search.start_from(tours)
    count, costs = sum(map(len, search.tours)), search.costs
    if count > FEW_STOPS and costs.max() > LOPSIDED * costs.mean() and effort.left:
        sequence = np.concatenate([np.array(tour, np.int64) for tour in search.tours])
        search.start_from(_cut_evenly(instance, sequence, costs.max()) or search.tours)
    # Few stops are settled in a fraction of a millisecond; many get a fixed number of steps each.
    steps = 60 + min(4 * count + count**4 // 1000, STEPS_PER_STOP * count)
    if len(np.unique(instance.values[instance.targets])) < len(instance.targets):
        steps = STEPS_PER_STOP * count  # with equal rewards, other places may do as well
    search.share_out(effort, steps=max(steps, 1))
    return max(search.tours, without_repeats(tours), key=instance.value)


def _cut_evenly(instance: Instance, sequence: np.ndarray, longest: float) -> Tours | None:
    """Deal the stops out in their order, under the lowest cap on a route that takes them all."""
    legs = instance.network.outward.distance[sequence[:-1], sequence[1:]]
    best, low, high = None, 0.0, longest
    for _ in range(BISECTIONS):
        cap = (low + high) / 2
        if tours := _cut(instance, sequence, legs, cap):
            best, high = tours, cap
        else:
            low = cap
    return best


def _cut(instance: Instance, sequence: np.ndarray, legs: np.ndarray, cap: float) -> Tours | None:
    network, tours, first = instance.network, instance.idle(), 0
    for robot in instance.robots:
        rest = sequence[first:]
        way_there = network.outward.row(instance.starts[robot])[rest[0]]
        spent = np.cumsum(np.append(way_there, legs[first:]) + instance.service[robot, rest])
        costs = spent + network.inward.row(instance.ends[robot])[rest]
        fitting = np.flatnonzero(costs <= min(cap, instance.limits[robot]))
        count = fitting[-1] + 1 if len(fitting) else 0
        tours[robot] = rest[:count].tolist()
        first += count
        if first == len(sequence):
            return tours
    return None
