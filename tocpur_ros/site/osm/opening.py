"""Recognises an OpenStreetMap file, without osmium."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

OPENINGS = {  # under osmium's names for the formats
    "pbf": re.compile(rb".{6}OSMHeader", re.DOTALL),
    "osm": re.compile(rb"[^<]{0,9}(<[?!][^>]*>\s*)*<osm[\s>]"),
}
PACKED = ("osm.gz", "osm.bz2")


def osm_format(path: Path) -> str | None:
    """osmium's name for the file's format, or None if it is something else."""
    with suppress(OSError):  # the reader of text says what is wrong
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                start = file.read(2000)
            kinds = (kind for kind, opening in OPENINGS.items() if opening.match(start))
            return next(kinds, None) or next(filter(path.name.lower().endswith, PACKED), None)
    return None
