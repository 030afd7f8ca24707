"""Messages for people, in which users' names stay plain text."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

FORMULA_SIGNS = ("=", "+", "-", "@")


def printable(text: object) -> str:
    """Control characters are spelled out, so that no name can steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def say(message: str) -> None:
    # In one write, as several nodes may share the terminal.
    print(printable(message) + "\n", end="", file=sys.stderr, flush=True)


@contextmanager
def saying_notes(tell: Callable[[str], object] = say) -> Iterator[list[str]]:
    """Yields a list for a reader's notes. They are said even if it fails, as they may tell why."""
    notes: list[str] = []
    try:
        yield notes
    finally:
        for note in notes:
            tell(note)


def listed(names: Sequence[str], most: int = 12) -> str:
    """The names joined by commas, and cut off after `most` with "and N more"."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


def as_cell(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from taking the cell for a formula."""
    plain = unicodedata.normalize("NFKC", text).lstrip()
    return f"'{text}" if plain.startswith(FORMULA_SIGNS) or text.startswith("'") else text


def counted(count: int, noun: str) -> str:
    """The count with its noun, such as "1 robot" or "3 robots"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def minutes(seconds: float) -> str:
    """A duration in words: in minutes, or in seconds if it is under half a minute."""
    if seconds < 30:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 600 else f"{seconds / 60:.0f} min"
