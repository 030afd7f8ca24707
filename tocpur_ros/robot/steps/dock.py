"""The `Dock` step: drive to where the mission ends, and park or dock there."""

from __future__ import annotations

from tocpur_ros.mission.missions import FAILURES_TO_GIVE_UP
from tocpur_ros.mission.steps import Dock
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.legs import Position
from tocpur_ros.robot.logbook import NEAR_HOME, Logbook, parking
from tocpur_ros.robot.steps.manoeuvre import Docking
from tocpur_ros.robot.steps.step import ActiveStep
from tocpur_ros.robot.steps.travel import Travel
from tocpur_ros.site.walks import distance


class Parking(Travel):
    """Drives home, or to a safe place if it cannot get there."""

    @classmethod
    def start(cls, journey: Journey, now: float) -> ActiveStep | None:
        itinerary, setbacks, step = journey.itinerary, journey.setbacks, journey.itinerary.steps[0]
        assert isinstance(step, Dock)
        is_well = not (journey.limits.has_turned_back or setbacks.doubt)
        stays = (itinerary.is_at_stints_end and is_well) or _is_at(journey, step.walk[-1])
        if stays or _is_at(journey, (way := itinerary.way_to_park(step.walk))[-1]):
            journey.end()
        elif setbacks.in_a_row >= FAILURES_TO_GIVE_UP:
            journey.end(setbacks.last)
        else:
            dock = journey.robot.parking_pose if itinerary.is_home(way[-1]) else None
            return cls.set_off(journey, way, now, dock)
        return None

    @staticmethod
    def recover(equipment: Equipment, log: Logbook) -> None:
        if log.manoeuvring and equipment.charger is not None:
            equipment.charger.cancel()
        log.end_manoeuvre()

    def _on_arrival(self, now: float) -> ActiveStep | None:
        journey, place = self.journey, self.leg.walk[-1]
        if journey.itinerary.is_home(place):
            if journey.equipment.charger is not None:
                return Docking(journey, now)
            journey.log.move_to(parking(journey.site, journey.robot, place), parked=True)
        journey.end()
        return None

    def _on_failure(self, now: float) -> ActiveStep | None:
        journey, place = self.journey, self.leg.walk[-1]
        pose = journey.equipment.driver.pose()
        home = journey.robot.parking_pose or journey.site.places[place]
        near = NEAR_HOME + journey.site.drift
        is_near = journey.itinerary.is_home(place) and pose and distance(pose, home) <= near
        # If it failed on an edge it does not dock, which would push against whatever stopped it.
        if is_near and not (journey.equipment.charger and self.leg.arc_at(self.progress.passed)):
            self._judge_the_drive(now - journey.setbacks.stalled)  # something may stand on its home
            return self._on_arrival(now)
        journey.setbacks.on_failure(self.leg, self.progress)
        journey.save()
        return None


def _is_at(journey: Journey, place: str) -> bool:
    log = journey.log
    if journey.itinerary.is_home(place):
        return log.parked and log.position == parking(journey.site, journey.robot, place)
    return log.position == Position(place)
