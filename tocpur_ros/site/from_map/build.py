"""Makes a whole site from a map, or the edges for places that the user chose."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
from scipy import ndimage

from tocpur_ros.errors import InputError
from tocpur_ros.site.checking import misplacement
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.from_map.floor import DrivableFloor, Mask, kept_out
from tocpur_ros.site.from_map.places import (
    central_block,
    covering_blocks,
    too_many_places,
)
from tocpur_ros.site.from_map.rays import stray_blocks
from tocpur_ros.site.from_map.roadmap import Roadmap, RoadmapNode
from tocpur_ros.site.from_map.usable import usable_floor
from tocpur_ros.site.limits import MOST_PLACES, TOO_MANY_PLACES
from tocpur_ros.site.model import DEFAULT_SPACING, Place, Point, Site
from tocpur_ros.site.occupancy import UNKNOWN, load_map
from tocpur_ros.site.reading.draft import DEPOT_NAME, Draft
from tocpur_ros.site.reading.faults import Faults, quoted, quoted_list, refusal

SMALLEST_NAMED_AREA = 1.0  # square metres
MOST_NAMED_AREAS = 5
RIVAL_SHARE = 0.05  # of the largest area, for another to be worth suggesting
OUTDOOR_RIM = 0.3  # the share of the image's rim that an outdoor area takes
SAME_SPOT = 0.05  # metres between --depot and a given place that it is taken to mean


@dataclass(frozen=True)
class GeneratedSite:
    """A site made from a map, and the floor that it leaves out."""

    site: Site
    left_out: Mask  # the map's free cells that the site does not reach
    share_left_out: float  # of the free floor outside any keep-out zone


def site_from_map(
    map_path: Path,
    radius: float = DEFAULT_RADIUS,
    spacing: float = DEFAULT_SPACING,
    depot: Point | None = None,
    keepout: Path | None = None,
    given: Draft | None = None,
) -> GeneratedSite:
    """Make a site that covers a map's floor with places.

    With `given` places, only edges, junctions and if need be a depot are added.
    """
    grid = load_map(map_path)
    forbidden = None if keepout is None else kept_out(grid, load_map(keepout))
    draft = given or Draft(Faults(map_path), map_path.stem)
    draft.map = map_path.absolute()
    draft.name = (map_path.stem == "map" and map_path.resolve().parent.name) or map_path.stem
    draft.notes += grid.notes
    with _about(map_path):
        own = list(draft.places.values())
        floor = usable_floor(grid, radius, draft.notes, forbidden, own, depot)
    for name, place in draft.places.items():
        if problem := _obstruction(floor, place):
            draft.faults.add(draft.place_lines[name], problem)
    draft.faults.raise_any()
    with _about(map_path):
        floor.keep_area(_home_area(floor, draft, depot))
        if depot is None and given is None:
            _note_if_outdoors(floor, draft)
        stray = stray_blocks(floor)
        depot_block = _add_depot(floor, draft, depot, stray)
        if given is None:
            blocks = covering_blocks(floor, spacing, depot_block, stray)
            _add_numbered(draft, "p", [_point(floor.points[block]) for block in blocks], True)
        _add_edges(floor, draft)
        if len(draft.places) > MOST_PLACES:
            raise InputError(TOO_MANY_PLACES) if given else too_many_places(spacing)
    left_out = _note_floor_left_out(floor, draft, stray, forbidden)
    share = floor.explored[floor.cropped(left_out, False)].sum() / floor.explored.sum()
    return GeneratedSite(draft.site(), left_out, float(share))


def add_edges_from_map(draft: Draft) -> None:
    """Join the draft's places by edges and junctions that follow the floor of its map."""
    assert draft.map is not None
    grid = load_map(draft.map)
    draft.notes += grid.notes
    with _about(draft.map):
        floor = usable_floor(grid, DEFAULT_RADIUS, draft.notes, places=list(draft.places.values()))
    _add_edges(floor, draft)
    if len(draft.places) > MOST_PLACES:
        raise refusal(
            draft.faults.path, None, f"with its junctions it is too large. {TOO_MANY_PLACES}"
        )
    draft.notes.append(f"Edges are worked out from the map, for a radius of {DEFAULT_RADIUS} m.")


