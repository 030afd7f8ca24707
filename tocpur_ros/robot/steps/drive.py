"""The `Drive` step: go to the next stop, or give that stop up."""

from __future__ import annotations

import math
from itertools import takewhile

from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.steps import Drive, Serve, Unload
from tocpur_ros.robot.itinerary import EarlyUnload
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.legs import Leg
from tocpur_ros.robot.steps.step import ActiveStep
from tocpur_ros.robot.steps.travel import Travel
from tocpur_ros.site.walks import distance

FAILURES_TO_TURN_BACK = 3
ROOM_KEPT = 0.1  # of its capacity, for must-visits
REASONS = {
    Result.NOT_REACHED: "the way is blocked",
    Result.BATTERY_LOW: "dropped: the battery is low",
    Result.BUDGET_SPENT: "dropped: too little budget is left",
    Result.TIME_IS_UP: "dropped: its hours end",
    Result.FULL: "dropped: the robot is full",
}


class Driving(Travel):
    """Drives to a stop. It has arrived only within `visit_radius` of the place."""

    @classmethod
    def start(cls, journey: Journey, now: float) -> ActiveStep | None:
        itinerary, step = journey.itinerary, journey.itinerary.steps[0]
        assert isinstance(step, Drive)
        way, result, reason = itinerary.way_along(step.walk), Result.NOT_REACHED, ""
        if way is not None and itinerary.is_stepping_aside:
            return cls.set_off(journey, way, now)
        stop, is_full = itinerary.steps[1], not journey.log.cargo.room(journey.robot)
        if isinstance(stop, Unload) and _is_needless(journey, stop):
            _skip_stop(journey, result)
            return None
        if step.walk[-1] in itinerary.taken:
            reason = "not reached: another robot stands there"
        elif way is not None and journey.setbacks.in_a_row < FAILURES_TO_TURN_BACK:
            limit = journey.limits.reason_to_drop(way, now)
            limit = limit or (Result.FULL if not is_full and _needs_its_room(journey) else None)
            if limit is None and not (is_full and isinstance(stop, Serve)):
                return cls.set_off(journey, way, now)
            if limit is None and (to_a_dump := journey.limits.way_to_a_dump(way[-1])):
                itinerary.unload_first(to_a_dump)
                return None
            result = limit or Result.FULL
        journey.setbacks.on_stop_dropped(reason or REASONS[result])
        _skip_stop(journey, result, reason)
        return None

    @staticmethod
    def _most_seconds(journey: Journey, leg: Leg, planned: float) -> float:
        """Waiting at a shut door must leave enough of a shift to get home."""
        stretch = journey.log.pace.stretch(journey.robot)
        least = 1.5 * planned * stretch + journey.equipment.patience / 3
        return max(least, journey.limits.shift_to_spare(leg.walk[-1]))

    def _on_the_way(self, now: float) -> ActiveStep | None:
        journey, limits = self.journey, self.journey.limits
        if journey.itinerary.is_stepping_aside or journey.is_in_a_passage:
            return self
        result = limits.reason_to_turn_back(self.leg.walk[-1], now, is_held=journey.gate.is_held)
        if result is None:
            return self
        journey.gate.cancel()
        if limits.is_home_nearer_behind():
            journey.log.turn_round()
            journey.log.keep_out_of(journey.site, journey.itinerary.closed)
        journey.setbacks.on_stop_dropped(REASONS[result])
        _skip_stop(journey, result)
        return None

    def _doubt_the_arrival(self) -> str:
        pose = self.journey.equipment.driver.pose()
        away = math.inf if pose is None else distance(pose, self.leg.waypoints[-1].pose)
        if away <= self.journey.equipment.visit_radius:
            return ""
        return f"navigation reported success {away:.2f} m from the place"

    def _on_arrival(self, now: float) -> None:
        self.journey.itinerary.finish_step()

    def _on_failure(self, now: float) -> None:
        setbacks = self.journey.setbacks
        setbacks.on_failure(self.leg, self.progress)
        self.journey.save()
        _skip_stop(self.journey, Result.NOT_REACHED, f"not reached: {setbacks.last}")


def _needs_its_room(journey: Journey) -> bool:
    """Whether the next stop could take the last room from a must-visit that comes before a dump."""
    robot, musts = journey.robot, journey.site.must_visits
    if not robot.capacity or journey.log.cargo.room(robot) > ROOM_KEPT * robot.capacity:
        return False
    steps = takewhile(lambda step: not isinstance(step, Unload), journey.itinerary.steps)
    places = [step.place for step in steps if isinstance(step, Serve)]
    return not musts.isdisjoint(places) and places[0] not in musts


def _is_needless(journey: Journey, stop: Unload) -> bool:
    """Whether to skip the unloading: its dump has failed, or the robot has unloaded early."""
    itinerary = journey.itinerary
    is_light = journey.log.cargo.load < (journey.robot.capacity or 0) / 2
    return stop.place not in itinerary.dumps or (itinerary.has_unloaded_early and is_light)


def _skip_stop(journey: Journey, result: Result, reason: str = "") -> None:
    """Leave out the drive, and report the service after it as missed."""
    journey.leg_deadline = math.inf
    journey.itinerary.finish_step()
    if isinstance(step := journey.itinerary.steps[0], Serve):
        journey.observe(step.place, result, reason or REASONS[result])
    elif isinstance(step, Unload):
        if isinstance(step, EarlyUnload):  # or it would be tried again and again
            journey.itinerary.dumps.discard(step.place)
        journey.itinerary.finish_step()
