"""A job that reads a number or a flag from a topic of any type."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.ros.jobs.feed import Feed
from tocpur_ros.ros.jobs.staged import StagedJob
from tocpur_ros.site.fleet import Job
from tocpur_ros.terminal import counted, listed


class TopicJob(StagedJob):
    """Takes the newest reading since the arrival, or since the tool was called."""

    def __init__(
        self, node: Node, job: Job, clock: Callable[[], float], *, is_service: bool
    ) -> None:
        super().__init__(node, job, clock)
        assert job.topic is not None
        self._newest: tuple[Any, bytes] | None = None
        expected = "std_msgs/msg/Float64" if is_service and job.field is None else ""
        self._feed = Feed(node, job.topic, self._on_message, expected=expected)
        self._feed.open()  # and never closed, or the one message of a quick tool could be missed

    def start(self, visit: Visit) -> None:
        super().start(visit)
        self._newest = None

    def outcome(self) -> Outcome | None:
        if self._newest is None:
            self._feed.look()
        return super().outcome()

    def _on_calling_tool(self) -> None:
        self._newest = None

    def _on_message(self, kind: Any, data: bytes) -> None:
        self._newest = kind, data

    def _measure(self, *, is_overdue: bool) -> Outcome | None:
        if self._newest is None:
            return Outcome(reason=self._feed.why_silent("reading")) if is_overdue else None
        (kind, data), topic = self._newest, self._feed.name
        try:
            message = deserialize_message(data, kind)
        except Exception:
            return Outcome(
                reason=f"a message on {topic} is not the executor's {kind.__name__}. "
                "Build both from the same definition"
            )
        try:
            return Outcome(number_at(message, self._job.field or "data"))
        except LookupError as error:
            fields = listed(list(numeric_fields(message)))
            advice = f"Set `field` to one of {fields}" if fields else "Name another topic"
            return Outcome(reason=f"the {kind.__name__} on {topic} has {error}. {advice}")


def number_at(message: Any, field: str) -> float:
    """The value of a field such as `a.b[0]`. Raises LookupError, which says what is missing."""
    value, kind = message, ""
    for name, index in re.findall(r"(\w+)|\[(\d+)\]", field):
        if name in _fields_of(value):
            value, kind = getattr(value, name), _fields_of(value)[name]
        elif name or not _is_a_list(value):
            raise LookupError(f"no {field}")
        elif int(index) >= len(value):
            raise LookupError(f"no {field}, as that list has {counted(len(value), 'item')}")
        else:
            value = value[int(index)]
    if not _is_a_number(value):
        raise LookupError(f"no number in {field}")
    if re.search(r"\bfloat\b", kind):  # or a float32 of 0.1 would exceed a limit of 0.1
        return float(f"{value:.7g}")
    return float(value[0] if isinstance(value, bytes) else value)


def numeric_fields(value: Any, path: str = "") -> Iterator[str]:
    """The fields that hold a number or a flag. A list stands for its first item."""
    if _is_a_number(value):
        yield path.lstrip(".")
    elif _is_a_list(value) and len(value):
        yield from numeric_fields(value[0], f"{path}[0]")
    for name in _fields_of(value):
        if name != "header":
            yield from numeric_fields(getattr(value, name), f"{path}.{name}")


def _fields_of(value: Any) -> dict[str, str]:
    is_a_message = hasattr(value, "get_fields_and_field_types")
    return value.get_fields_and_field_types() if is_a_message else {}


def _is_a_number(value: Any) -> bool:
    return isinstance(value, Real | bytes)  # rclpy gives a `byte` as bytes


def _is_a_list(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes)
