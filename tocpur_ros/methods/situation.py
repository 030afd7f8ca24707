"""What a policy is given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site


@dataclass(frozen=True)
class PlaceEstimate:
    """What the patrol has learned of one place.

    Attributes:
        rate: Its growth in a round, or in a growth period if the patrol has one.
        uncertainty: The standard deviation of that rate.
        backlog: What is expected to lie there now.
        waited: The rounds since its last service, or since the patrol began.
    """

    rate: float
    uncertainty: float
    backlog: float
    waited: int


@dataclass(frozen=True, eq=False)
class Situation:
    """What a policy's `rewards` is called with, once a round.

    Attributes:
        site, fleet: As `load_site` and `load_fleet` give them.
        estimates: For each place to serve, its `rate`, `uncertainty`, `backlog` and `waited`.
        round: The round to plan, from 1. In a continuous patrol, the growth period.
        rounds_left: With this one. None if the patrol has no end.
    """

    site: Site
    fleet: Fleet
    estimates: Mapping[str, PlaceEstimate]
    round: int
    rounds_left: int | None

    @classmethod
    def of(
        cls,
        site: Site,
        fleet: Fleet,
        estimates: Mapping[str, Estimate],
        now: Moment,
        rounds_left: int | None,
    ) -> Situation:
        known = {
            name: PlaceEstimate(
                e.rate, e.uncertainty, e.backlog(now), now.round - e.last_service.round
            )
            for name, e in ((name, estimates[name]) for name in site.servable)
        }
        return cls(site, fleet, known, now.round, rounds_left)
