"""One thing that is wrong. The journal keeps it; status, console, alerts and report show it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from tocpur_ros.base.problems.codes import KINDS, Code
from tocpur_ros.base.timing import Patience
from tocpur_ros.mission.codec import ArcNames, PlaceName, dump
from tocpur_ros.mission.database import encode
from tocpur_ros.mission.records import Level
from tocpur_ros.terminal import listed

DORMANT = "dormant"  # as a cause: not known to be over, but of no consequence just now
EMPTY: tuple[object, ...] = (None, [], (), "")


@dataclass(frozen=True)
class Problem:
    """What is wrong, with whom or where, and why. The journal adds when it began and ended."""

    code: Code
    level: Level
    title: str
    advice: str = ""
    hint: str = ""
    patience: float | None = None  # see `Patience`; None if it raises no alert
    robots: tuple[str, ...] = ()
    places: tuple[PlaceName, ...] = ()
    ways: tuple[ArcNames, ...] = ()
    subject: tuple[PlaceName, ...] = ()  # the place or edge, if its topic has one problem for each
    tag: str = ""  # its key, if that is not its topic and subject
    cause: str | None = None  # the key of the problem that it is an effect of
    effects: tuple[str, ...] = ()  # that are not problems of their own
    # For a problem that can outlast its cause: a count that rises with each fresh sign of it.
    evidence: int | None = None
    job: str = ""  # part of its key, if its topic has one problem for each job
    photo: str = ""  # the name of a photo that shows it
    floor: str | None = None  # on which its robot was last heard

    @property
    def key(self) -> str:
        """What identifies the problem. It stays the same while the problem lasts."""
        topic = KINDS[self.code].topic
        names = self.robots if topic in ("robot", "obstacle", "tool") else self.subject
        key = f"{topic} {names[0] if len(names) == 1 else sorted(names) or ''}".strip()
        return self.tag or (f"{key}: {self.job}" if self.job else key)

    @property
    def may_be_raised(self) -> bool:
        return self.cause is None and self.patience is not None

    @property
    def json(self) -> str:
        return encode({k: value for k, value in dump(self).items() if value not in EMPTY})

    def because_of(self, cause: Problem | None) -> Problem:
        return self if cause is None else replace(self, cause=cause.key)


def problem(
    code: Code, *, detail: str = "", patience: Patience | None = None, **facts: Any
) -> Problem:
    """A problem with the wording of its `Kind`. `facts` are further fields of `Problem`."""
    kind, robots = KINDS[code], facts.get("robots", ())
    words = {
        "robots": listed(robots),
        "has": "has" if len(robots) == 1 else "have",
        "places": listed(facts.get("places", ())),
        "detail": detail,
        "job": facts.get("job") or "reading",
        **dict(zip("ab", facts.get("subject", ()), strict=False)),
    }
    patience = kind.patience if patience is None else patience
    title, advice, hint = (text.format_map(words) for text in kind[-3:])
    graces = None if patience is Patience.NEVER else patience.value
    return Problem(code, facts.pop("level", kind.level), title, advice, hint, graces, **facts)


def first_cause(candidates: Iterable[Problem]) -> Problem | None:
    return next((problem for problem in candidates if problem.may_be_raised), None)


def causes_among(problems: Iterable[Problem]) -> list[Problem]:
    """The problems whose cause is not among `problems`, the gravest first."""
    found = {problem.key: problem for problem in problems}
    causes = (problem for problem in found.values() if problem.cause not in found)
    return sorted(causes, key=lambda problem: ("error", "warn", "ok").index(problem.level))


def effects_of(cause: Problem, problems: list[Problem]) -> list[str]:
    """In words, all that follows from `cause`, and from its effects in turn."""
    effects = list(cause.effects)
    for effect in (problem for problem in problems if problem.cause == cause.key):
        effects += [
            effect.title,
            *(e for e in effects_of(effect, problems) if e not in effect.effects),
        ]
    return effects
