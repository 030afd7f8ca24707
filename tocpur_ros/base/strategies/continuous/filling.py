"""Keeps places from overflowing: by limiting their gaps, or else by skipping emptier places."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

from tocpur_ros.base.context import Context
from tocpur_ros.base.reach import Shut
from tocpur_ros.base.strategies.continuous.placement import TimedLoop
from tocpur_ros.base.strategies.continuous.stints import metres_between
from tocpur_ros.learning.estimate import Moment
from tocpur_ros.mission.records import Estimates, Now
from tocpur_ros.site.hours import DAY, Span, common_spans
from tocpur_ros.site.model import Site

ALIKE = 0.25  # the share by which a time must change to be planned with
WEEK = 7 * DAY
WORTHWHILE = 0.7  # of what a second of its loop earns on average; a stop that earns less is skipped


class Filling:
    """Loops are planned to pass each place before it is full.

    Where most places have a `holds` and those limits are not met, the fleet is strained. For a
    week, loops then treat those places alike, and robots skip the ones that can best wait.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._period = context, -1
        self._seconds: dict[str, float] = {}
        self._strained_until = -math.inf
        self._stop_costs: list[dict[str, float]] = []  # for each loop

    def limits(self, estimates: Estimates, moment: Moment, now: Now) -> Mapping[str, float]:
        """The longest gap to plan for, in working seconds on the base's clock."""
        context, loads, owed = self._context, self._context.loads, self._context.waits.limits
        if not loads.holds or self._is_strained(now):
            return owed
        if self._period != context.rounds.number:  # no sooner, as each change needs a new plan
            self._period = context.rounds.number
            self._note_misses(loads.overflowing(estimates.places, moment), now)
            on_duty = sum(closes - opens for opens, closes in self._duty(now)) / WEEK
            for place in loads.holds:
                periods = loads.time_to_fill(place, estimates.places[place])
                seconds = periods * estimates.growth_period * on_duty
                before = self._seconds.get(place, math.inf)
                if 0 < seconds < math.inf and not math.isclose(seconds, before, rel_tol=ALIKE):
                    self._seconds[place] = seconds
        filling = {p: min(seconds, owed.get(p, math.inf)) for p, seconds in self._seconds.items()}
        return owed if self._is_strained(now) else {**owed, **filling}

    def weights(self, rates: dict[str, float], now: Now) -> dict[str, float]:
        if not self._is_strained(now):
            return rates
        own = {place: rates[place] for place in self._context.loads.holds if place in rates}
        return rates | dict.fromkeys(own, fmean(own.values() or [0.0]))

    def on_loops(
        self, site: Site, loops: Sequence[TimedLoop], late: Collection[str], now: Now
    ) -> None:
        """Note a newly adopted plan on the priced `site`. It is too slow for the `late` places."""
        self._note_misses(late, now)
        self._stop_costs = [_stop_costs(site, loop) for loop in loops if self._context.loads.holds]

    def skipping(
        self, shut: Shut, estimates: Estimates, moment: Moment, lap: float, now: Now
    ) -> Shut:
        """`shut`, with the places to leave for a later lap. A lap takes `lap` seconds of work."""
        if not self._is_strained(now):
            return shut
        loads, known = self._context.loads, estimates.places
        places = loads.holds.keys() - shut.places - self._context.waits.limits.keys()
        horizon = self._time_to_work(lap, now) / estimates.growth_period
        worth = {place: known[place].backlog(moment) for place in sorted(places)}
        loads.press(worth, known, moment, dict.fromkeys(worth, horizon))
        skipped = set()
        for each in self._stop_costs:
            costs = {place: cost for place, cost in each.items() if place in worth}
            least = WORTHWHILE * sum(map(worth.__getitem__, costs)) / (sum(costs.values()) or 1.0)
            skipped |= {p for p, cost in costs.items() if worth[p] < least * cost}
        measured = (place for place in skipped if known[place].last_service.round)
        return shut._replace(places=shut.places.union(measured))

    def _note_misses(self, places: Collection[str], now: Now) -> None:
        context, owed = self._context, self._context.waits.limits
        is_missed = any(self._seconds.get(p, math.inf) < owed.get(p, math.inf) for p in places)
        if is_missed and 2 * len(context.loads.holds) > len(context.site.servable):
            self._strained_until, self._seconds = now.steady + WEEK, {}

    def _is_strained(self, now: Now) -> bool:
        return now.steady < self._strained_until

    def _duty(self, now: Now) -> list[Span]:
        calendar = self._context.calendar
        return common_spans((calendar.hours,), now.date, now.date + WEEK, calendar.zone)

    def _time_to_work(self, seconds: float, now: Now) -> float:
        """Seconds until the fleet has worked for so many; a week at most."""
        for opens, closes in self._duty(now):
            if seconds <= closes - opens:
                return opens + seconds - now.date
            seconds -= closes - opens
        return WEEK


def _stop_costs(site: Site, circuit: TimedLoop) -> dict[str, float]:
    """The seconds that the loop would save by skipping each place."""
    loop, costs = circuit.loop, dict[str, float]()
    stops = zip(loop.walk, loop.stops(site), loop.serves, strict=True)
    served = [(place, stay) for place, stay, serves in stops if serves]
    for index, (place, stay) in enumerate(served):
        before, after = served[index - 1][0], served[(index + 1) % len(served)][0]
        legs = ((before, place), (place, after), (before, after))
        there, onward, direct = (metres_between(site, *leg, frozenset()) for leg in legs)
        cost = stay + (there + onward - direct) / circuit.speed
        costs[place] = min(cost, costs.get(place, math.inf))
    return costs
