"""Finds a lift's door on the map, from a point inside its car."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from tocpur_ros.errors import InputError
from tocpur_ros.site.from_map.floor import DrivableFloor, Mask
from tocpur_ros.site.from_map.lines import arc_lengths, straightened
from tocpur_ros.site.model import Place, Point
from tocpur_ros.site.reading.faults import quoted
from tocpur_ros.site.reading.units import YAW_DIGITS

# All in metres, along the way out.
DOOR_BETWEEN = (0.5, 2.0)  # from the middle of the car
LANDING_BEYOND_DOOR = 2.0
THRESHOLD = 0.3  # beyond the door, that still counts as the car
OUTSIDE = DOOR_BETWEEN[1] + LANDING_BEYOND_DOOR + 1.0  # far enough for any landing


class Car(NamedTuple):
    yaw: float  # towards the door
    landing: Point  # where a robot waits for it
    bends: list[Point]  # from the stop to the landing
    inside: Mask  # the map's cells that no other edge or place may use


def car_at(floor: DrivableFloor, stop: Place) -> Car:
    """The door is the narrowest point of the roomiest way out. Raises InputError with no way."""
    cell = floor.entry_cell((stop.x, stop.y))
    metres = cell and dijkstra(floor.lengths, indices=floor.block_of(*cell), limit=OUTSIDE + 1)
    if metres is None or not (outside := np.isfinite(metres) & (metres >= OUTSIDE)).any():
        raise InputError(
            f"no way leads out of the lift at ({stop.x:g}, {stop.y:g}), {quoted(stop.name)}. Give "
            "the middle of its car. The map must show the car and its open door as free floor."
        )
    blocks = _roomiest_way(floor, int(metres.argmin()), outside)
    line = np.array([(stop.x, stop.y), *floor.points[blocks]])
    along = arc_lengths(line)[1:]
    in_range = (along >= DOOR_BETWEEN[0]) & (along <= DOOR_BETWEEN[1])
    door = int(np.where(in_range, floor.room[blocks], np.inf).argmin())
    landing = int(np.searchsorted(along, along[door] + LANDING_BEYOND_DOOR))
    # The doorway is a bend, so that a robot drives straight in and out.
    parts = (
        straightened(floor, part)[1:] for part in (line[: door + 2], line[door + 1 : landing + 2])
    )
    *bends, end = ((x, y) for part in parts for x, y in part.tolist())
    dx, dy = line[door + 1] - line[0]
    near = (metres <= metres[blocks[door]] + THRESHOLD).reshape(floor.shape)
    inside = floor.uncropped(np.kron(near, np.ones((floor.block, floor.block), bool)))
    return Car(round(math.atan2(dy, dx), YAW_DIGITS), end, bends, inside)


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
