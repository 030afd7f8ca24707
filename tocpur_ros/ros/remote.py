"""Watches and controls a running patrol from outside, for `tocpur control` and the console."""

from __future__ import annotations

import json
import math
import os
import threading
import time
from contextlib import ExitStack
from typing import Any

from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import SetParametersAtomically
from std_msgs.msg import String

from tocpur_ros.base.operator.actions import Action, Reply, Unanswered
from tocpur_ros.ros import topics
from tocpur_ros.ros.security import enclaves
from tocpur_ros.ros.watcher import listener

SPIN_SECONDS = 0.25
ANSWER_SECONDS = 5.0


class Remote(ExitStack):
    """A connection to the planner. It spins in its own thread, and any thread may call it."""

    def __init__(self, domain: int | None, *, watching: bool = True) -> None:
        super().__init__()
        self._domain = int(os.environ.get("ROS_DOMAIN_ID") or 0) if domain is None else domain
        self._heard: tuple[str, float] = ("null", -math.inf)
        self._read: tuple[str, dict[str, Any] | None] = ("null", None)
        node, spin = self.enter_context(listener(self._domain))
        with enclaves.explaining_refusals():
            self._client = node.create_client(SetParametersAtomically, topics.CONTROL)
            if watching:
                node.create_subscription(String, topics.STATE.name(), self._keep, topics.STATE.qos)
        closed = threading.Event()

        def listen() -> None:
            while not closed.is_set():
                spin(SPIN_SECONDS)

        thread = threading.Thread(target=listen, daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(closed.set)

    def latest(self) -> tuple[dict[str, Any] | None, float]:
        """The newest state, which must not be changed, and its age in seconds."""
        (text, heard_at), read = self._heard, self._read
        if text is not read[0]:
            self._read = read = text, _decoded(text)
        return read[1], time.monotonic() - heard_at

    def act(self, action: Action, patience: float = 1.0) -> Reply:
        """Ask the planner to carry out `action`, and wait for its reply.

        Raises Unanswered if no planner is found within `patience` seconds, or none replies.
        """
        if not self._client.wait_for_service(patience):
            raise Unanswered(f"No planner is heard on ROS domain {self._domain}.")
        given = {"action": str(action.verb), **action.arguments()}
        parameters = [
            Parameter(
                name=name,
                value=ParameterValue(type=ParameterType.PARAMETER_STRING, string_value=text),
            )
            for name, text in given.items()
        ]
        future = self._client.call_async(SetParametersAtomically.Request(parameters=parameters))
        answered = threading.Event()
        future.add_done_callback(lambda _: answered.set())
        if not answered.wait(ANSWER_SECONDS):
            self._client.remove_pending_request(future)
            raise Unanswered("The planner has not answered, so this may or may not have been done.")
        result = future.result().result
        return Reply(result.successful, result.reason)

    def _keep(self, message: String) -> None:
        self._heard = message.data, time.monotonic()


def _decoded(text: str) -> dict[str, Any] | None:
    try:
        state = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return state if isinstance(state, dict) else None
