"""Makes a whole site from a map for each floor."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from tocpur_ros.errors import InputError
from tocpur_ros.site.checking import misplacement
from tocpur_ros.site.from_map.floor import DrivableFloor, Mask, kept_out
from tocpur_ros.site.from_map.joining import (
    about,
    add_edges,
    add_landings,
    add_numbered,
    point_of,
    unused_name,
)
from tocpur_ros.site.from_map.places import central_block, covering_blocks, too_many_places
from tocpur_ros.site.from_map.rays import stray_blocks
from tocpur_ros.site.from_map.usable import usable_floor
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.model import Lift, Place, Point, Site
from tocpur_ros.site.occupancy import UNKNOWN, load_map
from tocpur_ros.site.reading.draft import DEPOT_NAME, Draft
from tocpur_ros.site.reading.faults import Faults, quoted

SMALLEST_NAMED_AREA = 1.0  # square metres
MOST_NAMED_AREAS = 5
RIVAL_SHARE = 0.05  # of the largest area, for another to be worth suggesting
OUTDOOR_RIM = 0.3  # the share of the image's rim that an outdoor area takes
SAME_SPOT = 0.05  # metres between --depot and a given place that it is taken to mean


@dataclass(frozen=True)
class GeneratedSite:
    """A site made from maps, and the floor that it leaves out."""

    site: Site
    left_out: dict[str | None, Mask]  # of each map, the free cells that the site does not reach
    share_left_out: float  # of the free floor outside any keep-out zone, on the worst map


@dataclass(frozen=True)
class Storey:
    """What is given for one floor."""

    map: Path
    keepout: Path | None = None
    lifts: dict[str, Point] = field(default_factory=dict)  # the middle of each car


def site_from_maps(
    storeys: Mapping[str | None, Storey],
    radius: float,
    spacing: float,
    depot: Point | None,
    given: Draft | None,
) -> GeneratedSite:
    """Make a site that covers each map's floor with places. `depot` is on the first.

    With `given` places, only edges, junctions and if need be a depot are added.
    """
    first_level, first = next(iter(storeys.items()))
    stem = first.map.stem
    draft = given or Draft(Faults(first.map), stem)
    draft.name = (stem == "map" and first.map.resolve().parent.name) or stem
    draft.map = first.map.absolute() if first_level is None else None
    draft.floors = {level: storey.map.absolute() for level, storey in storeys.items() if level}
    draft.depot = None if depot else draft.depot
    left_out, shares = {}, []
    for level, storey in storeys.items():
        known, own_depot = len(draft.notes), depot if level == first_level else None
        left_out[level], share = _lay_out(
            draft, level, storey, radius, None if given else spacing, own_depot
        )
        shares.append(share)
        if level:
            draft.notes[known:] = [
                note if note.startswith(str(storey.map)) else f"{level}: {note}"
                for note in draft.notes[known:]
            ]
    return GeneratedSite(draft.site(), left_out, max(shares))


def _lay_out(
    draft: Draft,
    level: str | None,
    storey: Storey,
    radius: float,
    spacing: float | None,
    depot: Point | None,
) -> tuple[Mask, float]:
    """Add one floor; with no `spacing`, no places to serve. Returns what is left out of it."""
    grid = load_map(storey.map)
    forbidden = None if storey.keepout is None else kept_out(grid, load_map(storey.keepout))
    draft.notes += grid.notes
    own, stops = draft.places_on(level), _add_stops(draft, level, storey)
    with about(storey.map):
        floor = usable_floor(grid, radius, draft.notes, forbidden, own, depot)
        floor, cars = add_landings(floor, draft, stops)
    for name, car in cars.items():
        draft.places[name] = replace(draft.places[name], yaw=car.yaw)
    for place in own:
        if problem := _obstruction(floor, place, bool(cars)):
            draft.faults.add(draft.place_lines[place.name], problem)
    draft.faults.raise_any()
    with about(storey.map):
        floor.keep_area(_home_area(floor, draft, level, depot, cars))
        if depot is None and spacing and not cars:
            _note_if_outdoors(floor, draft)
        stray = stray_blocks(floor)
        if draft.depot is None:
            _add_depot(floor, draft, level, depot, stray)
        if spacing:  # so far there are only the depot and the landings, which need room
            yards = [(p.x, p.y) for p in draft.places_on(level)] + [c.front for c in cars.values()]
            cells = filter(None, map(floor.entry_cell, yards))
            blocks = covering_blocks(floor, spacing, [floor.block_of(*c) for c in cells], stray)
            add_numbered(draft, level, [point_of(floor.points[block]) for block in blocks], True)
        add_edges(floor, draft, level, cars)
        if len(draft.places) > MOST_PLACES:
            raise too_many_places(spacing) if spacing else InputError(TOO_MANY_PLACES)
    left_out = _note_floor_left_out(floor, draft, stray, forbidden)
    share = floor.explored[floor.cropped(left_out, False)].sum() / floor.explored.sum()
    return left_out, float(share)


def _add_stops(draft: Draft, level: str | None, storey: Storey) -> list[Place]:
    stops = []
    for lift, point in storey.lifts.items():
        name = unused_name(draft, f"{lift}_{level}")
        draft.places[name] = Place(name, *point, serve=False, floor=level)
        draft.lifts[lift] = Lift((*draft.lifts.get(lift, Lift(())).stops, name))
        stops.append(draft.places[name])
    return stops


def _obstruction(floor: DrivableFloor, place: Place, has_lifts: bool) -> str | None:
    if problem := misplacement(place, floor.grid):
        return problem
    if floor.free[floor.cell(np.array((place.x, place.y)))]:
        return None
    barred = "a lift or a keep-out zone" if has_lifts else "a keep-out zone"
    where = "unexplored space" if floor.grid.at(place.x, place.y) == UNKNOWN else barred
    position = f"({place.x:g}, {place.y:g})"
    return f"place {quoted(place.name)} at {position} is in {where}. Move it onto free floor."


def _home_area(
    floor: DrivableFloor,
    draft: Draft,
    level: str | None,
    depot: Point | None,
    cars: Collection[str],
) -> int:
    """The area to patrol: the depot's, else the one with most given places, else the largest."""
    places = {place.name: place for place in draft.places_on(level)}
    home = Place(DEPOT_NAME, *depot) if depot else places.get(draft.depot or "")
    if home is None:
        cells = filter(None, (floor.entry_cell((place.x, place.y)) for place in places.values()))
        areas = [floor.areas[cell] for cell in cells]
        return int(np.bincount(areas).argmax()) if areas else floor.largest_area()
    if problem := _obstruction(floor, home, bool(cars)):
        left, right, bottom, top = floor.grid.extent
        raise InputError(
            f"{problem} The map spans x {left:g} to {right:g}, y {bottom:g} to {top:g}."
        )
    if (cell := floor.entry_cell((home.x, home.y))) is None:
        raise InputError(
            f"a robot of radius {floor.radius:g} m does not fit at the depot. Move it."
        )
    return int(floor.areas[cell])


