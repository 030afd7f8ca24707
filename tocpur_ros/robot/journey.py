"""What the steps of one mission share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping

from tocpur_ros.mission.codes import Purpose, Result
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Observation
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.gate import Gate
from tocpur_ros.robot.itinerary import Itinerary
from tocpur_ros.robot.limits import Limits
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.passages.driver import PassageDriver
from tocpur_ros.robot.power import Power
from tocpur_ros.robot.setbacks import Setbacks
from tocpur_ros.robot.uploads import Uploads

# Writes the logbook to disk, in one transaction with any observation and files.
Save = Callable[[Observation | None, Mapping[str, bytes] | None], None]


class Journey:
    """One mission under way: the robot's parts, and what outlasts a single step."""

    def __init__(
        self,
        equipment: Equipment,
        mission: Mission,
        log: Logbook,
        power: Power,
        uploads: Uploads,
        passages: PassageDriver,
        gate: Gate,
        save: Save,
        now: float,
    ) -> None:
        self.equipment, self.site, self.robot = equipment, equipment.site, equipment.robot
        self.mission, self.log, self.power, self._save = mission, log, power, save
        self.uploads, self.passages, self.gate = uploads, passages, gate
        self.itinerary = Itinerary(self.site, self.robot, mission, log)
        self.limits = Limits(equipment, mission, self.itinerary, log, power, now)
        on_trial = mission.purpose is Purpose.TRIAL
        self.setbacks = Setbacks(equipment, self.itinerary, log, on_trial=on_trial)
        self.leg_deadline = math.inf  # kept across interruptions, so that retries must end
        self.awaited = ""  # what its navigation lacks
        self.has_departed = False  # a shift only starts to run at departure
        self.failed_manoeuvres = Counter[type]()
        self.done = False

    @property
    def is_in_a_passage(self) -> bool:
        """Whether it is in a doorway or a car, where only a `STOP` mission may halt it."""
        return self.passages.keeper.inside is not None

    def save(self, files: Mapping[str, bytes] | None = None) -> None:
        self._save(None, files)

    def observe(self, place: str, result: Result, reason: str) -> None:
        """Finish the current step, a `Serve` that cannot be begun, as a miss."""
        route_id, step = self.mission.route_id, self.itinerary.index
        self.finish_with(Observation(self.robot.name, route_id, step, place, result, None, reason))

    def finish_with(
        self, observation: Observation, files: Mapping[str, bytes] | None = None
    ) -> None:
        """Finish the current step, a `Serve`, and put what came of it in the outbox."""
        self.itinerary.finish_step()
        self._save(observation, files)

    def end(self, stuck: str = "") -> None:
        """End the mission. `stuck` is the reason if the robot cannot go on."""
        if self.log.cargo.load and not self.site.dumps and self.log.parked:
            self.log.note_unloading("")
        self.log.end_mission(stuck or self.setbacks.doubt)
        self.done = True
