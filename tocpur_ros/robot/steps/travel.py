"""What `Drive` and `Dock` share: setting off, and following one leg to its end."""

from __future__ import annotations

import math

from tocpur_ros.mission.missions import DEADLINE_FACTOR
from tocpur_ros.robot.interfaces import Progress
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.legs import Leg
from tocpur_ros.robot.setbacks import PROOF_METRES
from tocpur_ros.robot.steps.manoeuvre import Undocking
from tocpur_ros.robot.steps.step import RETRY_SECONDS, ActiveStep
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.walks import Walk, distance

# A pose that moves further than this between two looks has jumped, and nothing was driven.
JUMP_METRES, JUMP_SPEED, JUMP_SPEED_FACTOR = 1.0, 2.0, 3.0
SHORTEST_TIMED = 0.01  # metres
STANDSTILL_SECONDS = 60.0  # beyond `patience`, after which a leg fails however long it is


class Travel(ActiveStep):
    """One leg. It fails if it is not over in time, or if the robot stands still for too long."""

    is_a_drive = True

    def __init__(self, journey: Journey, leg: Leg, now: float, seconds: float) -> None:
        super().__init__(journey, now)
        self.leg, self.progress = leg, Progress("driving")
        self._began = self._polled = self._tried_until = now
        self._arrive_by = now + seconds
        self._set_off_from = journey.equipment.driver.pose()
        self._used_before, self._waited_before = journey.log.used, journey.passages.seconds_waited
        self._metres_reported, self._places_booked = 0.0, 0
        self._keep_time(now)
        journey.gate.enter(leg, lambda: journey.itinerary.outlook(leg.walk))
        journey.gate.go(leg.waypoints)

    @classmethod
    def set_off(
        cls, journey: Journey, way: Walk, now: float, dock: Pose | None = None
    ) -> ActiveStep | None:
        """Begin to drive `way` and on to `dock`; or first wait for the navigation, or undock."""
        equipment, log = journey.equipment, journey.log
        leg = Leg(journey.site, log.position, way, dock)
        planned = leg.metres / journey.robot.speed
        allowed = equipment.patience + DEADLINE_FACTOR * planned
        journey.leg_deadline = min(journey.leg_deadline, now + allowed)
        docked = equipment.charger and equipment.charger.is_docked()
        docked = equipment.charger is not None and (log.may_be_docked if docked is None else docked)
        if awaited := equipment.awaiting(docked=bool(docked)):
            return _await_navigation(journey, awaited, now)
        if docked:
            return Undocking(journey, now)
        return cls(journey, leg, now, min(allowed, cls._most_seconds(journey, leg, planned)))

    @staticmethod
    def _most_seconds(journey: Journey, leg: Leg, planned: float) -> float:
        return math.inf

    def poll(self, now: float) -> ActiveStep | None:
        journey, has_reached_a_place = self.journey, self._follow(now)
        state = self.progress.state
        if state == "driving":
            active = self._on_the_way(now)
            if has_reached_a_place:
                journey.save()
            return active
        journey.awaited = ""
        journey.setbacks.stalled_at_last_failure = journey.setbacks.stalled
        if state == "unavailable":
            journey.setbacks.on_navigation_lost()
            journey.save()
            return _await_navigation(
                journey, self.progress.reason or "navigation is unavailable", now
            )
        journey.leg_deadline = math.inf
        if passage := self.progress.barred_by:  # the step starts again, by another way if any
            journey.setbacks.on_barred(passage, self.progress.reason)
            journey.save()
            return None
        if state == "failed":
            return self._on_failure(now)
        self._learn_from_the_leg(now)
        return self._on_arrival(now)

    def cancel(self, now: float) -> None:
        self._follow(now)
        self.journey.gate.cancel()

    def postpone(self, seconds: float) -> None:
        self._began += seconds
        self._arrive_by += seconds
        self._tried_until += seconds
        # The leg's deadline moves only once the base has answered, or retries could be endless.
        self.journey.leg_deadline += seconds * self.journey.gate.is_answered

    @property
    def should_move(self) -> bool:
        return not (self.journey.gate.is_held or self.journey.passages.awaited)

    def _on_the_way(self, now: float) -> ActiveStep | None:
        return self

    def _on_arrival(self, now: float) -> ActiveStep | None:
        raise NotImplementedError

    def _on_failure(self, now: float) -> ActiveStep | None:
        raise NotImplementedError

    def _doubt_the_arrival(self) -> str:
        """Why the driver's success is not believed; empty if it is."""
        return ""

    def _keep_time(self, now: float) -> None:
        setbacks = self.journey.setbacks
        setbacks.on_trying(now - self._tried_until)
        self._tried_until = now
        standing = setbacks.stalled - setbacks.stalled_at_last_failure
        left = self.journey.equipment.patience + STANDSTILL_SECONDS - standing
        self.deadline = min(self._arrive_by, now + left if left > 1e-6 else now)

    def _follow(self, now: float) -> bool:
        """Take the driver's progress into the logbook. True if a place was reached."""
        journey, reported = self.journey, self.journey.gate.progress()
        last = len(self.leg.waypoints)
        state, passed, reason = reported.state, min(reported.passed, last - 1), reported.reason
        self._keep_time(now)
        if state == "driving" and now >= self.deadline:
            journey.gate.cancel()
            state, reason = "failed", f"no arrival within {now - self._began:.0f} s"
        elif state == "arrived" and (reason := self._doubt_the_arrival()):
            state, passed = "failed", last - 1
        elif state == "arrived":
            passed = last
        metres, log = self._really_driven(reported.metres, now), journey.log
        self.progress = Progress(
            state, passed, self.progress.metres + metres, reason, reported.barred_by
        )
        log.spend(metres * (journey.robot.shift is None), metres)
        if self.progress.metres > 0 or passed:
            position = self.leg.position(self.progress, journey.equipment.driver.pose())
            if journey.site.places[position.place].floor == log.pose.floor:  # or a lift moved it
                log.move_to(position)
            journey.awaited = ""
        if not self._places_booked and passed and not self.leg.is_joining(passed):
            log.reach(journey.site, self.leg.start.place)
        reached = self.leg.places_reached(passed)[self._places_booked :] if passed else []
        self._places_booked += len(reached)
        for place in reached:
            log.reach(journey.site, place)
            journey.setbacks.on_place_reached()
            journey.itinerary.reach(place)
        return bool(reached)

    def _really_driven(self, reported: float, now: float) -> float:
        step = max(0.0, reported - self._metres_reported)
        fastest = max(JUMP_SPEED, JUMP_SPEED_FACTOR * self.journey.robot.speed)
        possible = JUMP_METRES + fastest * (now - self._polled)
        self._metres_reported, self._polled = self._metres_reported + step, now
        return step if step <= possible else 0.0

    def _learn_from_the_leg(self, now: float) -> None:
        robot, log = self.journey.robot, self.journey.log
        metres = self.leg.metres
        planned, took = metres / robot.speed, now - self._began
        if metres >= SHORTEST_TIMED:
            spent = (log.used - self._used_before) * (1.0 if robot.shift is None else robot.speed)
            spent -= (self.journey.passages.seconds_waited - self._waited_before) * robot.speed
            log.pace.time_leg(planned, took)
            waited = 0.0 if robot.shift is None else max(0.0, spent - took * robot.speed)
            log.pace.time_drive(metres, max(0.0, spent), waited)
        self._judge_the_drive(now)

    def _judge_the_drive(self, until: float) -> None:
        """It is sound if the robot really moved, and was not far too slow."""
        journey, took = self.journey, until - self._began
        planned = self.leg.metres / journey.robot.speed
        before, after = self._set_off_from, journey.equipment.driver.pose()
        in_time = took <= DEADLINE_FACTOR * planned + journey.equipment.patience / 3
        if in_time and before and after and distance(before, after) >= PROOF_METRES:
            journey.setbacks.on_sound_drive()


def _await_navigation(journey: Journey, awaited: str, now: float) -> ActiveStep | None:
    """Retry while the navigation is unavailable, until the leg's deadline. No edge is blamed."""
    if now >= journey.leg_deadline:
        journey.end(f"its navigation gave it no way to finish a drive ({awaited})")
        return None
    journey.awaited = awaited
    return ActiveStep(journey, now + RETRY_SECONDS)
