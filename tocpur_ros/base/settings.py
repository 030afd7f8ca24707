"""How a patrol is run."""

from __future__ import annotations

from dataclasses import dataclass, replace

from tocpur_ros.mission.codes import Word
from tocpur_ros.site.fleet import Fleet

MODES = ("rounds", "continuous")
DEFAULT_GROWTH_PERIOD = 3600.0


class RunState(Word):
    """What the operator has told the fleet to do."""

    RUNNING = "running"
    PAUSED = "paused"
    RECALLED = "recalled"


@dataclass(frozen=True)
class PatrolSettings:
    """The parameters of a patrol, which are fixed while it runs."""

    policy: str = "auto"
    rounds: int = 0  # 0 for ever
    period: float = 0.0  # seconds from one round's start to the next
    on_request: bool = False
    grace: float = 30.0
    muster: float = 30.0  # seconds to wait for the whole fleet after a start
    margin: float = 0.0  # share of each budget that plans leave unused
    growth_period: float = 0.0  # the seconds that rates refer to; 0 for a round of any length
    mode: str = "rounds"  # one of MODES
    starts_empty: bool = False  # no place has a backlog as the base starts, as in a simulation

    @property
    def is_continuous(self) -> bool:
        return self.mode == "continuous"

    def rounds_left(self, number: int) -> int | None:
        """With round `number` itself. None if the patrol has no end."""
        return max(1, self.rounds - number + 1) if self.rounds else None

    def for_fleet(self, fleet: Fleet) -> PatrolSettings:
        """With a growth period, unless one round follows another, day and night."""
        period = 0.0 if self.is_continuous else self.period
        has_breaks = self.is_continuous or self.on_request or any(robot.hours for robot in fleet)
        default = period or DEFAULT_GROWTH_PERIOD * has_breaks
        return replace(self, growth_period=self.growth_period or default)
