"""Uses a lift. A robot in a car takes its floor from the lift alone, with or without a mission."""

from __future__ import annotations

import math
from collections.abc import Callable

from tocpur_ros.mission.codes import Peril
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.interfaces import Car
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import CAR_METRES, Place, Site
from tocpur_ros.site.walks import distance

UNHEARD_SECONDS = 10.0  # for which a lift may be silent, with the robot in it


class Rider:
    """Calls the lift that `Holds` names, and follows its car from floor to floor."""

    def __init__(self, equipment: Equipment, log: Logbook, save: Callable[[], None]) -> None:
        self._site, self._driver = equipment.site, equipment.driver
        self._building, self._save = equipment.building, save
        self._log, self._holds = log, log.holds
        self.car: Car | None = None
        self.is_ready = False  # to be entered or left, with the robot localised on that floor
        self.peril, self.detail = Peril.NONE, ""
        self.diversion = ""  # why it gets out on another floor than it asked for, if it does
        self._unready_since = self._unheard_since = math.inf
        if log.holds.is_unplaced:  # Nav2 may have the new floor's map, and yet the old one's pose
            self._driver.localise(log.pose)

    @property
    def fault(self) -> str:
        return self.car.fault if self.car else ""

    def ask(self, lift: str, floor: str) -> None:
        holds = self._holds
        if (holds.lift, holds.bound_for) != (lift, floor):
            holds.lift, holds.bound_for, holds.is_level = lift, floor, False
            self.is_ready, self._unready_since = False, math.inf
            self._save()

    def finish(self) -> None:
        """The robot is clear of the lift, and no longer wants it."""
        self._holds.lift = self._holds.bound_for = ""
        self._holds.is_aboard = self._holds.is_level = self.is_ready = False
        self.car, self.peril, self.detail = None, Peril.NONE, ""

    def notice_being_aboard(self) -> None:
        """If the robot is in a car after a start or a move by hand, call that lift to get out."""
        holds, site, pose = self._holds, self._site, self._log.pose
        for stop, lift in site.cars.items():
            is_known = holds.lift == lift and holds.bound_for in site.floors
            if distance(pose, site.places[stop]) <= CAR_METRES and not is_known:
                holds.held += {Passage("lift", lift)}.difference(holds.held)
                holds.is_aboard = True
                self.ask(lift, pose.floor or "")

    def on_pose(self, pose: Pose) -> None:
        """Notice that the robot has boarded, has left, or was taken out."""
        holds, stop = self._holds, self._stop_on(pose.floor)
        if holds.is_unplaced:
            holds.is_unplaced = False
            self._save()
        is_aboard = stop is not None and distance(pose, stop) <= CAR_METRES
        if is_aboard != holds.is_aboard:
            holds.is_aboard, holds.is_lost = is_aboard, not (is_aboard or holds.is_level)
            self._save()

    def advance(self, now: float, patience: float) -> None:
        """Poll the lift. With the robot aboard, it must arrive within `patience` seconds."""
        holds = self._holds
        assert self._building is not None
        self.car = car = self._building.call_lift(holds.lift, holds.bound_for)
        open_at = self._stop_on(car.floor) if car and car.is_open and car.is_ours else None
        is_late = now - self._unready_since > patience
        is_astray = holds.is_aboard and open_at and open_at.floor != holds.bound_for
        if car and is_astray and (car.fault or is_late):  # get out here, or it may be trapped
            self.diversion = car.fault or f"it did not go to {holds.bound_for}"
            self.ask(holds.lift, car.floor)
        is_there = open_at is not None and open_at.floor == holds.bound_for
        if open_at and is_there and holds.is_aboard and open_at.floor != self._log.pose.floor:
            self._change_floor(open_at)
        self._unheard_since = math.inf if car else min(self._unheard_since, now)
        if is_there != holds.is_level and (car or now - self._unheard_since > UNHEARD_SECONDS):
            holds.is_level = is_there
            self._save()
        self.is_ready = is_there and self._driver.pose() is not None and not self._driver.awaiting()
        self._unready_since = math.inf if self.is_ready else min(self._unready_since, now)
        self.peril, self.detail = self._find_peril(now, patience, is_there=is_there)

    def _find_peril(self, now: float, patience: float, *, is_there: bool) -> tuple[Peril, str]:
        holds, car, is_late = self._holds, self.car, now - self._unready_since > patience
        lift = f"lift {holds.lift}"
        if not holds.is_aboard:
            return Peril.NONE, ""
        if now - self._unheard_since > UNHEARD_SECONDS:
            return Peril.NO_FLOOR, f"it is in {lift}, which does not answer"
        if is_there and is_late:
            return Peril.NO_FLOOR, f"it is in {lift}, and cannot find itself on {holds.bound_for}"
        if car and not is_there and (car.fault or is_late):
            why = car.fault or f"it does not open on {holds.bound_for}"
            return Peril.TRAPPED, f"{lift}, at or near {car.floor}: {why}"
        return Peril.NONE, ""

    def _change_floor(self, stop: Place) -> None:
        pose, before = self._log.pose, self._stop_on(self._log.pose.floor)
        if (seen := self._driver.pose()) and before and distance(seen, before) <= CAR_METRES:
            pose = seen
        pose = carried(self._site, pose, before, stop) if before else stop.pose
        self._log.change_floor(self._site, stop.name, pose)
        self._holds.is_unplaced = True
        self._save()
        self._driver.localise(pose)

    def _stop_on(self, floor: str | None) -> Place | None:
        lift, places = self._site.lifts.get(self._holds.lift), self._site.places
        stops = (places[name] for name in (lift.stops if lift else ()))
        return next((stop for stop in stops if stop.floor == floor), None)


def carried(site: Site, pose: Pose, before: Place, after: Place) -> Pose:
    """The same spot in the car, on the map of another floor."""
    turn = _facing(site, after) - _facing(site, before)
    dx, dy, cos, sin = pose.x - before.x, pose.y - before.y, math.cos(turn), math.sin(turn)
    yaw = math.remainder((_facing(site, before) if pose.yaw is None else pose.yaw) + turn, math.tau)
    return Pose(after.x + dx * cos - dy * sin, after.y + dx * sin + dy * cos, yaw, after.floor)


def _facing(site: Site, stop: Place) -> float:
    """The heading of the car's door: the stop's yaw, or else that of its way out."""
    outside = next((place for place in site.exits[stop.name] if place not in site.cars), None)
    if stop.yaw is not None or outside is None:
        return stop.yaw or 0.0
    x, y = site.polyline(stop.name, outside)[1]
    return math.atan2(y - stop.y, x - stop.x)
