"""Varies the order, direction and start of unpredictable rounds. No route gets longer."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence

from tocpur_ros.base.context import Context
from tocpur_ros.base.traffic.departures import can_turn
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import steps_of
from tocpur_ros.planning.problem import RoundProblem, Route
from tocpur_ros.site.walks import Walk

ORDERS = 2  # drawn for each route; from more, traffic control would pick the same one each time
LONGEST_DELAY = 0.4  # of the last round's length, where no `period` sets the pace
LEEWAY = 1.1  # on a round's length


def draw_orders(
    context: Context, problem: RoundProblem, routes: Sequence[Route]
) -> Mapping[str, list[Walk]]:
    """Random orders of each robot's route, unless reordering it could make a place late.

    The worst case is a place that is first in one round, and last in the next.
    """
    if not context.options.unpredictable:
        return {}
    roster, limits = context.roster, context.waits.limits
    costs = (roster.supervisors[r.robot].model.of(steps_of(r), r.walk[0]) for r in routes)
    length = LEEWAY * max((cost.seconds for cost in costs), default=0.0) / roster.speedup
    longest_gap = max(context.settings.period, length) + length
    return {
        route.robot: [shuffled(problem, route.walk, context.rng) for _ in range(ORDERS)]
        for route in routes
        if all(limits.get(place, math.inf) >= longest_gap for place in route.serves)
    }


def draw_delay(context: Context, now: Now, overdue: float, longest_round: float) -> float:
    """Seconds by which to put off a round that is due. It keeps `period`, hours and `every`."""
    last, period, waits = context.rounds.current, context.settings.period, context.waits
    if last is None or last.ended is None:
        return 0.0
    took = min(last.ended - last.started, longest_round)
    spare = period - overdue - LEEWAY * took if period else LONGEST_DELAY * took
    owed = waits.limits.keys() - context.calendar.closed.places - context.abilities.hopeless()
    slacks = (waits.slack(place, now) for place in owed)
    must_end = min([context.calendar.time_left(now.date, longest_round), *slacks])
    return context.rng.uniform(0, max(0.0, min(spare, must_end - longest_round)))


def shuffled(problem: RoundProblem, walk: Walk, rng: random.Random) -> Walk:
    """The same edges in another order: parts that return to where they began are turned round."""
    passes = Counter(walk)
    for place in [place for place in walk if passes[place] > 1]:
        first, last = sorted(rng.sample([i for i, p in enumerate(walk) if p == place], 2))
        if rng.random() < 0.5 and can_turn(problem, part := walk[first : last + 1]):
            walk = (*walk[:first], *part[::-1], *walk[last + 1 :])
    return walk
