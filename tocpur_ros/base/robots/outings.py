"""An outing takes one robot to one place and home again, outside any plan."""

from __future__ import annotations

from typing import NamedTuple

from tocpur_ros.base.context import Context
from tocpur_ros.base.robots.homing import way_to_park
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.mission.estimate import ROUNDING, Cost
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import Dock, Drive, Serve, Step, walk_of
from tocpur_ros.site.model import Arc
from tocpur_ros.site.walks import shortest_walk


class Outing(NamedTuple):
    """One robot's steps to a place and home, and what they cost."""

    supervisor: Supervisor
    steps: tuple[Step, ...]
    blocked: frozenset[Arc]
    cost: Cost
    seconds_there: float  # until the place is served

    @property
    def level_needed(self) -> float:
        return self.supervisor.model.level_needed(self.cost.charge)

    @property
    def has_the_charge(self) -> bool:
        level = self.supervisor.beat.charge.battery
        return self.supervisor.model.has_the_charge(level, self.cost.charge)

    def fits_in_the_round(self, number: int) -> bool:
        return self.cost.budget <= self.supervisor.budget_in(number) - self.supervisor.used_in(
            number
        )

    def send(self, context: Context, *, own_budget: bool = True) -> RouteId:
        supervisor, number = self.supervisor, context.rounds.number
        if own_budget:
            supervisor.kept.extra_budget = number, supervisor.used_in(number)
        return context.roster.assign(supervisor, context.terms.work, self.steps, self.blocked)


def plan_outing(
    context: Context, supervisor: Supervisor, place: str, now: Now, *, hopeful: bool = False
) -> Outing | None:
    """The robot's outing to `place`; None if jobs, load, budget, ways or hours rule it out.

    If there is no other way, a `hopeful` one tries a way that has failed before.
    """
    is_barred = place in context.abilities.barred(supervisor)
    if is_barred or context.dumps.is_stuck_full(supervisor, now):
        return None
    site, model, beat = context.site, supervisor.model, supervisor.beat
    shut, obstructed = context.calendar.shut(now.date), context.traffic.obstructed()
    for blocked in (context.avoided(now) | obstructed.arcs, shut.arcs)[: 1 + hopeful]:
        if place not in shut.places and (out := shortest_walk(site, beat.place, place, blocked)):
            break
    else:
        return None
    steps = (Drive(out), Serve(place), Dock(way_to_park(site, supervisor.robot, place, blocked)))
    cost, there = (model.of(some, beat.place, beat.approach) for some in (steps, steps[:2]))
    time_left = context.calendar.curfew(walk_of(steps), [place], now.date) * beat.speedup
    is_too_far = context.terms.has_budgets and cost.budget > supervisor.robot.allowance + ROUNDING
    if is_too_far or model.with_time_to_spare(cost.seconds) > time_left:
        return None
    return Outing(supervisor, steps, blocked, cost, there.seconds)
