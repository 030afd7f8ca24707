"""What is open at a given time, going by the opening hours and the operator's closures."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from tocpur_ros.patrol.missions import Passage
from tocpur_ros.patrol.records import Heartbeat, Now
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.hours import Hours, Span, common_spans
from tocpur_ros.site.model import Arc, Site

# Work that must be over by a closing time is allowed this much more than it should take.
TIME_FACTOR, SPARE_SECONDS = 1.25, 30.0
DOCKING_SECONDS = 60.0
ALWAYS: Span = (-math.inf, math.inf)


class Shut(NamedTuple):
    """Arcs and places that may not be used."""

    arcs: frozenset[Arc] = frozenset()
    places: frozenset[str] = frozenset()


def with_time_to_spare(seconds: float, beat: Heartbeat) -> float:
    """The time to allow for `seconds` of work, with a margin and any docking."""
    return TIME_FACTOR * seconds + SPARE_SECONDS + DOCKING_SECONDS * beat.charges_itself


def work_within(seconds: float, beat: Heartbeat) -> float:
    """The reverse of `with_time_to_spare`."""
    return (seconds - with_time_to_spare(0.0, beat)) / TIME_FACTOR


class Calendar:
    """Answers questions about the hours of the fleet, places and edges. Dates are Unix times."""

    def __init__(self, site: Site, fleet: Fleet) -> None:
        self._site = site
        self.hours, self.zone = (fleet[0].hours, fleet[0].timezone) if fleet else (None, None)
        self._arcs: dict[Arc, Hours | None] = {}
        for edge in sorted(site.edges, key=lambda edge: -edge.length):  # as in `Site.exits`
            ways = [(edge.source, edge.target), (edge.target, edge.source)]
            self._arcs |= dict.fromkeys(ways[: 1 if edge.one_way else 2], edge.hours)
        self._timed: dict[Hours, tuple[set[Arc], set[str]]] = defaultdict(lambda: (set(), set()))
        for arc, hours in self._arcs.items():
            if hours is not None:
                self._timed[hours][0].add(arc)
        for name in site.servable:
            if (hours := site.places[name].hours) is not None:
                self._timed[hours][1].add(name)
        self._spans: dict[Hours, tuple[float, Span]] = {}  # each with when it was looked up
        self._shut: dict[frozenset[Hours], Shut] = {}
        self.closed = Shut()  # by the operator
        self.reopened: dict[str, float] = {}  # when each place's closure ended, on the steady clock

    @property
    def is_empty(self) -> bool:
        return self.hours is None and not self._timed and not self.closed.arcs

    def set_closed(self, closed: Shut, now: Now) -> None:
        self.reopened |= dict.fromkeys(self.closed.places - closed.places, now.steady)
        self.closed, self._shut = closed, {}

    def span(self, hours: Hours | None, date: float) -> Span:
        """The span of `hours` that is open at `date`, or else the next one."""
        if hours is None:
            return ALWAYS
        since, span = self._spans.get(hours, (math.inf, ALWAYS))
        if not since <= date < min(span[1], since + 86400):
            self._spans[hours] = date, (span := hours.span_from(date, self.zone))
        return span

    def open_for(self, hours: Hours | None, date: float) -> float:
        """Seconds from `date` until `hours` close; 0 if they are closed."""
        opens, closes = self.span(hours, date)
        return closes - date if opens <= date else 0.0

    def on_duty_for(self, date: float) -> float:
        """Seconds from `date` until the fleet's hours end; 0 outside them."""
        return self.open_for(self.hours, date)

    def until_next_opening(self, date: float) -> float:
        """Seconds until any hours next open or close. Off duty, only the fleet's hours count."""
        each = [self.hours, *(self._timed if self.on_duty_for(date) else ())]
        spans = [self.span(hours, date) for hours in each]
        return min(opens if opens > date else closes for opens, closes in spans) - date

    def shut(self, date: float, seconds: float = 0.0) -> Shut:
        """What is closed, or closes within `seconds`, with the places that this cuts off.

        A window shorter than twice `seconds` counts as open for its first half, so that it is used
        at all. Work must then be cut to fit it.
        """
        closed = frozenset(hours for hours in self._timed if self._closes(hours, date, seconds))
        if closed not in self._shut:
            arcs = self.closed.arcs.union(*(self._timed[hours][0] for hours in closed))
            places = self.closed.places.union(*(self._timed[hours][1] for hours in closed))
            self._shut[closed] = Shut(arcs, places | self._cut_off_by(arcs))
        return self._shut[closed]

    def time_left(self, date: float, seconds: float) -> float:
        """Seconds until the first closing of the fleet, or of anything that `shut` leaves open."""
        open_ = (hours for hours in self._timed if not self._closes(hours, date, seconds))
        return min(self.open_for(hours, date) for hours in (self.hours, *open_))

    def curfew(self, passages: Iterable[Passage], date: float) -> float:
        """Seconds until the first closing of the fleet, or of anything on that way."""
        used: set[Hours | None] = {self.hours}
        if self._timed:
            passages = list(passages)
            used.update(self._site.places[p.place].hours for p in passages if p.serve)
            used.update(self._arcs[a.place, b.place] for a, b in pairwise(passages))
        return min(self.open_for(hours, date) for hours in used)

    def seconds_open(self, place: str, since: float, until: float) -> float:
        """Seconds between two dates in which both the place and the fleet are open."""
        spans = common_spans((self.hours, self._site.places[place].hours), since, until, self.zone)
        return sum(b - a for a, b in spans)

    def _closes(self, hours: Hours, date: float, seconds: float) -> bool:
        opens, closes = self.span(hours, date)
        needed = min(seconds, self.on_duty_for(date), (closes - opens) / 2)
        return opens > date or closes - date < needed

    def _cut_off_by(self, arcs: frozenset[Arc]) -> set[str]:
        if not arcs:
            return set()
        import networkx as nx  # slow to import

        def around_the_depot(graph: nx.DiGraph) -> set[str]:
            return nx.descendants(graph, self._site.depot) & nx.ancestors(graph, self._site.depot)

        whole = self._site.graph
        return around_the_depot(whole) - around_the_depot(nx.restricted_view(whole, [], arcs))
