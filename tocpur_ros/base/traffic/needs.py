"""An index of the ways that claim something near each station, as grants ask this very often."""

from __future__ import annotations

import math

from tocpur_ros.base.traffic.stations import Station, Way

LastClaims = dict[Way, int]


class Needs:
    """For each station, the ways that claim one near it, and the index of their last such claim.

    Limits and terms are read from the ways on each query, so a grant can be tried and undone
    without updating the index.
    """

    def __init__(self) -> None:
        self._on: dict[Station, LastClaims] = {}
        self._near: dict[Station, LastClaims] = {}
        # For each way and start: where the search ended, and the claims that ruled out the rest.
        self._searches: dict[Way, dict[int, tuple[int, dict[Way, int]]]] = {}

    def add(self, way: Way) -> None:
        self._searches[way] = {}
        # Fill the cache now, so no grant waits. Homes are near nothing, so they are left out.
        for station in way.stations:
            if station.near and station not in self._near:
                self._near[station] = self._gather(station)
        for index in way.claims:
            self._on.setdefault(way.stations[index], {})[way] = index
        for station, last in _last_claims_near(way).items():
            if station in self._near:
                self._near[station][way] = last

    def remove(self, way: Way) -> None:
        del self._searches[way]
        for station in {way.stations[index] for index in way.claims}:
            del self._on[station][way]
            if not self._on[station]:
                del self._on[station]
        for station in _last_claims_near(way):
            if station in self._near:
                del self._near[station][way]

    def blocked_way(self, station: Station, own: Way | None) -> Way | None:
        """Another way that moves, and has a claim near the station beyond its limit."""
        if (claims := self._near.get(station)) is None:
            claims = self._gather(station)
        for way, last in claims.items():
            if last > way.limit and way is not own and way.moves:
                return way
        return None

    def next_waiting_spot(self, way: Way, start: int) -> int:
        """The index of the first waiting spot from `start` on, or else of the way's end.

        An earlier search is resumed if the claims that ruled out its stations still stand.
        """
        searches = self._searches[way]
        index, reasons = searches.get(start, (start, {}))
        for other, claim in reasons.items():
            if claim <= other.limit or not other.moves or other not in self._searches:
                index, reasons = start, {}
                break
        stations, may_wait, end = way.stations, way.may_wait, way.end
        while index < end:
            if may_wait[index]:
                if (blocked := self.blocked_way(stations[index], way)) is None:
                    break
                claim = self._near[stations[index]][blocked]
                if claim < reasons.get(blocked, math.inf):
                    reasons[blocked] = claim
            index += 1
        searches[start] = index, reasons
        return index

    def forget_behind(self, way: Way) -> None:
        """Drop cached searches behind the limit, as they would slow garbage collection."""
        searches = self._searches[way]
        for start in [start for start in searches if start <= way.limit]:
            del searches[start]

    def _gather(self, station: Station) -> LastClaims:
        claims = LastClaims()
        for other in self._on.keys() & station.near:
            for way, last in self._on[other].items():
                if last > claims.get(way, -1):
                    claims[way] = last
        return claims


def _last_claims_near(way: Way) -> dict[Station, int]:
    return {station: index for index in way.claims for station in way.stations[index].near}
