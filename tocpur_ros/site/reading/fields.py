"""Reads typed values from a document. A bad one is recorded as a fault, and read as None."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import TypeVar

from tocpur_ros.site.hours import EXAMPLES, Hours, parse_hours
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.faults import Faults, quoted, refusal
from tocpur_ros.site.reading.text import (
    NUMBER,
    parse_flag,
    parse_name,
    parse_number,
    parse_whole,
    plain_key,
)

T = TypeVar("T")
FORMAT = 1
# Without one of these a limit is lifted, so one that is left empty must not pass for absent.
LIMITING_KEYS: tuple[str, ...] = ("hours", "timezone", "every", "max_gap", "must_visit", "one_way")
LIMITING_KEYS += ("alert_above", "alert_below", "keep_files", "capacity", "holds", "door")
COMMA_ADVICE = "Between brackets a comma separates values, so write decimals with a point."


def convert(node: Node, what: str, parse: Callable[[str], T], faults: Faults) -> T | None:
    """The node's text through `parse`, or None after a fault. `what` names it in the message."""
    if not isinstance(node.value, str):
        faults.add(node.line, f"{what} must be a single value, not a list or mapping.")
        return None
    try:
        return parse(node.value)
    except ValueError as error:
        faults.add(node.line, f"{what} {error}")
        return None


def read_hours(node: Node, what: str, faults: Faults) -> Hours | None:
    """One window, or a list of them."""
    parts = node.value if isinstance(node.value, list) else [node]
    if not parts or not all(isinstance(part.value, str) for part in parts):
        faults.add(node.line, f"{what} must be hours {EXAMPLES}, or a list of them.")
        return None
    whole: list[Node] = []
    for part in parts:
        # Between brackets, YAML cuts an unquoted `Sat,Sun 08:00-12:00` at the comma.
        if whole and whole[-1].bare and part.bare and not re.search("[0-9]", str(whole[-1].value)):
            part = Node(f"{whole.pop().value},{part.value}", part.line, bare=True)
        whole.append(part)
    each = [convert(part, what, parse_hours, faults) for part in whole]
    return None if None in each else Hours.of(t for hours in each if hours for t in hours.texts)


def read_names(node: Node, what: str, faults: Faults) -> tuple[str, ...] | None:
    """One name, or a list of them."""
    parts = node.value if isinstance(node.value, list) else [node]
    names = [convert(part, what, parse_name, faults) for part in parts]
    return None if None in names else tuple(filter(None, names))


def items(node: Node | None, what: str, faults: Faults) -> list[Node]:
    if node is None or node.is_null:
        return []
    if isinstance(node.value, list):
        return node.value
    faults.add(node.line, f"{what} must be a list.")
    return []


def numbers(
    node: Node, what: str, shape: str, counts: Collection[int], faults: Faults
) -> list[float] | None:
    """A list of numbers whose length is in `counts`, or None after a fault that cites `shape`."""
    if not isinstance(node.value, list) or len(node.value) not in counts:
        too_long = isinstance(node.value, list) and len(node.value) > max(counts)
        faults.add(node.line, f"{what} must be {shape}." + (f" {COMMA_ADVICE}" if too_long else ""))
        return None
    values = [convert(item, what, parse_number, faults) for item in node.value]
    return None if None in values else [value for value in values if value is not None]


def require_known_format(root: Node, faults: Faults) -> None:
    """Refuse a newer format. Check this first, or its new keys would look misspelt."""
    for key, node in root.entries.items():
        if plain_key(key) == "format" and not node.is_null:
            version = convert(node, "'format'", partial(parse_whole, least=1), faults)
            if version is not None and version > FORMAT:
                message = f"'format' is {version}, and this tocpur_ros reads up to {FORMAT}."
                raise refusal(faults.path, node.line, f"{message} Upgrade tocpur_ros.")


class Fields:
    """Reads the keys of one mapping. Any outside `known` is a fault, unless `known` is None."""

    def __init__(
        self,
        node: Node,
        owner: str,
        known: Sequence[str] | None,
        faults: Faults,
        required: Sequence[str] = (),
    ) -> None:
        self.owner, self.faults, self.line = owner, faults, node.line
        self.nodes: dict[str, Node] = {}
        if not isinstance(node.value, dict) and not node.is_null:
            keys = ", ".join(required or known or ())
            faults.add(
                node.line, f"{owner} must be a mapping" + (f" with {keys}." if keys else ".")
            )
            return
        hints = ""
        for typed, child in node.entries.items():
            key = typed if known and typed in known else plain_key(typed)
            if known is not None and key not in known:
                hint = self._hint(typed, known)
                hints += hint
                faults.add(child.line, f"{owner} has an unknown key {quoted(typed)}.{hint}")
            elif key in self.nodes:
                faults.add(child.line, f"{owner} has the key {quoted(key)} twice. Remove one.")
            elif known and key in LIMITING_KEYS and child.value == "":
                faults.add(child.line, f"{self.what(key)} is empty. Fill it in, or remove it.")
            else:
                self.nodes[key] = child
        for key in required:
            if key not in self.nodes and quoted(key) not in hints:
                faults.add(node.line, f"{owner} lacks {quoted(key)}. Add it.")
            elif key in self.nodes and self.nodes[key].value == "":
                faults.add(self.nodes.pop(key).line, f"{self.what(key)} is empty. Fill it in.")
            elif key in self.nodes:
                self.nodes[key].bare = False  # so that a null is reported, not taken as absent

    def _hint(self, typed: str, known: Sequence[str]) -> str:
        if NUMBER.fullmatch(typed):
            return f" {COMMA_ADVICE}"
        if re.search("[0-9]:[0-9][0-9]", typed):
            return " Between brackets a comma separates values, so put such hours in quotes."
        if ":" in typed:
            return " Put a space after the colon."
        return self.faults.hint(typed, known) or f" The keys are {', '.join(known)}."

    def what(self, key: str) -> str:
        return f"'{key}' of {self.owner}"

    def node(self, key: str) -> Node | None:
        node = self.nodes.get(key)
        return None if node is None or node.is_null else node

    def line_of(self, key: str) -> int:
        return self.nodes[key].line if key in self.nodes else self.line

    def get(self, key: str, parse: Callable[[str], T]) -> T | None:
        node = self.node(key)
        return None if node is None else convert(node, self.what(key), parse, self.faults)

    def hours(self) -> Hours | None:
        node = self.node("hours")
        return None if node is None else read_hours(node, self.what("hours"), self.faults)

    def number(
        self, key: str, *, least: float | None = None, above: float | None = None
    ) -> float | None:
        return self.get(key, partial(parse_number, least=least, above=above))

    def whole(self, key: str, least: int = 0) -> int | None:
        return self.get(key, partial(parse_whole, least=least))

    def flag(self, key: str, default: bool = False) -> bool:
        flag = self.get(key, parse_flag)
        return default if flag is None else flag

    def name(self, key: str) -> str | None:
        """The key's value as a name. Even `null` counts as one."""
        node = self.nodes.get(key)
        if node is None or node.value == "":
            return None
        return convert(node, self.what(key), parse_name, self.faults)

    def label(self, key: str) -> str | None:
        """Like `name`, for files from other tools, in which null or blank means no name."""
        return self.get(key, lambda text: parse_name(text) if text.strip() else None)

    def items(self, key: str) -> list[Node]:
        return items(self.node(key), self.what(key), self.faults)
