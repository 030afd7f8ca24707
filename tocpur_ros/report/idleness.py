"""How long places waited for a service. Only time within their and the fleet's hours counts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.report.snapshot import Snapshot
from tocpur_ros.site.hours import Hours, Span, common_spans
from tocpur_ros.site.model import Place

SLICES = 200  # of the run, for its chart
SAME_MOMENT = 0.5  # seconds; a miss noted this near a service belongs to the wait before it

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class PlaceWaits:
    """One place's waits between services, in seconds."""

    name: str
    last_served: float | None  # a date
    present: float
    mean: float  # from one service to the next; the present wait, if there was no service
    longest: float  # the present wait included
    idleness: float  # the time since its last service, averaged over time
    every: float | None
    met: int  # services that came within `every`
    missed: int  # a long wait counts once for each `every` that passed in it
    last_missed: float | None  # a date
    overdue: bool  # now


class Slice(NamedTuple):
    """The mean and worst idleness in one of the run's equal parts of working time."""

    start: float  # a date
    mean: float
    worst: float


@dataclass(frozen=True)
class Idleness:
    """The waits since the patrol began, or last changed its mode."""

    since: float  # this and the next are dates
    until: float
    mean: float  # over time and places, weighted by rate
    worst: float
    every_met: float | None  # a share; None if no place has an `every`
    late: tuple[str, ...]  # the places that missed theirs
    places: tuple[PlaceWaits, ...]
    course: tuple[Slice, ...]


class _OpenTime:
    """A clock that runs only within some spans."""

    def __init__(self, spans: list[Span]) -> None:
        self.edges = np.array(spans or [(0.0, 0.0)], float).ravel()
        ends = np.diff(self.edges)[::2].cumsum()
        self._readings = np.append(0.0, ends.repeat(2)[:-1])
        self.total = float(ends[-1])

    def at(self, dates: Floats) -> Floats:
        return np.interp(dates, self.edges, self._readings)

    def dates_of(self, readings: Floats) -> Floats:
        return np.interp(readings, self._readings, self.edges)


def idleness_of(journal: Journal) -> Idleness:
    with journal.interpreting():
        return measure(Snapshot(journal, None))


def measure(snapshot: Snapshot) -> Idleness:
    """Work out each place's waits, and the idleness of the site, from the dates of services."""
    site, (fleet_hours, zone) = snapshot.site, snapshot.journal.hours()
    since, until = snapshot.dates_in_mode()
    versions = np.array([since, *(date for date in snapshot.edit_dates() if since < date <= until)])
    misses, estimates = snapshot.late_dates(since), snapshot.journal.estimates()

    @cache
    def clock(hours: Hours | None) -> _OpenTime:
        return _OpenTime(common_spans((fleet_hours, hours), since, until, zone))

    bounds = clock(None).dates_of(np.linspace(0, clock(None).total, SLICES + 1))
    places, weights, chart = [], [], _Course(bounds)
    for name, dates in snapshot.service_dates(since).items():
        place, dates = site.places[name], dates[dates <= until + SAME_MOMENT]
        # The place may have been added by an edit, so its first wait starts at the last edit before
        # its first service (or before the end, if it has had none).
        began = versions[versions <= max(since, dates[0] if len(dates) else until)].max()
        marks, own = np.concatenate(([began], dates, [until])), clock(place.hours)
        rate = estimates[name].rate if name in estimates else place.rate
        weights.append((1.0 if rate is None else max(rate, 1e-12)) * (own.total > 0))
        places.append(_waits_of(place, marks, own, np.array(misses.get(name, ()), float)))
        chart.add(marks, own, weights[-1])
    met, missed = sum(p.met for p in places), sum(p.missed for p in places)
    share = met / (met + missed) if missed else 1.0
    return Idleness(
        since,
        until,
        float(np.dot(weights, [p.idleness for p in places]) / (sum(weights) or 1.0)),
        max((p.longest for p in places), default=0.0),
        share if any(p.every for p in places) else None,
        tuple(p.name for p in places if p.missed),
        tuple(places),
        chart.slices() if clock(None).total else (),
    )


def _waits_of(place: Place, marks: Floats, clock: _OpenTime, misses: Floats) -> PlaceWaits:
    """One place's waits. `marks` are the dates of its start, its services, and the run's end."""
    waits = np.maximum(np.diff(clock.at(marks)), 0.0)
    met, missed, overdue = 0, 0, False
    if place.every:
        # Go by the misses that the base recorded, since `every` may have changed meanwhile.
        late = np.searchsorted(marks[1:-1], misses - SAME_MOMENT)
        restarts = np.union1d(marks, clock.edges)
        pieces = np.unique(np.searchsorted(restarts, misses - SAME_MOMENT).clip(1, None)) - 1
        lengths = np.append(np.diff(clock.at(restarts)), 0.0)[pieces]
        missed = int(np.maximum(np.ceil(lengths / place.every) - 1, 1).sum())
        met = len(waits) - 1 - len(np.unique(late[late < len(waits) - 1]))
        overdue = bool((late == len(waits) - 1).any())
    return PlaceWaits(
        place.name,
        float(marks[-2]) if len(marks) > 2 else None,
        float(waits[-1]),
        float(waits[:-1].mean() if len(waits) > 1 else waits[-1]),
        float(waits.max()),
        float(waits @ waits / (2 * waits.sum() or 1.0)),
        place.every,
        met,
        missed,
        float(misses.max()) if missed else None,
        overdue,
    )


class _Course:
    """The mean and the worst idleness between some dates."""

    def __init__(self, bounds: Floats) -> None:
        self._bounds = bounds
        self._sums, self._weights, self._worst = np.zeros((3, len(bounds) - 1))

    def add(self, marks: Floats, clock: _OpenTime, weight: float) -> None:
        served = clock.at(marks[:-1])
        bounds, waits = np.maximum(clock.at(self._bounds), served[0]), np.diff(served)
        last = np.searchsorted(served, bounds, side="right") - 1
        idle = bounds - served[last]
        integral = np.append(0.0, (waits**2).cumsum())[last] + idle**2
        lengths = np.diff(bounds)
        self._sums += weight * np.diff(integral) / 2
        self._weights += weight * lengths
        worst = np.where(lengths > 0, idle[1:], 0.0)
        ended_in = (np.searchsorted(bounds, served[1:]) - 1).clip(0, len(worst) - 1)
        np.maximum.at(worst, ended_in, waits)
        self._worst = np.maximum(self._worst, worst)

    def slices(self) -> tuple[Slice, ...]:
        means = self._sums / np.where(self._weights > 0, self._weights, 1.0)
        return tuple(map(Slice, self._bounds.tolist(), means.tolist(), self._worst.tolist()))
