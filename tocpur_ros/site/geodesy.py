"""Latitude and longitude, and metres east and north of a datum on the plane that touches there.

This is PROJ's `topocentric` on WGS 84, written out so that a robot needs no library for it.
"""

from __future__ import annotations

import math

from tocpur_ros.site.model import Datum, Point

EQUATOR_RADIUS = 6_378_137.0
ECCENTRICITY_SQUARED = 0.006_694_379_990_14
FARTHEST = 50_000.0  # metres from the datum; there, the plane is half a metre short

Vector = tuple[float, float, float]


def to_x_y(datum: Datum, lat: float, lon: float) -> Point:
    """Metres east and north of the datum. Raises ValueError for a point beyond FARTHEST."""
    origin, point = _from_centre(datum.lat, 0.0), _from_centre(lat, lon - datum.lon)
    if (metres := math.dist(origin, point)) > FARTHEST:
        raise ValueError(
            f"is {metres / 1000:,.0f} km from the datum, and the limit is {FARTHEST / 1000:g} km."
        )
    tilt = math.radians(datum.lat)
    north = (point[2] - origin[2]) * math.cos(tilt) - (point[0] - origin[0]) * math.sin(tilt)
    return point[1], north


def to_lat_lon(datum: Datum, x: float, y: float) -> tuple[float, float]:
    """The latitude and longitude in degrees of a point of the site."""
    origin, tilt = _from_centre(datum.lat, 0.0), math.radians(datum.lat)
    up = -(x * x + y * y) / (2 * EQUATOR_RADIUS)  # the ground falls away from the plane
    out = origin[0] - y * math.sin(tilt) + up * math.cos(tilt)
    polar = origin[2] + y * math.cos(tilt) + up * math.sin(tilt)
    lat = math.atan2(polar, (1 - ECCENTRICITY_SQUARED) * math.hypot(out, x))
    return math.degrees(lat), math.remainder(datum.lon + math.degrees(math.atan2(x, out)), 360)


def _from_centre(lat: float, lon: float) -> Vector:
    """Metres from the earth's centre: out at longitude 0, out at 90° east, and along its axis."""
    lat, lon = math.radians(lat), math.radians(lon)
    normal = EQUATOR_RADIUS / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(lat) ** 2)
    out = normal * math.cos(lat)
    polar = normal * (1 - ECCENTRICITY_SQUARED) * math.sin(lat)
    return out * math.cos(lon), out * math.sin(lon), polar
