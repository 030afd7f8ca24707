"""Finds a lift's door on the map, from a point inside its car."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from tocpur_ros.errors import InputError
from tocpur_ros.site.from_map.floor import DrivableFloor, Floats, Mask
from tocpur_ros.site.from_map.lines import arc_lengths, straightened
from tocpur_ros.site.model import Place, Point
from tocpur_ros.site.reading.faults import quoted
from tocpur_ros.site.reading.units import YAW_DIGITS

# All in metres, along the way out.
DOOR_BETWEEN = (0.5, 2.0)  # from the middle of the car
LANDING_BEYOND_DOOR = 2.0
FAR = 15.0  # a way that ends nearer may lead into the car opposite


class MappedCar(NamedTuple):
    yaw: float  # towards the door
    front: Point  # just outside the door
    landing: Point  # where a robot waits for it
    bends: list[Point]  # from the stop to the landing
    inside: Mask  # the map's cells that no other edge or place may use


def car_at(floor: DrivableFloor, stop: Place) -> MappedCar:
    """The door is the narrowest point of the roomiest way out. Raises InputError with no way."""
    cell = floor.entry_cell((stop.x, stop.y))
    metres = dijkstra(floor.lengths, indices=floor.block_of(*cell)) if cell else np.zeros(1)
    farthest = metres[np.isfinite(metres)].max()
    if farthest < DOOR_BETWEEN[1] + LANDING_BEYOND_DOOR:
        raise InputError(
            f"no way leads out of the lift at ({stop.x:g}, {stop.y:g}), {quoted(stop.name)}. Give "
            "the middle of its car. The map must show the car and its open door as free floor."
        )
    blocks = _roomiest_way(floor, int(metres.argmin()), metres >= min(FAR, farthest))
    line = np.array([(stop.x, stop.y), *floor.points[blocks[1:]]])
    along = arc_lengths(line)
    in_range = (along >= DOOR_BETWEEN[0]) & (along <= DOOR_BETWEEN[1])
    door = int(np.where(in_range, floor.room[blocks], np.inf).argmin())
    landing = int(np.searchsorted(along[:-1], along[door] + LANDING_BEYOND_DOOR))
    # The doorway is a bend, so that a robot drives straight in and out.
    parts = (straightened(floor, part)[1:] for part in (line[: door + 1], line[door : landing + 1]))
    *bends, end = ((x, y) for part in parts for x, y in part.tolist())
    (dx, dy), (x, y) = line[door] - line[0], line[(door + landing) // 2].tolist()
    yaw = round(math.atan2(dy, dx), YAW_DIGITS)
    return MappedCar(yaw, (x, y), end, bends, _behind(floor, blocks[door], metres))


def _behind(floor: DrivableFloor, door: int, from_stop: Floats) -> Mask:
    """The map's cells in the car: as near to the stop as the door is, or in its corners."""
    depth = from_stop[door]
    from_door = dijkstra(floor.lengths, indices=door, limit=4 * depth)
    in_a_corner = (from_stop <= 2 * depth) & (from_stop < from_door + depth / 3)
    blocks = ((from_stop <= depth) | in_a_corner).reshape(floor.shape)
    cells = np.kron(blocks, np.ones((floor.block, floor.block), bool))
    rim = 2 * int(floor.radius / floor.resolution) + 1
    return floor.uncropped(ndimage.maximum_filter(cells, rim))


def _roomiest_way(floor: DrivableFloor, start: int, ends: Mask) -> list[int]:
    """The blocks from `start` to one of `ends`, down the middle of the floor."""
    steps = floor.lengths
    tight = csr_matrix(
        (steps.data / floor.room[steps.indices] ** 2, steps.indices, steps.indptr), steps.shape
    )
    costs, previous = dijkstra(tight, indices=start, return_predecessors=True)
    way = [int(np.where(ends, costs, np.inf).argmin())]
    while way[-1] != start:
        way.append(previous.item(way[-1]))
    return way[::-1]
