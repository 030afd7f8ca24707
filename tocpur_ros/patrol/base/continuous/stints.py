"""Cuts a robot's next stint from its loop: as far as its charge and its hours allow."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from tocpur_ros.patrol.base.calendar import Calendar, Shut, with_time_to_spare
from tocpur_ros.patrol.base.continuous.seats import Seat
from tocpur_ros.patrol.base.continuous.stamina import Stamina
from tocpur_ros.patrol.base.trips import way_to_park
from tocpur_ros.patrol.missions import Passage
from tocpur_ros.patrol.records import Heartbeat
from tocpur_ros.planning.problem import dock_distance
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, shortest_walk, walk_length

STINT_SECONDS = 60.0

_shortest_walk = lru_cache(maxsize=10_000)(shortest_walk)


def metres_between(site: Site, source: str, target: str, blocked: frozenset[Arc]) -> float:
    """The length of the shortest way that avoids `blocked`; infinite if there is none."""
    way = _shortest_walk(site, source, target, blocked)
    return math.inf if way is None else walk_length(site, way)


@dataclass
class Stint:
    """About a minute of a loop, for one robot. Times are its own seconds since it set off."""

    speed: float
    passages: list[Passage]
    arrivals: list[float]
    departures: list[float]
    reached: int | None = None  # index in the loop's walk of its last stop on the loop
    on_the_loop: float = 0.0  # seconds up to that stop
    is_short_of_charge: bool = False
    began: float = 0.0  # on the robot's clock, after any wait

    def seconds_left(self, beat: Heartbeat) -> float:
        """Seconds until the stint ends, by a heartbeat sent during it."""
        index, waiting = beat.progress, self.began - (beat.clock or 0.0)
        if waiting > 0 or index >= len(self.passages) - 1:
            return self.departures[-1] + waiting if waiting > 0 else 0.0
        if beat.approach and beat.place == self.passages[index + 1].place:
            return self.departures[-1] - self.arrivals[index + 1] + beat.approach / self.speed
        return self.departures[-1] - self.departures[index]

    def seconds_after(self, place: str, first: int) -> float | None:
        """Seconds from the stint's next service of `place` to its end; None if there is none.

        Only passages from index `first` on count.
        """
        for passage, departure in zip(self.passages[first:], self.departures[first:], strict=True):
            if passage.serve and passage.place == place:
                return self.departures[-1] - departure
        return None


@dataclass
class StintCutter:
    """Builds one stint, by adding stops until it is long enough or the robot must go home."""

    site: Site
    calendar: Calendar
    stamina: Stamina
    shut: Shut
    date: float
    level: float  # the charge with which it will set off
    delay: float  # the most that it may wait before that
    _stint: Stint = field(init=False)

    def cut(self, seat: Seat, roomy: Sequence[bool], errand: str | None) -> Stint:
        """The next stint. It ends at a stop with room to stand, or at home, and may be empty."""
        beat, circuit = self.stamina.beat, seat.circuit
        begins = beat.approach / self.stamina.speed
        self._stint = stint = Stint(
            self.stamina.speed, [Passage(beat.place, False)], [begins], [begins]
        )
        long_enough = circuit.times.lap if circuit.rest else STINT_SECONDS
        if errand and (way := _shortest_walk(self.site, beat.place, errand, self.shut.arcs)):
            self._try(way, serve=True)
            stint.is_short_of_charge = False  # its loop may lie nearer
        for steps, index, way in self._stops(seat):
            serve = self._is_open(index, seat)
            if not self._try(way, serve=serve):
                if stint.is_short_of_charge or steps >= len(roomy):
                    break
                continue  # there may be time for another
            stint.reached, stint.on_the_loop = index, stint.departures[-1]
            if index in circuit.times.charging:
                return stint
            if stint.departures[-1] >= long_enough and roomy[index]:
                return stint
            if steps >= len(roomy) - 1 and stint.departures[-1] >= long_enough:
                break  # a whole lap has had no room to stand
        if len(stint.passages) > 1 or stint.passages[0].serve:
            self._extend(self._way_home(stint.passages[-1].place), serve=False)
        return stint

    def _is_open(self, index: int, seat: Seat) -> bool:
        loop = seat.circuit.loop
        return loop.serves[index] and loop.walk[index] not in self.shut.places

    def _stops(self, seat: Seat) -> Iterator[tuple[int, int, Walk]]:
        """Each possible stop: steps along the loop so far, index in its walk, and the way there."""
        walk, steps, last_stop = seat.circuit.loop.walk, -1, -1
        while (steps := steps + 1) <= last_stop + len(walk):
            index, here = (seat.next + steps) % len(walk), self._stint.passages[-1].place
            charges = index in seat.circuit.times.charging
            if not (charges or self._is_open(index, seat)):
                continue
            way = _shortest_walk(self.site, here, walk[index], self.shut.arcs)
            if way is not None and len(way) == 1:  # the loop goes out and back, or begins here
                way = tuple(walk[(seat.next + k) % len(walk)] for k in range(last_stop, steps + 1))
                if way[0] != here or not self.shut.arcs.isdisjoint(pairwise(way)):
                    is_first = last_stop < 0
                    way = (here,) if is_first and self._has_yet_to_arrive(charges) else None
                    last_stop = steps if is_first else last_stop
            if way is not None:
                last_stop = steps
                yield steps, index, way

    def _has_yet_to_arrive(self, charges: bool) -> bool:
        beat = self.stamina.beat
        return len(self._stint.passages) == 1 and not beat.parked and (charges or beat.approach > 0)

    def _way_home(self, place: str) -> Walk:
        robot, arcs = self.stamina.robot, self.shut.arcs
        way = _shortest_walk(self.site, place, robot.end_place(self.site.depot), arcs)
        return way or way_to_park(self.site, robot, place, arcs)

    def _try(self, way: Walk, *, serve: bool) -> bool:
        """Append `way` if charge and hours then still let the robot get home. True if they do."""
        stint, (robot, beat) = self._stint, self.stamina
        count, before, last = len(stint.passages), stint.departures[-1], stint.passages[-1]
        self._extend(way, serve=serve)
        if not self.stamina.drain and self.calendar.is_empty:
            return True
        home = self._way_home(way[-1])
        metres = walk_length(self.site, home) + dock_distance(robot, self.site, home[-1])
        seconds = stint.departures[-1] + metres / stint.speed
        is_short = self.level < self.stamina.level_needed(before, seconds - before)
        needed = with_time_to_spare(seconds, beat) + self.delay
        if not is_short and needed <= self.curfew(stint):
            return True
        stint.is_short_of_charge = is_short
        del stint.passages[count:], stint.arrivals[count:], stint.departures[count:]
        stint.passages[-1], stint.departures[-1] = last, before
        return False

    def curfew(self, stint: Stint) -> float:
        """The robot's seconds until anything closes that the stint or the way home needs."""
        if self.calendar.is_empty:
            return math.inf
        home = (Passage(place, False) for place in self._way_home(stint.passages[-1].place)[1:])
        return self.calendar.curfew((*stint.passages, *home), self.date) * self.stamina.beat.speedup

    def _extend(self, way: Walk, *, serve: bool) -> None:
        """Append `way`. Places along it are served too, if that costs no time."""
        stint = self._stint
        for step, arc in enumerate(pairwise(way), 2):
            stint.arrivals.append(stint.departures[-1] + self._metres(arc) / stint.speed)
            stint.departures.append(stint.arrivals[-1])
            stint.passages.append(Passage(arc[1], step < len(way) and self._is_free(arc[1])))
        if serve:
            stint.passages[-1] = Passage(way[-1], True)
            stint.departures[-1] += self.site.places[way[-1]].service_time + self.stamina.per_stop

    def _metres(self, arc: Arc) -> float:
        return self.site.exits[arc[0]][arc[1]].length

    def _is_free(self, name: str) -> bool:
        place = self.site.places[name]
        is_open = place.serve and name != self.site.depot and name not in self.shut.places
        return is_open and not place.service_time and not self.stamina.per_stop
