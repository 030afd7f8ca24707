"""A simulation's doors and lifts, as a node that obeys Open-RMF's supervisors.

In Gazebo it moves the doors' models, and carries the robots in a car to the car's next floor.
"""

from __future__ import annotations

import json
import math
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import rclpy
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rmf_door_msgs.msg import DoorMode, DoorRequest, DoorState
from rmf_lift_msgs.msg import LiftRequest, LiftState

from tocpur_ros.robot.passages.rider import carried
from tocpur_ros.ros.launching.storeys import Storeys
from tocpur_ros.ros.launching.world import WALL_HEIGHT, WORLD
from tocpur_ros.sim.building import SimulatedBuilding
from tocpur_ros.site.fleet import Passage, Pose
from tocpur_ros.site.model import CAR_METRES, Site
from tocpur_ros.site.walks import distance

REPORT_SECONDS = 0.5
GAZEBO_PATIENCE = 30  # seconds
HOLDER = "door_supervisor"


class PassageState(NamedTuple):
    """The state of a door or a lift."""

    is_open: bool = False
    floor: str | None = None  # of a car


class BuildingNode(Node):
    """Reports a door or a lift as open only once Gazebo shows it so."""

    def __init__(self, site: Site, storeys: Storeys | None) -> None:
        super().__init__("building")
        self._site, self._storeys, self._model = site, storeys, SimulatedBuilding(site)
        self._shown = {Passage("door", door): PassageState() for door in site.doors}
        for name, lift in self._model.lifts.items():
            self._shown[Passage("lift", name)] = PassageState(floor=lift.floor)
        self._gazebo = ThreadPoolExecutor(1)
        self._changes: dict[Passage, Future[PassageState]] = {}
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(DoorRequest, "door_requests", self._on_door_request, 100)
        self.create_subscription(LiftRequest, "lift_requests", self._on_lift_request, latched)
        self._door_states = self.create_publisher(DoorState, "door_states", 100)
        self._lift_states = self.create_publisher(LiftState, "lift_states", 100)
        self.create_timer(REPORT_SECONDS, self._report)

    def _on_door_request(self, request: DoorRequest) -> None:
        if (door := request.door_name) not in self._site.doors:
            return
        if request.requested_mode.value == DoorMode.MODE_OPEN:
            self._model.open_door(HOLDER, door, time.monotonic())
        else:
            self._model.release(HOLDER, Passage("door", door))

    def _on_lift_request(self, request: LiftRequest) -> None:
        lift, floor = request.lift_name, request.destination_floor
        if request.request_type == LiftRequest.REQUEST_END_SESSION:
            self._model.release(request.session_id, Passage("lift", lift))
        elif lift in self._site.lifts and floor in self._stops(lift):
            self._model.call_lift(request.session_id, lift, floor, time.monotonic())

    def _report(self) -> None:
        now, stamp = time.monotonic(), self.get_clock().now().to_msg()
        for door in self._site.doors:
            opens_at = self._model.doors.get((door, HOLDER), math.inf)
            shown, is_moving = self._show(Passage("door", door), PassageState(now >= opens_at))
            mode = DoorMode.MODE_OPEN if shown.is_open else DoorMode.MODE_CLOSED
            mode = DoorMode.MODE_MOVING if is_moving or now < opens_at < math.inf else mode
            self._door_states.publish(
                DoorState(door_time=stamp, door_name=door, current_mode=DoorMode(value=mode))
            )
        for name, lift in self._model.lifts.items():
            if lift.session:
                self._model.call_lift(lift.session, name, lift.bound_for, now)
            shown, is_moving = self._show(
                Passage("lift", name), PassageState(lift.is_open, lift.floor)
            )
            state = LiftState(lift_time=stamp, lift_name=name, session_id=lift.session)
            state.available_floors, state.current_mode = [*self._stops(name)], LiftState.MODE_AGV
            state.current_floor, state.destination_floor = shown.floor, lift.bound_for
            state.door_state = LiftState.DOOR_OPEN if shown.is_open else LiftState.DOOR_CLOSED
            state.door_state = LiftState.DOOR_MOVING if is_moving else state.door_state
            self._lift_states.publish(state)

    def _stops(self, lift: str) -> dict[str | None, str]:
        return {self._site.places[stop].floor: stop for stop in self._site.lifts[lift].stops}

    def _show(self, passage: Passage, wanted: PassageState) -> tuple[PassageState, bool]:
        """Move it towards `wanted`. Returns its present state, and whether that is changing."""
        if passage in self._changes and self._changes[passage].done():
            try:
                self._shown[passage] = self._changes.pop(passage).result()
            except (subprocess.SubprocessError, ValueError, KeyError) as error:
                self.get_logger().warning(f"Gazebo did not move the {passage}: {error}")
        if passage not in self._changes and wanted != (shown := self._shown[passage]):
            self._changes[passage] = self._gazebo.submit(self._change, passage, shown, wanted)
        return self._shown[passage], passage in self._changes

    def _change(self, passage: Passage, before: PassageState, after: PassageState) -> PassageState:
        if (storeys := self._storeys) is None:
            return after
        if before.floor != after.floor:
            stops = self._stops(passage.name)
            left, reached = (self._site.places[stops[state.floor]] for state in (before, after))
            for robot, pose in true_poses().items():
                pose = storeys.on_floor(pose, left.floor)
                if robot in storeys.robots and distance(pose, left) <= CAR_METRES:
                    _move(robot, storeys.in_gazebo(carried(self._site, pose, left, reached)), 0.01)
        for leaf in (leaf for leaf in storeys.leaves if leaf.passage == passage):
            was, is_open = (s.is_open and s.floor in (None, leaf.floor) for s in (before, after))
            if was != is_open:
                _move(leaf.model, leaf.pose, -2 * WALL_HEIGHT * is_open)  # it sinks into the floor
        return after


def _gz(*words: str) -> str:
    """The command is Gazebo's only interface that every installation has."""
    return subprocess.check_output(["gz", *words], text=True, timeout=GAZEBO_PATIENCE)


def true_poses() -> dict[str, Pose]:
    text = _gz("topic", "-e", "-n", "1", "--json-output", "-t", f"/world/{WORLD}/dynamic_pose/info")
    poses: dict[str, Pose] = {}
    for entry in json.JSONDecoder().raw_decode(text.lstrip())[0]["pose"]:
        at, turn = entry["position"], entry["orientation"]  # a zero is left out
        yaw = 2 * math.atan2(turn.get("z", 0.0), turn.get("w", 0.0))
        poses.setdefault(entry["name"], Pose(at.get("x", 0.0), at.get("y", 0.0), yaw))
    return poses


def _move(model: str, pose: Pose, height: float) -> None:
    half = (pose.yaw or 0.0) / 2
    request = f'name: "{model}", position: {{x: {pose.x}, y: {pose.y}, z: {height}}}, '
    request += f"orientation: {{z: {math.sin(half)}, w: {math.cos(half)}}}"
    answer = _gz(
        *("service", "-s", f"/world/{WORLD}/set_pose", "--timeout", "10000", "--req", request),
        *("--reqtype", "gz.msgs.Pose", "--reptype", "gz.msgs.Boolean"),
    )
    if "true" not in answer:
        raise ValueError(answer.strip() or "no answer")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # it has nothing to save
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    rclpy.spin(BuildingNode(*pickle.loads(Path(sys.argv[1]).read_bytes())))


if __name__ == "__main__":
    main()
