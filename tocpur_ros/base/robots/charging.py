"""Has robots charge in turn, so that they do not all run low at once."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from typing import NamedTuple

from tocpur_ros.base.context import Context
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.mission.estimate import Cost


def charge_up(context: Context, supervisor: Supervisor) -> None:
    """Keep the robot in until it is charged, as far as its farthest place needs."""
    charged = supervisor.beat.charge.charged_level
    supervisor.keep_in(context.reach.top_level(supervisor.model, charged))


class _Battery(NamedTuple):
    """One robot's battery, for a robot whose missions each cost `mission`."""

    supervisor: Supervisor
    mission: Cost

    @property
    def drain(self) -> float:
        return self.mission.charge / self.mission.seconds

    @property
    def rate(self) -> float:
        return self.supervisor.beat.performance.charge_rate

    @property
    def lacks(self) -> float:
        charge = self.supervisor.beat.charge
        return charge.lacks(charge.charged_level)

    @property
    def seconds_left(self) -> float:
        """Seconds of patrol until its charge no longer buys a whole mission."""
        spare = self.supervisor.model.spare(self.supervisor.beat.charge.battery)
        return spare / self.drain - self.mission.seconds


def who_charges_early(robots: Iterable[tuple[Supervisor, Cost]]) -> Supervisor | None:
    """The robot, if any, that must charge now so that the others get their turns in time.

    Each comes with the cost of a usual mission. `duty` is how many must be charging on average.
    Turns are tried in the order in which the robots run low, with no more than that many at once.
    """
    able = [_Battery(*robot) for robot in robots if robot[1].charge and _can_charge(robot[0])]
    charging = [one for one in able if one.supervisor.needs_charge]
    working = sorted((one for one in able if one not in charging), key=lambda b: b.seconds_left)
    duty = sum(one.drain / (one.drain + one.rate) for one in able)
    free = math.ceil(duty) - len(charging)
    if free <= 0 or len(working) < 2 or not working[0].lacks:
        return None
    slots = [0.0] * free + sorted(one.lacks / one.rate for one in charging)
    for one in working:
        start = heapq.heappop(slots) + one.mission.seconds  # if the first waits a mission more
        if start > one.seconds_left and one is not working[0]:
            return working[0].supervisor
        heapq.heappush(slots, start + (one.lacks + one.drain * start) / one.rate)
    return None


def _can_charge(supervisor: Supervisor) -> bool:
    charge = supervisor.beat.charge
    is_fitted = charge.charges_itself and supervisor.beat.performance.charge_rate > 0
    return is_fitted and charge.battery is not None and not charge.charger_fault
