"""What the report, the console and the pictures draw behind the places: the map and the edges."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from tocpur_ros.site.model import Point, Site, line_length
from tocpur_ros.site.occupancy import OCCUPIED, UNKNOWN, OccupancyMap

MOST_EDGES_A_PLACE = 12
PALETTE = bytes.fromhex("e2e7ec ffffff 8794a1")  # unexplored, floor, wall


def edges_would_blot(site: Site) -> bool:
    """Whether the site has so many edges that drawing them would hide everything else."""
    return len(site.edges) > MOST_EDGES_A_PLACE * len(site.places)


def halfway(line: Sequence[Point]) -> tuple[float, float, float]:
    """The middle of a line, where a door is drawn, and the line's direction there in degrees."""
    left = line_length(line) / 2
    for (x, y), (u, v) in pairwise(line):
        if (length := math.dist((x, y), (u, v))) > left:
            share = left / length
            return x + share * (u - x), y + share * (v - y), math.degrees(math.atan2(v - y, u - x))
        left -= length
    return (*line[0], 0.0)


def scale_bar(width: float) -> tuple[float, str]:
    """A round number of metres for the scale of a map this wide, and its words."""
    power = 10.0 ** math.floor(math.log10(width / 5))
    metres = power * next((step for step in (5, 2) if step * power <= width / 5), 1)
    return metres, f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km"


def explored_part(grid: OccupancyMap) -> OccupancyMap | None:
    """The map cropped to its known cells; None if it has none."""
    explored = grid.cells != UNKNOWN
    if not explored.any():
        return None
    columns, rows = (np.flatnonzero(explored.any(axis=axis)) for axis in (0, 1))
    x, y, yaw = grid.origin
    origin = (x + columns[0] * grid.resolution, y + rows[0] * grid.resolution, yaw)
    cells = grid.cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return OccupancyMap(cells, grid.resolution, origin)


def shrunk(shades: NDArray[np.uint8], step: int) -> NDArray[np.uint8]:
    """Shrink by blocks in which the highest shade wins, so that thin walls do not vanish."""
    for axis in (0, 1):
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], step), axis)
    return shades


def as_data_url(grid: OccupancyMap, most_pixels: int) -> str:
    """The map as a PNG with at most this many pixels a side."""
    shades = (grid.cells != UNKNOWN).astype(np.uint8) + (grid.cells == OCCUPIED)
    shades = shrunk(shades, math.ceil(max(shades.shape) / most_pixels))
    image, png = Image.fromarray(shades[::-1]), io.BytesIO()
    image.putpalette(PALETTE)
    image.save(png, "PNG", bits=2)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
