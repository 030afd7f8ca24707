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
    key: str  # the same for as long as it lasts
    level: Level
    title: str
    advice: str
    patience: float = math.inf  # times `grace`, for which it must last to raise an alert
    cause: str | None = None  # the key of the matter that it is an effect of
    evidence: int | None = None  # rises with news of it, if it can linger after its cause is gone
    counts_if_brief: bool = False  # it is raised as it ends, if that is before its patience does
    robot: str | None = None
    places: tuple[str, ...] = ()
    ways: tuple[Arc, ...] = ()
    effects: tuple[str, ...] = ()  # those that are not matters of their own

    @property
    def may_be_raised(self) -> bool:
        return self.cause is None and self.patience < math.inf


def effects_of(matter: Matter, matters: Sequence[Matter]) -> list[str]:
    return [*matter.effects, *(other.title for other in matters if other.cause == matter.key)]
