"""What driving and serving really cost a robot. Medians keep one odd round from misleading it."""

from __future__ import annotations

from dataclasses import dataclass, field

from tocpur_ros.site.fleet import Robot

# The usual pace weighs as much as this many metres of the current round's driving.
TRUSTED_METRES, DOUBTED_METRES = 20.0, 2.0
LONG_ROUND = 200.0  # metres; in a longer one both grow in step, as a slow start says less of it
SLOWER_THAN_USUAL = 1.1
SECONDS_REMEMBERED = 900.0  # of driving


def _median_of_last_three(values: list[float]) -> float:
    return sorted(values[-3:])[1]


@dataclass
class Pace:
    """How a robot's real costs compare with the planned ones.

    The stretch is a drive's real cost divided by its planned cost. The overhead is the seconds that
    a service takes beyond the place's service time.
    """

    stretches: list[float] = field(default_factory=lambda: [1.0] * 3)  # of the last three rounds
    overheads: list[float] = field(default_factory=lambda: [0.0] * 3)
    trusted: bool = False  # the last round was not much slower than usual
    planned_metres: float = 0.0  # this and the next four cover the round under way
    spent_metres: float = 0.0
    waited_metres: float = 0.0  # of those spent, in waiting for its turn
    services: int = 0
    extra_seconds: float = 0.0
    slowness: float = 1.0  # a drive's time over its plan, whatever the budget counts
    seconds_timed: float = 20.0  # planned seconds of driving on which `slowness` rests

    @property
    def usual_stretch(self) -> float:
        return _median_of_last_three(self._stretches_so_far())

    @property
    def usual_overhead(self) -> float:
        return _median_of_last_three(self._overheads_so_far())

    def stretch(self, robot: Robot) -> float:
        """The stretch to expect for the rest of this round; at least 1.

        A wait for its turn has cost what it has, and says nothing of the way ahead.
        """
        metres = robot.allowance * (1.0 if robot.shift is None else robot.speed)
        weight = (TRUSTED_METRES if self.trusted else DOUBTED_METRES) * max(1, metres / LONG_ROUND)
        expected = weight * _median_of_last_three(self.stretches)
        expected += self.spent_metres - self.waited_metres
        return max(1.0, expected / (weight + self.planned_metres))

    @property
    def overhead(self) -> float:
        return (_median_of_last_three(self.overheads) + self.extra_seconds) / (1 + self.services)

    def time_drive(self, planned_metres: float, spent_metres: float, waited_metres: float) -> None:
        self.planned_metres += planned_metres
        self.spent_metres += spent_metres
        self.waited_metres += waited_metres

    def time_leg(self, planned: float, took: float) -> None:
        """Update `slowness` from a leg's planned and real seconds."""
        self.seconds_timed = min(SECONDS_REMEMBERED, self.seconds_timed) + planned
        self.slowness += (took - self.slowness * planned) / self.seconds_timed

    def time_service(self, extra_seconds: float) -> None:
        self.services += 1
        self.extra_seconds += extra_seconds

    def begin_round(self) -> None:
        """Move the last round's timings into the history, and start new ones."""
        if self.planned_metres:
            self.trusted = self._stretches_so_far()[-1] <= SLOWER_THAN_USUAL * self.usual_stretch
        self.stretches = self._stretches_so_far()[-3:]
        self.overheads = self._overheads_so_far()[-3:]
        self.planned_metres = self.spent_metres = self.waited_metres = self.extra_seconds = 0.0
        self.services = 0

    def relax(self) -> None:
        """Move the pace towards the planned one.

        Otherwise a robot thought too slow for any route would never be timed again.
        """
        self.stretches = [(1 + 3 * stretch) / 4 for stretch in self.stretches]
        self.overheads = [0.75 * overhead for overhead in self.overheads]

    def _stretches_so_far(self) -> list[float]:
        timed = [self.spent_metres / self.planned_metres] if self.planned_metres else []
        return self.stretches + timed

    def _overheads_so_far(self) -> list[float]:
        return self.overheads + ([self.extra_seconds / self.services] if self.services else [])
