"""Reads a site file as a sketch, and writes a changed sketch back with its layout and comments."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.passages import Passages, TextPassage
from tocpur_ros.site.editing.sketch import Join, Sketch, new_id
from tocpur_ros.site.reading.document import Node, as_yaml, inline, parse_document
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.site.reading.fields import FORMAT
from tocpur_ros.site.reading.loading import complete_edges, read_draft
from tocpur_ros.site.reading.site_file import edge_entry, is_site_file, place_entry
from tocpur_ros.site.reading.text import plain_key, read_text

ALIGNED = re.compile(r" *(.*?:  +)\{")  # a place whose keys stand in a column with others'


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
        self._passages = Passages(as_yaml(text))
        self._is_json = self._passages.is_bracketed and not any(self._passages.comments)
        if draft.wants_edges:
            notes.append("The file lists no edges. Saving writes out those that you see.")
        complete_edges(draft)
        site = draft.site()
        self.notes = list(dict.fromkeys((*notes, *draft.notes)))
        ids = {name: new_id() for name in draft.places}
        listed = self._items("edges")
        joins = {}
        for index, e in enumerate(draft.edges):
            length = e.length if listed and _states_length(listed[index]) else None
            ends = ids[e.source], ids[e.target]
            joins[new_id()] = Join(*ends, length, e.one_way, e.path, e.narrow, e.hours)
        places = {ids[name]: place for name, place in draft.places.items()}
        self.sketch = Sketch(ids[site.depot], places, joins)

    def rewritten(self, sketch: Sketch) -> str:
        """The text closest to the file's own that reads back as exactly this sketch."""
        wanted = _content(sketch.draft(self.opened))
        for text in self._wordings(sketch):
            with suppress(InputError):
                draft = read_draft(self.opened.faults.path, text=text)
                # If the map has been removed meanwhile, that fault must not prevent saving.
                map_is_gone = self.opened.map is not None and draft.map is None
                if len(draft.faults.found) == map_is_gone and _content(draft) == wanted:
                    return text
        raise refusal(self.opened.faults.path, None, "it would not read back as it is shown.")

    def _wordings(self, sketch: Sketch) -> Iterator[str]:
        if self._is_json:
            yield self._as_json(sketch)
        elif not self._passages.is_bracketed:
            yield self._amended(sketch, keep_aliases=True)
            yield self._amended(sketch, keep_aliases=False)  # in case an alias's anchor was edited
        yield self._anew(sketch)

    def _items(self, section: str) -> list[Node]:
        node = self._nodes.get(section)
        if node is None or isinstance(node.value, str):
            return []
        return node.value if isinstance(node.value, list) else list(node.value.values())

    def _amended(self, sketch: Sketch, keep_aliases: bool) -> str:
        lines, depot = self._passages.lines, f"depot: {inline(_depot_name(sketch))}"
        starts = [node.line - 1 for node in self._nodes.values()]
        sections = dict(zip(self._nodes, self._passages.cut(starts, 0, len(lines)), strict=True))
        indent, parts = sections["places"].indent, []
        for key, passage in sections.items():
            if key in ("places", "edges"):
                parts.append(self._section(key, passage, sketch, keep_aliases))
            elif key == "depot":
                is_same = self._nodes[key].value == _depot_name(sketch)
                parts.append(_kept_or(passage, depot, is_same, keep_aliases))
            else:
                parts.append(passage.above + passage.text)
        if "depot" not in sections:  # else an edit might make another place the most central
            heading = next(iter(sections.values())).above
            parts[:1] = heading, f"{indent}{depot}\n", parts[0].removeprefix(heading)
        if "edges" not in sections:
            parts += (f"{indent}{line}\n" for line in _block("edges", sketch))
        return "".join(parts + lines[passage.lines.stop :])

    def _section(self, key: str, whole: TextPassage, sketch: Sketch, keep_aliases: bool) -> str:
        before, now = _entries(key, self.sketch), _entries(key, sketch)
        starts = [node.line - 1 for node in self._items(key)]
        head = whole.lines.start
        is_by_lines = head not in self._passages.bracketed_sections and all(
            a < b for a, b in pairwise((head, *starts))
        )
        if not (starts and now and is_by_lines):
            if starts and before == now and keep_aliases:
                return whole.above + whole.text
            heading, *rest = _block(key, sketch)
            return whole.reworded(heading) + "".join(f"{whole.indent}{line}\n" for line in rest)
        passages = self._passages.cut(starts, head + 1, whole.lines.stop)
        parts = [whole.above, self._passages.lines[head]]
        for entry, passage in zip(before, passages, strict=False):  # junctions may be unlisted
            if entry not in now:
                parts.append(passage.above)  # it may be the heading of those that follow
                continue
            is_same = now[entry] == before[entry]
            words = _aligned(now[entry], passage) if key == "places" else now[entry]
            parts.append(_kept_or(passage, words, is_same, keep_aliases))
        listed = set(list(before)[: len(passages)])
        parts += (f"{passages[0].indent}{now[entry]}\n" for entry in now if entry not in listed)
        return "".join(parts)

    def _settings(self, sketch: Sketch) -> dict[str, object]:
        given = {
            key: FORMAT if key == "format" else node.value
            for key, node in self._nodes.items()
            if key not in ("places", "edges") and not node.is_null
        }
        return given | {"depot": _depot_name(sketch)}

    def _anew(self, sketch: Sketch) -> str:
        lines = [comment.strip() for comment in self._passages.comments if comment]
        lines += [f"{key}: {inline(value)}" for key, value in self._settings(sketch).items()]
        return "\n".join((*lines, *_block("places", sketch), *_block("edges", sketch), ""))

    def _as_json(self, sketch: Sketch) -> str:
        def one_line(value: object) -> str:
            return json.dumps(value, ensure_ascii=False)

        def nested(opening: str, lines: list[str], closing: str) -> str:
            return opening + ",".join(f"\n    {line}" for line in lines) + f"\n  {closing}"

        places = [f"{one_line(p.name)}: {one_line(place_entry(p))}" for p in sketch.places.values()]
        edges = list(map(one_line, _edge_entries(sketch).values()))
        parts = [f'"{key}": {one_line(value)}' for key, value in self._settings(sketch).items()]
        parts += nested('"places": {', places, "}"), nested('"edges": [', edges, "]")
        return "{\n  " + ",\n  ".join(parts) + "\n}\n"


