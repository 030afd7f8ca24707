"""The built-in simulator's robot: a driver with a clock of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence

from tocpur_ros.mission.records import Now
from tocpur_ros.planning.problem import Trip
from tocpur_ros.robot.battery import FEWEST_READINGS
from tocpur_ros.robot.executor import Executor
from tocpur_ros.robot.interfaces import Progress, Waypoint
from tocpur_ros.robot.visit_only import VisitOnly
from tocpur_ros.sim.charging import SimulatedBattery
from tocpur_ros.site.fleet import Fleet, Pose
from tocpur_ros.site.model import Point, Site, point_between

SECONDS_A_ROUND = 3.0
SHORTEST_STEP = 1e-9
DRAIN_STEP, CHARGE_STEP = 0.01, 0.04  # the most by which a battery changes between two readings


def default_speedup(site: Site, fleet: Fleet) -> float:
    """The speed-up at which a full route takes about three seconds."""
    longest = max(
        Trip.of(r, site).budget / (1.0 if r.shift is not None else r.speed) for r in fleet
    )
    return max(1.0, longest / SECONDS_A_ROUND)


class SimulatedRobot:
    """A driver that moves in straight lines, on its own clock.

    It lets the executor act at the very time of each arrival and each service's end, so shifts add
    up exactly.
    """

    def __init__(self, pose: Pose, speed: float, obstacles: Collection[Point] = ()) -> None:
        self.time = 0.0
        self.speed = speed
        self.obstacles = obstacles
        self.battery: SimulatedBattery | None = None
        self.stay = VisitOnly(lambda: self.time)
        self.on_event: Callable[[], None] = lambda: None
        # The share of a straight way that other robots leave free.
        self.room_ahead: Callable[[Point, Point], float] = lambda start, end: 1.0
        self._pose = pose
        self._waypoints: Sequence[Waypoint] = ()
        self._passed = 0
        self._metres = self._along = 0.0
        self._from = pose

    def awaiting(self) -> str | None:
        return None

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        self._waypoints, self._from = waypoints, self._pose
        self._passed, self._metres, self._along = 0, 0.0, 0.0

    def progress(self) -> Progress:
        return Progress("driving" if self.target else "arrived", self._passed, self._metres)

    def cancel(self) -> None:
        self._waypoints = ()

    def pose(self) -> Pose:
        return self._pose

    def localise(self, pose: Pose) -> None:
        self.put_down(pose)

    @property
    def true_point(self) -> Point:
        return self._pose.x, self._pose.y

    @property
    def floor(self) -> str | None:
        return self._pose.floor

    def put_down(self, pose: Pose) -> None:
        """Set the robot down at `pose`, as if a person had carried it there."""
        self._pose = self._from = pose

    @property
    def target(self) -> Waypoint | None:
        return self._waypoints[self._passed] if self._passed < len(self._waypoints) else None

    @property
    def is_moving(self) -> bool:
        return self.target is not None and self._can_move()

    def seconds_to_next_event(self, executor: Executor) -> float:
        """Until its drive, its job or its wait ends, if nothing gets in the way."""
        if self.is_moving:
            ahead = sum(waypoint.metres for waypoint in self._waypoints[self._passed :])
            return (ahead - self._along) / self.speed
        stay = self.stay.until if self.stay.until >= self.time else math.inf
        return min(stay, executor.due) - self.time

    def run(self, executor: Executor, seconds: float, speedup: float, now: Now) -> None:
        """Simulate `seconds` of the computer's time, and let the executor act at each event."""
        left, executor.speedup = seconds * speedup, speedup
        if executor.has_news:
            self._let_act(executor, now)
        while left > 0 and executor.busy:
            most = min(left, max(SHORTEST_STEP, executor.due - self.time))
            metres = self._metres
            if self.target is not None:
                passed = self._drive(self.target, most)
            elif executor.serving and self.stay.until >= self.time:
                passed = min(most, self.stay.until - self.time)
            elif executor.serving:  # the user's own job, which cannot be hastened
                self._live(seconds, 0.0)
                self._let_act(executor, Now(now.steady + seconds, now.date + seconds))
                return
            else:
                passed = min(most, self.seconds_between_readings) if self.is_charging else most
            self._live(passed, self._metres - metres)
            left -= passed
            gone = seconds - left / speedup
            self._let_act(executor, Now(now.steady + gone, now.date + gone))
        while left > 0 and self.is_charging:
            passed = min(left, self.seconds_between_readings)
            self._live(passed, 0.0)
            left -= passed
            self._let_act(executor, now)
        self._live(left, 0.0)
        if left > 0 or not seconds:
            self._let_act(executor, Now(now.steady + seconds, now.date + seconds))

    @property
    def is_charging(self) -> bool:
        return self.battery is not None and self.battery.is_charging(self._pose)

    @property
    def seconds_between_readings(self) -> float:
        """The step while charging. The last ends as the battery fills, to keep the rate true."""
        if self.battery is None:
            return math.inf
        return min(CHARGE_STEP, 1 - self.battery.level + SHORTEST_STEP) / self.battery.per_second

    def _can_move(self) -> bool:
        return self.speed > 0 and not (self.battery and self.battery.is_empty)

    def _live(self, seconds: float, metres: float) -> None:
        self.time += seconds
        if self.battery is not None:
            self.battery.live(seconds, metres, self._pose)

    def _let_act(self, executor: Executor, now: Now) -> None:
        if self.battery is not None:
            for _ in range(FEWEST_READINGS):  # enough to be believed
                executor.power.on_reading(self.battery.level, self.time)
        executor.advance(self.time, now)
        self.on_event()

    def _drive(self, waypoint: Waypoint, seconds: float) -> float:
        """Move toward the waypoint, and return the time that it took."""
        target, length = waypoint.pose, waypoint.metres
        open_share = self._open_share(target)
        if not self._can_move() or (open_share < 1 and self._along >= open_share * length):
            return seconds
        if self.battery is not None and self.battery.per_metre:
            seconds = min(seconds, DRAIN_STEP / self.battery.per_metre / self.speed)
        ahead = open_share * length - self._along
        metres = ahead if ahead <= seconds * self.speed + SHORTEST_STEP else seconds * self.speed
        if length and metres > 0:
            free = metres * self.room_ahead(
                self.true_point, self._point_at(target, (self._along + metres) / length)
            )
            if free < SHORTEST_STEP and free < metres:
                return seconds
            metres = free
        self._metres += metres
        self._along = open_share * length if metres == ahead else self._along + metres
        dx, dy = target.x - self._from.x, target.y - self._from.y
        heading = math.atan2(dy, dx) if dx or dy else self._pose.yaw
        if metres == ahead and open_share == 1:
            yaw = heading if target.yaw is None else target.yaw
            self._pose = self._from = Pose(target.x, target.y, yaw, target.floor)
            self._passed, self._along = self._passed + 1, 0.0
        else:
            x, y = self._point_at(target, self._along / length if length else 0.0)
            self._pose = Pose(x, y, heading, target.floor)
        return min(seconds, metres / self.speed)

    def _point_at(self, target: Pose, share: float) -> Point:
        return point_between((self._from.x, self._from.y), (target.x, target.y), share)

    def _open_share(self, target: Pose) -> float:
        """How much of the way to the target the robot can drive before an obstacle stops it."""
        start, end = (self._from.x, self._from.y), (target.x, target.y)
        whole, share = math.dist(start, end), 1.0
        for obstacle in self.obstacles:
            before = math.dist(start, obstacle)
            if before > 0 and math.isclose(before + math.dist(obstacle, end), whole):
                share = min(share, 0.5 * before / whole)
        return share
