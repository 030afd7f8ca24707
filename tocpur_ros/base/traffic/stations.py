"""The floor as points a few decimetres apart, and a robot's course as a row of them."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product

from tocpur_ros.base.traffic.spots import Spot, floor_at, spot, spot_of
from tocpur_ros.mission.courses import Course
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.model import CAR_METRES, Arc, Site, line_length
from tocpur_ros.site.narrows import Narrows, widest_radius

FOLLOWING_GAP = 1.0  # metres between two robots in a narrow stretch, at least
STANDING_ROOM = 0.26  # between the rims of two robots that stand
AT_HOME = 0.5
OFF_THE_LANE = 1.5  # metres up to which a robot still counts as on an edge
LEAST_APPROACH = 0.01  # metres, for a robot that stands just beside its place
LINES_KEPT = 1000
GRID = 0.2  # points off the edges are rounded to this, so that their number stays bounded


@dataclass(eq=False)
class Station:
    """A point of the floor that a robot can hold."""

    point: Spot
    narrow: bool
    may_wait: bool = True
    # those too near for a second robot, this one included
    near: set[Station] = field(default_factory=set)


@dataclass(eq=False)
class Way:
    """A robot's course as a row of stations.

    `at` is the index of the station that it has reached, and `limit` of the last that it is cleared
    to. It holds those two, and the claims between them.
    """

    stations: list[Station] = field(default_factory=list)
    metres: list[float] = field(default_factory=list)
    arcs: list[Arc | None] = field(default_factory=list)  # None off the edges
    may_wait: list[bool] = field(default_factory=list)
    stops: dict[int, str] = field(default_factory=dict)  # the place of each
    claims: list[int] = field(default_factory=list)  # the narrow stations and the stops
    at: int = 0
    limit: int = 0
    moves: bool = True  # if False, it may never leave what it holds
    ignores: frozenset[str] = frozenset()  # robots that it tries to pass on Nav2 alone

    @property
    def end(self) -> int:
        return len(self.stations) - 1

    def index_at(self, metres: float) -> int:
        return max(0, bisect_right(self.metres, metres + 1e-3) - 1)

    def claims_between(self, first: int, last: int) -> list[int]:
        return self.claims[bisect_left(self.claims, first) : bisect_right(self.claims, last)]

    def held(self) -> set[Station]:
        indices = (self.at, self.limit, *self.claims_between(self.at, self.limit))
        return {self.stations[index] for index in indices}

    def extend(
        self, stations: list[Station], length: float, arc: Arc | None, *, may_wait: bool
    ) -> None:
        """Append a line of stations, whose first is the way's last."""
        begin, count = self.metres[-1], len(stations) - 1
        self.stations += stations[1:]
        self.metres += [begin + length * step / count for step in range(1, count + 1)]
        self.arcs += [arc] * count
        self.may_wait += [may_wait and station.may_wait for station in stations[1:]]

    def stop_at(self, place: str) -> None:
        self.stops[self.end], self.may_wait[-1] = place, True

    def finished(self) -> Way:
        """Work out the claims once all stations are added, and return the way."""
        self.claims = [k for k, s in enumerate(self.stations) if s.narrow or k in self.stops]
        self.may_wait[-1] = True
        return self


def _on_the_grid(point: Spot) -> Spot:
    return (
        round(GRID * round(point[0] / GRID), 3),
        round(GRID * round(point[1] / GRID), 3),
        *point[2:],
    )


def _way_from(station: Station, arc: Arc | None = None) -> Way:
    return Way([station], [0.0], [arc], [True])


