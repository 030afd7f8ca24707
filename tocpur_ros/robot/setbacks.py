"""A mission's failed drives, and whether the way or the robot is to blame for them."""

from __future__ import annotations

from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.interfaces import Progress
from tocpur_ros.robot.itinerary import Itinerary
from tocpur_ros.robot.legs import Leg
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.walks import arcs_of, distance

PROOF_METRES = 0.5  # that a robot must move to show that it can


class Setbacks:
    """Decides whether a failed drive was the robot's fault or the way's.

    The robot is doubted until it next drives a leg properly. Then the edges on which it failed
    count as blocked.
    """

    def __init__(
        self, equipment: Equipment, itinerary: Itinerary, log: Logbook, *, on_trial: bool
    ) -> None:
        self._site, self._driver = equipment.site, equipment.driver
        self._itinerary, self._log = itinerary, log
        self._has_to_prove_itself = on_trial
        self._unreachable: set[str] = set()  # places at which it failed to get back onto the graph
        self._moved_to: Pose | None = None
        # Seconds of trying to drive without moving. Unlike a leg's deadline, they carry over when
        # a traffic order breaks off the leg, so that repeated orders cannot hide a dead motor.
        self.stalled = 0.0
        self.stalled_at_last_failure = 0.0
        self.in_a_row = 0  # failures since it last reached a place
        self.orders = 0  # traffic orders since then
        self.last = ""
        self.doubt = ""  # the reason for which it would be stuck, if the mission ended now

    def on_trying(self, seconds: float) -> None:
        pose, least = self._driver.pose(), PROOF_METRES + self._site.drift
        if pose is not None and self._moved_to and distance(pose, self._moved_to) < least:
            self.stalled += seconds
        else:
            self._moved_to, self.stalled, self.stalled_at_last_failure = pose, 0.0, 0.0

    def on_place_reached(self) -> None:
        self.in_a_row = self.orders = 0

    def on_sound_drive(self) -> None:
        self.doubt, self._has_to_prove_itself = "", False
        self._log.confirm_suspicions()

    def on_navigation_lost(self) -> None:
        self._has_to_prove_itself = True

    def on_stop_dropped(self, reason: str) -> None:
        """On a trial, or after its navigation failed, a robot that drops a stop may be stuck."""
        if self._has_to_prove_itself:
            self.doubt = self.doubt or reason

    def on_barred(self, passage: Passage, reason: str) -> None:
        """Block a door or a lift that did not let it through. The robot is not to blame."""
        self.in_a_row, self.last, arcs = self.in_a_row + 1, reason, arcs_of(self._site, passage)
        self._log.turn_round()
        self._log.block(arcs)
        for arc in arcs:
            self._itinerary.avoid(arc)

    def on_failure(self, leg: Leg, progress: Progress) -> None:
        """Record a failed leg: turn the robot round, and avoid and suspect the edge."""
        log, itinerary = self._log, self._itinerary
        self.in_a_row += 1
        self.last = progress.reason or "navigation failed"
        log.turn_round()
        if leg.is_joining(progress.passed) and not log.parked:
            self._join_the_site_elsewhere()
        arc = leg.arc_at(progress.passed)
        known_to_be_shut = arc in itinerary.avoided
        if self.doubt or self._has_to_prove_itself or not known_to_be_shut:
            self.doubt = self.last
        if arc is not None and not known_to_be_shut:
            itinerary.avoid(arc)
            log.suspect(arc)
        log.keep_out_of(self._site, itinerary.closed)

    def _join_the_site_elsewhere(self) -> None:
        """Head for a neighbour of the last place, as the robot cannot get back to that place."""
        behind, pose = self._log.position.place, self._driver.pose()
        self._unreachable.add(behind)
        others = [
            self._site.places[name]
            for name in self._site.exits[behind]
            if name not in self._unreachable and (behind, name) not in self._itinerary.closed
            if (behind, name) not in self._site.passages and name not in self._site.cars
        ]
        if pose is not None and others:
            self._log.head_for(min(others, key=lambda place: distance(place, pose)), pose)
