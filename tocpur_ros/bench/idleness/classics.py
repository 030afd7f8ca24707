"""The patrolling field's score, and three of its classic strategies, to measure against.

Robots drive at 1 m/s and never meet. Arriving at a place serves it, the depot too. A second at
the depot restores a metre of range. Every place must be reachable from every other.

    terms = RunTerms(robots=6, end=15_000)
    for strategy in STRATEGIES:
        print(strategy, classic_idleness(site, rates, strategy, terms, start=3_000))
"""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from tocpur_ros.bench.idleness.routes import Routes, routes_of
from tocpur_ros.site.model import Site

STRATEGIES = ("cyclic", "partition", "sebs")

Arrival = tuple[float, str]  # a time and a place


class IdlenessScore(NamedTuple):
    """The mean and worst idleness in seconds, with the rates scaled to a mean of 1."""

    mean: float
    worst: float


class Outage(NamedTuple):
    """The robot vanishes at its first arrival after `since`, and comes back at the depot."""

    robot: int
    since: float
    until: float


@dataclass(frozen=True)
class RunTerms:
    """The conditions of one run, which are the same for every strategy."""

    robots: int
    end: float  # seconds
    battery: float = math.inf  # metres; at least the round trip to the farthest place
    noise: float = 0.0  # the standard deviation of an edge's time, as a share of it
    outage: Outage | None = None
    seed: int = 0


def idleness(
    visits: Iterable[Arrival], rates: Mapping[str, float], start: float, end: float
) -> IdlenessScore:
    """Score the visits to the places in `rates`, from `start` to `end`.

    Earlier visits say how long a place has waited at the start; with none, it has since time 0.
    """
    last = dict.fromkeys(rates, min(0.0, start))
    area = worst = 0.0
    during = sorted(visit for visit in visits if visit[1] in rates and visit[0] < end)
    for time, place in during + [(end, place) for place in rates]:
        if time > start:
            gap, unscored = time - last[place], max(0.0, start - last[place])
            area += rates[place] * (gap**2 - unscored**2) / 2
            worst = max(worst, rates[place] * gap)
        last[place] = time
    total = sum(rates.values())
    return IdlenessScore(area / total / (end - start), worst * len(rates) / total)


def classic_idleness(
    site: Site, rates: Mapping[str, float], strategy: str, terms: RunTerms, start: float
) -> IdlenessScore:
    """The strategy's score from `start` to the end. SEBS gets the best of its settings."""
    if strategy != "sebs":
        return idleness(planned_visits(site, strategy, terms), rates, start, terms.end)
    powers = (0.0, 0.5) if len(set(rates.values())) > 1 else (0.0,)
    runs = (sebs_visits(site, rates, terms, *setting) for setting in product(powers, (0.0, 1.0)))
    return min(idleness(visits, rates, start, terms.end) for visits in runs)


def planned_visits(site: Site, strategy: str, terms: RunTerms) -> list[Arrival]:
    """The visits of "cyclic" or "partition". Both replan when a robot leaves or returns."""
    return {"cyclic": _Cyclic, "partition": _Partition}[strategy](site, terms).run()


def sebs_visits(
    site: Site, rates: Mapping[str, float], terms: RunTerms, power: float, floor: float
) -> list[Arrival]:
    """The visits of SEBS.

    A place's idleness is weighted by its rate ** `power`. No edge counts as shorter than `floor`
    times the mean edge.
    """
    return _Sebs(site, terms, rates, power, floor).run()


class _Team:
    """Moves the robots from place to place. A strategy says where each goes next."""

    def __init__(self, site: Site, terms: RunTerms) -> None:
        self.routes: Routes = routes_of(site)
        self.terms, self.now = terms, 0.0
        self.active = list(range(terms.robots))
        self.at = [self.routes.depot] * terms.robots  # or bound for
        self.charge = [terms.battery] * terms.robots
        # They set off in turn before time 0, so that they neither bunch nor charge together.
        span = 2 * terms.battery if terms.battery < math.inf else self.routes.longest_trip
        self.due = [-span * robot / terms.robots for robot in self.active]
        self._homing: set[int] = set()

    def choose(self, robot: int) -> tuple[float, int]:
        """How long it stands, and the neighbour to which it then drives."""
        raise NotImplementedError

    def replan(self) -> None:
        """The active robots have changed."""

    def run(self) -> list[Arrival]:
        """Simulate up to the end, and return every arrival."""
        terms, routes, outage = self.terms, self.routes, self.terms.outage
        draw, spread = random.Random(terms.seed), math.sqrt(math.log(1 + terms.noise**2))
        events, visits = sorted((due, robot) for robot, due in enumerate(self.due)), []
        while events[0][0] < terms.end:
            self.now, robot = events[0]
            here = self.at[robot]
            visits.append((self.now, routes.names[here]))
            if robot not in self.active:
                self.active.append(robot)
                self.replan()
            if outage and robot == outage.robot and outage.since <= self.now < outage.until:
                self.active.remove(robot)
                self.at[robot], self.due[robot] = routes.depot, outage.until
                self.charge[robot] = terms.battery
                if self.active:
                    self.replan()
            else:
                wait, to = self._within_range(robot)
                metres = routes.exits[here][to]
                if here == routes.depot:
                    self.charge[robot] = min(terms.battery, self.charge[robot] + wait)
                self.charge[robot] -= metres
                delay = draw.lognormvariate(-(spread**2) / 2, spread) if spread else 1.0
                self.at[robot], self.due[robot] = to, self.now + wait + metres * delay
            heapq.heapreplace(events, (self.due[robot], robot))
        return visits

    def _within_range(self, robot: int) -> tuple[float, int]:
        """The strategy's choice, unless it must turn for home and charge to full."""
        routes, here, charge = self.routes, self.at[robot], self.charge[robot]
        if robot not in self._homing:
            wait, to = self.choose(robot)
            spare = charge + wait * (here == routes.depot) - routes.exits[here][to]
            if spare + 1e-6 >= routes.far[to, routes.depot]:
                return wait, to
            self._homing.add(robot)
        if here != routes.depot:
            return 0.0, routes.step(here, routes.depot)
        self._homing.remove(robot)
        return self.terms.battery - charge, self.choose(robot)[1]


