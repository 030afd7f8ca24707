"""The paper's estimator: all that was collected at a place, over the time in which it grew."""

from __future__ import annotations

import math
from typing import Any

from tocpur_ros.learning.estimate import DEFAULT_RATE, Estimate, Moment
from tocpur_ros.learning.history import RECENT_SERVICES, SHORTEST_SPAN, from_snapshot, to_snapshot
from tocpur_ros.site.model import Site


class PaperEstimator:
    """The `RateEstimator` of the policy "paper"."""

    def __init__(self, site: Site, snapshot: dict[str, Any] | None = None) -> None:
        self._site = site
        self._histories = from_snapshot(site, snapshot)

    def observe(self, place: str, moment: Moment, amount: float | None) -> None:
        history = self._histories.get(place)
        if history is None:
            return
        history.add(moment, amount)
        while len(history.recent) > RECENT_SERVICES:
            history.settle_oldest()

    def estimates(self) -> dict[str, Estimate]:
        return {name: self._estimate(name) for name in self._histories}

    def snapshot(self) -> dict[str, Any]:
        return to_snapshot(self._histories)

    def _estimate(self, name: str) -> Estimate:
        """The paper has no uncertainty. This one is for display, and takes deviation = mean."""
        history = self._histories[name]
        amount, span = history.amount, history.span
        for reading in history.readings():
            amount += reading.amount
            span += reading.span
        if span < SHORTEST_SPAN:
            guess = self._site.places[name].rate
            rate = DEFAULT_RATE if guess is None else guess
            return Estimate(rate, rate, history.last_service)
        rate = amount / span
        return Estimate(rate, rate / math.sqrt(max(span, 1.0)), history.last_service)
