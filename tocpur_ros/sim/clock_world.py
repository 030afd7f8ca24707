"""A simulated world that grows by the clock, so that a service finds what has grown by its time."""

from __future__ import annotations

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.robot.interfaces import Visit
from tocpur_ros.sim.backlog_meter import BacklogMeter, TrueBacklog
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.curves import Curve
from tocpur_ros.sim.growth import Growth
from tocpur_ros.sim.world import World
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import Site

LONGEST_AWAY = 60 * DAY  # between two runs; after a longer gap, the growth begins anew
LAG = 60.0  # seconds by which the journal's last date may precede the last service


class ClockWorld(World):
    """Backlogs are written once a round. A service adds what has grown at its place since then."""

    def start_meter(self, growth: Growth, since: float, until: float) -> None:
        """Lay the growth over the dates of the run. Call before any service."""
        assert isinstance(growth, ClockGrowth)
        began, booked, round_ = self.get("clock") or (since, since, 0)
        if round_ != self._round() or not -LAG < since - booked < LONGEST_AWAY:
            began = booked = since
        curves = growth.curves(began, min(booked, since), until)
        self._curves = {p: Curve(c.dates, c.totals - c.at(since)) for p, c in curves.items()}
        self._began, self._booked, self._served_at = began, booked, booked
        with self.transaction():
            self._drop_absent(growth)
            self._book(growth, booked)
            for key in ("grown at", "origin"):  # or a later `World` would grow this time again
                self.put(key, None)
        backlog = {p: amount + self._unbooked(p, since) for p, amount in self.backlog().items()}
        self.meter = BacklogMeter(since, backlog, 0.0)

    def read_meter(self, site: Site, growth: Growth, date: float) -> TrueBacklog | None:
        with self.transaction():
            self._book(growth, self._served_at)
        return self.meter.reading(site, self._curves, date) if self.meter else None

    def _grow_for(self, visit: Visit, growth: Growth, patrol: PatrolSettings, date: float) -> float:
        if visit.round > self._round():
            self._book(growth, self._served_at)  # a round's cost is what its last service left
            for number in range(self._round() + 1, visit.round + 1):
                self._begin_round(number, self._cost_now())
            self.put("clock", (self._began, self._booked, visit.round))
        self._served_at = max(self._served_at, date)
        return -self._unbooked(visit.place.name, date)

    def _unbooked(self, place: str, date: float) -> float:
        return self._curves[place].at(date) - self._curves[place].at(self._booked)

    def _book(self, growth: Growth, date: float) -> None:
        self._add(growth, {place: self._unbooked(place, date) for place in self._curves})
        self._booked = date
        self.put("clock", (self._began, date, self._round()))
