"""Tells the solver what it needs to plan a round with the next ones in mind."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.learning.policy import OPTIMISM, hoped_rates
from tocpur_ros.planning.problem import Prospect, RoundProblem, can_look_ahead


def looking_ahead(
    problem: RoundProblem,
    estimates: Mapping[str, Estimate],
    now: Moment,
    rounds_left: int | None,
    memory: dict[Hashable, Any],
) -> RoundProblem:
    """The problem with a prospect, if its site and its fleet allow one."""
    if not can_look_ahead(problem.site, problem.trips):
        return problem
    known = {place: estimates[place] for place in problem.rewards}
    last = {place: estimate.last_service.round for place, estimate in known.items()}
    waited = {place: max(1, now.round - round) for place, round in last.items() if round}
    rates = hoped_rates(known, OPTIMISM / 2)  # a rota visits every place anyway
    return replace(problem, prospect=Prospect(rates, waited, now.round, rounds_left, memory))
