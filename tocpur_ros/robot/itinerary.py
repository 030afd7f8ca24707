"""What is left of a mission, and the ways to it."""

from __future__ import annotations

from collections import deque
from itertools import islice, pairwise
from typing import NamedTuple

from tocpur_ros.mission.courses import Clearance, Order
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.steps import Dock, Drive, Step, Unload
from tocpur_ros.robot.legs import Position
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, both_ways, distance, shortest_walk, walk_to_safety


class StepAside(Drive):
    """A drive out of another robot's way, which the base orders in mid-mission."""


class ToADump(Drive):
    """The drive to an `EarlyUnload`."""


class EarlyUnload(Unload):
    """An unloading that the robot puts in, as it has filled up sooner than planned."""


class Outlook(NamedTuple):
    """What a robot expects to drive after its current leg."""

    later: list[Walk]
    parks: bool  # whether it ends by parking at its home
    docking: float  # metres from the last place to its parking pose
    insists: bool  # whether the current leg uses an arc that it should avoid


class Itinerary:
    """The steps that are left of a mission. Keeps to the planned walks while they can be driven.

    No way that it gives for driving uses a closed arc.
    """

    def __init__(self, site: Site, robot: Robot, mission: Mission, log: Logbook) -> None:
        self._site, self._robot, self._log = site, robot, log
        self.start, self.end = robot.homes(site.depot)
        self.steps: deque[Step] = deque(mission.steps)
        self.index = 0  # in the mission, of the current step
        self.progress = 0  # index in the mission's walk of the last place passed
        self._places_before = 0  # index in the mission's walk at which the next drive begins
        self.destination = mission.walk[-1]
        self._stays_at = Position(self.destination) if mission.stays_out else None
        if mission.stays_out:  # its limits must still allow for the way home
            self.destination = self.end
            self.steps[-1] = Dock((self.end,))
        self.closed: frozenset[Arc] = frozenset()
        self.avoided = {*mission.blocked, *both_ways(log.blocked)}
        self._has_insisted = False
        self.taken: set[str] = set()  # stops at which other robots stand
        self.dumps = {*mission.dumps}  # less those that have failed
        self.has_unloaded_early = False

    def close(self, arcs: frozenset[Arc]) -> None:
        self.closed = arcs
        self.avoided |= arcs
        self._log.keep_out_of(self._site, arcs)

    def avoid(self, arc: Arc) -> None:
        self.avoided |= both_ways([arc])

    def is_home(self, place: str) -> bool:
        return place in (self.start, self.end)

    @property
    def is_stepping_aside(self) -> bool:
        return isinstance(self.steps[0], StepAside)

    @property
    def is_at_stints_end(self) -> bool:
        return self._log.position == self._stays_at

    def obey(self, clearance: Clearance, pose: Pose) -> None:
        """Apply a traffic order, which may turn the robot round."""
        order, places, log, site = clearance.order, clearance.places, self._log, self._site
        if not site.places.keys() >= {*places}:
            return
        if order in (Order.HALT, Order.GIVE_WAY):
            self._has_insisted = False  # the order ended that try, so it may make another
        if order is Order.SKIP:
            self.taken.update(places)
            if log.position.toward in places:
                log.turn_round()
        elif order is Order.GIVE_WAY and places and isinstance(self.steps[0], Drive | Dock):
            if all(site.has_arc(*arc) and arc not in self.closed for arc in pairwise(places)):
                log.head_for(site.places[places[0]], pose)
                self._step_aside(places)
        elif order in (Order.AVOID, Order.TURN_BACK) and len(places) == 2:
            self.avoid((places[0], places[1]))
            if order is Order.TURN_BACK:
                log.head_for(site.places[places[0]], pose)
        log.keep_out_of(site, self.closed)

    def _step_aside(self, walk: Walk) -> None:
        if self.is_stepping_aside:
            self.steps.popleft()
        self.avoided -= both_ways(pairwise(walk)) - self.closed
        self.steps.appendleft(StepAside(walk))

    def ways_to_unload(self, onward: str) -> list[tuple[Walk, Walk]]:
        """For each dump in reach, the way there, and from there to `onward`."""
        origin, site, avoided = self._log.position.origin, self._site, self.avoided
        ways = (
            (shortest_walk(site, origin, dump, avoided), shortest_walk(site, dump, onward, avoided))
            for dump in sorted(self.dumps - self.taken)
        )
        return [(there, back) for there, back in ways if there and back]

    def unload_first(self, way: Walk) -> None:
        self.steps.extendleft([EarlyUnload(way[-1]), ToADump(way)])
        self.has_unloaded_early = True

    def reach(self, place: str) -> None:
        step = self.steps[0]
        if isinstance(step, Drive | Dock) and type(step) in (Drive, Dock) and place in step.walk:
            self.progress = max(self.progress, self._places_before + step.walk.index(place))

    def finish_step(self) -> None:
        step = self.steps.popleft()
        self.index += not isinstance(step, StepAside | ToADump | EarlyUnload)
        if type(step) is Drive:
            self._places_before += len(step.walk) - 1

    def later_steps(self) -> list[Step]:
        """The steps after the current one, if all goes well."""
        return [*islice(self.steps, 1, len(self.steps) - (self._stays_at is not None))]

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
        last, dock = walks[-1][-1], self._robot.parking_pose
        parks = parks and self.is_home(last)
        docking = distance(dock, self._site.places[last]) if parks and dock else 0.0
        return Outlook(walks[1:], parks, docking, not self.avoided.isdisjoint(pairwise(way)))

    def way_along(self, planned: Walk, origin: str | None = None) -> Walk | None:
        """The rest of `planned` from `origin` if it is open, else a detour, else None."""
        origin = self._log.position.origin if origin is None else origin
        if origin in planned:
            rest = planned[planned.index(origin) :]
            if self.avoided.isdisjoint(pairwise(rest)):
                return rest
        return shortest_walk(self._site, origin, planned[-1], self.avoided)

    def way_to_park(self, planned: Walk) -> Walk:
        """The way along `planned` to the robot's parking place.

        If there is none, it is a blocked one the first time, and after that a walk to a safe place.
        """
        origin, way = self._log.position.origin, self.way_along(planned)
        if way is None and not self._has_insisted:
            self._has_insisted = True
            way = shortest_walk(self._site, origin, planned[-1], self.closed)
        return way or walk_to_safety(self._site, origin, (self.end, self.start), self.avoided)

    def way_home(self, place: str) -> Walk:
        """The way from `place` to the mission's end, to cost it: through any arc if need be."""
        way = shortest_walk(self._site, place, self.destination, self.avoided)
        return way or shortest_walk(self._site, place, self.destination) or (place,)
