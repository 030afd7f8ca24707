"""When a robot that is cut off from its home tries the blocked way again."""

from __future__ import annotations

from collections import Counter

from tocpur_ros.patrol.base.ledger import Ledger
from tocpur_ros.patrol.base.settings import LONGEST_BACK_OFF, PatrolSettings
from tocpur_ros.patrol.base.supervisor import Supervisor
from tocpur_ros.patrol.records import RESERVE, Heartbeat, Now
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.walks import shortest_walk, walk_length

MOST_DOUBLINGS = 7
WAYS_HOME_IN_HAND = 3  # enough charge to reach the door, come back, and go home later


class TriesHome:
    """Spaces out a cut-off robot's tries to get home.

    Each try costs charge, so with a battery the rests double, and tries stop while there is still
    enough to get home. The count is reset when any failed way is driven or opened, as that may be
    the same door.
    """

    def __init__(self, site: Site, settings: PatrolSettings, ledger: Ledger) -> None:
        self._site, self._ledger = site, ledger
        self._rest = settings.rest_after(LONGEST_BACK_OFF)
        self._tries, self._reopenings = Counter[str](), 0

    def note(self, robot: str) -> None:
        self._tries[robot] += 1

    def forget(self, robot: str) -> None:
        self._tries.pop(robot, None)

    def is_due(self, supervisor: Supervisor, beat: Heartbeat, now: Now) -> bool:
        """Whether the robot has rested long enough, and has the charge, for another try."""
        if self._reopenings != self._ledger.reopenings:
            self._reopenings = self._ledger.reopenings
            self._tries.clear()
        rested, tries = now.steady - supervisor.link.assigned_at, self._tries[supervisor.name]
        if not tries or beat.battery is None or not supervisor.is_cut_off:
            return rested >= self._rest
        has_rested = rested >= self._rest * 2.0 ** min(MOST_DOUBLINGS, tries)
        return has_rested and beat.battery >= self._level_needed(supervisor.robot, beat)

    def _level_needed(self, robot: Robot, beat: Heartbeat) -> float:
        way = shortest_walk(self._site, beat.place, robot.end_place(self._site.depot)) or ()
        metres = WAYS_HOME_IN_HAND * (beat.approach + walk_length(self._site, way))
        return robot.battery.empty + RESERVE + beat.drain(robot.speed) * metres / robot.speed
