"""The exact method for few places with loads. A set of places is the bits of one integer.

It finds each robot's least cost for every set, and then the best way to deal sets to the fleet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats, Integers
from tocpur_ros.planning.rounds.instance import Instance, LoadTable, Solution
from tocpur_ros.planning.rounds.loads.unloading import through_a_dump
from tocpur_ros.planning.rounds.route_kernels import whole

MOST_PLACES = 16
MOST_WORK = 0.5  # as it cannot be interrupted
LABELS_PER_SET_AND_PLACE = 3
WORK_PER_SET_AND_LEG, WORK_PER_PAIR_OF_SETS = 6e-9, 3e-9


class Labels(NamedTuple):
    """The ways to serve a set that no other with the same last place beats in cost and room."""

    cost: Floats
    room: Floats
    last: Integers
    parent: Integers
    first: Integers  # for each set, where its labels begin
    total: Floats  # for each set, the least cost with the way to the end; infinite if too much
    best: Integers  # and its label


def solve_by_subsets(instance: Instance, effort: Effort) -> Solution | None:
    """The most value, then the shortest longest route, then the shortest total.

    None if there are no loads, or the effort is too small.
    """
    places, count = instance.targets, len(instance.targets)
    if instance.loads is None or count > MOST_PLACES:
        return None
    work = WORK_PER_SET_AND_LEG * len(instance.kinds) * 2**count * count**2
    work += WORK_PER_PAIR_OF_SETS * (len(instance.robots) - 1) * 3**count
    if work > min(effort.left, MOST_WORK):
        return None
    effort.spend(work)
    tables: dict[int, Labels] = {}
    for robots in instance.kinds:
        if (labels := _labels(instance, instance.loads, robots[0])) is None:
            return None
        tables |= dict.fromkeys(robots, labels)

    costs = np.array([tables[robot].total for robot in instance.robots])
    values = np.zeros(1, np.int64)
    for value in instance.values[places]:
        values = np.append(values, values + value)
    least, shares = np.empty(costs.shape), np.empty(costs.shape, np.int64)
    _deal(costs, False, least, shares)
    most = values[least[-1] < np.inf].max()
    longest = least[-1, values == most].min()
    _deal(np.where(costs <= longest * (1 + 1e-9), costs, np.inf), True, least, shares)
    left, tours = np.where(values == most, least[-1], np.inf).argmin(), instance.idle()
    for robot in reversed(instance.robots):
        labels, share = tables[robot], shares[robot, left]
        left, label = left ^ share, labels.best[share]
        while label:
            tours[robot].insert(0, places.item(labels.last[label]))
            label = labels.parent[label]
    return Solution(tours, int(most))


def _labels(instance: Instance, loads: LoadTable, robot: int) -> Labels | None:
    network, places = instance.network, instance.targets
    sources = [*places.tolist(), instance.starts[robot]]
    direct = [network.outward.row(source) for source in sources]
    emptied = [through_a_dump(instance, loads, robot, source) for source in sources]
    legs = np.ascontiguousarray(
        (np.array([direct, emptied]) + instance.service[robot])[..., places]
    )
    finish = network.inward.row(instance.ends[robot])[sources]
    sets = 2 ** len(places)
    size = LABELS_PER_SET_AND_PLACE * sets * len(places)
    labels = Labels(
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int8),
        np.empty(size, np.int32),
        first=np.empty(sets + 1, np.int64),
        total=np.full(sets, np.inf),
        best=np.zeros(sets, np.int64),
    )
    labels.cost[0], labels.room[0], labels.last[0] = 0.0, loads.rooms[robot], len(places)
    labels.first[:2], labels.total[0] = (0, 1), finish[-1]
    bounds = instance.limits[robot], loads.capacities[robot]
    return labels if _extend(labels, legs, finish, loads.amounts[places], *bounds) else None


@kernel
def _extend(
    labels: Labels, legs: Floats, finish: Floats, amounts: Floats, limit: float, capacity: float
) -> bool:
    """Held and Karp's recursion, over legs with and without an unloading. False if it is full."""
    count = whole(1)
    for places in range(1, len(labels.total)):
        for place in range(len(amounts)):
            if not places >> place & 1:
                continue
            before, rivals = places ^ 1 << place, count
            for parent in range(labels.first[before], labels.first[before + 1]):
                for unloads in range(2):
                    cost = labels.cost[parent] + legs[unloads, labels.last[parent], place]
                    room = (capacity if unloads else labels.room[parent]) - amounts[place]
                    if room < 0 or cost + finish[place] > limit:
                        continue
                    if count == len(labels.cost):
                        return False
                    count = _add(labels, rivals, count, cost, room, parent)
            for label in range(rivals, count):
                labels.last[label] = place
                if labels.cost[label] + finish[place] < labels.total[places]:
                    labels.total[places] = labels.cost[label] + finish[place]
                    labels.best[places] = label
        labels.first[places + 1] = count
    return True


@kernel
def _add(labels: Labels, first: int, count: int, cost: float, room: float, parent: int) -> int:
    """Add a label unless one from `first` on is as good, and drop those that it beats."""
    for rival in range(count - 1, first - 1, -1):
        if labels.cost[rival] <= cost and labels.room[rival] >= room:
            return count
        if labels.cost[rival] >= cost and labels.room[rival] <= room:
            count -= 1
            labels.cost[rival], labels.room[rival] = labels.cost[count], labels.room[count]
            labels.parent[rival] = labels.parent[count]
    labels.cost[count], labels.room[count], labels.parent[count] = cost, room, parent
    return count + 1


@kernel
def _deal(costs: Floats, summed: bool, least: Floats, shares: Integers) -> None:
    """For each set and robot, its share, and the least longest or `summed` cost up to it."""
    robots, sets = costs.shape
    for robot in range(robots):
        for places in range(sets):
            least[robot, places] = np.inf if robot else costs[0, places]
            shares[robot, places] = places
        for share in range(sets if robot else 0):
            own, others = costs[robot, share], ~share & sets - 1
            rest = others
            while own < np.inf:
                theirs = least[robot - 1, rest]
                cost = own + theirs if summed else max(own, theirs)
                if cost < least[robot, share | rest]:
                    least[robot, share | rest], shares[robot, share | rest] = cost, share
                if not rest:
                    break
                rest = rest - 1 & others
