"""What a robot and the base tell each other, so that robots take turns where they cannot pass."""

from __future__ import annotations

from dataclasses import dataclass

from tocpur_ros.mission.codes import Word
from tocpur_ros.mission.missions import RouteId


@dataclass(frozen=True)
class Course:
    """The way that a robot means to drive, to its mission's end. Metres count from its origin.

    A robot that must leave its course stops, and declares another.
    """

    serial: int  # counts up within the mission
    x: float  # the origin
    y: float
    behind: str  # the place that it has come from, or "" if it is not known to be on an edge
    approach: float  # metres to the walk's first place
    walk: tuple[str, ...]
    stops: tuple[int, ...]  # indices in the walk, where it will stand
    parks: bool  # at its home, after the walk
    docking: float  # metres from the walk's last place to its dock
    insists: bool  # it drives a way that it was told to avoid, having no other way home
    # The serial of the mission being driven. In a doorway or a car, a later mission has to wait.
    mission: int = 0


class Order(Word):
    """What a clearance tells a robot to do."""

    GO = "go"  # up to the limit; each of the others ends the course
    HALT = "halt"
    GIVE_WAY = "give way"  # drive the walk in `places` first
    AVOID = "avoid"  # the arc in `places`
    TURN_BACK = "turn back"  # on the arc in `places`, and avoid it
    SKIP = "skip"  # the stop in `places`, where another robot stands


@dataclass(frozen=True)
class Clearance:
    """How far along its course a robot may drive.

    The limit only grows, so a clearance that is lost, late or doubled does no harm.
    """

    robot: str
    route_id: RouteId
    course: int
    limit: float  # metres
    order: Order = Order.GO
    places: tuple[str, ...] = ()
