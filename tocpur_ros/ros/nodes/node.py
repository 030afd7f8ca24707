"""What the three nodes share: parameters, files, guarded topics, diagnostics and a clean end."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from tocpur_ros.errors import BAD_INPUT, InputError
from tocpur_ros.methods.names import SIGNATURES, checked_name, is_own
from tocpur_ros.mission.records import Condition, Now
from tocpur_ros.ros import topics
from tocpur_ros.ros.launching.processes import default_state
from tocpur_ros.ros.messages import Malformed, diagnostics_message
from tocpur_ros.ros.nodes.files import NodeFiles
from tocpur_ros.ros.parameters import PARAMETERS, Parameter
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site
from tocpur_ros.terminal import printable, say

Record = TypeVar("Record")
DIAGNOSTICS_SECONDS = 0.5
DROP_SHOWN_SECONDS = 30.0
CLOSING_SECONDS = 15.0  # for which the base's other node may still use the places' old names
QUIET_SECONDS = 3.0  # at the start, when it is no fault that the other nodes are not heard yet


_stops: list[int] = []  # the signals that have come


class _Stopped(Exception):
    """A signal came while a node was being made."""


def now() -> Now:
    return Now(time.monotonic(), time.time())


class PatrolNode(Node):
    """The base of all three nodes. Declares their parameters, and loads the site and the fleet."""

    def __init__(self, kind: str, spinner: SingleThreadedExecutor) -> None:
        super().__init__(kind)
        spinner.add_node(self)
        self._spinner, self.done, self.starts_again = spinner, False, False
        self.settings = {p.name: self._declare(p) for p in PARAMETERS if kind in p.nodes}
        plans_rounds = kind == "planner" and self.settings["mode"] == "rounds"
        self.files = NodeFiles(self.settings, needs_budget=plans_rounds)
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = self.publisher(topics.DIAGNOSTICS)
        self._logged: dict[str, str] = {}
        self._quiet_until = time.monotonic() + QUIET_SECONDS
        self._dropped = 0
        self._last_drop = ("", float("-inf"))
        self.site, self.fleet = self.load()
        state = self.settings["state"]
        self.state = Path(state).expanduser() if state else default_state(self.site)

    def load(self) -> tuple[Site, Fleet]:
        site = self.files.site()
        return site, self.files.fleet(site)

    def start_again(self) -> None:
        """End cleanly, and have this process run its command again. A reload is just that."""
        self.done = self.starts_again = True

    def spin_until(self, condition: Callable[[], object]) -> None:
        """For a constructor that must wait. Ends the process if it is told to stop meanwhile."""
        while not condition():
            if _stops:
                raise _Stopped
            self._spinner.spin_once(timeout_sec=0.2)

    def on_failure(self, error: InputError) -> None:
        """Called before `close` if the node must end, for instance on a full disk."""

    def close(self) -> None:
        """Called once spinning has stopped, while messages can still be sent."""

    def _declare(self, parameter: Parameter) -> Any:
        # Types are checked below and not by rclpy, so that `grace:=5` is as good as `grace:=5.0`.
        descriptor = ParameterDescriptor(
            description=parameter.description, read_only=True, dynamic_typing=True
        )
        kind: Any = type(parameter.default)
        wanted = "text"
        if parameter.limits is not None:
            low, high = parameter.limits
            wanted = f"a {'whole ' if kind is int else ''}number from {low:g} to {high:g}"
            if kind is int:
                descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
            else:
                span = FloatingPointRange(from_value=float(low), to_value=float(high))
                descriptor.floating_point_range = [span]
        elif parameter.choices:
            own = ", or file.py:Class" * (parameter.name in SIGNATURES)
            wanted = f"one of {', '.join(parameter.choices)}{own}"
            descriptor.additional_constraints = wanted
        elif kind is bool:
            wanted = "true or false"
        problem = InputError(f"The parameter {parameter.name} must be {wanted}.")
        try:
            value = self.declare_parameter(parameter.name, parameter.default, descriptor).value
        except ParameterException as error:
            raise problem from error
        if type(value) is int and kind in (float, str):
            value = kind(value)
        if type(value) is str and parameter.name in SIGNATURES and is_own(value):
            return checked_name(parameter.name, value, parameter.choices)
        if type(value) is not kind or (parameter.choices and value not in parameter.choices):
            raise problem
        if parameter.limits is not None and not low <= value <= high:
            raise problem
        return value

    def publisher(self, topic: topics.Topic, robot: str = "") -> Publisher:
        return self.create_publisher(topic.type, topic.name(robot), topic.qos)

    def publish(self, publisher: Publisher, message: Any) -> None:
        """Stamp the message, and publish it."""
        message.header.stamp = self.get_clock().now().to_msg()
        publisher.publish(message)

    def subscribe(
        self,
        topic: topics.Topic,
        read: Callable[[Any], Record],
        handle: Callable[[Record], None],
        robot: str = "",
    ) -> None:
        """Pass each message through `read` to `handle`. Malformed ones are counted and dropped."""

        def receive(message: Any) -> None:
            try:
                record = read(message)
            except Malformed as error:
                self._dropped += 1
                self._last_drop = (f"{topic.name(robot)}: {error}", time.monotonic())
                self.get_logger().warning(
                    f"Dropped a message on {self._last_drop[0]}",
                    throttle_duration_sec=DROP_SHOWN_SECONDS,
                )
            else:
                handle(record)

        self.create_subscription(topic.type, topic.name(robot), receive, topic.qos)

    def every(self, seconds: float, callback: Callable[[], None]) -> Timer:
        """A timer on wall time, so that a halted simulation does not look like a dead process."""
        return self.create_timer(seconds, callback, clock=self._wall_clock)

    def diagnose(self, name: str, conditions: Iterable[Condition], foreign: int) -> None:
        """Publish the conditions and a count of dropped messages; log each fault as it changes."""
        dropped, (reason, when) = self._dropped + foreign, self._last_drop
        recent = time.monotonic() - when < DROP_SHOWN_SECONDS
        text = f"{dropped} dropped" + (f", the last malformed one on {reason}" if recent else "")
        counted = Condition(
            f"{name} messages", "warn" if recent else "ok", text, {"dropped": str(dropped)}
        )
        conditions = list(conditions)
        self.publish(self._diagnostics, diagnostics_message([*conditions, counted]))
        if time.monotonic() < self._quiet_until:
            return
        for condition in conditions:
            line = printable(f"{condition.name}: {condition.message}")
            if condition.level == "ok":
                if self._logged.pop(condition.name, None):
                    self.get_logger().info(line)
            elif self._logged.get(condition.name) != line:
                self._logged[condition.name] = line
                self.get_logger().warning(line)


def run(make_node: Callable[[SingleThreadedExecutor], PatrolNode]) -> NoReturn:
    """Spin a node until it is done or told to stop. Exits with 0, or with 2 on bad input."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: _stops.append(number))
    # rclpy's own handlers would end the context before a goal could be cancelled.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    spinner, status, starts_again = SingleThreadedExecutor(), 0, False
    try:
        node = make_node(spinner)
        try:
            while not _stops and not node.done:
                spinner.spin_once()
        except InputError as error:
            node.on_failure(error)
            raise
        finally:
            node.close()
            node.destroy_node()
        starts_again = node.starts_again
    except _Stopped:
        pass
    except InputError as error:
        say(f"tocpur: {error}")
        status = BAD_INPUT
    spinner.shutdown(timeout_sec=0)
    rclpy.try_shutdown()
    sys.stdout.flush()
    sys.stderr.flush()
    if starts_again and not _stops:
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
    os._exit(status)  # a solver's or a user's thread may still be running
