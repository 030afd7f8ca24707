"""Invariants of the patrol's reported problems: all views agree, and a restart changes none."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.overview import overview
from tocpur_ros.base.problems.problem import causes_among
from tocpur_ros.sim.faults.fleet import ScheduledFleet
from tocpur_ros.sim.faults.injector import PLANNER, Mishap
from tocpur_ros.sim.faults.schedules import LATE_RESTART

COMPARE_SECONDS = 5.0
SECONDS_AFTER_A_RESTART = 10.0
# What is missed, blocked or failing may well change in those seconds. These do not.
STEADY = ("robot", "site file", "fleet file", "network", "estimator", "closure", "clocks")
LASTING = (Mishap.DEAD_MOTOR, Mishap.BROKEN_TOOL, Mishap.NO_MISSIONS, Mishap.SPLIT)


class Account:
    """Checks that every view names the same problems, and that each cause raises one alert."""

    def __init__(self, fleet: ScheduledFleet) -> None:
        self._fleet, self._read = fleet, 0
        self._raisings = Counter[str]()  # of each key, since the faults last changed
        self._truth: object = None
        self._restarted_at, self._planner = -math.inf, fleet.planner
        self._before: set[str] = set()  # the keys of the problems before the late restart
        self._broken: set[str] = set()  # those of them that are about a lasting fault
        self._late: set[str] = set()  # before it, and not served since
        self._served_at: dict[str, float] = {}

    def on_service(self, place: str) -> None:
        self._late.discard(place)
        self._served_at[place] = self._fleet.now.steady

    def violations(self) -> Iterator[str]:
        """Call after each step."""
        fleet, now = self._fleet, self._fleet.now.steady
        if (truth := (fleet.active, {*fleet.in_force}, fleet.run_state)) != self._truth:
            self._truth, self._raisings = truth, Counter()
        if PLANNER in fleet.down:
            return
        if fleet.planner is not self._planner:
            self._on_restart()
        if now - self._restarted_at < SECONDS_AFTER_A_RESTART:
            yield from (
                f"a restart has put {p} on time" for p in self._late - {*self._planner.waits.late}
            )
            gone = self._broken - {problem.key for problem in self._planner.diagnosis.problems}
            yield from (f"a restart has cleared the problem of {key}" for key in gone)
        yield from self._needless_alerts()
        if now % COMPARE_SECONDS == 0:
            yield from self._disagreements()

    def _on_restart(self) -> None:
        fleet, before, self._planner = self._fleet, self._planner, self._fleet.planner
        if fleet.now.steady > LATE_RESTART[0]:
            self._restarted_at, since = fleet.now.steady, fleet.now.steady - SECONDS_AFTER_A_RESTART
            self._before = {problem.key for problem in before.diagnosis.problems}
            broken = {f"robot {subject}" for kind, subject in fleet.active if kind in LASTING}
            # Being cut off has the same key as the lasting fault, and ends as the robot drives on.
            own = {p.key for p in before.diagnosis.problems if p.code is not Code.CUT_OFF}
            self._broken = broken & own & {*before.alarm.raised}
            self._late = {p for p in before.waits.late if self._served_at.get(p, 0) < since}

    def _needless_alerts(self) -> Iterator[str]:
        fleet, raised = self._fleet, self._planner.alarm.raised
        query = "SELECT id, subject, detail FROM incidents WHERE id > ? AND kind = 'alert'"
        is_after_a_restart = fleet.now.steady - self._restarted_at < SECONDS_AFTER_A_RESTART
        problems = self._planner.diagnosis.problems  # a battery may fall low at any moment
        running_down = {problem.key for problem in problems if problem.code is Code.RUNNING_DOWN}
        for number, key, title in fleet.journal.execute(query, self._read):
            self._read = number
            self._raisings[key] += key in raised and not fleet.has_a_bad_network
            if self._raisings[key] > 1 and key.startswith(STEADY):
                yield f"one cause raises a second alert: {title}"
            is_news = (key in raised) != (key in self._before) and key not in running_down
            if is_after_a_restart and is_news and key.startswith(STEADY):
                yield f"a restart has led to the alert: {title}"

    def _disagreements(self) -> Iterator[str]:
        """Compare the console and the status with the journal, from which the report is made."""
        fleet = self._fleet
        stored = [p for p in fleet.journal.open_problems().values() if p.level != "ok"]
        matters = overview(self._planner, {}, fleet.now)["matters"]
        if {p.title for p in causes_among(stored)} != {matter["title"] for matter in matters}:
            yield "the console and the journal name different problems"
        lines = [line.message for line in fleet.conditions() if line.level != "ok"]
        if bool(lines) != bool(stored) or not all(p.title in "; ".join(lines) for p in stored):
            yield "the status and the journal name different problems"
