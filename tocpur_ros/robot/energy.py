"""What a robot has learned of its battery: its use per metre and per second, and its charging."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from tocpur_ros.site.fleet import Robot

STEP = 0.02  # the least change in charge to learn from; a smaller one may be sensor noise
JUMP = 0.12  # a larger change between two readings means a new battery or a reset gauge
RECHARGED = 0.2  # a smaller rise off the dock is a battery that recovers at rest
KEPT = 0.85  # the weight that earlier evidence keeps at each new step
MOST_SURPRISE = 3.0  # caps a fall at this many times the expected, as it may be a voltage sag
USE_AT_REST = 0.03 / 3600  # of a full battery in a second, until it is measured
STANDING_PRIOR = 0.005  # blames driving where the data cannot tell metres from seconds


@dataclass
class Energy:
    """The learned rates of use and of charging.

    The use is a least-squares fit of each fall in charge to the metres and seconds it took.
    """

    # The fit's sums of products of metres (m), seconds (s) and fall (f): mm, ms, ss, mf, sf.
    sums: list[float] = field(default_factory=lambda: [0.0] * 5)
    charge_rate: float = 0.0  # share of a full battery per second; 0 while unknown
    seconds_charging: float = 0.0
    level: float | None = None  # when last noted; None if the robot has never had a reading
    drained: bool = False  # it fell low, and has not been seen charged since
    in_percent: bool = False  # remembered, as 1% would otherwise be read as full

    @classmethod
    def guessed(cls, robot: Robot) -> Energy:
        """A first estimate, from the range and charging time in the fleet file."""
        energy, spec = cls(), robot.battery
        if spec.range:
            metres = STEP / (1 - spec.empty) * spec.range
            seconds = metres / robot.speed
            energy.learn_use(metres, seconds, STEP)
            energy.learn_use(0.0, seconds, USE_AT_REST * seconds)
        if spec.charge_time:
            energy.charge_rate = (1 - spec.empty) / spec.charge_time
        return energy

    def learn_use(self, metres: float, seconds: float, fall: float) -> None:
        """Add to the fit that the charge fell by `fall` over `metres` and `seconds`."""
        per_metre, per_second = self.use
        if per_metre and metres:  # the use at rest says nothing of driving, nor the reverse
            fall = min(fall, MOST_SURPRISE * (per_metre * metres + per_second * seconds))
        new = (metres * metres, metres * seconds, seconds * seconds, metres * fall, seconds * fall)
        # Dividing by the seconds makes the fit independent of how readings were cut into steps.
        self.sums = [KEPT * old + n / seconds for old, n in zip(self.sums, new, strict=True)]

    def learn_charging(self, seconds: float, rise: float) -> None:
        rate = rise / seconds
        self.charge_rate = KEPT * self.charge_rate + (1 - KEPT) * rate if self.charge_rate else rate

    @property
    def use(self) -> tuple[float, float]:
        """Shares of a full battery used per metre and per second. Both are 0 while unknown."""
        mm, ms, ss, mf, sf = self.sums
        if not mm:
            return 0.0, sf / ss if ss else 0.0
        ss *= 1 + STANDING_PRIOR
        determinant = mm * ss - ms * ms
        per_metre, per_second = (mf * ss - sf * ms) / determinant, (sf * mm - mf * ms) / determinant
        if per_second < 0:
            return mf / mm, 0.0
        return (per_metre, per_second) if per_metre >= 0 else (0.0, sf / ss)


class Mark(NamedTuple):
    """A battery level, with the odometer and the time at which it was read."""

    level: float
    metres: float
    time: float


class Meter:
    """Groups battery readings into changes of at least `STEP`, for `Energy` to learn from.

    Off the dock, only a new lowest level counts as a fall. A gauge that `sags` goes by voltage,
    which drops as soon as the motors run, so its first fall after a charge is ignored.
    """

    def __init__(self, *, sags: bool) -> None:
        self._sags = self._is_first_fall = sags
        self._mark: Mark | None = None  # where the step began
        self._was_docked = False
        self._carried = (0.0, 0.0, 0.0)  # metres, seconds and fall of missions too short for a step

    def read(self, here: Mark, energy: Energy, *, docked: bool) -> bool:
        """Take in a reading. Returns True if it completed a step."""
        before, energy.level, mark = energy.level, here.level, self._mark
        if mark is None or before is None or abs(here.level - before) > JUMP:
            self._begin_afresh(here, docked)
            return False
        seconds, rise = here.time - mark.time, here.level - mark.level
        if self._was_docked:
            charged = rise >= STEP and seconds > 0
            if charged:
                energy.learn_charging(seconds, rise)
            if charged or not docked:
                self._begin_afresh(here, docked)
            return charged
        if rise > RECHARGED:
            self._begin_afresh(here, docked)
            return False
        step = (here.metres - mark.metres, seconds, -rise)
        metres, seconds, fall = (a + b for a, b in zip(self._carried, step, strict=True))
        is_whole = fall >= STEP and seconds > 0
        if is_whole and not self._is_first_fall:
            energy.learn_use(metres, seconds, fall)
        if is_whole or docked:
            self._carried = (0.0, 0.0, 0.0) if is_whole else (metres, seconds, max(0.0, fall))
            self._mark, self._was_docked, self._is_first_fall = here, docked, False
        return is_whole

    def _begin_afresh(self, here: Mark, docked: bool) -> None:
        self._mark, self._was_docked, self._is_first_fall = here, docked, self._sags
