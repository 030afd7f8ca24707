"""Drives through doors and lifts: up to each, and on once it lets the robot through."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.interfaces import Progress, Waypoint
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.passages.keeper import Keeper
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.walks import distance

POLL_SECONDS = 1.0
SECONDS_EARLY = 2.0  # by which a door should be open before the robot gets there


class PassageDriver:
    """Wraps the driver. A robot that waits for a door or rides still reports that it is driving.

    The executor calls `keep_time` before each turn of its mission, and `work` after it.
    """

    def __init__(self, equipment: Equipment, log: Logbook, save: Callable[[], None]) -> None:
        self._driver, self._site = equipment.driver, equipment.site
        self._speed, self._log, self._holds = equipment.robot.speed, log, log.holds
        self._building = equipment.building
        self.keeper = Keeper(equipment, log, save)
        self.awaited: Passage | None = None  # the one that the robot stands and waits for
        self.seconds_waited = 0.0  # in all
        self._now = 0.0
        self._waypoints: Sequence[Waypoint] = ()
        self._origin = log.pose
        self._sent = 0  # the index after the last waypoint that the driver has; 0 if it stands
        self._has_driven = False  # since the last `work`
        self._next_request = math.inf
        # The progress when the driver was last given a `go`, and the progress now.
        self._before = self._progress = Progress("driving")

    @property
    def due(self) -> float:
        return self._now + POLL_SECONDS if self._holds.held else self._next_request

    def keep_time(self, now: float) -> None:
        seconds, self._now = now - self._now, now
        if self.awaited is not None:
            self.keeper.waited[self.awaited] += seconds
            self.seconds_waited += seconds
        if (pose := self._driver.pose()) and pose.floor != self._log.pose.floor:
            # Someone put it on its dock, or the executor died while it changed floor.
            self._driver.localise(self._log.pose)

    def work(self) -> None:
        if self._holds.held and not self._waypoints:
            self.keeper.work((), self._now, is_driving=self._has_driven)
        self._has_driven = bool(self._sent)

    def awaiting(self) -> str | None:
        return self.keeper.peril[1] or self._driver.awaiting()

    def pose(self) -> Pose | None:
        return self._driver.pose()

    def localise(self, pose: Pose) -> None:
        self._driver.localise(pose)

    def go(self, waypoints: Sequence[Waypoint]) -> None:
        self._waypoints, self._progress = waypoints, Progress("driving")
        self._origin, self.keeper.rider.diversion = self.pose() or self._log.pose, ""
        self._steer(is_new=True)

    def cancel(self) -> None:
        self._driver.cancel()
        self._end()

    def progress(self) -> Progress:
        if self._sent:
            self._follow(self._driver.progress())
        if self._waypoints:
            self._steer(is_new=False)
        return self._progress

    def _end(self) -> None:
        self._waypoints, self._sent, self.awaited, self._next_request = (), 0, None, math.inf

    def _follow(self, reported: Progress) -> None:
        state, passed = reported.state, min(self._sent - 1, self._before.passed + reported.passed)
        if state == "arrived":
            passed, self._sent = self._sent, 0
            state = "arrived" if passed == len(self._waypoints) else "driving"
        for waypoint in self._waypoints[self._progress.passed : passed]:
            if waypoint.through and (waypoint.through.kind == "door" or not waypoint.metres):
                self.keeper.note_passing(waypoint.through)
        metres = self._before.metres + reported.metres
        self._progress = Progress(state, passed, metres, reported.reason)
        if state != "driving":
            self._end()

    def _steer(self, *, is_new: bool) -> None:
        """Ask for what lies ahead, and send the driver as far as it may go."""
        passed, waypoints, keeper = self._progress.passed, self._waypoints, self.keeper
        head = replace(waypoints[passed], metres=self._metres_to(passed))
        if self._holds.is_aboard and not keeper.rider.diversion:
            keeper.rider.ask(self._holds.lift, head.pose.floor or "")
        elif head.through and head.through.kind == "lift" and not self._holds.is_aboard:
            keeper.rider.ask(head.through.name, head.pose.floor or "")
        keeper.work(self._wanted([head, *waypoints[passed + 1 :]]), self._now, is_driving=True)
        # It never stops in a doorway, so a door counts as open once the robot is in it.
        is_in_its_door = self._sent and head.through == keeper.inside and not self._holds.lift
        shut = (k for k in range(passed, len(waypoints)) if not self._is_open(waypoints[k]))
        end = max(next(shut, len(waypoints)), passed + bool(is_in_its_door and head.through))
        lift = Passage("lift", self._holds.lift) if self._holds.is_aboard else None
        self.awaited = None if end > passed else lift or head.through
        if self.awaited and (reason := self._refusal(self.awaited)):
            self._give_up(self.awaited, reason)
        elif end == passed and self._sent:
            self._driver.cancel()
            self._sent = 0
        elif end > passed and (is_new or end != self._sent):
            self._driver.go([head, *waypoints[passed + 1 : end]])
            self._sent, self._before = end, self._progress

    def _metres_to(self, index: int) -> float:
        """What is left of the way to the next waypoint."""
        waypoint, pose = self._waypoints[index], self.pose()
        whole = distance(self._waypoints[index - 1].pose if index else self._origin, waypoint.pose)
        if pose is None or not 0 < whole < math.inf:
            return waypoint.metres
        return waypoint.metres * min(1.0, distance(pose, waypoint.pose) / whole)

    def _wanted(self, ahead: Sequence[Waypoint]) -> list[Passage]:
        """What to ask for now: a lift once the robot is at it, and the doors just ahead."""
        wanted, seconds, self._next_request = list[Passage](), 0.0, math.inf
        for waypoint in ahead:
            if (passage := waypoint.through) and passage.kind == "lift":
                return [passage] if waypoint is ahead[0] else wanted
            if passage and passage not in wanted:
                early = seconds - self._site.doors[passage.name] - SECONDS_EARLY
                if early > 0 or (seconds and not self._may_set_off):
                    self._next_request = self._now + max(early, POLL_SECONDS)
                    break
                wanted.append(passage)
            seconds += waypoint.metres / self._speed
        return wanted

    @property
    def _may_set_off(self) -> bool:
        return self.keeper.rider.is_ready or not self._holds.is_aboard

    def _is_open(self, waypoint: Waypoint) -> bool:
        passage, holds, rider = waypoint.through, self._holds, self.keeper.rider
        if waypoint.pose.floor != self._log.pose.floor or not self._may_set_off:
            return False
        if holds.is_aboard and rider.diversion:
            return False
        if passage is None or passage.kind == "door":
            return passage is None or passage in self.keeper.open_doors
        return passage.name == holds.lift and rider.is_ready and not rider.fault

    def _refusal(self, passage: Passage) -> str:
        """Why to give up waiting; empty to wait on. In a car, it waits until it can get out."""
        rider, waited = self.keeper.rider, self.keeper.waited[passage]
        if self._holds.is_aboard:
            return (rider.diversion or rider.fault) if rider.is_ready else ""
        if passage.kind == "lift" and rider.fault:
            return rider.fault
        if waited <= self.keeper.patience(passage):
            return ""
        what = "open" if passage.kind == "door" else "come" if rider.car else "answer"
        trouble = self._building.trouble(passage) if self._building else ""
        refusal = f"it did not {what} within {self.keeper.patience(passage):.0f} s"
        return f"{refusal}: {trouble}" if trouble else refusal

    def _give_up(self, passage: Passage, reason: str) -> None:
        self.cancel()
        self.keeper.note_refusal(passage, reason)
        self._progress = replace(
            self._progress, state="failed", reason=f"{passage}: {reason}", barred_by=passage
        )
