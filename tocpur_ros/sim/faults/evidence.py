"""Invariants of jobs: only an able robot does them, and no reading or file is lost or doubled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.files import File
from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.sim.fleet import SimulatedFleet


class JobWitness:
    """Sees what each job gives on its robot, and what the base's file store is given."""

    def __init__(self) -> None:
        self._given: dict[str, Outcome] = {}  # by the visit's id, less its run
        self._latest: dict[str, str] = {}  # each robot's last
        self._excused: set[str] = set()  # a kill may come before the robot has written it down
        self.stored: dict[str, bytes] = {}

    def on_outcome(self, robot: str, visit: Visit, outcome: Outcome) -> Outcome:
        """Record a job's outcome. Returns it with its files made unique, so they can be traced."""
        files = tuple(File(suffix, data + visit.id.encode()) for suffix, data in outcome.files)
        key = self._latest[robot] = visit.id.partition("-")[2]
        self._given[key] = replace(outcome, files=files)
        return self._given[key]

    def on_kill(self, process: str) -> None:
        self._excused.add(self._latest.get(process, ""))

    def has_completed(self, visit: Visit) -> bool:
        """Whether all of the place's jobs are now done, at the visit that this job is part of."""
        service = visit.id.partition("-")[2].rpartition("/")[0]
        outcomes = (self._given.get(f"{service}/{job}") for job in visit.place.jobs)
        return all(outcome and not outcome.reason for outcome in outcomes)

    def violations(self, fleet: SimulatedFleet) -> Iterator[str]:
        """Call once the fleet is at rest."""
        journal, places = fleet.journal, fleet.scenario.site.places
        robots = {robot.name: robot for robot in fleet.scenario.fleet}
        steps = journal.execute("SELECT route, step FROM observations ORDER BY id")
        kept = {}
        for seen, (route, step) in zip(journal.observations_after(0), steps, strict=True):
            jobs = places[seen.place].jobs
            if not robots[seen.robot].has_jobs(jobs):
                yield f"{seen.robot} was sent to {seen.place} without its jobs"
            if seen.was_there and tuple(reading.job for reading in seen.readings) != jobs:
                yield f"a visit to {seen.place} does not account for each of its jobs"
            for reading in seen.readings:
                if reading.result is Result.SERVED:
                    files = [self.stored.get(name) for name in reading.files]
                    kept[f"{route}.{step}/{seen.place}/{reading.job}"] = reading.value, files
                elif seen.result is Result.SERVED:
                    yield f"{seen.place} counts as served without its {reading.job}"
        for key in kept.keys() | self._given.keys():
            given = self._given.get(key, Outcome(reason="never done"))
            true = None if given.reason else (given.amount, [file.data for file in given.files])
            if kept.get(key) != true and (key in kept or key not in self._excused):
                yield f"the base's record of {key} is not what the job gave"
        [(count, paths)] = journal.execute("SELECT count(*), count(DISTINCT path) FROM files")
        if not count == paths == sum(len(files) for _, files in kept.values()):
            yield "the files are not stored once each"
        if any(memory.bytes_of_files() for memory in fleet.memories.values()):
            yield "a robot keeps a file for ever"
