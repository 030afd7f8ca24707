"""Tells stray laser rays, shot through a window or a gap, from floor."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from tocpur_ros.site.from_map.floor import DrivableFloor, Floats, Mask
from tocpur_ros.site.from_map.territories import Territories
from tocpur_ros.site.occupancy import OCCUPIED, UNKNOWN

HALF_WIDTH = 0.75  # metres; anything wider is floor
WALL_GAP = 0.3  # a wall this little farther than unexplored space still bounds the floor
SPECK_AREA = 0.25  # square metres; a smaller unknown patch is noise, not unexplored space
SMALLEST_FLOOR = 1.5  # square metres; less than this among rays is only where they met a wall


def stray_blocks(floor: DrivableFloor) -> Mask:
    """A mask of the blocks in thin free strips that border unexplored space and lead nowhere."""
    side, passable = floor.block * floor.resolution, floor.room > 0

    def distance_to(blocks: Mask) -> Floats:
        if not blocks.any():
            return np.full(len(blocks), np.inf)
        return ndimage.distance_transform_edt(~blocks.reshape(floor.shape)).ravel() * side

    cells = floor.cropped(floor.grid.cells, OCCUPIED)
    unexplored = _in_large_patch(cells == UNKNOWN, SPECK_AREA / floor.resolution**2)
    to_frontier = distance_to(floor.by_block(unexplored).max(axis=1))
    stray = passable & (to_frontier <= HALF_WIDTH)
    if not stray.any():
        return stray
    to_wall = distance_to(floor.by_block(cells == OCCUPIED).max(axis=1))
    wide = distance_to(floor.room >= HALF_WIDTH) <= HALF_WIDTH
    stray &= ~wide & (to_wall > to_frontier + WALL_GAP)
    sound = (passable & ~stray).reshape(floor.shape)
    sound = _in_large_patch(sound, SMALLEST_FLOOR / side**2).ravel() | (passable & wide)
    if not sound.any():
        return sound
    # A strip between two pieces of floor is a corridor whose walls came out faint.
    pieces, count = ndimage.label(sound.reshape(floor.shape), np.ones((3, 3)))
    centres = ndimage.maximum_position(floor.room, pieces.ravel(), range(1, count + 1))
    through = np.zeros_like(sound)
    for way in Territories(floor, np.ravel(centres).tolist()).ways_between():
        through[way] = True
    return passable & ~sound & (distance_to(through & ~sound) > HALF_WIDTH)


def _in_large_patch(mask: Mask, least: float) -> Mask:
    patches, _ = ndimage.label(mask, np.ones((3, 3)))
    return mask & (np.bincount(patches.ravel()) >= least)[patches]
