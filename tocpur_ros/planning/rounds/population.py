"""Many annealing runs on both cores, the later ones starting from routes of the best so far."""

from __future__ import annotations

import random
from functools import partial

from tocpur_ros.planning.effort import Effort, on_both_cores
from tocpur_ros.planning.rounds.choice import Offers
from tocpur_ros.planning.rounds.instance import Instance, Tours
from tocpur_ros.planning.rounds.route_kernels import SearchData
from tocpur_ros.planning.rounds.search import Search

RUN_WORK_PER_PLACE = 2.5e-4
LARGE_SITE = 400  # places: beyond it, a run needs more than proportionally long
USUAL_GENERATIONS, FRESH_SHARE = 40, 0.3
CHILD_STAGE = (0.25, 1.0)  # of the cooling: hotter, and a child forgets its parents
MEMBERS, ALIKE = 8, 0.1
MOST_OFFERS = 150


def run_work(instance: Instance) -> float:
    """The least work for one run. With less, one long run beats several short ones."""
    count = len(instance.targets)
    return RUN_WORK_PER_PLACE * count * max(1.0, count / LARGE_SITE) ** 2


class Population:
    """A few good and varied plans, from which new annealing runs start."""

    def __init__(self, instance: Instance, data: SearchData, seed: int, first: Tours) -> None:
        self._instance, self._data = instance, data
        self._random = random.Random(seed)
        self._members = [first]  # the best first
        self._routes: dict[tuple[int, frozenset[int]], tuple[int, list[int]]] = {}
        self._kind_of = {r: kind for kind, robots in enumerate(instance.kinds) for r in robots}
        self._runs = 0

    @property
    def best(self) -> Tours:
        return self._members[0]

    def offers(self) -> Offers:
        """The routes of the best plans found."""
        offers: list[Tours] = [[] for _ in self._instance.kinds]
        for (kind, _), (_, tour) in self._routes.items():
            offers[kind].append(tour)
        return offers

    def evolve(self, effort: Effort, enough: int, *, cores: int = 2) -> None:
        """Run generations until the effort is spent, or the best plan's value is `enough`."""
        instance, shortest = self._instance, run_work(self._instance)
        run = min(max(shortest, effort.left / USUAL_GENERATIONS), 10 * shortest)
        generations = max(1, round(effort.left / run))
        for generation in range(generations):
            if instance.value(self.best) >= enough or not effort.left:
                return
            young = self._runs <= 2 * FRESH_SHARE * min(generations, USUAL_GENERATIONS)
            stale = self._runs > 2 * USUAL_GENERATIONS and generation % 4 == 0
            jobs = [
                partial(search.run, instance.idle(), (0.0, 1.0))
                if young or stale
                else partial(search.run, self._child(), CHILD_STAGE)
                for search in (self._search() for _ in range(cores))
            ]
            share = effort.share(1 / (generations - generation))
            for tours in on_both_cores(share, *jobs) if cores == 2 else [jobs[0](share)]:
                self.add(tours)

    def add(self, tours: Tours) -> None:
        """Add a plan. It replaces similar ones that are no better, so the plans stay varied."""
        value = self._instance.value
        self._runs += 1
        worth = value(tours)
        for robot, tour in enumerate(tours):
            key = self._kind_of[robot], frozenset(tour)
            if self._routes.get(key, (-1,))[0] < worth:
                self._routes[key] = worth, tour
        ranked = sorted(self._routes.items(), key=lambda item: -item[1][0])
        self._routes = dict(ranked[:MOST_OFFERS])

        alike = [member for member in self._members if _difference(member, tours) < ALIKE]
        if all(value(member) <= worth for member in alike):
            others = [member for member in self._members if member not in alike]
            self._members = sorted([tours, *others], key=value, reverse=True)[:MEMBERS]

    def _search(self) -> Search:
        return Search(self._instance, self._data, self._random.getrandbits(62))

    def _child(self) -> Tours:
        """Some routes of one parent, and those of another that add most to them."""
        instance, draw = self._instance, self._random
        first, second = (self._members[int(len(self._members) * draw.random() ** 2)] for _ in "12")
        robots = list(instance.robots)
        draw.shuffle(robots)
        kept = draw.randint(1, max(1, len(robots) - 1))
        child = instance.idle()
        served: set[int] = set()
        values = instance.values.tolist()
        for turn, robot in enumerate(robots):
            tour = first[robot]
            if turn >= kept:
                tour = max(
                    (second[other] for other in instance.kinds[self._kind_of[robot]]),
                    key=lambda tour: sum(values[p] for p in tour if p not in served),
                )
            child[robot] = [place for place in tour if place not in served]
            served.update(tour)
        return child


def _difference(one: Tours, other: Tours) -> float:
    """The share of stops that would have to change for each route to match one of the other's."""
    theirs = [set(tour) for tour in other]
    changes = sum(min(len(stops.symmetric_difference(tour)) for stops in theirs) for tour in one)
    return changes / (1 + sum(map(len, one)) + sum(map(len, other)))
