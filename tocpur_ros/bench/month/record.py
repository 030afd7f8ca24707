"""The benchmark's own record of each service, taken on the robots and not from the base."""

from __future__ import annotations

import pickle
import zlib
from dataclasses import dataclass, field, replace
from typing import IO, NamedTuple

from tocpur_ros.mission.files import File
from tocpur_ros.robot.interfaces import Outcome, Visit


class DoneJob(NamedTuple):
    """What a job gave."""

    value: float | None
    checksums: tuple[int, ...]  # of its files


@dataclass
class DoneService:
    """One service that was done, with those of its jobs that succeeded."""

    id: str  # its mission's serial, its step and its place
    robot: str
    place: str
    round: int
    seconds: float  # from the start, when its last job ended
    amount: float | None
    jobs_asked: int = 0
    jobs: dict[str, DoneJob] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        return len(self.jobs) == self.jobs_asked


class Record:
    """It is kept in `file`, so that it adds nothing to the memory that is measured."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.count = file, 0
        self._latest: dict[str, DoneService] = {}  # of each robot; jobs may yet be added
        self.unloadings: list[tuple[str, float]] = []  # each with its robot and amount
        self.loads: dict[str, float] = {}

    def on_service(self, robot: str, visit: Visit, amount: float | None, seconds: float) -> None:
        if robot in self._latest:
            pickle.dump(self._latest[robot], self._file)
        id_, place = visit.id.partition("-")[2], visit.place
        service = DoneService(id_, robot, place.name, visit.round, seconds, amount, len(place.jobs))
        self._latest[robot], self.count = service, self.count + 1
        self.loads[robot] = self.loads.get(robot, 0.0) + (amount or 0.0)

    def on_job(self, robot: str, visit: Visit, outcome: Outcome, seconds: float) -> Outcome:
        """Returns the outcome with files that differ from all others."""
        files = tuple(File(suffix, data + visit.id.encode()) for suffix, data in outcome.files)
        self._latest[robot].seconds = seconds
        if not outcome.reason:
            job = DoneJob(outcome.amount, tuple(zlib.crc32(file.data) for file in files))
            self._latest[robot].jobs[visit.id.rpartition("/")[2]] = job
        return replace(outcome, files=files)

    def on_unloading(self, robot: str) -> None:
        if amount := self.loads.pop(robot, 0.0):
            self.unloadings.append((robot, amount))

    def services(self) -> list[DoneService]:
        """In the order of time."""
        found, end = [*self._latest.values()], self._file.tell()
        self._file.seek(0)
        while self._file.tell() < end:
            found.append(pickle.load(self._file))
        return sorted(found, key=lambda service: service.seconds)
