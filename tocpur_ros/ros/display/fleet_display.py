"""Keeps rviz supplied with the planner's view of the fleet."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace

from tocpur_ros.base.planner import Planner
from tocpur_ros.base.problems.overview import backlogs
from tocpur_ros.base.problems.status import task_of, wait_figures
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.errors import InputError
from tocpur_ros.ros import topics
from tocpur_ros.ros.display.marker_canvas import map_message
from tocpur_ros.ros.display.markers import FleetView, RobotView, fleet_markers
from tocpur_ros.ros.nodes.node import PatrolNode, now
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.model import Arc, Point

MARKER_SECONDS = 0.5
MAP_SECONDS = 30.0  # a clock that steps back clears rviz's displays

Lines = dict[str | None, list[list[Point]]]  # by floor


class FleetDisplay:
    """Publishes the markers and the map at intervals, on a timer of the planner node."""

    def __init__(self, node: PatrolNode, planner: Planner, poses: Mapping[str, Pose]) -> None:
        self._planner, self._poses = planner, poses
        self._narrow: tuple[tuple[Arc, ...], Lines] | None = None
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
        planner, at = self._planner, now()
        shut = planner.calendar.closed.arcs | planner.traffic.obstructed().arcs
        with_waits = planner.site.servable if planner.settings.is_continuous else ()
        return FleetView(
            planner.site,
            planner.rounds.number,
            [self._robot_view(supervisor) for supervisor in planner.roster],
            backlogs(planner, at),
            planner.ledger.avoided() | shut,
            self._narrow_lines(tuple(planner.traffic.orders.meetings)),
            {place: planner.waits.waited(place, at) for place in with_waits},
            "Continuous" if planner.settings.is_continuous else "",
            "     ".join(f"{name}: {value}" for name, value in wait_figures(planner, at).items()),
        )

    def _narrow_lines(self, meetings: tuple[Arc, ...]) -> Lines:
        """The narrow stretches, cached until a meeting of two robots changes them."""
        if self._narrow is None or self._narrow[0] != meetings:
            lines: Lines = {}
            for (source, _), line in self._planner.traffic.narrows.stretches():
                lines.setdefault(self._planner.site.places[source].floor, []).append(line)
            self._narrow = meetings, lines
        return self._narrow[1]

    def _robot_view(self, supervisor: Supervisor) -> RobotView:
        name, beat, mission = supervisor.name, supervisor.link.beat, supervisor.link.mission
        label = str(supervisor.code or task_of(self._planner, supervisor))
        if beat is not None and beat.charge.battery is not None:
            label += f", {beat.charge.battery:.0%}"
        if beat is not None and beat.charge.seconds_charging >= 60:
            label += f", charged for {beat.charge.seconds_charging / 60:.0f} min"
        if beat is not None and (capacity := supervisor.robot.capacity):
            label += f", load {beat.cargo.load / capacity:.0%}"
        pose, place = self._poses.get(name), beat and self._planner.site.places.get(beat.place)
        if pose and place:  # a pose's message names no floor
            pose = replace(pose, floor=place.floor)
        if mission is None or mission.site_digest != self._planner.site.digest:
            return RobotView(name, label, pose)
        progress = beat.progress if beat and beat.route_id == mission.route_id else 0
        return RobotView(name, label, pose, mission.walk, mission.serves, progress)
