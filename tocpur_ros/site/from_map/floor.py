"""Where a round robot fits on a map, as a lattice for shortest paths.

Cells are grouped into square blocks smaller than the robot, so that no block reaches across a
wall. Each block stands at its clearest cell, so a door that the robot just fits stays open.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from tocpur_ros.errors import InputError
from tocpur_ros.site.model import Point
from tocpur_ros.site.occupancy import OCCUPIED, OccupancyMap

Floats = NDArray[np.floating]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

BLOCK_PER_RADIUS = 0.7
MANY_BLOCKS = 300_000  # past this, blocks are as large as the radius
COMFORT = 0.35  # metres beyond the radius that routes keep from walls where they can
SQUEEZE_COST = 1.5  # extra cost of a metre driven with no room to spare
MOST_CELLS = 40_000_000  # in the rectangle around the free floor
MOST_BLOCKS = 5_000_000
STEPS = ((0, 1), (1, -1), (1, 0), (1, 1), (0, -1), (-1, 1), (-1, 0), (-1, -1))


def kept_out(grid: OccupancyMap, mask: OccupancyMap) -> Mask:
    """The map's cells under the mask's lethal ones. The mask has its own origin and resolution."""
    ys, xs = (
        grid.origin[1 - axis] + (np.arange(size) + 0.5) * grid.resolution
        for axis, size in enumerate(grid.cells.shape)
    )
    if mask.resolution < grid.resolution:  # so that no thin line falls between two samples
        reach = math.ceil(grid.resolution / mask.resolution) | 1
        mask = OccupancyMap(ndimage.maximum_filter(mask.cells, reach), mask.resolution, mask.origin)
    return mask.at(xs[None, :], ys[:, None]) == OCCUPIED


class DrivableFloor:
    """The part of a map on which a robot of `radius` fits.

    Arrays of cells are cropped to `window` and padded. Blocks are numbered by their flat index.
    """

    def __init__(self, grid: OccupancyMap, radius: float, forbidden: Mask | None = None) -> None:
        self.grid, self.radius, self.resolution = grid, radius, grid.resolution
        self.comfort = radius + COMFORT
        free = grid.free if forbidden is None else grid.free & ~forbidden
        if not free.any():
            raise InputError("no floor is free. Check 'negate', the thresholds and any mask.")
        self.window: tuple[slice, slice] = ndimage.find_objects(free.view(np.uint8))[0]
        cells = radius / grid.resolution
        if cells > min(free[self.window].shape):
            raise self._no_room()
        is_large = free[self.window].size > MANY_BLOCKS * (BLOCK_PER_RADIUS * cells) ** 2
        self.block = max(1, int(cells * (1 if is_large else BLOCK_PER_RADIUS) + 1e-6))
        self.free = self.cropped(free, False)
        self.shape = self.free.shape[0] // self.block, self.free.shape[1] // self.block
        if self.free.size > MOST_CELLS or math.prod(self.shape) > MOST_BLOCKS:
            limit = min(MOST_CELLS, MOST_BLOCKS * self.block**2)
            raise InputError(
                f"the floor spans {self.free.size:,} cells, and the limit for this radius is "
                f"{limit:,}. Crop the map or scale it down."
            )
        self.clearance = ndimage.distance_transform_edt(self.free).astype(np.float32)
        self.clearance *= grid.resolution
        # A robot thinner than a cell must not slip between two that touch at a corner.
        self._diagonal = radius >= grid.resolution
        structure = np.ones((3, 3)) if self._diagonal else None
        self.areas, count = ndimage.label(self.clearance > radius, structure)
        if not count:
            raise self._no_room()
        self.passable: Mask = self.areas > 0

    def _no_room(self) -> InputError:
        return InputError(f"a robot of radius {self.radius:g} m fits nowhere. Check 'resolution'.")

    def cropped(self, cells: NDArray, fill: int) -> NDArray:
        """The cells in `window`, with a border for the map's edge, padded to whole blocks."""
        part = cells[self.window]
        padding = [(1, 1 + -(size + 2) % self.block) for size in part.shape]
        return np.pad(part, padding, constant_values=fill)

    def uncropped(self, mask: Mask) -> Mask:
        """The inverse of `cropped`: a mask the size of the whole map."""
        whole = np.zeros(self.grid.cells.shape, bool)
        height, width = whole[self.window].shape
        whole[self.window] = mask[1 : 1 + height, 1 : 1 + width]
        return whole

    @cached_property
    def explored(self) -> Mask:
        """The free cells, less any unexplored grey."""
        return self.free & self.cropped(self.grid.explored.free, False)

    @cached_property
    def corner(self) -> Floats:
        rows, columns = self.window
        first = np.array([columns.start - 1, rows.start - 1])
        return np.array(self.grid.origin[:2]) + first * self.resolution

    def position(self, rows: NDArray, columns: NDArray) -> Floats:
        """Cell centres, rounded as they will be written, so that what is checked is written."""
        digits = max(2, math.ceil(-math.log10(self.resolution / 4)))
        centres = np.stack([columns, rows], axis=-1) + 0.5
        return np.round(self.corner + centres * self.resolution, digits) + 0.0  # never -0.0

    def cell(self, points: Floats) -> tuple[Indices, Indices]:
        """Row and column. A point outside falls on the border."""
        index = np.floor((points - self.corner) / self.resolution)
        index = np.minimum(np.maximum(index, 0), np.subtract(self.free.shape[::-1], 1)).astype(int)
        return index[..., 1], index[..., 0]

    def entry_cell(self, point: Point) -> tuple[int, int] | None:
        """A passable cell nearby that a straight line over free floor leads to.

        Users put places closer to walls than the radius, at a desk or a charger.
        """
        reach = 2 * self.radius + self.resolution
        row, column = (int(index) for index in self.cell(np.array(point)))
        if not self.free[row, column]:
            return None
        cells = math.ceil(reach / self.resolution)
        bottom, left = max(0, row - cells), max(0, column - cells)
        rows, columns = np.nonzero(
            self.passable[bottom : row + cells + 1, left : column + cells + 1]
        )
        rows, columns = rows + bottom, columns + left
        for index in np.argsort(np.hypot(rows - row, columns - column), kind="stable"):
            line = np.linspace(point, self.position(rows[index], columns[index]), 8 * cells)
            if self.free[self.cell(line)].all():
                return int(rows[index]), int(columns[index])
        return None

    def keep_area(self, area: int) -> None:
        """Make only this area passable. Call before any use of the blocks, which are cached."""
        self.passable = self.areas == area

    def largest_area(self) -> int:
        return int(np.bincount(self.areas[self.passable]).argmax())

    def block_of(self, row: int, column: int) -> int:
        return row // self.block * self.shape[1] + column // self.block

    def by_block(self, cells: NDArray) -> NDArray:
        """A row of cells for each block."""
        size, (height, width) = self.block, self.shape
        return cells.reshape(height, size, width, size).swapaxes(1, 2).reshape(-1, size * size)

    @cached_property
    def spots(self) -> tuple[Indices, Indices]:
        """The cell that each block stands at: its clearest, or in the open its middle."""
        rows, columns = np.divmod(np.arange(self.block**2), self.block)
        off_centre = np.hypot(rows - self.block // 2, columns - self.block // 2).astype(np.float32)
        score = np.where(self.passable, np.minimum(self.clearance, 2 * self.comfort), -1)
        best = (self.by_block(score) - 1e-4 * off_centre).argmax(axis=1)
        block_rows, block_columns = np.divmod(np.arange(len(best)), self.shape[1])
        return block_rows * self.block + rows[best], block_columns * self.block + columns[best]

    @cached_property
    def points(self) -> Floats:
        return self.position(*self.spots)

    @cached_property
    def room(self) -> Floats:
        """Each block's clearance, or 0 where the robot cannot be."""
        return np.where(self.passable[self.spots], self.clearance[self.spots], np.float32(0))

    @cached_property
    def _steps(self) -> Floats:
        """By row, column and direction: metres to the next block, or infinity."""
        height, width = self.shape
        steps = np.full((height * width, len(STEPS)), np.inf, np.float32)
        passable, size = self.passable, self.block
        for up, right in STEPS[:4]:
            moves = passable & np.roll(passable, (-up, -right), (0, 1))
            if up and right and not self._diagonal:
                moves &= np.roll(passable, -up, 0) & np.roll(passable, -right, 1)
            within = np.divmod(np.arange(size * size), size)
            leads = list(zip((within[0] + up) // size, (within[1] + right) // size, strict=True))
            moves = self.by_block(moves)
            for step in set(leads) - {(0, 0)}:
                sources = np.flatnonzero(moves[:, [lead == step for lead in leads]].any(axis=1))
                targets = sources + step[0] * width + step[1]
                lengths = np.hypot(*(self.points[sources] - self.points[targets]).T)
                steps[sources, STEPS.index(step)] = lengths
                steps[targets, STEPS.index((-step[0], -step[1]))] = lengths
        return steps.reshape(height, width, len(STEPS))

    @cached_property
    def lengths(self) -> csr_matrix:
        """The lattice as a sparse matrix of the metres between neighbouring blocks."""
        return _lattice(self._steps)

    @cached_property
    def costs(self) -> csr_matrix:
        """As `lengths`, but dearer near walls."""
        squeeze = 1 + SQUEEZE_COST * np.clip((self.comfort - self.room) / COMFORT, 0, 1) ** 2
        lengths = self.lengths
        factor = (np.repeat(squeeze, np.diff(lengths.indptr)) + squeeze[lengths.indices]) / 2
        return csr_matrix((lengths.data * factor, lengths.indices, lengths.indptr), lengths.shape)

    def around(self, block: int, reach: float) -> tuple[Indices, Floats]:
        """The blocks within `reach` metres by path, and how far each is."""
        row, column = divmod(block, self.shape[1])
        blocks = math.ceil(reach / (self.block * self.resolution)) + 1
        bottom, left = max(0, row - blocks), max(0, column - blocks)
        steps = self._steps[bottom : row + blocks + 1, left : column + blocks + 1].copy()
        for direction, (up, right) in enumerate(STEPS):  # no step may leave the window
            if up:
                steps[-1 if up > 0 else 0, :, direction] = np.inf
            if right:
                steps[:, -1 if right > 0 else 0, direction] = np.inf
        width = steps.shape[1]
        start = (row - bottom) * width + column - left
        distances = dijkstra(_lattice(steps), indices=start, limit=reach)
        reached = np.flatnonzero(np.isfinite(distances))
        rows, columns = np.divmod(reached, width)
        return (rows + bottom) * self.shape[1] + columns + left, distances[reached]


def _lattice(steps: Floats) -> csr_matrix:
    height, width, directions = steps.shape
    count = height * width
    offsets = np.array([up * width + right for up, right in STEPS], np.int32)
    steps = steps.reshape(count, directions)
    exists = np.isfinite(steps)
    targets = (np.arange(count, dtype=np.int32)[:, None] + offsets)[exists]
    starts = np.zeros(count + 1, np.int32)
    np.cumsum(exists.sum(axis=1), out=starts[1:])
    return csr_matrix((steps[exists].astype(float), targets, starts), (count, count))
