"""Gives up on files that the journal awaits and no robot has, as after a backup is restored."""

from __future__ import annotations

from collections.abc import Container

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.records import Heartbeat


class LostFiles:
    """Marks files awaited at the start as deleted, once their robot has nothing left to send."""

    def __init__(self, journal: Journal, robots: Container[str]) -> None:
        self._journal, self._awaited = journal, journal.awaited_files()
        for robot in [robot for robot in self._awaited if robot not in robots]:
            journal.give_up_files(self._awaited.pop(robot))

    def on_heartbeat(self, beat: Heartbeat) -> None:
        has_handed_in_all = not (beat.files or beat.unacknowledged)
        if beat.robot in self._awaited and has_handed_in_all:
            self._journal.give_up_files(self._awaited.pop(beat.robot))
