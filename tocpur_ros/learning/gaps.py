"""`max_gap`: rewards that get a place served in time, and the places that were not.

Rewards are set before anyone knows what fits in a round. So they assume only the *pace*: the
services per round that the gaps need on average. A place's reward is raised early enough for that
pace to meet every deadline.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import accumulate, combinations
from typing import NamedTuple

from tocpur_ros.learning.estimate import Estimate
from tocpur_ros.site.model import Site

# These keep the search for a schedule to a fraction of a second.
MOST_SEARCHED = 8
SEARCHED_GAP = 32
MOST_DEAD_ENDS = 1000


class Deadline(NamedTuple):
    """How soon a place is due, and its `max_gap`, both in rounds."""

    slack: int  # how many rounds after this one the place can still wait
    gap: int


Deadlines = tuple[Deadline, ...]  # least slack first


def overdue(site: Site, estimates: Mapping[str, Estimate], round: int) -> list[str]:
    """Return the places that are past their `max_gap` once `round` is over."""
    return [name for name, due in _deadlines(site, estimates, round).items() if due.slack <= 0]


def with_deadlines(
    rewards: dict[str, float], site: Site, estimates: Mapping[str, Estimate], round: int
) -> dict[str, float]:
    """`rewards`, raised so that due places come first, and those that soon will be come next."""
    deadlines = _deadlines(site, estimates, round)
    urgency = _urgency({n: due for n, due in deadlines.items() if n not in site.must_visits})
    ranks = {level: rank for rank, level in enumerate(sorted(set(urgency.values())), 1)}
    early = sum(ranks[level] for level in urgency.values() if level < 0)
    step = 2 * sum(rewards.values()) or 1.0
    raised = dict(rewards)
    for name, level in urgency.items():
        raised[name] += step * (ranks[level] + (early if level >= 0 else 0))
    return raised


def _deadlines(site: Site, estimates: Mapping[str, Estimate], round: int) -> dict[str, Deadline]:
    return {
        name: Deadline(estimates[name].last_service.round + gap - round, gap)
        for name in site.servable
        if (gap := site.places[name].max_gap) is not None
    }


def _urgency(deadlines: dict[str, Deadline]) -> dict[str, float]:
    """The places to serve now, each with how many rounds late it is; negative if early."""
    urgency: dict[str, float] = {n: -due.slack for n, due in deadlines.items() if due.slack <= 0}
    # A place that has missed two deadlines is likely out of reach, and says nothing of the pace.
    names = [name for name, due in deadlines.items() if due.slack >= -due.gap]
    names.sort(key=deadlines.__getitem__)
    if not names:
        return urgency
    queue = tuple(Deadline(max(deadlines[n].slack, 0), deadlines[n].gap) for n in names)
    pace = max(1, math.ceil(sum(1 / due.gap for due in queue) - 1e-9))
    # Several places may lie too far apart for one round, so a higher pace keeps a reserve.
    for name in names[: _shortfall(queue, pace, reserve=pace - 1)]:
        urgency[name] = -deadlines[name].slack
    if len(queue) <= MOST_SEARCHED:
        for index in _first_step(queue, pace):
            # Above all that are pressed early, and still below those that are due.
            urgency[names[index]] = max(-deadlines[names[index]].slack, -0.5)
    return urgency


def _shortfall(queue: Deadlines, pace: int, reserve: int = 0) -> int:
    """The services needed in this round, if later rounds bring `pace` each, less `reserve`."""
    # Further off than this, a deadline leaves time to serve every place singly, twice over.
    horizon = min(queue[-1].slack, 2 * len(queue))
    falling_due = [0] * (horizon + 1)
    for (slack, gap), places in Counter(queue).items():
        for ahead in range(slack, horizon + 1, gap):
            falling_due[ahead] += places
    demands = enumerate(accumulate(falling_due))
    return max(demand - max(0, pace * ahead - reserve) for ahead, demand in demands)


def _first_step(queue: Deadlines, pace: int) -> Collection[int]:
    """The fewest places to serve now so that all deadlines can be kept; none if the search fails.

    The earliest deadline is not always the one to take: that fails on gaps of 2, 4, 8 and 8.
    """
    queue = tuple(Deadline(*(min(rounds, SEARCHED_GAP) for rounds in due)) for due in queue)
    dead_ends: set[Deadlines] = set()

    def holds(before: Deadlines, served: Collection[int], rounds: int) -> bool:
        slacks = [due.gap if i in served else due.slack for i, due in enumerate(before)]
        after = tuple(
            sorted(Deadline(slack - 1, due.gap) for slack, due in zip(slacks, before, strict=True))
        )
        if after[0].slack < 0 or after in dead_ends or len(dead_ends) > MOST_DEAD_ENDS:
            return False
        if rounds == 0:
            return True
        if _shortfall(after, pace) <= pace:
            for choice in combinations(range(len(after)), pace):
                if holds(after, choice, rounds - 1):
                    return True
        dead_ends.add(after)
        return False

    choices = (c for size in range(pace + 1) for c in combinations(range(len(queue)), size))
    return next((choice for choice in choices if holds(queue, choice, 2 * SEARCHED_GAP)), ())
