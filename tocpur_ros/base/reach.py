"""Which places the fleet can get to and back from, and what such an outing costs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from tocpur_ros.mission.estimate import MARGIN, ROUNDING, Cost, CostModel, Performance
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.prices import Times, priced


class Shut(NamedTuple):
    """Arcs and places that may not be used."""

    arcs: frozenset[Arc] = frozenset()
    places: frozenset[str] = frozenset()


class Range(NamedTuple):
    """The places that a robot can serve on a full battery, and the most that one of them takes."""

    places: frozenset[str]
    charge: float
    seconds: float


@lru_cache(maxsize=256)
def metres_around(
    site: Site, place: str, closed: frozenset[Arc], *, towards: bool
) -> Mapping[str, float]:
    """The metres from `place` to each place in reach, or `towards` it from each."""
    import networkx as nx  # slow to import

    graph = nx.restricted_view(site.graph, [], closed) if closed else site.graph
    graph = graph.reverse(copy=False) if towards else graph
    return dict(nx.single_source_dijkstra_path_length(graph, place, weight="length"))


class Reach:
    """What one fleet can do on one site. With no `budget_share`, robots have no budgets."""

    def __init__(self, site: Site, fleet: Fleet, budget_share: float | None) -> None:
        self._site, self._fleet, self._budget_share = site, fleet, budget_share
        self._all_edges_twice = 2 * sum(edge.length for edge in priced(site).edges)
        self.shut_by = lru_cache(maxsize=64)(self._shut_by)
        self._range_of = lru_cache(maxsize=256)(self._measure_range)
        self.closed = frozenset[Arc]()  # by the operator, which may make ranges longer
        self.farthest = cache(self._farthest)

    def outings(self, model: CostModel, closed: frozenset[Arc] = frozenset()) -> dict[str, Cost]:
        """The cost of serving each place alone, from home, if its budget and its jobs allow it."""
        site, robot, share = model.priced, model.robot, self._budget_share
        end = robot.end_place(site.depot)
        start = end if share is None else robot.start_place(site.depot)
        there = metres_around(site, start, closed, towards=False)
        back = metres_around(site, end, closed, towards=True)
        docking = model.to_dock(start) + model.to_dock(end)
        costs = {
            place: model.drive(there[place] + back[place] + docking) + model.serve(place)
            for place in site.servable
            if place in there and place in back and robot.has_jobs(site.places[place].jobs)
        }
        if share is None:
            return costs
        return {p: c for p, c in costs.items() if c.budget <= share * robot.allowance + ROUNDING}

    def longest_route(self, model: CostModel) -> Cost:
        """The most that a round can cost the robot: its budget, or else a tour of everything."""
        robot, standing = model.robot, model.serve_all()
        docking = 2 * model.to_dock(robot.end_place(self._site.depot))
        metres = min(self._all_edges_twice + docking, robot.allowance / model.drive(1.0).budget)
        driving = model.drive(metres)
        if robot.shift is not None:
            standing = model.stand(min(standing.seconds, robot.shift - driving.budget))
        return driving + standing

    def range_of(self, model: CostModel) -> Range:
        """The robot's range, from rounded measurements so that the cache is mostly hit."""
        coarse = Performance(*(float(f"{value:.2g}") for value in model.performance))
        return self._range_of(model.robot.name, coarse, model.times, self.closed)

    def top_level(self, model: CostModel, charged: float) -> float:
        """How far the robot must charge: to `charged`, or as its farthest place needs."""
        if not (model.robot.charges_itself and model.knows_its_use):
            return charged
        needed = model.level_needed(MARGIN * self.range_of(model).charge)  # as plans round down
        return max(charged, min(1.0, needed))

    def _measure_range(
        self, name: str, performance: Performance, times: Times, closed: frozenset[Arc]
    ) -> Range:
        robot = next(robot for robot in self._fleet if robot.name == name)
        model = CostModel(self._site, robot, performance, times)
        outings = self.outings(model, closed).items()
        able = {p: cost for p, cost in outings if model.has_the_charge(1.0, cost.charge)}
        charge = max((cost.charge for cost in able.values()), default=0.0)
        return Range(frozenset(able), charge, max((c.seconds for c in able.values()), default=0.0))

    def _farthest(self) -> float:
        """The metres from the depot to the farthest place to serve."""
        metres = metres_around(priced(self._site), self._site.depot, frozenset(), towards=False)
        return max((metres.get(place, 0.0) for place in self._site.servable), default=0.0)

    def _shut_by(self, closed: frozenset[Arc]) -> Shut:
        """What these arcs put out of use: the places that they cut off or put beyond every budget,
        and the ways into a part of the site that then has no way out.
        """
        if not closed:
            return Shut()
        site, nothing = self._site, frozenset[Arc]()
        beyond, trapped = (
            metres_around(site, site.depot, nothing, towards=towards).keys()
            - metres_around(site, site.depot, closed, towards=towards).keys()
            for towards in (False, True)
        )
        into_a_trap = {(a, b) for a, b in site.graph.edges if b in trapped and a not in trapped}
        usual, now = (
            {p for robot in self._fleet for p in self.outings(CostModel(site, robot), arcs)}
            for arcs in (nothing, closed)
        )
        # A robot whose home is cut off parks elsewhere, so costs from home would mislead.
        homes = {p for r in self._fleet for p in (r.start, r.end)}
        too_far = usual - now if homes.isdisjoint(beyond | trapped) else set()
        return Shut(closed | into_a_trap, frozenset(beyond | trapped | too_far))
