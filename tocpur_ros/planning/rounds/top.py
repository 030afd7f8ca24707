"""The paper's TOP baseline: each robot drives one cycle of real edges that repeats no place."""

from __future__ import annotations

import numpy as np
from ortools.sat.python import cp_model

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.network import Integers
from tocpur_ros.planning.rounds.circuit_model import HOME, CircuitModel, Leg
from tocpur_ros.planning.rounds.instance import Instance, Solution
from tocpur_ros.planning.rounds.models import MOST_ARCS, Variable
from tocpur_ros.planning.rounds.set_kernels import Legs
from tocpur_ros.planning.rounds.sets import solve_by_sets


def solve_top(instance: Instance, effort: Effort, seed: int) -> Solution:
    """Solve the baseline: by listing sets where that applies, and else with CP-SAT."""
    # Sets leave out a robot's own start and end, and serve all else that they pass.
    if not instance.service.any() and not instance.values[instance.starts + instance.ends].any():
        nearby = [instance.detours(robot) <= instance.limits[robot] for robot in instance.robots]
        places = np.flatnonzero(np.any(nearby, axis=0))
        solution = solve_by_sets(instance, places, _direct_legs, effort.share(0.5), seed)
        if solution is not None:
            walks = [_walk(instance, robot, tour) for robot, tour in enumerate(solution.tours)]
            return Solution(instance.idle(), solution.bound, walks)  # all is served in passing
    if len(instance.network.lengths) * len(instance.robots) > MOST_ARCS:
        return Solution(instance.idle(), instance.total_value)
    return _CycleModel(instance).solve(effort, seed, workers=2)


def _legs(instance: Instance, robot: int) -> list[Leg]:
    start, end = instance.starts[robot], instance.ends[robot]
    legs = [(HOME, HOME, 0.0)] if start == end else []
    for tail, head, metres in instance.network.arcs(instance.usable(robot)):
        if start == end or (tail != end and head != start):
            legs.append((HOME if tail == start else tail, HOME if head == end else head, metres))
    return legs


def _walk(instance: Instance, robot: int, stops: list[int]) -> list[int]:
    start, end = instance.starts[robot], instance.ends[robot]
    between = [place for place in stops if place not in (start, end)]
    return [start, *between, end] if between or start != end else [start]


def _direct_legs(instance: Instance, robot: int, places: Integers) -> Legs:
    number = {place: row for row, place in enumerate([*places.tolist(), HOME])}
    cost = np.full((len(number), len(number)), np.inf)
    for tail, head, metres in _legs(instance, robot):
        if tail in number and head in number:
            cost[number[tail], number[head]] = metres
    way_home = instance.network.inward.row(instance.ends[robot])[places]
    onward = np.ascontiguousarray(cost[:, :-1])
    return Legs(onward, np.zeros(onward.shape, np.int64), cost[:, -1].copy(), way_home)


class _CycleModel(CircuitModel):
    """A `CircuitModel` whose legs are single edges, so that no place is passed twice."""

    def legs(self, robot: int) -> list[Leg]:
        return _legs(self.instance, robot)

    def add_robot(self, robot: int) -> None:
        super().add_robot(robot)
        always: Variable = self.model.new_constant(1)
        for place in {self.instance.starts[robot], self.instance.ends[robot]}:
            self.offer(robot, place, always)

    def walk(self, robot: int, solver: cp_model.CpSolver) -> list[int]:
        return _walk(self.instance, robot, self.stops(robot, solver))
