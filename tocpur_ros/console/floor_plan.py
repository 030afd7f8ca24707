"""A site as the JSON that static/map.js draws. Lengths are in metres."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tocpur_ros.errors import InputError
from tocpur_ros.report.backdrop import as_data_url, edges_would_blot, explored_part
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.model import Edge, Place, Point, Site
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.occupancy import load_map

MOST_BACKDROP_PIXELS = 4096  # a side; phones draw no larger image


def floor_plan(site: Site, radius: float = DEFAULT_RADIUS) -> dict[str, Any]:
    """Places, edges and lifts, with `notes` on what is not drawn.

    The `backdrop`, and the stretches that are `narrow` for robots of this radius, are the plan's
    own. On a site with floors, each of `floors` has them.
    """
    blot = edges_would_blot(site)
    notes = [f"The site's {len(site.edges):,} edges are too many to draw."] if blot else []
    grounds: dict[str | None, dict[str, Any]] = {
        floor: {"backdrop": None, "narrow": []} for floor in (None, *site.floors)
    }
    for (source, _), line in () if blot else Narrows(site, radius).stretches():
        grounds[site.places[source].floor]["narrow"].append(_rounded(line))
    for floor, path in site.maps.items():
        try:
            grounds[floor]["backdrop"] = _backdrop(path)
        except InputError as error:
            notes.append(f"The places are drawn without their map. {error}")
    return grounds[None] | {
        "name": site.name,
        "depot": site.depot,
        "floors": [{"name": floor} | grounds[floor] for floor in site.floors],
        "lifts": [{"name": name, "stops": lift.stops} for name, lift in site.lifts.items()],
        "outdoors": site.datum is not None,
        "credit": site.credit,
        "places": [drawn_place(place) for place in site.places.values()],
        "edges": [drawn_edge(edge) for edge in site.edges if edge.door or not blot],
        "notes": notes,
    }


def drawn_place(place: Place) -> dict[str, Any]:
    keys = ("name", "x", "y", "serve", "must_visit", "floor", "dump")
    return {key: getattr(place, key) for key in keys}


def drawn_edge(edge: Edge) -> dict[str, Any]:
    ends = {"from": edge.source, "to": edge.target}
    return ends | {"path": _rounded(edge.path), "one_way": edge.one_way, "door": edge.door}


def _backdrop(path: Path) -> dict[str, Any] | None:
    grid = explored_part(load_map(path).explored)
    if grid is None:
        return None
    image = as_data_url(grid, MOST_BACKDROP_PIXELS)
    return {"image": image, "extent": list(map(float, grid.extent))}


def _rounded(line: Iterable[Point]) -> list[Point]:
    return [(round(x, 3), round(y, 3)) for x, y in line]
