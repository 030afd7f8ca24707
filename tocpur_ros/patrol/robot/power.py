"""Watches a robot's charge: learns its use, says what can be spent, and notices a dead dock."""

from __future__ import annotations

from tocpur_ros.patrol.records import CAUTION, NOISE, RESERVE
from tocpur_ros.patrol.robot.battery import Battery
from tocpur_ros.patrol.robot.energy import Energy, Mark, Meter
from tocpur_ros.patrol.robot.logbook import Logbook
from tocpur_ros.site.fleet import Robot

PLANNING_MARGIN = 1.1  # so that a mission ends before the battery counts as low
GROUNDED_BELOW = 0.5  # of a round
SHORTEST_WAIT, LONGEST_WAIT = 120.0, 1200.0  # seconds on the dock for a rise beyond the noise
REDOCKINGS = 2


class Power:
    """The executor's view of its battery. Times are on the robot's own clock."""

    def __init__(self, robot: Robot, battery: Battery, log: Logbook) -> None:
        self._robot, self.battery, self._log = robot, battery, log
        battery.drained, battery.in_percent = log.battery_low, log.battery_in_percent
        self._now = 0.0
        self._meter = Meter(sags=not robot.charges_itself)
        self._risen: Mark | None = None  # on the dock, when the charge last rose
        self._has_charged_here = self._is_topped_out = False
        self._redockings = 0

    def on_reading(self, reading: float, now: float) -> None:
        self.battery.on_reading(reading, now)

    @property
    def level(self) -> float | None:
        return self.battery.level(self._now)

    @property
    def is_low(self) -> bool:
        return self.battery.is_low(self._now)

    @property
    def is_charging(self) -> bool:
        level, log = self.level, self._log
        full = level is None or level >= 1 - NOISE or self._is_topped_out
        return log.is_on_its_dock and not full and not log.charger_fault

    @property
    def spare(self) -> float | None:
        """The charge that a plan may spend, by the learned use."""
        if (level := self.level) is None:
            return None
        above_low = (level - self.battery.low_below) / PLANNING_MARGIN
        return max(0.0, min(above_low, (level - self._robot.battery.empty - RESERVE) / CAUTION))

    @property
    def wanted(self) -> float:
        """The charge that it lacks before it counts as charged."""
        if (level := self.level) is None or self._is_topped_out:
            return 0.0
        return max(0.0, self.battery.charged_above - level)

    def level_needed(self, metres: float, standing: float) -> float:
        """The level that safely covers `metres` and `standing` seconds; 0 while use is unknown."""
        seconds = metres / self._robot.speed + standing
        cost = self._log.energy.cost(metres, seconds)
        return self._robot.battery.empty + RESERVE + CAUTION * cost if cost else 0.0

    def is_below(self, needed: float) -> bool:
        return self.is_low or ((level := self.level) is not None and level < needed)

    def doubt_if_grounded(self) -> None:
        """Forget the learned use if it says that a full charge lasts less than half a round.

        Such a robot might get no route, and so could never correct a wrong estimate.
        """
        robot = self._robot
        metres = GROUNDED_BELOW * robot.allowance * (1.0 if robot.shift is None else robot.speed)
        cost, spare = self._log.energy.cost(metres, metres / robot.speed), self.spare
        if spare is not None and not self.wanted and spare < cost:
            self._log.energy.sums = Energy.guessed(robot).sums

    def advance(self, now: float) -> bool:
        """Learn from the current level. Returns True if the logbook has something new to save."""
        log, battery, docked = self._log, self.battery, self._log.is_on_its_dock
        log.energy.seconds_charging += max(0.0, now - self._now) * self.is_charging
        self._now, level, news = now, self.level, False
        if level is not None and battery.is_settled:
            here = Mark(level, log.odometer, now)
            news = self._meter.read(here, log.energy, docked=docked)
            if docked:
                news |= self._watch_dock(here)
            else:
                self._risen, self._has_charged_here, self._is_topped_out = None, False, False
        if (log.battery_low, log.battery_in_percent) != (battery.drained, battery.in_percent):
            log.battery_low, log.battery_in_percent = battery.drained, battery.in_percent
            return True
        return news

    def _watch_dock(self, here: Mark) -> bool:
        """Notice a charge that has stopped rising. Returns True if there is something to save."""
        log, battery, risen = self._log, self.battery, self._risen or here
        self._risen = risen
        if here.level >= risen.level + NOISE:
            self._risen, self._redockings, log.charger_fault = here, 0, ""
            self._has_charged_here = True
            return False
        rate = log.energy.charge_rate
        patience = min(LONGEST_WAIT, max(SHORTEST_WAIT, 5 * NOISE / rate)) if rate else LONGEST_WAIT
        if here.time - risen.time < patience or here.level >= battery.charged_above:
            return False
        self._risen = here
        well_charged = here.level >= (battery.low_below + battery.charged_above) / 2
        if well_charged and self._has_charged_here:  # a worn battery takes no more
            battery.drained, self._is_topped_out = False, True
            return True
        log.charger_fault = "its dock gives no current"
        self._redockings += 1
        log.parked = self._redockings > REDOCKINGS  # unparked, the base sends it to dock again
        return True
