"""Reads a site file as a sketch, and writes a changed sketch back with its layout and comments."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sized
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.entries import SECTIONS, Entries
from tocpur_ros.site.editing.sketch import Sketch
from tocpur_ros.site.editing.text_blocks import TextBlock, TextBlocks
from tocpur_ros.site.reading.document import Node, as_yaml, inline, parse_document
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.site.reading.fields import FORMAT
from tocpur_ros.site.reading.loading import complete_edges, read_draft
from tocpur_ros.site.reading.site_file import is_site_file
from tocpur_ros.site.reading.text import plain_key, read_text

ALIGNED = re.compile(r" *(.*?:  +)\{")  # an entry whose keys stand in a column with others'


class SiteText:
    """A site file's text as it was opened. Raises InputError unless it is one that loads."""

    def __init__(self, path: Path) -> None:
        notes: list[str] = []
        text = read_text(path, notes)
        self.opened = draft = read_draft(path, text=text)
        draft.faults.raise_any()
        if not is_site_file(path):
            advice = f"`tocpur site import {path.name} --out SITE.yaml`, and edit that"
            raise refusal(path, None, f"this is not a site file. Convert it with {advice}.")
        root = parse_document(text, draft.faults)
        self._nodes = {plain_key(key): node for key, node in root.entries.items()}
        self._blocks = TextBlocks(as_yaml(text))
        self._is_json = self._blocks.is_bracketed and not any(self._blocks.comments)
        if draft.wants_edges:
            notes.append("The file lists no edges. Saving writes out those that you see.")
        complete_edges(draft)
        self.notes = list(dict.fromkeys((*notes, *draft.notes)))
        doors = list(self._nodes["doors"].entries) if "doors" in self._nodes else []
        self._entries = Entries(draft, {key: self._items(key) for key in SECTIONS}, doors)
        self.sketch = self._entries.sketch

    def rewritten(self, sketch: Sketch) -> str:
        """The text closest to the file's own that reads back as exactly this sketch."""
        wanted = _content(sketch.draft(self.opened))
        for text in self._wordings(sketch):
            with suppress(InputError):
                draft = read_draft(self.opened.faults.path, text=text)
                # If a map has been removed meanwhile, that fault must not prevent saving.
                maps_gone = _count_maps(self.opened) - _count_maps(draft)
                if len(draft.faults.found) == maps_gone and _content(draft) == wanted:
                    return text
        raise refusal(self.opened.faults.path, None, "it would not read back as it is shown.")

    def _wordings(self, sketch: Sketch) -> Iterator[str]:
        if self._is_json:
            yield self._as_json(sketch)
        elif not self._blocks.is_bracketed:
            yield self._amended(sketch, keep_aliases=True)
            yield self._amended(sketch, keep_aliases=False)  # in case an alias's anchor was edited
        yield self._anew(sketch)

    def _items(self, section: str) -> list[Node]:
        node = self._nodes.get(section)
        if node is None or isinstance(node.value, str):
            return []
        return node.value if isinstance(node.value, list) else list(node.value.values())

    def _amended(self, sketch: Sketch, keep_aliases: bool) -> str:
        lines, depot = self._blocks.lines, f"depot: {inline(_depot_name(sketch))}"
        starts = [node.line - 1 for node in self._nodes.values()]
        sections = dict(zip(self._nodes, self._blocks.cut(starts, 0, len(lines)), strict=True))
        indent, parts = sections["places"].indent, []
        for key, block in sections.items():
            if key in SECTIONS:
                parts.append(self._section(key, block, sketch, keep_aliases))
            elif key == "depot":
                is_same = self._nodes[key].value == _depot_name(sketch)
                parts.append(_kept_or(block, depot, is_same, keep_aliases))
            else:
                parts.append(block.above + block.text)
        if "depot" not in sections:  # else an edit might make another place the most central
            heading = next(iter(sections.values())).above
            parts[:1] = heading, f"{indent}{depot}\n", parts[0].removeprefix(heading)
        for key in SECTIONS:
            if key not in sections:
                parts += (f"{indent}{line}\n" for line in self._block(key, sketch))
        return "".join(parts + lines[block.lines.stop :])

    def _section(self, key: str, whole: TextBlock, sketch: Sketch, keep_aliases: bool) -> str:
        before, now = self._lines(key, self.sketch), self._lines(key, sketch)
        starts = [node.line - 1 for node in self._items(key)]
        head = whole.lines.start
        is_by_lines = head not in self._blocks.bracketed_sections and all(
            a < b for a, b in pairwise((head, *starts))
        )
        is_left_out = not _is_needed(key, now)
        if not (starts and (now or is_left_out) and is_by_lines):
            if before == now and (is_left_out or (starts and keep_aliases)):
                return whole.above + whole.text
            if is_left_out:
                return whole.above
            heading, *rest = self._block(key, sketch)
            return whole.reworded(heading) + "".join(f"{whole.indent}{line}\n" for line in rest)
        blocks = self._blocks.cut(starts, head + 1, whole.lines.stop)
        parts = [
            whole.above,
            "" if is_left_out and not whole.beside else self._blocks.lines[head],
        ]
        for entry, block in zip(before, blocks, strict=False):  # junctions may be unlisted
            if entry not in now:
                parts.append(block.above)  # it may be the heading of those that follow
                continue
            is_same = now[entry] == before[entry]
            words = _aligned(now[entry], block) if key != "edges" else now[entry]
            parts.append(_kept_or(block, words, is_same, keep_aliases))
        listed = set(list(before)[: len(blocks)])
        parts += (f"{blocks[0].indent}{now[entry]}\n" for entry in now if entry not in listed)
        return "".join(parts)

    def _lines(self, section: str, sketch: Sketch) -> dict[int, str]:
        return {
            key: f"- {inline(value)}" if name is None else f"{inline(name)}: {inline(value)}"
            for key, (name, value) in self._entries.of(section, sketch).items()
        }

    def _block(self, section: str, sketch: Sketch) -> list[str]:
        if lines := [f"  {line}" for line in self._lines(section, sketch).values()]:
            return [f"{section}:", *lines]
        return [f"{section}: []"] if _is_needed(section, lines) else []

    def _settings(self, sketch: Sketch) -> dict[str, object]:
        given = {
            key: FORMAT if key == "format" else _setting(node)
            for key, node in self._nodes.items()
            if key not in SECTIONS and not node.is_null
        }
        if self.opened.datum:
            given["datum"] = self.opened.datum._asdict()
        return given | {"depot": _depot_name(sketch)}

    def _anew(self, sketch: Sketch) -> str:
        lines = [comment.strip() for comment in self._blocks.comments if comment]
        lines += [f"{key}: {inline(value)}" for key, value in self._settings(sketch).items()]
        lines += (line for section in SECTIONS for line in self._block(section, sketch))
        return "\n".join((*lines, ""))

    def _as_json(self, sketch: Sketch) -> str:
        def one_line(name: str | None, value: object) -> str:
            text = json.dumps(value, ensure_ascii=False)
            return text if name is None else f"{one_line(None, name)}: {text}"

        parts = [one_line(*setting) for setting in self._settings(sketch).items()]
        for key in SECTIONS:
            lines = [f"\n    {one_line(*e)}" for e in self._entries.of(key, sketch).values()]
            opening, closing = ("[", "]") if key == "edges" else ("{", "}")
            if _is_needed(key, lines):
                parts.append(f'"{key}": {opening}{",".join(lines)}\n  {closing}')
        return "{\n  " + ",\n  ".join(parts) + "\n}\n"


def _is_needed(section: str, entries: Sized) -> bool:
    return len(entries) > 0 or section == "edges"


def _setting(node: Node) -> object:
    """Its text stays text, as `frame: 010` is no number."""
    if isinstance(node.value, dict):
        return {key: _setting(child) for key, child in node.value.items()}
    return None if node.is_null else node.value


def _count_maps(draft: Draft) -> int:
    return sum(path is not None for path in (draft.map, *draft.floors.values()))


def _content(draft: Draft) -> tuple[object, ...]:
    settings = draft.name, draft.frame, draft.depot, list(draft.floors), draft.datum, draft.credit
    return *settings, draft.places, draft.edges, draft.doors, draft.lifts


def _depot_name(sketch: Sketch) -> str:
    return sketch.places[sketch.depot].name


def _kept_or(block: TextBlock, words: str, is_same: bool, keep_aliases: bool) -> str:
    if is_same and (keep_aliases or "*" not in block.text):
        return block.above + block.text
    return block.reworded(words)


def _aligned(words: str, block: TextBlock) -> str:
    name, _, keys = words.rpartition(": {")
    column = ALIGNED.match(block.text)
    return f"{name}: ".ljust(len(column[1])) + "{" + keys if column else words
