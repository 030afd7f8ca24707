"""What an executor remembers across a restart. The mission itself is not kept."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace

from tocpur_ros.mission.codes import ChargerFault
from tocpur_ros.mission.missions import NO_ROUTE, RouteId
from tocpur_ros.mission.records import Cargo, ObservationKey, Reading
from tocpur_ros.planning.problem import dock_distance
from tocpur_ros.robot.energy import Energy
from tocpur_ros.robot.legs import Position, position_at
from tocpur_ros.robot.pace import Pace
from tocpur_ros.robot.passages.holds import Holds
from tocpur_ros.site.fleet import STAGING_METRES, Pose, Robot
from tocpur_ros.site.model import Arc, Place, Site
from tocpur_ros.site.walks import Walk, distance, opened_with, shortest_walk, walk_length

RUNS_REMEMBERED = 8
NEAR_HOME = 1.0  # metres; another robot may be standing on the spot itself
ON_THE_DOCK = 0.3


@dataclass
class Logbook:
    """The robot's position, what it has used of the round, and what it has learned.

    Others read its fields, and change them only through its methods.
    """

    position: Position
    pose: Pose  # where the robot was when the position was noted
    site_digest: str
    entry: str  # the part of its fleet entry that its pace, energy and parking depend on
    parked: bool = True
    carried: bool = False
    instance: str = ""
    route_id: RouteId = NO_ROUTE
    serials: dict[str, int] = field(default_factory=dict)  # the highest seen of each recent run
    round: int = 0
    used: float = 0.0
    trail: list[str] = field(default_factory=list)
    length: float = 0.0
    odometer: float = 0.0
    blocked: list[Arc] = field(default_factory=list)
    suspected: list[Arc] = field(default_factory=list)
    stalls: int = 0
    stuck: str = ""  # why, if its last mission ended so
    serving: ObservationKey | None = None
    done_there: tuple[Reading, ...] = ()  # at that place so far: the service, and then each job
    may_be_docked: bool = False  # from the start of a docking to the end of an undocking
    manoeuvring: bool = False
    charger_fault: ChargerFault = ChargerFault.NONE
    charger_detail: str = ""
    pace: Pace = field(default_factory=Pace)
    energy: Energy = field(default_factory=Energy)  # kept up by `Power`
    cargo: Cargo = Cargo()  # noqa: RUF009
    holds: Holds = field(default_factory=Holds)  # kept up by `robot/passages/`

    def begin_instance(self, instance: str) -> str:
        """Note that an executor has started. Returns the instance that ran before."""
        before, self.instance = self.instance, instance
        return before

    def is_news(self, route_id: RouteId) -> bool:
        """Whether the mission is later than every one seen of its run."""
        return route_id.serial > self.serials.get(route_id.run, 0)

    def note_mission(self, route_id: RouteId) -> None:
        """Make this the current mission, and remember it so that it is never run again."""
        if route_id.run != self.route_id.run:
            self.begin_round(0)
        self.route_id = route_id
        self.serials.pop(route_id.run, None)
        self.serials = dict([*self.serials.items(), route_id][-RUNS_REMEMBERED:])

    def begin_round(self, number: int) -> None:
        self.round, self.used, self.length = number, 0.0, 0.0
        self.trail, self.blocked = [self.position.place], []
        self.pace.begin_round()

    def begin_mission(self) -> None:
        self.carried, self.stuck = False, ""

    def end_mission(self, stuck: str) -> None:
        """Record a mission's end. `stuck` is the reason if the robot got stuck, else empty."""
        self.stuck, self.stalls = stuck, self.stalls + 1 if stuck else 0
        if self.stalls != 1:  # after a first stall they are kept, for the trial to confirm
            self.suspected = []

    def note_service(self, serving: ObservationKey | None) -> None:
        self.serving, self.done_there = serving, ()

    def note_reading(self, reading: Reading) -> None:
        self.done_there += (reading,)

    def take_on(self, service: Reading, robot: Robot) -> Reading:
        """Add a service's amount to the load. Returns the service, with only what fits."""
        if robot.capacity is None or not 0 < (service.value or 0.0) < math.inf:
            return service
        amount = min(service.value or 0.0, max(0.0, robot.capacity - self.cargo.load))
        self.cargo = self.cargo._replace(load=self.cargo.load + amount)
        return service._replace(value=amount)

    def note_unloading(self, dump: str, fault: str = "") -> None:
        load, unloaded, tries, *_ = self.cargo
        left = load if fault else 0.0
        self.cargo = Cargo(left, unloaded + load - left, tries + 1, dump, fault)

    def note_pose(self, pose: Pose | None) -> None:
        """Ignores a pose on another floor: the driver has yet to switch to the logbook's floor."""
        if pose is not None and pose.floor == self.pose.floor:
            self.pose = pose

    def change_floor(self, site: Site, stop: str, pose: Pose) -> None:
        """A lift has brought the robot to this stop."""
        self.reach(site, self.position.origin)
        self.reach(site, stop)
        self.pose, self.position = pose, Position(stop)

    def spend(self, budget: float, metres: float = 0.0) -> None:
        self.used += budget
        self.odometer += metres

    def move_to(self, position: Position, *, parked: bool = False) -> None:
        self.position, self.parked = position, parked

    def reach(self, site: Site, place: str) -> None:
        """Extend the trail to `place`. The edge just driven is no longer blocked or suspected."""
        last = self.trail[-1]
        if last == place:
            return
        way: Walk | None = (last, place)
        if site.has_arc(last, place):
            for arcs in filter(None, (self.blocked, self.suspected)):
                arcs[:] = [arc for arc in arcs if arc not in opened_with(site, (last, place))]
        else:  # the robot was moved by others
            way = shortest_walk(site, last, place)
        if way is None:
            self.trail = [place]
        else:
            self.trail += way[1:]
            self.length += walk_length(site, way)

    def turn_round(self) -> None:
        """The next walk begins at the place behind the robot."""
        if self.position.toward is not None:
            self.position = self.position.reversed()

    def head_for(self, place: Place, pose: Pose) -> None:
        """Make the next walk begin at `place`."""
        if place.name == self.position.origin or place.floor != self.pose.floor:
            return
        if place.name in (self.position.arc or ()):
            self.position = self.position.reversed()
        else:
            self.position = Position(place.name, None, distance(place, pose))

    def keep_out_of(self, site: Site, closed: Container[Arc]) -> None:
        """On a closed edge, head for its nearer end, but never for a closed place."""
        arc, back = self.position.arc, self.position.reversed()
        if arc is not None and arc in closed:
            is_nearer = back.approach(site) < self.position.approach(site)
            behind, ahead = (_is_a_closed_place(site, end, closed) for end in arc)
            turns = arc[::-1] not in closed or (is_nearer if behind == ahead else ahead)
            self.position = back if turns else self.position

    def suspect(self, arc: Arc) -> None:
        if arc not in self.suspected:
            self.suspected.append(arc)

    def block(self, arcs: Iterable[Arc]) -> None:
        self.blocked += [arc for arc in arcs if arc not in self.blocked]

    def confirm_suspicions(self) -> None:
        """Mark the suspected edges as blocked, now that the robot has shown that it can drive."""
        self.block(self.suspected)
        self.suspected = []

    def relocate(self, site: Site, robot: Robot, pose: Pose, home: str) -> None:
        """Place the robot on the graph anew, at a pose that it did not drive to."""
        self.pose, self.suspected = pose, []
        away = distance(pose, robot.dock or site.places[home])
        near = NEAR_HOME + site.drift
        self.parked = away <= (ON_THE_DOCK if robot.charges_itself else near)
        self.holds.is_lost &= not self.parked
        self.may_be_docked = robot.charges_itself and away <= near
        self.position = parking(site, robot, home) if self.parked else position_at(site, pose)

    def note_being_carried(self) -> None:
        self.carried = True

    @property
    def is_on_its_dock(self) -> bool:
        return self.parked and self.may_be_docked

    def begin_manoeuvre(self, site: Site, robot: Robot) -> None:
        """Note that it is docking or undocking, so that a restarted executor stops and undocks."""
        docked = parking(site, robot, robot.start_place(site.depot))
        self.move_to(docked._replace(offset=docked.offset - STAGING_METRES))
        self.may_be_docked = self.manoeuvring = True

    def end_manoeuvre(self) -> None:
        self.manoeuvring = False

    def note_docked(self, site: Site, robot: Robot) -> None:
        self.move_to(parking(site, robot, robot.start_place(site.depot)), parked=True)
        if self.charger_fault is ChargerFault.CANNOT_DOCK:
            self.note_charger(ChargerFault.NONE)

    def note_undocked(self) -> None:
        self.parked = self.may_be_docked = False

    def note_charger(self, fault: ChargerFault, detail: str = "") -> None:
        self.charger_fault, self.charger_detail = fault, detail


