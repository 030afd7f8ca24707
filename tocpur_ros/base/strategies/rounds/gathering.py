"""Brings the robots to their starts before a round."""

from __future__ import annotations

from tocpur_ros.base.context import Context
from tocpur_ros.base.robots.homing import way_to_park
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import Dock
from tocpur_ros.site.walks import shortest_walk


class Gathering:
    """Sends each robot to its start once, when it is ready."""

    def __init__(self, context: Context) -> None:
        self._context, self._sent = context, set[str]()

    def is_complete(self, now: Now) -> bool:
        """Send those that have become ready. True once no healthy robot is still on its way."""
        for supervisor in self._context.roster.ready():
            if supervisor.name not in self._sent:
                self._sent.add(supervisor.name)
                self._send(supervisor, now)
        return not any(supervisor.will_soon_be_ready(now) for supervisor in self._context.roster)

    def _send(self, supervisor: Supervisor, now: Now) -> None:
        context, beat, robot = self._context, supervisor.beat, supervisor.robot
        site, number = context.site, context.rounds.next_number
        avoided = context.avoided(now, number)
        way = shortest_walk(site, beat.place, robot.start_place(site.depot), avoided)
        if supervisor.link.took_part_in(number):  # this also gives it its budget back
            way = way or way_to_park(site, robot, beat.place, avoided)
        elif way is None or len(way) == 1:
            return
        elif not beat.parked and not context.rounds.number:
            return  # the very first round begins where the robot stands
        context.roster.assign(supervisor, Purpose.RETURN, (Dock(way),), avoided)
