"""What a robot has learned of its battery: its use per metre and per second, and its charging."""

from __future__ import annotations

from dataclasses import dataclass, field

from tocpur_ros.site.fleet import Robot

STEP = 0.02  # of the charge; a smaller change may be the sensor's noise
KEPT = 0.85  # of the evidence, at each new step
MOST_SURPRISE = 3.0  # times the expected fall; more is a sag, until later steps bear it out
STANDING_PRIOR = 0.01  # settles it in favour of driving, while metres and seconds go together


@dataclass
class Energy:
    """The use is a least-squares fit of each fall in charge to the metres and seconds it took."""

    sums: list[float] = field(default_factory=lambda: [0.0] * 5)  # mm, ms, ss, mf and sf
    charge_rate: float = 0.0  # a second; 0 while unknown
    seconds_charging: float = 0.0
    level: float | None = None  # when last noted

    @classmethod
    def guessed(cls, robot: Robot) -> Energy:
        energy, spec = cls(), robot.battery
        if spec.range:
            metres = STEP / (1 - spec.empty) * spec.range
            energy.learn_use(metres, metres / robot.speed, STEP)
        if spec.charge_time:
            energy.charge_rate = (1 - spec.empty) / spec.charge_time
        return energy

    def learn_use(self, metres: float, seconds: float, fall: float) -> None:
        if expected := self.cost(metres, seconds):
            fall = min(fall, MOST_SURPRISE * expected)
        new = (metres * metres, metres * seconds, seconds * seconds, metres * fall, seconds * fall)
        # Each step counts alike, however long it took.
        self.sums = [KEPT * old + n / seconds**2 for old, n in zip(self.sums, new, strict=True)]

    def learn_charging(self, seconds: float, rise: float) -> None:
        rate = rise / seconds
        self.charge_rate = KEPT * self.charge_rate + (1 - KEPT) * rate if self.charge_rate else rate

    @property
    def use(self) -> tuple[float, float]:
        """Of the charge, for a metre and for a second. Both are 0 while unknown."""
        mm, ms, ss, mf, sf = self.sums
        if not mm:
            return 0.0, sf / ss if ss else 0.0
        ss += STANDING_PRIOR
        determinant = mm * ss - ms * ms
        per_metre, per_second = (mf * ss - sf * ms) / determinant, (sf * mm - mf * ms) / determinant
        if per_second < 0:
            return mf / mm, 0.0
        return (per_metre, per_second) if per_metre >= 0 else (0.0, sf / ss)

    def cost(self, metres: float, seconds: float) -> float:
        per_metre, per_second = self.use
        return per_metre * metres + per_second * seconds
