"""Keeps robots on short loops from blocking another robot for ever."""

from __future__ import annotations

from collections import defaultdict

from tocpur_ros.base.context import Context
from tocpur_ros.mission.missions import RouteId

MOST_STINTS_AHEAD = 3  # stints of one robot that another may have to wait through


class Fairness:
    """Sends a robot home for a while if it keeps getting in another's way.

    Traffic control guarantees progress only if the other robots' courses end at home, and stints do
    not.
    """

    def __init__(self, context: Context) -> None:
        self._roster, self._traffic = context.roster, context.traffic
        # For each mission under way: the missions of each other robot that it has waited for.
        self._waited_for: dict[RouteId, dict[str, set[RouteId]]] = {}

    def watch(self) -> None:
        """Note which missions each robot under way is waiting for."""
        before, self._waited_for = self._waited_for, {}
        for supervisor in self._roster:
            link = supervisor.link
            if link.mission is None or link.stands_still or supervisor.fault:
                continue
            waited_for = before.get(link.mission.route_id) or defaultdict(set)
            self._waited_for[link.mission.route_id] = waited_for
            if other := self._traffic.waits_for(supervisor.name):
                mission = self._roster.supervisors[other].link.mission
                if mission is not None and mission.purpose.is_work:
                    waited_for[other].add(mission.route_id)

    def must_make_way(self, robot: str) -> bool:
        """Whether it gets no stint until the robot that it has held up has ended its mission."""
        return any(
            len(waited_for.get(robot, ())) >= MOST_STINTS_AHEAD
            for waited_for in self._waited_for.values()
        )
