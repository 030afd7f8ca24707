"""The strategy for each `mode`."""

from tocpur_ros.base.strategies.continuous.patrol import Continuous
from tocpur_ros.base.strategies.rounds.patrol import Rounds
from tocpur_ros.base.strategies.strategy import Strategy

STRATEGIES: dict[str, type[Strategy]] = {"rounds": Rounds, "continuous": Continuous}
