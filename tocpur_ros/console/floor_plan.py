"""A site as the JSON that static/map.js draws. Lengths are in metres."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.report.backdrop import as_data_url, edges_would_blot, explored_part
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.model import Point, Site
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.occupancy import load_map

MOST_BACKDROP_PIXELS = 4096  # a side; phones draw no larger image


def floor_plan(site: Site, radius: float = DEFAULT_RADIUS) -> dict[str, Any]:
    """The site's geometry with its `backdrop`, and `notes` on what is not drawn."""
    plan: dict[str, Any] = site_geometry(site, radius) | {"backdrop": None}
    try:
        grid = site.map and explored_part(load_map(site.map).explored)
    except InputError as error:
        plan["notes"].append(f"The places are drawn without their map. {error}")
        return plan
    if grid:
        image = as_data_url(grid, MOST_BACKDROP_PIXELS)
        plan["backdrop"] = {"image": image, "extent": list(map(float, grid.extent))}
    return plan


def site_geometry(site: Site, radius: float = DEFAULT_RADIUS) -> dict[str, Any]:
    """Places, edges and the stretches that are narrow for robots of this radius."""
    blot = edges_would_blot(site)
    stretches = () if blot else Narrows(site, radius).stretches()
    return {
        "name": site.name,
        "depot": site.depot,
        "places": [
            {"name": p.name, "x": p.x, "y": p.y, "serve": p.serve, "must_visit": p.must_visit}
            for p in site.places.values()
        ],
        "edges": [
            {"from": e.source, "to": e.target, "path": _rounded(e.path), "one_way": e.one_way}
            for e in (() if blot else site.edges)
        ],
        "narrow": [_rounded(line) for _, line in stretches],
        "notes": [f"The site's {len(site.edges):,} edges are too many to draw."] if blot else [],
    }


def _rounded(line: Iterable[Point]) -> list[Point]:
    return [(round(x, 3), round(y, 3)) for x, y in line]
