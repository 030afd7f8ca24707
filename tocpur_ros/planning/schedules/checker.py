"""Works out a schedule's figures from its routes alone. It shares no code with the search."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

from tocpur_ros.planning.checker import InvalidPlanError, check_routes
from tocpur_ros.planning.problem import RoundProblem, Route
from tocpur_ros.planning.schedules.problem import Schedule, ScheduledRound


def checked_schedule(
    problem: RoundProblem,
    rounds: Sequence[tuple[Route, ...]],
    unreachable: Collection[str],
    bound: float,
    proven: float,
) -> Schedule:
    """Raises InvalidPlanError if a round breaks a rule, or the cost is below the bound."""
    served = defaultdict(list)
    for number, routes in enumerate(rounds):
        check_routes(problem, routes)
        for place in (place for route in routes for place in route.serves):
            served[place].append(number)
    cost, unserved, missed = 0.0, [], []
    for place, rate in problem.rewards.items():
        numbers = served[place] + [number + len(rounds) for number in served[place][:1]]
        gaps = [later - earlier for earlier, later in pairwise(numbers)]
        longest = 1 if place in problem.must_visit else problem.site.places[place].max_gap
        if longest and max(gaps, default=math.inf) > longest:
            missed.append(place)
        if not gaps and place not in unreachable:
            unserved.append(place)
            cost += math.inf if rate else 0.0
        cost += rate * sum(gap * (gap - 1) / 2 for gap in gaps) / len(rounds)
    if cost < bound:
        raise InvalidPlanError(f"The schedule leaves {cost}, which is below its bound of {bound}.")
    return Schedule(
        "infeasible" if missed or unserved else "optimal" if cost <= proven * bound else "feasible",
        cost,
        bound,
        0.0,
        tuple(place for place in problem.rewards if place in unreachable),
        tuple(unserved),
        tuple(missed),
        tuple(map(ScheduledRound, rounds)),
    )
