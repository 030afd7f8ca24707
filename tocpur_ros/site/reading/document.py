"""YAML and JSON as a tree that keeps line numbers, and every value as it was typed.

PyYAML's own loaders would turn the rooms `010`, `no` and `1.10` into 8, False and 1.1, keep the
last of two equal keys in silence, and follow any depth of nesting. So only its parser is used.
"""

from __future__ import annotations

import gc
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from tocpur_ros.site import limits
from tocpur_ros.site.reading.faults import Faults, quoted, refusal
from tocpur_ros.site.reading.text import NUMBER, read_text

PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
NULLS = frozenset(("", "~", "null", "Null", "NULL"))
YAML_WORDS = frozenset(("null", "true", "false", "yes", "no", "on", "off"))
BARE_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
SURROGATE_PAIR = re.compile(r"(?<!\\)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE)
# Text pasted from a web page has no-break spaces, which YAML takes for letters. The first group
# skips quoted text; the rest are indents, and spaces next to YAML's punctuation.
PASTED_SPACES = re.compile(
    r"""("[^"\n]*"|'[^'\n]*')|^(?:-?[ \xa0])+|(?:(?<=[,\[{])|(?<=\S:))[ \xa0]+"""
    r"|(?<![ \xa0])[ \xa0]+(?=[,\]}#]|$)",
    re.MULTILINE,
)
JSON_OPENING = re.compile(r"(?:#.*\n|\s)*[\[{]")
TOO_MANY = {"places": limits.TOO_MANY_PLACES, "robots": limits.TOO_MANY_ROBOTS}


@dataclass(slots=True)
class Node:
    """One value of a document: text, a list or a mapping."""

    value: str | list[Node] | dict[str, Node]
    line: int  # of its key, if it has one
    bare: bool = False  # a value without quotes

    @property
    def is_null(self) -> bool:
        return self.bare and self.value in NULLS

    @property
    def entries(self) -> dict[str, Node]:
        return self.value if isinstance(self.value, dict) else {}

    def to_python(self) -> Any:
        """The node as plain Python values, for options whose types we do not know."""
        if isinstance(self.value, list):
            return [item.to_python() for item in self.value]
        if isinstance(self.value, dict):
            return {key: item.to_python() for key, item in self.value.items()}
        if self.is_null:
            return None
        if self.bare and self.value.lower() in ("true", "false"):
            return self.value.lower() == "true"
        if self.bare and re.fullmatch(r"[-+]?[0-9]+", self.value):
            is_code = re.match(r"[-+]?0[0-9]", self.value) or len(self.value) > limits.LONGEST_NAME
            return self.value if is_code else int(self.value)
        return float(self.value) if self.bare and NUMBER.fullmatch(self.value) else self.value


@dataclass(slots=True)
class _OpenCollection:
    """A list or mapping whose end has not come yet."""

    node: Node
    anchor: str | None
    values_before: int
    key: Node | None = None
    merged: tuple[Node, ...] = ()  # YAML's `<<: *defaults`


class _TreeBuilder:
    """Builds `Node` trees from the parser's events, within the limits on size and nesting."""

    def __init__(self, faults: Faults) -> None:
        self.faults = faults
        self.documents: list[Node] = []
        self.stack = [_OpenCollection(Node(self.documents, 1), None, 0)]
        self.anchors: dict[str, tuple[Node, int]] = {}
        self.values = 0

    def take(self, event: Any) -> None:
        kind, line = type(event), event.start_mark.line + 1
        if kind is yaml.ScalarEvent:
            node = Node(event.value, line, not event.style)
            if event.anchor:
                self.anchors[event.anchor] = node, 1
            self.attach(node, 1)
        elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
            if len(self.stack) > limits.MOST_NESTING:
                raise self.too_deep(line)
            node = Node({} if kind is yaml.MappingStartEvent else [], line)
            self.stack.append(_OpenCollection(node, event.anchor, self.values))
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            closed = self.stack.pop()
            for source in closed.merged:
                for key, node in source.entries.items():
                    closed.node.entries.setdefault(key, node)
            if closed.anchor:
                self.anchors[closed.anchor] = closed.node, self.values - closed.values_before + 1
            self.attach(closed.node, 1)
        elif kind is yaml.AliasEvent:
            if event.anchor not in self.anchors:
                message = f"*{event.anchor} refers to nothing above it. Put a name in quotes."
                raise refusal(self.faults.path, line, message)
            original, size = self.anchors[event.anchor]
            self.attach(Node(original.value, line, original.bare), size)
            if len(self.stack) - 1 + _depth(original) > limits.MOST_NESTING:
                raise self.too_deep(line)

    def too_deep(self, line: int) -> Exception:
        message = f"the nesting is over the limit of {limits.MOST_NESTING} levels."
        return refusal(self.faults.path, line, message)

    def attach(self, node: Node, size: int) -> None:
        self.values += size
        if self.values > limits.MOST_VALUES:
            message = f"the file is over the limit of {limits.MOST_VALUES:,} values"
            raise refusal(self.faults.path, node.line, f"{message}, with its aliases written out.")
        parent = self.stack[-1]
        if isinstance(parent.node.value, list):
            parent.node.value.append(node)
        elif parent.key is None:
            parent.key = node
        elif parent.key.bare and parent.key.value == "<<":
            sources = node.value if isinstance(node.value, list) else [node]
            if not all(isinstance(source.value, dict) for source in sources):
                self.faults.add(node.line, "'<<' takes a mapping. As a name, put it in quotes.")
            parent.merged, parent.key = (*parent.merged, *sources), None
        else:
            self.enter(parent.node.entries, parent.key, node)
            parent.key = None

    def enter(self, entries: dict[str, Node], key: Node, node: Node) -> None:
        node.line = key.line
        if not isinstance(key.value, str):
            self.faults.add(key.line, "a key must be plain text. Put it in quotes.")
        elif key.value in entries:
            message = f"{quoted(key.value)} is defined twice, first on line"
            self.faults.add(key.line, f"{message} {entries[key.value].line}. Rename or remove one.")
        else:
            entries[key.value] = node
        # The rest of an oversized file is not worth the wait.
        if len(entries) > limits.MOST_PLACES and len(self.stack) == 3:
            section = self.stack[1].key
            if section and (reason := TOO_MANY.get(str(section.value).lower())):
                raise refusal(self.faults.path, key.line, reason)


def _depth(node: Node) -> int:
    if isinstance(node.value, str):
        return 0
    children = node.value if isinstance(node.value, list) else node.value.values()
    return 1 + max(map(_depth, children), default=0)


def read_document(faults: Faults, notes: list[str] | None = None) -> Node:
    """The tree of the file at `faults.path`, which must hold one document."""
    return parse_document(read_text(faults.path, notes), faults)


def parse_document(text: str, faults: Faults) -> Node:
    first, *others = parse_documents(text, faults)
    if others:
        raise refusal(faults.path, others[0].line, "a second document begins. Keep only one.")
    return first


def as_yaml(text: str) -> str:
    """Mends what YAML would misread in pasted text and in JSON. Lines keep their numbers."""
    if "\xa0" in text:
        text = PASTED_SPACES.sub(lambda found: found[1] or found[0].replace("\xa0", " "), text)
    if JSON_OPENING.match(text):  # the two points where YAML differs
        text = SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text.replace("\t", " "))
    return text


