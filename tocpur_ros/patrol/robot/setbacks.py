"""A mission's failed drives, and whether the way or the robot is to blame for them."""

from __future__ import annotations

from tocpur_ros.patrol.robot.equipment import Equipment
from tocpur_ros.patrol.robot.handlers import Driving, Standstill
from tocpur_ros.patrol.robot.itinerary import Itinerary
from tocpur_ros.patrol.robot.legs import Position
from tocpur_ros.patrol.robot.logbook import Logbook
from tocpur_ros.site.walks import distance


class Setbacks:
    """Decides whether a failed drive was the robot's fault or the way's.

    The robot is doubted until it next drives a leg properly. Then the edges on which it failed
    count as blocked.
    """

    def __init__(self, equipment: Equipment, log: Logbook, *, on_trial: bool) -> None:
        self._site, self._driver, self._log = equipment.site, equipment.driver, log
        self._has_to_prove_itself = on_trial
        self._unreachable: set[str] = set()  # places at which it failed to get back onto the graph
        self.standstill = Standstill(equipment.patience)
        self.in_a_row = 0  # failures since it last reached a place
        self.last = ""
        self.doubt = ""  # the reason for which it would be stuck, if the mission ended now

    def on_place_reached(self) -> None:
        self.in_a_row = 0

    def on_sound_drive(self) -> None:
        self.doubt, self._has_to_prove_itself = "", False
        self._log.confirm_suspicions()

    def on_stop_dropped(self, reason: str) -> None:
        if self._has_to_prove_itself:
            self.doubt = self.doubt or reason

    def on_failure(self, driving: Driving, itinerary: Itinerary) -> None:
        """Record a failed leg: turn the robot round, and avoid and suspect the edge."""
        log, leg, passed = self._log, driving.leg, driving.progress.passed
        self.in_a_row += 1
        self.last = driving.progress.reason or "navigation failed"
        log.turn_round()
        if leg.is_joining(passed) and not log.parked:
            self._join_the_site_elsewhere()
        arc = leg.arc_at(passed)
        known_to_be_shut = arc is not None and itinerary.avoids(arc)
        if self.doubt or self._has_to_prove_itself or not known_to_be_shut:
            self.doubt = self.last
        if arc is not None and not known_to_be_shut:
            itinerary.avoid(arc)
            log.suspect(arc)

    def _join_the_site_elsewhere(self) -> None:
        """Head for a neighbour of the last place, as the robot cannot get back to that place."""
        behind, pose = self._log.position.place, self._driver.pose()
        self._unreachable.add(behind)
        names = [name for name in self._site.exits[behind] if name not in self._unreachable]
        if pose is not None and names:
            nearest = min(
                map(self._site.places.__getitem__, names), key=lambda p: distance(p, pose)
            )
            self._log.position = Position(nearest.name, None, distance(nearest, pose))
