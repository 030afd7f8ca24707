"""The places and corridors that the operator has closed, and what that shuts."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, NamedTuple

from tocpur_ros.patrol.base.calendar import Calendar, Shut
from tocpur_ros.patrol.base.clock import STEP_SECONDS
from tocpur_ros.patrol.records import Now
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import both_ways


class Closure(NamedTuple):
    """A place or a corridor that the operator has closed."""

    place: str
    to: str | None = None  # with it, only the corridor between the two is closed

    @classmethod
    def of(cls, place: str, to: str | None) -> Closure:
        """A corridor is the same from either end."""
        return cls(*sorted((place, to))) if to else cls(place)

    def __str__(self) -> str:
        return f"the way between {self.place} and {self.to}" if self.to else self.place

    def arcs(self, site: Site) -> frozenset[Arc]:
        """The arcs that it bars. Empty if the site has no such place or corridor."""
        if self.to is None:
            return frozenset(
                (a, self.place) for a, ways in site.exits.items() if self.place in ways
            )
        return frozenset(arc for arc in both_ways([(self.place, self.to)]) if site.has_arc(*arc))


def shut_by(site: Site, closures: Collection[Closure]) -> Shut:
    """The arcs and places that the closures put out of use.

    A part of the site with no way back to the depot may be left, but not entered.
    """
    if not closures:
        return Shut()
    import networkx as nx  # slow to import

    whole, depot = site.graph, site.depot
    barred = {arc for closure in closures for arc in closure.arcs(site)}
    rest = nx.restricted_view(whole, [], barred)
    trapped = nx.ancestors(whole, depot) - nx.ancestors(rest, depot)
    beyond = nx.descendants(whole, depot) - nx.descendants(rest, depot)
    arcs = (
        (a, b) for a, b in whole.edges if a not in trapped and ((a, b) in barred or b in trapped)
    )
    named = {closure.place for closure in closures if closure.to is None}
    return Shut(frozenset(arcs), frozenset(trapped | beyond | named))


class Closures:
    """The closures in force. Their ends are timed on the steady clock, and saved as dates."""

    def __init__(self, site: Site, calendar: Calendar, saved: dict[str, Any], now: Now) -> None:
        self._site, self._calendar = site, calendar
        self._offset = now.date - now.steady
        self.ends: dict[Closure, float] = {
            closure: math.inf if date is None else date - self._offset
            for place, to, date in saved.get("closures", ())
            if (closure := Closure.of(place, to)).arcs(site) and closure != Closure(site.depot)
        }
        self._apply(now)

    def saved(self) -> dict[str, Any]:
        rows = [
            (*closure, end + self._offset if end < math.inf else None)
            for closure, end in self.ends.items()
        ]
        return {"closures": rows} if rows else {}

    def close(self, closure: Closure, seconds: float | None, now: Now) -> None:
        self.ends[closure] = now.steady + (seconds or math.inf)
        self._apply(now)

    def open(self, closure: Closure, now: Now) -> None:
        del self.ends[closure]
        self._apply(now)

    def expire(self, now: Now) -> list[Closure]:
        """Open the closures whose time is up, and return them."""
        if abs(now.date - now.steady - self._offset) > STEP_SECONDS:
            self._offset = now.date - now.steady
        over = [closure for closure, end in self.ends.items() if end <= now.steady]
        for closure in over:
            self.open(closure, now)
        return over

    def _apply(self, now: Now) -> None:
        self._calendar.set_closed(shut_by(self._site, self.ends), now)
