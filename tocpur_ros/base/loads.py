"""What robots will collect, and which places may overflow."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist, median
from typing import TYPE_CHECKING

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.records import NEARLY_FULL, Now
from tocpur_ros.site.model import Arc

if TYPE_CHECKING:
    from tocpur_ros.base.context import Context
    from tocpur_ros.base.robots.supervisor import Supervisor
    from tocpur_ros.base.store.stored_visits import StoredObservation

ROOM = 1.1  # times what is expected; more would send robots home half empty
CAUTION = 0.5  # of a rate's uncertainty, which is added for the time to fill
LEAST_GAIN = 0.2  # of its wait, so that a place that is soon full again is not left for ever
PRESSURE = 3.0  # what avoiding overflow is worth, over what all backlog is
PATIENT_ROUNDS = 12  # after so many, a place that waits far longer than most is pressed too
SCATTER = 0.25  # of an amount about what its rate would give, as a share


class Loads:
    """Works from the estimates, and from what each place `holds`."""

    def __init__(self, context: Context) -> None:
        self._context, places = context, context.site.places
        self.holds = {p: holds for p in context.site.servable if (holds := places[p].holds)}
        self._known: dict[str, Estimate] = {}  # as last planned with

    def on_observation(self, seen: StoredObservation, now: Now) -> None:
        """Reckon what a service that measures nothing has taken. Call before its wait ends."""
        context, estimate = self._context, self._known.get(seen.place)
        if estimate and seen.amount is None and seen.checks[0].result is Result.SERVED:
            period, rounds = (
                context.settings.growth_period,
                seen.round - estimate.last_service.round,
            )
            grown = context.waits.waited(seen.place, now) / period if period else rounds
            context.dumps.assume(seen.robot, ROOM * estimate.rate * max(0.0, grown))

    def expected(self, estimates: Mapping[str, Estimate], moment: Moment) -> dict[str, float]:
        """The room to leave for each place. Never quite 0, so that a full robot is sent nowhere."""
        if not (capacities := self._context.dumps.capacities):
            return {}
        least = min(capacities.values()) * NEARLY_FULL / max(10, len(estimates))
        self._known |= estimates
        return {p: max(least, ROOM * _backlog(e, moment.time)) for p, e in estimates.items()}

    def fitted(
        self,
        loads: Mapping[str, float],
        robots: Sequence[Supervisor],
        blocked: frozenset[Arc],
        now: Now,
    ) -> dict[str, float]:
        """`loads`, each cut to the most room that a robot can have there. It takes what fits.

        Half of that at most is kept for must-visits, which would else crowd out every full place.
        """
        context, dumps, most = self._context, self._context.dumps, dict[str, float]()
        for supervisor in robots if loads else ():
            robot, open_ = supervisor.robot, dumps.open_to(supervisor.name, now)
            room = dumps.cargo_of(supervisor).room(robot)
            for place in context.reach.range_of(supervisor.model).places & loads.keys():
                needs_more = max(room, most.get(place, 0.0)) < min(
                    loads[place], robot.capacity or 0
                )
                can_unload = needs_more and dumps.in_reach(supervisor, open_, blocked, place)
                most[place] = max(most.get(place, 0.0), robot.capacity or 0 if can_unload else room)
        musts = context.site.must_visits & loads.keys()
        kept = sum(loads[place] for place in musts)
        for place in most.keys() - musts:
            most[place] -= min(kept, most[place] / 2)
        return {place: min(load, most.get(place) or math.inf) for place, load in loads.items()}

    def overflowing(self, estimates: Mapping[str, Estimate], moment: Moment) -> tuple[str, ...]:
        """As estimated, among the places that have been served."""
        seen = (p for p in self.holds if p in estimates and _is_measured(estimates[p]))
        return tuple(
            place for place in seen if estimates[place].backlog(moment) > self.holds[place]
        )

    def press(
        self,
        worth: dict[str, float],
        estimates: Mapping[str, Estimate],
        moment: Moment,
        horizons: Mapping[str, float],
    ) -> None:
        """Raise the worth of places that may overflow within their horizons, if not served now.

        They share one bonus, so that backlogs still count when many are at risk.
        """
        saved = {
            p: self._overflow_saved(p, estimates[p], moment.time, h) for p, h in horizons.items()
        }
        waits = {place: moment.round - estimates[place].last_service.round for place in worth}
        too_long = max(PATIENT_ROUNDS, 3 * median(waits.values() or [0]))
        for place in (place for place, wait in waits.items() if wait > too_long):
            saved[place] = max(saved.get(place, 0.0), 2 * waits[place] / too_long)
        # Other places count only with what they usually have, so one that has long waited can win.
        usual = 2 * max(horizons.values(), default=0.0)
        each = (w if p in horizons else min(w, usual * estimates[p].rate) for p, w in worth.items())
        step = PRESSURE * (sum(each) or 1.0) / max(1.0, sum(saved.values()))
        for place, share in saved.items():
            worth[place] += step * share

    def _overflow_saved(self, place: str, estimate: Estimate, time: float, horizon: float) -> float:
        """In horizons. A service gains the time that it takes to grow back, or to fill up."""
        if not _is_measured(estimate):  # nothing says that it can wait
            return max(1.0, time / horizon)
        holds, later = self.holds[place], _backlog(estimate, time + horizon)
        doubt = _backlog(estimate, time + horizon, 1.0) - later + SCATTER * later
        chance = NormalDist().cdf((later - holds) / doubt) if doubt else 0.0
        backlog = _backlog(estimate, time)
        gain = max(min(holds, backlog), LEAST_GAIN * backlog)
        return chance * gain / (estimate.rate * horizon or math.inf)

    def time_to_fill(self, place: str, estimate: Estimate) -> float:
        """In the unit of the rates, and on the safe side."""
        rate = (1 + SCATTER) * (estimate.rate + CAUTION * estimate.uncertainty)
        return self.holds[place] / rate if rate and _is_measured(estimate) else math.inf


def _is_measured(estimate: Estimate) -> bool:
    return estimate.last_service.round > 0


def _backlog(estimate: Estimate, time: float, caution: float = 0.0) -> float:
    rate = estimate.rate + caution * estimate.uncertainty
    return max(0.0, rate * (time - estimate.last_service.time) - estimate.taken)
