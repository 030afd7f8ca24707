"""The account of a span of time: its visits, its checks made and missed, and its readings."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from tocpur_ros.base.problems.tally import CheckTally, MissedCheck
from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.mission.codes import Result
from tocpur_ros.report.snapshot import Snapshot
from tocpur_ros.report.span import ReportSpan
from tocpur_ros.site.model import SERVICE, Band

MOST_VISITS = 50_000  # kept one by one; the counts cover all
MOST_NOTABLE = 2_000


@dataclass
class ReadingRange:
    """The numbers that one job gave at one place."""

    place: str
    job: str
    band: Band
    count: int = 0
    beyond: int = 0
    lowest: float = math.inf
    highest: float = -math.inf
    last: float = math.nan
    last_date: float = -math.inf
    simulated: bool = False  # any of them

    def add(self, value: float, date: float, simulated: bool) -> None:
        self.count += 1
        self.beyond += bool(self.band.breach(value))
        self.lowest, self.highest = min(self.lowest, value), max(self.highest, value)
        self.simulated |= simulated
        if date >= self.last_date:
            self.last, self.last_date = value, date


class SpanAccount:
    """Made in one pass over the span's observations. Limits are those that the site has now."""

    def __init__(self, snapshot: Snapshot, span: ReportSpan) -> None:
        self.span, self.site = span, snapshot.site
        self.recorded = snapshot.dates_on_record()
        self.bands = {name: place.bands for name, place in self.site.places.items()}
        self.latest = deque[StoredObservation](maxlen=MOST_VISITS)
        self.notable = deque[StoredObservation](maxlen=MOST_NOTABLE)  # a miss, or an excess
        self.observations = 0
        self.last_visits: dict[str, float] = {}
        self.last_misses: dict[MissedCheck, float] = {}
        self.unreached: set[MissedCheck] = set()  # no robot got there
        self.services, self.amounts = Counter[str](), Counter[str]()
        self._ranges: dict[tuple[str, str], ReadingRange] = {}
        self.tally = CheckTally.of(self.site, self._noting(snapshot.observations(span)))
        # Readings beyond a limit come first, and then the others that have a limit.
        self.readings = sorted(
            self._ranges.values(), key=lambda r: (not r.beyond, r.band == Band(), r.place, r.job)
        )

    @property
    def beyond(self) -> int:
        return sum(readings.beyond for readings in self.readings)

    @property
    def has_jobs(self) -> bool:
        return bool(self.site.inspected or self.tally.made.keys() - {SERVICE})

    def _noting(self, observations: Iterable[StoredObservation]) -> Iterator[StoredObservation]:
        for seen in observations:
            place = seen.place
            self.observations += 1
            self.latest.append(seen)
            if seen.date > self.last_visits.get(place, -math.inf) and seen.was_there:
                self.last_visits[place] = seen.date
            is_served = seen.result is Result.SERVED
            if is_served or seen.result is Result.INCOMPLETE:
                self.services[place] += 1
                self.amounts[place] += seen.amount is not None and seen.amount >= 0
            if (seen.readings or not is_served or self.bands.get(place)) and self._judge(seen):
                self.notable.append(seen)
            yield seen

    def _judge(self, seen: StoredObservation) -> bool:
        """Note its readings and misses. Returns whether anything in it is amiss."""
        bands, is_amiss = self.bands.get(seen.place, {}), False
        for job, result, value, reason, _, simulated in seen.checks:
            if result is not Result.SERVED:
                miss, is_amiss = MissedCheck(seen.place, job, reason), True
                self.last_misses[miss] = max(seen.date, self.last_misses.get(miss, -math.inf))
                if not seen.was_there:
                    self.unreached.add(miss)
            elif value is not None and (job != SERVICE or job in bands):
                if (key := (seen.place, job)) not in self._ranges:
                    self._ranges[key] = ReadingRange(*key, bands.get(job, Band()))
                self._ranges[key].add(value, seen.date, simulated)
                is_amiss |= bool(self._ranges[key].band.breach(value))
        return is_amiss
