"""Decides which of a map's cells count as floor: not unexplored grey, but a camera's specks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from tocpur_ros.errors import InputError
from tocpur_ros.site.from_map.floor import DrivableFloor, Mask
from tocpur_ros.site.from_map.rays import SPECK_AREA
from tocpur_ros.site.from_map.territories import Territories
from tocpur_ros.site.model import Place, Point
from tocpur_ros.site.occupancy import FREE, UNKNOWN, OccupancyMap
from tocpur_ros.site.reading.faults import quoted_list

LONGEST_SPECK = 1.0  # metres; a longer patch may be a faint wall
WORTH_FILLING = 1.2  # specks are filled if that multiplies the robot's room by this much
DENSE_SPECKS = 0.05  # of the floor; at this share they run together into larger patches
WIDEST_GAP = 0.25  # metres between free cells that are then floor too


def usable_floor(
    grid: OccupancyMap,
    radius: float,
    notes: list[str],
    forbidden: Mask | None = None,
    places: Sequence[Place] = (),
    depot: Point | None = None,
) -> DrivableFloor:
    """The floor to patrol. Unexplored grey is added where the user's `places` or `depot` are."""
    points = [(place.x, place.y) for place in places] + ([depot] if depot else [])
    if floor := _walled_off_from_grey(grid, radius, forbidden, points):
        return floor
    usable = _without_specks(grid.explored, radius, notes)
    if grid.unexplored is not None:
        if depot is not None and (patch := _enclosed_patch(grid, depot)) is not None:
            notes.append("The grey around the depot is taken as floor, since walls enclose it.")
            usable = _freed(usable, patch)
        on_grey = [
            p for p in places if grid.is_unexplored(p.x, p.y) and usable.at(p.x, p.y) != FREE
        ]
        if on_grey:
            names = quoted_list(place.name for place in on_grey)
            notes.append(f"On unexplored grey, and reached by the shortest way over it: {names}.")
            usable = _freed(usable, _ways_over_grey(grid, radius, forbidden, on_grey))
    return DrivableFloor(usable, radius, forbidden)


def _walled_off_from_grey(
    grid: OccupancyMap, radius: float, forbidden: Mask | None, points: Sequence[Point]
) -> DrivableFloor | None:
    """The floor just as Nav2 reads it, if walls alone keep the robot off the unexplored grey."""
    if grid.unexplored is None or grid.unexplored.sum() >= grid.explored.free.sum():
        return None
    if any(grid.is_unexplored(*point) for point in points):
        return None
    try:
        floor = DrivableFloor(grid, radius, forbidden)
    except InputError:  # without its grey, the floor may be within the limits
        return None
    cells = filter(None, map(floor.entry_cell, points))
    used = [floor.largest_area(), *(floor.areas[cell] for cell in cells)]
    on_grey = floor.areas[floor.cropped(grid.unexplored, False)]
    return None if np.isin(on_grey, used).any() else floor


def _freed(grid: OccupancyMap, cells: Mask) -> OccupancyMap:
    return replace(grid, cells=np.where(cells, np.int8(FREE), grid.cells))


def _without_specks(grid: OccupancyMap, radius: float, notes: list[str]) -> OccupancyMap:
    """Free the unknown specks that depth cameras leave all over a floor, as Nav2 crosses them.

    A laser's few specks are kept, since they may be table legs that it barely saw.
    """
    unknown = grid.cells == UNKNOWN
    patches, count = ndimage.label(unknown)
    if count < 2 or not grid.free.any():
        return grid
    is_speck = np.bincount(patches.ravel()) * grid.resolution**2 <= SPECK_AREA
    for patch, box in enumerate(ndimage.find_objects(patches), 1):
        if max(side.stop - side.start for side in box) * grid.resolution > LONGEST_SPECK:
            is_speck[patch] = False
    specks = is_speck[patches] & unknown
    fillings = [specks] if specks.any() else []
    if specks.sum() > DENSE_SPECKS * grid.free.sum():
        width = 2 * max(1, round(WIDEST_GAP / grid.resolution / 2)) + 1
        closed = ndimage.minimum_filter(ndimage.maximum_filter(grid.free | specks, width), width)
        fillings.append(unknown & closed)
    filled, room = None, _room_for_robot(grid.free, radius / grid.resolution) if fillings else 0
    for filling in fillings:
        gained = _room_for_robot(grid.free | filling, radius / grid.resolution)
        if gained > WORTH_FILLING * room:
            filled, room = filling, gained
    if filled is None:
        return grid
    notes.append(
        f"The floor is speckled with unknown cells, {filled.sum() * grid.resolution**2:,.1f} m² "
        "in all. They are taken as floor; Nav2 crosses them if its planner has `allow_unknown`."
    )
    return _freed(grid, filled)


def _room_for_robot(free: Mask, radius: float) -> int:
    """The cells of the largest area in which the robot can move. `radius` is in cells."""
    window = np.pad(free[ndimage.find_objects(free.view(np.uint8))[0]], 1)
    areas, _ = ndimage.label(ndimage.distance_transform_edt(window) > radius, np.ones((3, 3)))
    return int(np.bincount(areas.ravel())[1:].max(initial=0))


def _enclosed_patch(grid: OccupancyMap, point: Point) -> Mask | None:
    """The unexplored grey around a point, unless it runs on to the image's edge."""
    if not grid.is_unexplored(*point):
        return None
    patches, _ = ndimage.label(grid.unexplored)
    column, row = (np.subtract(point, grid.origin[:2]) / grid.resolution).astype(int)
    patch = patches == patches[row, column]
    return None if patch[[0, -1]].any() or patch[:, [0, -1]].any() else patch


def _ways_over_grey(
    grid: OccupancyMap, radius: float, forbidden: Mask | None, places: Sequence[Place]
) -> Mask:
    """A lane from each place to the nearest explored floor."""
    floor = DrivableFloor(grid, radius, forbidden)
    explored = floor.explored
    roomy = floor.passable & (ndimage.distance_transform_edt(explored) * grid.resolution > radius)
    if not roomy[floor.spots].any():
        return grid.free
    nearest = Territories(floor, np.flatnonzero(roomy[floor.spots]).tolist())
    lanes = np.zeros_like(explored)
    for place in places:
        lanes[floor.cell(np.array((place.x, place.y)))] = True
        if cell := floor.entry_cell((place.x, place.y)):
            lanes[floor.cell(floor.points[nearest.way_home(floor.block_of(*cell))])] = True
    wide = ndimage.distance_transform_edt(~lanes) * grid.resolution <= floor.comfort + radius
    return floor.uncropped(wide) & grid.free
