"""A site while it is being edited. Places and edges go by ids, which outlast a renaming."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count

from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import Edge, Place, Point
from tocpur_ros.site.reading.draft import Draft, drawn_length
from tocpur_ros.site.reading.faults import Faults
from tocpur_ros.site.reading.site_file import PLACE_KEYS, add_place

# From a random start, so that a page left open from an earlier run can name nothing by mistake.
_IDS = count(1 + secrets.randbelow(2**40))


def new_id() -> int:
    return next(_IDS)


@dataclass(frozen=True)
class Join:
    """An edge between the places with these ids."""

    source: int
    target: int
    length: float | None = None  # along the bends, if absent
    one_way: bool = False
    path: tuple[Point, ...] = ()
    narrow: bool | None = None
    hours: Hours | None = None


@dataclass(frozen=True)
class Sketch:
    """A site's places and edges by id. It is never changed in place, so undo keeps old ones."""

    depot: int
    places: Mapping[int, Place]
    joins: Mapping[int, Join]

    def point(self, place: int) -> Point:
        return self.places[place].x, self.places[place].y

    def line(self, join: Join) -> tuple[Point, ...]:
        return (self.point(join.source), *join.path, self.point(join.target))

    def edge(self, join: Join) -> Edge:
        first, last = self.places[join.source], self.places[join.target]
        length = drawn_length(first, last, join.path) if join.length is None else join.length
        return Edge(first.name, last.name, length, join.one_way, join.path, join.narrow, join.hours)

    def joins_at(self, place: int) -> dict[int, Join]:
        return {key: j for key, j in self.joins.items() if place in (j.source, j.target)}

    def with_place(self, key: int, place: Place) -> Sketch:
        return replace(self, places={**self.places, key: place})

    def with_joins(self, joins: Mapping[int, Join]) -> Sketch:
        return replace(self, joins={**self.joins, **joins})

    def draft_of_places(self, opened: Draft) -> Draft:
        """The places as the reader would load them, with faults. Ids stand in for line numbers."""
        draft = Draft(Faults(opened.faults.path), opened.name, frame=opened.frame, map=opened.map)
        for key, place in self.places.items():
            add_place(draft, place.name, {k: getattr(place, k) for k in PLACE_KEYS}, key)
        draft.depot = self.places[self.depot].name
        draft.check_depot()
        return draft

    def draft(self, opened: Draft) -> Draft:
        """The whole sketch as a draft, for checking. Ids stand in for line numbers."""
        draft = self.draft_of_places(opened)
        for key, join in self.joins.items():
            draft.edges.append(edge := self.edge(join))
            draft.edge_lines.setdefault((edge.source, edge.target), key)
        return draft
