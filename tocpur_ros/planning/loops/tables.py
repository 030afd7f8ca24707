"""The arrays that the search works on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.planning.network import Floats, Integers

Records = NDArray[Any]

# An entry of a walk is its place, shifted, with these flags.
SHIFT = 2
STOP = 1  # serve it even if that takes time
SKIP = 2  # do not charge here, although it is home
OUT_OF_RANGE, PASSABLE, SERVABLE = 0, 1, 2
ABSENT, PASSED = -2, -1  # a place that a loop does not serve
NONE = -1
SLACK = 1 + 1e-9  # for the error of adding up floats


def _record(whole: str, real: str) -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# `kit` is a row of `Board.stays`, for a robot and for a slot.
ROBOT = _record("home zone kit", "speed per_stop endurance recharge docking")
# `users` counts the loops that pass it, and `servers` those that serve it.
PLACE = _record("users servers stamp", "rate every area late crowd new_area new_late new_crowd")
SLOT = _record("size robots distinct broken home kit", "per_stop headway density")
VISIT = _record("next", "time gap")  # a place's visits are linked in the order of their phase
SHARE = _record("first", "mean longest overdue")  # what one loop does for one place
TOTALS = _record(
    "random stamp touched steps",
    "area late crowd cost new_area new_late new_crowd work cap spacing places",
)


class Ground(NamedTuple):
    """What no search changes."""

    distance: Floats
    previous: Integers
    nearest: Integers
    zones: Integers  # what a robot of each zone may do at each place
    robots: Records
    two_way: bool


class Board(NamedTuple):
    """A plan. Each loop has a slot, and a move drafts its replacements in two vacant ones."""

    walks: Integers  # by slot; the last row is scratch
    crews: Integers
    passed: Integers  # each slot's distinct places
    slots: Records
    visits: Records
    shares: Records
    places: Records
    # The seconds of service and jobs at each place, infinite where barred: a row for each kit that
    # a robot has, and at the end one for each slot, in case its crew has several.
    stays: Floats
    users: Integers  # for each place, the slots that pass it
    lists: Integers  # the rows below
    totals: Records  # one


# Each robot's slot; the two drafts and the two slots that they replace; places that a move
# touches; loops that serve one place.
POSTS, MOVE, TOUCHED, SERVERS = 0, 1, 2, 3
