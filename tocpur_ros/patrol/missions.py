"""The unit of work: one robot's mission, with an id, a budget, a deadline and typed steps."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from tocpur_ros.site.model import Arc
from tocpur_ros.site.walks import Walk

DEADLINE_FACTOR = 3.0  # times a drive's planned duration
DEFAULT_PATIENCE = 30.0  # seconds added to the deadline of every drive
FAILURES_TO_GIVE_UP = 5  # drives in a row
MANOEUVRE_SECONDS = 180.0  # for docking or undocking, with the robot's own retries
MANOEUVRE_ATTEMPTS = 3
NO_BUDGET = 1e9  # the budget of a stint, which has no limit; a message cannot hold infinity


class Word(str, Enum):
    """An enum that is written, stored and sent as its value."""

    def __str__(self) -> str:
        return str(self.value)


class MissionId(NamedTuple):
    """Identifies a mission. Within a run, a higher serial is a later mission."""

    run: str  # drawn once for each journal
    serial: int  # counts up within the run

    def __str__(self) -> str:
        return f"{self.run}-{self.serial}"

    def for_repeat(self, repeat: int) -> MissionId:
        """A mission's second stop at a place is reported under the next serial, and so on."""
        return MissionId(self.run, self.serial + repeat)


NO_MISSION = MissionId("none", 0)


class Purpose(Word):
    """Why a mission was sent."""

    PATROL = "patrol"
    STINT = "stint"  # about a minute of a continuous patrol
    HOME = "home"
    RETURN = "return"  # to its start, between two rounds
    TRIAL = "trial"  # a short drive, perhaps with a job, to show that the robot works again
    HOLD = "hold"  # finish the job in hand, then stand; go home if nothing more is heard
    STOP = "stop"  # at once

    @property
    def is_outside_rounds(self) -> bool:
        """Whether the mission counts towards no round's budget or trail."""
        return self in (Purpose.RETURN, Purpose.TRIAL)

    @property
    def is_work(self) -> bool:
        return self in (Purpose.PATROL, Purpose.STINT)


@dataclass(frozen=True)
class Wait:
    """Stand still for `seconds` on the robot's clock, to keep apart from others or to charge."""

    seconds: float


@dataclass(frozen=True)
class Drive:
    """Drive along `walk`, and stop at its last place.

    The robot takes a detour if the walk is blocked. It skips the drive, and the `Serve` after it,
    if it cannot get there or is short of budget, charge or time.
    """

    walk: Walk


@dataclass(frozen=True)
class Serve:
    """Do the job at `place`, where the last `Drive` ended, and report the outcome."""

    place: str


@dataclass(frozen=True)
class Dock:
    """Drive to where the mission ends, and park there: on the dock, if it is the robot's home.

    No step undocks. A robot does that before any drive, as only it knows whether it is docked.
    """

    walk: Walk


Step = Wait | Drive | Serve | Dock


class Passage(NamedTuple):
    """One place of a mission's whole walk. Missions are sent and stored as these."""

    place: str
    serve: bool
    halt: bool = False  # the robot stops here, but serves nothing


@dataclass(frozen=True)
class Mission:
    """The steps that the base gives one robot, and the limits within which it must do them."""

    robot: str
    id: MissionId
    round: int
    purpose: Purpose
    budget: float  # for the whole round, in the robot's own unit
    site_digest: str
    instance: str  # the executor process that may run it
    steps: tuple[Step, ...] = ()
    blocked: tuple[Arc, ...] = ()  # to avoid on any detour
    deadline: float | None = None  # seconds from its start, on the robot's own clock
    # Seconds that the robot waits for a silent base to clear its way, before it drives on without
    # clearances. None if it needs no clearances.
    grace: float | None = None
    curfew: float | None = None  # seconds from its start by which it must be home

    @cached_property
    def passages(self) -> tuple[Passage, ...]:
        """The mission's whole walk, with what the robot does at each place."""
        passages: list[Passage] = []
        for step in self.steps:
            if isinstance(step, Drive | Dock):
                passages += [Passage(place, False) for place in step.walk[bool(passages) :]]
            if isinstance(step, Drive):
                passages[-1] = passages[-1]._replace(halt=True)
            elif isinstance(step, Serve):
                passages[-1] = Passage(step.place, True)
        return tuple(passages)

    @property
    def walk(self) -> Walk:
        return tuple(passage.place for passage in self.passages)

    @property
    def stays_out(self) -> bool:
        """Whether this is a stint that ends at a service, where the robot then awaits the next."""
        return self.purpose is Purpose.STINT and bool(self.steps) and self.passages[-1].serve

    @property
    def serials(self) -> int:
        """How many serials the mission needs: one for each service of its most served place."""
        return max(Counter(self.serves).values(), default=1)

    @cached_property
    def serves(self) -> tuple[str, ...]:
        return tuple(step.place for step in self.steps if isinstance(step, Serve))

    @property
    def delay(self) -> float:
        return sum((step.seconds for step in self.steps if isinstance(step, Wait)), 0.0)


def passages_along(walk: Sequence[str], serves: Iterable[str]) -> tuple[Passage, ...]:
    """The passages of `walk`. Each of `serves` is served when the walk first reaches it."""
    waiting, passages = set(serves), []
    for place in walk:
        passages.append(Passage(place, place in waiting))
        waiting.discard(place)
    return tuple(passages)


def steps_through(passages: Sequence[Passage], delay: float = 0.0) -> tuple[Step, ...]:
    """The steps that follow `passages`: a `Wait` of `delay` seconds if any, and last a `Dock`."""
    if not passages:
        return ()
    walk, begin = tuple(passage.place for passage in passages), 0
    steps: list[Step] = [Wait(delay)] if delay else []
    for index, passage in enumerate(passages):
        if passage.serve or passage.halt:
            steps.append(Drive(walk[begin : index + 1]))
            begin = index
        if passage.serve:
            steps.append(Serve(passage.place))
    return (*steps, Dock(walk[begin:]))
