"""How far a robot's charge will take it, and whose turn it is to stay in and charge."""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tocpur_ros.patrol.records import Heartbeat
from tocpur_ros.planning.problem import Trip
from tocpur_ros.site.fleet import Robot

LEAST_SHARE_OF_A_ROUND = 0.25  # enough to go out on, if only a person can charge the robot
BUDGET_STEP = 0.05  # of the budget; coarse, so that the solver can reuse its work


def _use_per_unit(robot: Robot, beat: Heartbeat) -> float:
    """Charge used per metre of its budget, or per second of its shift, if it never stands."""
    return beat.drain(robot.speed) / (1.0 if robot.shift is not None else robot.speed)


def affordable(robot: Robot, beat: Heartbeat) -> float:
    """The budget that the robot's spare charge covers. Infinite while its use is unknown."""
    use = _use_per_unit(robot, beat)
    return beat.spare_charge / use if use and beat.spare_charge is not None else math.inf


def within_charge(
    trip: Trip, robot: Robot, beat: Heartbeat, off_site: float, standing: float
) -> Trip:
    """The trip, with its budget cut to what the robot's charge buys.

    `off_site` is driving that the trip's budget leaves out, in that budget's unit. `standing` is
    the most seconds that jobs can take.
    """
    left = affordable(robot, beat) - off_site
    # A budget in metres does not count the time at jobs, though the battery does.
    per_second = 0.0
    if robot.shift is None and left < math.inf:
        per_second = beat.use_per_second / _use_per_unit(robot, beat)
    if left >= trip.budget + per_second * standing:
        return trip
    step = BUDGET_STEP * robot.allowance or 1.0
    trip = replace(trip, budget=min(trip.budget, max(0.0, left // step * step)))
    if robot.shift is not None:
        return trip
    return replace(trip, per_service_second=per_second, per_stop=per_second * beat.overhead)


class Charge(NamedTuple):
    """One robot's battery, as its last heartbeat gave it."""

    robot: Robot
    beat: Heartbeat
    stint: float = 0.0  # seconds, in a continuous patrol

    @property
    def drain(self) -> float:
        """Share of a full battery used per second on patrol."""
        return self.beat.drain(self.robot.speed)

    @property
    def round_seconds(self) -> float:
        return self.stint or self.robot.allowance / (
            1.0 if self.robot.shift is not None else self.robot.speed
        )

    @property
    def seconds_left(self) -> float:
        """Seconds of patrol until its charge no longer buys a whole round."""
        return (self.beat.spare_charge or 0.0) / self.drain - self.round_seconds


def who_stays_in(ready: Sequence[Charge], charging: Sequence[Charge]) -> set[str]:
    """The robots that should charge instead of going out.

    These are the ones that cannot afford a round, and perhaps one more, so that they do not all run
    low at once.
    """
    short = [one for one in ready if one.beat.charge_wanted and _is_short(one)]
    early = who_charges_early([one for one in ready if one not in short], (*charging, *short))
    return {one.robot.name for one in short} | early


def who_charges_early(working: Sequence[Charge], charging: Sequence[Charge]) -> set[str]:
    """The one robot, if any, that should charge now so that the others get their turns in time."""
    able = sorted(filter(_can_take_turns, working), key=lambda one: one.seconds_left)
    return {one.robot.name for one in _early_one(able, [*filter(_can_take_turns, charging)])}


def _is_short(one: Charge) -> bool:
    share = 1.0 if one.beat.charges_itself else LEAST_SHARE_OF_A_ROUND
    return affordable(one.robot, one.beat) < share * one.robot.allowance


def _can_take_turns(one: Charge) -> bool:
    beat = one.beat
    return beat.charges_itself and not beat.charger_fault and beat.charge_rate > 0 and one.drain > 0


def _early_one(working: Sequence[Charge], charging: Sequence[Charge]) -> Sequence[Charge]:
    """The first of `working`, if it must charge now so that the others get their turns in time.

    `duty` is how many robots must be charging on average. Turns are tried in the order in which the
    robots run low, with no more than that many at once.
    """
    duty = sum(one.drain / (one.drain + one.beat.charge_rate) for one in (*working, *charging))
    free = math.ceil(duty) - len(charging)
    if free <= 0 or len(working) < 2 or not working[0].beat.charge_wanted:
        return ()
    slots = [0.0] * free + sorted(one.beat.charge_wanted / one.beat.charge_rate for one in charging)
    for one in working:
        start = heapq.heappop(slots) + one.round_seconds  # if the first waits a round more
        if start > one.seconds_left and one is not working[0]:
            return working[:1]
        lacking = one.beat.charge_wanted + one.drain * start
        heapq.heappush(slots, start + lacking / one.beat.charge_rate)
    return ()
