"""What the planner, the executors and the estimator tell each other, besides missions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tocpur_ros.learning.estimate import Estimate
from tocpur_ros.mission.codes import Activity, ChargerFault, Peril, Result
from tocpur_ros.mission.courses import Course
from tocpur_ros.mission.estimate import Performance
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.site.fleet import Passage, Robot
from tocpur_ros.site.model import SERVICE, Arc, Site
from tocpur_ros.site.prices import Times

PROTOCOL = 2  # of missions and these records. The base and its robots must have the same
UNKNOWN_STEP = 0  # of an observation from a state folder older than format 3; no service is first
NEARLY_FULL = 0.02  # the share of its capacity that is not worth a stop


class Now(NamedTuple):
    """One computer's clocks."""

    steady: float  # never steps; times every wait
    date: float  # seconds since 1970, which may step

    def steady_at(self, date: float) -> float:
        """The steady time of a past date. A date in the future counts as now."""
        return self.steady - max(0.0, self.date - date)


def fleet_entry(robot: Robot, site: Site) -> str:
    """What the base's and the robot's fleet files must agree on, in words."""
    start, end = robot.homes(site.depot)
    jobs = f", with the jobs {', '.join(sorted(robot.jobs))}" if robot.jobs else ""
    jobs += f", and a capacity of {robot.capacity:g}" if robot.capacity else ""
    return f"start {start}, end {end} and a {'budget' if robot.shift is None else 'shift'}{jobs}"


class Charge(NamedTuple):
    """A robot's battery and dock. Levels are shares of a full battery."""

    battery: float | None
    battery_low: bool  # also while a reading is due and none comes
    charged_level: float  # at which it rejoins
    is_full: bool  # it takes no more
    charges_itself: bool
    docked: bool
    charging: bool
    charger_fault: ChargerFault
    charger_detail: str
    seconds_charging: float  # in all

    def lacks(self, level: float) -> float:
        """The charge that it can and must still take to reach `level`."""
        return 0.0 if self.battery is None or self.is_full else max(0.0, level - self.battery)


class Motion(NamedTuple):
    """How a robot's drive is going, for traffic control."""

    metres: float = 0.0  # along its course
    reach: float = 0.0  # metres of clearance that let it drive on without a stop
    held: bool = False  # at the limit of its clearance
    should_move: bool = False  # it is driving a leg, and is not held
    waited: float = 0.0  # seconds for which it has been held on this mission
    stalled: float = 0.0  # seconds for which it has tried to drive, and has not moved


class Passing(NamedTuple):
    """A robot's use of doors and lifts. Each is named in words, as in "door lab", or is empty."""

    inside: str = ""  # the one whose doorway or car the robot is in
    awaited: str = ""  # the one that it is waiting for
    peril: Peril = Peril.NONE
    peril_detail: str = ""
    refused_by: str = ""  # the last that did not let it through
    refusal: str = ""
    timed: tuple[Passage, ...] = ()  # those whose delay it has measured
    seconds: tuple[float, ...] = ()  # the delay of each

    @property
    def times(self) -> Times:
        return tuple(zip(self.timed, self.seconds, strict=False))


class Cargo(NamedTuple):
    """What a robot with a capacity carries, and how its unloading has gone."""

    load: float = 0.0
    unloaded: float = 0.0  # in all
    unloadings: int = 0  # tried, in all
    last_dump: str = ""  # empty if it was emptied at home
    dump_fault: str = ""  # why the last try failed

    def room(self, robot: Robot) -> float:
        """What it can still take on. A robot that is all but full has none."""
        room = (robot.capacity or math.inf) - self.load
        return room if room > NEARLY_FULL * (robot.capacity or 0.0) else 0.0


