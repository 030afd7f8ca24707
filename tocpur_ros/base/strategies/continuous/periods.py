"""Growth periods. The journal keeps them as it keeps rounds, but no robot waits for one to end."""

from __future__ import annotations

import math
from itertools import pairwise

from tocpur_ros.base.context import Context
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.mission.records import Estimates, Now
from tocpur_ros.site.model import Arc
from tocpur_ros.site.walks import shortest_walk

KEEP_SECONDS = 600.0  # between two copies of the estimates, for the report


class Periods:
    """Opens and closes the growth periods, and records what each robot drove in them.

    A period with no service is reopened under the same number, unless the run has a set length.
    """

    def __init__(self, context: Context, now: Now) -> None:
        self._context, self._rounds, self._journal = context, context.rounds, context.journal
        self._length, number = context.settings.growth_period, context.rounds.number
        self.is_running = self._rounds.is_open and self._journal.period_of(number) == self._length
        self._keep_due = now.steady + KEEP_SECONDS
        self._odometers: dict[str, float] = {}
        self._walks = {route.robot: route.walk for route in self._journal.driven(number)}

    @property
    def are_over(self) -> bool:
        return not self._rounds.is_open and 0 < self._context.settings.rounds <= self._rounds.number

    def seconds_left(self, now: Now) -> float:
        """Seconds left in this period. A day's last period also takes a short remainder."""
        if not self.is_running:
            return math.inf
        period, on_duty = self._length, self._context.calendar.on_duty_for(now.date)
        left = period - self._rounds.elapsed(now)
        return on_duty if -period / 2 < left and on_duty < left + period / 2 else left

    def tick(self, now: Now, estimates: Estimates, *, working: bool) -> None:
        """Close the period if it is over, and open the next if the fleet is `working`."""
        rounds = self._rounds
        if self.is_running and (rounds.state.date_stepped or self.seconds_left(now) <= 0):
            self.is_running = False
        if rounds.is_open and not self.is_running and self._counts(now):
            rounds.close(rounds.moment(rounds.number, now), now, estimates.places)
        if working and not self.is_running and not self.are_over:
            moment = rounds.moment(rounds.next_number, now)
            self._walks = self._walks if rounds.is_open else {}
            rounds.open(moment, now, length=self._length)
            self.is_running = True
        if working and now.steady >= self._keep_due:
            self._keep_due = now.steady + KEEP_SECONDS
            self._journal.keep_estimates(estimates.places)

    def record_drive(self, supervisor: Supervisor) -> None:
        """Add the robot's last stint to its walk, unless it has driven all those edges already."""
        name, beat, site = supervisor.name, supervisor.beat, self._context.site
        metres = beat.odometer - self._odometers.get(name, beat.odometer)
        self._odometers[name], walk = beat.odometer, self._walks.get(name, ())
        if metres <= 0 or not self._rounds.number or beat.site_digest != site.digest:
            return
        if not walk or not site.places.keys() >= {*walk}:
            walk = beat.trail
        elif not (driven := {*pairwise(walk)}).issuperset(pairwise(beat.trail)):
            link = shortest_walk(site, walk[-1], beat.trail[0], _AllBut(driven))
            link = link or shortest_walk(site, walk[-1], beat.trail[0]) or ()
            walk = (*walk, *link[1:], *beat.trail[1:])
        self._walks[name] = walk
        self._journal.add_to_drive(self._rounds.number, name, walk, metres)

    def _counts(self, now: Now) -> bool:
        """Whether to close the period, instead of opening it again under the same number."""
        has_served = now.steady - self._context.waits.latest < self._rounds.elapsed(now)
        is_set_run = self._context.settings.rounds > 0
        return is_set_run or has_served or self._journal.has_served_in(self._rounds.number)


class _AllBut(set[Arc]):
    def __contains__(self, arc: object) -> bool:
        return not super().__contains__(arc)
