"""The points chosen for docks. They belong in the fleet file, so the site saves none."""

from __future__ import annotations

import math

from tocpur_ros.errors import InputError
from tocpur_ros.site.editing.sketch import Sketch
from tocpur_ros.site.from_map.floor import DrivableFloor
from tocpur_ros.site.model import Point
from tocpur_ros.site.occupancy import OCCUPIED, OFF_MAP, OccupancyMap
from tocpur_ros.site.reading.faults import quoted


class DockMarks:
    """Judges points as docks, and keeps those that were chosen."""

    def __init__(
        self, grid: OccupancyMap | None, floor: DrivableFloor | None, radius: float
    ) -> None:
        self._grid, self._floor, self._radius = grid, floor, radius
        self.points: list[Point] = []

    def objection(self, point: Point, sketch: Sketch) -> str | None:
        """Why no robot should park at `point`; None if one can."""
        where = self._where(point, sketch)
        return where and f"No dock fits here: {where}."

    def mark(self, point: Point, sketch: Sketch) -> None:
        if objection := self.objection(point, sketch):
            raise InputError(objection)
        self.unmark(point)
        self.points.append(point)

    def unmark(self, point: Point) -> None:
        self.points = [other for other in self.points if other != point]

    def _where(self, point: Point, sketch: Sketch) -> str | None:
        cell = None if self._grid is None else int(self._grid.at(*point))
        if cell in (OCCUPIED, OFF_MAP):
            return "it is in a wall" if cell == OCCUPIED else "it is off the map"
        if not self._is_in_reach(point, sketch):
            return f"a robot of radius {self._radius:g} m cannot get there"
        if any(0 < math.dist(point, other) < 2 * self._radius for other in self.points):
            return "it is too near another dock"
        for key, place in sketch.places.items():
            is_served = place.serve and key != sketch.depot
            if is_served and math.dist(point, sketch.point(key)) < self._radius:
                return f"it is on the place {quoted(place.name)}"
        return None

    def _is_in_reach(self, point: Point, sketch: Sketch) -> bool:
        """A map often shows the inside of furniture as floor, but no way leads there."""
        if (floor := self._floor) is None:
            return True
        cell = floor.entry_cell(point)
        starts = (floor.entry_cell(sketch.point(key)) for key in (sketch.depot, *sketch.places))
        start = next(filter(None, starts), None)  # the depot's, unless that is in a wall
        return cell is not None and (start is None or floor.areas[cell] == floor.areas[start])
