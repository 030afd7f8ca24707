"""A policy is an estimator, and a rule that turns its estimates into one round's rewards."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from statistics import median
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.learning.adaptive import SMALLEST_RATE, AdaptiveEstimator
from tocpur_ros.learning.estimate import POLICIES, Estimate, Moment, RateEstimator
from tocpur_ros.learning.gaps import overdue, with_deadlines
from tocpur_ros.learning.paper import PaperEstimator
from tocpur_ros.site.model import Site

__all__ = ["OPTIMISM", "hoped_rates", "make_estimator", "overdue", "rewards", "weights"]

OPTIMISM = 0.5  # standard deviations added to a rate, so that uncertain places get a visit
LEAST_SHARE = 0.05  # of the typical rate: no place is taken to grow more slowly
LEAST_ROUND = 1e-3  # periods: waiting counts for something even while the clock stands still


def make_estimator(
    policy: str, site: Site, snapshot: dict[str, Any] | None = None
) -> RateEstimator:
    """An estimator for the policy, "auto" or "paper", resumed from `snapshot` if given.

    Raises InputError for an unknown policy, or a snapshot in an unknown format.
    """
    _check(policy)
    return (PaperEstimator if policy == "paper" else AdaptiveEstimator)(site, snapshot)


def rewards(
    policy: str,
    site: Site,
    estimates: Mapping[str, Estimate],
    now: Moment,
    rounds_left: int | None,
) -> dict[str, float]:
    """What serving each servable place is worth in the round that begins at `now`.

    `estimates` must cover them all. `rounds_left` includes this round, and is None for a patrol
    without end. Places near their `max_gap` are raised above the others. Raises InputError for an
    unknown policy.
    """
    _check(policy)
    known = {name: estimates[name] for name in site.servable}
    if policy == "paper":
        worth = {name: estimate.backlog(now) for name, estimate in known.items()}
    else:
        worth = _savings(known, now, rounds_left)
    return with_deadlines(worth, site, known, now.round)


def weights(rates: Mapping[str, float]) -> dict[str, float]:
    """What waiting costs at each place, for planning loops: its rate, but never quite 0.

    Unlike `rewards`, it adds no optimism: loops pass every place, and so learn every rate.
    """
    least = _least_rate(rates.values())
    return {name: max(rate, least) for name, rate in rates.items()}


def _least_rate(rates: Iterable[float]) -> float:
    growing = [rate for rate in rates if rate > SMALLEST_RATE]
    return LEAST_SHARE * median(growing) if growing else 1.0


def hoped_rates(estimates: Mapping[str, Estimate], optimism: float = OPTIMISM) -> dict[str, float]:
    """The rates that the policy "auto" plans with."""
    return weights({name: e.rate + optimism * e.uncertainty for name, e in estimates.items()})


def _savings(
    estimates: dict[str, Estimate], now: Moment, rounds_left: int | None
) -> dict[str, float]:
    """Each place's backlog, times the rounds for which it would otherwise lie there."""
    hopes, savings = hoped_rates(estimates), {}
    for name, estimate in estimates.items():
        waited = max(1, now.round - estimate.last_service.round)
        elapsed = max(now.time - estimate.last_service.time, LEAST_ROUND * waited)
        spared = (waited + 1) / 2
        if rounds_left is not None:
            spared = min(spared, max(1, rounds_left))
        savings[name] = max(0.0, hopes[name] * elapsed - estimate.taken) * spared
    return savings


def _check(policy: str) -> None:
    if policy not in POLICIES:
        raise InputError(f"There is no policy {policy!r}. Choose {' or '.join(POLICIES)}.")
