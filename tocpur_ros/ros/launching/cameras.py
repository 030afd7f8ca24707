"""The ROS topics on which a simulation must offer its robots' cameras."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from tocpur_ros.site.fleet import Fleet, Job, Robot


def camera_topics(robot: Robot) -> list[str]:
    """The full names that its `camera` jobs read."""
    return sorted({_full_name(robot, job) for job in robot.jobs.values() if job.kind == "camera"})


def with_own_cameras(fleet: Fleet) -> Fleet:
    """Move a topic that several robots name under each one's name, or they would share frames."""
    users = Counter(topic for robot in fleet for topic in camera_topics(robot))

    def own(robot: Robot, job: Job) -> Job:
        if job.kind == "camera" and users[topic := _full_name(robot, job)] > 1:
            return replace(job, topic=f"/{robot.name}{topic}")
        return job

    return tuple(
        replace(r, jobs={name: own(r, job) for name, job in r.jobs.items()}) for r in fleet
    )


def _full_name(robot: Robot, job: Job) -> str:
    topic = str(job.topic).replace("~", "executor")
    return topic if topic.startswith("/") else f"/{robot.name}/{topic}"
