"""What the planner's parts must remember across a restart. Each keeps it in a dataclass."""

from __future__ import annotations

from typing import Any, TypeVar

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.mission.codec import dump, load

State = TypeVar("State", bound=Any)


class States:
    """Loads each part's state from under its class's `KEY`, and saves those that have changed."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._states: list[Any] = []
        self._saved: list[Any] = []  # a copy of each, as it is in the journal

    def load(self, kind: type[State]) -> State:
        values = self._journal.get(kind.KEY) or {}
        self._states.append(state := load(kind, values))
        self._saved.append(load(kind, values))
        return state

    def save(self) -> None:
        for index, state in enumerate(self._states):
            if state != self._saved[index]:
                self._journal.put(state.KEY, values := dump(state))
                self._saved[index] = load(type(state), values)
