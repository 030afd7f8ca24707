"""The reasons why a robot can be given no work."""

from __future__ import annotations

from typing import NamedTuple

from tocpur_ros.patrol.missions import Word
from tocpur_ros.patrol.records import Heartbeat


class FaultKind(Word):
    WITHDRAWN = "withdrawn"
    ABSENT = "absent"
    SILENT = "silent"
    OTHER_SITE = "other site"
    OTHER_ENTRY = "other fleet entry"
    DEAF = "deaf"
    WAITING = "waiting"
    FROZEN = "frozen"
    STUCK = "stuck"
    FAILING = "failing"  # at every stop
    UNACKNOWLEDGED = "unacknowledged"
    FLAT = "flat"


class RobotFault(NamedTuple):
    kind: FaultKind
    detail: str  # what is wrong and what to do, for the operator


# These often pass, so the robot keeps its mission for `grace`. At a start, it is waited for.
PASSING = frozenset({FaultKind.ABSENT, FaultKind.SILENT, FaultKind.WAITING, FaultKind.FROZEN})
# These end only with a trial.
PROBATIONARY = frozenset({FaultKind.STUCK, FaultKind.FAILING})


def flat(beat: Heartbeat) -> RobotFault:
    level = "has no reading" if beat.battery is None else "is low"
    return RobotFault(FaultKind.FLAT, f"its battery {level}; it sits out until charged")