def parse_documents(text: str, faults: Faults) -> list[Node]:
    """A tree for each document, as `---` lines separate them."""
    text = as_yaml(text)
    builder = _TreeBuilder(faults)
    collecting = gc.isenabled()
    gc.disable()  # the tree has no cycles, and searching it for some would double the time
    try:
        for event in yaml.parse(text, PARSER):
            builder.take(event)
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, faults.path) from error
    finally:
        if collecting:
            gc.enable()
    documents = [node for node in builder.documents if not node.is_null]
    if not documents:
        raise refusal(faults.path, None, "the file holds nothing but comments.")
    return documents


def _syntax_error(error: yaml.YAMLError, text: str, path: Path) -> Exception:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return refusal(path, None, f"this is not valid YAML: {str(error).splitlines()[0]}.")
    message = f"this is not valid YAML: {getattr(error, 'problem', '')}"
    opened = getattr(error, "context_mark", None)
    if opened is not None and opened.line != mark.line:
        message += f", {getattr(error, 'context', '')} from line {opened.line + 1}"
    line = "".join(text.split("\n")[mark.line : mark.line + 1])
    advice = "Check indents, brackets and quotes"
    if "\t" in line:
        advice = "Indent with spaces, not tabs"
    elif re.search(r"^ *//", text, re.MULTILINE):
        advice = "Begin a comment with #, not //"
    return refusal(path, mark.line + 1, f"{message}. {advice}.")


def inline(value: object) -> str:
    """A value as YAML on one line, which any other YAML reader takes the same way."""
    if isinstance(value, str):
        if BARE_WORD.fullmatch(value) and value.lower() not in YAML_WORDS:
            return value
        escaped = json.dumps(value, ensure_ascii=False)
        return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{inline(k)}: {inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, float):
        digits = repr(float(value))
        return digits if "." in digits else digits.replace("e", ".0e")  # YAML 1.1 needs the point
    return json.dumps(value)
