"""Listens to a running patrol from outside, for `tocpur status` and the benchmarks."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from tocpur_ros.mission.records import Condition
from tocpur_ros.ros import messages, topics
from tocpur_ros.ros.security import enclaves

STALE_SECONDS = 5.0


@contextmanager
def listener(domain: int) -> Iterator[tuple[Node, Callable[[float], None]]]:
    """A node in a context of its own, and a function that spins it for some seconds."""
    context = rclpy.Context()
    if enclaves.is_on():
        enclaves.require_key(os.environ.get(enclaves.OVERRIDE) or enclaves.OPERATOR)
    with enclaves.explaining_refusals():
        rclpy.init(
            args=["--ros-args", "--enclave", enclaves.OPERATOR],
            context=context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        name = f"tocpur_listener_{os.getpid()}"
        node = rclpy.create_node(name, context=context, enable_rosout=False)
    spinner = SingleThreadedExecutor(context=context)
    spinner.add_node(node)

    def spin(seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            spinner.spin_once(timeout_sec=left)

    try:
        with enclaves.explaining_refusals():
            yield node, spin
    finally:
        spinner.shutdown(timeout_sec=0)
        node.destroy_node()
        context.try_shutdown()


@contextmanager
def watch_conditions(domain: int) -> Iterator[Callable[[float], list[Condition]]]:
    """Yields a function that listens for some seconds, and gives the latest of each condition."""
    latest: dict[str, tuple[Condition, float]] = {}

    def keep(message: DiagnosticArray) -> None:
        for condition in messages.read_conditions(message):
            latest[condition.name] = (condition, time.monotonic())

    def listen(seconds: float) -> list[Condition]:
        spin(seconds)
        now = time.monotonic()
        return [
            condition
            if now - heard < STALE_SECONDS
            else Condition(name, "error", f"no news for {now - heard:.0f} s")
            for name, (condition, heard) in latest.items()
        ]

    with listener(domain) as (node, spin):
        topic = topics.DIAGNOSTICS
        node.create_subscription(topic.type, topic.name(), keep, topic.qos)
        yield listen


@contextmanager
def measure_messages(domain: int, robot: str) -> Iterator[Callable[[float], int]]:
    """Yields a function that listens for some seconds, and gives the largest message's bytes."""
    sizes: list[int] = []

    def keep(raw: Any) -> None:
        sizes.append(len(raw))

    def listen(seconds: float) -> int:
        sizes.clear()
        spin(seconds)
        return max(sizes, default=0)

    with listener(domain) as (node, spin):
        for topic in (topics.ASSIGNMENT, topics.STATUS, topics.ESTIMATES, topics.PLAN):
            node.create_subscription(
                topic.type,
                topic.name(robot),
                keep,
                topic.qos,
                raw=True,
            )
        yield listen