class _Followers(_Team):
    """Each robot follows a closed walk, and finds its way back to it after a detour."""

    def __init__(self, site: Site, terms: RunTerms) -> None:
        super().__init__(site, terms)
        self.walks: dict[int, list[int]] = {}
        self.index: dict[int, int] = {}  # of the place that it is making for

    def choose(self, robot: int) -> tuple[float, int]:
        walk, index, wait = self.walks[robot], self.index[robot], 0.0
        if self.at[robot] == walk[index]:
            wait, self.index[robot] = self.stay(robot, index), (index + 1) % len(walk)
        return wait, self.routes.step(self.at[robot], walk[self.index[robot]])

    def stay(self, robot: int, index: int) -> float:
        return 0.0


class _Cyclic(_Followers):
    """All robots drive one short tour, evenly spaced in time (Chevaleyre, 2004)."""

    def __init__(self, site: Site, terms: RunTerms) -> None:
        super().__init__(site, terms)
        self._walk, self._charging = self.routes.tour(terms.battery)
        legs = self.routes.far[self._walk, np.roll(self._walk, -1)] + self._charging
        self._times, self._lap = legs.cumsum() - legs, float(legs.sum())
        self._leave: dict[int, float] = {}  # when a robot that joins the tour may go on
        self.walks = dict.fromkeys(self.active, self._walk)
        self.index = dict.fromkeys(self.active, 0)
        self.due = [-self._lap * robot / terms.robots for robot in self.active]

    def stay(self, robot: int, index: int) -> float:
        return max(0.0, self._leave.pop(robot, self.now + self._charging[index]) - self.now)

    def replan(self) -> None:
        """Tries some phases of the new spacing, and takes the one that the robots reach soonest."""
        from scipy.optimize import linear_sum_assignment

        count, lap = len(self.active), self._lap
        ready = np.array(
            [self.due[r] + self.routes.far[self.at[r], self._walk] for r in self.active]
        )
        if self.terms.battery < math.inf:
            # Only a full battery is sure to last, so they join where the tour leaves the dock.
            for row, r in zip(ready, self.active, strict=True):
                used = self.terms.battery - self.charge[r] + row - self.due[r]
                row += np.where(np.array(self._charging) > 0, used - self._charging, 2 * lap)
        ready = ready[:, None, :]
        best = None
        for phase in np.arange(24) / 24:
            # For each robot, slot and index: when the slot first passes with the robot there.
            passes = self.now + self._times - lap * (np.arange(count)[:, None] + phase) / count
            meetings = ready + (passes - ready) % lap
            costs = (meetings.min(axis=2) - self.now) ** 2
            pairs = linear_sum_assignment(costs)
            if best is None or costs[pairs].sum() < best[0]:
                best = costs[pairs].sum(), meetings[pairs]
        assert best is not None
        for robot, times in zip(self.active, best[1], strict=True):
            index = self.index[robot] = int(times.argmin())
            self._leave[robot] = float(times[index]) + self._charging[index]


class _Partition(_Followers):
    """Each robot drives round a region of its own, and the longest round is short."""

    def __init__(self, site: Site, terms: RunTerms) -> None:
        super().__init__(site, terms)
        self.replan()

    def replan(self) -> None:
        from scipy.optimize import linear_sum_assignment

        regions = self.routes.regions(len(self.active))
        ways = [[self.routes.far[self.at[r], walk] for walk in regions] for r in self.active]
        pairs = linear_sum_assignment([[way.min() ** 2 for way in row] for row in ways])
        for row, region in zip(*pairs, strict=True):
            robot = self.active[row]
            self.walks[robot], self.index[robot] = regions[region], int(ways[row][region].argmin())


class _Sebs(_Team):
    """The State Exchange Bayesian Strategy (Portugal and Rocha, 2013).

    A robot takes the neighbour with the most idleness per metre, of those to which the fewest
    others are going.
    """

    def __init__(
        self, site: Site, terms: RunTerms, rates: Mapping[str, float], power: float, floor: float
    ) -> None:
        super().__init__(site, terms)
        lengths = [length for exits in self.routes.exits for length in exits.values()]
        self._least = max(1e-9, floor * sum(lengths) / len(lengths))
        self._horizon = max(lengths) + 1  # a robot that is due later is charging, not coming
        self._weights = [rates[name] ** power if name in rates else 0.0 for name in site.places]
        self._seen = [min(self.due)] * len(site.places)
        self._ties = random.Random(terms.seed)

    def _within_range(self, robot: int) -> tuple[float, int]:
        self._seen[self.at[robot]] = self.now
        return super()._within_range(robot)

    def choose(self, robot: int) -> tuple[float, int]:
        coming = [self.at[r] for r in self.active if self.due[r] <= self.now + self._horizon]
        options = (
            (
                coming.count(place),
                self._weights[place] * (self._seen[place] - self.now) / max(metres, self._least),
                self._ties.random(),
                place,
            )
            for place, metres in self.routes.exits[self.at[robot]].items()
        )
        return 0.0, min(options)[-1]
