"""A fleet: the robots, what each may spend in a round, and what each does at a place."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from tocpur_ros.site.hours import DAY, Hours

DEFAULT_SPEED = 0.25
DEFAULT_RADIUS = 0.22  # as in Nav2's defaults
CHARGERS = ("manual", "nav2", "nav2_backwards", "create3")
STAGING_METRES = 0.7  # before the dock, where docking begins; as in Nav2's docking server


@dataclass(frozen=True)
class Pose:
    """A position in metres, and a heading in radians if that matters."""

    x: float
    y: float
    yaw: float | None = None
    floor: str | None = field(default=None, repr=False)  # on a site that has floors


class Passage(NamedTuple):
    """A door or a lift."""

    kind: Literal["door", "lift"]
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


@dataclass(frozen=True)
class Job:
    """How a robot does its `service`, or one of its `jobs`, as the fleet file says."""

    kind: Literal["visit", "topic", "camera", "python", "simulated"] = "visit"
    topic: str | None = None  # to read a number from, or a camera's frames
    trigger: str | None = None  # a std_srvs/Trigger to call first
    dwell: float = 0.0  # seconds to wait before reading
    timeout: float = 30.0  # seconds allowed beyond the dwell and the place's service time
    python_class: str | None = None  # "package.module:Class" or "path/to/file.py:Class"
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # for its constructor
    field: str | None = None  # where in the topic's message the number is, as in `data` or `a.b[0]`


@dataclass(frozen=True)
class FleetOptions:
    """The keys at the top of a fleet file that only the base reads."""

    summary: int | None = None  # the minute of the local day at which it is sent
    unpredictable: bool = False
    keep_files: float = 30 * DAY
    send_photos: bool = False


@dataclass(frozen=True)
class BatterySpec:
    """The `battery` entry of the fleet file. Levels are shares of the reading's full scale."""

    topic: str = "battery_state"
    empty: float = 0.0  # at which the robot stops
    low: float | None = None  # this and the next are the executor's parameters, if absent
    charged: float | None = None
    range: float | None = None  # metres from full to empty
    charge_time: float | None = None  # seconds from empty to full
    is_named: bool = field(default=False, compare=False, repr=False)  # if only by its defaults


@dataclass(frozen=True)
class Robot:
    """One robot of a fleet. To patrol in rounds, it needs either a `budget` or a `shift`.

    Its values are checked when it is passed to `plan` or `simulate`.

    Attributes:
        name: Unique within the fleet.
        budget: The metres that it may drive in a round.
        shift: The seconds that a round may take it, driving and serving.
        speed: In metres per second.
        start: The place at which its routes begin; the depot by default.
        end: The place at which they end; the start by default.
        radius: In metres. It decides where two robots can pass each other.
        capacity: The most that it can carry, in the unit of the amounts; no limit by default.

    The other fields are filled in by `load_fleet`.
    """

    name: str
    budget: float | None = None
    shift: float | None = None
    speed: float = DEFAULT_SPEED
    start: str | None = None
    end: str | None = None
    dock: Pose | None = None
    service: Job | None = None  # if absent: simulated growth in a simulation, else only the visit
    namespace: str | None = None  # where its Nav2 is; its name if absent
    charger: str = "manual"  # one of CHARGERS
    battery: BatterySpec = BatterySpec()
    radius: float = DEFAULT_RADIUS
    hours: Hours | None = None  # this and the next two are the same for a whole fleet
    timezone: str | None = None  # the base's if absent
    options: FleetOptions = FleetOptions()
    jobs: Mapping[str, Job] = field(default_factory=dict, hash=False)
    capacity: float | None = None
    unload: str | None = None  # a std_srvs/Trigger to call at a dump
    # The user's classes, for the doors and lifts that are not worked through Open-RMF.
    passages: Mapping[Passage, Job] = field(default_factory=dict, hash=False)

    @property
    def dwell(self) -> float:
        """The seconds that its service waits at every place."""
        return self.service.dwell if self.service else 0.0

    def has_jobs(self, names: tuple[str, ...]) -> bool:
        """Whether it has all of these jobs, as it must to serve a place that asks for them."""
        return all(name in self.jobs for name in names)

    def seconds_for(self, names: tuple[str, ...]) -> float:
        """The seconds that these jobs are known to take it."""
        return sum(self.jobs[name].dwell for name in names if name in self.jobs) if names else 0.0

    @property
    def charges_itself(self) -> bool:
        """Whether it docks and charges without a person."""
        return self.charger != "manual"

    @property
    def has_a_battery(self) -> bool:
        """Whether its entry promises battery readings, so that it may not patrol without."""
        return self.charges_itself or self.battery.is_named or self.battery != BatterySpec()

    @property
    def docks_backwards(self) -> bool:
        """Whether it reverses onto its dock."""
        return self.charger == "nav2_backwards"

    @property
    def parking_pose(self) -> Pose | None:
        """Where Nav2 takes it to park: the dock, or the staging pose if it charges itself."""
        dock = self.dock
        if dock is None or not self.charges_itself:
            return dock
        yaw = dock.yaw or 0.0
        back = -STAGING_METRES if self.docks_backwards else STAGING_METRES
        return Pose(dock.x - back * math.cos(yaw), dock.y - back * math.sin(yaw), yaw, dock.floor)

    def resolve(self, name: str) -> str:
        """The full ROS name of `name`, in the robot's namespace unless it is absolute."""
        namespace = (self.name if self.namespace is None else self.namespace).strip("/")
        return name if name.startswith("/") else f"/{namespace}/{name}".replace("//", "/")

    @property
    def allowance(self) -> float:
        """Its budget in metres or its shift in seconds, whichever it has; 0 with neither."""
        return self.shift if self.shift is not None else self.budget or 0.0

    def start_place(self, depot: str) -> str:
        """The place at which its routes begin: `start`, or else `depot`."""
        return depot if self.start is None else self.start

    def end_place(self, depot: str) -> str:
        """The place at which its routes end: `end`, or else where they begin."""
        return self.start_place(depot) if self.end is None else self.end

    def homes(self, depot: str) -> tuple[str, str]:
        """The places at which its routes begin and end."""
        return self.start_place(depot), self.end_place(depot)

    def is_round_trip(self, depot: str) -> bool:
        """Whether its routes end where they begin."""
        return self.start_place(depot) == self.end_place(depot)


Fleet = tuple[Robot, ...]
