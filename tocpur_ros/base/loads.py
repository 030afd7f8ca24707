"""What robots will collect, where they can unload it, and which places may overflow."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

from tocpur_ros.base.reach import metres_around
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.records import NEARLY_FULL, Heartbeat, Now
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Arc

if TYPE_CHECKING:
    from tocpur_ros.base.context import Context
    from tocpur_ros.base.robots.supervisor import Supervisor

ROOM = 1.1  # times what is expected; more would send robots home half empty
CAUTION = 0.5  # of a rate's uncertainty, which is added for the time to fill
LEAST_GAIN = 0.2  # of its wait, so that a place that is soon full again is not left for ever
PRESSURE = 3.0  # what avoiding overflow is worth, over what all backlog is
SCATTER = 0.25  # of an amount about what its rate would give, as a share


class FailedUnloading(NamedTuple):
    failures: int  # in a row
    reason: str


@dataclass
class LoadsState:
    KEY = "loads"

    counted: dict[str, tuple[int, float]] = field(default_factory=dict)  # as in `Cargo`, by robot
    # By dump and robot, as the robot's own tipper may be at fault.
    failing: dict[tuple[PlaceName, str], FailedUnloading] = field(default_factory=dict)


class Loads:
    """Follows the robots' unloadings. One that failed is tried again after a rest."""

    def __init__(self, context: Context, fleet: Fleet) -> None:
        self._context, self._site = context, context.site
        self._state = state = context.states.load(LoadsState)
        self.capacities = {robot.name: robot.capacity for robot in fleet if robot.capacity}
        self.failing = state.failing = {
            (dump, robot): failed
            for (dump, robot), failed in state.failing.items()
            if dump in self._site.dumps and robot in self.capacities
        }
        self._retry_at: dict[tuple[str, str], float] = {}
        places = self._site.places
        self.holds = {p: holds for p in self._site.servable if (holds := places[p].holds)}

    def on_heartbeat(self, beat: Heartbeat, now: Now) -> None:
        context, cargo, key = self._context, beat.cargo, (beat.cargo.last_dump, beat.robot)
        unloadings, unloaded = self._state.counted.get(beat.robot, (0, 0.0))
        if cargo.unloadings == unloadings:
            return
        self._state.counted[beat.robot] = cargo.unloadings, cargo.unloaded
        if cargo.unloaded > unloaded:
            amount = f"{cargo.unloaded - unloaded:.10g}"
            context.journal.add_incident(beat.round, now.date, "unloaded", beat.robot, amount)
        failures = self.failing.pop(key, FailedUnloading(0, "")).failures
        if cargo.dump_fault and cargo.last_dump in self._site.dumps:
            self.failing[key] = FailedUnloading(failures + 1, cargo.dump_fault)
            self._retry_at[key] = now.steady + context.timing.rest_after(failures)
        else:  # it works again, so others need not sit out their rests
            self._retry_at = {k: at for k, at in self._retry_at.items() if k[0] != key[0]}

    def dumps_for(self, robot: str, now: Now) -> tuple[str, ...]:
        """The dumps that are open, and that the robot is not resting from."""
        if robot not in self.capacities or not self._site.dumps:
            return ()
        context = self._context
        shut = context.calendar.shut(now.date).places | context.traffic.obstructed().places
        rested = (d for d in self._site.dumps if now.steady >= self._retry_at.get((d, robot), 0.0))
        return tuple(dump for dump in rested if dump not in shut)

    def can_unload(
        self, supervisor: Supervisor, dumps: Iterable[str], blocked: frozenset[Arc]
    ) -> bool:
        """Whether it can get to one of `dumps` and home, within any budget."""
        model, here = supervisor.model, supervisor.beat.place
        there = metres_around(model.priced, here, blocked, towards=False)
        home = supervisor.robot.end_place(self._site.depot)
        back = metres_around(model.priced, home, blocked, towards=True)
        back = back if here in back else there  # it is cut off, and parks nearby
        budget = supervisor.robot.allowance if self._context.terms.has_budgets else math.inf
        costs = (
            model.drive(there[d] + back[d]) + model.serve(d)
            for d in dumps
            if d in there and d in back
        )
        return any(cost.budget <= budget for cost in costs)

    def expected(
        self, estimates: Mapping[str, Estimate], moment: Moment, rooms: Mapping[Supervisor, float]
    ) -> dict[str, float]:
        """The room to leave for each place, given the most that each robot can make.

        A place with more than any robot in reach of it can take is planned all the same.
        """
        if not self.capacities or not rooms:
            return {}
        # Never quite 0, so that a full robot is sent nowhere.
        least = min(self.capacities.values()) * NEARLY_FULL / max(10, len(estimates))
        reach = {s: self._context.reach.range_of(s.model).places for s in rooms}
        loads = {}
        for place, estimate in estimates.items():
            most = max((rooms[s] for s in rooms if place in reach[s]), default=math.inf)
            loads[place] = max(least, min(most, ROOM * _backlog(estimate, moment.time)))
        return loads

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
        step = PRESSURE * (sum(worth.values()) or 1.0) / max(1.0, sum(saved.values()))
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
