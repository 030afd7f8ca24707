"""The points chosen for docks. They belong in the fleet file, so the site saves none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.ground import MappedFloor
from tocpur_ros.site.editing.sketch import Sketch
from tocpur_ros.site.model import CAR_METRES, Point
from tocpur_ros.site.occupancy import OCCUPIED, OFF_MAP


class Spot(NamedTuple):
    """A point of a floor."""

    point: Point
    floor: str | None


class DockMarks:
    """Judges spots as docks, and keeps those that were chosen."""

    def __init__(self, grounds: Mapping[str | None, MappedFloor], radius: float) -> None:
        self._grounds, self._radius = grounds, radius
        self.spots: list[Spot] = []

    def objection(self, spot: Spot, sketch: Sketch) -> str | None:
        """Why no robot should park at `spot`; None if one can."""
        where = self._where(spot, sketch)
        return where and f"No dock fits here: {where}."

    def start_for(self, spot: Spot, sketch: Sketch) -> str | None:
        """A place at which the dock's robot could start, if the depot is on another floor."""
        starts = _starts(spot, sketch)
        return sketch.places[starts[0]].name if starts and starts[0] != sketch.depot else None

    def mark(self, spot: Spot, sketch: Sketch) -> None:
        if objection := self.objection(spot, sketch):
            raise InputError(objection)
        self.unmark(spot)
        self.spots.append(spot)

    def unmark(self, spot: Spot) -> None:
        self.spots = [other for other in self.spots if other != spot]

    def _where(self, spot: Spot, sketch: Sketch) -> str | None:
        (point, floor), grid = spot, self._grounds[spot.floor].grid
        cell = None if grid is None else int(grid.at(*point))
        if cell in (OCCUPIED, OFF_MAP):
            return "it is in a wall" if cell == OCCUPIED else "it is off the map"
        if not _starts(spot, sketch):
            return "its robot must start on this floor, which has no place for that"
        if not self._is_in_reach(spot, sketch):
            return f"a robot of radius {self._radius:g} m cannot get there"
        others = (other.point for other in self.spots if other.floor == floor)
        if any(0 < math.dist(point, other) < 2 * self._radius for other in others):
            return "it is too near another dock"
        for key in sketch.places_on(floor):
            place, metres = sketch.places[key], math.dist(point, sketch.point(key))
            if key in sketch.cars and metres < CAR_METRES:
                return f"it is inside the lift at {sketch.named(key)}"
            if (place.serve or place.dump) and key != sketch.depot and metres < self._radius:
                return f"it is on the place {sketch.named(key)}"
        return None

    def _is_in_reach(self, spot: Spot, sketch: Sketch) -> bool:
        """A map often shows the inside of furniture as floor, but no way leads there."""
        if (floor := self._grounds[spot.floor].drivable) is None:
            return True
        cell = floor.entry_cell(spot.point)
        starts = (floor.entry_cell(sketch.point(key)) for key in _starts(spot, sketch))
        start = next(filter(None, starts), None)  # the depot's, unless that is in a wall
        return cell is not None and (start is None or floor.areas[cell] == floor.areas[start])


def _starts(spot: Spot, sketch: Sketch) -> list[int]:
    """The places at which a robot with this dock can start: the depot, then the nearest."""
    keys = (key for key in sketch.places_on(spot.floor) if key not in sketch.cars)
    return sorted(keys, key=lambda k: (k != sketch.depot, math.dist(spot.point, sketch.point(k))))
