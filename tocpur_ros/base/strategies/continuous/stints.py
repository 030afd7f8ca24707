"""Cuts a robot's next stint from its loop: as far as its charge and its hours allow."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

from tocpur_ros.base.calendar import Calendar
from tocpur_ros.base.reach import Shut
from tocpur_ros.base.robots.homing import way_to_park
from tocpur_ros.base.strategies.continuous.placement import Placement, TimedLoop
from tocpur_ros.base.strategies.continuous.profiles import stop_seconds
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.records import Cargo, Heartbeat
from tocpur_ros.mission.steps import Dock, Drive, Serve, Step, Unload
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, shortest_walk, walk_length

STINT_SECONDS = 60.0

_shortest_walk = lru_cache(maxsize=10_000)(shortest_walk)


def metres_between(site: Site, source: str, target: str, blocked: frozenset[Arc]) -> float:
    """The length of the shortest way that avoids `blocked`; infinite if there is none."""
    way = _shortest_walk(site, source, target, blocked)
    return math.inf if way is None else walk_length(site, way)


def wandering_seconds(circuit: TimedLoop) -> float:
    """The length of a drawn stint: at most a lap, as a robot pauses only between stints."""
    return min(STINT_SECONDS, circuit.times.lap)


class Call(NamedTuple):
    """One place in a stint's timetable. Times are the robot's seconds since it set off."""

    place: str
    serve: bool
    arrival: float
    departure: float
    charge: float  # used by the departure
    load: float = 0.0  # expected then


class Detour(NamedTuple):
    """A place to serve before the loop goes on."""

    place: str
    is_hurried: bool  # there is no time to unload first, so the robot takes what fits
    may_stay: bool  # there is room to stand


@dataclass
class Stint:
    """About a minute of a loop, for one robot."""

    model: CostModel
    calls: list[Call]
    reached: int | None = None  # index in the loop's walk of its last stop on the loop
    on_the_loop: float = 0.0  # seconds up to that stop
    is_short_of_charge: bool = False
    ends_to_unload: bool = False  # at home, on a site with no dump
    began: float = 0.0  # on the robot's clock, after any wait

    @property
    def last(self) -> Call:
        return self.calls[-1]

    def steps(self) -> tuple[Step, ...]:
        steps, walk, dumps = list[Step](), list[str](), self.model.site.dumps
        for call in self.calls:
            walk.append(call.place)
            if call.serve:
                steps += [
                    Drive(tuple(walk)),
                    (Unload if call.place in dumps else Serve)(call.place),
                ]
                walk = [call.place]
        return (*steps, Dock(tuple(walk)))

    def seconds_left(self, beat: Heartbeat) -> float:
        """Seconds until the stint ends, by a heartbeat sent during it."""
        index, waiting, end = beat.progress, self.began - beat.clock, self.last.departure
        if waiting > 0 or index >= len(self.calls) - 1:
            return end + waiting if waiting > 0 else 0.0
        if beat.approach and beat.place == self.calls[index + 1].place:
            return end - self.calls[index + 1].arrival + self.model.drive(beat.approach).seconds
        return end - self.calls[index].departure

    def seconds_after(self, place: str, first: int) -> float | None:
        """Seconds from its next service of `place`, from call `first` on, to the stint's end."""
        served = (call for call in self.calls[first:] if call.serve and call.place == place)
        return next((self.last.departure - call.departure for call in served), None)


