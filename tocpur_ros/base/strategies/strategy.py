"""The protocol of a strategy, which decides what the robots patrol, and when."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from tocpur_ros.base.context import Context, Terms
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.base.settings import RunState
from tocpur_ros.learning.estimate import Moment
from tocpur_ros.mission.codes import Word
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Estimates, Now
from tocpur_ros.planning.loops.problem import LoopProblem
from tocpur_ros.planning.problem import Plan, RoundProblem


class Phase(Word):
    """Where a patrol is. Only rounds gather, are repaired or are held up."""

    BETWEEN = "between"
    GATHERING = "gathering"  # robots return to their starts
    PLANNING = "planning"
    UNDER_WAY = "under way"
    REPAIRING = "repairing"
    HELD_UP = "held up"  # the round has served nothing, so it does not count, and is tried again
    FINISHED = "finished"


class Shortfall(NamedTuple):
    """What a strategy knows that it is not achieving."""

    must_visits: tuple[str, ...] = ()  # left out of a round
    max_gaps: tuple[str, ...] = ()  # places that are past theirs
    unreachable: tuple[str, ...] = ()
    too_often: tuple[str, ...] = ()  # places that plans cannot serve as often as asked
    fruitless: str = ""  # in words, if nothing at all is being served


class Strategy(ABC):
    """While `problem` is set, the node or simulator solves it and passes the plan to `on_plan`."""

    TERMS: ClassVar[Terms]
    CYCLES_TO_RETRY: ClassVar[int] = 0  # that may pass before a way that is due is really tried

    problem: RoundProblem | LoopProblem | None
    plan: Plan | None  # the latest that was handed out
    phase: Phase

    def __init__(self, context: Context, now: Now) -> None:
        self._context, self._site, self._roster = context, context.site, context.roster
        self._rounds, self._calendar = context.rounds, context.calendar

    @abstractmethod
    def tick(
        self, now: Now, state: RunState, estimates: Estimates | None, *, is_current: bool
    ) -> None:
        """Do what is due. The estimates are current if they include every observation."""

    @abstractmethod
    def on_plan(self, plan: Any, now: Now, estimates: Estimates) -> None: ...

    @abstractmethod
    def plan_again(self) -> None:
        """Plan anew for the robots as they are, as one was sent elsewhere or has come back."""

    @abstractmethod
    def on_ways_change(self) -> None:
        """The operator has closed or opened something."""

    @abstractmethod
    def on_fleet_change(self) -> None:
        """The operator has withdrawn a robot, or brought one back."""

    @abstractmethod
    def on_run_state(self, state: RunState) -> None:
        """All robots have been stopped, unless the new state is `RUNNING`."""

    @abstractmethod
    def on_taken_away(self, supervisor: Supervisor, mission: Mission) -> None:
        """The robot has lost this mission to a fault."""

    @abstractmethod
    def on_broken_tool(self, supervisor: Supervisor, place: str) -> None:
        """The robot has failed at a job there, and its own tool is to blame."""

    @abstractmethod
    def on_rest(self, supervisor: Supervisor) -> None:
        """The robot has stopped, so that what it drove can be recorded."""

    @abstractmethod
    def on_service(self, place: str) -> None:
        """A service has reached the journal."""

    @abstractmethod
    def request(self, now: Now) -> str | None:
        """Ask for a round. Returns None, or the reason why none can be started."""

    @abstractmethod
    def makes_room_for_a_visit(self, now: Now) -> bool:
        """Whether a robot may leave on a visit now. It may ask for a round, to allow that soon."""

    def on_visit_begun(self, supervisor: Supervisor, place: str) -> None:
        self.plan_again()

    @property
    @abstractmethod
    def is_planning(self) -> bool:
        """Whether a plan is awaited, so that no idle robot should be sent home just now."""

    @abstractmethod
    def rests_for(self, now: Now) -> float:
        """Seconds for which it has nothing to do, unless something happens."""

    @abstractmethod
    def moment(self, now: Now) -> Moment:
        """The time for which backlogs are shown."""

    @abstractmethod
    def shortfall(self, now: Now) -> Shortfall: ...

    @abstractmethod
    def activity(self) -> str:
        """What the patrol is doing, in a few words."""

    @abstractmethod
    def next_try(self, cycle: int) -> str:
        """When that cycle will be, in a few words."""
