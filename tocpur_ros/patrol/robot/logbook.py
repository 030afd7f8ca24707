"""What an executor remembers across a restart. The mission itself is not kept."""

from __future__ import annotations

from dataclasses import dataclass, field

from tocpur_ros.patrol.missions import NO_MISSION, MissionId
from tocpur_ros.patrol.robot.energy import Energy
from tocpur_ros.patrol.robot.legs import Position
from tocpur_ros.patrol.robot.pace import Pace
from tocpur_ros.planning.problem import dock_distance
from tocpur_ros.site.fleet import Pose, Robot
from tocpur_ros.site.model import Arc, Place, Site
from tocpur_ros.site.walks import Walk, distance, shortest_walk, walk_length

RUNS_REMEMBERED = 8
NEAR_HOME = 1.0  # metres; another robot may be standing on the spot itself
ON_THE_DOCK = 0.3


@dataclass
class Logbook:
    """The robot's position, what it has used of the round, and what it has learned."""

    position: Position
    pose: Pose  # where the robot was when the position was noted
    site_digest: str
    entry: str  # the part of its fleet entry that its pace, energy and parking depend on
    parked: bool = True
    carried: bool = False
    instance: str = ""
    mission_id: MissionId = NO_MISSION
    serials: dict[str, int] = field(default_factory=dict)  # the highest seen of each recent run
    round: int = 0
    used: float = 0.0
    trail: list[str] = field(default_factory=list)
    length: float = 0.0
    blocked: list[Arc] = field(default_factory=list)
    suspected: list[Arc] = field(default_factory=list)
    stalls: int = 0
    stuck: str = ""  # why, if its last mission ended so
    serving: str | None = None
    repeat: int = 0  # how often this mission had stopped before at the place of its latest stop
    battery_low: bool = False
    battery_in_percent: bool = False  # remembered, as 1% would otherwise be read as full
    pace: Pace = field(default_factory=Pace)
    odometer: float = 0.0
    energy: Energy = field(default_factory=Energy)
    may_be_docked: bool = False  # from the start of a docking to the end of an undocking
    manoeuvring: bool = False
    charger_fault: str = ""

    @property
    def is_on_its_dock(self) -> bool:
        return self.parked and self.may_be_docked

    @property
    def reporting_id(self) -> MissionId:
        return self.mission_id.for_repeat(self.repeat)

    def is_news(self, mission_id: MissionId) -> bool:
        """Whether the mission is later than every one seen of its run."""
        return mission_id.serial > self.serials.get(mission_id.run, 0)

    def note(self, mission_id: MissionId) -> None:
        """Make this the current mission, and remember it so that it is never run again."""
        if mission_id.run != self.mission_id.run:
            self.begin_round(0)
        self.mission_id = mission_id
        self.serials.pop(mission_id.run, None)
        self.serials = dict([*self.serials.items(), mission_id][-RUNS_REMEMBERED:])

    def begin_round(self, number: int) -> None:
        self.round, self.used, self.length = number, 0.0, 0.0
        self.trail, self.blocked = [self.position.place], []
        self.pace.begin_round()

    def reach(self, site: Site, place: str) -> None:
        """Extend the trail to `place`. The edge just driven is no longer blocked or suspected."""
        last = self.trail[-1]
        if last == place:
            return
        way: Walk | None = (last, place)
        if site.has_arc(last, place):
            for arcs in (self.blocked, self.suspected):
                arcs[:] = [arc for arc in arcs if {*arc} != {last, place}]
        else:  # the robot was moved by others
            way = shortest_walk(site, last, place)
        if way is None:
            self.trail = [place]
        else:
            self.trail += way[1:]
            self.length += walk_length(site, way)

    def turn_round(self) -> None:
        """The next walk begins at the place behind the robot."""
        self.position = self.position._replace(toward=None)

    def head_for(self, place: Place, pose: Pose) -> None:
        """Make the next walk begin at `place`."""
        if place.name == self.position.place:
            self.turn_round()
        elif place.name != self.position.toward:
            self.position = Position(place.name, None, distance(place, pose))

    def suspect(self, arc: Arc) -> None:
        if arc not in self.suspected:
            self.suspected.append(arc)

    def confirm_suspicions(self) -> None:
        """Mark the suspected edges as blocked, now that the robot has shown that it can drive."""
        self.blocked += [arc for arc in self.suspected if arc not in self.blocked]
        self.suspected = []

    def end_mission(self, stuck: str) -> None:
        """Record a mission's end. `stuck` is the reason if the robot got stuck, else empty."""
        self.stuck, self.stalls = stuck, self.stalls + 1 if stuck else 0
        if self.stalls != 1:  # after a first stall they are kept, for the trial to confirm
            self.suspected = []

    def relocate(self, site: Site, robot: Robot, pose: Pose, home: str) -> None:
        """Place the robot on the graph anew, at a pose that it did not drive to."""
        self.pose, self.suspected = pose, []
        away = distance(pose, robot.dock or site.places[home])
        self.parked = away <= (ON_THE_DOCK if robot.charges_itself else NEAR_HOME)
        self.may_be_docked = robot.charges_itself and away <= NEAR_HOME
        if self.parked:
            self.position = parking(site, robot, home)
        else:
            place = min(site.places.values(), key=lambda place: distance(place, pose))
            self.position = Position(place.name, None, distance(place, pose))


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
    if log is None:
        pose = robot.dock or Pose(start.x, start.y, start.yaw)
        log = Logbook(parking(site, robot, start.name), pose, site.digest, entry)
        log.trail, log.energy = [start.name], Energy.guessed(robot)
        log.may_be_docked = robot.charges_itself
    elif (log.site_digest, log.entry) != (site.digest, entry):
        if log.entry != entry:
            charged_for = log.energy.seconds_charging
            log.pace, log.energy, log.charger_fault = Pace(), Energy.guessed(robot), ""
            log.energy.seconds_charging = charged_for
        log.site_digest, log.entry = site.digest, entry
        log.relocate(site, robot, log.pose, start.name)
        log.trail, log.blocked = [log.position.place], []
    return log
