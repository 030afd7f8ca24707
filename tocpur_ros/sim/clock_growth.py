"""Growth that follows the clock, whatever the rounds do.

A wall time is a local date and time, as the seconds since 1970 that it would be in UTC.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median
from zoneinfo import ZoneInfo

import numpy as np

from tocpur_ros.sim.curves import Curve, Curves, Floats, curves_by_rows, require_room_for
from tocpur_ros.sim.growth import Growth, RecordedGrowth
from tocpur_ros.site.hours import DAY, local_time

WEEK, HOUR = 7 * DAY, 3600.0
EPOCH = datetime(1970, 1, 1)


class ClockGrowth(ABC):
    """A `Growth` that can be laid over the dates of a run. Its rates are per `period` seconds."""

    def __init__(self, growth: Growth, period: float) -> None:
        self._growth, self._period = growth, period
        self.rates, self.rounds = growth.rates, growth.rounds

    @staticmethod
    def of(growth: Growth, period: float, zone: str | None) -> ClockGrowth:
        if isinstance(growth, RecordedGrowth) and growth.times:
            return DatedGrowth(growth, period, zone)
        return PeriodicGrowth(growth, period)

    def amounts(self, round: int) -> dict[str, float]:
        return self._growth.amounts(round)

    @abstractmethod
    def curves(self, began: float, since: float, until: float) -> Curves:
        """The growth from `since` to `until`, for a patrol that started at the date `began`."""


class PeriodicGrowth(ClockGrowth):
    """A row grows in each period."""

    def curves(self, began: float, since: float, until: float) -> Curves:
        rows = [(date - began) / self._period for date in (since, until)]
        return curves_by_rows(self._growth, (since, until), rows, rows[0])


class DatedGrowth(ClockGrowth):
    """A row grows from its own time up to the next row's.

    After the table's end, its last whole weeks repeat, or its last whole days if it has no week.
    """

    def __init__(self, growth: RecordedGrowth, period: float, zone: str | None) -> None:
        super().__init__(growth, period)
        self._zone = zone
        walls = [_wall(local_time(t.timestamp(), zone) if t.tzinfo else t) for t in growth.times]
        shared = _ends(walls)
        self._table: dict[str, Curve] = {}  # in wall time
        for place, column in growth.columns.items():
            ends = _ends([walls[row] for row in column]) if growth.has_own_times else shared
            self._table[place] = _running_total([(walls[r], x) for r, x in column.items()], ends)
        self._first = min(walls)
        last = max([max(shared.values()), *(curve.dates[-1] for curve in self._table.values())])
        self._end = max(float(last), self._first + DAY)
        length = self._end - self._first
        self._lap = length - length % (WEEK if length >= WEEK else DAY)
        self.rates = {p: float(c.totals[-1]) * period / length for p, c in self._table.items()}

    def curves(self, began: float, since: float, until: float) -> Curves:
        dates, walls = _hours(since, until, self._zone)
        walls += self._shift(_wall(local_time(began, self._zone)))
        again = self._end - self._lap
        first, last = (max(0, int((wall - again) // self._lap)) for wall in walls[[0, -1]])
        laps = range(first, last + 1)
        share = (walls[-1] - walls[0]) / self._lap
        require_room_for(sum(len(dates) + share * len(c.dates) for c in self._table.values()))
        curves = {}
        for place, table in self._table.items():
            repeated = np.unique(table.dates[table.dates >= again])
            bends = np.concatenate([table.dates, *(repeated + n * self._lap for n in laps)])
            bends = np.union1d(walls, bends[(walls[0] < bends) & (bends < walls[-1])])
            done = np.maximum(0, (bends - again) // self._lap)
            each = table.at(self._end) - table.at(again)
            totals = np.interp(bends - done * self._lap, *table) + done * each
            curves[place] = Curve(np.interp(bends, walls, dates), totals)
        return curves

    def _shift(self, wall: float) -> float:
        """The whole days that move a wall time into the table, on its own weekday if possible."""
        if self._first <= wall < self._end:
            return 0.0
        into = (wall - self._first) % WEEK
        into = into if self._first + into < self._end else into % DAY
        return round((self._first + into - wall) / DAY) * DAY


def _wall(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds()


def _ends(walls: Sequence[float]) -> dict[float, float]:
    """When each row's span ends. The last is as long as the one a day before, or the median."""
    times = sorted(set(walls))
    ends = dict(pairwise(times))
    for last in times[-1:]:
        usual = median([end - begin for begin, end in ends.items()] or [DAY])
        ends[last] = ends[last - DAY] + DAY if last - DAY in ends else last + usual
    return ends


def _running_total(rows: Sequence[tuple[float, float]], ends: Mapping[float, float]) -> Curve:
    totals, total = dict[float, float](), 0.0
    for wall, amount in sorted(rows):
        totals.setdefault(wall, total)
        totals[ends[wall]] = total = total + amount
    return Curve(np.array([*totals] or [-np.inf]), np.array([*totals.values()] or [0.0]))


def _hours(since: float, until: float, zone: str | None) -> tuple[Floats, Floats]:
    """The dates and wall times of the full hours around that span.

    Where the clocks change, one hour of the table takes two, or two take one.
    """
    require_room_for((until - since) / HOUR)
    first = _wall(local_time(since, zone)) // HOUR - 2
    walls = HOUR * (first + np.arange((until - since) // HOUR + 7))
    tzinfo = ZoneInfo(zone) if zone else None
    moments = ((EPOCH + timedelta(seconds=wall)).replace(tzinfo=tzinfo) for wall in walls)
    dates = np.array([moment.timestamp() for moment in moments])
    exists = [_wall(local_time(date, zone)) for date in dates] == walls
    return dates[exists], walls[exists]
