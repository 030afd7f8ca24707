"""What all three months are made of: working hours, duties, docks, and a timetable of events."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.docks import with_docks
from tocpur_ros.sim.faults.injector import ESTIMATOR, PLANNER, Injection, Mishap
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.site.checking import round_trips
from tocpur_ros.site.fleet import Fleet, Pose
from tocpur_ros.site.hours import DAY, DaysOff, Hours, Span, parse_hours
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import load_map

HOUR, MONTH = 3600.0, 30  # seconds, and days
A_MONDAY = date(2027, 3, 1)  # Europe's clocks go forward on the 28th
MUST_VISITS, WITH_EVERY = 3, 5
REBOOT_SECONDS = 180.0
DOCK_METRES = 2.0  # from the depot, on a site with no map


class Closing(NamedTuple):
    """The operator closes a place, or the way between two."""

    names: tuple[str, ...]
    begins: float
    ends: float


@dataclass(frozen=True)
class Month:
    """A scenario, and what will befall it. Times are seconds from its start."""

    scenario: Scenario
    windows: Sequence[Span]  # of working hours
    faults: tuple[Injection, ...]
    closings: tuple[Closing, ...] = ()
    reload: tuple[float, Site] | None = None
    backup: float | None = None


@dataclass(frozen=True)
class WorkingWeek:
    """The fleet's hours. The judge works out its own windows, so as not to trust `Hours`."""

    opens: int  # this and the next are hours after the same midnight
    closes: int
    zone: str
    weekdays: int = 5
    days_off: tuple[date, ...] = ()

    @property
    def hours(self) -> Hours:
        days = "Mon-Fri " * (self.weekdays == 5)
        hours = parse_hours(f"{days}{self.opens}:00-{self.closes % 24}:00")
        return replace(hours, days_off=tuple(DaysOff(day, day) for day in self.days_off))

    @property
    def start(self) -> float:
        """A date from which each day holds a whole window."""
        return self._date(A_MONDAY, 12 if self.closes > 24 else 0)

    def windows(self, days: int) -> list[Span]:
        dates = (A_MONDAY + timedelta(day) for day in range(days))
        return [
            (self._date(day, self.opens) - self.start, self._date(day, self.closes) - self.start)
            for day in dates
            if day.weekday() < self.weekdays and day not in self.days_off
        ]

    def _date(self, day: date, hour: int) -> float:
        midnight = datetime.combine(day, time(), ZoneInfo(self.zone))
        return (midnight + timedelta(hours=hour)).timestamp()


class FaultTimes:
    """Spreads `events` over the working days after the first, in a random order.

    Each begins in the first half of a window. In less than a month, long ones shrink to fit.
    """

    def __init__(self, windows: Sequence[Span], events: int, rng: random.Random) -> None:
        self._windows, first = windows, min(1, len(windows) - 1)
        self._scale = min(1.0, windows[-1][1] / DAY / (MONTH - 1))
        apart = (len(windows) - first) / (events + 1)  # the last has time to end
        self._slots = [first + (n + rng.random() / 2) * apart for n in range(events)]
        rng.shuffle(self._slots)

    def moment(self) -> float:
        return self._seconds(self._slots.pop())

    def lasting(self, working_days: float) -> Span:
        slot = self._slots.pop()
        return self._seconds(slot), self._seconds(slot + max(1.0, working_days * self._scale))

    def reboot(self) -> list[Injection]:
        at = self.moment()
        return [Injection(Mishap.CRASH, n, at, at + REBOOT_SECONDS) for n in (PLANNER, ESTIMATOR)]

    def _seconds(self, slot: float) -> float:
        if slot >= len(self._windows):
            return math.inf
        opens, closes = self._windows[int(slot)]
        return round(opens + (0.05 + slot % 1 / 2) * (closes - opens))


def longest_trip(site: Site, speed: float) -> float:
    """Metres to the farthest place and back."""
    if len(trips := round_trips(site, speed)) < MUST_VISITS + 2:
        raise InputError(f"{site.name}: has too few places in reach. Give a larger site.")
    return max(trips.values())


def with_duties(site: Site, every: float, rng: random.Random) -> Site:
    """The site with no known rates, three must-visits, and up to five places with this `every`."""
    names = sorted(round_trips(site))
    asked = rng.sample(names, min(len(names), MUST_VISITS + WITH_EVERY))
    places = {
        name: replace(
            place,
            rate=None,
            max_gap=None,
            must_visit=name in asked[:MUST_VISITS],
            every=every if name in asked[MUST_VISITS:] else None,
        )
        for name, place in site.places.items()
    }
    return replace(site, places=places)


def with_chargers(fleet: Fleet, site: Site) -> Fleet:
    """Each robot gets a dock near the depot, at which it charges itself."""
    depot = site.places[site.depot]
    if path := site.maps.get(depot.floor):
        docked = with_docks(fleet, site, {depot.floor: load_map(path).explored})
        spots = [(robot.dock.x, robot.dock.y) for robot in docked if robot.dock]
    else:
        spots = _spots_between_the_ways(site, len(fleet))
    docks = (Pose(x, y, math.atan2(y - depot.y, x - depot.x), depot.floor) for x, y in spots)
    return tuple(replace(r, charger="nav2", dock=d) for r, d in zip(fleet, docks, strict=True))


def _spots_between_the_ways(site: Site, count: int) -> list[tuple[float, float]]:
    depot = site.places[site.depot]

    def towards(angle: float) -> tuple[float, float]:
        return depot.x + DOCK_METRES * math.cos(angle), depot.y + DOCK_METRES * math.sin(angle)

    bends = (site.polyline(site.depot, other)[1] for other in site.exits[site.depot])
    taken = [towards(math.atan2(y - depot.y, x - depot.x)) for x, y in bends]
    ring = [towards(math.radians(degrees)) for degrees in range(0, 360, 5)]
    for _ in range(count):
        taken.append(max(ring, key=lambda spot: min(math.dist(spot, t) for t in taken)))
    return taken[-count:]
