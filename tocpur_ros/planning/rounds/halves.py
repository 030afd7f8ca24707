"""One long annealing run on both cores: each takes half of the robots, and the places near them."""

from __future__ import annotations

from functools import partial

import numpy as np

from tocpur_ros.planning.effort import Effort, on_both_cores
from tocpur_ros.planning.rounds.instance import Instance, Tours
from tocpur_ros.planning.rounds.route_kernels import SearchData
from tocpur_ros.planning.rounds.search import Search

FEWEST_ROBOTS = 6
MOST_STAGES = 30  # the halves are drawn anew for each
STAGE_WORK_PER_PLACE = 1e-4
NEIGHBOURS = 40


def anneal_in_halves(
    instance: Instance, data: SearchData, tours: Tours, effort: Effort, seed: int
) -> Tours:
    """Improve `tours` in stages, each annealing two halves of the fleet side by side."""
    draw, best = np.random.default_rng(seed), tours
    stages = 1 + int(min(MOST_STAGES, effort.left / (STAGE_WORK_PER_PLACE * len(data.targets))))
    for stage in range(stages):
        if not effort.left or instance.value(best) == data.values.sum():
            break
        halves = _split(data, tours, draw)
        cooling = stage / stages, (stage + 1) / stages
        searches = [Search(instance, part, int(draw.integers(2**62)), own) for own, part in halves]
        jobs = [
            partial(search.run, [tours[robot] for robot in own], cooling)
            for search, (own, _) in zip(searches, halves, strict=True)
        ]
        on_both_cores(effort.share(1 / (stages - stage)), *jobs)
        tours, found = instance.idle(), instance.idle()
        for search, (own, _) in zip(searches, halves, strict=True):
            for robot, latest, good in zip(own, search.latest_tours, search.tours, strict=True):
                tours[robot], found[robot] = latest, good
        best = max(best, found, key=instance.value)
    return best


def _split(
    data: SearchData, tours: Tours, draw: np.random.Generator
) -> list[tuple[list[int], SearchData]]:
    """The robots that work nearest to a random place, and the others."""
    distance = data.outward[draw.choice(data.targets)]
    order = np.argsort([distance[tour].mean() if tour else 0.0 for tour in tours], kind="stable")
    halves = [half.tolist() for half in np.array_split(order, 2)]
    sides = np.full(len(data.values) + 1, -1)  # the last entry answers for "no neighbour"
    for side, robots in enumerate(halves):
        sides[[place for robot in robots for place in tours[robot]]] = side
    waiting = data.targets[sides[data.targets] < 0]
    around = sides[data.nearest[waiting, :NEIGHBOURS]]
    nearest = around[np.arange(len(waiting)), (around >= 0).argmax(axis=1)]
    sides[waiting] = np.where(nearest >= 0, nearest, draw.integers(2, size=len(waiting)))
    for side, robots in enumerate(halves):
        barred = np.isinf(data.service[robots][:, waiting]).all(axis=0)
        sides[waiting[barred]] = 1 - side
    parts = [np.where(sides[:-1] == side, data.values, 0.0) for side in (0, 1)]
    return [
        (robots, data._replace(targets=np.flatnonzero(values), values=values))
        for robots, values in zip(halves, parts, strict=True)
    ]
