"""How often loops must pass each place: for its `every`, and before it overflows."""

from __future__ import annotations

import math
from collections.abc import Mapping

from tocpur_ros.base.context import Context
from tocpur_ros.mission.records import Estimates

ALIKE = 0.25  # the share by which a time must change to be planned with


class Filling:
    """The times change once a period at most, as each change needs a new plan."""

    def __init__(self, context: Context) -> None:
        self._context, self._period = context, -1
        self._seconds: dict[str, float] = {}

    def limits(self, estimates: Estimates) -> Mapping[str, float]:
        """The longest gap to plan for, in seconds on the base's clock."""
        context, loads, owed = self._context, self._context.loads, self._context.waits.limits
        if not loads.holds:
            return owed
        if self._period != context.rounds.number:
            self._period = context.rounds.number
            for place in loads.holds:
                seconds = (
                    loads.time_to_fill(place, estimates.places[place]) * estimates.growth_period
                )
                before = self._seconds.get(place, math.inf)
                if seconds < math.inf and not math.isclose(seconds, before, rel_tol=ALIKE):
                    self._seconds[place] = seconds
        filling = {p: min(seconds, owed.get(p, math.inf)) for p, seconds in self._seconds.items()}
        return {**owed, **filling}
