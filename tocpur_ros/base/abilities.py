"""Which robot may serve which place: it needs the place's jobs, and a working tool is preferred."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, filterfalse
from typing import NamedTuple

from tocpur_ros.base.ledger import Ledger
from tocpur_ros.base.reach import Reach
from tocpur_ros.base.robots.roster import Roster
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.base.store.states import States
from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.base.timing import LONGEST_BACK_OFF
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.planning.problem import Skills
from tocpur_ros.site.job_faults import of_nobody
from tocpur_ros.site.model import SERVICE, Site

# A robot's tool counts as broken after so many failures in a row at one place, or after a failure
# at each of two places.
FAILURES_AT_ONE_PLACE = 3


class FailingTool(NamedTuple):
    """One robot's failures at one job, since it last did that job."""

    failures: int
    place: str  # of the last
    reason: str
    is_broken: bool  # the robot's tool is to blame, and not the place
    retry: int = 0  # the cycle up to which other robots do the job for it


@dataclass
class AbilitiesState:
    KEY = "abilities"

    tools: dict[tuple[str, str], FailingTool] = field(default_factory=dict)  # by robot and job


class Abilities:
    """Tracks each robot's jobs and failing tools.

    A robot with a broken tool still goes to places that no other can serve, to do the other jobs.
    """

    def __init__(
        self, site: Site, roster: Roster, ledger: Ledger, reach: Reach, states: States
    ) -> None:
        self._site, self._roster, self._ledger = site, roster, ledger
        self._skills = {s.name: Skills.of(s.robot, site) for s in roster}
        self._lacking = {name: frozenset(own.barred) for name, own in self._skills.items()}
        self._in_reach = cache(lambda s: reach.outings(CostModel(site, s.robot)).keys())
        self._state = state = states.load(AbilitiesState)
        asked = {job for place in site.inspected for job in site.places[place].jobs}
        had = {(s.name, job) for s in roster for job in asked.intersection(s.robot.jobs)}
        state.tools = {key: tool for key, tool in state.tools.items() if key in had}
        self.of_nobody = tuple(sorted(of_nobody(site, tuple(s.robot for s in roster))))

    @property
    def broken(self) -> dict[tuple[str, str], FailingTool]:
        return {key: tool for key, tool in self._state.tools.items() if tool.is_broken}

    def robots_for(self, place: str) -> list[Supervisor]:
        """The robots that have the place's jobs."""
        return [s for s in self._roster if place not in self._lacking[s.name]]

    def barred(self, supervisor: Supervisor) -> frozenset[str]:
        """The places that the robot is not to serve just now."""
        name, barred = supervisor.name, self._lacking[supervisor.name]
        for (robot, job), tool in self.broken.items():
            if robot == name:
                barred = barred.union(self._left_to_others(name, job, tool))
        return barred

    def _left_to_others(self, robot: str, job: str, tool: FailingTool) -> Iterable[str]:
        """A broken tool is tried again now and then, if possible where a miss costs no duty."""
        cycle, places = self._ledger.cycle, self._site.places
        own = (p for p in self._site.inspected if p not in self._lacking[robot])
        needing = [p for p in own if job in places[p].jobs]
        if not cycle < tool.retry <= cycle + LONGEST_BACK_OFF + 1:
            owed = [p for p in needing if places[p].must_visit or places[p].every]
            in_reach = self._in_reach(self._roster.supervisors[robot])
            needing = owed if any(p in in_reach for p in {*needing}.difference(owed)) else []
        return filter(self._can_be_completed, needing)

    def skills(self, supervisor: Supervisor) -> Skills:
        own, barred = self._skills[supervisor.name], self.barred(supervisor)
        if len(barred) == len(own.barred):
            return own
        return own._replace(barred=tuple(p for p in self._site.inspected if p in barred))

    def has_work(self, supervisor: Supervisor) -> bool:
        """Whether its jobs let it serve any place. On a site with none, every robot has work."""
        return len(self.barred(supervisor)) < max(1, len(self._site.servable))

    def hopeless(self) -> frozenset[str]:
        """The places at which a job would fail, so that hurrying there is of no use."""
        jobs, places = {job for _, job in self.broken}, self._site.places
        needing = (p for p in self._site.inspected if jobs and not jobs.isdisjoint(places[p].jobs))
        failing = (p for p, failure in self._ledger.state.jobs.items() if failure.job != SERVICE)
        return frozenset(chain(failing, filterfalse(self._can_be_completed, needing)))

    def on_observation(self, seen: StoredObservation) -> set[str]:
        """Count the failures. Returns the jobs for which the robot is to blame, not the place."""
        tools, cycle, blamed = self._state.tools, self._ledger.cycle, set()
        for job, result, _, reason, *_ in seen.readings:
            key, last = (seen.robot, job), tools.get((seen.robot, job))
            if result is Result.SERVED:
                tools.pop(key, None)
            if result is not Result.JOB_FAILED or seen.robot not in self._lacking:
                continue
            if self._ledger.is_known_to_fail(seen.place, seen.robot, job):
                continue
            last = last or FailingTool(0, seen.place, reason, False)
            failures = last.failures + (cycle >= last.retry)
            if last.is_broken or last.place != seen.place or failures >= FAILURES_AT_ONE_PLACE:
                wait = min(LONGEST_BACK_OFF, 2 ** min(max(0, failures - 2), 10))
                retry = last.retry if cycle < last.retry else cycle + wait + 1
                tools[key] = FailingTool(failures, seen.place, reason, True, retry)
                self._ledger.pardon(seen.robot, job)
                blamed.add(job)
            else:
                tools[key] = FailingTool(failures, seen.place, reason, False)
        return blamed

    def _can_be_completed(self, place: str) -> bool:
        jobs, broken = self._site.places[place].jobs, self.broken
        return any(
            place in self._in_reach(s) and not any((s.name, job) in broken for job in jobs)
            for s in self._roster
            if not s.fault
        )
