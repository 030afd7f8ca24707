"""Recognises degrees where a file should have radians or metres."""

from __future__ import annotations

import math
from collections.abc import Collection

from tocpur_ros.site.model import Place

YAW_DIGITS = 4
FULL_TURN = math.tau + 0.01  # with room for rounding up
LATITUDE_SPAN = 0.1  # degrees that a town may span, where as metres it would be a single spot
NO_LATITUDES = (
    "Latitude and longitude do not fit here. Give x and y in metres, in the map's frame. For a "
    "site that is driven by GPS, name them `lat` and `lon`, and use `tocpur site import`."
)
LIKE_LATITUDES = f"the positions differ so little that they must be degrees. {NO_LATITUDES}"


def looks_like_degrees(angle: float) -> bool:
    """Whether an angle is too large for radians. Those may overshoot, but not as integers."""
    return abs(angle) > 2 * FULL_TURN or (abs(angle) > FULL_TURN and angle.is_integer())


def look_like_latitudes(places: Collection[Place]) -> bool:
    """Whether the places crowd on one spot, away from the origin but within a globe's angles."""
    axes = [place.x for place in places], [place.y for place in places]
    if len(places) < 2 or not 1 < max(abs(value) for axis in axes for value in axis) <= 180:
        return False
    return 0 < max(max(axis) - min(axis) for axis in axes) < LATITUDE_SPAN
