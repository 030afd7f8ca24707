"""Upper bounds on the value of any plan, for sites too large to solve exactly.

One that ignores loads holds with them too.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow
from ortools.linear_solver import pywraplp

from tocpur_ros.planning.effort import Effort, interruptible
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.rounds.instance import Instance

ROUNDING = 1 + 1e-9  # far above the error of the sums below
FLOW_UNITS = 10**6
WORTHWHILE_CUT = 1e-3
WORK_PER_PIVOT_AND_ROW = 3e-8
WORK_PER_FLOW_AND_ARC = 3e-7

Terms = list[tuple[int, float]]  # variables and their coefficients


def knapsack_bound(instance: Instance) -> int:
    """A bound from each stop's least cost: its service, and half its shortest arcs in and out."""
    network = instance.network
    shortest_in, shortest_out = np.full((2, network.size), instance.limits.max())
    np.minimum.at(shortest_in, network.heads, network.lengths)
    np.minimum.at(shortest_out, network.tails, network.lengths)
    driving = (shortest_in + shortest_out) / 2
    driving[instance.starts + instance.ends] = 0.0
    return _knapsack(instance, driving + instance.service.min(axis=0), instance.limits.sum())


def load_bound(instance: Instance) -> int:
    """A bound from the fleet's room; with dumps, from each load's share of the haul to one."""
    if (loads := instance.loads) is None or np.isinf(loads.rooms).any():
        return instance.total_value
    if not len(loads.dumps):
        return _knapsack(instance, loads.amounts, loads.rooms.sum())
    network, dumps = instance.network, loads.dumps.tolist()
    there = np.min([network.outward.row(place) for place in {*instance.starts, *dumps}], axis=0)
    back = np.min([network.inward.row(place) for place in {*instance.ends, *dumps}], axis=0)
    unloading = instance.service[:, dumps].min()  # each robot's last haul needs none
    hauls = np.where(instance.reachable, there + back + unloading, 0.0)
    costs = hauls * loads.amounts / loads.capacities.max() + instance.service.min(axis=0)
    return _knapsack(instance, costs, (instance.limits + unloading).sum())


def _knapsack(instance: Instance, costs: Floats, allowed: float) -> int:
    costs, values = costs[instance.targets], instance.values[instance.targets]
    order = np.argsort(costs / values)
    room = allowed * ROUNDING - (np.cumsum(costs[order]) - costs[order])
    shares = np.clip(room / np.maximum(costs[order], 1e-12 * room[0] or 1e-100), 0.0, 1.0)
    shares[costs[order] == 0] = 1.0
    return min(instance.total_value, math.ceil(shares @ values[order] * ROUNDING))


def flow_bound(instance: Instance, effort: Effort, enough: int) -> int:
    """A bound from the fleet's linear relaxation, with cuts until it is tight or `enough`."""
    bound, relaxation = instance.total_value, _Relaxation(instance)
    while effort.left and bound > enough and relaxation.programme.solve(effort):
        bound = min(bound, math.floor(relaxation.programme.bound() * relaxation.value_unit))
        if not relaxation.add_cuts(effort):
            break
    return bound


class _Programme:
    """Maximises over variables from zero to a ceiling. Rows can be added between solves."""

    def __init__(self) -> None:
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._solver.SetSolverSpecificParametersAsString(
            "use_preprocessing: false use_dual_simplex: true"
        )
        self._solver.Objective().SetMaximization()
        self._variables: list[pywraplp.Variable] = []
        self._ceilings: list[float] = []
        self._gains: list[float] = []
        self._rows: list[tuple[pywraplp.Constraint, Terms, float, bool]] = []

    def variable(self, ceiling: float, gain: float = 0.0) -> int:
        self._variables.append(self._solver.NumVar(0.0, ceiling, ""))
        self._solver.Objective().SetCoefficient(self._variables[-1], gain)
        self._ceilings.append(ceiling)
        self._gains.append(gain)
        return len(self._variables) - 1

    def at_most(self, terms: Terms, limit: float, *, exactly: bool = False) -> None:
        """Add a row to the programme. No variable may appear twice in `terms`."""
        row = self._solver.Constraint(limit if exactly else -math.inf, limit)
        for variable, coefficient in terms:
            row.SetCoefficient(self._variables[variable], coefficient)
        self._rows.append((row, terms, limit, exactly))

    def solve(self, effort: Effort) -> bool:
        solver = self._solver
        status = interruptible(solver.Solve, solver.InterruptSolve, effort)
        if status != solver.OPTIMAL:
            return False
        effort.spend(WORK_PER_PIVOT_AND_ROW * (solver.iterations() + 100) * len(self._rows))
        return True

    def solution(self, variables: Iterable[int]) -> Floats:
        return np.array([self._variables[variable].solution_value() for variable in variables])

    def bound(self) -> float:
        """A bound by weak duality, which holds however the solver has rounded its prices."""
        gains, parts = list(self._gains), []
        for row, terms, limit, exactly in self._rows:
            price = row.dual_value()
            if price > 0 or (price and exactly):
                parts.append(price * limit)
                for variable, coefficient in terms:
                    gains[variable] -= price * coefficient
        parts += [gain * top for gain, top in zip(gains, self._ceilings, strict=True) if gain > 0]
        return math.fsum(parts) + (ROUNDING - 1) * math.fsum(map(abs, parts))


