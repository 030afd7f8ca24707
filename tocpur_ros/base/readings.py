"""Which readings are beyond their limit, missing or unusable."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from tocpur_ros.base.store.journal import LONGEST_GAP, StoredObservation
from tocpur_ros.base.store.states import States
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.site.model import Site


@dataclass
class ReadingsState:
    KEY = "readings"

    too_high: dict[PlaceName, float] = field(default_factory=dict)
    read_at: dict[PlaceName, float] = field(default_factory=dict)  # the date of each of those
    # Of those, the ones that are within their limit again, but that no diagnosis has seen yet.
    passed: list[PlaceName] = field(default_factory=list)
    missing: list[PlaceName] = field(default_factory=list)  # it has a limit, and gave no reading
    unusable: dict[str, str] = field(default_factory=dict)  # each robot's last amount, if it was


class Readings:
    """Holds each service's amount against its place's `alert_above`."""

    def __init__(self, site: Site, states: States) -> None:
        places, state = site.places, states.load(ReadingsState)
        self._limits = {p: v for p in site.servable if (v := places[p].alert_above) is not None}
        state.too_high = {
            p: amount
            for p, amount in state.too_high.items()
            if amount > self._limits.get(p, math.inf)
        }
        state.missing = [place for place in state.missing if place in self._limits]
        self.state = state

    def on_service(self, service: StoredObservation) -> None:
        state, place, amount = self.state, service.place, service.amount
        state.unusable.pop(service.robot, None)
        if service.reason:
            state.unusable[service.robot] = service.reason
        if place not in self._limits:
            return
        state.missing = sorted({*state.missing, place} - ({place} if amount is not None else set()))
        # A robot that was cut off reports late. A date far ahead was a wrong one.
        is_older = 0 < state.read_at.get(place, 0.0) - service.date < LONGEST_GAP
        if amount is not None and amount > self._limits[place]:
            state.too_high[place] = amount
            state.read_at[place] = max(service.date, state.read_at.get(place, 0.0))
            state.passed = [other for other in state.passed if other != place]
        elif amount is not None and place in state.too_high and not is_older:
            state.passed.append(place)

    def on_diagnosed(self) -> None:
        """A high reading ends only now, so that one that came with its successor is seen too."""
        while self.state.passed:
            place = self.state.passed.pop()
            self.state.too_high.pop(place, None)
            self.state.read_at.pop(place, None)
