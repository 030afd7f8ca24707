"""How each robot is described to the loop planner, so that noisy estimates cause no new plans."""

from __future__ import annotations

import math

from tocpur_ros.planning.loops.problem import Patroller

ALIKE = 0.1  # the share by which two robots may differ, and still be planned as equals
CLEARLY_UNLIKE = 0.3  # a change by more than this share counts at once
SETTLING_SECONDS = 900.0  # for which a smaller change must last


class Kinds:
    """Smooths each robot's measured pace and range into a stable kind, to plan with.

    A new plan moves every robot, which costs more than a slightly wrong pace or range does.
    """

    def __init__(self) -> None:
        self.planned: dict[str, Patroller] = {}
        self._differs_since: dict[str, float] = {}

    def update(self, robot: str, measured: Patroller, seconds: float) -> Patroller:
        """The kind to plan with: its last, another robot's, or else `measured`."""
        last = self.planned.get(robot)
        if last and not _are_alike(last, measured) and _are_alike(last, measured, CLEARLY_UNLIKE):
            since = self._differs_since.setdefault(robot, seconds)
            if seconds - since < SETTLING_SECONDS:
                return last
        self._differs_since.pop(robot, None)
        known = (kind for kind in (last, *self.planned.values()) if kind)
        self.planned[robot] = next((k for k in known if _are_alike(k, measured)), measured)
        return self.planned[robot]


def _are_alike(one: Patroller, other: Patroller, share: float = ALIKE) -> bool:
    return (
        one.home == other.home
        and math.isclose(one.speed, other.speed, rel_tol=share)
        and math.isclose(one.per_stop, other.per_stop, rel_tol=2 * share, abs_tol=1.0)
        and math.isclose(one.endurance, other.endurance, rel_tol=share)
        and math.isclose(one.recharge, other.recharge, rel_tol=2 * share)
    )
