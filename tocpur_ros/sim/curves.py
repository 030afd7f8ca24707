"""How much has grown at each place by each date of a run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.errors import InputError
from tocpur_ros.sim.growth import Growth

MOST_POINTS = 50_000_000  # of all curves together

Floats = NDArray[np.float64]


class Curve(NamedTuple):
    """A running total, which rises evenly between its dates."""

    dates: Floats
    totals: Floats

    def at(self, date: float) -> float:
        return float(np.interp(date, *self))


Curves = Mapping[str, Curve]


def require_room_for(points: float) -> None:
    if points > MOST_POINTS:
        raise InputError(
            "The run is too long for growth in such short steps. Give a shorter --duration, or a "
            "longer --growth-period or a table with fewer rows a day."
        )


def curves_by_rows(
    growth: Growth, dates: Sequence[float], rows: Sequence[float], zero: float
) -> Curves:
    """The curves if so many `rows` have grown by those `dates`. They are 0 at `zero` rows."""
    numbers = range(math.floor(min(zero, rows[0])), math.ceil(max(zero, rows[-1])) + 1)
    require_room_for(len(numbers) * len(growth.rates))
    totals = np.zeros((len(numbers), len(growth.rates)))
    for index, number in enumerate(numbers[1:], 1):
        amounts = growth.amounts(number)
        totals[index] = totals[index - 1] + [amounts[place] for place in growth.rates]
    bends = np.union1d(dates, np.interp(numbers, rows, dates))
    reached = np.interp(bends, dates, rows)
    return {
        place: Curve(bends, np.interp(reached, numbers, own) - np.interp(zero, numbers, own))
        for place, own in zip(growth.rates, totals.T, strict=True)
    }
