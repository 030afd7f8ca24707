"""The base of the CP-SAT models of whole walks: objective, budgets and safe rounding."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import defaultdict

import networkx as nx
from ortools.sat.python import cp_model

from tocpur_ros.planning.effort import Effort, OutOfTimeError
from tocpur_ros.planning.rounds.cp_sat import maximise
from tocpur_ros.planning.rounds.instance import Instance, Solution, Tours, without_repeats

BUDGET_UNITS = 2**30
MOST_ARCS = 60_000  # over all robots; a larger model takes seconds to load, and finds nothing

Variable = cp_model.IntVar
total = cp_model.LinearExpr.sum


class WalkModel(ABC):
    """A subclass adds each robot's walk, and reads it back from a solution.

    Costs are rounded down, so that no valid plan is lost and bounds hold. A solution that only
    fits through that rounding is ruled out, and the model is solved again.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._effort = Effort()
        self.model = cp_model.CpModel()
        self.serves: list[dict[int, Variable]] = [{} for _ in instance.robots]
        self._costs: list[list[tuple[float, Variable]]] = [[] for _ in instance.robots]

    @abstractmethod
    def add_robot(self, robot: int) -> None:
        """Add the walk, with `charge` for its driving and `offer` for its places."""

    @abstractmethod
    def walk(self, robot: int, solver: cp_model.CpSolver) -> list[int]: ...

    def add_fleet(self) -> None:  # noqa: B027 (optional)
        """Add what concerns several robots, once all are in."""

    def charge(self, robot: int, metres: float, variable: Variable) -> None:
        """Count `metres` against the robot's budget if `variable` is true."""
        if not len(self._costs[robot]) % 100:
            self._effort.require_some_left()
        self._costs[robot].append((metres, variable))

    def offer(self, robot: int, place: int, visit: Variable) -> None:
        """Let the robot serve a place that it visits."""
        instance = self.instance
        if not instance.values[place] or not instance.in_reach[robot, place]:
            return
        serve = visit
        if instance.service[robot, place]:
            serve = self.model.new_bool_var("")
            self.model.add_implication(serve, visit)
            self.charge(robot, instance.service[robot, place], serve)
        self.serves[robot][place] = serve

    def solve(
        self, effort: Effort, seed: int, workers: int, incumbent: Tours | None = None
    ) -> Solution:
        """With an incumbent, only better plans are sought, and it is returned if none is found."""
        instance = self.instance
        fallback = incumbent or instance.idle()
        self._effort = effort
        try:
            for robot in instance.robots:
                self.add_robot(robot)
                self._limit(robot)
        except OutOfTimeError:
            return Solution(fallback, instance.total_value)
        self.add_fleet()
        value = self._value()
        self.model.maximize(value)
        if incumbent is not None:
            self.model.add(value >= instance.value(incumbent) + 1)

        bound = instance.total_value
        while True:
            answer = maximise(self.model, effort, seed, workers)
            bound = int(max(min(bound, answer.bound), instance.value(fallback)))
            if (solver := answer.solver) is None:
                no_plan = answer.bound < 0 and incumbent is None
                return Solution(fallback, instance.total_value if no_plan else bound)
            walks = [self.walk(robot, solver) for robot in instance.robots]
            tours = [
                [
                    place
                    for place in dict.fromkeys(walk)
                    if place in own and solver.value(own[place])
                ]
                for walk, own in zip(walks, self.serves, strict=True)
            ]
            over = [r for r in instance.robots if instance.spare(r, walks[r], tours[r]) < 0]
            if not over:
                return Solution(without_repeats(tours), bound, walks)
            for robot in over:
                self._rule_out(robot, solver)

    def _limit(self, robot: int) -> None:
        scale = BUDGET_UNITS / (self.instance.limits[robot] or 1.0)
        units = [math.floor(min(cost * scale, 2 * BUDGET_UNITS)) for cost, _ in self._costs[robot]]
        variables = [variable for _, variable in self._costs[robot]]
        allowed = BUDGET_UNITS if self.instance.limits[robot] else 0
        self.model.add(cp_model.LinearExpr.weighted_sum(variables, units) <= allowed)

    def _value(self) -> cp_model.LinearExpr:
        servers = defaultdict(list)
        for serves in self.serves:
            for place, serve in serves.items():
                servers[place].append(serve)
        served = [self.model.new_bool_var("") for _ in servers]
        for once, serves_of_place in zip(served, servers.values(), strict=True):
            self.model.add_max_equality(once, serves_of_place)
        values = [self.instance.values.item(place) for place in servers]
        return cp_model.LinearExpr.weighted_sum(served, values)

    def _rule_out(self, robot: int, solver: cp_model.CpSolver) -> None:
        """Forbid this overrunning route, and with it any that incurs all of its costs."""
        self.model.add_bool_or(
            [~variable for cost, variable in self._costs[robot] if cost and solver.value(variable)]
        )


def trail(graph: nx.MultiGraph, start: int) -> list[int]:
    """A walk from `start` that drives each edge connected to it once."""
    graph.add_node(start)
    piece = graph.subgraph({start} | nx.descendants(graph, start))
    return [start, *(head for _, head in nx.eulerian_path(piece, start))]
