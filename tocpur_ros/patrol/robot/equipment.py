"""The robot that an executor runs."""

from __future__ import annotations

from dataclasses import dataclass

from tocpur_ros.patrol.missions import DEFAULT_PATIENCE
from tocpur_ros.patrol.robot.interfaces import Driver, Service, Visit
from tocpur_ros.patrol.robot.logbook import Logbook
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site


@dataclass(frozen=True)
class Equipment:
    site: Site
    robot: Robot
    driver: Driver
    service: Service
    visit_radius: float = 0.5
    patience: float = DEFAULT_PATIENCE

    def visit(self, log: Logbook, place: str) -> Visit:
        return Visit(f"{log.mission_id}/{place}", self.site.places[place], log.round)
