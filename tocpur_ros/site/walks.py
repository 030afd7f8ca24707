"""Ways across a site. Dijkstra's algorithm is written out, so a robot need not load networkx."""

from __future__ import annotations

import heapq
import math
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import pairwise

from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import Arc, Place, Site
from tocpur_ros.site.prices import priced

Walk = tuple[str, ...]


def distance(a: Pose | Place, b: Pose | Place) -> float:
    """The straight distance in metres; infinite between floors."""
    return math.hypot(a.x - b.x, a.y - b.y) if a.floor == b.floor else math.inf


def walk_length(site: Site, walk: Sequence[str]) -> float:
    return float(sum(site.exits[a][b].length for a, b in pairwise(walk)))


def both_ways(arcs: Iterable[Arc]) -> frozenset[Arc]:
    return frozenset(way for a, b in arcs for way in ((a, b), (b, a)))


def arcs_of(site: Site, passage: Passage) -> list[Arc]:
    """Each edge of a door, or each ride of a lift, in one direction."""
    arcs = (arc for arc, other in site.passages.items() if other == passage)
    return [(a, b) for a, b in arcs if a < b or (b, a) not in site.passages]


def opened_with(site: Site, arc: Arc) -> frozenset[Arc]:
    """What is known to be open once `arc` is driven: its edge, or all of its door or lift."""
    passage = site.passages.get(arc)
    return both_ways(arcs_of(site, passage) if passage else [arc])


class Ways:
    """The shortest ways from one place, with doors and lifts priced.

    The search goes only as far as it is asked to.
    """

    def __init__(self, site: Site, source: str, blocked: Container[Arc] = ()) -> None:
        self._site, self._source, self._blocked = priced(site), source, blocked
        self._queue = [(0.0, source, source)]
        self._previous: dict[str, str] = {}
        self._settled: list[tuple[str, float]] = []

    def nearest_first(self) -> Iterator[tuple[str, float]]:
        """Each place that can be reached, with the metres to it."""
        index = 0
        while index < len(self._settled) or self._settle_next():
            yield self._settled[index]
            index += 1

    def walk_to(self, target: str) -> Walk | None:
        while target not in self._previous:
            if not self._settle_next():
                return None
        walk = [target]
        while walk[-1] != self._source:
            walk.append(self._previous[walk[-1]])
        return tuple(reversed(walk))

    def _settle_next(self) -> bool:
        while self._queue:
            metres, place, before = heapq.heappop(self._queue)
            if place not in self._previous:
                self._previous[place] = before
                self._settled.append((place, metres))
                for neighbour, way in self._site.exits[place].items():
                    if neighbour not in self._previous and (place, neighbour) not in self._blocked:
                        heapq.heappush(self._queue, (metres + way.length, neighbour, place))
                return True
        return False


def shortest_walk(
    site: Site, source: str, target: str, blocked: Container[Arc] = ()
) -> Walk | None:
    return Ways(site, source, blocked).walk_to(target)


def walk_to_safety(site: Site, source: str, homes: Iterable[str], blocked: Container[Arc]) -> Walk:
    """The walk to the first home in reach; else to the depot; else to a dead end, if any.

    It never ends in a lift.
    """
    ways = Ways(site, source, blocked)
    for home in (*homes, site.depot):
        if walk := ways.walk_to(home):
            return walk
    dead_ends = (place for place, _ in ways.nearest_first() if _is_dead_end(site, place))
    if (dead_end := next(dead_ends, None)) is None and source in site.cars:
        outside = [place for place in site.exits[source] if place not in site.cars]
        return source, *sorted(outside, key=lambda place: (source, place) in blocked)[:1]
    return ways.walk_to(dead_end or source) or (source,)


def _is_dead_end(site: Site, place: str) -> bool:
    exits = site.exits[place]
    is_single = len(exits) == 1 and place not in site.cars
    return is_single and all(site.has_arc(neighbour, place) for neighbour in exits)
