"""What an executor needs of a robot: a driver, a service, jobs, a charger. No call may block."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from tocpur_ros.mission.files import File
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Place


@dataclass(frozen=True)
class Waypoint:
    """A pose to drive through."""

    pose: Pose
    metres: float  # planned distance from the waypoint before, or from the robot for the first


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


class Driver(Protocol):
    """Moves the robot: through Nav2, or in a simulation."""

    def awaiting(self) -> str | None:
        """What the robot lacks before it can drive, in words for the operator; None if ready."""

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        """Roll through the waypoints and stop at the last, facing its yaw if it has one."""

    def progress(self) -> Progress:
        """Polled often. `arrived` needs a success for this very `go`."""

    def cancel(self) -> None: ...

    def pose(self) -> Pose | None: ...


@dataclass(frozen=True)
class Visit:
    """The service or one job to do at one place."""

    id: str  # never repeats
    place: Place
    round: int
    stay: float = 0.0  # the least seconds that it takes: the place's service time, or 0 for a job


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
