"""Sends idle robots home. One that is cut off parks safely, and tries again now and then."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from tocpur_ros.base.context import Context
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.robots.supervisor import OF_THE_BATTERY, Supervisor
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import Dock
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, shortest_walk, walk_to_safety

MOST_DOUBLINGS = 7
# A try needs the charge for so many ways home. With `CAUTION` that is three: to the blocked door,
# back, and home later.
WAYS_HOME_NEEDED = 2


def way_to_park(site: Site, robot: Robot, place: str, blocked: Collection[Arc]) -> Walk:
    """The way to the robot's end, or else to its start, or else to a safe place to stand."""
    homes = (robot.end_place(site.depot), robot.start_place(site.depot))
    return walk_to_safety(site, place, homes, blocked)


class Homing:
    """Sends idle robots home, and has those that are cut off try again.

    Each try costs charge. So with a battery the wait doubles each time, and the tries stop while
    there is still enough charge to get home.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._tries, self._reopenings = Counter[str](), 0

    def send_strays_home(self, now: Now, *, only_to_dock_again: bool) -> None:
        context = self._context
        if (
            self._reopenings != context.ledger.reopenings
        ):  # a way has opened; it may be the way home
            self._reopenings = context.ledger.reopenings
            self._tries.clear()
        for supervisor in (s for s in context.roster if self._is_stray(s, now)):
            if not only_to_dock_again or supervisor.beat.charge.charger_fault:
                self._send_home(supervisor, now)

    def _send_home(self, supervisor: Supervisor, now: Now) -> None:
        context, beat, robot = self._context, supervisor.beat, supervisor.robot
        site, avoided = context.site, context.avoided(now)
        closed = context.calendar.shut(now.date).arcs
        way, end = way_to_park(site, robot, beat.place, avoided), robot.end_place(site.depot)
        last = supervisor.link.mission
        has_tried = last and last.purpose is Purpose.HOME and last.closed_after(0.0) <= closed
        if not has_tried or beat.carried:
            self._tries.pop(robot.name, None)
        is_home = way[-1] in (robot.start_place(site.depot), end)
        if not has_tried and (is_home or len(way) > 1 or beat.approach):
            context.roster.assign(supervisor, Purpose.HOME, (Dock(way),), avoided)
        elif self._is_due(supervisor, now) and shortest_walk(site, beat.place, end, closed):
            context.roster.assign(supervisor, Purpose.HOME, (Dock((end,)),))
            self._tries[robot.name] += 1

    def _is_stray(self, supervisor: Supervisor, now: Now) -> bool:
        """Whether it should be sent home. A flat robot that was moved is likely at a charger."""
        code, link = supervisor.code, supervisor.link
        if not link.stands_still or supervisor.beat.parked:
            return False
        if not link.is_at_rest:  # its observations are not acknowledged, so it gets no more work
            has_waited = now.steady - link.assigned_at > self._context.timing.link_fault
            if supervisor.purpose is not Purpose.STOP or not has_waited:
                return False
        is_flat = code in OF_THE_BATTERY and not supervisor.beat.carried
        return is_flat or code in (None, Code.UNACKNOWLEDGED)

    def _is_due(self, supervisor: Supervisor, now: Now) -> bool:
        """Whether the robot has rested long enough, and has the charge, for another try."""
        rested, tries = now.steady - supervisor.link.assigned_at, self._tries[supervisor.name]
        rest, level = self._context.timing.longest_rest, supervisor.beat.charge.battery
        if not tries or level is None or not supervisor.is_cut_off:
            return rested >= rest
        needed = supervisor.model.safe_level(WAYS_HOME_NEEDED * charge_to_get_home(supervisor))
        return rested >= rest * 2.0 ** min(MOST_DOUBLINGS, tries) and level >= needed


def charge_to_get_home(supervisor: Supervisor) -> float:
    model, beat = supervisor.model, supervisor.beat
    home = Dock((supervisor.robot.end_place(model.site.depot),))
    return model.of([home], beat.place, beat.approach).charge
