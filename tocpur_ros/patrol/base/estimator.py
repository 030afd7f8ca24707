"""The estimator: stores what robots report, then learns the rates from what is stored."""

from __future__ import annotations

import math
from dataclasses import replace

from tocpur_ros.learning.estimate import Moment
from tocpur_ros.learning.policy import make_estimator
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.missions import Mission, MissionId
from tocpur_ros.patrol.records import Acknowledgement, Condition, Estimates, Observation, Report
from tocpur_ros.site.model import Site

# A restart replays at most this many observations.
SNAPSHOT_INTERVAL = 1000
MISSIONS_KEPT = 200


def repeat_seconds(site: Site) -> float:
    """Seconds between repeats of the estimates.

    Repeats replace lost messages, and show that the estimator is alive.
    """
    return max(2.0, len(site.servable) / 100)


def _was_asked_for(observation: Observation, mission: Mission) -> bool:
    repeat = observation.mission_id.serial - mission.id.serial
    return mission.robot == observation.robot and mission.serves.count(observation.place) > repeat


class Estimator:
    """Stores the robots' observations in the journal, and publishes estimates from them."""

    def __init__(self, site: Site, policy: str, journal: Journal) -> None:
        self._site = site
        self._policy = policy
        self._journal = journal
        with journal.interpreting():
            saved = journal.get("estimator")
            if saved is None or saved["policy"] != policy:
                saved = {"includes": 0, "snapshot": None}
            self._rates = make_estimator(policy, site, saved["snapshot"])
            self._includes = self._saved_at = int(saved["includes"])
            self._clock_break: int = saved.get("clock_break", 0)
            self._first_since_break: dict[str, float] = saved.get("first_since_break", {})
            # A place added by an edit has grown for an unknown time, so its first amount is
            # ignored. The paper's policy keeps its own assumption: every place is empty before
            # round 1.
            self._latecomers = {} if policy == "paper" else self._unserved_latecomers()
        self._estimates: Estimates | None = None
        self._missions: dict[MissionId, Mission] = {}
        self._repeat_at = 0.0
        self._servable = frozenset(site.servable)
        self._unusable: dict[str, str] = {}
        self.foreign = 0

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
        stored: dict[str, list[tuple[MissionId, str]]] = {}
        ids = {observation.mission_id for observation in report.observations}
        missions = {mission_id: self._mission(mission_id) for mission_id in ids}
        with self._journal.transaction():
            for observation in report.observations:
                self._store(observation, missions[observation.mission_id], date)
                # Another run's observations get none, so the robot keeps them for that run.
                if observation.mission_id.run == self._journal.run:
                    key = (observation.mission_id, observation.place)
                    stored.setdefault(observation.robot, []).append(key)
        return [Acknowledgement(robot, tuple(keys)) for robot, keys in stored.items()]

    def _mission(self, id_: MissionId) -> Mission | None:
        if id_ not in self._missions and (mission := self._journal.mission(id_)):
            if id_.serial >= mission.id.serial + mission.serials:
                return None
            if len(self._missions) >= MISSIONS_KEPT:
                self._missions.clear()
            self._missions[id_] = mission
        return self._missions.get(id_)

    def _store(self, observation: Observation, mission: Mission | None, date: float) -> None:
        robot, place, amount = observation.robot, observation.place, observation.amount
        if mission is None or not _was_asked_for(observation, mission):
            self.foreign += 1
            return
        if amount is not None and not 0 <= amount < math.inf:
            reason = f"unusable amount {amount}"
            observation = replace(observation, amount=None, reason=reason)
            self._unusable[robot] = f"{robot} reported an {reason} at {place}; it was left out"
        elif observation.served:
            self._unusable.pop(robot, None)
        self._journal.add_observation(mission.round, observation, date)

    def tick(self, steady: float) -> Estimates | None:
        """The estimates, if the journal has grown or it is time to repeat them."""
        latest = self._journal.last_observation()
        if self._estimates is None or latest != self._includes:
            with self._journal.interpreting():
                self._estimates = self._learn(latest)
        elif steady < self._repeat_at:
            return None
        self._repeat_at = steady + repeat_seconds(self._site)
        return self._estimates

    def _learn(self, latest: int) -> Estimates:
        services, breaks = (
            self._journal.services_after(self._includes),
            self._journal.clock_breaks(),
        )
        for place, moment, amount in services:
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
                "clock_break": self._clock_break,
                "first_since_break": self._first_since_break,
            }
            self._journal.put("estimator", saved)
        return Estimates(self._journal.run, self._site.digest, latest, self._rates.estimates())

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
        if self._unusable:
            return Condition("estimator", "warn", "; ".join(self._unusable.values()), values)
        return Condition("estimator", "ok", f"{self._includes} observations stored", values)
