"""The `Serve` step."""

from __future__ import annotations

from tocpur_ros.mission.codes import Activity, Result
from tocpur_ros.mission.records import UNKNOWN_STEP, Observation, ObservationKey
from tocpur_ros.mission.steps import Serve
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.steps.step import ActiveStep
from tocpur_ros.site.fleet import Job
from tocpur_ros.site.model import Place


class Serving(ActiveStep):
    """Runs the robot's job, which may take the place's service time, its dwell and its timeout."""

    must_finish = True

    def __init__(self, journey: Journey, place: Place, now: float) -> None:
        job = journey.robot.job or Job()
        super().__init__(journey, now + place.service_time + job.dwell + job.timeout)
        self._place, self._began, self._service = place, now, journey.equipment.service

    @classmethod
    def start(cls, journey: Journey, now: float) -> ActiveStep | None:
        step, mission = journey.itinerary.steps[0], journey.mission
        assert isinstance(step, Serve)
        key = ObservationKey(mission.route_id, journey.itinerary.index, step.place)
        journey.log.note_service(key)
        journey.save()  # before the job starts, so that a restart can recover it
        visit = _visit(journey.equipment, key, mission.round)
        journey.equipment.service.start(visit)
        return cls(journey, visit.place, now).poll(now)

    def poll(self, now: float) -> ActiveStep | None:
        outcome, log, seconds = self._service.outcome(), self.journey.log, now - self._began
        if outcome is None and now < self.deadline:
            return self
        if outcome is None:
            self._service.cancel()
            outcome = Outcome(reason=f"the service gave no result within {seconds:.0f} s")
        if not outcome.reason:
            log.pace.time_service(max(0.0, seconds - self._place.service_time))
        log.note_service(None)
        self.journey.observe(self._place.name, *_result_of(outcome))
        return None

    def cancel(self, now: float) -> None:
        if self.poll(now) is not None:
            self._service.cancel()
            self.journey.log.note_service(None)

    @staticmethod
    def recover(equipment: Equipment, log: Logbook) -> Observation | None:
        key = log.serving
        log.note_service(None)
        if key is None or key.place not in equipment.site.places:
            return None
        outcome = equipment.service.recover(_visit(equipment, key, log.round))
        outcome = outcome or Outcome(reason="the executor restarted during the service")
        return Observation(equipment.robot.name, *key, *_result_of(outcome))

    @property
    def activity(self) -> tuple[Activity, str]:
        return Activity.SERVING, self._place.name


def _visit(equipment: Equipment, key: ObservationKey, round_: int) -> Visit:
    step = "" if key.step == UNKNOWN_STEP else f".{key.step}"
    return Visit(f"{key.route_id}{step}/{key.place}", equipment.site.places[key.place], round_)


def _result_of(outcome: Outcome) -> tuple[Result, float | None, str]:
    if outcome.reason:
        return Result.JOB_FAILED, None, outcome.reason
    return Result.SERVED, outcome.amount, ""
