"""Holds each door and lift for as long as the robot wants it or is in it, and then lets go."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection

from tocpur_ros.mission.codes import Peril
from tocpur_ros.mission.missions import DEADLINE_FACTOR
from tocpur_ros.mission.records import Passing
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.passages.doorways import Doorways
from tocpur_ros.robot.passages.rider import Rider
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.prices import guessed_seconds
from tocpur_ros.site.walks import distance

UNDER_WAY = 0.1  # metres from the end of a door's edge at which a moving robot is in the doorway
JUMP_METRES, JUMP_SECONDS = 1.0, 3.0
TAKEN_OUT = "it was taken out of a lift, or its floor is gone. Put it on its dock, and set its pose"


class Keeper:
    """Asks for doors and lifts, and releases them. It also runs between missions, as in a pause."""

    def __init__(self, equipment: Equipment, log: Logbook, save: Callable[[], None]) -> None:
        self._equipment, self._site, self._log, self._save = equipment, equipment.site, log, save
        self._holds, self._doorways = log.holds, Doorways(self._site)
        self.rider = Rider(equipment, log, save)
        self.open_doors: set[Passage] = set()
        self.inside: Passage | None = None  # the one whose doorway or car the robot is in
        self.waited: dict[Passage, float] = defaultdict(float)  # seconds, since it was asked for
        self._entered: set[Passage] = set()
        self._refusal: tuple[str, str] = ("", "")
        self._trusted: tuple[Pose | None, float] = (None, 0.0)  # with its time
        self._jumped_at = math.inf
        self.rider.notice_being_aboard()
        # A held door that the site lacks may have been renamed, so hold any that the robot is in.
        if any(p.kind == "door" and p.name not in self._site.doors for p in self._holds.held):
            others = {*self._site.passages.values()} - {*self._holds.held}
            around = (p for p in others if self._doorways.contains(p, log.pose, UNDER_WAY))
            self._holds.held += [passage for passage in around if passage.kind == "door"]

    def patience(self, passage: Passage) -> float:
        """The seconds to wait for it before giving up."""
        timed = self._holds.timed.get(passage)
        usual = max(guessed_seconds(self._site, passage), timed.planned if timed else 0.0)
        return self._equipment.patience + DEADLINE_FACTOR * usual

    def note_refusal(self, passage: Passage, reason: str) -> None:
        """Record why it did not let the robot through, and learn no delay from this try."""
        self.waited.pop(passage, None)
        self._entered.discard(passage)
        self._refusal = str(passage), reason

    def note_passing(self, passage: Passage) -> None:
        self._entered.add(passage)

    def _trusted_pose(self, now: float, *, is_driving: bool) -> Pose | None:
        """The pose, less brief jumps, so that one stray reading cannot shut a door on the robot."""
        pose, (last, then) = self._equipment.driver.pose(), self._trusted
        last = self._log.pose if last and last.floor != self._log.pose.floor else last
        possible = JUMP_METRES + 2 * self._equipment.robot.speed * (now - then) * is_driving
        if pose and last and possible < distance(pose, last) < math.inf:
            self._jumped_at = min(self._jumped_at, now)
            if now - self._jumped_at < JUMP_SECONDS:
                return last
        self._trusted, self._jumped_at = (pose or last, now), math.inf
        return pose

    def work(self, wanted: Collection[Passage], now: float, *, is_driving: bool) -> None:
        """Ask for what is `wanted`, keep what the robot is in, and release the rest."""
        holds, building, rider = self._holds, self._equipment.building, self.rider
        if not holds.held:
            self._trusted = None, now
        if new := [passage for passage in wanted if passage not in holds.held]:
            holds.held += new
            self._save()
        pose = self._trusted_pose(now, is_driving=is_driving)
        self.inside, self.open_doors = None, set()
        if pose is not None and holds.lift:
            rider.on_pose(pose)
        if building is None:
            return
        margin = UNDER_WAY if self._log.position.offset else self._equipment.visit_radius
        for passage in [*holds.held]:
            is_its_lift = passage == ("lift", holds.lift)
            is_aboard = is_its_lift and holds.is_aboard
            if is_aboard or self._doorways.contains(passage, pose or self._log.pose, margin):
                self.inside = passage
            elif passage not in wanted and pose is not None:
                self._release(passage)
                continue
            if is_its_lift and passage.name in self._site.lifts:
                rider.advance(now, self.patience(passage))
            elif passage.kind == "door" and building.open_door(passage.name):
                self.open_doors.add(passage)

    def _release(self, passage: Passage) -> None:
        holds, building = self._holds, self._equipment.building
        waited = self.waited.pop(passage, 0.0)
        if passage in self._entered:
            self._entered.remove(passage)
            holds.learn(passage, waited, guessed_seconds(self._site, passage))
        if passage == ("lift", holds.lift):
            self.rider.finish()
        if building is not None and building.release(passage):
            holds.held.remove(passage)
            self._save()

    @property
    def peril(self) -> tuple[Peril, str]:
        rider = self.rider
        return (Peril.NO_FLOOR, TAKEN_OUT) if self._holds.is_lost else (rider.peril, rider.detail)

    def report(self, awaited: Passage | None) -> Passing:
        timed, seconds = zip(*self._holds.times, strict=True) if self._holds.timed else ((), ())
        words = (str(self.inside or ""), str(awaited or ""))
        return Passing(*words, *self.peril, *self._refusal, timed, seconds)
