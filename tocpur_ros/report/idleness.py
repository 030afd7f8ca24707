"""How long places waited for a service. Only time within their and the fleet's hours counts."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.store.stored_site import EXISTS, Tenure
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
        self._edges = np.array(spans or [(0.0, 0.0)], float).ravel()
        ends = np.diff(self._edges)[::2].cumsum()
        self._readings = np.append(0.0, ends.repeat(2)[:-1])
        self.total = float(ends[-1])

    def at(self, dates: Floats) -> Floats:
        return np.interp(dates, self._edges, self._readings)

    def dates_of(self, readings: Floats) -> Floats:
        return np.interp(readings, self._readings, self._edges)


def idleness_of(journal: Journal) -> Idleness:
    with journal.interpreting():
        return measure(Snapshot(journal, None))


def measure(snapshot: Snapshot) -> Idleness:
    """Work out each place's waits, and the idleness of the site, from the dates of services."""
    site, (fleet_hours, zone) = snapshot.site, snapshot.journal.hours()
    since, until = snapshot.dates_in_mode()
    misses, estimates = snapshot.late_dates(since), snapshot.journal.estimates()
    tenures = defaultdict(list)
    for tenure in snapshot.tenures:
        tenures[tenure.place, tenure.key].append(tenure)

    @cache
    def clock(hours: Hours | None, existed: tuple[Span, ...] = ((since, until),)) -> _OpenTime:
        spans = [(max(first, since), min(last, until)) for first, last in existed]
        each = (common_spans((fleet_hours, hours), a, b, zone) for a, b in spans if a < b)
        return _OpenTime([span for spans in each for span in spans])

    bounds = clock(None).dates_of(np.linspace(0, clock(None).total, SLICES + 1))
    places, weights, chart = [], [], _Course(bounds)
    for name, dates in snapshot.service_dates(since).items():
        place, dates = site.places[name], dates[dates <= until + SAME_MOMENT]
        marks = np.concatenate(([since], dates, [until]))
        own = clock(place.hours, tuple(map(_dates_of, tenures[name, EXISTS])))
        rate = estimates[name].rate if name in estimates else place.rate
        weights.append((1.0 if rate is None else max(rate, 1e-12)) * (own.total > 0))
        late = np.array(misses.get(name, ()), float)
        places.append(_waits_of(place, marks, own, late, tenures[name, "every"]))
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


def _dates_of(tenure: Tenure) -> Span:
    return tenure.since, math.inf if tenure.until is None else tenure.until


def _waits_of(
    place: Place, marks: Floats, clock: _OpenTime, misses: Floats, limits: list[Tenure]
) -> PlaceWaits:
    """One place's waits. `marks` are the dates of the run's start, its services, and the run's end.

    The base's `misses` say which waits were late. Each counts by the `every` that held meanwhile.
    """
    waits, services = np.maximum(np.diff(clock.at(marks)), 0.0), marks[1:-1]
    limits_passed, is_judged, is_late = np.zeros(len(waits)), *np.zeros((2, len(waits)), bool)
    for tenure in limits:
        first, last = _dates_of(tenure)
        limits_passed += np.diff(clock.at(marks.clip(first, last))) / tenure.value
        is_judged[:-1] |= (first <= services) & (services <= last)
    is_late[np.searchsorted(services, misses - SAME_MOMENT)] = bool(place.every)
    met = int((is_judged & ~is_late).sum()) if place.every else 0
    missed = int(np.maximum(np.ceil(limits_passed[is_late]) - 1, 1).sum())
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
        bool(is_late[-1]),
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
