"""A sketch's faults, as `tocpur site check` finds them with no fleet."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from threading import Lock
from typing import NamedTuple

from tocpur_ros.site import checking
from tocpur_ros.site.editing.sketch import Sketch
from tocpur_ros.site.model import Edge, Point, Site
from tocpur_ros.site.narrows import Narrows, tight_gap_warnings
from tocpur_ros.site.occupancy import OccupancyMap
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import InputFault

FurtherFaults = Callable[[Draft, Site], Iterable[InputFault]]
Floor = str | None


class SiteFindings(NamedTuple):
    """What the editor shows of a check: faults, warnings and the narrow stretches."""

    faults: list[InputFault]  # each one's `line` is the id of its place or edge
    warnings: list[tuple[Floor, str]]  # one about the whole site has no floor
    narrow: list[tuple[Floor, list[Point]]]


class _EdgeCourse(NamedTuple):
    """All that an edge's verdict depends on."""

    floor: Floor
    line: tuple[Point, ...]
    narrow: bool | None
    has_door: bool
    enters_a_lift: bool


class _Verdict(NamedTuple):
    """What the check found for one edge."""

    is_clear: bool  # of walls and tight gaps
    narrow: list[list[Point]]


class Inspector:
    """Finds faults, and caches each edge's verdict, as an edit changes few. Thread-safe."""

    def __init__(
        self,
        opened: Draft,
        grids: Mapping[Floor, OccupancyMap],
        radius: float,
        further: FurtherFaults,
    ) -> None:
        self._opened, self._grids, self._radius, self._further = opened, grids, radius, further
        self._verdicts: dict[_EdgeCourse, _Verdict] = {}
        self._lock = Lock()

    def inspect(self, sketch: Sketch) -> SiteFindings:
        draft = sketch.draft(self._opened)
        site = draft.site()
        pairs = [(edge, _course_of(edge, site)) for edge in site.edges]
        with self._lock:
            self._verdicts = known = {
                course: self._verdicts.get(course) or self._judge(site, edge, course)
                for edge, course in pairs
            }
        faults = [*checking.doorway_faults(draft, site)]
        warnings: list[tuple[Floor, str]] = [(None, note) for note in site.notes]
        for floor, grid in self._grids.items():
            suspects = [e for e, c in pairs if c.floor == floor and not known[c].is_clear]
            faults += checking.map_faults(replace(draft, edges=suspects), grid, floor)
            texts = [*checking.unexplored_notes(site, grid, floor)]
            texts += tight_gap_warnings(self._narrows(site, suspects), self._radius)
            warnings += ((floor, text) for text in texts)
        faults += checking.reach_faults(draft, site)
        faults += self._further(draft, site)
        if site.maps and len(site.places) > 1 and not site.edges:
            warnings.append((None, "With no edge at all, a patrol works them out from the map."))
        narrow = [(c.floor, line) for c, verdict in known.items() for line in verdict.narrow]
        return SiteFindings(faults, warnings, narrow)

    def _judge(self, site: Site, edge: Edge, course: _EdgeCourse) -> _Verdict:
        narrows, grid = self._narrows(site, [edge]), self._grids.get(course.floor)
        stretches = [points for _, points in narrows.stretches()]
        if grid is None or edge.source == edge.target:
            return _Verdict(True, stretches)
        if checking.misplacement(site.places[edge.source], grid):
            return _Verdict(False, stretches)
        is_clear = not checking.first_wall(course.line, grid) and not any(narrows.tight_gaps())
        return _Verdict(is_clear, stretches)

    def _narrows(self, site: Site, edges: list[Edge]) -> Narrows:
        """The narrow stretches of these edges alone."""
        edges = [edge for edge in edges if edge.source != edge.target]
        ends = [end for edge in edges for end in (edge.source, edge.target)]
        lifts = {site.cars[end]: site.lifts[site.cars[end]] for end in ends if end in site.cars}
        ends += (stop for lift in lifts.values() for stop in lift.stops)
        places = {end: site.places[end] for end in ends}
        return Narrows(replace(site, places=places, edges=tuple(edges), lifts=lifts), self._radius)


def _course_of(edge: Edge, site: Site) -> _EdgeCourse:
    floor, line = site.places[edge.source].floor, edge.line(site.places)
    enters_a_lift = edge.source in site.cars or edge.target in site.cars
    return _EdgeCourse(floor, line, edge.narrow, edge.door is not None, enters_a_lift)
