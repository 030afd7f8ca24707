"""The estimator: stores what robots report, then learns the rates from what is stored."""

from __future__ import annotations

import math
from dataclasses import replace

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.learning.estimate import Moment
from tocpur_ros.learning.partial import Partials
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.methods.names import built_in
from tocpur_ros.mission.files import FILE_NAME, MOST_FILES
from tocpur_ros.mission.missions import Mission, RouteId
from tocpur_ros.mission.records import (
    UNKNOWN_STEP,
    Acknowledgement,
    Condition,
    Estimates,
    Observation,
    ObservationKey,
    Reading,
    Report,
)
from tocpur_ros.mission.steps import Serve
from tocpur_ros.site.limits import MOST_JOBS
from tocpur_ros.site.model import SERVICE, Site

# A restart replays at most this many observations.
SNAPSHOT_INTERVAL = 1000
MISSIONS_KEPT = 200


def repeat_seconds(site: Site) -> float:
    """Seconds between repeats of the estimates.

    Repeats replace lost messages, and show that the estimator is alive.
    """
    return max(2.0, len(site.servable) / 100)


def _was_asked_for(observation: Observation, mission: Mission) -> bool:
    place, step = observation.place, observation.step
    if step == UNKNOWN_STEP:
        return mission.robot == observation.robot and place in mission.serves
    is_ours = (mission.robot, mission.route_id) == (observation.robot, observation.route_id)
    return is_ours and mission.steps[step : step + 1] == (Serve(place),)


def _checked(reading: Reading) -> Reading:
    """Our own robots send nothing that this changes."""
    value = reading.value if math.isfinite(reading.value or 0.0) else None
    files = tuple(filter(FILE_NAME.fullmatch, reading.files))[:MOST_FILES]
    return reading._replace(value=value, files=files)


