"""What the schedule planner answers, and its problem in numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tocpur_ros.planning.problem import RoundProblem, Route, Status

if TYPE_CHECKING:
    from tocpur_ros.planning.network import Floats, Integers

MOST_ROUNDS = 365
NO_GAP = 2**31 - 1


@dataclass(frozen=True)
class ScheduledRound:
    """One round of a `Schedule`, with a route for each robot."""

    routes: tuple[Route, ...]


@dataclass(frozen=True)
class Schedule:
    """Rounds to drive in turn, over and over. Its figures leave out the places out of reach.

    Attributes:
        status: "infeasible" if a place is `missed` or `unserved`, "optimal" if the cost is proven
            least, and otherwise "feasible".
        cost: The backlog left after a round, on average. Infinite if a place that grows is
            unserved.
        bound: No patrol that keeps the same must-visits and `max_gap` leaves less in the long run.
        seconds: How long planning took.
        unreachable: The places that no robot can serve, within its budget and with its jobs.
        unserved: The places in reach that no round serves.
        missed: The must-visits that some round leaves out, and places that pass their `max_gap`.
        rounds: The rounds, in order.
    """

    status: Status
    cost: float
    bound: float
    seconds: float
    unreachable: tuple[str, ...]
    unserved: tuple[str, ...]
    missed: tuple[str, ...]
    rounds: tuple[ScheduledRound, ...]


class Demands(NamedTuple):
    """For each of the site's places, in its order. One that is not wanted has no rate or gap."""

    wanted: Integers  # the numbers of the places to serve
    rates: Floats
    gaps: Integers  # the most rounds from one service to the next

    @classmethod
    def of(cls, problem: RoundProblem, unreachable: frozenset[str]) -> Demands:
        """The problem's rewards are taken as rates."""
        places = problem.site.places.values()
        rates, gaps = np.zeros(len(places)), np.full(len(places), NO_GAP)
        wanted = []
        for number, place in enumerate(places):
            if place.name in problem.rewards and place.name not in unreachable:
                wanted.append(number)
                rates[number] = problem.rewards[place.name]
                gap = 1 if place.name in problem.must_visit else place.max_gap or math.inf
                gaps[number] = min(gap, NO_GAP)
        return cls(np.array(wanted, np.int64), rates, gaps)

    def without_must_visits(self, problem: RoundProblem) -> Demands:
        names = tuple(problem.site.places)
        others = [place for place in self.wanted if names[place] not in problem.must_visit]
        return self._replace(wanted=np.array(others, np.int64))

    def without_gaps(self) -> Demands:
        return self._replace(gaps=np.full_like(self.gaps, NO_GAP))