def _states_length(edge: Node) -> bool:
    return any(plain_key(k) == "length" and not v.is_null for k, v in edge.entries.items())


def _content(draft: Draft) -> tuple[object, ...]:
    return draft.name, draft.frame, draft.depot, draft.places, draft.edges


def _depot_name(sketch: Sketch) -> str:
    return sketch.places[sketch.depot].name


def _edge_entries(sketch: Sketch) -> dict[int, object]:
    return {k: edge_entry(sketch.edge(j), j.length is not None) for k, j in sketch.joins.items()}


def _entries(section: str, sketch: Sketch) -> dict[int, str]:
    """Each place or each edge as one line."""
    if section == "edges":
        return {key: f"- {inline(entry)}" for key, entry in _edge_entries(sketch).items()}
    return {k: f"{inline(p.name)}: {inline(place_entry(p))}" for k, p in sketch.places.items()}


def _block(section: str, sketch: Sketch) -> list[str]:
    lines = [f"  {line}" for line in _entries(section, sketch).values()]
    return [f"{section}:" if lines else f"{section}: []", *lines]


def _kept_or(passage: TextPassage, words: str, is_same: bool, keep_aliases: bool) -> str:
    if is_same and (keep_aliases or "*" not in passage.text):
        return passage.above + passage.text
    return passage.reworded(words)


def _aligned(words: str, passage: TextPassage) -> str:
    name, _, keys = words.rpartition(": {")
    column = ALIGNED.match(passage.text)
    return f"{name}: ".ljust(len(column[1])) + "{" + keys if column else words
