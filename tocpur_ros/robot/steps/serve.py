"""The `Serve` step: the robot's service, and then the place's jobs."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace

from tocpur_ros.mission.codes import Activity, Result
from tocpur_ros.mission.files import MOST_FILE_BYTES, MOST_FILES
from tocpur_ros.mission.records import UNKNOWN_STEP, Observation, ObservationKey, Reading
from tocpur_ros.mission.steps import Serve
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.steps.step import ActiveStep
from tocpur_ros.site.fleet import Job, Robot
from tocpur_ros.site.model import SERVICE, Place

RESTARTED = "the executor restarted during the service"


class Serving(ActiveStep):
    """Runs one thing at a time, each within its own timeout. What is done goes to disk at once."""

    must_finish = True

    def __init__(self, journey: Journey, key: ObservationKey, now: float) -> None:
        super().__init__(journey, now)
        self._key, self._place, self._arrived = key, journey.site.places[key.place], now
        self._begin(SERVICE, journey.equipment.service, journey.robot.service or Job(), now)

    @classmethod
    def start(cls, journey: Journey, now: float) -> ActiveStep | None:
        step = journey.itinerary.steps[0]
        assert isinstance(step, Serve)
        key = ObservationKey(journey.mission.route_id, journey.itinerary.index, step.place)
        journey.log.note_service(key)
        journey.save()  # before the service starts, so that a restart can recover it
        return cls(journey, key, now).poll(now)

    def poll(self, now: float) -> ActiveStep | None:
        journey = self.journey
        while files_and_reading := self._ended(now):
            files, reading = files_and_reading
            if reading.job == SERVICE:
                reading = journey.log.take_on(reading, journey.robot)
            journey.log.note_reading(reading)
            jobs = self._place.jobs[len(journey.log.done_there) - 1 :]
            while jobs and jobs[0] not in journey.equipment.jobs:  # the base should never ask this
                journey.log.note_reading(Reading(jobs[0], Result.JOB_FAILED, reason="it has none"))
                jobs = jobs[1:]
            if not jobs:
                self._time_it(now)
                self._report("", files)
                return None
            journey.save(files)
            self._begin(jobs[0], journey.equipment.jobs[jobs[0]], journey.robot.jobs[jobs[0]], now)
        return self

    def cancel(self, now: float) -> None:
        if self.poll(now) is None:
            return
        self._running.cancel()
        if self.journey.log.done_there:
            self._report("the robot was stopped", {})
        self.journey.log.note_service(None)

    @staticmethod
    def recover(equipment: Equipment, log: Logbook) -> Observation | None:
        key, done = log.serving, log.done_there
        log.note_service(None)
        place = equipment.site.places.get(key.place) if key else None
        if key is None or not (place or done):
            return None
        if place and not done:
            outcome = equipment.service.recover(_visit(place, key, log.round, SERVICE))
            service = _reading_of(SERVICE, outcome or Outcome(reason=RESTARTED))
            done = (log.take_on(service, equipment.robot),)
        return _observation(equipment.robot, log, key, done, place.jobs if place else (), RESTARTED)

    @property
    def activity(self) -> tuple[Activity, str]:
        return Activity.SERVING, self._place.name

    def _begin(self, name: str, running: Service, job: Job, now: float) -> None:
        journey = self.journey
        self._visit = _visit(self._place, self._key, journey.mission.round, name)
        if journey.robot.capacity is not None:
            self._visit = replace(self._visit, room=journey.robot.capacity - journey.log.cargo.load)
        self._name, self._running, self._began = name, running, now
        self.deadline = now + self._visit.stay + job.dwell + job.timeout
        running.start(self._visit)

    def _ended(self, now: float) -> tuple[dict[str, bytes], Reading] | None:
        """The files and the reading of what is running, once it has ended."""
        outcome, name = self._running.outcome(), self._name
        if outcome is None and now < self.deadline:
            return None
        if outcome is None:
            self._running.cancel()
            what = "the service" if name == SERVICE else "it"
            outcome = Outcome(reason=f"{what} gave no result within {now - self._began:.0f} s")
        if name == SERVICE:
            return {}, _reading_of(name, outcome)
        if fault := outcome.reason or self._fault_of(outcome):
            return {}, _reading_of(name, Outcome(reason=fault, simulated=outcome.simulated))
        files = {
            f"{_digest(f'{self._visit.id}/{number}')}.{file.suffix}": file.data
            for number, file in enumerate(outcome.files)
        }
        return files, _reading_of(name, outcome)._replace(files=tuple(files))

    def _fault_of(self, outcome: Outcome) -> str:
        sizes = [len(file.data) for file in outcome.files]
        if outcome.amount is not None and not math.isfinite(outcome.amount):
            return f"its reading was {outcome.amount}"
        if len(sizes) > MOST_FILES or max(sizes, default=0) > MOST_FILE_BYTES:
            return f"it may give {MOST_FILES} files of {MOST_FILE_BYTES / 1e6:g} MB each, at most"
        if sizes and not self.journey.uploads.has_room_for(sum(sizes)):
            return "the robot is full of files that have not reached the base"
        return ""

    def _time_it(self, now: float) -> None:
        log, planned = self.journey.log, self.journey.limits.model.stay(self._place.name)
        if all(reading.result is Result.SERVED for reading in log.done_there):
            log.pace.time_service(max(0.0, now - self._arrived - planned))

    def _report(self, why_undone: str, files: dict[str, bytes]) -> None:
        journey, done = self.journey, self.journey.log.done_there
        journey.log.note_service(None)
        robot, log, jobs = journey.robot, journey.log, self._place.jobs
        journey.finish_with(_observation(robot, log, self._key, done, jobs, why_undone), files)


def _visit(place: Place, key: ObservationKey, round_: int, job: str) -> Visit:
    id_ = f"{key.route_id}{'' if key.step == UNKNOWN_STEP else f'.{key.step}'}/{key.place}"
    if job == SERVICE:
        return Visit(id_, place, round_, place.service_time)
    return Visit(f"{id_}/{job}", place, round_)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _reading_of(job: str, outcome: Outcome) -> Reading:
    if outcome.reason:
        return Reading(job, Result.JOB_FAILED, None, outcome.reason, (), outcome.simulated)
    return Reading(job, Result.SERVED, outcome.amount, "", (), outcome.simulated)


def _observation(
    robot: Robot,
    log: Logbook,
    key: ObservationKey,
    done: Sequence[Reading],
    jobs: Sequence[str],
    why_undone: str,
) -> Observation:
    """The visit's observation. `done` begins with the service; missing `jobs` were interrupted."""
    service, *readings = done
    undone = [job for job in jobs if all(reading.job != job for reading in readings)]
    readings += [Reading(job, Result.INTERRUPTED, reason=why_undone) for job in undone]
    result, reason = service.result, service.reason
    missed = [f"{r.job}: {r.reason}" for r in readings if r.result is not Result.SERVED]
    if missed and result is Result.SERVED:
        result, reason = Result.INCOMPLETE, "; ".join(missed)
    is_partial = bool(service.value) and not log.cargo.room(robot)
    outcome = (result, service.value, reason)
    return Observation(robot.name, *key, *outcome, readings=tuple(readings), is_partial=is_partial)
