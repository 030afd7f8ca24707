"""Reads a file that is only a run of words, keeping track of lines."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from tocpur_ros.site.reading.faults import quoted, refusal

T = TypeVar("T")


class Tokens:
    """The words of a text, separated by spaces or semicolons."""

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        self.line = 1
        self._words = (
            (number, word[0])
            for number, line in enumerate(text.split("\n"), 1)
            for word in re.finditer(r"[^\s;]+", line)
        )

    def take(self, what: str, parse: Callable[[str], T]) -> T:
        """The next word through `parse`. Raises InputError, naming `what`, if it is bad
        or absent.
        """
        self.line, word = next(self._words, (self.line, ""))
        if not word:
            raise refusal(self.path, self.line, f"the file ends before {what}. Is it cut short?")
        try:
            return parse(word)
        except ValueError as error:
            raise refusal(self.path, self.line, f"{what} {error}") from None

    def require_end(self, after: str) -> None:
        for line, word in self._words:
            raise refusal(self.path, line, f"{quoted(word)} follows {after}. Correct the count.")
