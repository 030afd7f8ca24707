"""A simulated battery, and the built-in simulator's dock."""

from __future__ import annotations

import math

from tocpur_ros.robot.energy import USE_AT_REST
from tocpur_ros.robot.interfaces import Driver, Outcome, Waypoint
from tocpur_ros.site.fleet import STAGING_METRES, Pose, Robot
from tocpur_ros.site.walks import distance

CONTACT_METRES = 0.15
DEFAULT_CHARGE_TIME = 3600.0


class SimulatedBattery:
    """Drains by the metre and slowly at rest, and charges while the robot is on its dock.

    With no `range` in the fleet file, it stays full.
    """

    def __init__(self, robot: Robot, level: float | None) -> None:
        spec = robot.battery
        self.level = 1.0 if level is None or not spec.range else level
        self._empty, self._dock = spec.empty, robot.dock if robot.charges_itself else None
        self.is_powered = True  # whether its dock gives current
        self.per_metre = (1 - self._empty) / (spec.range or math.inf)
        self.per_second = (1 - self._empty) / (spec.charge_time or DEFAULT_CHARGE_TIME)
        self.at_rest = USE_AT_REST * bool(spec.range)

    @classmethod
    def of(cls, robot: Robot, level: float | None) -> SimulatedBattery | None:
        return cls(robot, level) if robot.has_a_battery else None

    @property
    def is_empty(self) -> bool:
        return self.level <= self._empty

    def is_charging(self, pose: Pose) -> bool:
        return self.level < 1 and self._has_current(pose)

    def live(self, seconds: float, metres: float, pose: Pose) -> None:
        """Let `seconds` pass, in which the robot drove `metres` and ended at `pose`."""
        standing = seconds * (self.per_second if self._has_current(pose) else -self.at_rest)
        self.level = min(1.0, max(0.0, self.level + (-self.per_metre * metres or standing)))

    def _has_current(self, pose: Pose) -> bool:
        dock = self._dock
        return self.is_powered and dock is not None and distance(pose, dock) <= CONTACT_METRES


class SimulatedCharger:
    """Drives straight between the staging pose and the dock."""

    needs_pose = True

    def __init__(self, body: Driver, robot: Robot) -> None:
        assert robot.dock is not None and robot.parking_pose is not None
        self._body, self._dock, self._staging = body, robot.dock, robot.parking_pose

    def awaiting(self) -> str | None:
        return None

    def is_docked(self) -> bool | None:
        return None

    def dock(self) -> None:
        self._body.go([Waypoint(self._dock, self._metres_to(self._dock))])

    def undock(self) -> None:
        on_the_way = self._metres_to(self._dock) < STAGING_METRES
        self._body.go([Waypoint(self._staging, self._metres_to(self._staging))] * on_the_way)

    def outcome(self) -> Outcome | None:
        progress = self._body.progress()
        return None if progress.state == "driving" else Outcome(reason=progress.reason)

    def cancel(self) -> None:
        self._body.cancel()

    def _metres_to(self, target: Pose) -> float:
        return distance(self._body.pose() or target, target)
