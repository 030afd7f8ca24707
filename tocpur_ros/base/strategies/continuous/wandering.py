"""Draws the stops of an unpredictable patrol: where on its loop a robot goes next."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence

from tocpur_ros.base.context import Context
from tocpur_ros.base.reach import Shut
from tocpur_ros.base.strategies.continuous.placement import Placement, TimedLoop
from tocpur_ros.base.strategies.continuous.profiles import SHARE_OF_A_LIMIT, stop_seconds
from tocpur_ros.base.strategies.continuous.stints import Stint, wandering_seconds
from tocpur_ros.mission.records import Now
from tocpur_ros.site.walks import Ways

SPREAD = 0.2  # of the lognormal noise
GAPS_KEPT, ALIKE = 16, 0.1  # two gaps are alike within this share of the mean gap
# A place's score is divided by e to this power if its next gap would be like all its recent ones.
# The power falls with the sixth root of a loop's places, as a long loop varies anyway.
AVERSION = 8.0
SHORTEST_LEG = 1.0  # seconds, or places that nearly coincide would draw a robot to and fro
# A loop of n places has few orders, so its robot also pauses, for PAUSING / n² of its time.
PAUSING, MOST_PAUSING = 1.4, 0.25


class Wanderer:
    """Remembers when stints are to serve each place. Times are in the robots' seconds.

    That counts what other robots are about to serve, and keeps a failing job from drawing a robot
    back at once.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._site, self._rng = context, context.site, context.rng
        self._rates: Mapping[str, float] = {}
        self._served: dict[str, float] = {}
        self._gaps: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=GAPS_KEPT))
        self._noise: dict[str, float] = defaultdict(lambda: self._rng.lognormvariate(0, SPREAD))

    def catch_up(self, rates: Mapping[str, float], now: Now) -> None:
        """Take in the rates of the open places, and at first how long each has waited."""
        self._rates, waits, speedup = rates, self._context.waits, self._context.roster.speedup
        for place in self._site.servable if not self._served else ():
            self._served[place] = (now.steady - waits.waited(place, now)) * speedup

    def pause(self, circuit: TimedLoop) -> float:
        """Seconds to stand before a stint."""
        share = min(MOST_PAUSING, PAUSING / max(1, len(circuit.services)) ** 2)
        return self._rng.uniform(0, 2 * share * wandering_seconds(circuit))

    def note(self, place: str, time: float) -> None:
        """Take the place as served at `time`, unless it is known to be served later."""
        if (gap := time - self._served.get(place, math.inf)) > 0:
            self._served[place] = time
            self._gaps[place].append(gap)
            self._noise.pop(place, None)

    def note_stint(self, stint: Stint, begins: float) -> None:
        for call in stint.calls:
            if call.serve:
                self.note(call.place, begins + call.departure)

    def draw(
        self,
        placement: Placement,
        shut: Shut,
        begins: float,
        slacks: Mapping[str, float],
        stint: Stint,
    ) -> int:
        """The index in the loop's walk at which to go on. `slacks` count from when it `begins`.

        The robot leaves the loop's order only if the loop, resumed from there, keeps every limit.
        """
        self.note_stint(stint, begins)
        circuit, time = placement.circuit, stint.last.departure
        scored = list(self._scores(stint, circuit, shut, begins + time))
        if not scored:
            return placement.next
        _, place, seconds = max(scored)
        left, factor = dict(slacks), SHARE_OF_A_LIMIT * self._context.roster.speedup
        for call in stint.calls:
            if call.serve and call.place in left:
                left[call.place] = call.departure + factor * self._context.waits.limits[call.place]
        stops = zip(circuit.loop.walk, circuit.loop.serves, strict=True)
        indices = (index for index, stop in enumerate(stops) if stop == (place, True))
        spare, index = max((seconds_to_spare(circuit, index, left), index) for index in indices)
        return index if time + seconds <= spare else placement.next

    def _scores(
        self, stint: Stint, circuit: TimedLoop, shut: Shut, time: float
    ) -> Iterator[tuple[float, str, float]]:
        """For each open place of the loop: its score, its name, and the seconds to serve it."""
        model, here = stint.model, stint.last.place
        wanted = circuit.services.keys() - shut.places - {here}
        aversion = AVERSION / max(1, len(circuit.services)) ** (1 / 6)
        per_metre, per_stop = model.drive(1.0).seconds, stop_seconds(model)
        for place, metres in Ways(self._site, here, shut.arcs).nearest_first():
            if not wanted:
                return
            if place in wanted:
                wanted.remove(place)
                seconds = metres * per_metre + model.stay(place) + per_stop
                gap = max(0.0, time + seconds - self._served[place])
                # Idleness is least when a place's visits go as the root of its rate.
                worth = self._noise[place] * math.sqrt(self._rates.get(place, 0.0)) * gap
                worth *= math.exp(-aversion * _share_alike(gap, self._gaps[place]))
                yield worth / max(seconds, SHORTEST_LEG), place, seconds


def _share_alike(gap: float, gaps: Sequence[float]) -> float:
    usual = sorted(gaps)[:-1]  # the longest may be a day off
    within = ALIKE * sum(usual) / max(1, len(usual))
    return sum(abs(gap - other) < within for other in gaps) / GAPS_KEPT


def seconds_to_spare(circuit: TimedLoop, index: int, slacks: Mapping[str, float]) -> float:
    """How late a robot may be done at `index`, for the loop to serve all within their `slacks`."""
    spare = (slack - circuit.seconds_until(place, index) for place, slack in slacks.items())
    return min(spare, default=math.inf)
