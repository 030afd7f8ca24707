"""The places and corridors that the operator has closed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from tocpur_ros.base.calendar import Calendar
from tocpur_ros.base.reach import Shut
from tocpur_ros.base.store.states import States
from tocpur_ros.base.waits import Waits
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.records import Now
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, both_ways

LONGEST_SPLIT = 1.5  # times a corridor's length, up to which new edges can be its parts


@dataclass(frozen=True)
class Closure:
    """A place that the operator has closed, or the corridor from there `to` another."""

    place: PlaceName
    to: PlaceName | None = None
    ends: float | None = None  # a date; None until it is opened
    # The junctions that an edit of the site has put into the corridor.
    via: tuple[PlaceName, ...] = ()

    def __str__(self) -> str:
        return f"the way between {self.place} and {self.to}" if self.to else self.place

    @property
    def names(self) -> tuple[str, ...]:
        """What identifies it. A corridor is the same from either end."""
        return tuple(sorted((self.place, self.to))) if self.to else (self.place,)

    def arcs(self, site: Site) -> frozenset[Arc]:
        """The arcs that it bars. Empty if the site no longer has such a place or corridor."""
        if self.to is None:
            sources = (a for a, ways in site.exits.items() if self.place in ways)
            return frozenset((a, self.place) for a in sources if self.place != site.depot)
        parts = [*pairwise((self.place, *self.via, self.to))]
        is_whole = all(site.has_arc(a, b) or site.has_arc(b, a) for a, b in parts)
        return both_ways(parts if is_whole else ())


def barred_by(site: Site, closures: Iterable[Closure]) -> Shut:
    """The arcs and places that the closures name."""
    placed = {closure: arcs for closure in closures if (arcs := closure.arcs(site))}
    named = frozenset(closure.place for closure in placed if closure.to is None)
    return Shut(frozenset[Arc]().union(*placed.values()), named)


@dataclass
class ClosuresState:
    KEY = "closures"

    closures: list[Closure] = field(default_factory=list)


class Closures:
    """The closures in force. `earlier` is the site as it was at the last start, if any."""

    def __init__(
        self, site: Site, earlier: Site | None, calendar: Calendar, waits: Waits, states: States
    ) -> None:
        self._site, self._calendar, self._waits = site, calendar, waits
        self._state = states.load(ClosuresState)
        if earlier is not None:
            self._state.closures = [_follow_edit(closure, earlier, site) for closure in self.all]
        calendar.set_closed(barred_by(site, self.all))

    @property
    def all(self) -> list[Closure]:
        return self._state.closures

    def find(self, names: tuple[str, ...]) -> Closure | None:
        return next((closure for closure in self.all if closure.names == names), None)

    def close(self, closure: Closure, now: Now) -> None:
        self._replace([*(c for c in self.all if c.names != closure.names), closure], now)

    def open(self, closure: Closure, now: Now) -> None:
        self._replace([other for other in self.all if other.names != closure.names], now)

    def expire(self, now: Now) -> list[Closure]:
        """Open the closures whose time is up, and return them."""
        over = [c for c in self.all if c.ends is not None and c.ends <= now.date]
        for closure in over:
            self.open(closure, now)
        return over

    def on_date_set(self, step: float) -> None:
        """Shift the ends by the step in the date, so that each closure keeps its length."""
        self._state.closures = [replace(c, ends=c.ends and c.ends + step) for c in self.all]

    def _replace(self, closures: list[Closure], now: Now) -> None:
        before, self._state.closures = self._calendar.closed.places, closures
        self._calendar.set_closed(barred_by(self._site, closures))
        self._waits.on_reopened(before - self._calendar.closed.places, now)


def _follow_edit(closure: Closure, earlier: Site, site: Site) -> Closure:
    """The closure with the places that an edit has put into its corridor, or taken out of it."""
    if closure.to is None or closure.arcs(site) or not closure.arcs(earlier):
        return closure
    import networkx as nx  # slow to import

    old, new = earlier.graph.to_undirected(), site.graph.to_undirected()
    length = nx.path_weight(old, [closure.place, *closure.via, closure.to], "length")
    usable = (new.nodes - old.nodes) | {closure.place, *closure.via, closure.to}
    try:
        metres, found = nx.single_source_dijkstra(
            new.subgraph(usable), closure.place, closure.to, weight="length"
        )
    except (nx.NetworkXNoPath, nx.NodeNotFound):
        return closure
    way: Walk = tuple(found) if metres <= LONGEST_SPLIT * length else ()
    return replace(closure, via=way[1:-1]) if way else closure
