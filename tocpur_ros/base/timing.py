"""Every time that is derived from the parameter `grace`."""

from __future__ import annotations

import math
from enum import Enum

SILENCE_SECONDS = 3.0  # with no heartbeat, after which a robot is silent
LONGEST_BACK_OFF = 16  # cycles for a corridor or a job; times `grace` for a robot or a round
FILES_OVERDUE = 900.0  # seconds for which a file may wait on its robot


class Patience(float, Enum):
    """How many times `grace` a problem must last before it raises an alert."""

    NONE = 0
    SHORT = 1
    ESTIMATOR = 2
    SLOW = 4  # Nav2 takes minutes to start, and the cause of a miss may yet come to light
    FIRST_TRIAL = 10  # which a robot may well pass
    CUT_OFF = 2 * LONGEST_BACK_OFF  # long enough for the robot to try its way home again
    HALT = 60  # a person has stopped the patrol, and may have forgotten it
    NEVER = math.inf


class Timing:
    """The base's waits, in seconds."""

    def __init__(self, grace: float) -> None:
        self.grace = grace  # a robot with a passing fault keeps its mission
        self.link_fault = max(grace, SILENCE_SECONDS)  # a link has this long to recover
        self.first_trial = 2 * grace  # a round waits for a robot's first trial
        self.shortest_rest = max(1.0, grace)  # before a robot or a round is tried again
        self.longest_rest = LONGEST_BACK_OFF * self.shortest_rest
        self.calm = 2 * self.shortest_rest  # a problem must be gone, for its alert to clear

    def rest_after(self, failures: int) -> float:
        return min(self.longest_rest, self.shortest_rest * 2.0 ** min(failures, 10))

    def until_alert(self, patience: float) -> float:
        return patience * self.shortest_rest

    def until_giving_up(self, rounds_left: int) -> float:
        """How long a run with a set number of rounds may serve nothing before it ends."""
        return max(4, rounds_left) * self.shortest_rest
