"""The `Unload` step."""

from __future__ import annotations

from tocpur_ros.mission.codes import Activity
from tocpur_ros.mission.steps import Unload
from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.steps.step import ActiveStep
from tocpur_ros.site.fleet import Job


class Unloading(ActiveStep):
    """Empties the robot at a dump. If that is cut short or fails, the robot keeps all its load."""

    must_finish = True

    def __init__(self, journey: Journey, dump: str, now: float) -> None:
        place, mission = journey.site.places[dump], journey.mission
        super().__init__(journey, now + place.service_time + Job.timeout)
        assert journey.equipment.unloader is not None
        self._dump, self._unloader = dump, journey.equipment.unloader
        id_ = f"{mission.route_id}/{dump}/{journey.log.cargo.unloadings}"
        self._unloader.start(Visit(id_, place, mission.round, place.service_time))

    @classmethod
    def start(cls, journey: Journey, now: float) -> ActiveStep | None:
        step = journey.itinerary.steps[0]
        assert isinstance(step, Unload)
        return cls(journey, step.place, now).poll(now)

    def poll(self, now: float) -> ActiveStep | None:
        journey, outcome = self.journey, self._unloader.outcome()
        if outcome is None and now < self.deadline:
            return self
        if outcome is None:
            self._unloader.cancel()
            outcome = Outcome(reason="it gave no result in time")
        if outcome.reason:
            journey.itinerary.dumps.discard(self._dump)
        journey.log.note_unloading(self._dump, outcome.reason)
        journey.itinerary.finish_step()
        journey.save()
        return None

    def cancel(self, now: float) -> None:
        if self.poll(now) is not None:
            self._unloader.cancel()

    @property
    def activity(self) -> tuple[Activity, str]:
        return Activity.SERVING, self._dump
