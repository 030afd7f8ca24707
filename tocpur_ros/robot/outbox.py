"""A robot's observations, sent at once and then again until the base has stored them."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

from tocpur_ros.mission.records import Acknowledgement, Now, Observation, ObservationKey, Report
from tocpur_ros.robot.memory import Memory
from tocpur_ros.robot.uploads import Uploads

RESEND_SECONDS = 1.0
REPORT_SIZE = 100


class Outbox:
    """Holds one run's observations. Those of other runs stay on disk, in case one resumes."""

    def __init__(self, memory: Memory, robot: str, run: str, now: Now) -> None:
        self._memory = memory
        # Each observation, with the steady time at which it was made.
        self._waiting: dict[ObservationKey, tuple[Observation, float]] = {
            o.key: (o, now.steady_at(date)) for o, date in memory.unacknowledged(robot, run)
        }
        self.uploads = Uploads(memory, robot, run, now)
        self._unsent: list[ObservationKey] = []
        self._resend_due, self.acknowledged = now.steady, 0

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, observation: Observation, now: Now) -> None:
        self._memory.keep(observation, now.date)
        if not self._waiting:
            self._resend_due = now.steady + RESEND_SECONDS
        self._waiting[observation.key] = (observation, now.steady)
        self._unsent.append(observation.key)

    def on_acknowledgement(self, acknowledgement: Acknowledgement, steady: float) -> None:
        entries = (self._waiting.pop(key, None) for key in acknowledgement.stored)
        if stored := [entry[0] for entry in entries if entry]:
            files = (name for o in stored for reading in o.readings for name in reading.files)
            with self._memory.transaction():
                self._memory.forget(observation.key for observation in stored)
                self.uploads.release(files, steady)
            self.acknowledged += len(stored)

    def report(self, steady: float) -> Report | None:
        """The observations that are new or due to be sent again, or None if there are none."""
        keys, self._unsent = self._unsent, []
        if self._waiting and steady >= self._resend_due:
            self._resend_due = steady + RESEND_SECONDS
            keys = list(dict.fromkeys([*islice(self._waiting, REPORT_SIZE), *keys]))
        due = [self._waiting[key] for key in keys if key in self._waiting]
        if not due:
            return None
        return Report(tuple(replace(o, age=max(0.0, steady - made)) for o, made in due))
