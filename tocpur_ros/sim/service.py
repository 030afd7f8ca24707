"""The simulated job: clear a place's backlog in the simulated world."""

from __future__ import annotations

from collections.abc import Callable

from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.sim.growth import Growth
from tocpur_ros.sim.world import World
from tocpur_ros.site.fleet import Job


class SimulatedService(Service):
    """`presence` is the stay at the place, after which the backlog is cleared in one go.

    A robot whose job is only the visit clears it too, but learns nothing of the amount.
    `date` is the clock by which backlogs grow, if the patrol has a growth period.
    """

    def __init__(
        self,
        world: World,
        growth: Growth,
        presence: Service,
        job: Job | None,
        patrol: PatrolSettings,
        date: Callable[[], float],
    ) -> None:
        self._measures = job is None or job.kind != "visit"
        self._world, self._patrol, self._date = world, patrol, date
        self._growth = growth
        self._presence = presence
        self._visit: Visit | None = None

    def start(self, visit: Visit) -> None:
        self._visit = visit
        self._presence.start(visit)

    def outcome(self) -> Outcome | None:
        if self._visit is None or self._presence.outcome() is None:
            return None
        visit, self._visit = self._visit, None
        return self._reading(self._world.serve(visit, self._growth, self._patrol, self._date()))

    def cancel(self) -> None:
        self._visit = None
        self._presence.cancel()

    def recover(self, visit: Visit) -> Outcome | None:
        amount = self._world.cleared_by(visit)
        return None if amount is None else self._reading(amount)

    def _reading(self, amount: float) -> Outcome:
        return Outcome(amount if self._measures else None)
