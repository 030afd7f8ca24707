"""A job that takes a photo: the first frame that was taken after the trigger and the dwell."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from tocpur_ros.robot.interfaces import Outcome, Visit
from tocpur_ros.ros.jobs.feed import Feed
from tocpur_ros.ros.jobs.staged import StagedJob
from tocpur_ros.site.fleet import Job

TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
# All in seconds.
LONGEST_LAG, LONGEST_LEAD = 10.0, 0.05  # a stamp that is further off comes from another clock
FLUSH = 1.0  # in which a camera hands out the frames that it had queued
MATCHING = 0.5  # for a camera to learn of the subscription, before its trigger is called
STILL = 2.0  # if no further frame comes for so long, the trigger took a single photo: use that


class CameraJob(StagedJob):
    """Subscribes only while at a place, and reads no more of a frame than its stamp until one fits.

    A thread makes the photo, so that heartbeats do not wait for it.
    """

    def __init__(self, node: Node, job: Job, clock: Callable[[], float]) -> None:
        super().__init__(node, job, clock)
        assert job.topic is not None
        self._ros_clock = node.get_clock()  # simulated time, if the camera's is
        self._feed = Feed(node, job.topic, self._on_frame, only=TYPES, large=True)
        self._thread = ThreadPoolExecutor(1)
        self._may_be_a_shutter = job.trigger is not None and not job.dwell
        self._forget()

    def start(self, visit: Visit) -> None:
        super().start(visit)
        self._call_at += min(MATCHING, self._job.timeout / 4) * self._may_be_a_shutter
        self._feed.open()

    def outcome(self) -> Outcome | None:
        self._feed.look()
        return super().outcome()

    def cancel(self) -> None:
        super().cancel()
        self._feed.close()
        self._forget()

    def _forget(self) -> None:
        self._photo: Future[Outcome] | None = None
        self._called_stamp = self._ready_stamp = self._ready_at = math.inf
        self._first: tuple[float, float] | None = None  # on another clock: a stamp, and its arrival
        self._still: tuple[Any, bytes, float] | None = None  # the last frame since the call
        self._refusal = ""

    def _on_calling_tool(self) -> None:
        self._called_stamp = self._stamp_now()

    def _begin_measuring(self) -> None:
        self._ready_stamp, self._ready_at = self._stamp_now(), self._clock()

    def _measure(self, *, is_overdue: bool) -> Outcome | None:
        if self._photo is None and self._still is not None:
            kind, data, came = self._still
            if self._clock() >= max(came, self._ready_at) + STILL:
                self._make_photo(kind, data)
        if self._photo is not None:
            return self._photo.result() if self._photo.done() else None
        if is_overdue:
            return Outcome(reason=self._refusal or self._feed.why_silent("frame"))
        return None

    def _on_frame(self, kind: Any, data: bytes) -> None:
        if self._photo is not None:
            return
        stamp, now = _stamp_of(data), self._clock()
        lag = self._stamp_now() - stamp
        is_our_clock = stamp > 0 and -LONGEST_LEAD <= lag <= LONGEST_LAG
        if self._is_measuring and self._is_fresh(stamp, lag if is_our_clock else None, now):
            self._make_photo(kind, data)
        elif self._may_be_a_shutter and self._called_stamp < math.inf:
            is_older = is_our_clock and stamp < self._called_stamp
            self._still = None if is_older else (kind, data, now)

    def _is_fresh(self, stamp: float, lag: float | None, now: float) -> bool:
        """Whether the frame was taken after the dwell. `lag` is None for another clock's stamp."""
        topic = self._feed.name
        if not stamp:
            return now >= self._ready_at + FLUSH
        if lag is not None and not (self._first and stamp == self._first[0]):
            self._refusal = (
                f"only old frames came on {topic}, the last stamped {lag:.1f} s before it came. "
                "Check the camera and its clock, or raise `timeout`"
            )
            return stamp >= self._ready_stamp
        if self._first is None or stamp < self._first[0]:
            self._first = stamp, now
        self._refusal = (
            f"only old frames came on {topic}: their stamps do not advance. Restart the camera, "
            "or have it stamp each frame"
        )
        return min(stamp - self._first[0], now - self._first[1]) >= FLUSH

    def _make_photo(self, kind: Any, data: bytes) -> None:
        self._feed.close()
        self._photo = self._thread.submit(_photo_of, kind, data, self._feed.name)

    def _stamp_now(self) -> float:
        return float(self._ros_clock.now().nanoseconds / 1e9)


def _stamp_of(data: bytes) -> float:
    """Both types begin with their stamp, after four bytes that give the byte order."""
    order = "<" if data[1] & 1 else ">"
    seconds, nanoseconds = struct.unpack(f"{order}iI", data[4:12].ljust(8, b"\0"))
    return float(seconds + nanoseconds / 1e9)


def _photo_of(kind: Any, data: bytes, topic: str) -> Outcome:
    try:
        from tocpur_ros.robot.photos import small_photo  # a robot with no camera needs no Pillow
        from tocpur_ros.ros.jobs.frames import picture_of

        return Outcome(files=(small_photo(picture_of(deserialize_message(data, kind))),))
    except Exception as error:  # a decoder can raise anything at a damaged frame
        return Outcome(reason=f"a frame on {topic} cannot be read: {error}"[:400])
