"""Chooses the depot, and places that cover the floor: room centres first, then the gaps."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from skimage.morphology import reconstruction

from tocpur_ros.errors import InputError
from tocpur_ros.site.from_map.floor import DrivableFloor, Indices, Mask
from tocpur_ros.site.limits import MOST_PLACES
from tocpur_ros.site.model import Point

# Two passes find rooms: first behind any opening, then behind a real door. Each gives how much
# clearer a room must be than its widest way out, and the share of the spacing within which another
# place makes one in the room needless.
ROOMS = ((1.25, 0.6), (1.7, 0.3))
OPEN_SPACE = 0.8  # metres beyond the radius, past which more clearance is no better
DOOR_DEPTH = 0.9  # metres that a place may move to get clear of a doorway or a wall
PRICE_OF_MOVING = 0.12  # metres of clearance that a metre of moving must gain
DEPOT_ROOM_WORTH = 8.0  # metres off centre that a metre of clearance is worth
DEPOT_YARD = 1.5  # metres around the depot that are kept free of places
CENTRE_SWEEPS = 4
# Shares of the spacing:
COVER = 0.97  # the lattice measures a little differently from the cells
SMALLEST_GAIN = 0.06  # of its square: a smaller scrap of floor earns no place
LEAST_COVERED = 0.98  # unless scraps would leave less than this share of the floor covered
LEAST_COVERED_WITH_RAYS = 0.96


def central_block(floor: DrivableFloor, stray: Mask, places: Sequence[Point]) -> int:
    """The block for the depot: near the centre of the floor, with room for robots to gather."""
    blocks = np.flatnonzero(floor.room > 0)
    crowded = np.zeros_like(stray)
    if places:  # where they lie close together, the yard shrinks to leave half the floor open
        gaps = KDTree(places).query(floor.points[blocks])[0]
        crowded[blocks] = gaps < min(DEPOT_YARD, np.median(gaps))
    clear = np.minimum(floor.room[blocks], floor.radius + 1.5 * OPEN_SPACE) * ~stray[blocks]
    centre, farthest = blocks[clear.argmax()], np.zeros(len(blocks))
    for _ in range(CENTRE_SWEEPS):
        remotest = blocks[dijkstra(floor.lengths, indices=centre)[blocks].argmax()]
        farthest = np.maximum(farthest, dijkstra(floor.lengths, indices=remotest)[blocks])
        worth = min(DEPOT_ROOM_WORTH, farthest.min() / 2)  # less on a small floor
        centre = blocks[np.where(crowded[blocks], np.inf, farthest - worth * clear).argmin()]
    return settled(floor, int(centre), DOOR_DEPTH, stray | crowded)


def settled(floor: DrivableFloor, block: int, reach: float, barred: Mask) -> int:
    """The clearest block within `reach`. This moves a place out of a doorway, to either side."""
    ample = floor.radius + OPEN_SPACE
    if floor.room[block] >= ample and not barred[block]:
        return block
    blocks, distances = floor.around(block, reach)
    score = np.minimum(floor.room[blocks], ample) - PRICE_OF_MOVING * distances
    return int(blocks[(score - ample * barred[blocks]).argmax()])


def room_centres(floor: DrivableFloor, over_door: float) -> Indices:
    """The blocks at the centres of rooms, clearest first.

    A centre is a peak of clearance that is `over_door` times the widest way out to a higher one.
    """
    height = np.log(np.maximum(floor.room, floor.resolution / 2), dtype=float).reshape(floor.shape)
    rise = math.log(over_door)
    peaks = height - reconstruction(height - rise, height) >= rise - 1e-9
    peaks &= floor.room.reshape(floor.shape) >= floor.comfort
    labels, _ = ndimage.label(peaks, np.ones((3, 3)))
    plateaus = ndimage.value_indices(labels.ravel(), ignore_value=0).values()
    centres = np.array([blocks[len(blocks) // 2] for (blocks,) in plateaus], int)
    return centres[np.argsort(-floor.room[centres], kind="stable")]


class _Coverage:
    """The places chosen so far, and how far each block is from the nearest."""

    def __init__(self, floor: DrivableFloor, spacing: float) -> None:
        self.floor, self.spacing = floor, spacing
        self.places: list[int] = []
        self.nearest = np.full(len(floor.room), np.inf)  # metres to a place, if one covers it

    def add(self, block: int, wanted: Mask, least_gain: float = 0.0) -> int:
        """Add a place if it covers `least_gain` m² more. Returns the wanted blocks newly
        covered.
        """
        blocks, distances = self.floor.around(block, COVER * self.spacing)
        gained = int(np.count_nonzero(wanted[blocks] & np.isinf(self.nearest[blocks])))
        if gained * (self.floor.block * self.floor.resolution) ** 2 < least_gain:
            return 0
        self.nearest[blocks] = np.minimum(self.nearest[blocks], distances)
        self.places.append(block)
        if len(self.places) >= MOST_PLACES:
            raise too_many_places(self.spacing)
        return gained

    def fill(
        self, wanted: Mask, barred: Mask, least_gain: float, enough: float = 1.0, reach: float = 0.0
    ) -> None:
        """Covers the clearest gap first, so that places run down the middle of corridors."""
        floor = self.floor
        gaps = np.flatnonzero(wanted & np.isinf(self.nearest))
        lacking = len(gaps) - (1 - enough) * np.count_nonzero(wanted)
        nudge = min(DOOR_DEPTH, self.spacing / 2)
        passed_over = np.zeros_like(wanted)
        for gap in gaps[np.argsort(-floor.room[gaps], kind="stable")].tolist():
            if lacking <= 0:
                return
            if self.nearest[gap] < math.inf or passed_over[gap]:
                continue
            place = settled(floor, gap, reach or nudge, barred)
            is_open = not barred[place] and self.nearest[place] > nudge / 2
            gained = self.add(place, wanted, max(least_gain, 1e-9)) if is_open else 0
            lacking -= gained
            if not gained:
                passed_over[floor.around(gap, nudge / 2)[0]] = True


def too_many_places(spacing: float) -> InputError:
    return InputError(
        f"a spacing of {spacing:g} m needs more than {MOST_PLACES:,} places and junctions, the "
        "most that a site may have. Give a larger --spacing."
    )


def covering_blocks(
    floor: DrivableFloor, spacing: float, yards: list[int], stray: Mask
) -> list[int]:
    """The blocks at which to put places, so that nearly all floor is within `spacing` of one.

    `yards` are the blocks at which robots gather, and around which there should be no place.
    """
    wanted = (floor.room > 0) & ~stray
    area = np.count_nonzero(wanted) * (floor.block * floor.resolution) ** 2
    spacing = min(spacing, area / floor.resolution + 1)  # no path is longer
    if area > MOST_PLACES * math.pi * spacing**2:
        raise too_many_places(spacing)
    barred = stray.copy()
    for yard in yards:
        barred[floor.around(yard, min(spacing / 2, DEPOT_YARD))[0]] = True
    cover = _Coverage(floor, spacing)
    for over_door, closest in ROOMS:
        for centre in room_centres(floor, over_door).tolist():
            if not barred[centre] and cover.nearest[centre] > closest * spacing:
                cover.add(centre, wanted)
    cover.fill(wanted, barred, SMALLEST_GAIN * spacing**2)
    cover.fill(wanted, barred, 0.0, LEAST_COVERED)
    # Where rays make up much of the floor, they are watched from their mouths. Failing that, the
    # depot's yard and the widest strips may have a place too.
    crowded = barred | (cover.nearest < spacing / 2)
    cover.fill(
        floor.room > 0, crowded, SMALLEST_GAIN * spacing**2, LEAST_COVERED_WITH_RAYS, spacing / 2
    )
    barred = stray & (floor.room < floor.comfort)
    barred[yards] = True
    cover.fill(floor.room > 0, barred, 0.0, LEAST_COVERED_WITH_RAYS)
    return cover.places
