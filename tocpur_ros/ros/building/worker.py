"""The process that hosts a user's class for a door or a lift."""

from __future__ import annotations

import traceback
from collections.abc import Mapping
from typing import Any

from tocpur_ros.own_class import describe
from tocpur_ros.robot.interfaces import Car
from tocpur_ros.ros.jobs.host import host

METHODS = {
    "door": ("open(self, door, robot)", "release(self, door, robot)"),
    "lift": ("call(self, lift, robot, floor)", "release(self, lift, robot)"),
}


def _answer(instance: Any, kind: str, call: tuple[str, ...]) -> tuple[bool | Car | None, str]:
    """What the call gave, or else why it failed."""
    method, *arguments = call
    name = f"{type(instance).__name__}.{method}"
    try:
        answer = getattr(instance, method)(*arguments)
    except Exception as error:
        traceback.print_exc(limit=-1)
        return None, f"{name} raised {describe(error)}"
    if method == "release":
        return answer is not False, ""
    if method == "open":
        is_valid = isinstance(answer, bool)
        return (answer, "") if is_valid else (None, f"{name} must return True or False")
    if (
        not isinstance(answer, Mapping)
        or "floor" not in answer
        or type(answer.get("open")) is not bool
    ):
        return None, f"{name} must return a dict with `floor`, and True or False as `open`"
    fault = str(answer.get("fault") or "")[:300]
    return Car(str(answer["floor"]), answer["open"], answer["open"], fault), ""


if __name__ == "__main__":
    host(METHODS.__getitem__, _answer)
