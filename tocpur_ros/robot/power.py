"""Watches a robot's charge: learns its use, and notices a dock that gives no current."""

from __future__ import annotations

from tocpur_ros.mission.codes import ChargerFault
from tocpur_ros.mission.estimate import NOISE, CostModel, Performance
from tocpur_ros.mission.records import Charge
from tocpur_ros.robot.battery import Battery
from tocpur_ros.robot.energy import Energy, Mark, Meter
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.site.fleet import Robot

LEAST_RANGE = 0.5  # the share of a budget that a charged battery is expected to last for
SHORTEST_WAIT, LONGEST_WAIT = 120.0, 1200.0  # seconds on the dock for a rise beyond the noise
FALL_ON_A_DOCK = 0.05  # a charger may let a full battery fall a little before it tops it up
REDOCKINGS = 2


class Power:
    """The executor's view of its battery. Times are on the robot's own clock."""

    def __init__(self, robot: Robot, battery: Battery, log: Logbook) -> None:
        self._robot, self.battery, self._log = robot, battery, log
        battery.drained, battery.in_percent = log.energy.drained, log.energy.in_percent
        battery.is_expected = robot.has_a_battery or log.energy.level is not None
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
        log = self._log
        return log.is_on_its_dock and not log.charger_fault and not self._is_full(self.level)

    def is_below(self, needed: float) -> bool:
        return self.is_low or ((level := self.level) is not None and level < needed)

    def performance(self, stretch: float, overhead: float) -> Performance:
        energy, low = self._log.energy, self.battery.low_below
        slowness = self._log.pace.slowness
        return Performance(stretch, slowness, overhead, *energy.use, energy.charge_rate, low)

    def charge(self) -> Charge:
        log, level = self._log, self.level
        return Charge(
            *(level, self.is_low, self.battery.charged_above, self._is_full(level)),
            *(self._robot.charges_itself, log.is_on_its_dock, self.is_charging),
            *(log.charger_fault, log.charger_detail, log.energy.seconds_charging),
        )

    def forget_use_if_too_high(self, model: CostModel, budget: float) -> None:
        """Forget the learned use if it says that a charged battery lasts for under half `budget`.

        Such a robot may get no work, and so could never find that its battery has been replaced.
        """
        metre, level = model.drive(1.0), self.level
        needed = LEAST_RANGE * budget / metre.budget * metre.charge
        if not self.charge().lacks(self.battery.charged_above) and model.spare(level) < needed:
            self._log.energy.sums = Energy.guessed(self._robot).sums

    def advance(self, now: float) -> bool:
        """Learn from the current level. Returns True if the logbook has something new to save."""
        energy, battery, docked = self._log.energy, self.battery, self._log.is_on_its_dock
        energy.seconds_charging += max(0.0, now - self._now) * self.is_charging
        self._now, news = now, False
        if (level := self.level) is not None and battery.is_settled:
            here, news = Mark(level, self._log.odometer, now), energy.level is None
            news |= self._meter.read(here, energy, docked=docked)
            if docked:
                news |= self._watch_dock(here)
            else:
                self._risen, self._has_charged_here, self._is_topped_out = None, False, False
        if (energy.drained, energy.in_percent) != (battery.drained, battery.in_percent):
            energy.drained, energy.in_percent = battery.drained, battery.in_percent
            return True
        return news

    def _is_full(self, level: float | None) -> bool:
        return level is None or level >= 1 - NOISE or self._is_topped_out

    def _watch_dock(self, here: Mark) -> bool:
        """Notice a charge that stops rising, or falls. True if there is something to save."""
        log, battery, risen = self._log, self.battery, self._risen or here
        self._risen = risen
        if here.level >= min(1.0, risen.level + NOISE):
            self._risen, self._redockings, self._has_charged_here = here, 0, True
            self._is_topped_out = False
            log.note_charger(ChargerFault.NONE)
            return False
        rate, is_falling = log.energy.charge_rate, here.level <= risen.level - FALL_ON_A_DOCK
        patience = min(LONGEST_WAIT, max(SHORTEST_WAIT, 5 * NOISE / rate)) if rate else LONGEST_WAIT
        if here.time - risen.time < patience or (self._is_full(here.level) and not is_falling):
            return False
        halfway = (battery.low_below + battery.charged_above) / 2
        is_enough = here.level >= (halfway if self._has_charged_here else battery.charged_above)
        if is_enough and not is_falling and not log.charger_fault:  # a worn battery takes no more
            battery.drained, self._is_topped_out = False, True
            return True
        self._risen, self._is_topped_out, self._redockings = here, False, self._redockings + 1
        log.note_charger(ChargerFault.NO_CURRENT, "its dock gives no current")
        if self._redockings <= REDOCKINGS:
            log.move_to(log.position)  # no longer parked, so the base sends it to dock again
        return True