@dataclass(slots=True)  # never changed, but not frozen: that would slow simulations
class Heartbeat:
    """All that a robot tells the base about itself, twice a second. Each replaces the last."""

    robot: str
    instance: str  # drawn at each start of the executor
    predecessor: str  # the instance that ran from the same disk before
    beat: int
    stamp: float  # the robot's date; used only to report clock skew
    clock: float  # the robot's own seconds, by which it keeps its deadlines
    speedup: float  # of a simulated robot's clock
    patience: float
    site_digest: str
    entry: str  # see fleet_entry

    state: Activity
    detail: str
    route_id: RouteId  # of the latest mission that it has heard
    on_route: bool
    progress: int  # index in that mission's walk of the last place behind it
    stalls: int  # missions in a row that ended stuck
    unacknowledged: int  # observations
    acknowledged: int  # since the executor started

    round: int
    used: float  # of that round's budget
    trail: tuple[str, ...]  # the places passed in that round
    length: float  # of the trail
    odometer: float
    blocked: tuple[Arc, ...]  # arcs that failed in that round, though the robot proved sound
    suspected: tuple[Arc, ...]  # where it failed, perhaps by its own fault

    place: str  # where its next mission can begin
    approach: float  # metres to that place
    parked: bool
    carried: bool  # someone has moved it since its last mission
    x: float | None
    y: float | None

    performance: Performance
    charge: Charge
    motion: Motion
    course: Course | None

    files: int = 0  # that the base has yet to store
    files_delay: float = 0.0  # seconds for which the oldest of them has waited
    passing: Passing = Passing()  # noqa: RUF009
    cargo: Cargo = Cargo()  # noqa: RUF009


class ForeignHeartbeat(NamedTuple):
    """All that can be read of a heartbeat in another protocol."""

    robot: str
    protocol: int


class Reading(NamedTuple):
    """What came of one job at one visit."""

    job: str
    result: Result
    value: float | None = None
    reason: str = ""  # for people, if it was not done
    files: tuple[str, ...] = ()  # their names; the files themselves follow
    simulated: bool = False


def checks_of(
    result: Result, amount: float | None, reason: str, readings: tuple[Reading, ...]
) -> tuple[Reading, ...]:
    """An observation's readings, after one for its service. A place not reached has only that."""
    if result is Result.INCOMPLETE:
        result, reason = Result.SERVED, ""
    return Reading(SERVICE, result, amount, reason), *readings


@dataclass(frozen=True)
class Observation:
    """What came of one `Serve` step. `step` is its index in the mission."""

    robot: str
    route_id: RouteId
    step: int
    place: str
    result: Result
    amount: float | None = None
    reason: str = ""  # for people
    age: float = 0.0  # seconds since it was made, when it was sent
    readings: tuple[Reading, ...] = ()  # one for each of the place's jobs, if the robot got there
    is_partial: bool = False  # the amount filled the robot, and the rest stays

    @property
    def served(self) -> bool:
        return self.result is Result.SERVED

    @property
    def key(self) -> ObservationKey:
        return ObservationKey(self.route_id, self.step, self.place)


class ObservationKey(NamedTuple):
    """Identifies an observation."""

    route_id: RouteId
    step: int
    place: str


@dataclass(frozen=True)
class Report:
    """Observations that a robot sends to the estimator, until they are acknowledged."""

    observations: tuple[Observation, ...]


@dataclass(frozen=True)
class Acknowledgement:
    """Tells a robot which observations are on the base's disk, so that it may forget them."""

    robot: str
    stored: tuple[ObservationKey, ...]


@dataclass(frozen=True)
class Estimates:
    """Each place's rate and last service, which the estimator sends to the planner."""

    run: str
    site_digest: str
    growth_period: float  # the seconds that the rates refer to; 0 for a round
    includes: int  # every observation of the journal up to this number
    places: Mapping[str, Estimate]


Level = Literal["ok", "warn", "error"]


@dataclass(frozen=True)
class Condition:
    """One line of the diagnostics."""

    name: str
    level: Level
    message: str
    values: Mapping[str, str] = field(default_factory=dict)
