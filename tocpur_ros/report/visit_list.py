"""The account's visits as data, from which the page builds a place's list when it is opened."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.records import Reading
from tocpur_ros.report.account import SpanAccount
from tocpur_ros.report.account_wording import finite
from tocpur_ros.report.photos import LinkedFiles
from tocpur_ros.report.replay import as_json
from tocpur_ros.report.times import Times
from tocpur_ros.site.model import SERVICE

ZONE_STEP = 900  # seconds; clocks change only at such multiples


class VisitList:
    """Each name or phrase is kept once, and cited by its index. `account.js` names the fields.

    If the visits exceed `most_bytes`, the latest are kept, and those with something amiss.
    """

    def __init__(
        self, account: SpanAccount, files: LinkedFiles, times: Times, most_bytes: int
    ) -> None:
        self._account, self._files, self._times = account, files, times
        kept = [*account.latest]
        while True:
            visits = [*{s.number: s for s in (*account.notable, *kept)}.values()]
            self.json = self._encoded(visits)
            self.size = len(self.json.encode())  # without any copies of photos
            if self.size <= most_bytes or not kept:
                break
            kept = kept[math.ceil(len(kept) * (1 - 0.9 * most_bytes / self.size)) :]
        if files.is_copying:
            files.choose(_by_interest(visits, account.notable))
            self.json = self._encoded(visits)
        self.notes = list(files.notes)
        if len(visits) < account.observations:
            self.notes.append(
                f"To stay small, the page lists and plots {len(visits):,} of the span's "
                f"{account.observations:,} visits: the latest, and earlier ones with something "
                "amiss. Its counts cover all. Choose a shorter span with --since and --until."
            )

    def _encoded(self, visits: list[StoredObservation]) -> str:
        account, span = self._account, self._account.span
        texts: dict[str, int] = defaultdict(lambda: len(texts))
        visits = sorted(visits, key=lambda seen: seen.date)
        first, last = span.since, span.until
        if span.chosen != "hours":  # the plots need no room for the time before or after the run
            first, last = max(first, account.recorded[0]), min(last, account.recorded[1])
        start = int(min([first, *(seen.date for seen in visits[:1])]))
        end = math.ceil(max([last, *(seen.date for seen in visits[-1:])]))
        by_place: dict[str, list[list[Any]]] = {place: [] for place in account.site.servable}
        for seen in visits:
            record: list[Any] = [int(seen.date) - start, texts[seen.robot]]
            if seen.readings or seen.result is not Result.SERVED:
                record += [_rounded(seen.amount), int(seen.was_there), *self._checks(seen, texts)]
            elif seen.amount is not None:
                record.append(_rounded(seen.amount))
            by_place.setdefault(seen.place, []).append(record)
        missed = Counter[str]()
        for miss, count in account.tally.missed.items():
            missed[miss.place] += count
        places = [
            [name, account.tally.visits[name], missed[name], records]
            for name, records in by_place.items()
        ]
        readings = [
            [
                r.place,
                r.job,
                r.count,
                r.beyond,
                r.last,
                r.simulated,
                *map(finite, r.band),
                r.band.in_words,
            ]
            for r in account.readings
        ]
        steps = {int(date) // ZONE_STEP * ZONE_STEP for date in (start, *(s.date for s in visits))}
        return as_json(
            {
                "start": start,
                "seconds": max(end - start, 1),
                "zones": self._zones(sorted(steps), start),
                "places": places,
                "readings": readings,
                "base": self._files.base * bool(account.tally.files),
                "isServed": self._files.is_served,
                "texts": list(texts),
            }
        )

    def _checks(self, seen: StoredObservation, texts: dict[str, int]) -> Iterable[list[Any]]:
        def record(check: Reading) -> list[Any]:
            why = None if check.result is Result.SERVED else texts[check.reason]
            files = [[texts[s], *rest] for s, *rest in map(self._files.entry, check.files)]
            return [texts[check.job], check.value, why, int(check.simulated), *files]

        return (record(c) for c in seen.checks if c.job != SERVICE or c.result is not Result.SERVED)

    def _zones(self, dates: list[int], start: int) -> list[tuple[int, float, str]]:
        """From when each offset from UTC holds, so that no browser needs to know the zone."""
        zones: list[tuple[int, float, str]] = []
        for date in dates:
            if not zones or zones[-1][1:] != self._times.offset(date):
                zones.append((date - start, *self._times.offset(date)))
        return zones


def _rounded(amount: float | None) -> float | None:
    return None if amount is None else finite(float(f"{amount:.6g}"))


def _by_interest(
    visits: list[StoredObservation], notable: Iterable[StoredObservation]
) -> list[StoredObservation]:
    """Those with something amiss, and then each place's latest, the one before it, and so on."""
    amiss, seen_so_far, ranks = {seen.number for seen in notable}, Counter[object](), {}
    for seen in sorted(filter(lambda seen: seen.photo, visits), key=lambda seen: -seen.date):
        seen_so_far[group := (seen.place, seen.number in amiss)] += 1
        ranks[seen] = (not group[1], seen_so_far[group])
    return sorted(ranks, key=ranks.__getitem__)
