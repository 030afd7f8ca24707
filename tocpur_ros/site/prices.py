"""What doors and lifts cost: the metres that a robot could have driven meanwhile."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from tocpur_ros.site.fleet import DEFAULT_SPEED, Passage
from tocpur_ros.site.model import Edge, Site

Times = tuple[tuple[Passage, float], ...]  # measured seconds, in place of the site's guesses


def guessed_seconds(site: Site, passage: Passage) -> float:
    return site.doors[passage.name] if passage.kind == "door" else site.lifts[passage.name].time


def priced(site: Site, speed: float = DEFAULT_SPEED, times: Times = ()) -> Site:
    """The site as planners see it: with no doors or lifts, but longer edges in their place."""
    return _priced(site, speed, times) if site.passages else site


@lru_cache(maxsize=64)
def _priced(site: Site, speed: float, times: Times) -> Site:
    measured = dict(times)

    def longer(edge: Edge, passage: Passage) -> Edge:
        seconds = measured.get(passage, guessed_seconds(site, passage))
        return replace(edge, length=edge.length + speed * seconds, door=None)

    edges = [longer(e, Passage("door", e.door)) if e.door else e for e in site.edges]
    edges += [longer(ride, site.passages[ride.source, ride.target]) for ride in site.rides]
    return replace(site, edges=tuple(edges), doors={}, lifts={})
