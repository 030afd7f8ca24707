"""What the editor knows of one floor from its map."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from tocpur_ros.errors import InputError
from tocpur_ros.site.from_map.floor import DrivableFloor, kept_out
from tocpur_ros.site.from_map.usable import usable_floor
from tocpur_ros.site.from_map.ways import FloorWays
from tocpur_ros.site.model import Site
from tocpur_ros.site.occupancy import OccupancyMap, load_map
from tocpur_ros.site.reading.faults import quoted


class MappedFloor(NamedTuple):
    """A floor's map, and where a robot can drive on it. With no map, it has none of these."""

    grid: OccupancyMap | None = None
    drivable: DrivableFloor | None = None
    ways: FloorWays | None = None


def load_grounds(
    site: Site, radius: float, masks: Mapping[str | None, Path], notes: list[str]
) -> dict[str | None, MappedFloor]:
    """The ground of each floor. A site with no floors has the floor None."""
    for floor in masks.keys() - site.maps.keys():
        needed = f"a map for the floor {quoted(floor)}" if floor else "a site that names a 'map'"
        raise InputError(f"--keepout needs {needed}.")
    grounds = {}
    for floor in site.floors or [None]:
        where = "" if floor is None or not site.maps else f" for {quoted(floor)}"
        if floor not in site.maps:
            notes.append(f"With no map{where}, edges are straight and walls are not checked.")
            grounds[floor] = MappedFloor()
            continue
        grid = load_map(site.maps[floor])
        forbidden = kept_out(grid, load_map(masks[floor])) if floor in masks else None
        notes += grid.notes
        places = [place for place in site.places.values() if place.floor == floor]
        try:
            drivable = usable_floor(grid, radius, [], forbidden, places)
            grounds[floor] = MappedFloor(grid, drivable, FloorWays(drivable))
        except InputError as error:
            notes.append(f"Edges{where} will not follow the walls: {error}")
            grounds[floor] = MappedFloor(grid)
    notes[:] = dict.fromkeys(notes)
    return grounds
