"""Which readings are beyond their limits, missing or unusable."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from tocpur_ros.base.store.journal import LONGEST_GAP
from tocpur_ros.base.store.states import States
from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.records import Reading
from tocpur_ros.site.model import Site

Check = tuple[PlaceName, str]  # a place, and one of its jobs or SERVICE


class Excess(NamedTuple):
    """The last reading that was beyond its limit."""

    value: float
    date: float
    photo: str = ""  # of that visit
    simulated: bool = False


@dataclass
class ReadingsState:
    KEY = "readings"

    beyond: dict[Check, Excess] = field(default_factory=dict)
    # Of those, the ones that are within their limits again, but that no diagnosis has seen yet.
    passed: list[Check] = field(default_factory=list)
    missing: list[Check] = field(default_factory=list)  # it has a limit, and gave no number
    unusable: dict[str, str] = field(default_factory=dict)  # by robot: why its last amount was


class Readings:
    """Checks each reading, and each service's amount, against its place's limits."""

    def __init__(self, site: Site, states: States) -> None:
        places, state = site.places, states.load(ReadingsState)
        self.bands = {
            (p, job): band for p in site.servable for job, band in places[p].bands.items()
        }
        state.beyond = {
            check: excess
            for check, excess in state.beyond.items()
            if check in self.bands and self.bands[check].breach(excess.value)
        }
        state.missing = [check for check in state.missing if check in self.bands]
        self.state = state

    def on_observation(self, seen: StoredObservation) -> None:
        if seen.result is Result.SERVED:
            self.state.unusable.pop(seen.robot, None)
            self.state.unusable |= {seen.robot: seen.reason} if seen.reason else {}
        for reading in seen.checks if self.bands else ():
            if reading.result is Result.SERVED and (seen.place, reading.job) in self.bands:
                self._judge((seen.place, reading.job), reading, seen)

    def on_diagnosed(self) -> None:
        """Drop the excesses that are over. Until now they stay, so even a brief one is raised."""
        while self.state.passed:
            self.state.beyond.pop(self.state.passed.pop(), None)

    def _judge(self, check: Check, reading: Reading, seen: StoredObservation) -> None:
        state, value, last = self.state, reading.value, self.state.beyond.get(check)
        state.missing = sorted({*state.missing, check} - ({check} if value is not None else set()))
        if value is None:
            return
        # A late report must not override a newer excess, unless that one's date is implausible.
        is_older = last is not None and 0 < last.date - seen.date < LONGEST_GAP
        if self.bands[check].breach(value):
            if not is_older:
                state.beyond[check] = Excess(value, seen.date, seen.photo, reading.simulated)
                state.passed = [other for other in state.passed if other != check]
        elif last is not None and not is_older:
            state.passed.append(check)
