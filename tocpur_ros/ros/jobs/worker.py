"""The process that hosts a user's job class."""

from __future__ import annotations

import traceback
from typing import Any

from tocpur_ros.own_class import describe
from tocpur_ros.robot.interfaces import Outcome
from tocpur_ros.ros.jobs.answers import outcome_of
from tocpur_ros.ros.jobs.host import host
from tocpur_ros.site.model import Place


def _serve(job: Any, kind: str, place: Place) -> Outcome:
    name = type(job).__name__
    try:
        answer = job.serve(place)
    except Exception as error:
        traceback.print_exc()
        return Outcome(reason=f"{name} raised {describe(error)}")
    try:
        return outcome_of(answer, is_service=kind == "service")
    except ValueError as error:
        return Outcome(reason=f"{name} returned {error}"[:400])


if __name__ == "__main__":
    host(lambda _: ["serve(self, place)"], _serve)
