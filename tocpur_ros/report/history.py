"""Groups the journal's problems with their causes, and with their earlier occasions."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar

from tocpur_ros.base.problems.problem import Problem
from tocpur_ros.base.store.stored_problems import StoredProblem
from tocpur_ros.report.span import ReportSpan

LEVELS = ("error", "warn", "ok")

Key = TypeVar("Key", bound=Hashable)
Occasions = list[StoredProblem]  # of one problem, the latest last


class Family(NamedTuple):
    """A problem, and all that followed from it."""

    cause: Occasions
    effects: list[Occasions]

    def within(self, span: ReportSpan) -> Family | None:
        """Its occasions in the span. If only an effect is in it, the last earlier cause stays."""

        def kept(occasions: Occasions) -> Occasions:
            return [stored for stored in occasions if span.overlaps(stored.since, stored.until)]

        effects = [*filter(None, map(kept, self.effects))]
        earlier = [stored for stored in self.cause if stored.since < span.until]
        cause = kept(self.cause) or earlier[-1:] * bool(effects)
        return Family(cause, effects) if cause else None


class ProblemHistory:
    """An open problem stands alone. Those that ended are joined by their code and subject."""

    def __init__(self, problems: list[StoredProblem]) -> None:
        self._problems = _with_their_beginnings(problems)
        self._by_key = grouped(self._problems, lambda stored: [stored.problem.key])

    def families(self) -> list[Family]:
        """The open ones in the console's order, and then the latest first."""
        roots = {stored: self._root(stored) for stored in self._problems}
        causes = grouped((s for s in roots if roots[s] == s), lambda s: [_identity(s)])
        effects = grouped((s for s in roots if roots[s] != s), lambda s: [_identity(roots[s])])
        families = []
        for key, cause in causes.items():
            own = grouped(effects.get(key, ()), lambda stored: [_identity(stored)])
            families.append(Family(cause, sorted(own.values(), key=_rank)))
        return sorted(families, key=lambda family: _rank(family.cause))

    def cause_of(self, effect: StoredProblem) -> StoredProblem | None:
        """The cause's last occasion that began before the effect ended. It may be long over."""
        known = self._by_key.get(effect.problem.cause or "", [])
        if effect.until is None or not known:
            return known[-1] if known else None
        return known[max(0, bisect_left(known, effect.until, key=lambda s: s.since) - 1)]

    def _root(self, stored: StoredProblem) -> StoredProblem:
        """The first cause in the chain. A notice causes nothing; an ended problem nothing open."""
        passed = [stored]
        while (cause := self.cause_of(passed[-1])) and cause.problem.level != "ok":
            if cause in passed:
                return stored
            if passed[-1].until is None and cause.until is not None:
                break
            passed.append(cause)
        return passed[-1]


def grouped(
    problems: Iterable[StoredProblem], keys: Callable[[StoredProblem], Iterable[Key]]
) -> dict[Key, Occasions]:
    groups = defaultdict(list)
    for stored in problems:
        for key in keys(stored):
            groups[key].append(stored)
    return dict(groups)


def subjects(problem: Problem) -> list[tuple[str, ...]]:
    """Each robot, place or edge that the problem is about. The patrol as a whole has no name."""
    if names := problem.subject or next(iter(problem.ways), ()):
        return [tuple(sorted(names))]  # a renaming may have changed their order
    return [(name,) for name in problem.robots or problem.places] or [()]


def merged(occasions: Occasions) -> Occasions:
    """The occasions, with those that overlap or touch merged into one."""
    joined = occasions[:1]
    for stored in occasions[1:]:
        if (until := joined[-1].until) is None or stored.since <= until:
            end = None if until is None or stored.until is None else max(until, stored.until)
            joined[-1] = joined[-1]._replace(until=end)
        else:
            joined.append(stored)
    return joined


def _with_their_beginnings(problems: list[StoredProblem]) -> list[StoredProblem]:
    """Give each open problem its first start, and drop the earlier records of it.

    The journal ends a problem and begins another when its names change, as when one more place
    falls late.
    """

    def keys(stored: StoredProblem) -> list[Hashable]:
        return [
            (stored.problem.code, stored.problem.job, names) for names in subjects(stored.problem)
        ]

    latest = {key: merged(group)[-1] for key, group in grouped(problems, keys).items()}
    kept = []
    for stored in problems:
        own = [latest[key] for key in keys(stored)]
        if stored.until is None:
            first = min(own, key=lambda span: span.since)
            kept.append(stored._replace(round=first.round, since=first.since))
        elif any(span.until is not None or stored.since < span.since for span in own):
            kept.append(stored)
    return kept


def _identity(stored: StoredProblem) -> Hashable:
    found, names = stored.problem, frozenset(stored.problem.subject)
    return found.key if stored.until is None else (found.code, found.job, found.robots, names)


def _rank(occasions: Occasions) -> tuple[int, float]:
    _, since, until, problem = occasions[-1]
    return (LEVELS.index(problem.level), since) if until is None else (len(LEVELS), -until)
