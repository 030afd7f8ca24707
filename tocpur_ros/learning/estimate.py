"""What an estimator knows of a place, and what every estimator offers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

POLICIES = ("auto", "paper")
DEFAULT_RATE = 0.5  # the paper's μ_default


@dataclass(frozen=True)
class Moment:
    """When a round began. `time` is what growth is measured by: the round, or elapsed periods."""

    round: int
    time: float


NEVER = Moment(0, 0.0)


@dataclass(frozen=True)
class Estimate:
    """A place's learned rate, and when it was last served."""

    rate: float
    uncertainty: float  # standard deviation of the rate
    last_service: Moment  # round 0 at time 0 before the first
    taken: float = 0.0  # since then, by robots that filled up and left the rest

    def backlog(self, now: Moment) -> float:
        return max(0.0, self.rate * (now.time - self.last_service.time) - self.taken)


class RateEstimator(Protocol):
    """Learns each place's rate from the amounts found at its services."""

    def observe(self, place: str, moment: Moment, amount: float | None) -> None:
        """Take in one service. They may come late, out of order, or twice in a round.

        The amount is None if the reading was unusable; the visit still counts.
        """

    def estimates(self) -> dict[str, Estimate]:
        """One for every servable place of the site."""

    def snapshot(self) -> dict[str, Any]:
        """All that was learned, as JSON values, by place name."""
