"""Joins the places of one floor by edges and junctions that follow its map."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.from_map.cars import MappedCar, car_at
from tocpur_ros.site.from_map.floor import DrivableFloor, Mask
from tocpur_ros.site.from_map.roadmap import Roadmap, RoadmapNode
from tocpur_ros.site.from_map.usable import usable_floor
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.model import DEFAULT_SPACING, Place, Point
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import quoted_list, refusal

ONE_LANDING = 0.5  # metres within which two lifts share one landing


def add_edges_from_maps(draft: Draft) -> None:
    """Work out the edges of each floor that has a map."""
    stops = {stop for lift in draft.lifts.values() for stop in lift.stops}
    for level, path in draft.maps.items():
        if len(places := draft.places_on(level)) < 2:
            continue
        grid = load_map(path)
        draft.notes += grid.notes
        with about(path):
            floor = usable_floor(grid, DEFAULT_RADIUS, draft.notes, places=places)
            floor, cars = add_landings(floor, draft, [p for p in places if p.name in stops])
        add_edges(floor, draft, level, cars)
    if len(draft.places) > MOST_PLACES:
        raise refusal(
            draft.faults.path, None, f"with its junctions it is too large. {TOO_MANY_PLACES}"
        )
    draft.notes.append(f"Edges are worked out from the map, for a radius of {DEFAULT_RADIUS} m.")


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the map's name before an InputError."""
    try:
        yield
    except InputError as error:
        raise refusal(path, None, str(error)) from None


def add_landings(
    floor: DrivableFloor, draft: Draft, stops: list[Place]
) -> tuple[DrivableFloor, dict[str, MappedCar]]:
    """Give each stop of a lift its one edge, to a junction outside the car.

    Returns the floor without the cars, and each stop's car.
    """
    if not stops:
        return floor, {}
    cars = {stop.name: car_at(floor, stop) for stop in stops}
    forbidden: Mask = ~floor.uncropped(floor.free)
    landings: dict[str, Point] = {}
    for stop, car in zip(stops, cars.values(), strict=True):
        near = (n for n, point in landings.items() if math.dist(point, car.landing) < ONE_LANDING)
        if (name := next(near, None)) is None:
            name = unused_name(draft, f"{stop.name}_landing")
            draft.places[name] = Place(name, *car.landing, serve=False, floor=stop.floor)
            landings[name] = car.landing
        draft.add_edge(name, stop.name, draft.place_lines.get(stop.name, 0), path=car.bends[::-1])
        forbidden |= car.inside
    return DrivableFloor(floor.grid, floor.radius, forbidden), cars


def point_of(position: np.ndarray) -> Point:
    return float(position[0]), float(position[1])


def unused_name(draft: Draft, name: str) -> str:
    return next(_unused_names(draft, name)) if name in draft.places else name


def _unused_names(draft: Draft, prefix: str) -> Iterator[str]:
    return (name for n in count(1) if (name := f"{prefix}{n}") not in draft.places)


def add_numbered(draft: Draft, level: str | None, points: list[Point], serve: bool) -> list[str]:
    """Numbered from the top left, as the picture is read. Returns names in the order given."""
    band, prefix = DEFAULT_SPACING, (f"{level}_" if level else "") + ("p" if serve else "j")
    order = sorted(range(len(points)), key=lambda i: (-(points[i][1] // band), points[i][0]))
    names = dict(zip(order, _unused_names(draft, prefix), strict=False))
    for index, name in names.items():
        draft.places[name] = Place(name, *points[index], serve=serve, floor=level)
    return [names[index] for index in range(len(points))]


def add_edges(floor: DrivableFloor, draft: Draft, level: str | None, cars: Collection[str]) -> None:
    """Join the places on `level`, but for the stops in `cars`."""
    stops: dict[str, RoadmapNode] = {}
    places = [place for place in draft.places_on(level) if place.name not in cars]
    for place in places:
        if cell := floor.entry_cell((place.x, place.y)):
            approach = np.array([(place.x, place.y), floor.position(*np.array(cell))])
            stops[place.name] = RoadmapNode(floor.block_of(*cell), approach)
    if stranded := [place.name for place in places if place.name not in stops]:
        draft.notes.append(
            f"A robot of radius {floor.radius:g} m cannot get to {quoted_list(stranded)}."
        )
    if not stops:
        return
    names = list(stops)
    depot = names.index(draft.depot) if draft.depot in stops else None
    roadmap = Roadmap(floor, list(stops.values()), depot)
    junctions = [node for node in roadmap.graph if node >= len(names)]
    points = [point_of(roadmap.stops[node].approach[0]) for node in junctions]
    named = dict(enumerate(names))
    named |= zip(junctions, add_numbered(draft, level, points, False), strict=True)
    for a, b in sorted(map(sorted, roadmap.graph.edges)):
        bends = [point_of(bend) for bend in roadmap.line(a, b)[1:-1]]
        draft.add_edge(named[a], named[b], draft.place_lines.get(named[a], 0), path=bends)
