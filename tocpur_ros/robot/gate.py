"""Drives a mission's legs no further than the base has cleared them."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain

from tocpur_ros.mission.courses import Clearance, Course, Order
from tocpur_ros.mission.missions import Mission
from tocpur_ros.robot.interfaces import Driver, Progress, Waypoint
from tocpur_ros.robot.itinerary import Outlook
from tocpur_ros.robot.legs import Leg, Position
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import point_between
from tocpur_ros.site.walks import Walk, distance

ROUNDING = 1e-4


class Gate:
    """Wraps the driver, and holds the robot at the limit of its clearance.

    A robot that is held still reports that it is driving. `serials` numbers the mission's courses.
    """

    def __init__(self, driver: Driver, mission: Mission, serials: Iterator[int]) -> None:
        self._driver, self._serials = driver, serials
        self._grace, self._mission = mission.grace, mission.route_id.serial
        self.course: Course | None = None
        self.metres = 0.0  # along the course
        self.limit = 0.0
        self.order: Clearance | None = None  # for the runner to take
        self.is_alone = self._grace is None  # it drives without clearances
        self.is_answered = False  # the base has heard of this course
        self._later: deque[Walk] = deque()  # the course's legs that are not begun
        self._unanswered_since = math.inf
        self._waypoints: Sequence[Waypoint] = ()
        self._corners: list[Pose] = []  # the leg's start, then its waypoints
        self._marks: list[float] = []  # the metres of each along the course
        self._aim: float | None = None  # metres along the course at which the driver will stop
        # The leg's progress when the driver was last given a `go`, and its progress now.
        self._before = self._progress = Progress("driving")

    @property
    def is_held(self) -> bool:
        return bool(self._waypoints) and self._aim is None

    @property
    def metres_to_its_limit(self) -> float:
        """How far the robot may still drive; infinite if it is cleared to the course's end."""
        course, is_last = self.course, not self._later
        if self.is_alone or (course and is_last and self.limit >= self._marks[-1] - ROUNDING):
            return math.inf
        ahead = self.limit - self.metres
        return ahead if course and ahead > ROUNDING else 0.0

    def hear(self, clearance: Clearance) -> None:
        """Take in a clearance: raise the limit, or keep its order for the runner."""
        self._unanswered_since = math.inf
        if self.course is None or clearance.course != self.course.serial:
            return
        self.is_answered = True
        if self.is_alone:  # it drove on without clearances, so it must declare a new course
            self.order, self.is_alone = replace(clearance, order=Order.HALT), False
        elif clearance.order is not Order.GO:
            self.order = clearance
        else:
            self.limit = max(self.limit, clearance.limit)

    def watch_the_base(self, steady: float) -> None:
        """Let the robot drive on alone once it has been held for `grace` with no answer."""
        if self._grace is not None and self.is_held:
            self._unanswered_since = min(self._unanswered_since, steady)
            self.is_alone |= steady - self._unanswered_since > self._grace

    def give_up_course(self) -> None:
        self.course = self.order = None
        self._later.clear()

    def enter(self, leg: Leg, look_ahead: Callable[[], Outlook]) -> None:
        """Call before each `go`. Declares a new course unless `leg` is the next of the last one."""
        if self._grace is None:
            return
        pose = self._driver.pose() or leg.waypoints[0].pose
        as_declared = self._later and self._later[0] == leg.walk
        if as_declared and leg.start == Position(leg.walk[0]) and self.metres == self._marks[-1]:
            self._later.popleft()
        else:
            self._declare(leg, look_ahead(), pose)
        self._corners = [pose, *(waypoint.pose for waypoint in leg.waypoints)]
        self._marks = [*accumulate((w.metres for w in leg.waypoints), initial=self.metres)]

    def _declare(self, leg: Leg, outlook: Outlook, pose: Pose) -> None:
        self.metres, self.limit, self.is_answered = 0.0, 0.0, False
        self._later, self.order = deque(outlook.later), None
        ends = (*accumulate(len(walk) - 1 for walk in (leg.walk, *outlook.later)),)
        self.course = Course(
            *(next(self._serials), pose.x, pose.y),
            behind=leg.start.arc[0] if leg.start.arc else "",
            approach=leg.approach,
            walk=(*leg.walk, *chain.from_iterable(walk[1:] for walk in outlook.later)),
            stops=ends[:-1] if outlook.parks else ends,
            parks=outlook.parks,
            docking=outlook.docking if outlook.later else leg.docking,
            insists=outlook.insists,
            mission=self._mission,
        )

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        if self._grace is None:
            self._driver.go(waypoints)
            return
        self._waypoints, self._aim, self._progress = waypoints, None, Progress("driving")
        self._release()

    def progress(self) -> Progress:
        """The leg's progress. Also sends the driver further if the limit has risen."""
        if self._grace is None:
            return self._driver.progress()
        if self._aim is not None:
            self._follow(self._driver.progress(), self._aim)
        if self._progress.state == "driving":
            self._release()
        else:
            self._waypoints = ()
        return self._progress

    def cancel(self) -> None:
        self._driver.cancel()
        self._waypoints, self._aim = (), None

    def _follow(self, reported: Progress, aim: float) -> None:
        state, last = reported.state, len(self._waypoints) - 1
        passed = min(last, self._before.passed + reported.passed)
        if state == "arrived" and aim < self._marks[-1]:
            state, self._aim, self.metres = "driving", None, aim
            passed = bisect_right(self._marks, aim + ROUNDING) - 1
        elif state == "arrived":
            self.metres = aim
        else:
            self.metres = max(self.metres, min(aim, self._metres_short_of(passed + 1)))
        driven = self._before.metres + reported.metres
        self._progress = Progress(state, passed, driven, reported.reason, reported.barred_by)

    def _metres_short_of(self, corner: int) -> float:
        """Metres along the course, judged by the pose's distance from the next `corner`.

        The odometer would give too few for a robot that cuts corners.
        """
        pose, target = self._driver.pose(), self._corners[corner]
        drawn = distance(self._corners[corner - 1], target)
        if pose is None or not ROUNDING <= drawn < math.inf:
            return self.metres
        planned = self._marks[corner] - self._marks[corner - 1]
        return self._marks[corner] - distance(pose, target) * planned / drawn

    def _release(self) -> None:
        """Send the driver further, if it may go further."""
        marks, passed = self._marks, self._progress.passed
        is_whole = self.is_alone or self.limit >= marks[-1] - ROUNDING
        aim = marks[-1] if is_whole else self.limit
        if aim == self._aim or (not is_whole and aim <= self.metres + ROUNDING):
            return
        end = len(marks) - 1 if is_whole else max(passed + 1, bisect_left(marks, aim - ROUNDING))
        poses = [*self._corners[passed + 1 : end], self._pose_at(aim, end, is_whole)]
        ends = [*marks[passed + 1 : end], aim]
        parts = zip(poses, [self.metres, *ends], ends, self._waypoints[passed:], strict=False)
        self._driver.go([Waypoint(pose, max(0.0, b - a), w.through) for pose, a, b, w in parts])
        self._aim, self._before = aim, self._progress

    def _pose_at(self, metres: float, corner: int, is_whole: bool) -> Pose:
        a, b, marks = self._corners[corner - 1], self._corners[corner], self._marks
        if is_whole:
            return b
        share = (metres - marks[corner - 1]) / (marks[corner] - marks[corner - 1] or 1.0)
        return Pose(*point_between((a.x, a.y), (b.x, b.y), share), None, b.floor)
