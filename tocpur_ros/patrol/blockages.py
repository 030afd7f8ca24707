"""Edges where robots failed to get through, and when each is tried again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from tocpur_ros.patrol.records import Heartbeat
from tocpur_ros.site.model import Arc, Site

LONGEST_WAIT = 16  # rounds


def both_ways(arcs: Iterable[Arc]) -> frozenset[Arc]:
    return frozenset(way for a, b in arcs for way in ((a, b), (b, a)))


def newly_blocked(beats: Iterable[Heartbeat]) -> set[Arc]:
    """The arcs that stopped a robot in one round, and that no other robot drove."""
    driven = {beat.robot: (beat, both_ways(pairwise(beat.trail))) for beat in beats}
    return {
        arc
        for robot, (beat, _) in driven.items()
        for arc in beat.blocked
        if not any(arc in arcs for other, (_, arcs) in driven.items() if other != robot)
    }


class Blockages:
    """The wait doubles with each failure, and an edge is forgotten once a robot gets through."""

    def __init__(self, site: Site, saved: Iterable[tuple[str, str, int, int]] = ()) -> None:
        self._entries = {(a, b): (wait, retry) for a, b, wait, retry in saved if site.has_arc(a, b)}

    def saved(self) -> list[tuple[str, str, int, int]]:
        """Each arc, with its wait and the round in which it may be tried again."""
        return [(*arc, *entry) for arc, entry in self._entries.items()]

    def update(self, round_: int, beats: list[Heartbeat]) -> list[Arc]:
        failed = newly_blocked(beats)
        for arc in both_ways(arc for beat in beats for arc in pairwise(beat.trail)) - failed:
            self._entries.pop(arc, None)
        for arc in sorted(failed):
            wait = min(LONGEST_WAIT, 2 * self._entries[arc][0]) if arc in self._entries else 1
            self._entries[arc] = (wait, round_ + wait + 1)
        return sorted(failed)

    def avoided(self, round_: int) -> frozenset[Arc]:
        return both_ways(arc for arc, (_, retry) in self._entries.items() if round_ < retry)

    def obstructed(self, round_: int) -> set[str]:
        """Places that failed from two sides, which are not worth trying from a third yet."""
        sides = Counter(target for _, target in self._entries)
        return {
            b for (_, b), (_, retry) in self._entries.items() if round_ < retry and sides[b] > 1
        }
