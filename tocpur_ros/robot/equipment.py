"""The robot that an executor runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from tocpur_ros.mission.missions import DEFAULT_PATIENCE
from tocpur_ros.robot.interfaces import Building, Charger, Driver, Service
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site


@dataclass(frozen=True)
class Equipment:
    """The site, the robot's description, and the driver, service, charger and jobs that work it."""

    site: Site
    robot: Robot
    driver: Driver
    service: Service
    visit_radius: float = 0.5
    patience: float = DEFAULT_PATIENCE
    charger: Charger | None = None
    jobs: Mapping[str, Service] = field(default_factory=dict)
    building: Building | None = None  # on a site with doors or lifts
    unloader: Service | None = None  # what it does at a dump; with none, it cannot carry a load

    def awaiting(self, *, docked: bool) -> str | None:
        """What the robot lacks before it can set off."""
        if self.charger is None or not docked:
            return self.driver.awaiting()
        awaited = self.driver.awaiting() if self.charger.needs_pose else None
        return awaited or self.charger.awaiting()
