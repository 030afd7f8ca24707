"""What a robot remembers of doors and lifts. A request outlasts a restart, so it is saved."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from tocpur_ros.site.fleet import Passage
from tocpur_ros.site.prices import Times

LEARNING_RATE = 0.25
MARGIN = 1.1  # plans use the measured delay times this
DRIFT = 0.15  # the share by which the delay must fall before plans use a shorter one


class Timed(NamedTuple):
    """The seconds by which a door or a lift delays the robot: as measured, and as plans assume."""

    mean: float
    planned: float


@dataclass
class Holds:
    """The doors and lifts that the robot holds. A request is saved here before it is made."""

    held: list[Passage] = field(default_factory=list)  # until the release is confirmed
    lift: str = ""  # the one in use
    bound_for: str = ""  # the floor that the lift was asked to go to
    is_aboard: bool = False
    is_level: bool = False  # the car was last seen open on the robot's floor, and is to stay there
    is_unplaced: bool = False  # it has changed floor, and has had no pose since
    is_lost: bool = False  # it was taken out of a car on an unknown floor
    timed: dict[Passage, Timed] = field(default_factory=dict)

    @property
    def times(self) -> Times:
        return tuple((passage, timed.planned) for passage, timed in self.timed.items())

    def learn(self, passage: Passage, seconds: float, guess: float) -> None:
        mean, planned = self.timed.get(passage, Timed(guess, guess))
        mean += LEARNING_RATE * (seconds - mean)
        if mean > planned + 1 or MARGIN * mean < (1 - DRIFT) * planned - 1:
            planned = math.ceil(MARGIN * mean)
        self.timed[passage] = Timed(mean, planned)
