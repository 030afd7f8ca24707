"""The tours and regions that the classic strategies follow. They are short, but unproven."""

from __future__ import annotations

import math
import random
from functools import cached_property, lru_cache

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.loops.tours import shortest_tour
from tocpur_ros.planning.network import network_of
from tocpur_ros.site.model import Site

KICKS_PER_PLACE = 50
REGION_STEPS, MOST_REMOVED = 3000, 14
EVENNESS = 8  # regions' lengths are added up in this power, so the longest counts most


class Routes:
    """A site's distances, its tour and its regions.

    Places are numbered in the site's order. A closed walk does not repeat its first place.
    """

    def __init__(self, site: Site) -> None:
        self._network = network = network_of(site)
        network.outward.fill(range(network.size))
        self.names, self.far = network.names, network.outward.distance
        self.depot = network.index[site.depot]
        self.longest_trip = float((self.far[self.depot] + self.far[:, self.depot]).max())
        self.exits: list[dict[int, float]] = [{} for _ in self.names]
        for source, target, length in network.arcs():
            self.exits[source][target] = length
        self._regions: dict[int, list[list[int]]] = {}

    def step(self, source: int, target: int) -> int:
        return self._network.outward.path(source, target)[0]

    @cached_property
    def _order(self) -> list[int]:
        kicks = KICKS_PER_PLACE * len(self.names)
        order = shortest_tour(self.far, bool(self._network.two_way), kicks, Effort(work=5.0), 0)
        first = order.index(self.depot)
        return order[first:] + order[:first]

    def tour(self, battery: float) -> tuple[list[int], list[float]]:
        """A closed walk through all places, and the seconds of charging at each of its steps."""
        walk: list[int] = []
        charging: list[float] = []
        sorties = [self._order[1:]] if battery == math.inf else self._sorties(battery)
        for before, sortie in zip(sorties[-1:] + sorties, sorties, strict=False):
            steps = self._closed([self.depot, *sortie])
            used = self._length([self.depot, *before]) if battery < math.inf else 0.0
            walk, charging = walk + steps, [*charging, used, *[0.0] * (len(steps) - 1)]
        return walk, charging

    def _sorties(self, battery: float) -> list[list[int]]:
        """The tour, cut where the ways home and back add least."""
        order, far = self._order[1:], self.far
        best: list[tuple[float, list[list[int]]]] = [(0.0, [])]
        for end in range(1, len(order) + 1):
            options, metres = [], far[order[end - 1], self.depot]
            for first in range(end - 1, -1, -1):
                if (whole := far[self.depot, order[first]] + metres) <= battery + 1e-6:
                    options.append((best[first][0] + whole, first))
                metres += far[order[first - 1], order[first]]
            total, first = min(options)
            best.append((total, [*best[first][1], order[first:end]]))
        return best[-1][1]

    def regions(self, robots: int) -> list[list[int]]:
        """A closed walk for each robot. Together they pass all places."""
        if robots not in self._regions:
            parts = self._balanced(min(robots, len(self.names)))
            walks = [self._closed(self._with_company(part)) for part in parts]
            self._regions[robots] = [walks[robot % len(walks)] for robot in range(robots)]
        return self._regions[robots]

    def _balanced(self, count: int) -> list[list[int]]:
        """Takes out a few neighbouring places, puts each back where it costs least, and anneals."""
        draw, far, size = random.Random(0), self.far, len(self.names)
        parts = [part.tolist() for part in np.array_split(self._order, count)]
        cost = least = math.inf
        best = parts
        for step in range(REGION_STEPS):
            nearest = self._network.outward.nearest[draw.randrange(size)]
            removed = nearest[: draw.randint(2, MOST_REMOVED) if step else 0].tolist()
            trial = [[p for p in part if p not in removed] or part[:1] for part in parts]
            removed = [place for place in removed if [place] not in trial]
            lengths = [self._length(part) for part in trial]
            owners = {place: number for number, part in enumerate(trial) for place in part}
            draw.shuffle(removed)
            for place in removed:
                options = []
                # A place joins a region next to one of its nearest places.
                near = self._network.outward.nearest[place, : 2 * MOST_REMOVED].tolist()
                for other in [other for other in near if other in owners][:8]:
                    part, old = trial[owners[other]], lengths[owners[other]]
                    for at in ((index := part.index(other)), index + 1):
                        a, b = part[at - 1], part[at % len(part)]
                        new = far.item(a, place) + far.item(place, b)
                        new += old - far.item(a, b) if len(part) > 1 else 0.0
                        options.append((new**EVENNESS - old**EVENNESS, new, owners[other], at))
                _, new, owners[place], at = min(options)
                trial[owners[place]].insert(at, place)
                lengths[owners[place]] = new
            norm = sum(length**EVENNESS for length in lengths) ** (1 / EVENNESS)
            if norm < cost * (1 + draw.expovariate(50) * (1 - step / REGION_STEPS)):
                parts, cost = trial, norm
                if cost < least:
                    best, least = parts, cost
        return best

    def _with_company(self, part: list[int]) -> list[int]:
        """A robot serves a place only by arriving, so it needs a second one."""
        exits = self.exits[part[0]]
        return part if len(part) > 1 else [*part, min(exits, key=exits.__getitem__)]

    def _length(self, part: list[int]) -> float:
        part = self._with_company(part)
        return float(sum(map(self.far.item, part, part[1:] + part[:1])))

    def _closed(self, stops: list[int]) -> list[int]:
        return self._network.walk_through([*stops, stops[0]])[:-1]


@lru_cache(maxsize=2)
def routes_of(site: Site) -> Routes:
    return Routes(site)
