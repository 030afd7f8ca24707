"""Measures the true backlog over the time of one run, and for how long places overflowed."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tocpur_ros.sim.curves import Curve, Curves, Floats, curves_by_rows
from tocpur_ros.sim.growth import Growth
from tocpur_ros.site.model import Site


@dataclass(frozen=True)
class TrueBacklog:
    """The true backlog over a run's time, nights included. A resumed run counts from its restart.

    Attributes:
        mean: The whole site's, in the unit of the amounts.
        overflow_hours: The hours that places spent over their `holds`, added up. None if no
            place has one.
        overflow_share: The same, as a share of those places' time.
    """

    mean: float
    overflow_hours: float | None
    overflow_share: float | None


class BacklogMeter:
    """Records each service, and works out each place's backlog over time from the growth."""

    def __init__(self, since: float, backlog: dict[str, float], rows: float) -> None:
        self._since, self._backlog, self._rows = since, backlog, rows
        self._services: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._reached: dict[float, float] = {}  # the date of each count of rows

    def on_service(self, place: str, date: float, amount: float) -> None:
        self._services[place].append((date, amount))

    def on_growth(self, date: float, rows: float) -> None:
        self._reached.setdefault(rows, date)

    def curves(self, growth: Growth) -> Curves:
        """For growth that comes by the round: it is spread evenly over the time before."""
        rows, dates = zip(*sorted(self._reached.items()) or [(self._rows, 0.0)], strict=True)
        return curves_by_rows(growth, np.maximum.accumulate(dates).tolist(), rows, self._rows)

    def reading(self, site: Site, curves: Curves, until: float) -> TrueBacklog:
        area = over = 0.0
        for place, curve in curves.items():
            seconds, low, high = self._course(place, curve, until)
            area += float(seconds @ (low + high)) / 2
            if holds := site.places[place].holds:
                above = np.maximum(high - holds, 0.0)
                shares = np.divide(above, high - low, out=np.sign(above), where=high - low > above)
                over += float(seconds @ shares)
        length = until - self._since or 1.0
        if not (count := sum(bool(site.places[place].holds) for place in curves)):
            return TrueBacklog(area / length, None, None)
        return TrueBacklog(area / length, over / 3600, over / length / count)

    def _course(self, place: str, curve: Curve, until: float) -> tuple[Floats, Floats, Floats]:
        """For each span in which the backlog rises evenly: its seconds, first and last backlog."""
        dates, amounts = np.array([(self._since, 0.0), *sorted(self._services[place])]).T
        bends = np.unique(np.concatenate([curve.dates, dates, [until]]).clip(self._since, until))
        grown = self._backlog.get(place, 0.0) + np.interp(bends, *curve)
        taken = amounts.cumsum()[np.searchsorted(dates[1:], bends[:-1], side="right")]
        return np.diff(bends), (grown[:-1] - taken).clip(0), (grown[1:] - taken).clip(0)
