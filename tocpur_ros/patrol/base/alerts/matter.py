"""One thing that is wrong, in words for a person who has never heard of ROS."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tocpur_ros.patrol.records import Level
from tocpur_ros.site.model import Arc

DORMANT = "dormant"  # as a cause: not known to be over, but of no consequence just now


@dataclass(frozen=True)
class Matter:
    """A problem to show to the operator, and perhaps to raise an alert on."""

    key: str  # the same for as long as it lasts
    level: Level
    title: str
    advice: str
    patience: float = math.inf  # times `grace`, for which it must last to raise an alert
    cause: str | None = None  # the key of the matter that it is an effect of
    # For a matter that can outlast its cause: a count that rises with each fresh sign of it.
    evidence: int | None = None
    counts_if_brief: bool = False  # raise it even if it ends before its patience is up
    robot: str | None = None
    places: tuple[str, ...] = ()
    ways: tuple[Arc, ...] = ()
    effects: tuple[str, ...] = ()  # effects that are not matters of their own

    @property
    def may_be_raised(self) -> bool:
        return self.cause is None and self.patience < math.inf


def effects_of(matter: Matter, matters: Sequence[Matter]) -> list[str]:
    """The titles of all that follows from `matter`: its own effects, and other matters."""
    return [*matter.effects, *(other.title for other in matters if other.cause == matter.key)]
