"""The codes that robots and the base decide by. Words for people travel beside them."""

from __future__ import annotations

from enum import Enum


class Word(str, Enum):
    """An enum that is written, stored and sent as its value."""

    def __str__(self) -> str:
        return str(self.value)


class Purpose(Word):
    """Why a mission was sent."""

    PATROL = "patrol"
    STINT = "stint"  # about a minute of a continuous patrol
    HOME = "home"
    RETURN = "return"  # to its start, between two rounds
    TRIAL = "trial"  # a short drive, perhaps with a job, to show that the robot works again
    HOLD = "hold"  # finish the current job, then stand; go home if nothing more is heard
    STOP = "stop"  # at once

    @property
    def is_outside_rounds(self) -> bool:
        """Whether the mission counts towards no round's budget or trail."""
        return self in (Purpose.RETURN, Purpose.TRIAL)

    @property
    def is_work(self) -> bool:
        return self in (Purpose.PATROL, Purpose.STINT)


class Activity(Word):
    """What an executor reports that it is doing."""

    IDLE = "idle"
    DRIVING = "driving"
    SERVING = "serving"
    WAITING = "waiting"  # for its navigation
    STUCK = "stuck"


class Result(Word):
    """What came of a `Serve` step, or of one job in it."""

    SERVED = "served"
    JOB_FAILED = "job_failed"  # of a step: the service itself failed
    INCOMPLETE = "incomplete"  # of a step: the service was done, but not all of the place's jobs
    INTERRUPTED = "interrupted"  # of a job: by a pause or a restart, so through no fault of its own
    NOT_REACHED = "not_reached"
    BATTERY_LOW = "battery_low"
    BUDGET_SPENT = "budget_spent"
    TIME_IS_UP = "time_is_up"
    FULL = "full"


class Peril(Word):
    """A lift's fault that keeps a robot standing until the lift works or a person comes."""

    NONE = ""
    TRAPPED = "trapped"
    NO_FLOOR = "no_floor"


class ChargerFault(Word):
    """Why a robot that charges itself cannot."""

    NONE = ""
    CANNOT_DOCK = "cannot_dock"
    NO_CURRENT = "no_current"
