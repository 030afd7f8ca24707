"""Finds room for labels, so that none covers another. Sizes are in metres."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np

from tocpur_ros.site.model import Point

# Widths in rviz's typeface, as shares of the text's height, and a little too large.
SPACE = 0.4
WIDTHS = {
    **dict.fromkeys("ABCDEFGHKLNOPQRSTUVXYZw&", 0.78),
    **dict.fromkeys("MWm@%", 1.0),
    **dict.fromkeys("fijlrtI.,:;!'|()[]-/", 0.34),
    " ": SPACE,
}
USUAL_WIDTH = 0.58
LINE_HEIGHT = 1.1

Side = tuple[int, int]  # to the right, and up


def in_ascii(words: str) -> str:
    """The words in printable ASCII, as rviz draws nothing else. Never blank: that crashes it."""
    letters = (c for c in unicodedata.normalize("NFKD", words) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" else "?" for c in letters).strip() or "?"


def text_width(words: str, height: float) -> float:
    return height * sum(WIDTHS.get(letter, USUAL_WIDTH) for letter in in_ascii(words))


class LabelRoom:
    """The space that labels have taken. A box is x, y, half its width and half its height."""

    def __init__(self, marks: Sequence[tuple[Point, float]]) -> None:
        """`marks` are the places' centres and radii."""
        self._marks = np.array([(x, y, radius, radius) for (x, y), radius in marks]).reshape(-1, 4)
        self._taken = np.empty((0, 4))

    def reserve(self, at: Point, across: float, up: float) -> None:
        self._taken = np.vstack([self._taken, (*at, across, up)])

    def take_for_robot(self, at: Point, radius: float, words: str, height: float) -> Point | None:
        """The centre of a free spot for a robot's name, or None.

        Diagonal spots come first, as they are clear of routes. One over a place is the last resort.
        """
        sides = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
        boxes = _boxes(at, radius, words, height, sides)
        return self._take(boxes[_are_free(boxes, self._marks)]) or self._take(boxes)

    def take_for_place(
        self, at: Point, radius: float, words: str, height: float, up: int
    ) -> Point | None:
        """Find room for a label. It tries above first if `up` is 1, and below first if it is -1."""
        boxes = _boxes(at, radius, words, height, ((0, up), (0, -up), (1, 0), (-1, 0)))
        return self._take(boxes[_are_free(boxes, self._marks)])

    def _take(self, boxes: np.ndarray) -> Point | None:
        for x, y, across, up in boxes[_are_free(boxes, self._taken)].tolist():
            self.reserve((x, y), across, up)
            return x, y
        return None


def _boxes(
    at: Point, radius: float, words: str, height: float, sides: Sequence[Side]
) -> np.ndarray:
    across, up = (text_width(words, height) + SPACE * height) / 2, LINE_HEIGHT * height / 2
    gap = radius + 0.05 * height
    rows = []
    for right, above in sides:
        rise = 1.1 * gap if right else gap + up
        rows.append((at[0] + right * (gap + across), at[1] + above * rise, across, up))
    return np.array(rows)


def _are_free(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    apart = np.abs(boxes[:, None, :2] - others[:, :2]) >= boxes[:, None, 2:] + others[:, 2:]
    return apart.any(axis=2).all(axis=1)
