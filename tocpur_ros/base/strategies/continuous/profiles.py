"""How each robot is described to the loop planner, so that noisy estimates cause no new plans."""

from __future__ import annotations

import math
from dataclasses import replace

from tocpur_ros.base.reach import Reach
from tocpur_ros.mission.estimate import CAUTION, MARGIN, NOISE, RESERVE, CostModel
from tocpur_ros.planning.loops.problem import Patroller

ALIKE = 0.1  # the share by which two robots may differ, and still be planned as equals
CLEARLY_UNLIKE = 0.3  # a change by more than this share counts at once
SETTLING_SECONDS = 900.0  # for which a smaller change must last
SHARE_OF_A_LIMIT = 0.9  # plans aim at this share of a place's `every`, to leave a margin
FREE_STOP = 0.25  # seconds; a shorter stop counts as taking no time
# If a charge lasts for fewer drives to the farthest place than this, charging is planned into the
# loop. Otherwise the robot leaves its loop to charge.
TRIPS_TO_A_CHARGE = 16.0


def stop_seconds(model: CostModel) -> float:
    return model.per_stop if model.per_stop >= FREE_STOP else 0.0


def level_between_docks(model: CostModel, reach: Reach, charge: float) -> float:
    """The level needed to use `charge` on a loop, from the dock and back."""
    home = min(charge / 2, model.drive(reach.farthest()).charge)
    return model.level_needed(home, charge - home)


def _charge_between_docks(model: CostModel, reach: Reach, level: float) -> float:
    """The reverse of `level_between_docks`."""
    usable, extra = level - NOISE - model.robot.battery.empty - RESERVE, CAUTION - MARGIN
    farthest = model.drive(reach.farthest()).charge
    cautious = max((usable - extra * farthest) / MARGIN, usable / (MARGIN + extra / 2))
    return max(0.0, min(cautious, (level - NOISE - model.performance.low_level) / MARGIN))


def patroller_of(
    model: CostModel, reach: Reach, home: str, charged: float, *, can_charge: bool
) -> Patroller:
    """The robot as the loop planner sees it, with charging stops if its range is short."""
    site, plain = model.priced, Patroller(home, model.speed, stop_seconds(model))
    if not model.knows_its_use:
        return plain
    # The planner knows one rate of use, so it gets the mean of driving and serving.
    metres = sum(edge.length for edge in site.edges) * len(site.places) / (len(site.edges) or 1)
    lap = model.drive(metres or 1.0) + model.serve_all()
    drain, rate = lap.charge / lap.seconds, model.performance.charge_rate
    charge = _charge_between_docks(model, reach, reach.top_level(model, charged))
    endurance = max(charge / drain, MARGIN * reach.range_of(model).seconds)
    is_short = charge < TRIPS_TO_A_CHARGE * model.drive(reach.farthest()).charge
    if not (can_charge and rate and is_short and home == model.robot.end_place(site.depot)):
        return replace(plain, endurance=endurance)
    docking, recharge = model.drive(2 * model.to_dock(home)).seconds, drain / rate
    endurance = max(0.0, endurance - docking)
    return replace(plain, endurance=endurance, recharge=recharge, docking=docking * (1 + recharge))


class Profiles:
    """Smooths each robot's measured pace and range into a stable profile, to plan with.

    A new plan moves every robot, which costs more than a slightly wrong pace or range does.
    """

    def __init__(self) -> None:
        self.planned: dict[str, Patroller] = {}
        self._differs_since: dict[str, float] = {}

    def update(self, robot: str, measured: Patroller, seconds: float) -> Patroller:
        """The profile to plan with: its last, another robot's, or else `measured`."""
        last = self.planned.get(robot)
        if last and not _are_alike(last, measured) and _are_alike(last, measured, CLEARLY_UNLIKE):
            since = self._differs_since.setdefault(robot, seconds)
            if seconds - since < SETTLING_SECONDS:
                return last
        self._differs_since.pop(robot, None)
        known = filter(None, (last, *self.planned.values()))
        self.planned[robot] = next((k for k in known if _are_alike(k, measured)), measured)
        return self.planned[robot]


def _are_alike(one: Patroller, other: Patroller, share: float = ALIKE) -> bool:
    return (
        (one.home, one.skills) == (other.home, other.skills)
        and math.isclose(one.speed, other.speed, rel_tol=share)
        and math.isclose(one.per_stop, other.per_stop, rel_tol=2 * share, abs_tol=1.0)
        and math.isclose(one.endurance, other.endurance, rel_tol=share)
        and math.isclose(one.recharge, other.recharge, rel_tol=2 * share)
    )
