"""Traffic control's view of one robot: where it is, and whether it is making progress."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.base.traffic.spots import Spot, spot
from tocpur_ros.mission.codes import Activity
from tocpur_ros.mission.courses import Course, Order
from tocpur_ros.mission.missions import NO_ROUTE, RouteId
from tocpur_ros.mission.records import Heartbeat, Now
from tocpur_ros.site.model import Site

MOVED_METRES, GAINED_METRES = 0.5, 0.25
STALL_SECONDS = 8.0
FARTHEST = 1e7  # metres from the origin at which a pose is still believed
SHARE_OF_A_SHIFT_THAT_IS_LATE = 0.8


class Instruction(NamedTuple):
    """The order that goes into a robot's next clearance, and the places that it is about."""

    order: Order = Order.GO
    places: tuple[str, ...] = ()


@dataclass(frozen=True)
class Grant:
    """What the journal keeps of a robot's course, and of the metres of it that the robot holds."""

    site: str = ""
    mission: RouteId = NO_ROUTE
    course: Course | None = None
    held: tuple[float, float] = (0.0, 0.0)
    point: Spot | None = None
    removed: bool = False


class Watch:
    """Follows one robot's course, and times its waits and stalls.

    Seconds are the robot's own, so that a slow or paused simulation misleads nobody.
    """

    def __init__(self, supervisor: Supervisor, site: Site, kept: Grant, now: Now) -> None:
        self.supervisor, self._site = supervisor, site
        self.route_id, self.course, self.removed = kept.mission, kept.course, kept.removed
        self.point = kept.point  # where it stood after its last real move
        self.instruction = Instruction()
        self.waits_for: str | None = None
        self.heard_at = now.steady
        self.beat: Heartbeat | None = None
        self.is_doubted = False  # it has stalled or got stuck, and has not moved since
        self.seconds_held = 0.0  # without a break
        self.seconds_stalled = 0.0  # without progress, though it is cleared to go
        # while others wait for it, and it is neither held nor serving
        self.seconds_in_the_way = 0.0
        self._gained_at = 0.0

    @property
    def is_held(self) -> bool:
        return self.course is not None and self.beat is not None and self.beat.motion.held

    @property
    def is_serving(self) -> bool:
        return self.beat is not None and self.beat.state is Activity.SERVING

    @property
    def is_pressed(self) -> bool:
        """Whether it is short of charge or near the end of its shift."""
        beat, shift = self.beat, self.supervisor.robot.shift or math.inf
        return beat is not None and (
            beat.charge.battery_low or beat.used > SHARE_OF_A_SHIFT_THAT_IS_LATE * shift
        )

    @property
    def rank(self) -> tuple[bool, float]:
        """The robot's priority for grants; the lowest goes first."""
        return not self.is_pressed, -self.seconds_held

    def hear(self, beat: Heartbeat, now: Now, *, is_waited_for: bool) -> bool:
        """Take in a heartbeat. True if its course is new, or it has none and has moved."""
        before, self.beat, self.heard_at = self.beat, beat, now.steady
        same = before is not None and before.instance == beat.instance
        seconds = max(0.0, beat.clock - before.clock) if before and same else 0.0
        has_moved = self._note_pose()
        route_id = RouteId(beat.route_id.run, beat.course.mission) if beat.course else beat.route_id
        is_new = (route_id, beat.course) != (self.route_id, self.course)
        if is_new:
            course = beat.course if beat.course and self._makes_sense(beat.course) else None
            is_new = course is not None or self.course is not None
            self.route_id, self.course = route_id, course
        if is_new:
            self.instruction, self.waits_for = Instruction(), None
        self.is_doubted |= self.seconds_stalled > STALL_SECONDS or (
            beat.stalls > 0 and not beat.on_route
        )
        self._keep_time(beat, seconds, is_new=is_new, is_waited_for=is_waited_for)
        if has_moved:
            self.is_doubted, self.seconds_in_the_way = False, 0.0
        self.removed &= not has_moved and not (is_new and self.course is not None)
        return is_new or (self.course is None and (has_moved or before is None))

    @property
    def is_out_of_action(self) -> bool:
        """It has a fault, and stands; or it is on a trial, and has yet to show that it can move."""
        is_idle = self.beat is not None and not self.beat.on_route
        return self.supervisor.fault is not None and (is_idle or self.is_doubted)

    def pose(self) -> Spot | None:
        beat = self.beat
        if beat is None or beat.x is None or beat.y is None:
            return self.point
        if not math.hypot(beat.x, beat.y) < FARTHEST or beat.place not in self._site.places:
            return self.point
        return spot(self._site, (beat.x, beat.y), self._site.places[beat.place].floor)

    def _note_pose(self) -> bool:
        pose = self.pose()
        if pose is None or (self.point and math.dist(pose, self.point) < MOVED_METRES):
            return False
        self.point = pose
        return True

    def _keep_time(
        self, beat: Heartbeat, seconds: float, *, is_new: bool, is_waited_for: bool
    ) -> None:
        self.seconds_held = self.seconds_held + seconds if beat.motion.held else 0.0
        is_excused = beat.motion.held or self.is_serving or beat.passing.awaited
        self.seconds_in_the_way += seconds * (is_waited_for and not is_excused)
        has_gained = beat.motion.metres >= self._gained_at + GAINED_METRES
        if is_new or has_gained or not beat.motion.should_move:
            self.seconds_stalled, self._gained_at = 0.0, beat.motion.metres
        else:
            self.seconds_stalled += seconds

    def _makes_sense(self, course: Course) -> bool:
        is_plausible = math.hypot(course.x, course.y) < FARTHEST
        return is_plausible and bool(course.walk) and self._site.has_walk(course.walk)
