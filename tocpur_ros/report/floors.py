"""All floors of a site on the page, and on which of them a problem is."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from tocpur_ros.base.problems.problem import Problem
from tocpur_ros.report.floor import Floor
from tocpur_ros.site.fleet import Passage
from tocpur_ros.site.floors import by_floor
from tocpur_ros.site.model import Point, Site


def floors_of(site: Site, problem: Problem) -> tuple[str, ...]:
    """The floor of the problem's robot, or else those of its ways or places, the lowest first."""
    if not site.floors:
        return ()
    names = [end for way in problem.ways for end in way] or problem.subject or problem.places
    found = {site.places[name].floor for name in names if name in site.places}
    return tuple(f for f in site.floors if f in ({problem.floor} if problem.floor else found))


class Floors:
    """Each floor's layout, from the lowest up. The page cites floors and passages by index."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._all = [Floor(part, name) for name, part in by_floor(site).items()]
        self.names = [floor.name for floor in self._all if floor.name is not None]
        self.points = {name: point for floor in self for name, point in floor.points.items()}
        self.index_of = {name: index for index, floor in enumerate(self) for name in floor.points}
        self.passages = list(dict.fromkeys(m.passage for floor in self for m in floor.passages))
        self.notes = list(dict.fromkeys(note for floor in self for note in floor.notes))

    def __iter__(self) -> Iterator[Floor]:
        return iter(self._all)

    def of_place(self, name: str) -> Floor:
        return self._all[self.index_of[name]]

    def of_problem(self, problem: Problem) -> list[int]:
        return [self.names.index(f) for f in floors_of(self.site, problem) if f in self.names]

    def bends(self, source: str, target: str) -> list[Point]:
        return self.of_place(source).bends(source, target) if source in self.points else []

    def failing(self, problems: Iterable[Problem]) -> set[Passage]:
        ways = (way for problem in problems for way in problem.ways)
        return {passage for way in ways if (passage := self.site.passages.get(way))}
