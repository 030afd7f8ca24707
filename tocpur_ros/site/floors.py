"""A site's floors, each as a site of its own, for whatever draws one at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from tocpur_ros.site.model import Site


@lru_cache(maxsize=4)
def by_floor(site: Site) -> Mapping[str | None, Site]:
    """Each floor that has a place, from the lowest up. A site with no floors is the floor None.

    A floor has its map as `map`, and of each lift only its own stop. It may lack the depot.
    """
    floors: dict[str | None, Site] = {}
    for floor, path in site.floors.items():
        places = {n: replace(p, floor=None) for n, p in site.places.items() if p.floor == floor}
        edges = tuple(e for e in site.edges if e.source in places and e.target in places)
        lifts = {
            name: lift._replace(stops=stops)
            for name, lift in site.lifts.items()
            if (stops := tuple(stop for stop in lift.stops if stop in places))
        }
        if places:
            floors[floor] = replace(
                site, places=places, edges=edges, map=path, floors={}, lifts=lifts
            )
    return floors or {None: site}
