"""The paper's greedy baseline (its Algorithm 2)."""

from __future__ import annotations

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.rounds.instance import Instance, Tours


def greedy_tours(instance: Instance, effort: Effort) -> Tours:
    """Robots take turns: the nearest must-visit, or else the most reward per metre."""
    network, tours = instance.network, instance.idle()
    waiting = instance.offered.copy()
    positions, spare = list(instance.starts), instance.limits.copy()
    driving = list(instance.robots)
    while driving and effort.left:
        for robot in list(driving):
            distance, service = network.outward.row(positions[robot]), instance.service[robot]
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
            for place in network.outward.path(positions[robot], goal)[:-1]:
                fits = not service[place] or service[place] + way_home[goal] <= spare[robot]
                if waiting[place] and fits:
                    spare[robot] -= service[place]
                    waiting[place] = False
                    tours[robot].append(place)
            waiting[goal] = False
            tours[robot].append(goal)
            positions[robot] = goal
    return tours
