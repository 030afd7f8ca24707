"""Reads from an OpenStreetMap file the ways, and the things to serve, in metres."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, median_low
from typing import NamedTuple, cast

import osmium

from tocpur_ros.site.geodesy import to_x_y
from tocpur_ros.site.model import Datum, Point
from tocpur_ros.site.osm.tags import KEYS, Tags
from tocpur_ros.site.reading.faults import refusal

DATUM_DIGITS = 4


class OsmObject(NamedTuple):
    """A way, or a single point."""

    id: int
    nodes: list[int]
    tags: Tags


@dataclass
class Extract:
    """A way may name nodes that have no point, where the extract cuts it off."""

    datum: Datum = field(init=False)  # amid the targets
    ways: list[OsmObject] = field(default_factory=list)
    targets: list[OsmObject] = field(default_factory=list)  # to be served
    marks: dict[int, Tags] = field(default_factory=dict)  # the nodes with tags that matter
    points: dict[int, Point] = field(default_factory=dict)

    def middle(self, target: OsmObject) -> Point | None:
        points = [self.points[node] for node in set(target.nodes) if node in self.points]
        return (fmean(x for x, _ in points), fmean(y for _, y in points)) if points else None


def read_extract(path: Path, kind: str, serve: Sequence[tuple[str, str]]) -> Extract:
    """`kind` is osmium's name for the format. Raises InputError if there is nothing to serve."""
    extract = Extract()
    file = osmium.io.File(str(path.absolute()), kind)  # osmium would fetch a name like a URL
    try:
        _read_tagged(file, serve, extract)
        wanted = {node for part in (*extract.ways, *extract.targets) for node in part.nodes}
        # A second pass: osmium's own index of positions wants nodes first, and no editor's ids.
        every = cast("Iterable[osmium.osm.Node]", osmium.FileProcessor(file, osmium.osm.NODE))
        nodes = (node for node in every if node.id in wanted)
        degrees = {n.id: (n.location.lat, n.location.lon) for n in nodes if n.location.valid()}
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        message = f"this OpenStreetMap file cannot be read: {error}. Download it again."
        raise refusal(path, None, message) from error
    spots = [degrees[n] for target in extract.targets for n in target.nodes[:1] if n in degrees]
    if not spots:
        tags = " or ".join(map("=".join, serve))
        advice = "Say what to serve with --serve KEY=VALUE, such as amenity=bench."
        raise refusal(path, None, f"nothing in it has the tag {tags}. {advice}")
    lat, lon = (round(median_low(axis), DATUM_DIGITS) for axis in zip(*spots, strict=True))
    extract.datum = Datum(lat, lon)
    for node, position in degrees.items():
        with suppress(ValueError):  # too far off
            extract.points[node] = to_x_y(extract.datum, *position)
    return extract


def _read_tagged(file: osmium.io.File, serve: Sequence[tuple[str, str]], extract: Extract) -> None:
    objects = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY)
    for found in objects.with_filter(osmium.filter.KeyFilter(*KEYS, *dict(serve))):
        if not isinstance(found, osmium.osm.OSMObject) or found.deleted:
            continue
        tags = dict(found.tags)
        if isinstance(found, osmium.osm.Way):
            part = OsmObject(found.id, [node.ref for node in found.nodes], tags)
            extract.ways += [part] if "highway" in tags or "railway" in tags else []
        else:
            part, extract.marks[found.id] = OsmObject(found.id, [found.id], tags), tags
        if any(tags.get(key) == value for key, value in serve):
            extract.targets.append(part)
