"""What each robot carries, and where it can unload. An unloading that failed is tried again."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from tocpur_ros.base.reach import metres_around
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.records import Cargo, Heartbeat, Now
from tocpur_ros.mission.steps import Dock, Drive, Step, Unload
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Arc
from tocpur_ros.site.walks import shortest_walk

if TYPE_CHECKING:
    from tocpur_ros.base.context import Context
    from tocpur_ros.base.robots.supervisor import Supervisor


class FailedUnloading(NamedTuple):
    failures: int  # in a row
    reason: str


@dataclass
class DumpsState:
    KEY = "dumps"

    # Each robot's `unloadings` and `unloaded`, as last heard.
    counted: dict[str, tuple[int, float]] = field(default_factory=dict)
    assumed: dict[str, float] = field(default_factory=dict)  # each robot's unmeasured load
    # By dump and robot, as the robot's own tipper may be at fault.
    failing: dict[tuple[PlaceName, str], FailedUnloading] = field(default_factory=dict)


class Dumps:
    """Follows the robots' loads and unloadings."""

    def __init__(self, context: Context, fleet: Fleet) -> None:
        self._context, self._site = context, context.site
        self._state = state = context.states.load(DumpsState)
        self.capacities = {robot.name: robot.capacity for robot in fleet if robot.capacity}
        self.failing = state.failing = {
            (dump, robot): failed
            for (dump, robot), failed in state.failing.items()
            if dump in self._site.dumps and robot in self.capacities
        }
        self._retry_at: dict[tuple[str, str], float] = {}

    def on_heartbeat(self, beat: Heartbeat, now: Now) -> None:
        if beat.robot not in self.capacities:
            return
        context, state, cargo = self._context, self._state, beat.cargo
        counts, key = (cargo.unloadings, cargo.unloaded), (cargo.last_dump, beat.robot)
        # A robot that is heard for the first time may have counts from another patrol.
        unloadings, unloaded = state.counted.setdefault(beat.robot, counts)
        if cargo.unloadings == unloadings:
            return
        state.counted[beat.robot] = counts
        if cargo.unloaded > unloaded:
            amount = f"{cargo.unloaded - unloaded:.10g}"
            context.journal.add_incident(beat.round, now.date, "unloaded", beat.robot, amount)
        failures = self.failing.pop(key, FailedUnloading(0, "")).failures
        if cargo.dump_fault and cargo.last_dump in self._site.dumps:
            self.failing[key] = FailedUnloading(failures + 1, cargo.dump_fault)
            self._retry_at[key] = now.steady + context.timing.rest_after(failures)
        else:  # the dump works again, so every robot may use it at once
            state.assumed.pop(beat.robot, None)
            self._retry_at = {k: at for k, at in self._retry_at.items() if k[0] != key[0]}

    def assume(self, robot: str, amount: float) -> None:
        """Add an estimated amount to the load of a robot whose service measures nothing."""
        if robot in self.capacities:
            self._state.assumed[robot] = self._state.assumed.get(robot, 0.0) + amount

    def cargo_of(self, supervisor: Supervisor) -> Cargo:
        """The cargo that the robot reports, plus what it is assumed to carry."""
        beat, name = supervisor.beat, supervisor.name
        if beat.parked and not self._site.dumps:
            self._state.assumed.pop(name, None)
        load = beat.cargo.load + self._state.assumed.get(name, 0.0)
        return beat.cargo._replace(load=min(load, self.capacities.get(name, 0.0)))

    def open_to(self, robot: str, now: Now) -> tuple[str, ...]:
        """The dumps that are open, less those at which the robot failed too recently to retry."""
        if robot not in self.capacities or not self._site.dumps:
            return ()
        context = self._context
        shut = context.calendar.shut(now.date).places | context.traffic.obstructed().places
        rested = (d for d in self._site.dumps if now.steady >= self._retry_at.get((d, robot), 0.0))
        return tuple(dump for dump in rested if dump not in shut)

    def in_reach(
        self, supervisor: Supervisor, dumps: Iterable[str], blocked: frozenset[Arc], then: str = ""
    ) -> list[str]:
        """The `dumps` that a full budget and battery let the robot use, the quickest first.

        The trip goes to the dump, on to the place `then` if one is given, and home.
        """
        context, model, here = self._context, supervisor.model.rounded(), supervisor.beat.place
        site, home = model.priced, supervisor.robot.end_place(self._site.depot)
        there = metres_around(site, here, blocked, towards=False)
        back = metres_around(site, home, blocked, towards=True)
        back = back if here in back else there  # it is cut off, and parks nearby
        budget = supervisor.robot.allowance * (1 - context.settings.margin)
        level = context.reach.top_level(model, supervisor.beat.charge.charged_level)
        docking, found = 2 * model.to_dock(home), {}
        for dump in (dump for dump in dumps if dump in there and dump in back):
            rest = back[dump]
            if then:
                onward = metres_around(site, dump, blocked, towards=False)
                rest = onward.get(then, math.inf) + back.get(then, math.inf)
            cost = model.drive(there[dump] + rest + docking) + model.serve(dump)
            cost += model.serve(then) if then else model.stand(0.0)
            is_paid_for = cost.budget <= budget or not context.terms.has_budgets
            if rest < math.inf and is_paid_for and model.has_the_charge(level, cost.charge):
                found[dump] = cost.seconds
        return sorted(found, key=found.__getitem__)

    def is_stuck_full(self, supervisor: Supervisor, now: Now) -> bool:
        """Whether it has no room, and no dump in reach that is known to work for it."""
        name = supervisor.name
        if not self._site.dumps or self.cargo_of(supervisor).room(supervisor.robot):
            return False
        working = (dump for dump in self.open_to(name, now) if (dump, name) not in self.failing)
        return not self.in_reach(supervisor, working, self._context.avoided(now))

    def only_to_unload(self, supervisor: Supervisor, now: Now) -> tuple[Step, ...]:
        """The steps to the nearest dump that it may try, and home. Empty if there is none."""
        site, blocked = supervisor.model.priced, self._context.avoided(now)
        home = supervisor.robot.end_place(site.depot)
        for dump in self.in_reach(supervisor, self.open_to(supervisor.name, now), blocked):
            if there := shortest_walk(site, supervisor.beat.place, dump, blocked):
                back = shortest_walk(site, dump, home, blocked) or (dump,)
                return Drive(there), Unload(dump), Dock(back)
        return ()
