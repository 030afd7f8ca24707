"""Cuts a YAML file into the lines of each entry, so that one can be rewritten alone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import yaml

from tocpur_ros.site.reading.document import PARSER

AFTER_A_BREAK = re.compile("(?<=[\n\x85\u2028\u2029])")  # as YAML counts lines
DOCUMENT_MARK = re.compile(r"(---|\.\.\.)\s*")


@dataclass(frozen=True)
class TextBlock:
    """An entry, with the comments and empty lines above it."""

    above: str
    text: str
    lines: range  # of `text`, from 0
    beside: str  # the comment on its first line, with the spaces before it
    within: tuple[str, ...]  # those on its other lines

    @property
    def indent(self) -> str:
        return " " * (len(self.text) - len(self.text.lstrip(" ")))

    def reworded(self, words: str) -> str:
        """The block with `words` in place of its text, keeping all its comments."""
        moved = "".join(f"{self.indent}{comment.strip()}\n" for comment in self.within)
        return f"{self.above}{moved}{self.indent}{words}{self.beside}\n"


class TextBlocks:
    """The lines and comments of a text, which must be valid YAML."""

    def __init__(self, text: str) -> None:
        self.lines = AFTER_A_BREAK.split(text if text.endswith("\n") else text + "\n")[:-1]
        self.is_bracketed = False  # as a whole, as JSON is
        self.bracketed_sections: set[int] = set()  # by the line of their key
        value_ends = [0] * (len(self.lines) + 1)
        depth = key_line = 0
        for event in yaml.parse(text, PARSER):
            start, end = event.start_mark, event.end_mark
            if isinstance(event, yaml.ScalarEvent) and start and end:
                for line in range(start.line, end.line):
                    value_ends[line] = len(self.lines[line])
                value_ends[end.line] = end.column
                key_line = start.line
            elif isinstance(event, yaml.CollectionStartEvent):
                if event.flow_style and depth == 0:
                    self.is_bracketed = True
                elif event.flow_style and depth == 1:
                    self.bracketed_sections.add(key_line)
                depth += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
        self.comments = list(map(_comment, self.lines, value_ends))

    def cut(self, starts: Sequence[int], first: int, stop: int) -> list[TextBlock]:
        """The blocks of the entries that begin on `starts`, within lines `first` to `stop`."""
        blocks = []
        for start, following in pairwise((*map(self._with_its_dash, starts), stop)):
            end = following
            while end > start + 1 and self._is_remark(end - 1):
                end -= 1
            above, text = "".join(self.lines[first:start]), "".join(self.lines[start:end])
            within = tuple(filter(None, self.comments[start + 1 : end]))
            blocks.append(TextBlock(above, text, range(start, end), self.comments[start], within))
            first = end
        return blocks

    def _code(self, line: int) -> str:
        return self.lines[line].rstrip().removesuffix(self.comments[line])

    def _is_remark(self, line: int) -> bool:
        return not self._code(line) or bool(DOCUMENT_MARK.fullmatch(self._code(line)))

    def _with_its_dash(self, start: int) -> int:
        """A list's dash may stand alone, above its item."""
        line = start - 1
        while line > 0 and self._is_remark(line):
            line -= 1
        return line if line >= 0 and self._code(line).strip() == "-" else start


def _comment(line: str, values_end: int) -> str:
    at = line.find("#", values_end)
    return "" if at < 0 else line[len(line[:at].rstrip()) :].rstrip()
