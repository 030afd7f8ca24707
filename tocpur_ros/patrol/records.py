"""What the planner, the executors and the estimator tell each other, besides missions.

A field with a default may be absent from a message, as it is from an earlier release's.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tocpur_ros.learning.estimate import Estimate
from tocpur_ros.patrol.courses import Course
from tocpur_ros.patrol.missions import DEFAULT_PATIENCE, MissionId, Word
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Arc, Site

# A miss's reason begins with one of these, unless the job itself failed.
NOT_REACHED, WAY_BLOCKED, DROPPED = "not reached", "the way is blocked", "dropped"
BATTERY_LOW, BUDGET_SPENT = (
    f"{DROPPED}: the battery is low",
    f"{DROPPED}: too little budget is left",
)
TIME_IS_UP = f"{DROPPED}: its hours end"

RESERVE = 0.1  # share of a battery, above empty, that no plan may spend
CAUTION = 1.5  # multiplies a drive's learned use of charge, where running flat is the risk
NOISE = 0.01  # share of a battery by which its readings may wobble


class Now(NamedTuple):
    """One computer's clocks."""

    steady: float  # never steps; times every wait
    date: float  # seconds since 1970, which may step


class Activity(Word):
    """What an executor reports that it is doing."""

    IDLE = "idle"
    DRIVING = "driving"
    SERVING = "serving"
    WAITING = "waiting"  # for its navigation
    STUCK = "stuck"


class Cause(Word):
    """Why a place was missed."""

    JOB = "job"
    WAY = "way"
    DROPPED = "dropped"


def fleet_entry(robot: Robot, site: Site) -> str:
    """What the base's and the robot's fleet files must agree on, in words."""
    start, end = robot.start_place(site.depot), robot.end_place(site.depot)
    return f"start {start}, end {end} and a {'budget' if robot.shift is None else 'shift'}"


@dataclass(slots=True)  # never changed, but not frozen: that would slow simulations
class Heartbeat:
    """All that a robot tells the base about itself, twice a second. Each replaces the last."""

    robot: str
    instance: str  # drawn at each start of the executor
    predecessor: str  # the instance that ran from the same disk before
    beat: int
    stamp: float  # the robot's date; used only to report clock skew
    site_digest: str
    state: Activity
    detail: str
    mission_id: MissionId  # of the latest mission that it has heard
    on_mission: bool
    progress: int  # index of the last passage behind it
    round: int
    used: float  # of that round's budget
    trail: tuple[str, ...]  # the places passed in that round
    length: float  # of the trail
    blocked: tuple[Arc, ...]  # arcs that failed in that round, though the robot proved sound
    place: str  # where its next mission can begin
    approach: float  # metres to that place
    parked: bool
    stalls: int  # missions in a row that ended stuck
    stretch: float  # what a drive usually costs, over its plan
    overhead: float  # seconds that a service usually takes beyond the place's service time
    battery: float | None
    battery_low: bool
    unacknowledged: int
    suspected: tuple[Arc, ...] = ()  # where it failed, perhaps by its own fault
    carried: bool = False  # someone has moved it since its last mission
    patience: float = DEFAULT_PATIENCE
    entry: str = ""  # see fleet_entry
    clock: float | None = None  # the robot's own seconds, by which it keeps its deadlines
    charges_itself: bool = False
    docked: bool = False
    charging: bool = False
    charger_fault: str = ""
    spare_charge: float | None = None  # what a plan may spend, as a share of a full battery
    charge_wanted: float = 0.0  # the share that it lacks before it counts as charged
    use_per_metre: float = 0.0  # as learned; 0 while unknown
    use_per_second: float = 0.0
    charge_rate: float = 0.0  # share of a full battery per second
    seconds_charging: float = 0.0  # in all
    x: float | None = None
    y: float | None = None
    course: Course | None = None
    metres: float = 0.0  # along the course
    reach: float = 0.0  # metres of clearance that let it drive on without a stop
    held: bool = False  # at the limit of its clearance
    waited: float = 0.0  # seconds for which it has been held on this mission
    knows_stints: bool = False
    slowness: float = 1.0  # how long its drives take, over what its speed promises
    speedup: float = 1.0  # of a simulated robot's clock
    low_level: float = 0.0  # the battery level at which it turns for home at the latest
    charged_level: float = 1.0
    odometer: float = 0.0

    @property
    def should_be_moving(self) -> bool:
        """Whether it is driving a leg, and is not held, docking, giving way or told to wait."""
        return self.state is Activity.DRIVING and not self.held and not self.detail

    def drain(self, speed: float) -> float:
        """The share of a full battery that the robot uses in a second of driving at `speed`."""
        return self.use_per_metre * speed + self.use_per_second


@dataclass(frozen=True)
class Observation:
    """A service or a miss. Its `mission_id` and place are unique: see `MissionId.for_repeat`."""

    robot: str
    mission_id: MissionId
    place: str
    served: bool
    amount: float | None = None
    reason: str = ""
    age: float = 0.0  # seconds since it was made, when it was sent


def cause_of(reason: str) -> Cause:
    """Classify a miss by the words with which its reason begins."""
    if reason.startswith((NOT_REACHED, WAY_BLOCKED)):
        return Cause.WAY
    return Cause.DROPPED if reason.startswith(DROPPED) else Cause.JOB


@dataclass(frozen=True)
class Report:
    """Observations that a robot sends to the estimator, until they are acknowledged."""

    observations: tuple[Observation, ...]


@dataclass(frozen=True)
class Acknowledgement:
    """Tells a robot which observations are on the base's disk, so that it may forget them."""

    robot: str
    stored: tuple[tuple[MissionId, str], ...]  # mission and place of each observation


@dataclass(frozen=True)
class Estimates:
    """Each place's rate and last service, which the estimator sends to the planner."""

    run: str
    site_digest: str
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
