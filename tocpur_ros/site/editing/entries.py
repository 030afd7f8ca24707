"""A site file's places, edges, doors and lifts: read as a sketch, and given back as entries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from tocpur_ros.site.editing.sketch import DoorEntry, Join, LiftEntry, Sketch, new_id
from tocpur_ros.site.geodesy import to_lat_lon
from tocpur_ros.site.model import Place
from tocpur_ros.site.reading.document import Node
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import Faults
from tocpur_ros.site.reading.fields import Fields
from tocpur_ros.site.reading.globe import projected
from tocpur_ros.site.reading.site_file import edge_entry, place_entry
from tocpur_ros.site.reading.text import spelling_among

SECTIONS = ("places", "edges", "doors", "lifts")
DEGREE_DIGITS = 9  # a tenth of a millimetre


class SectionEntry(NamedTuple):
    """One line of a section."""

    name: str | None  # an edge has none
    value: object


class Entries:
    """The sketch of a file that has loaded, with what the file says and a draft no longer shows.

    `items` has the nodes of each of SECTIONS. The sketch keeps their order.
    """

    def __init__(self, draft: Draft, items: Mapping[str, list[Node]], doors: list[str]) -> None:
        self._opened = draft
        self._degrees: dict[int, tuple[float | None, float | None]] = {}
        stated = {
            section: [Fields(node, "", None, Faults(draft.faults.path)) for node in nodes]
            for section, nodes in items.items()
        }
        site, ids = draft.site(), {name: new_id() for name in draft.places}
        places = {ids[name]: place for name, place in draft.places.items()}
        for (key, place), fields in zip(list(places.items()), stated["places"], strict=False):
            if place.name in site.cars:
                places[key] = replace(place, serve=fields.flag("serve", default=True))
            if fields.node("lat"):
                self._degrees[key] = fields.number("lat"), fields.number("lon")
        with_length = {i for i, fields in enumerate(stated["edges"]) if fields.node("length")}
        joins = {}
        for index, e in enumerate(draft.edges):
            ends = ids[e.source], ids[e.target]
            length = e.length if index in with_length else None
            joins[new_id()] = Join(*ends, length, e.one_way, e.path, e.narrow, e.hours, e.door)
        names = [spelling_among(name, site.doors) for name in doors]
        door_entries = {new_id(): DoorEntry(name, draft.doors.get(name)) for name in names}
        lifts = {}
        for (name, lift), fields in zip(draft.lifts.items(), stated["lifts"], strict=True):
            time = lift.time if fields.node("time") else None
            lifts[new_id()] = LiftEntry(name, tuple(ids[stop] for stop in lift.stops), time)
        self.sketch = Sketch(ids[site.depot], places, joins, door_entries, lifts)

    def of(self, section: str, sketch: Sketch) -> dict[int, SectionEntry]:
        """The entries of one of SECTIONS, by their ids."""
        if section == "places":
            return {k: SectionEntry(p.name, self._place(k, p)) for k, p in sketch.places.items()}
        if section == "edges":
            return {
                key: SectionEntry(None, edge_entry(sketch.edge(join), join.length is not None))
                for key, join in sketch.joins.items()
            }
        if section == "doors":
            return {
                k: SectionEntry(door.name, _timed(door.time)) for k, door in sketch.doors.items()
            }
        return {
            key: SectionEntry(
                name, {"stops": [sketch.places[s].name for s in stops]} | _timed(time)
            )
            for key, (name, stops, time) in sketch.lifts.items()
        }

    def _place(self, key: int, place: Place) -> dict[str, object]:
        """A place that was given in degrees stays so, if degrees can give its exact position."""
        entry, datum = place_entry(place), self._opened.datum
        if key not in self._degrees or datum is None:
            return entry
        moved = [round(angle, DEGREE_DIGITS) for angle in to_lat_lon(datum, place.x, place.y)]
        trial = Draft(Faults(self._opened.faults.path), "", datum=datum)
        for lat, lon in (self._degrees[key], moved):
            if projected(trial, lat, lon, "", key) == (place.x, place.y):
                del entry["x"], entry["y"]
                return {"lat": lat, "lon": lon, **entry}
        return entry


def _timed(time: float | None) -> dict[str, object]:
    return {"time": time} if time else {}
