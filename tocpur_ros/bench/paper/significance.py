"""Student's t-tests, for results that may be too few to test."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any


def significance(
    test: Any, first: Sequence[float], second: Sequence[float]
) -> dict[str, float | None]:
    """None where too few graphs, or too few that differ, leave nothing to test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        t, p = map(float, test(first, second)) if len(first) > 1 else (math.nan, math.nan)
    return {"t": t, "p": p} if math.isfinite(t) else {"t": None, "p": None}


def as_text(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