def parking(site: Site, robot: Robot, home: str) -> Position:
    """The position of a parked robot: at its dock, beside its start, or with no dock at `home`."""
    if robot.dock is None:
        return Position(home)
    start = robot.start_place(site.depot)
    return Position(start, None, dock_distance(robot, site, start))


def fitted(log: Logbook | None, site: Site, robot: Robot) -> Logbook:
    """The saved logbook, adapted to any change of site or fleet; a new one if `log` is None."""
    start = site.places[robot.start_place(site.depot)]
    entry = repr((robot.shift is None, robot.speed, robot.start, robot.end, robot.dock))
    if robot.charges_itself or robot.battery.range:
        entry += repr((robot.charger, robot.battery.range, robot.battery.charge_time))
    if log is not None and robot.capacity is None:
        log.cargo = log.cargo._replace(load=0.0, dump_fault="")
    if log is None:
        pose = robot.dock or start.pose
        log = Logbook(parking(site, robot, start.name), pose, site.digest, entry)
        log.trail, log.energy = [start.name], Energy.guessed(robot)
        log.may_be_docked = robot.charges_itself
    elif (log.site_digest, log.entry) != (site.digest, entry):
        if log.entry != entry:
            charged_for, log.pace = log.energy.seconds_charging, Pace()
            log.energy = Energy.guessed(robot)
            log.energy.seconds_charging = charged_for
            log.note_charger(ChargerFault.NONE)
        log.site_digest, log.entry = site.digest, entry
        floor = site.places.get(log.position.place, start).floor  # floors may have new names
        floor = log.pose.floor if log.pose.floor in site.floors else floor
        is_known = log.pose.floor in (None, floor) or log.position.place in site.places
        log.holds.is_lost |= not (is_known or log.parked) and len(site.floors) > 1
        log.relocate(site, robot, replace(log.pose, floor=floor), start.name)
        log.holds.timed = {p: t for p, t in log.holds.timed.items() if p in site.passages.values()}
        log.trail, log.blocked = [log.position.place], []
    return log


def _is_a_closed_place(site: Site, place: str, closed: Container[Arc]) -> bool:
    """Whether every way in is closed, but a way out is open. A closed corridor shuts both."""
    ways_in = ((other, place) for other, exits in site.exits.items() if place in exits)
    has_a_way_out = any((place, other) not in closed for other in site.exits[place])
    return has_a_way_out and all(arc in closed for arc in ways_in)
