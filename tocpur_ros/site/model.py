"""A site: places, the edges between them, and a depot. Units are metres, radians and seconds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tocpur_ros.site.fleet import Fleet, Passage, Pose
from tocpur_ros.site.hours import Hours

if TYPE_CHECKING:
    import networkx as nx

DEFAULT_SPACING = 3.0
DOOR_SECONDS, LIFT_SECONDS = 5.0, 40.0  # first guesses, if the site gives none
CAR_METRES = 1.0  # a robot this near to a lift's stop is in its car
GPS_DRIFT = 2.5  # metres by which the pose of a robot that drives by GPS wanders
SERVICE = "service"  # stands for the service among the names of jobs

Point = tuple[float, float]
Arc = tuple[str, str]
Limit = float | dict[str, float] | None  # for the service's amount, or for each job's reading


def line_length(line: Sequence[Point]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(line))


def point_between(a: Point, b: Point, share: float) -> Point:
    """The point at this share of the way from `a` to `b`."""
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


class Band(NamedTuple):
    """The readings that raise no alert."""

    low: float = -math.inf
    high: float = math.inf

    @property
    def in_words(self) -> str:
        """Empty if it has no limit."""
        low, high = self
        if low == -math.inf:
            return "" if high == math.inf else f"at most {high:g}"
        return f"at least {low:g}" if high == math.inf else f"{low:g} to {high:g}"

    def breach(self, value: float) -> str:
        """In words, the limit that `value` is beyond; empty if it is within both."""
        if value > self.high:
            return f"over its limit of {self.high:g}"
        return f"under its limit of {self.low:g}" if value < self.low else ""


@dataclass(frozen=True)
class Place:
    """A named point of a site. One that is not to `serve` is a junction."""

    name: str
    x: float
    y: float
    yaw: float | None = None
    serve: bool = True
    must_visit: bool = False
    rate: float | None = None
    service_time: float = 0.0
    max_gap: int | None = None
    every: float | None = None  # the most seconds between two services, in the fleet's hours
    hours: Hours | None = None  # it is served only then
    alert_above: Limit = field(default=None, hash=False)
    was: tuple[str, ...] = ()  # its earlier names, the oldest first
    jobs: tuple[str, ...] = ()  # done in this order, after the service
    alert_below: Limit = field(default=None, hash=False)
    floor: str | None = None
    holds: float | None = None  # with a greater backlog, it is overflowing
    dump: bool = False  # robots unload here, which takes its service time

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.yaw, self.floor)

    @property
    def bands(self) -> dict[str, Band]:
        """For each job that has a limit here, or for SERVICE."""
        low, high = (
            limit if isinstance(limit, dict) else {} if limit is None else {SERVICE: limit}
            for limit in (self.alert_below, self.alert_above)
        )
        return {job: Band(low.get(job, -math.inf), high.get(job, math.inf)) for job in high | low}

    @property
    def first_name(self) -> str:
        return self.was[0] if self.was else self.name


@dataclass(frozen=True)
class Edge:
    """A way between two places, which can be driven in both directions unless `one_way`."""

    source: str
    target: str
    length: float
    one_way: bool = False
    path: tuple[Point, ...] = ()  # bends, from source to target
    narrow: bool | None = None  # as the map shows, if absent
    hours: Hours | None = None  # it is driven only then
    door: str | None = None

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """The directions in which it can be driven."""
        return ((self.source, self.target), (self.target, self.source))[: 2 - self.one_way]

    def line(self, places: Mapping[str, Place]) -> tuple[Point, ...]:
        """Its points, with both ends."""
        first, last = places[self.source], places[self.target]
        return (first.x, first.y), *self.path, (last.x, last.y)


class Lift(NamedTuple):
    """A lift. Each of its stops is a place inside its car, on another floor."""

    stops: tuple[str, ...]
    time: float = LIFT_SECONDS  # a first guess for a ride, with the wait for it


class Datum(NamedTuple):
    """Where on earth the origin of an outdoor site is. x is east of it, and y north."""

    lat: float
    lon: float


class Exit(NamedTuple):
    """An edge, in one direction."""

    length: float
    path: tuple[Point, ...]


@dataclass(frozen=True, eq=False)
class Site:
    """A graph of places to patrol, as `load_site` returns it. Treat it as read-only.

    Sites are compared and hashed by identity, so that solvers can cache their work for each.

    Attributes:
        depot: The place at which robots start and end by default. It is never served.
        places: Each place by its name, with its position in metres.
        edges: The ways between places, with their lengths in metres.
        frame: The TF frame of the positions.
        map: The YAML file of its Nav2 map, if it has one and no `floors`.
        fleet: The robots that a team-orienteering file brings with it; otherwise None.
        notes: What the reader chose or left out, for the user to see.
        floors: Each floor's map or None, from the lowest up. Empty for a site of one floor.
        doors: For each door that an edge names, a first guess of the seconds that it takes.
        lifts: Each lift by its name.
        datum: The latitude and longitude of the origin, for a site that is driven by GPS.
        credit: Whose data it is made from, for every drawing of it to show; else empty.
    """

    name: str
    depot: str
    places: Mapping[str, Place]
    edges: tuple[Edge, ...]
    frame: str = "map"
    map: Path | None = None
    fleet: Fleet | None = None
    notes: tuple[str, ...] = ()
    floors: Mapping[str, Path | None] = field(default_factory=dict)
    doors: Mapping[str, float] = field(default_factory=dict)
    lifts: Mapping[str, Lift] = field(default_factory=dict)
    datum: Datum | None = None
    credit: str = ""

    def without_rates(self) -> Site:
        return replace(self, places={n: replace(p, rate=None) for n, p in self.places.items()})

    @cached_property
    def maps(self) -> Mapping[str | None, Path]:
        """The map of each floor that has one. A site with no floors has the floor None."""
        each = ((None, self.map), *self.floors.items())
        return {floor: path for floor, path in each if path is not None}

    @property
    def drift(self) -> float:
        """The metres to allow for in a robot's pose, beyond what suits one that is on a map."""
        return 0.0 if self.datum is None else GPS_DRIFT

    @cached_property
    def cars(self) -> Mapping[str, str]:
        """For each place that is inside a lift, the lift's name."""
        return {stop: name for name, lift in self.lifts.items() for stop in lift.stops}

    @cached_property
    def rides(self) -> tuple[Edge, ...]:
        """An edge of no length between each two stops of a lift. They are not among `edges`."""
        pairs = (pair for lift in self.lifts.values() for pair in combinations(lift.stops, 2))
        return tuple(Edge(a, b, 0.0) for a, b in pairs)

    @cached_property
    def passages(self) -> Mapping[Arc, Passage]:
        """The door of each arc that has one, and the lift of each ride."""
        doors: dict[Arc, str | None] = {}
        for edge in sorted(self.edges if self.doors else (), key=lambda edge: -edge.length):
            doors |= dict.fromkeys(edge.arcs, edge.door)
        found = {arc: Passage("door", door) for arc, door in doors.items() if door}
        return found | {a: Passage("lift", self.cars[a[0]]) for r in self.rides for a in r.arcs}

    @cached_property
    def exits(self) -> Mapping[str, Mapping[str, Exit]]:
        """For each place, its neighbours and the way to each. Of parallel edges, the shortest."""
        exits: dict[str, dict[str, Exit]] = {name: {} for name in self.places}
        for edge in sorted((*self.edges, *self.rides), key=lambda edge: -edge.length):
            if edge.source == edge.target:
                continue
            exits[edge.source][edge.target] = Exit(edge.length, edge.path)
            if not edge.one_way:
                exits[edge.target][edge.source] = Exit(edge.length, edge.path[::-1])
        return exits

    @cached_property
    def graph(self) -> nx.DiGraph:
        """A networkx graph of `exits`. Each arc has a `length` in metres, and bends in `path`."""
        import networkx as nx  # only now: it would add a sixth to a robot's memory

        graph = nx.DiGraph()
        graph.add_nodes_from(self.places)
        for source, exits in self.exits.items():
            graph.add_edges_from((source, target, way._asdict()) for target, way in exits.items())
        return graph

    @cached_property
    def servable(self) -> tuple[str, ...]:
        """The places that gain a backlog: all but junctions, dumps and the depot."""
        places = self.places.items()
        return tuple(n for n, p in places if p.serve and not p.dump and n != self.depot)

    @cached_property
    def dumps(self) -> tuple[str, ...]:
        """The places at which robots unload."""
        return tuple(name for name, place in self.places.items() if place.dump)

    @cached_property
    def must_visits(self) -> frozenset[str]:
        """The servable places that are marked `must_visit`."""
        return frozenset(name for name in self.servable if self.places[name].must_visit)

    @cached_property
    def inspected(self) -> tuple[str, ...]:
        """The servable places that have jobs."""
        return tuple(name for name in self.servable if self.places[name].jobs)

    @cached_property
    def digest(self) -> str:
        """A short hash of the layout, to tell whether two computers would drive routes alike."""
        places = sorted(
            (p.name, p.x, p.y, p.yaw, p.serve, p.must_visit, p.service_time, *p.jobs)
            for p in self.places.values()
        )
        # Lengths may be computed, and processors differ in the last digit.
        edges = sorted(
            (e.source, e.target, round(e.length, 4), e.one_way, e.path) for e in self.edges
        )
        content = repr((self.frame, self.depot, places, edges))
        floors = sorted((name, p.floor) for name, p in self.places.items() if p.floor)
        further = (floors, sorted(self.passages.items()), sorted(self.dumps), self.datum)
        content += repr(further) * any(further)
        return hashlib.sha256(content.encode()).hexdigest()[:12]

    def has_arc(self, source: str, target: str) -> bool:
        """Whether one edge leads from `source` to `target`. False for an unknown place."""
        return target in self.exits.get(source, ())

    def doorway_of(self, edge: Edge) -> Passage | None:
        """The lift that the edge leads into, or else its door, if it has either."""
        if lift := self.cars.get(edge.source) or self.cars.get(edge.target):
            return Passage("lift", lift)
        return Passage("door", edge.door) if edge.door else None

    def has_walk(self, walk: Sequence[str]) -> bool:
        """Whether each place is known, and an edge leads from it to the next."""
        return self.places.keys() >= {*walk} and all(self.has_arc(*arc) for arc in pairwise(walk))

    def polyline(self, source: str, target: str) -> list[Point]:
        """The (x, y) points of an arc, both ends included. Raises KeyError if there is none."""
        first, last = self.places[source], self.places[target]
        return [(first.x, first.y), *self.exits[source][target].path, (last.x, last.y)]
