"""The built-in simulator's doors and lifts. They take their time, and can fail."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from tocpur_ros.robot.interfaces import Car
from tocpur_ros.site.fleet import Passage
from tocpur_ros.site.model import Site

# Shares of a lift's `time`. A ride with a call from another floor takes all of it.
COMING, OPENING, RIDING = 0.4, 0.1, 0.6


@dataclass
class SimulatedLift:
    """One car. Like Open-RMF's, it serves one session at a time, which never expires."""

    floor: str  # at which it is, or last was
    session: str = ""
    bound_for: str = ""
    opens_at: float = math.inf
    is_open: bool = False


class SimulatedBuilding:
    """What all robots share. It has no clock, and goes by that of the robot that asks."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.doors: dict[tuple[str, str], float] = {}  # for each door and holder: when it is open
        self.lifts = {
            name: SimulatedLift(site.places[lift.stops[0]].floor or "")
            for name, lift in site.lifts.items()
        }
        self.jammed: set[Passage] = set()  # these neither open nor move
        self.silent: set[str] = set()  # lifts that neither hear nor answer
        self.on_fire: set[str] = set()  # lifts that stay as they are, in fire mode

    def open_door(self, robot: str, door: str, now: float) -> bool:
        opens_at = self.doors.setdefault((door, robot), math.inf)
        if opens_at == math.inf and ("door", door) not in self.jammed:
            self.doors[door, robot] = opens_at = now + self._site.doors[door]
        return now >= opens_at

    def call_lift(self, robot: str, name: str, floor: str, now: float) -> Car | None:
        lift, seconds = self.lifts[name], self._site.lifts[name].time
        if name in self.silent:
            return None
        if name not in self.on_fire and ("lift", name) not in self.jammed:
            if not lift.session:
                share = OPENING if lift.floor == floor else COMING
                lift.session, lift.bound_for, lift.opens_at = robot, floor, now + share * seconds
            elif lift.session == robot and lift.bound_for != floor:
                lift.bound_for, lift.opens_at, lift.is_open = floor, now + RIDING * seconds, False
            if lift.session == robot and now >= lift.opens_at:
                lift.floor, lift.is_open = lift.bound_for, True
        fault = "it is in fire mode" * (name in self.on_fire)
        return Car(lift.floor, lift.is_open, lift.session == robot, fault)

    def release(self, robot: str, passage: Passage) -> bool:
        kind, name = passage
        if kind == "door":
            self.doors.pop((name, robot), None)
        elif name in self.silent:
            return False
        elif name in self.lifts and self.lifts[name].session == robot:
            self.lifts[name] = SimulatedLift(self.lifts[name].floor)
        return True


class BuildingClient:
    """One robot's use of the building."""

    def __init__(self, building: SimulatedBuilding, robot: str, clock: Callable[[], float]) -> None:
        self._building, self._robot, self._clock = building, robot, clock

    def open_door(self, door: str) -> bool:
        return self._building.open_door(self._robot, door, self._clock())

    def call_lift(self, lift: str, floor: str) -> Car | None:
        return self._building.call_lift(self._robot, lift, floor, self._clock())

    def release(self, passage: Passage) -> bool:
        return self._building.release(self._robot, passage)

    def trouble(self, passage: Passage) -> str:
        return ""