def _note_if_outdoors(floor: DrivableFloor, draft: Draft) -> None:
    """Warn if the largest area may be the white around the building on a floor plan."""
    height, width = floor.grid.cells.shape
    inset = int(floor.comfort / floor.resolution)
    sizes = np.bincount(floor.areas[~floor.passable], minlength=2)
    sizes[0] = 0
    if 2 * inset >= min(height, width) or sizes.max() < RIVAL_SHARE * floor.passable.sum():
        return
    inner = floor.uncropped(floor.passable)[inset : height - inset, inset : width - inset]
    if np.concatenate([inner[0], inner[-1], inner[:, 0], inner[:, -1]]).mean() > OUTDOOR_RIM:
        clearance = floor.clearance * (floor.areas == sizes.argmax())
        x, y = floor.position(*np.unravel_index(clearance.argmax(), clearance.shape))
        draft.notes.append(
            "The largest area runs along the image's edge, so it may be outside the building. "
            f"For the next largest, give --depot {x:g} {y:g}."
        )


def _add_depot(
    floor: DrivableFloor, draft: Draft, level: str | None, depot: Point | None, stray: Mask
) -> None:
    given = {place.name: (place.x, place.y) for place in draft.places_on(level)}
    if depot is not None:
        near = (name for name, point in given.items() if math.dist(point, depot) <= SAME_SPOT)
        draft.depot = next(near, None)
    else:
        depot = point_of(floor.points[central_block(floor, stray, list(given.values()))])
        area = "the area with the places" if given else "the largest reachable area"
        area = "the area with the lifts" if draft.lifts else area
        draft.notes.append(
            f"The depot is at ({depot[0]:g}, {depot[1]:g}), central in {area}. "
            "--depot X Y picks another."
        )
    if draft.depot is None:
        draft.depot = unused_name(draft, DEPOT_NAME)
        draft.places = {draft.depot: Place(draft.depot, *depot, floor=level), **draft.places}


def _note_floor_left_out(
    floor: DrivableFloor, draft: Draft, stray: Mask, forbidden: Mask | None
) -> Mask:
    cell_area = floor.resolution**2
    rays = np.kron(stray.reshape(floor.shape), np.ones((floor.block, floor.block), bool))
    # The robot's body sweeps a radius beyond its centre; as a square, so that corners count.
    width = 2 * int(floor.radius / floor.resolution + 1.5) + 1
    left_out = floor.explored & ~ndimage.maximum_filter(floor.passable & ~rays, width)
    pieces, _ = ndimage.label(left_out)
    areas = np.bincount(pieces.ravel()) * cell_area
    areas[0] = 0
    named = []
    boxes = ndimage.find_objects(pieces)
    for piece in np.argsort(-areas)[:MOST_NAMED_AREAS]:
        if areas[piece] >= SMALLEST_NAMED_AREA:
            box = boxes[piece - 1]
            clearance = floor.clearance[box] * (pieces[box] == piece)
            row, column = np.unravel_index(clearance.argmax(), clearance.shape)
            x, y = floor.position(row + box[0].start, column + box[1].start)
            named.append(f"{areas[piece]:,.0f} m² at ({x:.1f}, {y:.1f})")
    if areas.sum() >= SMALLEST_NAMED_AREA / 2:
        total = np.count_nonzero(floor.explored) * cell_area
        draft.notes.append(
            f"Left out {areas.sum():,.0f} of {total:,.0f} m² of free floor, as cut off from the "
            f"depot, too narrow for a radius of {floor.radius:g} m, or stray rays."
            + (f" The largest parts: {', '.join(named)}." if named else "")
        )
    whole = floor.uncropped(left_out)
    if forbidden is not None:
        masked = forbidden & floor.grid.explored.free
        draft.notes.append(f"The keep-out mask takes {masked.sum() * cell_area:,.0f} m² of floor.")
        whole |= masked
    return whole
