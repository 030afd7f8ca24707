"""The default estimator. It pools evidence between places, forgets, and notices change.

Growth over a span s has mean μs and variance φμs. The dispersion φ, and how far the places' rates μ
lie apart, are measured on the site itself (empirical Bayes), so no constant here has a unit.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

from tocpur_ros.learning.estimate import DEFAULT_RATE, Estimate, Moment
from tocpur_ros.learning.history import (
    LARGEST_AMOUNT,
    RECENT_SERVICES,
    SHORTEST_SPAN,
    Collected,
    History,
    from_snapshot,
    to_snapshot,
)
from tocpur_ros.site.model import Site

DISCOUNT = 0.97  # what evidence keeps of its weight in each round
CHANGE_ODDS = 0.01  # that a rate has jumped, before looking at the recent readings
OUTLIER = 20.0  # the highest reading counts for at most this many times the second highest
ASSUMED_NOISE = 0.3  # deviation over mean of a reading, until some place has two
ASSUMED_SPREAD = 0.5  # deviation over mean of the places' rates, with the weight of two places
LEAST_NOISE = 0.01  # deviation over mean, even of readings that are all equal
SMALLEST_RATE = 1 / LARGEST_AMOUNT


class Evidence(NamedTuple):
    """An amount, and the span of time in which it grew."""

    amount: float
    span: float

    @property
    def rate(self) -> float:
        return self.amount / self.span


class AdaptiveEstimator:
    """The `RateEstimator` of the policy "auto"."""

    def __init__(self, site: Site, snapshot: dict[str, Any] | None = None) -> None:
        self._histories = from_snapshot(site, snapshot)
        self._guesses = {
            name: min(rate, LARGEST_AMOUNT)
            for name in site.servable
            if (rate := site.places[name].rate) is not None
        }
        self._round = max((h.last_service.round for h in self._histories.values()), default=0)

    def observe(self, place: str, moment: Moment, amount: float | None) -> None:
        if place not in self._histories:
            return
        if moment.round > self._round:
            # Settle once a round, before any of its reports, so that their order cannot matter.
            self._settle()
            self._round = moment.round
        self._histories[place].add(moment, amount)

    def estimates(self) -> dict[str, Estimate]:
        survey = Survey(self._histories)
        evidence = {name: survey.evidence(name, self._round) for name in self._histories}
        rates = _shrink(evidence, self._guesses, survey.dispersion)
        return {
            name: Estimate(*rates[name], history.last_service)
            for name, history in self._histories.items()
        }

    def snapshot(self) -> dict[str, Any]:
        return to_snapshot(self._histories)

    def _settle(self) -> None:
        full = [name for name, h in self._histories.items() if len(h.recent) >= RECENT_SERVICES]
        if not full:
            return
        survey = Survey(self._histories)
        for name in full:
            history = self._histories[name]
            history.amount, history.span = survey.settled(name)
            while len(history.recent) >= RECENT_SERVICES:
                history.settle_oldest(DISCOUNT, survey.ceiling)


class Survey:
    """Judges each place's history against the recent readings of the whole site."""

    def __init__(self, histories: dict[str, History]) -> None:
        self._histories = histories
        self._readings = {name: history.readings() for name, history in histories.items()}
        # Short spans count as one, or a round that follows another at once would look absurd.
        levels = [r.amount / max(r.span, 1.0) for rs in self._readings.values() for r in rs]
        levels += [history.amount / max(history.span, 1.0) for history in histories.values()]
        highest, second = heapq.nlargest(2, [*levels, 0.0, 0.0])
        self.ceiling = OUTLIER * second if second > SMALLEST_RATE else math.inf
        if highest > self.ceiling:
            for readings in self._readings.values():
                readings[:] = [r._replace(amount=self._cap(r.amount, r.span)) for r in readings]
        dispersions = [d for rs in self._readings.values() if (d := _dispersion(rs)) is not None]
        self.dispersion = median(dispersions) if dispersions else None
        # Rare large bursts raise the mean and not the median, and must not pass for change.
        self._wildness = max(fmean(dispersions), median(dispersions)) if dispersions else None

    def settled(self, name: str) -> Evidence:
        """The older evidence, weighted by the chance that the rate has not jumped since."""
        history, readings = self._histories[name], self._readings[name]
        old = Evidence(self._cap(history.amount, history.span), history.span)
        new = Evidence(sum(r.amount for r in readings), sum(r.span for r in readings))
        if not self._wildness or min(old.span, new.span) < SHORTEST_SPAN:
            return old
        likelihood = math.exp(-_deviance(old, new) / (2 * self._wildness))
        trust = likelihood / (likelihood + CHANGE_ODDS) * (1 + CHANGE_ODDS)
        return Evidence(old.amount * trust, old.span * trust)

    def evidence(self, name: str, round_: int) -> Evidence:
        """All that is known of a place, discounted to this round."""
        amount = span = 0.0
        settled = Collected(*self.settled(name), self._histories[name].settled.round)
        for reading in (settled, *self._readings[name]):
            weight = DISCOUNT ** (round_ - reading.round)
            amount += weight * reading.amount
            span += weight * reading.span
        return Evidence(amount, span)

    def _cap(self, amount: float, span: float) -> float:
        return min(amount, self.ceiling * max(span, 1.0))


