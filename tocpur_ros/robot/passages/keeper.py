"""Holds each door and lift for as long as the robot wants it or is in it, and then lets go."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection

from tocpur_ros.mission.codes import Peril
from tocpur_ros.mission.missions import DEADLINE_FACTOR
from tocpur_ros.mission.records import Passing
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.passages.doorways import Doorways
from tocpur_ros.robot.passages.rider import Rider
from tocpur_ros.site.fleet import Passage
from tocpur_ros.site.prices import guessed_seconds

UNDER_WAY = 0.1  # metres from the end of a door's edge at which a moving robot is in the doorway
TAKEN_OUT = "it was taken out of a lift. Put it on its dock, and set its pose there"


class Keeper:
    """The only user of the `Building`. It outlasts missions, as a paused robot still holds on."""

    def __init__(self, equipment: Equipment, log: Logbook, save: Callable[[], None]) -> None:
        self._equipment, self._site, self._log, self._save = equipment, equipment.site, log, save
        self._holds, self._doorways = log.holds, Doorways(self._site)
        self.rider = Rider(equipment, log, save)
        self.open_doors: set[Passage] = set()
        self.inside: Passage | None = None  # in whose doorway or car it is
        self.waited: dict[Passage, float] = defaultdict(float)  # seconds, since it was asked for
        self._entered: set[Passage] = set()
        self._refusal: tuple[str, str] = ("", "")

    def patience(self, passage: Passage) -> float:
        """The seconds for which it is waited for."""
        timed = self._holds.timed.get(passage)
        usual = max(guessed_seconds(self._site, passage), timed.planned if timed else 0.0)
        return self._equipment.patience + DEADLINE_FACTOR * usual

    def note_refusal(self, passage: Passage, reason: str) -> None:
        """It has failed, so its time says nothing."""
        self.waited.pop(passage, None)
        self._entered.discard(passage)
        self._refusal = str(passage), reason

    def note_passing(self, passage: Passage) -> None:
        self._entered.add(passage)

    def work(self, wanted: Collection[Passage], now: float) -> None:
        """Ask for what is `wanted`, keep what the robot is in, and release the rest."""
        holds, building, rider = self._holds, self._equipment.building, self.rider
        if new := [passage for passage in wanted if passage not in holds.held]:
            holds.held += new
            self._save()
        pose, self.inside, self.open_doors = self._equipment.driver.pose(), None, set()
        if pose is not None and holds.lift:
            rider.look_round(pose, now)
        margin = UNDER_WAY if self._log.position.offset else self._equipment.visit_radius
        for passage in [*holds.held] if building else ():
            assert building is not None
            is_its_lift = passage == ("lift", holds.lift)
            if (is_its_lift and holds.is_aboard) or self._doorways.holds(
                passage, pose or self._log.pose, margin
            ):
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
