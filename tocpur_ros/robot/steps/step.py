"""The life cycle that all steps have: start, poll, cancel and recover."""

from __future__ import annotations

from tocpur_ros.mission.codes import Activity
from tocpur_ros.mission.records import Observation
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.logbook import Logbook

RETRY_SECONDS = 2.0


class ActiveStep:
    """One attempt at the itinerary's first step, or at a part of it. No method may block.

    An attempt that completes its step takes it off the itinerary. Otherwise the step is started
    again. By itself, this class just lets the time pass until `deadline`, on the robot's clock.
    """

    must_finish = False  # a later mission waits for it, unless that is a stop
    is_a_drive = False  # a traffic order or a closing breaks it off
    is_part_of_a_shift = True

    def __init__(self, journey: Journey, deadline: float) -> None:
        self.journey, self.deadline = journey, deadline

    @classmethod
    def start(cls, journey: Journey, now: float) -> ActiveStep | None:
        """Begin the itinerary's first step. None if it is over at once."""
        raise NotImplementedError

    def poll(self, now: float) -> ActiveStep | None:
        """What is active from now on: this attempt, one that follows from it, or None."""
        return self if now < self.deadline else None

    def cancel(self, now: float) -> None:
        """Stop the equipment, and keep any progress."""

    @staticmethod
    def recover(equipment: Equipment, log: Logbook) -> Observation | None:
        """Tidy up after an executor that died in such a step. Returns what it had yet to report."""
        return None

    def postpone(self, seconds: float) -> None:
        """Leave time spent waiting for a clearance, a door or a lift out of the deadline."""

    @property
    def should_move(self) -> bool:
        return False

    @property
    def activity(self) -> tuple[Activity, str]:
        """What the robot is doing, and a detail for the operator."""
        journey = self.journey
        if journey.awaited and not journey.gate.is_held:
            return Activity.WAITING, journey.awaited
        if passage := journey.passages.awaited:
            is_aboard = journey.log.holds.is_aboard
            return Activity.DRIVING, f"{'rides' if is_aboard else 'waits for'} {passage}"
        return Activity.DRIVING, "giving way" if journey.itinerary.is_stepping_aside else ""
