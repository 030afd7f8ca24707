"""What a robot's pace and battery allow. Times are on the robot's clock."""

from __future__ import annotations

import math
from typing import NamedTuple

from tocpur_ros.patrol.records import CAUTION, NOISE, RESERVE, Heartbeat
from tocpur_ros.planning.loops.problem import Patroller
from tocpur_ros.planning.problem import dock_distance
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site

MARGIN = 1.05  # on the learned use
FREE_STOP = 0.25  # seconds; a shorter stop counts as taking no time
# If a charge lasts for fewer drives to the farthest place than this, charging is planned into the
# loop. Otherwise the robot leaves its loop to charge.
TRIPS_TO_A_CHARGE = 16.0


class Stamina(NamedTuple):
    """A robot and its latest heartbeat, from which its speed, drain and range follow."""

    robot: Robot
    beat: Heartbeat

    @property
    def speed(self) -> float:
        return self.robot.speed / max(self.beat.slowness, 0.1)

    @property
    def per_stop(self) -> float:
        seconds = max(self.beat.overhead, self.robot.job.dwell if self.robot.job else 0.0)
        return seconds if seconds >= FREE_STOP else 0.0

    @property
    def drain(self) -> float:
        """Share of a full battery used per second on patrol; 0 while unknown."""
        if self.beat.battery is None:
            return 0.0
        return self.beat.drain(self.speed)

    def level_needed(self, before: float, after: float) -> float:
        """The level needed to patrol for `before` seconds, then stop and get home in `after`."""
        if not self.drain:
            return 0.0
        cautious = self.robot.battery.empty + RESERVE + CAUTION * self.drain * after
        least = max(cautious, self.beat.low_level + MARGIN * self.drain * after)
        return least + MARGIN * self.drain * before + NOISE

    def level_for(self, seconds: float, farthest: float) -> float:
        """The level needed for `seconds` off the dock. `farthest` is the longest way home in m."""
        home = min(seconds / 2, farthest / self.speed)
        return self.level_needed(seconds - home, home)

    def endurance(self, farthest: float) -> float:
        """Seconds that a charged battery lasts: the inverse of `level_for`."""
        if not (drain := self.drain):
            return math.inf
        top, extra = self.beat.charged_level - NOISE, CAUTION - MARGIN
        usable = (top - self.robot.battery.empty - RESERVE) / drain
        cautious = max(
            (usable - extra * farthest / self.speed) / MARGIN, usable / (MARGIN + extra / 2)
        )
        return max(0.0, min(cautious, (top - self.beat.low_level) / MARGIN / drain))

    def patroller(self, site: Site, home: str, farthest: float) -> Patroller:
        """The robot as the loop planner sees it, with charging stops if its range is short."""
        beat, endurance = self.beat, self.endurance(farthest)
        can_charge = beat.charges_itself and beat.charge_rate > 0 and not beat.charger_fault
        at_its_dock = home == self.robot.end_place(site.depot)
        if not (
            can_charge and at_its_dock and endurance < TRIPS_TO_A_CHARGE * farthest / self.speed
        ):
            return Patroller(home, self.speed, self.per_stop, endurance)
        docking = 2 * dock_distance(self.robot, site, home) / self.speed
        recharge = self.drain / beat.charge_rate
        return Patroller(
            home,
            self.speed,
            self.per_stop,
            max(0.0, endurance - docking),
            recharge,
            docking * (1 + recharge),
        )
