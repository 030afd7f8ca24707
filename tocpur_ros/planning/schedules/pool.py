"""The routes found so far for each kind of robot. The round planner finds more, at given prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Floats, Integers
from tocpur_ros.planning.problem import RoundProblem, Route, Trip
from tocpur_ros.planning.rounds.assembly import assemble
from tocpur_ros.planning.rounds.auto import solve_auto
from tocpur_ros.planning.rounds.instance import Instance, Solution
from tocpur_ros.planning.rounds.search import Search, search_data
from tocpur_ros.planning.rounds.speeds import alone, route_alone
from tocpur_ros.planning.schedules.sweep import Sweep

SEARCH_STEPS, PROMISING = 120, 40
WORK_PER_PROBLEM, WORK_PER_PLACE = 5e-4, 3e-6  # to set one up
FEW_PLACES = 20  # the round planner proves so few at once, and exactly

Tour = tuple[int, ...]  # the places that a route serves, in order


class Pool:
    """Routes are numbered across kinds. Route k, for each kind k, is the one with no stops."""

    def __init__(self, problem: RoundProblem, seed: int) -> None:
        self._problem, self._seed, self._random = problem, seed, np.random.default_rng(seed)
        self._names = tuple(problem.site.places)
        self._numbers = {name: number for number, name in enumerate(self._names)}
        nameless = [replace(trip, robot="") for trip in problem.trips]
        self._trips: list[Trip] = [*dict.fromkeys(nameless)]
        self.kinds = range(len(self._trips))
        self.kind_of_robot = np.array([self._trips.index(trip) for trip in nameless])
        self.robots_of_kind = np.bincount(self.kind_of_robot)
        self.tours: list[Tour] = [() for _ in self.kinds]
        self.kind_of_route = [*self.kinds]
        self._known = {(kind, frozenset[int](), True): kind for kind in self.kinds}
        self._fits = [True for _ in self.kinds]
        self._stops, self._firsts = np.zeros(0, np.int64), np.zeros(1, np.int64)
        self._sweeps: dict[int, Sweep | None] = {}
        instances = [Instance(alone(problem, trip)) for trip in self._trips]
        self.unreachable = frozenset.intersection(*(frozenset(i.unreachable) for i in instances))

    def table(self) -> tuple[Integers, Integers]:
        """The stops of all routes in a row, and the index at which each route begins or all end."""
        if new := self.tours[len(self._firsts) - 1 :]:
            sizes = np.cumsum([len(tour) for tour in new])
            self._firsts = np.append(self._firsts, len(self._stops) + sizes)
            self._stops = np.concatenate([self._stops, *(np.array(t, np.int64) for t in new)])
        return self._stops, self._firsts

    def ranked(self, kind: int, prices: Floats, *, too_long: bool = False) -> Integers:
        """The kind's known routes, those that earn most first."""
        stops, firsts = self.table()
        earned = np.add.reduceat(np.append(prices[stops], 0.0), firsts[:-1]) * (np.diff(firsts) > 0)
        own = np.flatnonzero(
            (np.array(self.kind_of_route) == kind) & (np.array(self._fits) | too_long)
        )
        return own[np.argsort(-earned[own], kind="stable")]

    def earned(self, route: int, prices: Floats) -> float:
        return float(prices[list(self.tours[route])].sum())

    def most_known(self, prices: Floats) -> Floats:
        """For each kind, what its best known route earns."""
        best = (self.ranked(kind, prices, too_long=True)[0] for kind in self.kinds)
        return np.array([self.earned(route, prices) for route in best])

    def explore(self, prices: Floats, effort: Effort) -> None:
        """Search from the best route of each kind, and from others that earn nearly as much."""
        for kind in self.kinds:
            ranked = self.ranked(kind, prices)[:PROMISING]
            for start in (ranked[0], *self._random.choice(ranked, 2)):
                self.search(kind, prices, int(start), effort)

    def search(self, kind: int, prices: Floats, start: int, effort: Effort) -> int:
        """A route that earns no less than `start`, by a short search from it."""
        problem, instance = self._at(kind, prices, effort)
        if not len((data := search_data(instance, effort)).targets):
            return start
        self._seed += 1
        search = Search(instance, data, self._seed)
        search.start_from([list(self.tours[start])])
        search.improve(effort, SEARCH_STEPS)
        return self.add(kind, assemble(problem, instance, Solution(search.tours, 0)).routes[0])

    def prove(self, kind: int, prices: Floats, effort: Effort) -> float:
        """What no route of the kind can earn more than. The best that it finds joins the pool."""
        problem, instance = self._at(kind, prices, effort)
        if not instance.total_value:
            return 0.0
        if kind not in self._sweeps and len(instance.targets) > FEW_PLACES:
            self._sweeps[kind] = Sweep.of(instance, effort.share(0.5))
        self._seed += 1
        if (sweep := self._sweeps.get(kind)) and sweep.work < effort.left:
            most, tour = sweep.solve(instance.rewards, effort)
            if instance.spare(0, instance.walk(0, tour), tour) < 0:
                self._add(kind, tuple(tour), fits=False)
                return most
            solution = Solution([tour], 0)
        else:
            solution = solve_auto(instance, effort, self._seed)
            most = instance.reward_bound(solution.bound, 0)
        self.add(kind, assemble(problem, instance, solution).routes[0])
        return most

    def add(self, kind: int, route: Route) -> int:
        return self._add(kind, tuple(self._numbers[place] for place in route.serves), fits=True)

    def _add(self, kind: int, tour: Tour, *, fits: bool) -> int:
        """A tour that only rounding lets fit is for the bound's programme, and is never driven."""
        number = self._known.setdefault((kind, frozenset(tour), fits), len(self.tours))
        if number == len(self.tours):
            self.tours.append(tour)
            self.kind_of_route.append(kind)
            self._fits.append(fits)
        return number

    def routes(self, chosen: Sequence[int]) -> tuple[Route, ...]:
        """One round's routes, from a number for each robot. No two serve the same place."""
        routes, offered = [], dict(self._problem.rewards)
        for trip, number in zip(self._problem.trips, chosen, strict=True):
            tour = [self._names[p] for p in self.tours[number] if self._names[p] in offered]
            routes.append(route_alone(self._problem, trip, tour, offered))
            for place in routes[-1].serves:
                del offered[place]
        return tuple(routes)

    def _at(self, kind: int, prices: Floats, effort: Effort) -> tuple[RoundProblem, Instance]:
        effort.spend(WORK_PER_PROBLEM + WORK_PER_PLACE * len(prices))
        by_name = dict(zip(self._names, prices.tolist(), strict=True))
        rewards = {place: by_name[place] for place in self._problem.rewards}
        problem = replace(alone(self._problem, self._trips[kind]), rewards=rewards)
        return problem, Instance(problem)
