"""The reasons why a robot can be given no work."""

from __future__ import annotations

import math
from typing import NamedTuple

from tocpur_ros.patrol.missions import Word
from tocpur_ros.patrol.records import Heartbeat
from tocpur_ros.site.model import Site


class FaultKind(Word):
    """What is wrong with a robot. `Supervisor._diagnose` says when each applies."""

    WITHDRAWN = "withdrawn"
    ABSENT = "absent"
    SILENT = "silent"
    OTHER_SITE = "other site"
    OTHER_ENTRY = "other fleet entry"
    TOO_OLD = "too old"
    DEAF = "deaf"
    WAITING = "waiting"
    FROZEN = "frozen"
    STUCK = "stuck"
    FAILING = "failing"  # at every stop
    UNACKNOWLEDGED = "unacknowledged"
    FLAT = "flat"


class RobotFault(NamedTuple):
    """Why a robot gets no work."""

    kind: FaultKind
    detail: str  # what is wrong and what to do, for the operator


# Faults that often clear by themselves. The robot keeps its mission for `grace`, and is waited for
# when the base starts.
PASSING = frozenset({FaultKind.ABSENT, FaultKind.SILENT, FaultKind.WAITING, FaultKind.FROZEN})
# These end only with a trial.
PROBATIONARY = frozenset({FaultKind.STUCK, FaultKind.FAILING})


def whereabouts(beat: Heartbeat, site: Site) -> str:
    """The place nearest to the robot's pose. `beat.place` may be far off after failed drives."""
    if beat.x is None or beat.y is None:
        return beat.place
    pose = beat.x, beat.y
    return min(site.places.values(), key=lambda place: math.dist(pose, (place.x, place.y))).name


def flat(beat: Heartbeat) -> RobotFault:
    """The fault of a robot that needs a person to charge it."""
    if beat.battery is None:
        return RobotFault(FaultKind.FLAT, "its battery has no reading; it sits out until charged")
    return RobotFault(FaultKind.FLAT, "its battery is low; charge it, and it rejoins by itself")


def will_charge_itself(beat: Heartbeat) -> bool:
    """Whether it will charge unaided. A robot carried off its dock stays where it was put."""
    in_order = beat.charges_itself and not beat.charger_fault and beat.battery is not None
    return in_order and (beat.docked or not beat.carried)