class Stations:
    """Makes each station when it is first needed. A robot at its home is on none of them."""

    def __init__(self, site: Site, fleet: Fleet, narrows: Narrows) -> None:
        self._site, self._narrows = site, narrows
        self._apart = 2 * widest_radius(fleet) + STANDING_ROOM
        self._gap = max(FOLLOWING_GAP, self._apart)
        self._known: dict[tuple[Spot, bool], Station] = {}
        self._squares: dict[tuple[int, int], list[Station]] = defaultdict(list)
        self._lanes: dict[Arc, list[Station]] = {}
        self._lines: dict[tuple[Spot, Spot], list[Station]] = {}  # off the edges
        self._neighbours = {place: list(exits) for place, exits in site.exits.items()}
        for source, exits in site.exits.items():
            for target in (target for target in exits if not site.has_arc(target, source)):
                self._neighbours[target].append(source)
        undocked = [robot for robot in fleet if robot.dock is None]
        uses = Counter(("start", robot.start_place(site.depot)) for robot in undocked)
        uses.update(("end", robot.end_place(site.depot)) for robot in undocked)
        self._shared = {place for (_, place), count in uses.items() if count > 1}
        self._cars = {self._point_of(stop): lift for stop, lift in site.cars.items()}
        self._in_lift: dict[str, list[Station]] = defaultdict(list)
        self._homes = {point for robot in fleet for point in self._homes_of(robot)}

    def is_parked(self, robot: Robot, point: Spot) -> bool:
        """Whether `point` is at the robot's home. With no dock, that is its start or its end."""
        ends = robot.homes(self._site.depot)
        homes = self._homes_of(robot) if robot.dock else map(self._point_of, ends)
        return any(math.dist(point, home) <= AT_HOME for home in homes)

    def standing_at(self, point: Spot) -> Way:
        """The way of a robot that stands at `point` with no course."""
        way = _way_from(self._station(_on_the_grid(point), narrow=False)).finished()
        way.moves = False
        return way

    def way_of(self, robot: Robot, course: Course) -> Way:
        """The stations of a robot's declared course, with its stops and claims."""
        site, last = self._site, course.walk[-1]
        origin = spot(site, (course.x, course.y), site.places[course.walk[0]].floor)
        way = self._approach(origin, course.behind, course.walk[0], course.approach)
        if any(math.dist(origin, home) <= AT_HOME for home in self._homes_of(robot)):
            way.stations[0] = Station(origin, narrow=False)
        for index, place in enumerate(course.walk):
            if index:
                arc = (course.walk[index - 1], place)
                way.extend(self.lane(arc), site.exits[arc[0]][place].length, arc, may_wait=True)
            if index in course.stops:
                way.stop_at(place)
        if course.parks and (dock := robot.parking_pose) is not None:
            line = self._straight(self._point_of(last), spot_of(site, dock))
            way.extend(line, course.docking, None, may_wait=False)
        if course.parks and (robot.dock is not None or last in self._shared):
            way.stations[-1] = Station(way.stations[-1].point, narrow=False)
        elif course.parks:
            way.stop_at(last)
        return way.finished()

    def way_along(self, arc: Arc) -> Way:
        lane = self.lane(arc)
        way = _way_from(lane[0], arc)
        way.extend(lane, 1.0, arc, may_wait=True)
        return way.finished()

    def lane(self, arc: Arc) -> list[Station]:
        """The stations along an arc, from end to end. Nobody waits in a doorway or a car."""
        if arc not in self._lanes:
            site, (in_a_car, into_a_car) = self._site, (end in self._site.cars for end in arc)
            points, narrow = self._narrows.lane(*arc)
            spots = [spot(site, point, site.places[arc[0]].floor) for point in points]
            if in_a_car and into_a_car:
                spots, narrow = [*map(self._point_of, arc)], [True, True]
            self._lanes[arc] = lane = [*map(self._station, spots, narrow)]
            if in_a_car or into_a_car or arc in site.passages:
                for station in lane[not in_a_car : len(lane) - (not into_a_car)]:
                    station.may_wait = False
        return self._lanes[arc]

    def mark_narrow(self, arc: Arc, *, narrow: bool = True) -> None:
        self._narrows.mark(*arc, narrow=narrow)
        for way in (arc, arc[::-1]):
            self._lanes.pop(way, None)

    def shut_by(self, held: Collection[Station]) -> tuple[set[Arc], set[str]]:
        """The arcs and the places that a robot blocks by holding these stations."""
        arcs = [(a, b) for a, exits in self._site.exits.items() for b in exits]
        nearby = [arc for arc in arcs if self._may_pass_near(arc, held)]
        lanes = [self.lane(arc) for arc in nearby]  # first, as this adds to what is near
        near = set().union(*(station.near for station in held))
        narrow = {station for station in near if station.narrow}
        shut = {arc for arc, lane in zip(nearby, lanes, strict=True) if narrow.intersection(lane)}
        return shut, {arc[1] for arc, lane in zip(nearby, lanes, strict=True) if lane[-1] in near}

    def _may_pass_near(self, arc: Arc, held: Iterable[Station]) -> bool:
        reach = line_length(self._site.polyline(*arc)) + self._gap
        is_near = any(math.dist(self._point_of(arc[0]), s.point) <= reach for s in held)
        return is_near or not self._site.cars.keys().isdisjoint(arc)

    def _homes_of(self, robot: Robot) -> Iterator[Spot]:
        if robot.dock is None:
            yield from map(self._point_of, self._shared.intersection(robot.homes(self._site.depot)))
        yield from (spot_of(self._site, pose) for pose in (robot.dock, robot.parking_pose) if pose)

    def _point_of(self, place: str) -> Spot:
        return spot_of(self._site, self._site.places[place])

    def _approach(self, origin: Spot, behind: str, place: str, metres: float) -> Way:
        """The way from `origin` to `place`: along the edge that it seems to be on, or straight."""
        rests = {other: self._rest_of(other, place, metres) for other in self._neighbours[place]}
        if rests and not metres and math.dist(origin, self._point_of(place)) <= AT_HOME:
            return _way_from(max((rest[-1] for rest in rests.values()), key=lambda s: s.narrow))
        off = {other: math.dist(rest[0].point, origin) for other, rest in rests.items()}
        near = [other for other in off if off[other] <= min(OFF_THE_LANE, 0.3 + metres / 3)]
        source = behind if behind in rests else min(near, key=off.__getitem__, default=None)
        if source is None:
            line = self._straight(origin, self._point_of(place))
            way = _way_from(line[0])
            is_wide = bool(metres) and not any(station.narrow for station in line)
            way.extend(line, max(metres, LEAST_APPROACH), None, may_wait=is_wide)
        else:
            rest, exits = rests[source], self._site.exits
            way = _way_from(rest[0], (source, place))
            if source != behind and off[source] > AT_HOME:  # it may never get as far as the lane
                way.stations[0] = self._station(_on_the_grid(origin), rest[0].narrow)
            # A robot that was carried here heads straight for the place, whatever the bends.
            bends = (exits[source].get(place) or exits[place][source]).path
            line = rest if len(rest) > 1 else rest * 2
            way.extend(line, metres, (source, place), may_wait=source == behind or not bends)
        way.may_wait[-1] = bool(metres) and way.stations[-1].may_wait
        return way

    def _rest_of(self, source: str, place: str, metres: float) -> list[Station]:
        """The last metres of the edge from `source`, also if it is one-way the other way."""
        is_forwards = self._site.has_arc(source, place)
        a, b = (source, place) if is_forwards else (place, source)
        lane, length = self.lane((a, b))[:: 1 if is_forwards else -1], self._site.exits[a][b].length
        share = min(1.0, metres / length) if length else 1.0
        return lane[round((1 - share) * (len(lane) - 1)) :]

    def _straight(self, start: Spot, end: Spot) -> list[Station]:
        ends = _on_the_grid(start), _on_the_grid(end)
        if ends not in self._lines:
            if len(self._lines) >= LINES_KEPT:
                self._lines.clear()
            line = [(end[0], end[1]) for end in ends]
            points, narrow = self._narrows.along(line, floor_at(self._site, end))
            spots = (_on_the_grid((*point, *end[2:])) for point in points)
            self._lines[ends] = [*map(self._station, spots, narrow)]
        return self._lines[ends]

    def _station(self, point: Spot, narrow: bool) -> Station:
        if (station := self._known.get((point, narrow))) is not None:
            return station
        may_wait = all(math.dist(point, home) >= self._apart for home in self._homes)
        self._known[point, narrow] = station = Station(point, narrow, may_wait)
        column, row = (math.floor(value / self._gap) for value in point[:2])
        self._squares[column, row].append(station)
        for square in product(range(column - 1, column + 2), range(row - 1, row + 2)):
            for other in self._squares.get(square, ()):
                least = self._gap if narrow and other.narrow else self._apart
                if math.dist(point, other.point) < least:
                    station.near.add(other)
                    other.near.add(station)
        cars = self._cars.items()
        for lift in {lift for car, lift in cars if math.dist(point, car) <= CAR_METRES}:
            self._in_lift[lift].append(station)  # a lift takes one robot, on whichever floor
            station.near.update(self._in_lift[lift])
            for other in self._in_lift[lift]:
                other.near.add(station)
        return station