@dataclass
class StintCutter:
    """Builds one stint, by adding stops until it is long enough or the robot must go home."""

    model: CostModel
    beat: Heartbeat
    calendar: Calendar
    shut: Shut
    date: float
    level: float  # the charge with which it will set off
    delay: float  # the most that it may wait before that
    failed: frozenset[Arc]  # arcs that have failed, and not been driven since
    urgent: Container[str]  # the places with a limit on their wait
    load: float  # with which it sets off
    loads: Mapping[str, float]  # the room to leave for each place
    dumps: Sequence[str]  # that the robot may use
    _stint: Stint = field(init=False)

    def cut(
        self,
        placement: Placement,
        roomy: Sequence[bool],
        detour: Detour | None,
        draw: Callable[[Stint], int] | None = None,
    ) -> Stint:
        """The next stint. It ends at a stop with room to stand, or at home, and may be empty.

        Stops follow the loop's order, unless `draw` gives the index in its walk of each. A long
        `detour` is all of the stint if the robot may stay there, as another place may be due.
        """
        beat, circuit = self.beat, placement.circuit
        begins = self.model.drive(beat.approach)
        first = Call(beat.place, False, begins.seconds, begins.seconds, begins.charge, self.load)
        self._stint = stint = Stint(self.model, [first])
        long_enough = circuit.times.lap if circuit.rest else STINT_SECONDS
        stops = self._stops(placement)
        if draw is not None:
            long_enough = wandering_seconds(circuit)
            stops = chain(self._drawn_stops(placement, draw, long_enough), stops)
        way = self._way_to(detour.place) if detour else None
        if detour and way and (way := way if detour.is_hurried else self._with_room(way)):
            is_served = self._try(way, serve=True)
            if is_served and detour.may_stay and stint.last.departure >= long_enough:
                return stint
            stint.is_short_of_charge = False  # its loop may lie nearer
        for steps, index, direct in stops:
            serve = self._is_open(index, placement)
            if (way := self._with_room(direct) if serve else direct) is None:
                stint.ends_to_unload = not self.model.site.dumps
                break
            if not self._try(way, serve=serve):
                if stint.is_short_of_charge or steps >= len(roomy):
                    break
                continue  # there may be time for another
            stint.reached, stint.on_the_loop = index, stint.last.departure
            is_long = stint.last.departure >= long_enough
            if index in circuit.times.charging or (is_long and roomy[index]):
                return stint
            if steps >= len(roomy) - 1 and is_long:
                break  # a whole lap has had no room to stand
        if len(stint.calls) > 1 or stint.last.serve or stint.ends_to_unload:
            self._extend(self._way_home(stint.last.place), serve=False)
        return stint

    def curfew(self, stint: Stint) -> float:
        """The robot's seconds until anything closes that the stint or the way home needs."""
        if self.calendar.is_empty:
            return math.inf
        walk = (*(call.place for call in stint.calls), *self._way_home(stint.last.place)[1:])
        serves = (call.place for call in stint.calls if call.serve)
        return self.calendar.curfew(walk, serves, self.date) * self.beat.speedup

    def _with_room(self, way: Walk) -> Walk | None:
        """The way to a stop, after any unloading that it needs. None if it must go home instead.

        With no dump to use, a robot takes on all that it can.
        """
        robot, site, arcs = self.model.robot, self.model.priced, self.shut.arcs
        cargo, place = Cargo(self._stint.last.load), way[-1]
        if not (robot.capacity and cargo.load) or cargo.room(robot) >= self.loads.get(place, 0.0):
            return way
        detours = {
            dump: metres_between(site, way[0], dump, arcs) + metres_between(site, dump, place, arcs)
            for dump in self.dumps
        }
        dump = min(detours, key=detours.__getitem__, default=None)
        if dump is None or detours[dump] == math.inf:
            return way if site.dumps and cargo.room(robot) else None
        there = self._way_to(dump)
        return self._way_to(place) if there and self._try(there, serve=True) else None

    def _is_open(self, index: int, placement: Placement) -> bool:
        loop = placement.circuit.loop
        return loop.serves[index] and loop.walk[index] not in self.shut.places

    def _stops(self, placement: Placement) -> Iterator[tuple[int, int, Walk]]:
        """Each possible stop: steps along the loop so far, index in its walk, and the way there."""
        walk, first, steps, last_stop = placement.circuit.loop.walk, placement.next, -1, -1
        while (steps := steps + 1) <= last_stop + len(walk):
            index, here = (first + steps) % len(walk), self._stint.last.place
            charges = index in placement.circuit.times.charging
            if not (charges or self._is_open(index, placement)):
                continue
            way = self._way_to(walk[index])
            if way is not None and len(way) == 1:  # the loop goes out and back, or begins here
                way = tuple(walk[(first + k) % len(walk)] for k in range(last_stop, steps + 1))
                if way[0] != here or not self.shut.arcs.isdisjoint(pairwise(way)):
                    is_first = last_stop < 0
                    way = (here,) if is_first and self._has_yet_to_arrive(charges) else None
                    last_stop = steps if is_first else last_stop
            if way is not None:
                last_stop = steps
                yield steps, index, way

    def _drawn_stops(
        self, placement: Placement, draw: Callable[[Stint], int], seconds: float
    ) -> Iterator[tuple[int, int, Walk]]:
        """Stops until the stint is long enough, or one does not fit. The loop then takes over."""
        stint = self._stint
        while True:
            placement.next, before = draw(stint), stint.last
            if (stop := next(self._stops(placement), None)) is None:
                return
            yield stop
            placement.next = (stop[1] + 1) % len(placement.circuit.loop.walk)
            if stint.last is before or stint.last.departure >= seconds:
                return

    def _has_yet_to_arrive(self, charges: bool) -> bool:
        beat, is_first = self.beat, len(self._stint.calls) == 1
        if beat.parked:  # it may have come home full, and so have left its home unserved
            return is_first and bool(self.model.robot.capacity) and not charges
        return is_first and (charges or beat.approach > 0)

    def _way_to(self, place: str) -> Walk | None:
        """The shortest way there. For an urgent place, it avoids failed arcs if it can."""
        site, here, arcs = self.model.priced, self._stint.last.place, self.shut.arcs
        is_urgent = self.failed and place in self.urgent
        proven = is_urgent and _shortest_walk(site, here, place, arcs | self.failed)
        return proven or _shortest_walk(site, here, place, arcs)

    def _way_home(self, place: str) -> Walk:
        site, robot, arcs = self.model.priced, self.model.robot, self.shut.arcs
        way = _shortest_walk(site, place, robot.end_place(site.depot), arcs)
        return way or way_to_park(site, robot, place, arcs)

    def _try(self, way: Walk, *, serve: bool) -> bool:
        """Append `way` if charge and hours then still let the robot get home. True if they do."""
        stint, model = self._stint, self.model
        count, before = len(stint.calls), stint.last
        self._extend(way, serve=serve)
        if not model.knows_its_use and self.calendar.is_empty:
            return True
        home = model.of([Dock(self._way_home(way[-1]))], way[-1])
        last_leg = stint.last.charge - before.charge + home.charge
        is_short = not model.has_the_charge(self.level, last_leg, before.charge)
        needed = model.with_time_to_spare(stint.last.departure + home.seconds) + self.delay
        if not is_short and needed <= self.curfew(stint):
            return True
        stint.is_short_of_charge, stint.calls[count - 1 :] = is_short, [before]
        return False

    def _extend(self, way: Walk, *, serve: bool) -> None:
        """Append `way`. Places along it are served too, if that costs no time."""
        calls, model, site = self._stint.calls, self.model, self.model.priced
        per_stop = stop_seconds(model)
        for step, (a, b) in enumerate(pairwise(way), 2):
            cost, place = model.drive(site.exits[a][b].length), site.places[b]
            is_open = place.serve and not place.dump and b != site.depot
            is_open &= b not in self.shut.places and not model.robot.capacity
            is_free = (
                step < len(way) and is_open and not (place.service_time or place.jobs or per_stop)
            )
            arrival = calls[-1].departure + cost.seconds
            charge = calls[-1].charge + cost.charge
            calls.append(Call(b, is_free, arrival, arrival, charge, calls[-1].load))
        if serve:
            name, _, arrival, departure, charge, load = calls[-1]
            load = 0.0 if site.places[name].dump else load + self.loads.get(name, 0.0)
            cost = model.stand(model.stay(name) + per_stop)
            calls[-1] = Call(
                name, True, arrival, departure + cost.seconds, charge + cost.charge, load
            )