def _dispersion(readings: Sequence[Collected]) -> float | None:
    """φ as one place's readings show it, if they show it at all."""
    amount, span = sum(r.amount for r in readings), sum(r.span for r in readings)
    if amount == 0 or span < SHORTEST_SPAN:
        return None
    freedom = 1 - sum((r.span / span) ** 2 for r in readings)
    if freedom < 0.1:  # one reading, or one that spans nearly all the time
        return None
    scatter = sum((r.amount / amount - r.span / span) ** 2 for r in readings)
    return amount * max(scatter / freedom, LEAST_NOISE**2)


def _deviance(old: Evidence, new: Evidence) -> float:
    """Twice the log-likelihood gained, at φ = 1, by giving each a rate of its own."""
    amount, span = old.amount + new.amount, old.span + new.span
    shares = [(part.amount / amount, part.span / span) for part in (old, new) if part.amount]
    return max(0.0, 2 * amount * sum(a * math.log(a / s) for a, s in shares if a))


def _shrink(
    evidence: dict[str, Evidence], guesses: dict[str, float], dispersion: float | None
) -> dict[str, tuple[float, float]]:
    """Each place's rate and its deviation: a gamma prior, updated with the place's evidence."""
    seen = {name: e for name, e in evidence.items() if e.span >= SHORTEST_SPAN}
    if not seen:
        usual = fmean(guesses.values()) if guesses else DEFAULT_RATE
        return {name: (guesses.get(name, usual), ASSUMED_SPREAD * usual) for name in evidence}
    # A place counts by how much is known of it, but none for more than a typical one.
    typical_span = median(e.span for e in seen.values())
    weights = {name: min(1.0, e.span / typical_span) for name, e in seen.items()}
    total = sum(weights.values())
    usual = sum(weights[name] * e.rate for name, e in seen.items()) / total
    priors = {name: guesses.get(name, usual) for name in evidence}
    unit = usual if usual > SMALLEST_RATE else max(priors.values())
    if unit <= SMALLEST_RATE:
        return dict.fromkeys(evidence, (0.0, 0.0))

    # From here on rates are in `unit`s, which keeps their squares in range.
    noise = ASSUMED_NOISE**2 * typical_span if dispersion is None else dispersion / unit
    excess = sum(
        weights[name] * (min(abs(e.rate - priors[name]) / unit, 1e9) ** 2 - noise / e.span)
        for name, e in seen.items()
    )
    spread = (max(0.0, excess) + 2 * ASSUMED_SPREAD**2) / (total + 2)
    prior_span = max(noise / spread, SHORTEST_SPAN**2)
    rates = {}
    for name, own in evidence.items():
        amount, span = own if name in seen else (0.0, 0.0)
        rate = (amount + prior_span * priors[name]) / (span + prior_span)
        rates[name] = (rate, unit * math.sqrt(noise * rate / unit / (span + prior_span)))
    return rates
