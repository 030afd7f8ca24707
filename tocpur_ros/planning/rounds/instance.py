"""A problem in the numbers that every method works with."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.network import Floats, Integers, network_of
from tocpur_ros.planning.problem import RoundProblem

# Sums of the same lengths in another order differ by less, so a budget met exactly still fits.
SUMMING_ERROR = 1e-12
# All values together stay below this, where a float still holds every whole number.
VALUE_RANGE = 2**50

Tours = list[list[int]]  # for each robot, the places that it serves, in order


@dataclass(frozen=True)
class Solution:
    """A method's answer. Without `walks`, robots take shortest paths between their stops."""

    tours: Tours
    bound: int  # on the value of any plan that the method allows
    walks: list[list[int]] | None = None


class LoadTable(NamedTuple):
    """What robots carry. A dump's `service` is the cost of unloading there."""

    amounts: Floats  # for each place
    capacities: Floats
    rooms: Floats  # what each robot can take on before it first unloads
    dumps: Integers


class Instance:
    """Places are numbers, and all costs are in metres of the robot that pays them.

    The robots are the trips that can reach their ends. A place's value is a whole number: its
    scaled reward, and for a must-visit a bonus above all rewards together. A service that a robot
    is barred from costs it infinitely much, so no method needs a rule of its own for that.
    So does one that it could not carry. `loads` is None unless some robot could fill up.
    """

    def __init__(self, problem: RoundProblem) -> None:
        self.network = network = network_of(problem.site, problem.blocked)
        index = network.index
        self.trips = [
            trip
            for trip in problem.trips
            if network.outward.row(index[trip.start])[index[trip.end]]
            <= with_margin(trip.budget / trip.per_metre)
        ]
        self.robots = range(len(self.trips))
        self.starts = [index[trip.start] for trip in self.trips]
        self.ends = [index[trip.end] for trip in self.trips]
        self.service = np.full((len(self.trips), network.size), np.inf)
        self.limits = np.empty(len(self.trips))

        offered = [index[name] for name in problem.rewards]
        self.offered = np.zeros(network.size, bool)
        self.offered[offered] = True
        self.rewards = np.zeros(network.size)
        self.rewards[offered] = list(problem.rewards.values())
        self.must_visit = np.zeros(network.size, bool)
        self.must_visit[[index[name] for name in problem.must_visit]] = True

        amounts, dumps = np.zeros(network.size), []
        if carries := any(trip.capacity < math.inf for trip in self.trips):
            amounts[offered] = [problem.loads.get(name, 0.0) for name in problem.rewards]
            dumps = sorted(index[name] for name in problem.dumps)

        self.in_reach = np.empty((len(self.trips), network.size), bool)
        # No useful walk is longer, and a budget of 1e300 would swamp the models' scales.
        ample = (network.size + 1) * float(network.lengths.sum()) + 1.0
        for robot, trip in enumerate(self.trips):
            stays = network.stays(trip.skills)
            able = np.isfinite(stays) & (amounts <= with_margin(trip.capacity))
            service = (trip.per_service_second * stays[able] + trip.per_stop) / trip.per_metre
            self.service[robot, able] = service
            limit = with_margin(trip.budget / trip.per_metre)
            unloading = ample + network.size * self.service[robot, dumps].max() if dumps else 0.0
            self.limits[robot] = min(limit, ample + service.sum() + unloading)
            self.in_reach[robot] = self.detours(robot) + self.service[robot] <= self.limits[robot]
        self.in_reach &= self.offered
        self.reachable = self.in_reach.any(axis=0)
        self.loads = self._binding_loads(amounts, dumps) if carries else None

        must_visit = self.must_visit & self.reachable
        rewards = np.where(self.reachable, np.maximum(self.rewards, 0.0), 0.0)
        self.total_reward = math.fsum(rewards)
        # A power of ten keeps sums of decimal rewards equal that were equal.
        room = VALUE_RANGE >> int(must_visit.sum()).bit_length()
        digits = math.floor(math.log10(room) - math.log10(self.total_reward or 1.0))
        self._scale = 10.0 ** min(digits, 300)
        scaled = np.maximum(np.rint(rewards * self._scale), rewards > 0).astype(np.int64)
        self._step = int(np.gcd.reduce(scaled)) or 1
        self.values = scaled // self._step
        self._bonus = int(self.values.sum()) + 1
        self.values[must_visit] += self._bonus
        self.targets = np.flatnonzero(self.values)  # the places worth a detour
        self.total_value = int(self.values.sum())

    def _binding_loads(self, amounts: Floats, dumps: list[int]) -> LoadTable | None:
        capacities = np.array([with_margin(trip.capacity) for trip in self.trips])
        rooms = np.maximum(capacities - [trip.load for trip in self.trips], 0.0)
        most = self.in_reach @ amounts
        if (most <= rooms).all():
            return None
        rooms[most <= rooms] = capacities[most <= rooms] = np.inf  # such robots stay alike
        self.network.outward.fill(dumps)
        self.network.inward.fill(dumps)
        return LoadTable(amounts, capacities, rooms, np.array(dumps, np.int64))

    @property
    def unreachable(self) -> tuple[str, ...]:
        """The names of the places on offer that no robot could serve, even if it set off empty."""
        return tuple(self.network.names[p] for p in np.flatnonzero(self.offered & ~self.reachable))

    def detours(self, robot: int) -> np.ndarray:
        """For each place, the metres of the robot's shortest walk that passes it."""
        network = self.network
        return network.outward.row(self.starts[robot]) + network.inward.row(self.ends[robot])

    def usable(self, robot: int) -> np.ndarray:
        """For each arc, whether it lies on some walk within the robot's budget."""
        network = self.network
        there = network.outward.row(self.starts[robot])[network.tails]
        back = network.inward.row(self.ends[robot])[network.heads]
        return there + network.lengths + back <= self.limits[robot]

    @cached_property
    def kinds(self) -> list[list[int]]:
        """The robots, in groups of identical ones."""
        groups: dict[object, list[int]] = {}
        for robot in self.robots:
            groups.setdefault((self.habits(robot), self.limits[robot]), []).append(robot)
        return list(groups.values())

    def habits(self, robot: int) -> tuple[object, ...]:
        """Everything that tells robots apart, except their budgets."""
        loads = self.loads
        room = None if loads is None else (loads.capacities[robot], loads.rooms[robot])
        return self.starts[robot], self.ends[robot], self.service[robot].tobytes(), room

    def value(self, tours: Iterable[Sequence[int]]) -> int:
        """The total value of the places in `tours`, counting each once."""
        return int(self.values[list({place for tour in tours for place in tour})].sum())

    def walk(self, robot: int, tour: Sequence[int]) -> list[int]:
        return self.network.walk_through([self.starts[robot], *tour, self.ends[robot]])

    def spare(self, robot: int, walk: Sequence[int], tour: Sequence[int]) -> float:
        """What is left of the robot's budget; negative if it overruns."""
        spent = self.network.length(walk) + self.service[robot, list(tour)].sum()
        return float(self.limits[robot] - spent)

    def idle(self) -> Tours:
        """An empty tour for each robot."""
        return [[] for _ in self.robots]

    def reward_bound(self, value_bound: int, must_visits_served: int) -> float:
        """The most reward in any plan that serves at least so many must-visits."""
        scaled = (value_bound - must_visits_served * self._bonus) * self._step
        rounding = len(self.targets)  # each lost less than one
        return min(self.total_reward, (scaled + rounding) / self._scale)


def with_margin(limit: float) -> float:
    return limit * (1 + SUMMING_ERROR)


def without_repeats(tours: Iterable[Iterable[int]]) -> Tours:
    """The tours with each place kept only in the first that has it, which never costs more."""
    seen: set[int] = set()
    result = []
    for tour in tours:
        result.append([place for place in dict.fromkeys(tour) if place not in seen])
        seen.update(result[-1])
    return result
