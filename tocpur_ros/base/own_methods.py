"""The base's side of a user's own policy and solver. The node or the simulator calls them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.states import States
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.methods.names import is_own
from tocpur_ros.methods.situation import Situation
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site


@dataclass
class OwnMethodsState:
    KEY = "own methods"

    faults: dict[str, str] = field(default_factory=dict)  # of "policy" and "solver", in words


class OwnMethods:
    """Asks the policy once a round, and keeps its rewards and what has gone wrong."""

    def __init__(self, site: Site, fleet: Fleet, settings: PatrolSettings, states: States) -> None:
        self._site, self._fleet, self._settings = site, fleet, settings
        self.state = states.load(OwnMethodsState)
        self.question: Situation | None = None
        self.rewards: Mapping[str, float] = {}  # empty if the built-in policy is to be used
        self._asked_for: int | None = None

    def has_answered(self, moment: Moment, estimates: Mapping[str, Estimate]) -> bool:
        """Whether the round's rewards are settled. If not, `question` is set."""
        if is_own(self._settings.policy) and self._asked_for != moment.round:
            self._asked_for, left = moment.round, self._settings.rounds_left(moment.round)
            self.question = Situation.of(self._site, self._fleet, estimates, moment, left)
        return self.question is None

    def on_answer(self, rewards: Mapping[str, float]) -> None:
        self.question, self.rewards = None, rewards

    def forget(self) -> None:
        """A round that is put off is asked for anew."""
        self.question = self._asked_for = None

    def on_faults(self, faults: Mapping[str, str]) -> None:
        """A kind that is absent has not been tried yet, and one that works has an empty text."""
        self.state.faults = {kind: t for kind, t in {**self.state.faults, **faults}.items() if t}
