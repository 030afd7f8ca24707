"""Where a robot unloads. Tours list services only: the best unloadings follow from their order."""

from __future__ import annotations

import math
from bisect import bisect
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.network import Floats, Integers
from tocpur_ros.planning.rounds.instance import Instance, LoadTable

NONE = -1


class LoadedWalk(NamedTuple):
    """A walk, with the indices in it of each place's service and of the unloadings."""

    walk: list[int]
    served_at: dict[int, int]
    unloads: list[int]


class Splitting(NamedTuple):
    """The working arrays of `split`, with an entry for each leg."""

    stops: Integers  # the start, the services and the end
    dumps: Integers  # the best on the leg
    extra: Floats  # the least that unloadings add so far, if one is on this leg
    previous: Integers  # the leg of the unloading before that one
    taken: Floats  # the loads before the leg
    queue: Integers

    @classmethod
    def of(cls, size: int) -> Splitting:
        (dumps, previous, queue), (extra, taken) = np.empty((3, size), int), np.empty((2, size))
        return cls(np.empty(size, np.uint32), dumps, extra, previous, taken, queue)


@kernel
def split(
    outward: Floats,
    inward: Floats,
    service: Floats,
    loads: LoadTable,
    robot: int,
    work: Splitting,
    count: int,
) -> bool:
    """Find the cheapest unloadings for `count` services, in linear time. False if none will do.

    `work.dumps` then has each leg's dump, or NONE.
    """
    stops, extra, queue = work.stops, work.extra, work.queue
    taken, head, tail = 0.0, 0, 0
    for leg in range(count + 1):
        here, there = stops[leg], stops[leg + 1]
        taken += loads.amounts[here] if leg else 0.0
        while head < tail and taken - work.taken[queue[head]] > loads.capacities[robot]:
            head += 1
        before, work.previous[leg], work.taken[leg] = 0.0, NONE, taken
        if taken > loads.rooms[robot]:
            if head == tail:
                return False
            before, work.previous[leg] = extra[queue[head]], queue[head]
        least = np.inf
        for dump in loads.dumps:
            through = inward[dump, here] + service[dump] + outward[dump, there]
            if through < least:
                least, work.dumps[leg] = through, dump
        if least < np.inf:
            extra[leg] = before + max(0.0, least - outward[here, there])
            while head < tail and extra[queue[tail - 1]] > extra[leg]:
                tail -= 1
            queue[tail] = leg
            tail += 1
    wanted = work.previous[count]
    for leg in range(count, -1, -1):
        if leg == wanted:
            wanted = work.previous[leg]
        else:
            work.dumps[leg] = NONE
    return True


def through_a_dump(instance: Instance, loads: LoadTable, robot: int, source: int) -> Floats:
    """For each place, the least cost of getting there with an unloading on the way."""
    paths, dumps = instance.network.outward, loads.dumps
    emptied = paths.row(source)[dumps] + instance.service[robot, dumps]
    return (emptied[:, None] + paths.distance[dumps]).min(axis=0, initial=np.inf)


def course_of(instance: Instance, loads: LoadTable, robot: int, tour: list[int]) -> LoadedWalk:
    network, work = instance.network, Splitting.of(len(tour) + 2)
    stops = work.stops[:] = [instance.starts[robot], *tour, instance.ends[robot]]
    network.outward.fill(stops)
    distances = network.outward.distance, network.inward.distance
    if not split(*distances, instance.service[robot], loads, robot, work, len(tour)):
        work.dumps.fill(NONE)  # a solver's bug, which the checker will name
    walk, served_at, unloads = course = LoadedWalk(stops[:1], {}, [])
    for leg, (source, target) in enumerate(pairwise(stops)):
        if (dump := work.dumps.item(leg)) != NONE:
            walk += network.outward.path(source, dump)
            unloads.append(len(walk) - 1)
        walk += network.outward.path(walk[-1], target)
        if leg < len(tour):
            served_at[target] = len(walk) - 1
    return course


def take_on(loads: LoadTable, robot: int, course: LoadedWalk, place: int) -> bool:
    """Serve a place when the course first passes it with room. False if it never does."""
    for index in (index for index, passed in enumerate(course.walk) if passed == place):
        haul = bisect(course.unloads, index)
        others = [p for p, at in course.served_at.items() if bisect(course.unloads, at) == haul]
        room = loads.capacities[robot] if haul else loads.rooms[robot]
        if math.fsum(loads.amounts[[*others, place]]) <= room:
            course.served_at[place] = index
            return True
    return False
