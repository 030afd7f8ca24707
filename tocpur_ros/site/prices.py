"""What doors and lifts cost: the metres that a robot could have driven meanwhile."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from tocpur_ros.site.fleet import DEFAULT_SPEED, Passage
from tocpur_ros.site.model import Arc, Edge, Site

Times = tuple[tuple[Passage, float], ...]  # measured seconds, in place of the site's guesses


def guessed_seconds(site: Site, passage: Passage) -> float:
    return site.doors[passage.name] if passage.kind == "door" else site.lifts[passage.name].time


def priced(site: Site, speed: float = DEFAULT_SPEED, times: Times = ()) -> Site:
    """The site as planners see it: with no doors or lifts, but longer edges in their place."""
    return _priced(site, speed, times) if site.passages else site


@lru_cache(maxsize=64)
def _priced(site: Site, speed: float, times: Times) -> Site:
    measured = dict(times)

    def price(arc: Arc) -> float:
        passage = site.passages.get(arc)
        return speed * measured.get(passage, guessed_seconds(site, passage)) if passage else 0.0

    # By arcs, not by an edge's own door: of parallel edges, a robot takes the shortest.
    edges = []
    for edge in (*site.edges, *site.rides):
        if len(set(map(price, edge.arcs))) == 1:
            edges.append(replace(edge, length=edge.length + price(edge.arcs[0]), door=None))
        else:
            edges += [Edge(*arc, edge.length + price(arc), one_way=True) for arc in edge.arcs]
    return replace(site, edges=tuple(edges), doors={}, lifts={})
