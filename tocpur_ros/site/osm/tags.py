"""What OpenStreetMap's tags mean for a small wheeled robot. docs/importing.md lists the rules."""

from __future__ import annotations

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

PATHS = {"footway", "path", "pedestrian", "cycleway", "track"}
STREETS = {"living_street", "service", "residential", "unclassified"}  # shared with cars
MAIN_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary", "busway"}
RAILS = {"rail", "tram", "light_rail", "narrow_gauge"}
OPEN_TO_ALL = {"yes", "designated", "permissive", "public", "destination", "unknown"}
# A way or a point with one of these tags cannot be driven over.
IMPASSABLE = {
    "barrier": {"step", "stile", "turnstile", "full-height_turnstile", "kissing_gate", "chain"}
    | {"fence", "wall", "hedge", "log", "ditch"},
    "conveying": {"yes", "forward", "backward", "reversible"},
    "crossing": {"no"},
    "ford": {"yes", "stepping_stones"},
    "highway": {"elevator", "steps"},
    "kerb": {"raised"},
    "locked": {"yes"},
    "sac_scale": {"mountain_hiking", "demanding_mountain_hiking", "alpine_hiking"}
    | {"demanding_alpine_hiking", "difficult_alpine_hiking"},
    "smoothness": {"very_bad", "horrible", "very_horrible", "impassable"},
    "surface": {"sand", "mud", "grass", "rock", "snow", "ice", "stepping_stones"},
    "wheelchair": {"no"},
}
KEYS = ("highway", "railway", "barrier", "ford", "kerb", "crossing")  # of all that matters here
LEAST_WIDTH = 0.6  # metres
STEEPEST = 15.0  # per cent
METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048, "'": 0.3048}
QUANTITY = re.compile(r"\s*-?([0-9]{1,6}(?:[.,][0-9]+)?)\s*(cm|m|ft|'|%|°|)")


def is_private(tags: Tags) -> bool:
    return tags.get("foot", tags.get("access", "yes")) not in OPEN_TO_ALL


def is_indoors(tags: Tags) -> bool:
    is_on_a_storey = tags.get("level", "0") != "0" and "bridge" not in tags
    return is_on_a_storey or tags.get("indoor", "no") != "no" or tags.get("location") == "indoor"


def is_passable(tags: Tags) -> bool:
    """For a way, or a point on one."""
    return not is_private(tags) and not any(tags.get(k) in bad for k, bad in IMPASSABLE.items())


def is_usable(way: Tags) -> bool:
    if way.get("highway") not in PATHS | STREETS or is_indoors(way) or not is_passable(way):
        return False
    incline = _quantity(way.get("incline", ""), {"%": 1.0, "°": 1.8}) or 0.0
    return incline <= STEEPEST and (width(way) or LEAST_WIDTH) >= LEAST_WIDTH


def is_main_road(way: Tags) -> bool:
    return way.get("highway", "").removesuffix("_link") in MAIN_ROADS


def has_traffic(way: Tags) -> bool:
    return is_main_road(way) or way.get("highway") in STREETS or way.get("railway") in RAILS


def is_crossing(tags: Tags) -> bool:
    """Whether a way or a point is mapped as one."""
    kinds = (tags.get(key, "") for key in ("highway", "railway", "footway", "path", "cycleway"))
    return tags.get("crossing", "no") != "no" or any(kind.endswith("crossing") for kind in kinds)


def is_gate(point: Tags) -> bool:
    return point.get("barrier", "").endswith("gate")


def is_tunnel(way: Tags) -> bool:
    return way.get("tunnel", "no") not in ("no", "building_passage")


def direction(way: Tags) -> int:
    """1 if it is one-way in the order of its points, -1 if against that order, and else 0."""
    implied = "yes" if way.get("junction") in ("roundabout", "circular") else "no"
    rule = way.get("oneway:foot", way.get("oneway", implied))
    return {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}.get(rule, 0)


def width(way: Tags) -> float | None:
    return _quantity(way.get("width", way.get("est_width", "")), METRES)


def _quantity(text: str, units: Mapping[str, float]) -> float | None:
    found = QUANTITY.match(text)
    if found is None or found[2] not in units:
        return None
    return float(found[1].replace(",", ".")) * units[found[2]]
