"""From an entry of the fleet file to what carries it out."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node

from tocpur_ros.robot.interfaces import Service
from tocpur_ros.ros.jobs.camera import CameraJob
from tocpur_ros.ros.jobs.hosted import ClassJob
from tocpur_ros.ros.jobs.staged import StagedJob
from tocpur_ros.ros.jobs.topic import TopicJob
from tocpur_ros.site.fleet import Job


def make_job(node: Node, job: Job, clock: Callable[[], float], *, is_service: bool) -> Service:
    """For a `topic`, `camera` or `python` job. `clock` gives the robot's time in seconds."""
    if job.kind == "python":
        return ClassJob(node, job, clock, is_service=is_service)
    if job.kind == "camera":
        return CameraJob(node, job, clock)
    if job.topic is None:
        return StagedJob(node, job, clock)
    return TopicJob(node, job, clock, is_service=is_service)
