"""A simulated battery, and the built-in simulator's dock."""

from __future__ import annotations

from tocpur_ros.patrol.robot.interfaces import Driver, Outcome, Waypoint
from tocpur_ros.site.fleet import STAGING_METRES, Pose, Robot
from tocpur_ros.site.walks import distance

CONTACT_METRES = 0.15
DEFAULT_CHARGE_TIME = 3600.0


class SimulatedBattery:
    """Drains by the metre, and charges while a robot that can dock stands on its dock."""

    def __init__(self, robot: Robot, level: float | None) -> None:
        assert robot.battery.range is not None
        self.level = 1.0 if level is None else level
        self._empty, self._dock = robot.battery.empty, robot.dock if robot.charges_itself else None
        self.is_powered = True  # whether its dock gives current
        self.per_metre = (1 - self._empty) / robot.battery.range
        self.per_second = (1 - self._empty) / (robot.battery.charge_time or DEFAULT_CHARGE_TIME)

    @classmethod
    def of(cls, robot: Robot, level: float | None) -> SimulatedBattery | None:
        return cls(robot, level) if robot.battery.range else None

    @property
    def is_empty(self) -> bool:
        return self.level <= self._empty

    def is_charging(self, pose: Pose) -> bool:
        docked = self._dock is not None and distance(pose, self._dock) <= CONTACT_METRES
        return docked and self.level < 1 and self.is_powered

    def live(self, seconds: float, metres: float, pose: Pose) -> None:
        """Let `seconds` pass, in which the robot drove `metres` and ended at `pose`."""
        charged = self.per_second * seconds if not metres and self.is_charging(pose) else 0.0
        self.level = min(1.0, max(0.0, self.level + charged - self.per_metre * metres))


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
