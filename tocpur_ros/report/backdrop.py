"""What the page's maps and the pictures both draw behind the places: the map and the edges."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import UNKNOWN, OccupancyMap

MOST_EDGES_A_PLACE = 12


def edges_would_blot(site: Site) -> bool:
    return len(site.edges) > MOST_EDGES_A_PLACE * len(site.places)


def explored_part(grid: OccupancyMap) -> OccupancyMap | None:
    explored = grid.cells != UNKNOWN
    if not explored.any():
        return None
    columns, rows = (np.flatnonzero(explored.any(axis=axis)) for axis in (0, 1))
    x, y, yaw = grid.origin
    origin = (x + columns[0] * grid.resolution, y + rows[0] * grid.resolution, yaw)
    cells = grid.cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return OccupancyMap(cells, grid.resolution, origin)


def shrunk(shades: NDArray[np.uint8], step: int) -> NDArray[np.uint8]:
    """By blocks in which the highest shade wins, so that thin walls do not vanish."""
    for axis in (0, 1):
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], step), axis)
    return shades
