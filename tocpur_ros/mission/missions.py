"""The unit of work: one robot's mission, with an id, its steps, and the limits to keep."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.steps import Dock, Step, serves_of, walk_of
from tocpur_ros.site.model import Arc
from tocpur_ros.site.walks import Walk

DEADLINE_FACTOR = 3.0  # times the planned duration
DEFAULT_PATIENCE = 30.0  # seconds added to the deadline of every drive
FAILURES_TO_GIVE_UP = 5  # drives in a row
MANOEUVRE_SECONDS = 180.0  # for docking or undocking, with the robot's own retries
MANOEUVRE_ATTEMPTS = 3
NO_BUDGET = 1e9  # the budget of a stint, which has no limit; a message cannot hold infinity


class RouteId(NamedTuple):
    """Identifies a mission. Within a run, a higher serial is a later mission."""

    run: str  # drawn once for each journal
    serial: int  # counts up within the run

    def __str__(self) -> str:
        return f"{self.run}-{self.serial}"


NO_ROUTE = RouteId("none", 0)


@dataclass(frozen=True)
class Mission:
    """The steps that the base gives one robot, and the limits within which it must do them.

    Times are seconds from its start, on the robot's own clock.
    """

    robot: str
    route_id: RouteId
    round: int
    purpose: Purpose
    budget: float  # for the whole round, in the robot's own unit
    site_digest: str
    instance: str  # the executor process that may run it
    steps: tuple[Step, ...] = ()
    blocked: tuple[Arc, ...] = ()  # avoided, but tried once if there is no other way home
    closed: tuple[Arc, ...] = ()  # never entered, from the time given for each in `closes_in`
    closes_in: tuple[float, ...] = ()
    deadline: float | None = None
    # How long the robot waits for a silent base to clear its way, before it drives on without
    # clearances. None if it needs no clearances.
    grace: float | None = None
    curfew: float | None = None  # by when it must be home
    dumps: tuple[str, ...] = ()  # that it may use, if it fills up sooner than planned

    @cached_property
    def walk(self) -> Walk:
        return walk_of(self.steps)

    @cached_property
    def serves(self) -> tuple[str, ...]:
        return serves_of(self.steps)

    @property
    def stays_out(self) -> bool:
        """Whether this is a stint that ends at a service, where the robot then awaits the next."""
        last = self.serves[-1:]
        return self.purpose is Purpose.STINT and bool(last) and self.steps[-1] == Dock(last)

    def aged(self, seconds: float) -> Mission:
        """The mission for a robot that begins it so many seconds late."""
        closes_in = tuple(max(0.0, time - seconds) for time in self.closes_in)
        curfew = self.curfew and max(0.0, self.curfew - seconds)
        return replace(self, closes_in=closes_in, curfew=curfew)

    def closed_after(self, seconds: float) -> frozenset[Arc]:
        """The arcs that are closed so many seconds into the mission."""
        closing = zip(self.closed, self.closes_in, strict=False)
        return frozenset(arc for arc, closes_in in closing if closes_in <= seconds)
