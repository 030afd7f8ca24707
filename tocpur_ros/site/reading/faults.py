"""What is wrong with a file, collected so that the user hears all of it at once."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tocpur_ros.errors import InputError
from tocpur_ros.terminal import listed, printable

if TYPE_CHECKING:
    from tocpur_ros.site.model import Place

FAULTS_IN_A_MESSAGE = 10
MOST_FAULTS = 1000
MOST_SUGGESTIONS = 20  # each searches all names
LONGEST_QUOTE = 80
SLIP_LIKENESS = 0.7  # where unknown keys are allowed, one this similar to ours is a typo
OPPOSITES = (
    ("above over high upper max maximum most", "below under low lower min minimum least"),
    ("start begin first from", "end finish last until"),
    ("one", "two both"),
)
NEGATION = re.compile(r"(?<![a-z])(un|dis|(no|not|non|never)(?![a-z]))")


@dataclass(frozen=True)
class InputFault:
    """One thing that is wrong with a file."""

    message: str
    line: int | None = None
    points: tuple[tuple[float, float], ...] = ()  # where to draw it: a place, or along an edge
    floor: str | None = None  # of those points

    @classmethod
    def at(cls, places: Sequence[Place], message: str, line: int | None = None) -> InputFault:
        """A fault that is drawn at those of `places` that are on the first one's floor."""
        floor = places[0].floor
        return cls(message, line, tuple((p.x, p.y) for p in places if p.floor == floor), floor)


@dataclass
class Faults:
    """Collects a file's faults. `raise_any` raises them together as one InputError."""

    path: Path
    found: list[InputFault] = field(default_factory=list)

    def add(self, line: int | None, message: str, at: Place | None = None) -> None:
        self.found.append(InputFault.at([at], message, line) if at else InputFault(message, line))
        if len(self.found) == MOST_FAULTS:
            self.raise_any()

    def hint(self, word: str, known: Iterable[str]) -> str:
        """A "Did you mean" sentence, or "". There is none once many faults have been found."""
        return suggestion(word, known) if len(self.found) < MOST_SUGGESTIONS else ""

    def raise_any(self) -> None:
        if not self.found:
            return
        ordered = sorted(self.found, key=lambda fault: fault.line or 0)
        lines = [located(self.path, f.line, f.message) for f in ordered[:FAULTS_IN_A_MESSAGE]]
        if len(ordered) > len(lines):
            lines.append(f"There are {len(ordered) - len(lines)} more faults.")
        raise InputError("\n".join(lines))


def located(path: Path, line: int | None, message: str) -> str:
    """The message, with the file's name and line in front."""
    name = printable(path).replace("\n", "\\n")
    return f"{name}, line {line}: {message}" if line else f"{name}: {message}"


def refusal(path: Path, line: int | None, message: str) -> InputError:
    return InputError(located(path, line, message))


def quoted(text: str) -> str:
    """The text in quotes, shortened if long, with control characters made harmless."""
    shown = text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "…"
    return "'" + printable(shown).replace("\n", "\\n") + "'"


def quoted_list(names: Iterable[str], most: int = 8) -> str:
    return listed([quoted(name) for name in names], most)


def suggestion(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """A "Did you mean" sentence with the known name closest to `word`, or "" if none is close."""
    spellings, word = {name.casefold(): name for name in known}, word.casefold()[:LONGEST_QUOTE]
    close = difflib.get_close_matches(word, spellings, 1, likeness)
    if not close or _are_opposed(word, close[0]):
        return ""
    return f" Did you mean {quoted(spellings[close[0]])}?"


def _are_opposed(typed: str, known: str) -> bool:
    """Whether two names that look alike mean the opposite, as `min_gap` and `max_gap` do."""
    a, b = (set(re.findall("[a-z]+", name)) for name in (typed, known))
    for pair in OPPOSITES:
        for one, other in (pair, pair[::-1]):
            if (a - b) & set(one.split()) and (b - a) & set(other.split()):
                return True
    return len(NEGATION.findall(typed)) > len(NEGATION.findall(known))
