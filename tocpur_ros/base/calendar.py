"""What is open at a given time, going by the opening hours and the operator's closures."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from tocpur_ros.base.reach import Reach, Shut
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.hours import DAY, Hours, Span
from tocpur_ros.site.model import Arc, Site

ALWAYS: Span = (-math.inf, math.inf)
LOOKAHEAD = 8 * DAY  # hours repeat each week


class Calendar:
    """Answers questions about the hours of the fleet, places and edges. Dates are Unix times."""

    def __init__(self, site: Site, fleet: Fleet, reach: Reach) -> None:
        self._site, self._reach = site, reach
        self.hours, self.zone = (fleet[0].hours, fleet[0].timezone) if fleet else (None, None)
        self._arcs: dict[Arc, Hours | None] = {}
        for edge in sorted(site.edges, key=lambda edge: -edge.length):  # as in `Site.exits`
            self._arcs |= dict.fromkeys(edge.arcs, edge.hours)
        self._timed: dict[Hours, tuple[set[Arc], set[str]]] = defaultdict(lambda: (set(), set()))
        for arc, hours in self._arcs.items():
            if hours is not None:
                self._timed[hours][0].add(arc)
        for name in (*site.servable, *site.dumps):
            if (hours := site.places[name].hours) is not None:
                self._timed[hours][1].add(name)
        self._spans: dict[Hours, tuple[float, Span]] = {}  # each with when it was looked up
        self._shut: dict[frozenset[Hours], Shut] = {}
        self.closed = Shut()  # by the operator, with all that this cuts off
        self._barred = Shut()  # what the operator has named

    @property
    def is_empty(self) -> bool:
        return self.hours is None and not self._timed and not self.closed.arcs

    def set_closed(self, barred: Shut) -> None:
        arcs, places = self._reach.shut_by(barred.arcs)
        self._reach.closed = arcs
        self._barred, self.closed, self._shut = barred, Shut(arcs, places | barred.places), {}

    def span(self, hours: Hours | None, date: float) -> Span:
        """The span of `hours` that is open at `date`, or else the next one."""
        if hours is None:
            return ALWAYS
        since, span = self._spans.get(hours, (math.inf, ALWAYS))
        if not since <= date < min(span[1], since + DAY):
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
            self._shut[closed] = self._shut_with(closed, self._barred)
        return self._shut[closed]

    def closings(self, date: float) -> dict[Arc, float]:
        """The seconds until each arc closes, for those that do; 0 if it is closed."""
        closings: dict[Arc, float] = {}
        for hours, (arcs, _) in self._timed.items():
            closings |= dict.fromkeys(arcs, self.open_for(hours, date))
        closings |= dict.fromkeys(self.shut(date).arcs, 0.0)
        return {arc: seconds for arc, seconds in sorted(closings.items()) if seconds < math.inf}

    def time_left(self, date: float, seconds: float) -> float:
        """Seconds until the first closing of the fleet, or of anything that `shut` leaves open."""
        open_ = (hours for hours in self._timed if not self._closes(hours, date, seconds))
        return min(self.open_for(hours, date) for hours in (self.hours, *open_))

    def curfew(self, walk: Sequence[str], serves: Iterable[str], date: float) -> float:
        """Seconds until the first closing of the fleet, or of anything on that route."""
        used: set[Hours | None] = {self.hours}
        if self._timed:
            used.update(self._site.places[place].hours for place in serves)
            used.update(self._arcs.get(arc) for arc in pairwise(walk))
        return min(self.open_for(hours, date) for hours in used)

    def window_of(self, place: str, date: float) -> Span:
        """The first span from `date` on in which the fleet, the place and its way are all open."""
        opens, last = math.inf, max(date, self.span(self.hours, date)[0]) + LOOKAHEAD
        while date < last:
            closed = [hours for hours in self._timed if not self.open_for(hours, date)]
            if self.on_duty_for(date) and place not in self._shut_with(closed, Shut()).places:
                opens = min(opens, date)
            elif opens < math.inf:
                return opens, date
            date += max(1e-3, self.until_next_opening(date))
        return opens, math.inf

    def _shut_with(self, closed: Iterable[Hours], barred: Shut) -> Shut:
        timed = [self._timed[hours] for hours in closed]
        arcs, places = self._reach.shut_by(barred.arcs.union(*(arcs for arcs, _ in timed)))
        return Shut(arcs, places.union(barred.places, *(places for _, places in timed)))

    def _closes(self, hours: Hours, date: float, seconds: float) -> bool:
        opens, closes = self.span(hours, date)
        needed = min(seconds, self.on_duty_for(date), (closes - opens) / 2)
        return opens > date or closes - date < needed
