"""What is left of a mission, the ways to it, and which of its stops a robot can still afford."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from tocpur_ros.patrol.courses import Clearance, Order
from tocpur_ros.patrol.missions import NO_BUDGET, Dock, Drive, Mission, Serve, Step
from tocpur_ros.patrol.robot.legs import Position
from tocpur_ros.patrol.robot.logbook import Logbook
from tocpur_ros.planning.problem import Trip, dock_distance
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Arc, Place, Site
from tocpur_ros.site.walks import (
    Walk,
    both_ways,
    distance,
    shortest_walk,
    walk_length,
    walk_to_safety,
)

ROUNDING = 1e-6


class StepAside(Drive):
    """A drive out of another robot's way, which the base orders in mid-mission."""


class Outlook(NamedTuple):
    """What a robot expects to drive after the leg in hand."""

    later: list[Walk]
    parks: bool  # whether it ends by parking at its home
    docking: float  # metres from the last place to its parking pose
    insists: bool  # whether the leg in hand uses an arc that it should avoid


class Itinerary:
    """The steps that are left of a mission. Keeps to the planned walks while they can be driven.

    It reads the logbook, and never changes it.
    """

    def __init__(self, site: Site, robot: Robot, mission: Mission, log: Logbook) -> None:
        self._site, self._log, self._budget = site, log, mission.budget
        self.trip = Trip.of(robot, site)
        self.steps: deque[Step] = deque(mission.steps)
        self.progress = 0  # index in the mission's walk of the last place passed
        self._passages_before = 0  # index in the mission's walk at which the next drive begins
        self._destination = mission.walk[-1]
        self._stays_at = Position(self._destination) if mission.stays_out else None
        if mission.stays_out:  # but it must always be able to get home
            self._destination = self.trip.end
            self.steps[-1] = Dock((self._destination,))
        self._stops: Counter[str] = Counter()
        self._docking = dock_distance(robot, site, self._destination)
        self._avoided = {*mission.blocked, *both_ways(log.blocked)}
        self._has_insisted = False
        self.taken: set[str] = set()  # stops at which other robots stand
        self._parking_pose, self._speed = robot.parking_pose, robot.speed

    def avoids(self, arc: Arc) -> bool:
        return arc in self._avoided

    def avoid(self, arc: Arc) -> None:
        self._avoided |= both_ways([arc])

    def is_home(self, place: str) -> bool:
        return place in (self.trip.start, self.trip.end)

    @property
    def is_stepping_aside(self) -> bool:
        return isinstance(self.steps[0], StepAside)

    def obey(self, clearance: Clearance, head_for: Callable[[Place], None]) -> None:
        """Apply a traffic order. `head_for` is called with the place to drive on from, if new."""
        order, places = clearance.order, clearance.places
        if not self._site.places.keys() >= {*places}:
            return
        if order in (Order.HALT, Order.GIVE_WAY):
            # the order ended that try, so it may try the blocked way again
            self._has_insisted = False
        if order is Order.SKIP:
            self.taken.update(places)
            if self._log.position.toward in places:
                head_for(self._site.places[self._log.position.place])
        elif order is Order.GIVE_WAY and places and isinstance(self.steps[0], Drive | Dock):
            if all(self._site.has_arc(*arc) for arc in pairwise(places)):
                head_for(self._site.places[places[0]])
                self._step_aside(places)
        elif order in (Order.AVOID, Order.TURN_BACK) and len(places) == 2:
            self.avoid((places[0], places[1]))
            if order is Order.TURN_BACK:
                head_for(self._site.places[places[0]])

    def _step_aside(self, walk: Walk) -> None:
        if self.is_stepping_aside:
            self.steps.popleft()
        self._avoided -= both_ways(pairwise(walk))
        self.steps.appendleft(StepAside(walk))

    def reach(self, place: str) -> None:
        step = self.steps[0]
        if isinstance(step, Drive | Dock) and not self.is_stepping_aside and place in step.walk:
            self.progress = max(self.progress, self._passages_before + step.walk.index(place))

    def finish_step(self) -> None:
        step = self.steps.popleft()
        if type(step) is Drive:
            self._passages_before += len(step.walk) - 1

    def count_stop(self, place: str) -> int:
        """Count a stop at `place`. Returns how often this mission has stopped there before."""
        self._stops[place] += 1
        return self._stops[place] - 1

    @property
    def is_where_it_stays(self) -> bool:
        return self._log.position == self._stays_at

    def later_steps(self) -> list[Step]:
        """The steps after the current one, if all goes well."""
        return [*islice(self.steps, 1, len(self.steps) - (self._stays_at is not None))]

    def skip_stop(self) -> str | None:
        """Leave out the next drive and its service. Returns the place left unserved, if any."""
        self.finish_step()
        if not isinstance(step := self.steps[0], Serve):
            return None
        self.finish_step()
        return step.place

    def outlook(self, way: Walk) -> Outlook:
        """What the robot expects to drive after `way`, the walk of the current step."""
        walks, parks = [way], isinstance(self.steps[0], Dock)
        for step in self.later_steps():
            if isinstance(step, Dock) or (
                isinstance(step, Drive) and step.walk[-1] not in self.taken
            ):
                onward = self.way_along(step.walk, walks[-1][-1])
                walks += [onward] if onward else []
                parks = isinstance(step, Dock) and onward is not None
        last, dock = walks[-1][-1], self._parking_pose
        parks = parks and self.is_home(last)
        docking = distance(dock, self._site.places[last]) if parks and dock else 0.0
        return Outlook(walks[1:], parks, docking, not self._avoided.isdisjoint(pairwise(way)))

    def way_along(self, planned: Walk, origin: str | None = None) -> Walk | None:
        """The rest of `planned` from `origin` if it is open, else a detour, else None."""
        origin = self._log.position.origin if origin is None else origin
        if origin in planned:
            rest = planned[planned.index(origin) :]
            if self._avoided.isdisjoint(pairwise(rest)):
                return rest
        return shortest_walk(self._site, origin, planned[-1], self._avoided)

    def way_to_park(self, planned: Walk) -> Walk:
        """The way along `planned` to the robot's parking place.

        If no way is open, it is a blocked one the first time, and after that a walk to a safe
        place.
        """
        origin = self._log.position.origin
        way = self.way_along(planned)
        if way is None and not self._has_insisted:
            self._has_insisted = True
            way = shortest_walk(self._site, origin, planned[-1])
        homes = (self.trip.end, self.trip.start)
        return way or walk_to_safety(self._site, origin, homes, self._avoided)

    def affords(self, way: Walk) -> bool:
        """Whether the next stop leaves enough for the later must-visits and the way home."""
        if self._budget >= NO_BUDGET:
            return True
        later = [step.walk for step in self.steps if isinstance(step, Drive | Dock)][1:]
        if self._fits([way, *later]):
            return True
        musts, walks = self._site.must_visits, [way]
        for place in () if way[-1] in musts else (walk[-1] for walk in later[:-1]):
            if place in musts and (onward := self._way_on(walks[-1], place)):
                walks.append(onward)
        home = self._way_on(walks[-1], self._destination)
        if home is None:  # it is cut off, and may as well serve what lies on its side
            home = walk_to_safety(self._site, walks[-1][-1], [self.trip.start], self._avoided)
        return self._fits([*walks, home])

    def metres_home(self, place: str) -> float:
        back = self._way_on((place,), self._destination)
        back = back or shortest_walk(self._site, place, self._destination) or ()
        return walk_length(self._site, back) + self._docking

    def seconds_home(self, way: Walk) -> float:
        """Seconds to drive `way` and then home, without a stop."""
        metres = self._log.position.approach(self._site) + walk_length(self._site, way)
        return (metres + self.metres_home(way[-1])) * self._log.pace.slowness / self._speed

    def is_home_nearer_behind(self) -> bool:
        """Whether turning round gets it home sooner than finishing its edge. Never on a one-way."""
        behind, ahead, gone = position = self._log.position
        if ahead is None:
            return True
        onward = position.approach(self._site) + self.metres_home(ahead)
        return self._site.has_arc(ahead, behind) and gone + self.metres_home(behind) < onward

    def left_beyond_the_way_home(self, place: str) -> float:
        """The budget that would remain now, after paying for the way home from `place`."""
        metres = self.metres_home(place)
        return self._budget - self._log.used - metres * self.trip.per_metre * self._log.pace.stretch

    def _way_on(self, walk: Walk, target: str) -> Walk | None:
        return shortest_walk(self._site, walk[-1], target, self._avoided)

    def _fits(self, walks: Sequence[Walk]) -> bool:
        """Whether the budget covers these walks, with a service after each but the last."""
        log, trip, site = self._log, self.trip, self._site
        metres = log.position.approach(site) + self._docking
        metres += sum(walk_length(site, walk) for walk in walks)
        overhead = max(trip.per_stop, log.pace.overhead)
        serving = sum(site.places[walk[-1]].service_time + overhead for walk in walks[:-1])
        cost = metres * trip.per_metre * log.pace.stretch + serving * trip.per_service_second
        total = log.used + cost
        return total <= self._budget or math.isclose(total, self._budget, abs_tol=ROUNDING)
