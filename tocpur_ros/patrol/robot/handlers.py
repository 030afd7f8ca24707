"""Handlers for the kinds of step. Each is polled, and ends by its deadline at the latest.

Times are on the robot's clock. A handler runs the equipment and reports what happened; it never
changes the logbook.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from tocpur_ros.patrol.missions import DEADLINE_FACTOR, MANOEUVRE_SECONDS
from tocpur_ros.patrol.robot.equipment import Equipment
from tocpur_ros.patrol.robot.gate import Gate
from tocpur_ros.patrol.robot.interfaces import Charger, Outcome, Progress, Visit
from tocpur_ros.patrol.robot.legs import Leg
from tocpur_ros.site.fleet import Job, Pose
from tocpur_ros.site.walks import distance

# A pose that moves further than this between two looks has jumped, and nothing was driven.
JUMP_METRES, JUMP_SPEED, JUMP_SPEED_FACTOR = 1.0, 2.0, 3.0
PROOF_METRES = 0.5
STANDSTILL_SECONDS = 60.0  # beyond `patience`, after which a leg fails however long it is


@dataclass(frozen=True)
class Waiting:
    """Handles a `Wait` step, or the pause before a retry: the robot stands until `deadline`."""

    deadline: float
    as_told: bool = False  # True for a `Wait` step, False for the pause before a retry


class Standstill:
    """How long a robot that is told to drive may stay where it is before its leg fails.

    The count carries over when a traffic order breaks off a leg, so that repeated orders cannot
    hide a dead motor.
    """

    def __init__(self, patience: float) -> None:
        self.allowed = self.left = patience + STANDSTILL_SECONDS
        self._pose: Pose | None = None

    def has_moved(self, pose: Pose | None) -> bool:
        """Whether `pose` is unknown, or `PROOF_METRES` from where this last returned True."""
        if pose is not None and self._pose and distance(pose, self._pose) < PROOF_METRES:
            return False
        self._pose = pose
        return True


class Driving:
    """Handles the drive of a `Drive` or `Dock` step: one leg, which starts on construction.

    The leg fails if it is not over by `deadline`, or if the robot stands still for too long. With
    `exact`, it also fails if the driver reports an arrival beyond `visit_radius` of the goal.
    """

    def __init__(
        self,
        equipment: Equipment,
        gate: Gate,
        standstill: Standstill,
        leg: Leg,
        now: float,
        deadline: float,
        *,
        exact: bool,
    ) -> None:
        self.leg, self._arrive_by = leg, deadline
        self._standstill, self._move_by = standstill, now + standstill.left
        self.progress = Progress("driving")
        self._equipment, self._driver, self._exact = equipment, equipment.driver, exact
        self._gate = gate
        self._began = self._polled = now
        self._set_off_from = self._driver.pose()
        self._metres_reported = 0.0
        gate.go(leg.waypoints)

    @property
    def deadline(self) -> float:
        return min(self._arrive_by, self._move_by)

    def postpone(self, seconds: float) -> None:
        """Leave time spent waiting for a clearance out of the deadline and the drive's duration."""
        self._began += seconds
        self._arrive_by += seconds
        self._move_by += seconds

    def poll(self, now: float) -> Progress:
        """The leg's progress so far. Cancels the drive and reports a failure at the deadline."""
        reported = self._gate.progress()
        last = len(self.leg.waypoints) - 1
        state, passed, reason = reported.state, min(reported.passed, last), reported.reason
        if self._standstill.has_moved(self._driver.pose()):
            self._move_by = now + self._standstill.allowed
        is_over = now >= self.deadline or state != "driving"
        self._standstill.left = self._standstill.allowed if is_over else self._move_by - now
        if state == "driving" and now >= self.deadline:
            self._gate.cancel()
            state, reason = "failed", f"no arrival within {now - self._began:.0f} s"
        elif state == "arrived" and (away := self._away()) > self._equipment.visit_radius:
            state, passed = "failed", last
            reason = f"navigation reported success {away:.2f} m from the place"
        elif state == "arrived":
            passed = last + 1
        metres = self.progress.metres + self._driven(reported.metres, now)
        self.progress = Progress(state, passed, metres, reason)
        return self.progress

    def cancel(self) -> None:
        self._gate.cancel()
        self.progress = replace(self.progress, state="unavailable")

    def seconds_taken(self, now: float) -> float:
        """Seconds since the leg began, less those spent waiting for a clearance."""
        return now - self._began

    def shows_a_sound_robot(self, now: float) -> bool:
        """Whether the robot arrived, really moved, and was not far slower than planned."""
        before, after = self._set_off_from, self._driver.pose()
        if self.progress.state != "arrived" or before is None or after is None:
            return False
        planned = self.leg.metres / self._equipment.robot.speed
        in_time = now - self._began <= DEADLINE_FACTOR * planned + self._equipment.patience / 3
        return in_time and distance(before, after) >= PROOF_METRES

    def _away(self) -> float:
        if not self._exact:
            return 0.0
        pose = self._driver.pose()
        away = math.inf if pose is None else distance(pose, self.leg.waypoints[-1].pose)
        return math.inf if math.isnan(away) else away

    def _driven(self, reported: float, now: float) -> float:
        step = max(0.0, reported - self._metres_reported)
        fastest = max(JUMP_SPEED, JUMP_SPEED_FACTOR * self._equipment.robot.speed)
        possible = JUMP_METRES + fastest * (now - self._polled)
        self._metres_reported, self._polled = self._metres_reported + step, now
        return step if step <= possible else 0.0


class Serving:
    """Handles a `Serve` step: runs the robot's job at one place, starting on construction.

    The job may take the place's service time, plus its own dwell and timeout.
    """

    def __init__(self, equipment: Equipment, visit: Visit, now: float) -> None:
        job = equipment.robot.job or Job()
        self.place = visit.place
        self.began = now
        self.deadline = now + visit.place.service_time + job.dwell + job.timeout
        self._service = equipment.service
        self._service.start(visit)

    def poll(self, now: float) -> Outcome | None:
        """The job's outcome, or None while it runs. At the deadline it is cancelled, and fails."""
        outcome = self._service.outcome()
        if outcome is None and now >= self.deadline:
            self.cancel()
            return Outcome(reason=f"the service gave no result within {now - self.began:.0f} s")
        return outcome

    def cancel(self) -> None:
        self._service.cancel()


class Manoeuvring:
    """Handles docking at the end of a `Dock` step, or undocking before a drive."""

    def __init__(self, charger: Charger, now: float, *, docking: bool) -> None:
        self.docking, self.deadline = docking, now + MANOEUVRE_SECONDS
        self._charger = charger
        if docking:
            charger.dock()
        else:
            charger.undock()

    def poll(self, now: float) -> Outcome | None:
        """The outcome, or None while it runs. At the deadline it is cancelled, and fails."""
        outcome = self._charger.outcome()
        if outcome is None and now >= self.deadline:
            self.cancel()
            return Outcome(reason=f"no result within {MANOEUVRE_SECONDS:.0f} s")
        return outcome

    def cancel(self) -> None:
        self._charger.cancel()


Handler = Waiting | Driving | Serving | Manoeuvring