@contextmanager
def _about(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise refusal(path, None, str(error)) from None


def _point(position: np.ndarray) -> Point:
    return float(position[0]), float(position[1])


def _obstruction(floor: DrivableFloor, place: Place) -> str | None:
    if problem := misplacement(place, floor.grid):
        return problem
    if floor.free[floor.cell(np.array((place.x, place.y)))]:
        return None
    where = "unexplored space" if floor.grid.at(place.x, place.y) == UNKNOWN else "a keep-out zone"
    position = f"({place.x:g}, {place.y:g})"
    return f"place {quoted(place.name)} at {position} is in {where}. Move it onto free floor."


def _home_area(floor: DrivableFloor, draft: Draft, depot: Point | None) -> int:
    """The area to patrol: the depot's, else the one with most given places, else the largest."""
    home = Place(DEPOT_NAME, *depot) if depot else draft.places.get(draft.depot or "")
    if home is None:
        cells = filter(
            None, (floor.entry_cell((place.x, place.y)) for place in draft.places.values())
        )
        areas = [floor.areas[cell] for cell in cells]
        return int(np.bincount(areas).argmax()) if areas else floor.largest_area()
    if problem := _obstruction(floor, home):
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


def _add_depot(floor: DrivableFloor, draft: Draft, depot: Point | None, stray: Mask) -> int:
    if depot is not None:
        near = (
            n
            for n, p in draft.places.items()
            if abs(complex(p.x, p.y) - complex(*depot)) <= SAME_SPOT
        )
        draft.depot = next(near, None)
    elif draft.depot is None:
        given = [(place.x, place.y) for place in draft.places.values()]
        depot = _point(floor.points[central_block(floor, stray, given)])
        area = "the area with the places" if draft.places else "the largest reachable area"
        draft.notes.append(
            f"The depot is at ({depot[0]:g}, {depot[1]:g}), central in {area}. "
            "--depot X Y picks another."
        )
    if draft.depot is None:
        assert depot is not None
        taken = DEPOT_NAME in draft.places
        draft.depot = next(_unused_names(draft, DEPOT_NAME)) if taken else DEPOT_NAME
        draft.places = {draft.depot: Place(draft.depot, *depot), **draft.places}
    home = draft.places[draft.depot]
    cell = floor.entry_cell((home.x, home.y))
    assert cell is not None
    return floor.block_of(*cell)


def _unused_names(draft: Draft, prefix: str) -> Iterator[str]:
    return (name for n in count(1) if (name := f"{prefix}{n}") not in draft.places)


def _add_numbered(draft: Draft, prefix: str, points: list[Point], serve: bool) -> list[str]:
    """Numbered from the top left, as the picture is read. Returns names in the order given."""
    band = DEFAULT_SPACING
    order = sorted(range(len(points)), key=lambda i: (-(points[i][1] // band), points[i][0]))
    names = dict(zip(order, _unused_names(draft, prefix), strict=False))
    for index, name in names.items():
        draft.places[name] = Place(name, *points[index], serve=serve)
    return [names[index] for index in range(len(points))]


def _add_edges(floor: DrivableFloor, draft: Draft) -> None:
    stops: dict[str, RoadmapNode] = {}
    for name, place in draft.places.items():
        if cell := floor.entry_cell((place.x, place.y)):
            approach = np.array([(place.x, place.y), floor.position(*np.array(cell))])
            stops[name] = RoadmapNode(floor.block_of(*cell), approach)
    if stranded := [name for name in draft.places if name not in stops]:
        draft.notes.append(
            f"A robot of radius {floor.radius:g} m cannot get to {quoted_list(stranded)}."
        )
    if not stops:
        return
    names = list(stops)
    depot = names.index(draft.depot) if draft.depot in stops else None
    roadmap = Roadmap(floor, list(stops.values()), depot)
    junctions = [node for node in roadmap.graph if node >= len(names)]
    points = [_point(roadmap.stops[node].approach[0]) for node in junctions]
    named = dict(enumerate(names))
    named |= zip(junctions, _add_numbered(draft, "j", points, False), strict=True)
    for a, b in sorted(map(sorted, roadmap.graph.edges)):
        bends = [_point(bend) for bend in roadmap.line(a, b)[1:-1]]
        draft.add_edge(named[a], named[b], draft.place_lines.get(named[a], 0), path=bends)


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