class Estimator:
    """Stores the robots' observations in the journal, and publishes estimates from them."""

    def __init__(self, site: Site, policy: str, journal: Journal, *, guesses: bool = True) -> None:
        """Without `guesses` it ignores the site's rates, which a simulation takes as the truth."""
        self._site, self._policy, self._journal = site, built_in(policy), journal
        self._as_known = site if guesses else site.without_rates()
        self._missions: dict[RouteId, Mission] = {}
        self._repeat_at = 0.0
        self._servable = frozenset(site.servable)
        self.foreign = 0
        self._resume()

    def _resume(self) -> None:
        journal, policy = self._journal, self._policy
        with journal.interpreting():
            self._growth_period, saved = journal.growth_period(), journal.get("estimator")
            ours = saved and saved.get("growth_period", self._growth_period) == self._growth_period
            if not ours or saved["policy"] != policy:
                saved = {"includes": 0, "snapshot": None}
            self._rates = make_estimator(policy, self._as_known, saved["snapshot"])
            self._includes = self._saved_at = int(saved["includes"])
            self._clock_break: int = saved.get("clock_break", 0)
            self._first_since_break: dict[str, float] = saved.get("first_since_break", {})
            self._partials = Partials(saved.get("partials", {}))
            # A place added by an edit has grown for an unknown time, so its first amount is
            # ignored. The paper's policy assumes that every place is empty before round 1.
            self._latecomers = {} if policy == "paper" else self._unserved_latecomers()
        self._estimates: Estimates | None = None

    def _unserved_latecomers(self) -> dict[str, float | None]:
        """The places added by a site edit and not served since.

        Each maps to None, which is later replaced by the time of its first service.
        """
        known = self._journal.estimates()
        noted = set(self._journal.get("latecomers") or ())
        if known and (added := set(self._site.servable) - known.keys() - noted):
            noted |= added
            self._journal.put("latecomers", sorted(noted))
        estimates = self._rates.estimates()
        return {p: None for p in noted & estimates.keys() if not estimates[p].last_service.round}

    def on_report(self, report: Report, date: float) -> list[Acknowledgement]:
        """Store the observations, and only then return their acknowledgements."""
        stored: dict[str, list[ObservationKey]] = {}
        ids = {observation.route_id for observation in report.observations}
        missions = {route_id: self._mission(route_id) for route_id in ids}
        with self._journal.transaction():
            for observation in report.observations:
                self._store(observation, missions[observation.route_id], date)
                # Another run's observations get none, so the robot keeps them for that run.
                if observation.route_id.run == self._journal.run:
                    stored.setdefault(observation.robot, []).append(observation.key)
        return [Acknowledgement(robot, tuple(keys)) for robot, keys in stored.items()]

    def _mission(self, id_: RouteId) -> Mission | None:
        if id_ not in self._missions and (mission := self._journal.mission(id_)):
            if len(self._missions) >= MISSIONS_KEPT:
                self._missions.clear()
            self._missions[id_] = mission
        return self._missions.get(id_)

    def _store(self, observation: Observation, mission: Mission | None, date: float) -> None:
        if mission is None or not _was_asked_for(observation, mission):
            self.foreign += 1
            return
        # Nothing grows backwards, but a reading with a limit (a temperature) may be below 0.
        place, amount = self._site.places.get(observation.place), observation.amount
        has_a_limit = amount is not None and amount < 0 and place and SERVICE in place.bands
        if amount is not None and not (math.isfinite(amount) and (amount >= 0 or has_a_limit)):
            reason = observation.reason or f"unusable amount {amount}"
            observation = replace(observation, amount=None, reason=reason)
        if observation.readings:
            readings = tuple(map(_checked, observation.readings[:MOST_JOBS]))
            observation = replace(observation, readings=readings)
        self._journal.add_observation(mission.round, observation, date)

    def tick(self, steady: float) -> Estimates | None:
        """The estimates, if the journal has grown or it is time to repeat them."""
        latest = self._journal.last_observation()
        if self._journal.growth_period() != self._growth_period:  # the planner has changed it
            self._resume()
        if self._estimates is None or latest != self._includes:
            with self._journal.interpreting():
                self._estimates = self._learn(latest)
        elif steady < self._repeat_at:
            return None
        self._repeat_at = steady + repeat_seconds(self._site)
        return self._estimates

    def _learn(self, latest: int) -> Estimates:
        services = self._journal.services_after(self._includes)
        breaks = self._journal.clock_breaks()
        for place, moment, amount, is_partial in services:
            if is_partial:
                self._partials.add(place, moment, amount or 0.0)
                continue
            amount = self._partials.finish(place, amount)
            after_break = self._is_first_since_break(place, moment, breaks)
            if after_break or self._is_first_of_latecomer(place, moment.time):
                amount = None  # nobody knows for how long it grew
            if place in self._servable:
                self._rates.observe(place, moment, amount)
        self._includes = latest
        if latest - self._saved_at >= SNAPSHOT_INTERVAL:
            self._saved_at = latest
            saved = {"policy": self._policy, "includes": latest, "snapshot": self._rates.snapshot()}
            saved |= {
                "growth_period": self._growth_period,
                "clock_break": self._clock_break,
                "first_since_break": self._first_since_break,
                "partials": self._partials.kept,
            }
            self._journal.put("estimator", saved)
        run, digest = self._journal.run, self._site.digest
        places = self._partials.applied_to({**self._rates.estimates()})
        return Estimates(run, digest, self._growth_period, latest, places)

    def _is_first_of_latecomer(self, place: str, time: float) -> bool:
        if place not in self._latecomers:
            return False
        first = self._latecomers[place] = self._latecomers[place] or time
        return time <= first

    def _is_first_since_break(self, place: str, moment: Moment, breaks: list[int]) -> bool:
        latest = max((number for number in breaks if number <= moment.round), default=0)
        if latest > self._clock_break:
            self._clock_break, self._first_since_break = latest, {}
        if not latest or latest < self._clock_break:
            return False
        return moment.time <= self._first_since_break.setdefault(place, moment.time)

    def condition(self) -> Condition:
        """The estimator's line in the diagnostics."""
        values = {"observations": str(self._includes), "foreign observations": str(self.foreign)}
        return Condition("estimator", "ok", f"{self._includes} observations stored", values)
