"""Puts the journal's problems into words. What is wrong is decided by the base's diagnosis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tocpur_ros.base.problems.codes import KINDS, Code
from tocpur_ros.base.problems.problem import Problem, problem
from tocpur_ros.base.store.stored_problems import StoredProblem
from tocpur_ros.report.floors import floors_of
from tocpur_ros.report.history import Family, Occasions, ProblemHistory, grouped, merged, subjects
from tocpur_ros.report.snapshot import Snapshot
from tocpur_ros.report.span import EVERYTHING, ReportSpan
from tocpur_ros.report.summary import Summary
from tocpur_ros.report.times import Times
from tocpur_ros.terminal import counted, listed

# The JSON's `kind` is the code's name in lower case, but for these.
SHARED_KINDS = {Code.JOB_FAILS: "service_failed", Code.MISSED: "service_failed"} | dict.fromkeys(
    (
        *(Code.WITHDRAWN, Code.ABSENT, Code.SILENT, Code.DEAF, Code.WAITING, Code.FROZEN),
        *(Code.OTHER_PROTOCOL, Code.OTHER_SITE, Code.OTHER_ENTRY, Code.UNACKNOWLEDGED),
        *(Code.STUCK, Code.FAILING, Code.FLAT, Code.NO_BATTERY),
    ),
    "dropped_out",
)
LEAVE_A_MARGIN = "Let plans leave a margin."


class Matter(NamedTuple):
    """An entry of the page: a problem with its effects, or all the times that it came and went."""

    title: str
    when: str
    advice: str = ""
    effects: tuple[str, ...] = ()
    floors: tuple[str, ...] = ()
    round: int | None = None  # in which it last began; None while it lasts


@dataclass(frozen=True)
class Finding:
    """An entry of the JSON: the problems of one kind that one place, robot or edge has had."""

    kind: str
    names: tuple[str, ...]
    detail: str
    advice: str
    times: int = 1
    ongoing: bool = False
    since: str | None = None  # this and the next two are of the last time
    until: str | None = None
    cause: str | None = None


class Attention:
    """What is wrong `now`, what happened `earlier` in the span, and `notices`, which need nobody.

    A span that was asked for bounds them all. Otherwise what came before it is `older`.
    """

    def __init__(
        self, snapshot: Snapshot, summary: Summary, times: Times, span: ReportSpan = EVERYTHING
    ) -> None:
        self._snapshot, self._summary, self._times = snapshot, summary, times
        self._history, self._earlier_problems = ProblemHistory(snapshot.problems), 0
        self._asked = span if span.is_asked else EVERYTHING
        self.open = [stored.problem for stored in snapshot.problems if stored.until is None]
        self.has_later_faults = False
        self.now, self.notices = list[Matter](), list[Matter]()
        self.earlier, self.older = list[Matter](), list[Matter]()
        for whole in self._history.families():
            family = whole.within(span._replace(until=self._asked.until))
            is_a_fault = whole.cause[-1].problem.level != "ok"
            if family and family.cause[-1].until is None:
                (self.now if is_a_fault else self.notices).append(self._matter(family))
            elif family:
                self.earlier.append(self._matter(family))
                self._earlier_problems += is_a_fault
            is_open = is_a_fault and whole.cause[-1].until is None
            self.has_later_faults |= is_open and whole.cause[-1].since >= self._asked.until
            before = [s for s in whole.cause if s.until is not None and s.until < span.since]
            older = Family(before, whole.effects).within(ReportSpan(until=span.since))
            if older and not span.is_asked:
                self.older.append(self._matter(older))
        too_far = {
            p for found in self.open if found.code is Code.OUT_OF_REACH for p in found.places
        }
        closures = [found for found in self.open if found.code is Code.CLOSED]
        explained = too_far.union(*(_closed_by(closure) for closure in closures))
        never = (p for p in summary.places if not p.last_round and p.waiting > 1)
        self._never_served = {p.name: p.waiting - 1 for p in never if p.name not in explained}
        self.unserved = [
            p for p in snapshot.site.servable if p in too_far or p in self._never_served
        ]

    @property
    def verdict(self) -> str:
        """One sentence on whether the patrol needs attention."""
        if self.now:
            more = f" Also {counted(len(self.now) - 1, 'other problem')}." * (len(self.now) > 1)
            return f"Needs attention: {self.now[0].title}.{more}"
        if self.has_later_faults:
            return "Nothing of this time needs attention now, but something later does."
        if not self._summary.has_results:
            return "No service yet." if self._snapshot.period else "No round has ended yet."
        if count := self._earlier_problems:
            return f"Nothing needs attention now; {counted(count, 'earlier problem')}."
        return "Nothing needs attention."

    @property
    def statistics(self) -> list[Matter]:
        """What the figures show, although the base saw no problem in it."""
        never = Matter(
            f"Never served: {listed([*self._never_served])}", "so far", self._advice_if_never_served
        )
        return [never] * bool(self._never_served) + [
            Matter(f"{over.names[0]} went over its budget", over.detail, over.advice)
            for over in self._overruns()
        ]

    def as_json(self) -> dict[str, Any]:
        """The ongoing findings come first, and causes before their effects."""
        faults, notices = list[Finding](), list[Finding]()
        problems = (s for s in self._snapshot.problems if self._asked.overlaps(s.since, s.until))
        for (kind, names), occasions in grouped(problems, _kinds_and_names).items():
            is_a_fault = occasions[-1].problem.level != "ok"
            (faults if is_a_fault else notices).append(self._finding(kind, names, occasions))
        faults.sort(key=lambda finding: (not finding.ongoing, finding.cause is not None))
        for place, rounds in self._never_served.items():
            detail = f"not served in {self._times.rounds(rounds)}"
            faults.append(Finding("never_served", (place,), detail, self._advice_if_never_served))
        faults += self._overruns()
        return {"attention": [*map(vars, faults)], "notices": [*map(vars, notices)]}

    @property
    def _advice_if_never_served(self) -> str:
        key = "An every" if self._snapshot.period else "A max_gap"
        return f"In a young patrol this is usual. {key} makes sure of a place's turn."

    def _overruns(self) -> Iterator[Finding]:
        for robot in self._summary.robots:
            if last := robot.last_round_over_budget:
                detail = f"{_how_often(robot.rounds_over_budget)}in {self._times.round(last)}"
                detail += f"; up to {robot.most_budget_used:.0%}"
                times = robot.rounds_over_budget
                yield Finding("over_budget", (robot.name,), detail, LEAVE_A_MARGIN, times)

    def _when(self, occasions: Occasions) -> str:
        *before, (round_, since, until, _) = merged(occasions)
        return _how_often(len(before) + 1) + self._times.span(since, until, round_)

    def _matter(self, family: Family) -> Matter:
        last, when = family.cause[-1], self._when(family.cause)
        effects = tuple(f"{_title(effect)}, {self._when(effect)}" for effect in family.effects)
        if cause := self._history.cause_of(last):
            when += f" (because: {_title([cause])})"
        title, floors = _title(family.cause), floors_of(self._snapshot.site, last.problem)
        if last.until is not None:
            return Matter(title, when, "", effects, floors, last.round)
        return Matter(title, when, last.problem.advice, last.problem.effects + effects, floors)

    def _finding(self, kind: str, names: tuple[str, ...], occasions: Occasions) -> Finding:
        last = max(occasions, key=lambda s: (s.until is None, s.since, s.problem.cause is None))
        cause, joined, iso = self._history.cause_of(last), merged(occasions), self._times.iso
        if KINDS[last.problem.code].line == "places":  # the others have findings of their own
            last = last._replace(problem=replace(last.problem, places=names))
        return Finding(
            *(kind, names, f"{_title([last])}, {self._when(occasions)}", last.problem.advice),
            *(len(joined), last.until is None, iso(joined[-1].since), iso(joined[-1].until)),
            _title([cause]) if cause else None,
        )


def _how_often(count: int) -> str:
    return f"{count:,} times, last " * (count > 1)


def _closed_by(closure: Problem) -> tuple[str, ...]:
    return closure.places + closure.subject * (len(closure.subject) == 1)


def _kinds_and_names(stored: StoredProblem) -> list[tuple[str, tuple[str, ...]]]:
    kind = SHARED_KINDS.get(stored.problem.code, stored.problem.code.name.lower())
    return [(kind, names) for names in subjects(stored.problem)]


def _title(occasions: Occasions) -> str:
    """One title for all the occasions, with all their places, under today's names if possible."""
    last = occasions[-1].problem
    places = tuple(dict.fromkeys(place for stored in occasions for place in stored.problem.places))
    if last.code is Code.MISSED and places != last.places:
        return problem(last.code, detail=listed(places)).title
    if "{detail}" in KINDS[last.code].title or not (places or last.subject):
        return last.title
    facts = {key: getattr(last, key) for key in ("robots", "subject", "job")}
    return problem(last.code, places=places, **facts).title
