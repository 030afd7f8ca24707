"""The one diagnosis: all that is wrong with the patrol, with each effect under its cause."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.loads import dump_problems
from tocpur_ros.base.problems.places import (
    OWED,
    failing_jobs,
    jobs_undone,
    readings,
    unserved,
    with_places_left_uncovered,
)
from tocpur_ros.base.problems.problem import DORMANT, Problem, first_cause, problem
from tocpur_ros.base.problems.robots import robot_problems, with_network_as_cause
from tocpur_ros.base.problems.ways import blocked_ways, closed_ways
from tocpur_ros.base.robots.supervisor import RobotState
from tocpur_ros.base.settings import RunState
from tocpur_ros.base.store.file_store import WARNING_UNDER, free_space
from tocpur_ros.base.strategies.strategy import Phase, Shortfall
from tocpur_ros.base.timing import Patience
from tocpur_ros.mission.records import Now
from tocpur_ros.terminal import listed

if TYPE_CHECKING:
    from tocpur_ros.base.planner import Planner

CYCLES_OF_AFTERMATH = 2  # for which a setback still explains what is missed
DISK_SECONDS = 5.0  # between two looks
# The operator knows of these without being told.
BY_THE_OPERATOR = (Code.PAUSED, Code.RECALLED, Code.ALL_CLOSED, Code.ALL_WITHDRAWN, Code.WITHDRAWN)
# Usual while the base or a robot starts. If they raise no alert then, they leave no record.
AT_A_START = {Code.ABSENT, Code.SILENT, Code.WAITING, Code.NO_BATTERY, Code.OTHER_SITE}
AT_A_START |= {Code.NETWORK, Code.ESTIMATOR, Code.NO_ROBOT, Code.OTHER_ENTRY}


class Setback(NamedTuple):
    """The last problem that may have made any place late."""

    key: str
    title: str
    cycle: int  # in which it was last seen
    is_known: bool  # a person has been told of it, or caused it


@dataclass
class DiagnosisState:
    KEY = "diagnosis"

    setback: Setback | None = None


class Diagnosis:
    """Finds the problems, and keeps the start and the end of each in the journal."""

    def __init__(self, planner: Planner) -> None:
        self._planner, self._state = planner, planner.states.load(DiagnosisState)
        self._open = {p.key: (n, p) for n, p in planner.journal.open_problems().items()}
        self.found = [problem for _, problem in self._open.values()]
        # The numbers of the open problems that began during a start; see `AT_A_START`.
        self._from_the_start: set[int] = set()
        self._disk: tuple[float, Code | None] = (-math.inf, None)  # when to look again; its fault
        if planner.rounds.number and not self._recent_setback():
            self._state.setback = Setback("base", "The base was off", planner.ledger.cycle, False)

    @property
    def problems(self) -> list[Problem]:
        """What is wrong, as of the last `update`."""
        return [problem for problem in self.found if problem.cause != DORMANT]

    def update(self, now: Now) -> bool:
        """Diagnose anew. Returns whether there is, or was, any problem."""
        planner, before, strategy = self._planner, self.found, self._planner.strategy
        shortfall, is_paused = strategy.shortfall(now), planner.run_state is RunState.PAUSED
        places = self._unserved_places(shortfall, now)
        owed = {place for code in OWED for place in places.get(code, ())}
        has_cost = bool(owed - planner.ledger.state.jobs.keys() - {*planner.abilities.of_nobody})
        has_cost |= any(supervisor.is_cut_off for supervisor in planner.roster)
        ways = blocked_ways(planner, strategy, has_cost=has_cost)
        blockage = next((way for way in ways if way.cause is None), None)
        robots = robot_problems(planner, now, before, paused=is_paused, blockage=blockage)
        robots = with_network_as_cause(planner, self._carried_over(robots))
        robots = with_places_left_uncovered(planner, robots)
        local, closures = [*ways, *failing_jobs(planner, strategy, owed)], [*closed_ways(planner)]
        ways += (dumps := [*dump_problems(planner, now, blockage)])
        local += [*dumps, *jobs_undone(planner, robots)]
        patrol = [*self._patrol_problems(shortfall, robots, local, now)]
        cause = self._cause_of_misses([*patrol, *robots, *ways], closures)
        missed = unserved(planner, places, [*local, *robots], cause) if places else []
        setback = self._recent_setback()
        if setback and all(p.key != setback.key for p in (*patrol, *robots, *ways)):
            missed = [_after(setback, p) if p.cause in (None, setback.key) else p for p in missed]
        self.found = [*patrol, *robots, *local, *closures, *missed, *readings(planner)]
        self.found += self._base_problems(now)
        if overflowing := planner.overflowing(now):
            self.found.append(problem(Code.OVERFLOW, places=overflowing))
        return bool(self.found or before)

    def record(self, now: Now) -> None:
        """Bring the journal up to date. A problem whose names change ends, and another begins."""
        planner, journal = self._planner, self._planner.journal
        present = {problem.key: problem for problem in self.problems}
        for key, (number, old) in list(self._open.items()):
            if key in present and _identity(present[key]) == _identity(old):
                continue
            if number in self._from_the_start and key not in planner.alarm.raised:
                journal.forget_problem(number)
            else:
                journal.end_problem(number, now.date)
            self._from_the_start.discard(number)
            del self._open[key]
        for key, new in present.items():
            if key not in self._open:
                number = journal.add_problem(planner.rounds.number, now.date, new)
                is_starting = planner.roster.is_mustering or not planner.estimates
                if new.code in (AT_A_START if is_starting else (Code.NO_BATTERY,)):
                    self._from_the_start.add(number)
            elif (number := self._open[key][0]) and self._open[key][1] != new:
                journal.reword_problem(number, new)
            self._open[key] = number, new

    def _carried_over(self, found: list[Problem]) -> list[Problem]:
        """After a restart, a robot that is not heard yet keeps the problems that it had."""
        roster = self._planner.roster
        absent = {s.name for s in roster if s.code is Code.ABSENT}
        kept = {
            problem.key: replace(problem, cause=None) if problem.cause == "network" else problem
            for problem in (self.found if absent else ())
            if not absent.isdisjoint(problem.robots) and problem.code is not Code.WITHDRAWN
            if problem.code is Code.SILENT
            or (roster.is_mustering and problem.code is not Code.ABSENT)
        }
        return [*kept.values(), *(problem for problem in found if problem.key not in kept)]

    def _unserved_places(self, shortfall: Shortfall, now: Now) -> dict[Code, list[str]]:
        """The places that were not served as planned or asked, less those that are closed."""
        planner, ledger = self._planner, self._planner.ledger.state
        unplanned = planner.calendar.shut(now.date).places if shortfall.unreachable else ()
        found = {
            Code.LATE: sorted(planner.waits.late),
            Code.MUST_VISIT_MISSED: shortfall.must_visits,
            Code.PAST_MAX_GAP: shortfall.max_gaps,
            Code.VISIT_FAILED: planner.visits.places(failed=True),
            Code.MISSED: [place for place in ledger.misses if place not in ledger.jobs],
            Code.OUT_OF_REACH: [place for place in shortfall.unreachable if place not in unplanned],
            Code.TOO_OFTEN: shortfall.too_often,
        }
        closed, known = planner.calendar.closed.places, planner.site.places
        return {
            code: places
            for code, names in found.items()
            if names and (places := [p for p in names if p in known and p not in closed])
        }

    def _patrol_problems(
        self, shortfall: Shortfall, robots: list[Problem], local: list[Problem], now: Now
    ) -> Iterator[Problem]:
        """What stops the whole patrol. Outside working hours, a halt raises no alert."""
        planner, roster, closed = self._planner, self._planner.roster, self._planner.calendar.closed
        if silence := planner.estimator_silence(now):
            is_lasting = silence > max(planner.timing.grace, planner.settings.muster)
            yield problem(Code.ESTIMATOR, level="error" if is_lasting else "warn")
        is_off_duty = not planner.calendar.on_duty_for(now.date)
        halts = {
            Code.PAUSED: planner.run_state is RunState.PAUSED,
            Code.RECALLED: planner.run_state is RunState.RECALLED,
            Code.ALL_CLOSED: bool(closed.arcs) and closed.places.issuperset(planner.site.servable),
            Code.ALL_WITHDRAWN: all(supervisor.kept.withdrawn for supervisor in roster),
        }
        cause = first_cause([*robots, *local])
        astray = {
            name for p in robots if p.code in (Code.CUT_OFF, Code.SHUT_IN) for name in p.robots
        }
        is_over = planner.strategy.phase is Phase.FINISHED
        if halt := next((code for code, is_so in halts.items() if is_so), None):
            yield problem(halt, patience=Patience.NEVER if is_off_duty else None)
        elif all(supervisor.fault for supervisor in roster) and not is_over:
            is_mild = all(p.level != "error" and p.code is not Code.FLAT for p in robots)
            is_busy = any(supervisor.state is RobotState.BUSY for supervisor in roster)
            level = "warn" if is_busy or (is_mild and not planner.rounds.number) else "error"
            found = problem(Code.NO_ROBOT, detail="Each robot has a problem.", level=level)
            yield found.because_of(cause)
        elif shortfall.fruitless:
            found = problem(Code.NOTHING_SERVED, detail=shortfall.fruitless).because_of(cause)
            # Off duty it is dormant and not gone, or its alert would clear and return each day.
            yield replace(found, cause=DORMANT) if is_off_duty else found
        elif astray and all(s.fault or s.name in astray for s in roster):
            detail = "Every robot that works is cut off from its home."
            found = problem(Code.NO_ROBOT, detail=detail, level="warn", patience=Patience.NEVER)
            yield found.because_of(cause)

    def _recent_setback(self) -> Setback | None:
        setback, cycle = self._state.setback, self._planner.ledger.cycle
        return setback if setback and 0 <= cycle - setback.cycle < CYCLES_OF_AFTERMATH else None

    def _cause_of_misses(self, others: list[Problem], closures: list[Problem]) -> str | None:
        """The key of the problem to blame for misses: a current one, or a recent, known one.

        A closure counts only just after it began or ended, or an old one would hide every miss.
        """
        cycle, state = self._planner.ledger.cycle, self._state
        closed = {p.key: p.title for p in closures if p.code is Code.CLOSED}
        before = {p.key: p.title for p in self.found if p.code is Code.CLOSED}
        for key in closed.keys() ^ before.keys():
            state.setback = Setback(key, (before | closed)[key], cycle, True)
        by_the_operator = (p for p in others if p.code in BY_THE_OPERATOR)
        weakening = (p for p in others if p.code not in (Code.CLOCKS, Code.FILES_WAITING))
        if cause := first_cause(weakening) or next(by_the_operator, None):
            is_known = cause.code in BY_THE_OPERATOR or cause.key in self._planner.alarm.raised
            if is_known or not ((last := self._recent_setback()) and last.is_known):
                state.setback = Setback(cause.key, cause.title, cycle, is_known)
            return cause.key
        setback = self._recent_setback()
        return setback.key if setback and setback.is_known else None

    def _base_problems(self, now: Now) -> Iterator[Problem]:
        path = self._planner.journal.path
        if path is not None and now.steady >= self._disk[0]:
            free = free_space(path.parent)
            is_tight = free < WARNING_UNDER and self._planner.journal.holds_files()
            fault = Code.DISK if free < 1 else Code.FILES_AT_RISK if is_tight else None
            self._disk = now.steady + DISK_SECONDS, fault
        if path is not None and self._disk[1]:
            yield problem(self._disk[1], detail=str(path.parent))
        if (changed := self._planner.changed_files) and not self._planner.is_winding_up:
            yield problem(Code.FILES_CHANGED, detail=listed([Path(p).name for p in changed]))
        for kind, words in self._planner.own_methods.state.faults.items():
            yield problem(Code.OWN_METHOD, job=kind, detail=words)
        for line in self._planner.alarm.courier.conditions():
            if line.level != "ok":
                yield problem(Code.ALERTS, detail=line.message)


def _identity(problem: Problem) -> object:
    return problem.code, problem.robots, problem.places, problem.subject


def _after(setback: Setback, problem: Problem) -> Problem:
    advice = f"This follows an earlier problem ({setback.title}), and ends with the next service."
    return replace(problem, advice=advice, hint="") if problem.code in OWED else problem
