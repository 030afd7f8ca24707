"""The paper's greedy baseline (its Algorithm 2)."""

from __future__ import annotations

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.rounds.instance import Instance, LoadTable, Tours
from tocpur_ros.planning.rounds.loads.unloading import through_a_dump


def greedy_tours(instance: Instance, effort: Effort) -> Tours:
    """Robots take turns: the nearest must-visit, or else the most reward per metre.

    A place for which a robot has no room is as far away as the way there through a dump.
    """
    network, tours = instance.network, instance.idle()
    waiting = instance.offered.copy()
    positions, spare = list(instance.starts), instance.limits.copy()
    loads = instance.loads or LoadTable(
        np.zeros(network.size), np.zeros(len(tours)), np.zeros(len(tours)), np.zeros(0, int)
    )
    driving, rooms = list(instance.robots), loads.rooms.copy()
    while driving and effort.left:
        for robot in list(driving):
            distance, service = network.outward.row(positions[robot]), instance.service[robot]
            if (too_much := loads.amounts > rooms[robot]).any():
                emptied = through_a_dump(instance, loads, robot, positions[robot])
                distance = np.where(too_much, emptied, distance)
            way_home = network.inward.row(instance.ends[robot])
            cost = distance + service
            options = np.flatnonzero(waiting & (cost + way_home <= spare[robot]))
            urgent = options[instance.must_visit[options]]
            paying = options[instance.rewards[options] > 0]
            if len(urgent):
                goal = int(urgent[distance[urgent].argmin()])
            elif len(paying):
                with np.errstate(divide="ignore", over="ignore"):  # a free reward comes first
                    goal = int(paying[(instance.rewards[paying] / cost[paying]).argmax()])
            else:
                driving.remove(robot)
                continue
            spare[robot] -= cost[goal]
            passed = network.outward.path(positions[robot], goal)[:-1]
            if too_much[goal]:
                rooms[robot], passed = loads.capacities[robot], []
            rooms[robot] -= loads.amounts[goal]
            for place in passed:
                fits = not service[place] or service[place] + way_home[goal] <= spare[robot]
                if waiting[place] and fits and loads.amounts[place] <= rooms[robot]:
                    rooms[robot] -= loads.amounts[place]
                    spare[robot] -= service[place]
                    waiting[place] = False
                    tours[robot].append(place)
            waiting[goal] = False
            tours[robot].append(goal)
            positions[robot] = goal
    return tours
