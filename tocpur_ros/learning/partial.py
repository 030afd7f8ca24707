"""Services that a full robot left unfinished. They say only that there was more."""

from __future__ import annotations

from dataclasses import replace

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.learning.history import SHORTEST_SPAN

AT_LEAST = 1.25  # times what was taken is reckoned to have grown


class Partials:
    """Keeps what was taken from each place, to count it with the service that finishes there."""

    def __init__(self, kept: dict[str, list[float]]) -> None:
        self.kept = kept  # for each place: the amount, and the last part's round and time

    def add(self, place: str, moment: Moment, amount: float) -> None:
        self.kept[place] = [self.kept.get(place, [0.0])[0] + amount, moment.round, moment.time]

    def finish(self, place: str, amount: float | None) -> float | None:
        """All that has grown there, now that the rest is known."""
        taken = self.kept.pop(place, [0.0])[0]
        return None if amount is None else amount + taken

    def applied_to(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        """With rates high enough that something is left, wherever only a part was taken.

        A part counts as a visit, or a place that is never emptied would crowd out all others.
        """
        for place in self.kept.keys() & estimates.keys():
            (taken, round_, time), estimate = self.kept[place], estimates[place]
            span = time - estimate.last_service.time
            if span > SHORTEST_SPAN:
                rate = max(estimate.rate, AT_LEAST * taken / span)
                visit = Moment(int(round_), estimate.last_service.time)
                estimates[place] = replace(estimate, rate=rate, last_service=visit, taken=taken)
        return estimates
