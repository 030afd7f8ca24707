"""A sketch's faults, as `tocpur site check` finds them with no fleet."""

from __future__ import annotations

from collections.abc import Callable, Iterable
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
Course = tuple[tuple[Point, ...], bool | None]  # an edge's line, and its `narrow`


class SiteFindings(NamedTuple):
    """What the editor shows of a check: faults, warnings and the narrow stretches."""

    faults: list[InputFault]  # each one's `line` is the id of its place or edge
    warnings: list[str]
    narrow: list[list[Point]]


class _Verdict(NamedTuple):
    """What the check found for one edge."""

    is_clear: bool  # of walls and tight gaps
    narrow: list[list[Point]]


class Inspector:
    """Finds faults, and caches each edge's verdict, as an edit changes few. Thread-safe."""

    def __init__(
        self, opened: Draft, grid: OccupancyMap | None, radius: float, further: FurtherFaults
    ) -> None:
        self._opened, self._grid, self._radius, self._further = opened, grid, radius, further
        self._verdicts: dict[Course, _Verdict] = {}
        self._lock = Lock()

    def inspect(self, sketch: Sketch) -> SiteFindings:
        draft, grid = sketch.draft(self._opened), self._grid
        site = draft.site()
        courses = [(sketch.line(join), join.narrow) for join in sketch.joins.values()]
        with self._lock:
            self._verdicts = known = {
                course: self._verdicts.get(course) or self._judge(site, edge, course[0])
                for edge, course in zip(site.edges, courses, strict=True)
            }
        pairs = zip(site.edges, courses, strict=True)
        suspects = [edge for edge, course in pairs if not known[course].is_clear]
        faults = [*checking.map_faults(replace(draft, edges=suspects), grid)] if grid else []
        faults += checking.reach_faults(draft, site)
        faults += self._further(draft, site)
        warnings = [*site.notes, *(checking.unexplored_notes(site, grid) if grid else ())]
        warnings += tight_gap_warnings(self._narrows(site, suspects), self._radius)
        if site.map and len(site.places) > 1 and not site.edges:
            warnings.append("With no edge at all, a patrol works them out from the map.")
        narrow = [line for verdict in known.values() for line in verdict.narrow]
        return SiteFindings(faults, warnings, narrow)

    def _judge(self, site: Site, edge: Edge, line: tuple[Point, ...]) -> _Verdict:
        narrows, grid = self._narrows(site, [edge]), self._grid
        stretches = [points for _, points in narrows.stretches()]
        if grid is None or edge.source == edge.target:
            return _Verdict(True, stretches)
        if checking.misplacement(site.places[edge.source], grid):
            return _Verdict(False, stretches)
        is_clear = not checking.first_wall(line, grid) and not any(narrows.tight_gaps())
        return _Verdict(is_clear, stretches)

    def _narrows(self, site: Site, edges: list[Edge]) -> Narrows:
        """The narrow stretches of these edges alone."""
        edges = [edge for edge in edges if edge.source != edge.target]
        places = {end: site.places[end] for edge in edges for end in (edge.source, edge.target)}
        return Narrows(replace(site, places=places, edges=tuple(edges)), self._radius)
