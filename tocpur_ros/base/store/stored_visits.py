"""The journal's observations, each with its readings, and what it knows of their files."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.database import Database
from tocpur_ros.mission.files import PHOTO_SUFFIXES
from tocpur_ros.mission.records import Reading, checks_of
from tocpur_ros.site.hours import DAY

COLUMNS = "id, round, robot, place, date, amount, reason, miss, readings, partial"
BETWEEN = (  # by way of the round, which has an index
    f"round >= (SELECT coalesce(max(round), 0) FROM rounds WHERE ended < ?1 - {DAY}) "
    "AND date >= ?1 AND date < ?2"
)
SEARCHED_BACK = 200_000  # observations, for a place's last visit


class StoredObservation(NamedTuple):
    """An observation, with its number in the journal."""

    number: int
    round: int
    robot: str
    place: str
    date: float
    amount: float | None
    reason: str  # of a miss, or why a service's amount was left out
    result: Result
    readings: tuple[Reading, ...] = ()
    is_partial: bool = False  # the robot filled up, and left the rest

    @property
    def checks(self) -> tuple[Reading, ...]:
        """Its service, and then its jobs."""
        return checks_of(self.result, self.amount, self.reason, self.readings)

    @property
    def was_there(self) -> bool:
        """Whether the robot reached the place, whatever came of it."""
        return self.result in (Result.SERVED, Result.INCOMPLETE, Result.JOB_FAILED)

    @property
    def photo(self) -> str:
        """The name of its first photo; empty if it has none."""
        names = (name for reading in self.readings for name in reading.files)
        return next((name for name in names if name.endswith(PHOTO_SUFFIXES)), "")


class StoredFile(NamedTuple):
    """A file that a reading names."""

    path: str  # relative to the state folder; empty until it has arrived, and once it is deleted
    is_deleted: bool

    @property
    def is_awaited(self) -> bool:
        return not (self.path or self.is_deleted)

    @property
    def is_a_photo(self) -> bool:
        return self.path.endswith(PHOTO_SUFFIXES)


class StoredVisits(Database):
    """The part of the journal from which visits are read."""

    def observations_after(self, number: int, most: int = -1) -> list[StoredObservation]:
        return self._observations("id > ? ORDER BY id LIMIT ?", number, most)

    def observations_between(
        self, since: float, until: float = math.inf
    ) -> list[StoredObservation]:
        """Those dated from `since` up to `until`, in the order of their dates."""
        return self._observations(f"{BETWEEN} ORDER BY date, id", since, until)

    def numbers_between(self, since: float, until: float) -> range:
        """A range that holds the numbers of all those dated from `since` up to `until`."""
        query = f"SELECT min(+id), max(+id) FROM observations WHERE {BETWEEN}"
        [(first, last)] = self.execute(query, since, until)
        return range(first, last + 1) if first else range(0)

    def last_visit(self, place: str) -> StoredObservation | None:
        """The last time that a robot reached the place, unless that is very long ago."""
        found = self._observations(
            "+place = ? AND id > ? AND coalesce(miss, ?3) IN (?3, ?4) ORDER BY id DESC LIMIT 1",
            *(place, self.last_observation() - SEARCHED_BACK, Result.INCOMPLETE, Result.JOB_FAILED),
        )
        return found[0] if found else None

    def miss_after(self, place: str, number: int) -> StoredObservation | None:
        """The place's last miss after the observation with this number, if any."""
        after = max(number, self.last_observation() - SEARCHED_BACK)
        where = "+place = ? AND id > ? AND NOT served ORDER BY id DESC LIMIT 1"
        return next(iter(self._observations(where, place, after)), None)

    def last_observation(self) -> int:
        """The number of the latest observation; 0 if there is none."""
        return int(self.execute("SELECT coalesce(max(id), 0) FROM observations")[0][0])

    def file(self, name: str) -> StoredFile | None:
        rows = self.execute("SELECT path, deleted FROM files WHERE name = ?", name)
        return StoredFile(rows[0][0], bool(rows[0][1])) if rows else None

    def awaited_files(self) -> dict[str, list[str]]:
        """The names of the files that have yet to arrive, by robot."""
        dates = dict(self.execute("SELECT name, date FROM files WHERE path = '' AND NOT deleted"))
        awaited: dict[str, list[str]] = {}
        if dates:
            for seen in self.observations_between(min(dates.values()), max(dates.values()) + 1):
                for name in (n for reading in seen.readings for n in reading.files if n in dates):
                    awaited.setdefault(seen.robot, []).append(name)
        return awaited

    def give_up_files(self, names: list[str]) -> None:
        """Count those that are still awaited as deleted."""
        statement = "UPDATE files SET deleted = 1 WHERE name = ? AND path = ''"
        self.write_many(statement, [(name,) for name in names])

    def holds_files(self) -> bool:
        return bool(self.execute("SELECT 1 FROM files WHERE path != '' LIMIT 1"))

    def _observations(self, where: str, *values: object) -> list[StoredObservation]:
        rows = self.execute(f"SELECT {COLUMNS} FROM observations WHERE {where}", *values)
        return [
            StoredObservation._make(
                (*row, Result(miss or "served"), self._readings(readings), bool(partial))
            )
            for *row, miss, readings, partial in rows
        ]

    def _readings(self, text: str | None) -> tuple[Reading, ...]:
        rows: list[Any] = self.decode(text) if text else []
        return tuple(
            Reading(job, Result(result), value, reason, tuple(files), simulated)
            for job, result, value, reason, files, simulated in rows
        )
