"""Tells unexplored grey from floor, where a map's thresholds make both free."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

UNEXPLORED_GREY = 205  # what map savers write for unknown cells
GREY_NOISE = 6  # shades either side of it, from scaling or compressing the image
SMALLEST_FLOOR = 1.0  # square metres; less white than this is lettering or noise

Mask = NDArray[np.bool_]


def free_grey(shades: NDArray[np.uint8], free: Mask) -> Mask | None:
    """The free cells in the grey that map savers use for unknown space; None if there are none.

    Image editors may have darkened that grey a little.
    """
    darkest = UNEXPLORED_GREY - GREY_NOISE
    grey = free & (shades >= darkest) & (shades <= UNEXPLORED_GREY + GREY_NOISE)
    near = shades[grey]
    most = max(np.count_nonzero(near == shade) for shade in range(darkest, UNEXPLORED_GREY + 1))
    # Where no shade stands out, these are the soft edges of a drawing.
    return grey if most and 2 * most >= len(near) else None


def is_floor(grey: Mask, white: Mask, walls: Mask, resolution: float) -> bool:
    """Whether the grey is the floor of a drawing, and not space that a robot left unexplored.

    A robot sees walls from the white floor, and unexplored grey lies around what it saw. So the
    grey is floor if the white is missing, is the page around the building, or hardly meets a wall.
    """
    if np.count_nonzero(white) * resolution**2 < SMALLEST_FLOOR:
        return True
    is_enclosed = _share_of_rim(grey) < 0.1
    if is_enclosed and _share_of_rim(white) > 0.9 and grey.sum() > 0.15 * white.sum():
        return True
    return _contact(walls, white) < (0.25 if is_enclosed else 0.01) * _contact(walls, grey)


def _share_of_rim(mask: Mask) -> float:
    return float(np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]]).mean())


def _contact(first: Mask, second: Mask) -> int:
    """How many sides of cells the two share."""
    return sum(
        int(np.count_nonzero(a[1:] & b[:-1]) + np.count_nonzero(a[:, 1:] & b[:, :-1]))
        for a, b in ((first, second), (second, first))
    )
