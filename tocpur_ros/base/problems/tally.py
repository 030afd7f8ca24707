"""Counts the checks of some span of time, for the report and for the daily summary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.mission.codes import Result
from tocpur_ros.site.model import SERVICE, Site


class MissedCheck(NamedTuple):
    place: str
    job: str  # SERVICE for the service, or for a whole visit that was not made
    reason: str


@dataclass
class CheckTally:
    """A check is one job at one visit. At a place with no jobs, it is the service."""

    visits: Counter[str] = field(default_factory=Counter)  # at which a robot got there, by place
    made: Counter[str] = field(default_factory=Counter)  # by job
    missed: Counter[MissedCheck] = field(default_factory=Counter)
    unvisited: list[str] = field(default_factory=list)
    files: int = 0
    is_simulated: bool = False  # any of its readings or files

    @classmethod
    def of(cls, site: Site, observations: Iterable[StoredObservation]) -> CheckTally:
        tally = cls()
        for seen in observations:
            tally.visits[seen.place] += seen.was_there
            for check in seen.checks:
                if check.result is not Result.SERVED:
                    tally.missed[MissedCheck(seen.place, check.job, check.reason)] += 1
                elif check.job != SERVICE or not seen.readings:
                    tally.made[check.job] += 1
                tally.files += len(check.files)
                tally.is_simulated |= check.simulated
        tally.unvisited = [place for place in site.servable if not tally.visits[place]]
        return tally
