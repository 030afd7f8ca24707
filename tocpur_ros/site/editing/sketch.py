"""A site while it is being edited. Places and edges go by ids, which outlast a renaming."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

from tocpur_ros.site.hours import Hours
from tocpur_ros.site.model import LIFT_SECONDS, Edge, Place, Point
from tocpur_ros.site.reading.building import add_lift
from tocpur_ros.site.reading.draft import Draft, drawn_length
from tocpur_ros.site.reading.faults import Faults, quoted
from tocpur_ros.site.reading.site_file import PLACE_KEYS, add_place

# Ids start at random, so that a page left open from an earlier run cannot edit the wrong place.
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
    door: str | None = None


class DoorEntry(NamedTuple):
    """An entry of `doors`. A door needs none, and several edges may name one door."""

    name: str
    time: float | None


class LiftEntry(NamedTuple):
    """A lift between the places with these ids. They are not served, whatever their `serve`."""

    name: str
    stops: tuple[int, ...]
    time: float | None = None


@dataclass(frozen=True)
class Sketch:
    """A site's parts by id. It is never changed in place, so undo keeps old ones."""

    depot: int
    places: Mapping[int, Place]
    joins: Mapping[int, Join]
    doors: Mapping[int, DoorEntry] = field(default_factory=dict)
    lifts: Mapping[int, LiftEntry] = field(default_factory=dict)

    @cached_property
    def cars(self) -> Mapping[int, int]:
        """For each place that is inside a lift, the lift's id."""
        return {stop: key for key, lift in self.lifts.items() for stop in lift.stops}

    @cached_property
    def door_names(self) -> list[str]:
        return list(dict.fromkeys(join.door for join in self.joins.values() if join.door))

    def floor_of(self, key: int) -> str | None:
        """The floor of a place or an edge."""
        return self.places[self.joins[key].source if key in self.joins else key].floor

    def places_on(self, floor: str | None) -> list[int]:
        return [key for key, place in self.places.items() if place.floor == floor]

    def named(self, *places: int) -> str:
        """The names of one or two places, for a message."""
        return " and ".join(quoted(self.places[place].name) for place in places)

    def point(self, place: int) -> Point:
        return self.places[place].x, self.places[place].y

    def line(self, join: Join) -> tuple[Point, ...]:
        return (self.point(join.source), *join.path, self.point(join.target))

    def edge(self, join: Join) -> Edge:
        first, last = self.places[join.source], self.places[join.target]
        length = drawn_length(first, last, join.path) if join.length is None else join.length
        keys = join.one_way, join.path, join.narrow, join.hours, join.door
        return Edge(first.name, last.name, length, *keys)

    def joins_at(self, place: int) -> dict[int, Join]:
        return {key: j for key, j in self.joins.items() if place in (j.source, j.target)}

    def with_place(self, key: int, place: Place) -> Sketch:
        return replace(self, places={**self.places, key: place})

    def with_joins(self, joins: Mapping[int, Join]) -> Sketch:
        return replace(self, joins={**self.joins, **joins})

    def with_lift(self, key: int, lift: LiftEntry) -> Sketch:
        return replace(self, lifts={**self.lifts, key: lift})

    def pruned(self) -> Sketch:
        """The sketch less the doors that no edge has, and the lifts with no second stop."""
        doors = {key: door for key, door in self.doors.items() if door.name in self.door_names}
        lifts = {key: lift for key, lift in self.lifts.items() if len(lift.stops) > 1}
        return replace(self, doors=doors, lifts=lifts)

    def without_stop(self, place: int) -> Sketch:
        if place not in self.cars:
            return self
        lift = self.lifts[self.cars[place]]
        stops = tuple(stop for stop in lift.stops if stop != place)
        return self.with_lift(self.cars[place], lift._replace(stops=stops)).pruned()

    def refusals(self, opened: Draft) -> list[str]:
        """Why the reader would not load it. Only the edges into lifts can be a cause."""
        cars = self.cars
        joins = {k: j for k, j in self.joins.items() if j.source in cars or j.target in cars}
        return [fault.message for fault in replace(self, joins=joins).draft(opened).faults.found]

    def draft(self, opened: Draft) -> Draft:
        """The sketch as the reader would load it, with faults. Ids stand in for line numbers."""
        draft = Draft(Faults(opened.faults.path), opened.name, frame=opened.frame, map=opened.map)
        draft.floors, draft.datum, draft.credit = opened.floors, opened.datum, opened.credit
        for key, place in self.places.items():
            add_place(draft, place.name, {k: getattr(place, k) for k in PLACE_KEYS}, key)
        draft.depot = self.places[self.depot].name
        draft.check_depot()
        for key, join in self.joins.items():
            draft.edges.append(edge := self.edge(join))
            draft.edge_lines.setdefault((edge.source, edge.target), key)
        draft.doors = {name: time for name, time in self.doors.values() if time}
        for name, stops, time in self.lifts.values():
            names = tuple(self.places[stop].name for stop in stops)
            add_lift(draft, name, names, stops[0], time or LIFT_SECONDS)
        return draft
