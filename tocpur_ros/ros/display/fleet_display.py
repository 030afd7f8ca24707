"""Keeps rviz supplied with the planner's view of the fleet."""

from __future__ import annotations

import time
from collections.abc import Mapping

from tocpur_ros.errors import InputError
from tocpur_ros.patrol.base.fleet_state import RobotStatus, fleet_state
from tocpur_ros.patrol.base.health import wait_figures
from tocpur_ros.patrol.base.planner import Planner
from tocpur_ros.ros import topics
from tocpur_ros.ros.display.markers import FleetView, RobotView, fleet_markers, map_message
from tocpur_ros.ros.nodes.node import PatrolNode, now
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Arc, Point
from tocpur_ros.site.walks import both_ways

MARKER_SECONDS = 0.5
MAP_SECONDS = 30.0  # a clock that steps back clears rviz's displays


class FleetDisplay:
    """Publishes the markers and the map at intervals, on a timer of the planner node."""

    def __init__(self, node: PatrolNode, planner: Planner, poses: Mapping[str, Pose]) -> None:
        self._planner, self._poses = planner, poses
        self._narrow: tuple[tuple[Arc, ...], list[list[Point]]] | None = None
        self._markers = node.publisher(topics.MARKERS)
        self._maps = node.publisher(topics.MAP)
        try:
            self._map = map_message(node.site)
        except InputError as error:
            node.get_logger().warning(f"The map will not be shown. {error}")
            self._map = None
        self._map_due = time.monotonic()
        node.every(MARKER_SECONDS, self._publish)

    def _publish(self) -> None:
        if self._map is not None and time.monotonic() >= self._map_due:
            self._map_due = time.monotonic() + MAP_SECONDS
            self._maps.publish(self._map)
        if self._markers.get_subscription_count():
            self._markers.publish(fleet_markers(self._view()))

    def _view(self) -> FleetView:
        state = fleet_state(self._planner, now())
        blocked = both_ways(arc for arc, retry in state.blocked.items() if state.turn < retry)
        blocked = blocked.union(
            state.closed.arcs, *(arcs for arcs, _ in state.obstructions.values())
        )
        robots = [self._robot_view(status) for status in state.robots]
        return FleetView(
            state.site,
            state.round,
            robots,
            state.backlog,
            blocked,
            self._narrow_lines(state.meetings),
            state.waits if state.settings.is_continuous else {},
            "Continuous" if state.settings.is_continuous else "",
            "     ".join(f"{name}: {value}" for name, value in wait_figures(state).items()),
        )

    def _narrow_lines(self, meetings: tuple[Arc, ...]) -> list[list[Point]]:
        """The narrow stretches, cached until a meeting of two robots changes them."""
        if self._narrow is None or self._narrow[0] != meetings:
            self._narrow = meetings, [line for _, line in self._planner.traffic.narrows.stretches()]
        return self._narrow[1]

    def _robot_view(self, status: RobotStatus) -> RobotView:
        name, beat, mission = status.robot.name, status.beat, status.mission
        label = str(status.fault.kind) if status.fault else status.activity
        if beat is not None and beat.battery is not None:
            label += f", {beat.battery:.0%}"
        if beat is not None and beat.seconds_charging >= 60:
            label += f", charged for {beat.seconds_charging / 60:.0f} min"
        pose = self._poses.get(name)
        if mission is None:
            return RobotView(name, label, pose)
        progress = beat.progress if beat and beat.mission_id == mission.id else 0
        return RobotView(name, label, pose, mission.walk, mission.serves, progress)
