"""A site while it is being read: what every format's reader fills in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.hours import Hours
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.model import DOOR_SECONDS, Datum, Edge, Lift, Place, Point, Site, line_length
from tocpur_ros.site.prices import priced
from tocpur_ros.site.reading.faults import Faults, quoted, refusal
from tocpur_ros.site.reading.text import canonical

KEYS_OF_A_SERVED_PLACE = ("every", "hours", "jobs", "alert_above", "alert_below", "holds")
DEPOT_NAME = "depot"
MOST_UNUSED = 30  # kinds of data to name


@dataclass
class Draft:
    """The places, edges, notes and faults read so far. `site` turns them into a `Site`."""

    faults: Faults
    name: str
    depot: str | None = None
    frame: str = "map"
    map: Path | None = None
    fleet: Fleet | None = None
    places: dict[str, Place] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    floors: dict[str, Path | None] = field(default_factory=dict)
    doors: dict[str, float] = field(default_factory=dict)  # those whose time is given
    lifts: dict[str, Lift] = field(default_factory=dict)
    datum: Datum | None = None
    credit: str = ""
    place_lines: dict[str, int] = field(default_factory=dict)  # faulty places included
    edge_lines: dict[tuple[str, str], int] = field(default_factory=dict)
    lost_arcs: list[tuple[str, str]] = field(default_factory=list)  # arcs to and from faulty places
    wants_edges: bool = False  # it has maps, and lists none
    _spellings: dict[str, str] = field(default_factory=dict)  # by canonical name
    _heirs: dict[tuple[str, ...], str] = field(default_factory=dict)  # by their `was`

    @property
    def maps(self) -> dict[str | None, Path]:
        """As `Site.maps`."""
        return {floor: path for floor, path in ((None, self.map), *self.floors.items()) if path}

    def places_on(self, floor: str | None) -> list[Place]:
        return [place for place in self.places.values() if place.floor == floor]

    def spelled(self, name: str) -> str:
        """The name as its place's definition spells it, which is how state folders know it."""
        return self._spellings.get(canonical(name), name)

    def add_place(self, name: str, place: Place | None, line: int) -> None:
        """Add a place. Pass None for a faulty one, so that its edges are not reported too."""
        name = self._spellings.setdefault(canonical(name), name)
        if name in self.place_lines:
            message = f"place {quoted(name)} is defined twice, first on line"
            self.faults.add(line, f"{message} {self.place_lines[name]}. Rename or remove one.")
            return
        if len(self.place_lines) == MOST_PLACES:
            raise refusal(self.faults.path, line, TOO_MANY_PLACES)
        self.place_lines[name] = line
        if place is not None:
            self.places[name] = place
            self._check_was(place, line)

    def _check_was(self, place: Place, line: int) -> None:
        heir = self._heirs.setdefault(tuple(map(canonical, place.was)), place.name)
        if place.was and heir != place.name:
            self.faults.add(
                line,
                f"places {quoted(heir)} and {quoted(place.name)} both have 'was' "
                f"{quoted(place.was[-1])}. Keep it only at the one that had this name in the last "
                "patrol.",
                place,
            )

    def knows(self, name: str, what: str, line: int | None) -> bool:
        """Whether the place can be used. An unknown name is reported as a fault of `what`."""
        if name not in self.place_lines:
            hint = self.faults.hint(name, self.place_lines) or " Add the place, or name another."
            self.faults.add(line, f"{what} names an unknown place, {quoted(name)}.{hint}")
        return name in self.places

    def set_depot(self, name: str, what: str, line: int | None) -> None:
        self.depot = self.spelled(name)
        self.knows(self.depot, what, line)
        if any(self.depot in lift.stops for lift in self.lifts.values()):
            self.faults.add(line, f"{quoted(name)} is inside a lift, so it cannot be the depot.")

    def check_depot(self) -> None:
        """Report keys that the depot cannot have, as it is never served. Call once it is chosen."""
        place = self.places.get(self.depot or "")
        for key in KEYS_OF_A_SERVED_PLACE:
            if place and getattr(place, key) not in (None, ()):
                message = f"place {quoted(place.name)} has '{key}', but is the depot, which is"
                advice = f"never served. Remove '{key}', or choose another depot."
                self.faults.add(self.place_lines.get(place.name), f"{message} {advice}")

    def place_named_depot(self) -> str | None:
        alike = (name for name in self.places if name.casefold() == DEPOT_NAME)
        return DEPOT_NAME if DEPOT_NAME in self.places else next(alike, None)

    def add_edge(
        self,
        source: str,
        target: str,
        line: int,
        length: float | None = None,
        one_way: bool = False,
        path: Sequence[Point] = (),
        narrow: bool | None = None,
        hours: Hours | None = None,
        door: str | None = None,
    ) -> None:
        """Add an edge, or a fault if an end is unknown. The default length is that of its line."""
        source, target = self.spelled(source), self.spelled(target)
        if source not in self.places or target not in self.places:
            for name in dict.fromkeys((source, target)):
                self.knows(name, f"the edge from {quoted(source)} to {quoted(target)}", line)
            if source in self.place_lines and target in self.place_lines:
                self.lost_arcs += [(source, target), (target, source)][: 1 if one_way else 2]
            return
        if (a := self.places[source].floor) != (b := self.places[target].floor):
            ends = f"{quoted(source)} on {quoted(a or '')} to {quoted(target)} on {quoted(b or '')}"
            self.faults.add(line, f"an edge cannot lead from {ends}. Join floors under 'lifts'.")
            return
        if length is None:
            length = drawn_length(self.places[source], self.places[target], path)
        self.edges.append(Edge(source, target, length, one_way, tuple(path), narrow, hours, door))
        self.edge_lines.setdefault((source, target), line)

    def pair_edges(self) -> None:
        """Makes one two-way edge of two that mirror each other, and drops repeats and loops."""
        distinct = dict.fromkeys(edge for edge in self.edges if edge.source != edge.target)
        if dropped := len(self.edges) - len(distinct):
            self.notes.append(
                f"Left out edges that repeat another or loop to their start: {dropped}."
            )
        paired: dict[tuple[object, ...], Edge] = {}
        for edge in distinct:
            length = round(edge.length, 9)  # summed from the other end, it may differ slightly
            mirror = (
                edge.target,
                edge.source,
                length,
                True,
                edge.path[::-1],
                edge.hours,
                edge.door,
            )
            if edge.one_way and mirror in paired:
                narrow = paired[mirror].narrow if edge.narrow is None else edge.narrow
                paired[mirror] = replace(paired[mirror], one_way=False, narrow=narrow)
            else:
                way = (edge.source, edge.target, length, edge.one_way, edge.path)
                paired[(*way, edge.hours, edge.door)] = edge
        self.edges = list(paired.values())

    def unique_names(self, wanted: Iterable[tuple[str | None, str]]) -> list[str]:
        """Unique names from (name or None, id) pairs. A name that is taken gets the id appended."""
        pairs = list(wanted)
        given = {canonical(name) for name, _ in pairs if name}
        names: dict[str, str] = {}  # by canonical name
        for name, identifier in pairs:
            unique = name or identifier
            while (key := canonical(unique)) in names or (unique != name and key in given):
                unique = f"{unique}_{identifier}"
            if name and unique != name:
                self.notes.append(f"Another place named {quoted(name)} is now {quoted(unique)}.")
            names[key] = unique
        return list(names.values())

    def note_unused(self, keys: Counter[str]) -> None:
        if keys:
            counts = ", ".join(f"{quoted(key)} ({n})" for key, n in keys.most_common(MOST_UNUSED))
            more = f" and {len(keys) - MOST_UNUSED} more" if len(keys) > MOST_UNUSED else ""
            self.notes.append(f"Not carried over: {counts}{more}.")

    def site(self) -> Site:
        """The finished site. If no usable depot was named, the most central place is taken."""
        depot, notes = self.depot, list(dict.fromkeys(self.notes))
        if depot not in self.places:
            from tocpur_ros.site.centre import central_place  # a robot is told its depot

            depot = central_place(priced(site := self._site("", ())))
            if depot in site.cars:
                depot = next((p for p in site.exits[depot] if p not in site.cars), depot)
            notes.append(
                f"The depot is {quoted(depot)}, the most central place. --depot picks another."
            )
        assert depot is not None
        if self.places[depot].must_visit:
            notes.append(f"The must-visit {quoted(depot)} is the depot, which is never served.")
        elif self.places[depot].every and depot != self.depot:
            notes.append(f"{quoted(depot)} has 'every', but is the depot, which is never served.")
        return self._site(depot, tuple(notes))

    def _site(self, depot: str, notes: tuple[str, ...]) -> Site:
        doors = {e.door: self.doors.get(e.door, DOOR_SECONDS) for e in self.edges if e.door}
        return Site(
            *(self.name, depot, self.places, tuple(self.edges), self.frame, self.map, self.fleet),
            *(notes, self.floors, doors, self.lifts, self.datum, self.credit),
        )


def drawn_length(first: Place, last: Place, bends: Sequence[Point] = ()) -> float:
    return line_length([(first.x, first.y), *bends, (last.x, last.y)])
