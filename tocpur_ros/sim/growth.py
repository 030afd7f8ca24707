"""The hidden truth of a simulation: how much backlog each place gains before each round."""

from __future__ import annotations

import math
import os
import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from statistics import NormalDist
from typing import Protocol

import numpy as np

from tocpur_ros.base.store.state_folder import first_names
from tocpur_ros.errors import InputError
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import located, quoted_list
from tocpur_ros.site.reading.growth_table import read_recording
from tocpur_ros.terminal import say, saying_notes

BY_THE_SITE = "site"
GROWTHS = ("paper", "bursty", BY_THE_SITE)
STEADY_RATES = (0.1, 1.0)
STEADY_NOISE = 0.1
BURSTY_LOG_RATES = (-1.2, 1.0)  # mean and deviation
_RATES, _AMOUNTS = 0, 1  # separate random streams

Order = Callable[[str], str]


class Growth(Protocol):
    """A model of how the backlog grows at each place."""

    rates: dict[str, float]  # the true means
    rounds: int | None  # how many rounds a recording holds before it repeats

    def amounts(self, round: int) -> dict[str, float]:
        """What every servable place gains before this round: the same on every call."""


def make_growth(
    spec: str | Path,
    site: Site,
    seed: int,
    tell: Callable[[str], object] = say,
    *,
    state: Path | None = None,
    by_clock: bool = False,
) -> Growth:
    """`spec` is one of `GROWTHS`, or the path of a CSV file, about which `tell` gets notes.

    A place grows as it did under its first name: in the `state` folder, or else by its `was`.
    A table that is read `by_clock` keeps its times, if it has any.
    """
    first = {name: site.places[name].first_name for name in site.servable}
    first |= first_names(state, site) if state else {}
    if spec == "paper":
        centres = {n: _place_random(seed, first[n]).uniform(*STEADY_RATES) for n in first}
        return SteadyGrowth(centres, seed, first.__getitem__)
    if spec == "bursty":
        rates = {n: _place_random(seed, first[n]).lognormal(*BURSTY_LOG_RATES) for n in first}
        return BurstyGrowth(rates, seed, first.__getitem__)
    if spec == BY_THE_SITE:
        return GivenGrowth(_rates_of(site, tell), seed, first.__getitem__)
    if not os.path.lexists(spec):
        raise InputError(
            f"{spec}: there is no such file. Growth is `paper`, `bursty`, `site` or a CSV file."
        )
    return _read_growth(Path(spec), site, first, tell, by_clock)


class SteadyGrowth:
    """The paper's growth: normal about each place's centre, and cut off at 0 and 1.

    The places draw their random numbers in the `order` of their names.
    """

    rounds: int | None = None

    def __init__(self, centres: Mapping[str, float], seed: int, order: Order = str) -> None:
        self._centres = {name: centres[name] for name in sorted(centres, key=order)}
        self._seed = seed
        self.rates = {name: _above(c, 0.0) - _above(c, 1.0) for name, c in centres.items()}

    def amounts(self, round: int) -> dict[str, float]:
        draws = _round_random(self._seed, round).normal(list(self._centres.values()), STEADY_NOISE)
        return dict(zip(self._centres, draws.clip(0.0, 1.0).tolist(), strict=True))


class GivenGrowth:
    """Steady growth at given rates. The paper's noise is cut off evenly, so that the means hold."""

    rounds: int | None = None

    def __init__(self, rates: Mapping[str, float], seed: int, order: Order = str) -> None:
        self.rates = {name: rates[name] for name in sorted(rates, key=order)}
        self._seed = seed

    def amounts(self, round: int) -> dict[str, float]:
        rates = np.array([*self.rates.values()])
        noise = _round_random(self._seed, round).normal(0.0, STEADY_NOISE, len(rates))
        return dict(zip(self.rates, (rates + noise.clip(-rates, rates)).tolist(), strict=True))


class BurstyGrowth:
    """Poisson counts: at most places, most rounds bring nothing."""

    rounds: int | None = None

    def __init__(self, rates: Mapping[str, float], seed: int, order: Order = str) -> None:
        self.rates = {name: rates[name] for name in sorted(rates, key=order)}
        self._seed = seed

    def amounts(self, round: int) -> dict[str, float]:
        counts = _round_random(self._seed, round).poisson(list(self.rates.values()))
        return dict(zip(self.rates, counts.astype(float).tolist(), strict=True))


class RecordedGrowth:
    """Growth from a table with a column for each place, repeated if the run outlasts it.

    A column with gaps is a mapping from row to amount, so that its gaps take no memory.
    """

    def __init__(
        self,
        columns: Mapping[str, Sequence[float] | dict[int, float]],
        rounds: int,
        times: Sequence[datetime] = (),
        has_own_times: bool = False,
    ) -> None:
        self.times, self.has_own_times = times, has_own_times  # as in `Recording`
        self.columns = {
            name: column if isinstance(column, dict) else dict(enumerate(column))
            for name, column in columns.items()
        }
        self._length = rounds
        self.rounds: int | None = rounds
        self.rates = {name: math.fsum(c.values()) / rounds for name, c in self.columns.items()}

    def amounts(self, round: int) -> dict[str, float]:
        row = (round - 1) % self._length
        return {name: column.get(row, 0.0) for name, column in self.columns.items()}


def _rates_of(site: Site, tell: Callable[[str], object]) -> dict[str, float]:
    absent = [name for name in site.servable if site.places[name].rate is None]
    if len(absent) == len(site.servable):
        raise InputError(f"No place of {site.name} has a `rate`, so its growth cannot be `site`.")
    if absent:
        tell(f"These have no `rate`, and so never grow: {quoted_list(absent)}.")
    return {name: site.places[name].rate or 0.0 for name in site.servable}


def _place_random(seed: int, name: str) -> np.random.Generator:
    """Seeded by name, so that a place keeps its rate when others are added or removed."""
    return np.random.default_rng([seed, _RATES, zlib.crc32(name.encode(errors="replace"))])


def _round_random(seed: int, round: int) -> np.random.Generator:
    return np.random.default_rng([seed, _AMOUNTS, round])


def _above(centre: float, level: float) -> float:
    """The mean of max(0, x − level), for x normal about the centre."""
    z = (centre - level) / STEADY_NOISE
    return STEADY_NOISE * (z * NormalDist().cdf(z) + NormalDist().pdf(z))


def _read_growth(
    path: Path, site: Site, first: Mapping[str, str], tell: Callable[[str], object], by_clock: bool
) -> Growth:
    """The table may call a place by an earlier name that no other place has taken."""
    heirs = {old: name for name in first for old in (first[name], *site.places[name].was)}
    heirs |= {name: name for name in site.places}
    with saying_notes(tell) as notes:
        known = [*dict.fromkeys([*site.places, *heirs])]
        rows, times, has_own_times = read_recording(path, known, notes, by_clock=by_clock)
    columns: dict[str, dict[int, float]] = defaultdict(dict)
    for index, row in enumerate(rows):
        for name, amount in row.items():
            column = columns[heirs[name]]
            column[index] = column.get(index, 0.0) + amount
    if absent := [name for name in site.servable if name not in columns]:
        tell(located(path, None, f"not in the table, so never growing: {quoted_list(absent)}."))
    if unserved := sorted(columns.keys() - site.servable):
        tell(located(path, None, f"ignored, as the depot or junctions: {quoted_list(unserved)}."))
    served = {name: columns[name] for name in site.servable}
    return RecordedGrowth(served, len(rows), times, has_own_times)
