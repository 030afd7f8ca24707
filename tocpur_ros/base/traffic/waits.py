"""How long robots have waited for their turn, on each edge."""

from __future__ import annotations

from collections import defaultdict

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.traffic.stations import Way
from tocpur_ros.mission.records import Now

KEEP_SECONDS = 600.0


class QueueTimes:
    """Totals the waits on each edge, and saves them in the journal now and then."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._seconds = defaultdict(float, journal.waits())
        self._due, self._is_kept = 0.0, True

    def add(self, way: Way, seconds: float) -> None:
        """Book a wait under the edge of the robot's next claim."""
        claims = way.claims_between(way.limit + 1, way.end)
        arcs = (way.arcs[index] for index in (*claims, way.limit))
        if seconds > 0 and (arc := next(filter(None, arcs), None)):
            self._seconds[min(arc), max(arc)] += seconds
            self._is_kept = False

    def keep(self, now: Now, *, at_once: bool) -> None:
        if not self._is_kept and (at_once or now.steady >= self._due):
            self._journal.keep_waits(self._seconds)
            self._due, self._is_kept = now.steady + KEEP_SECONDS, True
