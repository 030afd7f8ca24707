"""What an executor needs of a robot: a driver, a service, jobs, a charger, doors and lifts.

No call may block.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from tocpur_ros.mission.files import File
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import Place


@dataclass(frozen=True)
class Waypoint:
    """A pose to drive through."""

    pose: Pose
    metres: float  # planned distance from the waypoint before, or from the robot for the first
    through: Passage | None = None  # the door on the way there, or the lift that it leads into


@dataclass(frozen=True)
class Progress:
    """The state of the driver's latest `go`.

    `failed` means that the way to the next waypoint could not be driven. `unavailable` means that
    the navigation itself is not working.
    """

    state: Literal["driving", "arrived", "failed", "unavailable"]
    passed: int = 0  # waypoints behind the robot
    metres: float = 0.0  # really driven since `go`
    reason: str = ""
    barred_by: Passage | None = None  # if it failed because this did not let the robot through


class Driver(Protocol):
    """Moves the robot: through Nav2, or in a simulation."""

    def awaiting(self) -> str | None:
        """What the robot lacks before it can drive, in words for the operator; None if ready."""

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        """Roll through the waypoints and stop at the last, facing its yaw if it has one."""

    def progress(self) -> Progress:
        """Polled often. `arrived` needs a success for this very `go`."""

    def cancel(self) -> None: ...

    def pose(self) -> Pose | None:
        """Where the robot is, with its floor if the site has floors; None while unknown."""

    def localise(self, pose: Pose) -> None:
        """Take the map of that pose's floor, and place the standing robot there.

        Until that is done, however many tries it takes, `pose` is None and `awaiting` says why.
        """


class Car(NamedTuple):
    """A lift's car, as it reports itself."""

    floor: str  # where it is, or last was
    is_open: bool  # it stands at that floor, with its doors fully open
    is_ours: bool  # it obeys this robot, and keeps its doors open for it
    fault: str = ""  # why no robot may board, as in "it is in fire mode"


class Building(Protocol):
    """The doors and lifts, as one robot works them. Each method is polled, twice a second or more.

    What a robot has asked for stays held, even across its restart, until it is released.
    """

    def open_door(self, door: str) -> bool:
        """Ask for the door. True while it is open, and held open for this robot."""

    def call_lift(self, lift: str, floor: str) -> Car | None:
        """Ask for the car to come to `floor` and stay open. None while the lift is not heard."""

    def release(self, passage: Passage) -> bool:
        """Let go of it. True once it is known not to be held for this robot."""

    def trouble(self, passage: Passage) -> str:
        """Why it does not respond, in words for the operator; empty if that is not known."""


@dataclass(frozen=True)
class Visit:
    """The service or one job to do at one place."""

    id: str  # never repeats
    place: Place
    round: int
    stay: float = 0.0  # the least seconds that it takes: the place's service time, or 0 for a job
    room: float = math.inf  # the most that the service can take on


@dataclass(frozen=True)
class Outcome:
    """The end of a service, a job or a manoeuvre: the number found, or why it failed."""

    amount: float | None = None  # None with no reason: the robot visited and measures nothing
    reason: str = ""
    files: tuple[File, ...] = ()  # of a job
    simulated: bool = False  # a job's number and files are made up


class Charger(Protocol):
    """Takes the robot from its staging pose onto its dock, and back."""

    needs_pose: bool  # if False, the robot can undock before its navigation is ready

    def awaiting(self) -> str | None: ...

    def is_docked(self) -> bool | None:
        """None if the robot cannot tell."""

    def dock(self) -> None: ...

    def undock(self) -> None:
        """Succeeds too if the robot was not docked."""

    def outcome(self) -> Outcome | None:
        """Polled often; None while the manoeuvre runs."""

    def cancel(self) -> None:
        """Stop the manoeuvre, even one that an earlier executor began."""


class Service(ABC):
    """The service or a job at a place. The executor cancels one that outlasts its timeout."""

    @abstractmethod
    def start(self, visit: Visit) -> None: ...

    @abstractmethod
    def outcome(self) -> Outcome | None:
        """Polled often; None while the job runs."""

    @abstractmethod
    def cancel(self) -> None: ...

    def recover(self, visit: Visit) -> Outcome | None:
        """The outcome of a job that a crash cut short, if it did finish and is still known."""
        return None
