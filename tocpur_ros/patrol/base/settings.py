"""How a patrol is run."""

from __future__ import annotations

from dataclasses import dataclass

from tocpur_ros.patrol.missions import Word

LONGEST_BACK_OFF = 16  # rounds for a corridor or a job; times `grace` for a robot or a round
MODES = ("rounds", "continuous")
DEFAULT_GROWTH_PERIOD = 3600.0  # of a continuous patrol


class Mode(Word):
    """What the operator has told the fleet to do. Not `PatrolSettings.mode`, which is fixed."""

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
    growth_period: float = 0.0  # seconds that count as one round of growth; 0 counts rounds
    mode: str = "rounds"  # one of MODES

    @property
    def is_continuous(self) -> bool:
        return self.mode == "continuous"

    @property
    def growth_seconds(self) -> float:
        """The seconds that rates refer to; 0 if they refer to a round, whatever its length."""
        return self.growth_period or DEFAULT_GROWTH_PERIOD * self.is_continuous

    def rest_after(self, failures: int) -> float:
        """Seconds before a robot or a round is tried again."""
        return max(1.0, self.grace) * min(LONGEST_BACK_OFF, 2.0 ** min(failures, 10))
