"""Runs one mission, by taking each step through its life cycle. It knows no kind of step."""

from __future__ import annotations

import math

from tocpur_ros.mission.codes import Activity, Purpose
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.limits import CLOSING_MARGIN
from tocpur_ros.robot.steps import ACTIVE_FORMS
from tocpur_ros.robot.steps.step import ActiveStep

MOST_ORDERS = 20  # from traffic control, with no place reached


class Runner:
    """Starts, polls and cancels the steps of a journey, until it is `done`."""

    def __init__(self, journey: Journey, now: float) -> None:
        self.journey, mission, log = journey, journey.mission, journey.log
        is_new_round = mission.purpose is Purpose.PATROL and mission.round != log.round
        if mission.purpose.is_outside_rounds:
            log.begin_round(0)
        elif is_new_round or mission.purpose is Purpose.STINT:
            log.begin_round(mission.round)
            if not mission.serves:  # its learned costs may be too high for it to get any work
                log.pace.relax()
                journey.power.forget_use_if_too_high(journey.limits.model, mission.budget)
        log.begin_mission()
        self.active: ActiveStep | None = None
        self.waited = 0.0  # for clearances, doors and lifts; this extends every deadline
        self._began = self._booked_until = now
        self._deadline = math.inf if mission.deadline is None else now + mission.deadline
        self._next_closing = -math.inf if mission.closed else math.inf

    @property
    def activity(self) -> tuple[Activity, str]:
        return self.active.activity if self.active else (Activity.DRIVING, "")

    @property
    def must_finish(self) -> bool:
        """Whether a later mission must wait, unless it is a stop."""
        return self.is_serving or self.journey.is_in_a_passage

    @property
    def is_serving(self) -> bool:
        return self.active is not None and self.active.must_finish

    @property
    def due(self) -> float:
        """The time at which `advance` is next needed, even if nothing happens."""
        gate = self.journey.gate
        if self.active is None or self.must_finish:
            return self.active.deadline if self.active else -math.inf
        if gate.is_held:
            return -math.inf if gate.metres_to_its_limit else self._next_closing
        return min(self._deadline, self._next_closing, self.active.deadline)

    def advance(self, now: float, *, pausing: bool = False) -> None:
        """Poll the current step, and start the next. If `pausing`, only to get out of a passage."""
        journey = self.journey
        self._book_time(now)
        if now >= self._next_closing and not journey.is_in_a_passage:
            self._close_what_is_due(now)
        if journey.gate.order is not None:
            self._obey(now)
        self.active = self.active and self.active.poll(now)
        if now >= self._deadline and not journey.done and not self.must_finish:
            self.abandon(now)
            journey.end("its mission ran past its deadline")
        while self.active is None and not journey.done and (self.must_finish or not pausing):
            self.active = ACTIVE_FORMS[type(journey.itinerary.steps[0])].start(journey, now)
        journey.has_departed |= bool(self.active and self.active.should_move)

    def abandon(self, now: float) -> None:
        """Cancel the current step and end the mission, keeping the progress made."""
        self._book_time(now)
        if self.active is not None:
            self.active.cancel(now)
        self.active, self.journey.done = None, True

    def _book_time(self, now: float) -> None:
        journey, seconds, self._booked_until = self.journey, now - self._booked_until, now
        counts = journey.has_departed and (self.active is None or self.active.is_part_of_a_shift)
        if counts and journey.robot.shift is not None:
            journey.log.spend(seconds)
        is_at_a_passage = journey.passages.awaited is not None
        if is_at_a_passage and journey.robot.shift is None:
            journey.log.spend(seconds * journey.robot.speed)
        if self.active is not None and (journey.gate.is_held or is_at_a_passage):
            self.waited += seconds
            self._deadline += seconds
            self.active.postpone(seconds)

    def _break_off(self, now: float) -> None:
        """Stop a drive, so that the step starts again by another way, on a new course."""
        if self.active is not None and self.active.is_a_drive:
            self.active.cancel(now)
            self.active = None
        self.journey.gate.give_up_course()
        self.journey.leg_deadline = math.inf

    def _close_what_is_due(self, now: float) -> None:
        mission, began = self.journey.mission, self._began - CLOSING_MARGIN
        later = [seconds for seconds in mission.closes_in if began + seconds > now]
        self._next_closing = began + min(later, default=math.inf)
        if self.active is not None and self.active.is_a_drive:
            self._break_off(now)
        self.journey.itinerary.close(mission.closed_after(now - began + 1e-6))

    def _obey(self, now: float) -> None:
        journey, order = self.journey, self.journey.gate.order
        assert order is not None
        self._break_off(now)
        journey.itinerary.obey(order, journey.equipment.driver.pose() or journey.log.pose)
        journey.setbacks.orders += 1
        if journey.setbacks.orders > MOST_ORDERS and self.active is None:
            journey.end("other robots stand in all of its ways")
