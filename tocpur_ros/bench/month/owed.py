"""What a month owed and what it met, by the benchmark's own record."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from tocpur_ros.bench.month.record import DoneService
from tocpur_ros.site.hours import Span


class Duty(NamedTuple):
    """One round of a must-visit, or one wait of a place with a limit."""

    place: str
    since: float
    misses: int  # a wait that spans n limits is n - 1 misses
    is_excused: bool  # the place was out of reach at some time in it


class Duties:
    """Each entry of `out_of_reach` holds until the next."""

    def __init__(
        self, services: Sequence[DoneService], out_of_reach: Sequence[tuple[float, set[str]]]
    ) -> None:
        self._services, self._spells = services, [*pairwise([*out_of_reach, (math.inf, set())])]

    def of_rounds(self, must_visits: Iterable[str]) -> Iterator[Duty]:
        rounds = defaultdict(list)
        for service in self._services:
            rounds[service.round].append(service)
        for own in rounds.values():
            served, since = {s.place for s in own if s.is_complete}, own[0].seconds
            for place in sorted(must_visits):
                is_excused = self._was_cut_off(place, since, own[-1].seconds)
                yield Duty(place, since, place not in served, is_excused)

    def of_waits(self, limits: Mapping[str, float], windows: Iterable[Span]) -> Iterator[Duty]:
        times = defaultdict(list)
        for service in (s for s in self._services if s.place in limits and s.is_complete):
            times[service.place].append(service.seconds)
        for opens, closes in windows:
            for place, limit in limits.items():
                served = [seconds for seconds in times[place] if opens <= seconds <= closes]
                for since, until in pairwise([opens, *served, closes]):
                    misses = max(0, math.ceil((until - since) / limit) - 1)
                    yield Duty(place, since, misses, self._was_cut_off(place, since, until))

    def _was_cut_off(self, place: str, since: float, until: float) -> bool:
        return any(
            place in places and begins <= until and since < ends
            for (begins, places), (ends, _) in self._spells
        )


def share_met(duties: Iterable[Duty]) -> float:
    owed = [duty.misses for duty in duties if not duty.is_excused]
    met, missed = owed.count(0), sum(owed)
    return met / (met + missed) if missed else 1.0
