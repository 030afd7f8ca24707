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

ROOM = 1.1  # the room to leave, over the expected amount; more would send robots home half empty
CAUTION = 0.5  # the share of a rate's uncertainty that is added to it, for the time to fill
# A service gains at least this share of the backlog, or a place that refills fast would starve.
LEAST_GAIN = 0.2
PRESSURE = 3.0  # the whole bonus for avoiding overflow, as a multiple of all other rewards
PATIENT_ROUNDS = 12  # after so many, a place that has waited far longer than most gets a bonus too
SCATTER = 0.25  # the standard deviation of an amount, as a share of what its rate predicts


class Loads:
    """Predicts amounts and overflow from the estimates, and from what each place `holds`."""

    def __init__(self, context: Context) -> None:
        self._context, places = context, context.site.places
        self.holds = {p: holds for p in context.site.servable if (holds := places[p].holds)}
        self._known: dict[str, Estimate] = {}  # as last planned with

    def on_observation(self, seen: StoredObservation, now: Now) -> None:
        """Estimate what a service that measures nothing took. Call before `Waits.on_service`."""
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
        """`loads`, each cut to the most room that a robot can have there, as it takes what fits.

        Up to half of that room is set aside for must-visits, so that a full place fits with them.
        """
        context, dumps, most = self._context, self._context.dumps, dict[str, float]()
        for supervisor in robots if loads else ():
            robot, open_ = supervisor.robot, dumps.open_to(supervisor.name, now)
            room = dumps.cargo_of(supervisor).room(robot)
            for place in context.reach.range_of(supervisor.model).places & loads.keys():
                wanted = min(loads[place], robot.capacity or 0)
                needs_more = max(room, most.get(place, 0.0)) < wanted
                can_unload = needs_more and dumps.in_reach(supervisor, open_, blocked, place)
                most[place] = max(most.get(place, 0.0), robot.capacity or 0 if can_unload else room)
        musts = context.site.must_visits & loads.keys()
        kept = sum(loads[place] for place in musts)
        for place in most.keys() - musts:
            most[place] -= min(kept, most[place] / 2)
        return {place: min(load, most.get(place) or math.inf) for place, load in loads.items()}

    def overflowing(self, estimates: Mapping[str, Estimate], moment: Moment) -> tuple[str, ...]:
        """The places whose estimated backlog is over their `holds`, of those served so far."""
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
        # Cap the other places' part in the bonus, or it would outgrow one that has waited long.
        usual = 2 * max(horizons.values(), default=0.0)
        each = (w if p in horizons else min(w, usual * estimates[p].rate) for p, w in worth.items())
        step = PRESSURE * (sum(each) or 1.0) / max(1.0, sum(saved.values()))
        for place, share in saved.items():
            worth[place] += step * share

    def _overflow_saved(self, place: str, estimate: Estimate, time: float, horizon: float) -> float:
        """The time of overflow that a service now is expected to save, as a share of `horizon`."""
        if not _is_measured(estimate):  # it was never served, so it may be full
            return max(1.0, time / horizon)
        holds, later = self.holds[place], _backlog(estimate, time + horizon)
        doubt = _backlog(estimate, time + horizon, 1.0) - later + SCATTER * later
        chance = NormalDist().cdf((later - holds) / doubt) if doubt else 0.0
        backlog = _backlog(estimate, time)
        gain = max(min(holds, backlog), LEAST_GAIN * backlog)
        return chance * gain / (estimate.rate * horizon or math.inf)

    def time_to_fill(self, place: str, estimate: Estimate) -> float:
        """A low estimate of the growth periods, or rounds, in which the empty place fills up."""
        rate = (1 + SCATTER) * (estimate.rate + CAUTION * estimate.uncertainty)
        return self.holds[place] / rate if rate and _is_measured(estimate) else math.inf


def _is_measured(estimate: Estimate) -> bool:
    return estimate.last_service.round > 0


def _backlog(estimate: Estimate, time: float, caution: float = 0.0) -> float:
    rate = estimate.rate + caution * estimate.uncertainty
    return max(0.0, rate * (time - estimate.last_service.time) - estimate.taken)