class _Relaxation:
    """The whole fleet as one flow with one budget, and a tree that ties places to the starts."""

    def __init__(self, instance: Instance) -> None:
        network, self.programme = instance.network, _Programme()
        programme, self._starts = self.programme, set(instance.starts)
        self.value_unit = float(np.median(instance.values[instance.targets]))
        usable = np.any([instance.usable(robots[0]) for robots in instance.kinds], axis=0)
        arcs = network.arcs(usable)
        places = sorted({*self._starts, *(head for _, head, _ in arcs)})
        metre = 1 / (instance.limits.max() or 1.0)
        # With two-way edges a robot need not drive an arc twice; else once for each leg.
        most_drives = len(instance.robots) * (1 if network.two_way else len(places) + 1)

        self._visits = visits = {place: programme.variable(1.0) for place in places}
        self._links: dict[tuple[int, int], int] = {}
        spending: Terms = []
        driven = []
        balance, parents = defaultdict(list), defaultdict(list)
        for tail, head, metres in arcs:
            drives = programme.variable(most_drives)
            driven.append(drives)
            spending.append((drives, metres * metre))
            balance[tail].append((drives, 1.0))
            balance[head].append((drives, -1.0))
            if head not in self._starts:
                self._links[tail, head] = link = programme.variable(1.0)
                programme.at_most([(link, 1.0), (drives, -1.0)], 0.0)
                parents[head].append((link, 1.0))
        self._add_odometers(instance, arcs, driven, metre, most_drives)
        for (tail, head), link in self._links.items():
            both = [link, *([self._links[head, tail]] if (head, tail) in self._links else [])]
            programme.at_most([*((one, 1.0) for one in both), (visits[tail], -1.0)], 0.0)
        surplus = Counter(instance.starts)
        surplus.subtract(instance.ends)
        least_service = instance.service.min(axis=0)
        for place, visit in visits.items():
            programme.at_most(balance[place], surplus[place], exactly=True)
            if place not in self._starts:
                programme.at_most([*parents[place], (visit, -1.0)], 0.0, exactly=True)
            if instance.values[place]:
                serve = programme.variable(1.0, instance.values[place] / self.value_unit)
                programme.at_most([(serve, 1.0), (visit, -1.0)], 0.0)
                spending.append((serve, least_service[place] * metre))
        programme.at_most(spending, instance.limits.sum() * metre)

    def _add_odometers(
        self,
        instance: Instance,
        arcs: list[tuple[int, int, float]],
        driven: list[int],
        metre: float,
        most_drives: int,
    ) -> None:
        """Make the metres driven flow with the robots, so that far places cost the way there."""
        network, programme = instance.network, self.programme
        earliest = np.min([network.outward.row(start) for start in self._starts], axis=0)
        ways_home = np.array([network.inward.row(end) for end in instance.ends])
        latest = (instance.limits[:, None] - ways_home).max(axis=0)
        readings: dict[int, Terms] = defaultdict(list)  # arriving less leaving
        for (tail, head, metres), drives in zip(arcs, driven, strict=True):
            delay = programme.variable(most_drives)  # metres beyond the shortest way here
            leeway = max(0.0, latest[head] - metres - earliest[tail])
            programme.at_most([(delay, 1.0), (drives, -leeway * metre)], 0.0)
            readings[tail] += [(delay, -1.0), (drives, -earliest[tail] * metre)]
            readings[head] += [(delay, 1.0), (drives, (earliest[tail] + metres) * metre)]
        for place in sorted(readings.keys() - self._starts - set(instance.ends)):
            programme.at_most(readings[place], 0.0)

    def add_cuts(self, effort: Effort) -> bool:
        """Add a cut for each region that the tree enters less than it visits a place in it."""
        cuts = list(self._cut_off_regions(effort))
        for region, place in cuts:
            entering = [
                (link, -1.0)
                for (tail, head), link in self._links.items()
                if head in region and tail not in region
            ]
            self.programme.at_most([*entering, (self._visits[place], 1.0)], 0.0)
            if not effort.left:
                break
        return bool(cuts)

    def _cut_off_regions(self, effort: Effort) -> Iterator[tuple[set[int], int]]:
        flow, source = SimpleMaxFlow(), max(self._visits) + 1
        links = self.programme.solution(self._links.values())
        for (tail, head), share in zip(self._links, links, strict=True):
            flow.add_arc_with_capacity(tail, head, int(max(0.0, share) * FLOW_UNITS))
        for start in self._starts:
            flow.add_arc_with_capacity(source, start, FLOW_UNITS)
        visits = self.programme.solution(self._visits.values())
        settled = set(self._starts)
        for share, place in sorted(zip(visits, self._visits, strict=True), reverse=True):
            if share < WORTHWHILE_CUT or not effort.left:
                return
            if place in settled:
                continue
            flow.solve(source, place)
            effort.spend(WORK_PER_FLOW_AND_ARC * len(links))
            if flow.optimal_flow() < (share - WORTHWHILE_CUT) * FLOW_UNITS:
                region = set(flow.get_sink_side_min_cut())
                settled |= region
                yield region, place
