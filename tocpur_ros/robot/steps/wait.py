"""The `Wait` step."""

from __future__ import annotations

from tocpur_ros.mission.codes import Activity
from tocpur_ros.mission.steps import Wait
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.steps.step import ActiveStep


class Waiting(ActiveStep):
    """Stands for the step's seconds, but not in a doorway or a car."""

    @classmethod
    def start(cls, journey: Journey, now: float) -> ActiveStep:
        step = journey.itinerary.steps[0]
        assert isinstance(step, Wait)
        journey.itinerary.finish_step()
        return cls(journey, now + step.seconds * (not journey.is_in_a_passage))

    @property
    def activity(self) -> tuple[Activity, str]:
        return Activity.DRIVING, "charging" if self.journey.power.is_charging else "keeping apart"
