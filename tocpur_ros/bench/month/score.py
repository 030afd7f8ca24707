"""Judges a month by what really happened in the simulation, and not by what the base believes."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.bench.month.scenario import CLOSES, DAY, OPENS, working_days
from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.sim.faults.injector import Injection, Mishap

Alert = tuple[float, str]  # when it was raised, and its problem's key
TOPICS = {Mishap.SHUT_DOOR: "way ", Mishap.DATE_LEAP: "clocks"}


class Witness:
    """Notes the services, and when places were out of reach. Times are seconds from the start."""

    def __init__(self) -> None:
        self.services = Counter[str]()
        self.amounts: dict[str, float] = defaultdict(float)
        self.times: dict[str, list[float]] = defaultdict(list)  # of the places with a deadline
        self._cut_off: list[tuple[float, set[str]]] = [(0.0, set())]  # each holds until the next
        self._must_visits: dict[int, set[str]] = {}  # served in each round
        self._excused: dict[int, set[str]] = {}  # out of reach at some time in each round

    def on_service(self, visit: Visit, amount: float, seconds: float) -> None:
        place = visit.place
        self.services[place.name] += 1
        self.amounts[place.name] += amount
        if place.every or place.must_visit:
            self.times[place.name].append(seconds)
        served = self._must_visits.setdefault(visit.round, set())
        if place.must_visit:
            served.add(place.name)
        self._excused.setdefault(visit.round, set()).update(self._cut_off[-1][1])

    def on_cut_off(self, places: set[str], seconds: float) -> None:
        self._cut_off.append((seconds, places))

    def lost_or_doubled(self, journal: Journal) -> int:
        """Services that the journal lacks or repeats. A wrong sum of amounts counts as one."""
        query = "SELECT place, count(*), total(amount) FROM observations WHERE served GROUP BY 1"
        stored = {place: (count, amount) for place, count, amount in journal.execute(query)}
        wrong = 0
        for place in stored.keys() | self.services.keys():
            count, amount = stored.get(place, (0, 0.0))
            is_same_sum = math.isclose(amount, self.amounts[place])
            wrong += abs(count - self.services[place]) or not is_same_sum
        return wrong

    def share_of_rounds(self, must_visits: Iterable[str]) -> float:
        """The share of must-visits that were served in their round, if they were in reach."""
        verdicts = [
            place in served
            for place in must_visits
            for round_, served in self._must_visits.items()
            if place not in self._excused[round_]
        ]
        return _share(sum(verdicts), len(verdicts))

    def share_in_time(self, limits: dict[str, float], days: int) -> float:
        """The share of waits within their limit. A wait that spans n limits is n - 1 misses."""
        met = missed = 0
        for day in working_days(days):
            opens, closes = day * DAY + OPENS, day * DAY + CLOSES
            for place, limit in limits.items():
                served = [seconds for seconds in self.times[place] if opens <= seconds <= closes]
                for since, until in pairwise([opens, *served, closes]):
                    if not self._was_cut_off(place, since, until):
                        met += until - since <= limit
                        missed += max(0, math.ceil((until - since) / limit) - 1)
        return _share(met, met + missed)

    def _was_cut_off(self, place: str, since: float, until: float) -> bool:
        spells = pairwise([*self._cut_off, (math.inf, set())])
        return any(
            place in places and begins < until and since < ends
            for (begins, places), (ends, _) in spells
        )


def _share(part: int, whole: int) -> float:
    return round(part / whole, 4) if whole else 1.0


def match_alerts(faults: Iterable[Injection], alerts: Sequence[Alert]) -> tuple[int, int]:
    """Give each lasting fault one alert. Returns the faults with none, and the alerts left over."""
    left, untold = list(alerts), 0
    for fault in (fault for fault in faults if fault.kind is not Mishap.CRASH):
        if own := [alert for alert in left if _is_about(alert, fault)]:
            left.remove(own[0])
        else:
            untold += 1
    return untold, len(left)


def _is_about(alert: Alert, fault: Injection) -> bool:
    seconds, key = alert
    topic = TOPICS.get(fault.kind, f"robot {fault.subject}")
    return fault.begins <= seconds <= fault.ends and key.startswith(topic)
