"""When the next round is due: by its `period`, the hours, the batteries, and any rest."""

from __future__ import annotations

import math
from collections import deque

from tocpur_ros.base.context import Context
from tocpur_ros.base.strategies.rounds.batteries import Batteries
from tocpur_ros.base.strategies.rounds.routing import Routing
from tocpur_ros.base.strategies.rounds.variety import draw_delay
from tocpur_ros.mission.records import Now

DATE_ROUNDING = 1e-3  # seconds


class Pacing:
    """Times the start of each round. A restart of the base may forget all that it holds."""

    def __init__(self, context: Context, routing: Routing, batteries: Batteries) -> None:
        self._context, self._rounds, self._calendar = context, context.rounds, context.calendar
        self._routing, self._batteries = routing, batteries
        self.rests_until = -math.inf  # only a request starts a round sooner
        self._put_off_until: float | None = None  # drawn once the next round is due
        self._too_late: object = None  # the `_situation` in which no further round fits the hours
        self._confined = False  # blocked corridors keep the robots in one part of the site
        self._unbroken = False  # this round has had no restart, pause or repair
        self._durations: deque[float] = deque(maxlen=3)  # of unbroken rounds that were not confined

    def is_due(self, now: Now, *, requested: bool, held_up: bool) -> bool:
        if self._is_closed(now) or self._batteries.seconds_to_wait():
            return False
        if requested or now.steady < self.rests_until:
            return requested
        return held_up or not (self._context.settings.on_request or self.seconds_to_wait(now))

    def seconds_to_wait(self, now: Now, *, held_up: bool = False) -> float:
        """Until the next round is due, or until any hours open or close if that is sooner."""
        opening = self._calendar.until_next_opening(now.date)
        if self._is_closed(now):
            return opening
        due = 0.0 if self.is_first_on_duty(now) else self._rounds.until_due(now)
        if held_up:
            due = max(due, self.rests_until - now.steady)
        if self._put_off_until is not None:
            due = max(due, self._put_off_until - now.steady)
        return max(0.0, min(max(due, self._batteries.seconds_to_wait()), opening))

    def puts_off(self, now: Now) -> bool:
        """In an unpredictable patrol, draw a delay for a round that is due. True if it gets one."""
        if self._put_off_until is not None or not self._context.options.unpredictable:
            return False
        late = min(-self._rounds.until_due(now), now.date - self.on_duty_since(now))
        delay = draw_delay(self._context, now, late, self._routing.longest_round())
        self._put_off_until = now.steady + delay
        return delay > 0

    def on_duty_since(self, now: Now) -> float:
        return self._calendar.span(self._calendar.hours, now.date)[0]

    def is_first_on_duty(self, now: Now) -> bool:
        # A round that began just as the hours did may, by rounding, seem to be from before them.
        return now.date - self.on_duty_since(now) < self._rounds.elapsed(now) - DATE_ROUNDING

    def note_too_late(self, now: Now) -> None:
        """Start no further round in these hours, unless the robots that are fit to work change."""
        self._too_late = self._situation(now)

    def forget_too_late(self) -> None:
        self._too_late = None

    def is_too_late(self, now: Now) -> bool:
        return self._too_late == self._situation(now)

    def on_opened(self, *, confined: bool) -> None:
        self._put_off_until, self._confined, self._unbroken = None, confined, True

    def on_repair(self) -> None:
        self._unbroken = False

    def keep_the_usual_pace(self, now: Now) -> None:
        """After a round of confined robots, rest until a usual round's time has passed.

        Otherwise the few places in reach would make rounds very short, and every round ages all the
        other places.
        """
        took = self._rounds.elapsed(now)
        if self._confined:
            usual = min(self._durations, default=self._context.timing.grace)
            self.rests_until = now.steady + usual - took
        elif self._unbroken:
            self._durations.append(took)

    def _situation(self, now: Now) -> object:
        """The span of the fleet's hours, and the robots that are fit to work in it."""
        fit = {supervisor.name for supervisor in self._context.roster if not supervisor.fault}
        return self._calendar.span(self._calendar.hours, now.date), fit

    def _is_closed(self, now: Now) -> bool:
        """Whether the fleet or all places are closed, or too little time is left for a round."""
        if self._calendar.is_empty:
            return False
        if not self._calendar.on_duty_for(now.date) or self.is_too_late(now):
            return True
        return self._routing.shut(now).places.issuperset(self._context.site.servable)
