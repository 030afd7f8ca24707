"""Who owns each place, and which places and corridors have failed and when each is tried again.

Back-offs count **cycles**: rounds, or the laps of a continuous patrol.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from tocpur_ros.base.store.states import States
from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.base.timing import LONGEST_BACK_OFF
from tocpur_ros.mission.codec import ArcNames, PlaceName
from tocpur_ros.mission.codes import Result
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Heartbeat
from tocpur_ros.site.model import SERVICE, Arc, Site
from tocpur_ros.site.walks import Ways, both_ways, opened_with

# A failure may be chance, or one robot's, so a place is offered again at once this many times.
FREE_FAILURES, FREE_FAILURES_OF_A_MUST_VISIT = 1, 3
LONGEST_BACK_OFF_OF_A_MUST_VISIT = 4


class BackOff(NamedTuple):
    """How long plans avoid a failed corridor. The wait doubles with each failure."""

    wait: int  # cycles
    retry: int  # the cycle in which it may be tried again
    reason: str = ""  # if its door or its lift gave one


class FailingJob(NamedTuple):
    """A place at which the job has failed since its last service."""

    failures: int  # cycles, or attempts at one, in which it failed
    retry: int  # the cycle in which it may be tried again
    witnesses: tuple[str, ...]  # the robots that failed there
    certain: bool  # whether the place is known to be at fault, and not one robot's tool
    reason: str
    job: str = SERVICE
    photo: str = ""  # from the last attempt


class Miss(NamedTuple):
    """When and why a planned service last failed to happen."""

    cycle: int
    reason: str


@dataclass
class LedgerState:
    KEY = "ledger"

    unit: str = ""  # what a cycle is
    cycle: int = 0
    ways: dict[ArcNames, BackOff] = field(default_factory=dict)  # not driven since; oldest first
    jobs: dict[PlaceName, FailingJob] = field(default_factory=dict)
    misses: dict[PlaceName, Miss] = field(default_factory=dict)  # of this cycle and the last


class Ledger:
    """The owner of each place, the back-offs of corridors and jobs, and the recent misses."""

    def __init__(
        self, site: Site, states: States, unit: str, round_: int, earlier: Site | None
    ) -> None:
        self._site, state = site, states.load(LedgerState)
        if state.unit != unit:
            vars(state).update(vars(LedgerState(unit, round_)))
        ways = state.ways.items()
        state.ways = {part: way for arc, way in ways for part in _parts_of(arc, site, earlier)}
        state.jobs = {place: job for place, job in state.jobs.items() if place in site.servable}
        self.state = state
        self._owners: dict[str, str] = {}  # of the places that a mission has yet to report on
        self._breakdowns: set[str] = set()  # places on the way to which a healthy robot broke down
        self._just_failed: set[str] = set()  # since the cycle began
        self._drivers: dict[Arc, set[str]] = {}  # of each arc, in this cycle
        self.reopenings = 0  # failed arcs that have since been driven, or opened by the operator

    @property
    def cycle(self) -> int:
        return self.state.cycle

    @property
    def failed(self) -> frozenset[Arc]:
        """The arcs that have failed and not been driven since, in both directions."""
        return both_ways(self.state.ways)

    def begin_cycle(self, cycle: int) -> None:
        state, self._drivers, self._just_failed = self.state, {}, set()
        state.cycle = cycle
        state.misses = {p: miss for p, miss in state.misses.items() if miss.cycle >= cycle - 1}

    def grant(self, mission: Mission, reported: Iterable[str] = ()) -> None:
        """Make the robot own its mission's places, less those `reported`, and no others."""
        self._owners = {p: robot for p, robot in self._owners.items() if robot != mission.robot}
        if mission.purpose.is_work:
            self._owners |= dict.fromkeys({*mission.serves}.difference(reported), mission.robot)

    def owner(self, place: str) -> str | None:
        return self._owners.get(place)

    def on_observation(self, seen: StoredObservation, broken_tools: Collection[str]) -> None:
        """Record a service or a miss. The robot's claim on the place ends.

        A failure of a job in `broken_tools` is the robot's, and is not held against the place.
        """
        state, robot, place = self.state, seen.robot, seen.place
        if self._owners.get(place) == robot:
            del self._owners[place]
        if state.jobs:
            done = {check.job for check in seen.checks if check.result is Result.SERVED}
            if place in state.jobs and (
                state.jobs[place].job in done or seen.result is Result.SERVED
            ):
                del state.jobs[place]
            for other, job in state.jobs.items():
                if robot in job.witnesses and job.job in done:
                    state.jobs[other] = job._replace(certain=True)
        if seen.result is Result.SERVED:
            state.misses.pop(place, None)
            self._breakdowns.discard(place)
        elif seen.result is not Result.TIME_IS_UP:
            state.misses[place] = Miss(state.cycle, seen.reason)
            failed = (check.job for check in seen.checks if check.result is Result.JOB_FAILED)
            failed = (job for job in failed if place in self._site.places)  # or an edit removed it
            if name := next((job for job in failed if job not in broken_tools), None):
                self._fail(robot, place, seen.reason, name, seen.photo)

    def on_breakdown(self, robot: str, place: str) -> None:
        """Note a breakdown on the way to `place`, by a robot that then passed its trial.

        The second such breakdown counts as a failure of the place.
        """
        if place in self._breakdowns:
            reason = f"robots keep breaking down on their way there, last {robot}"
            self._fail(robot, place, reason, costly=True)
        self._breakdowns.add(place)

    def _fail(
        self,
        robot: str,
        place: str,
        reason: str,
        name: str = SERVICE,
        photo: str = "",
        *,
        costly: bool = False,
    ) -> None:
        """Back off from a place. A `costly` failure took a robot out, so it gets no free retry.

        If only a job fails, the place is visited as before, for its other results.
        """
        must, cycle = place in self._site.must_visits, self.cycle
        free = FREE_FAILURES_OF_A_MUST_VISIT if must else FREE_FAILURES
        longest = LONGEST_BACK_OFF_OF_A_MUST_VISIT if must and not costly else LONGEST_BACK_OFF
        job = self.state.jobs.get(place, FailingJob(0, 0, (), False, ""))
        is_news = place not in self._just_failed and cycle >= job.retry
        self._just_failed.add(place)
        failures = max(job.failures + is_news, (free + 1) * costly)
        wait = min(longest, 2 ** min(failures - free - 1, 10)) if failures > free else 0
        wait *= name == SERVICE
        # Another robot may still get to a must-visit in this very round.
        is_free = must and failures <= free
        retry = max(job.retry, cycle if is_free else cycle + wait + 1)
        witnesses = tuple(dict.fromkeys([*job.witnesses, robot]))
        certain = job.certain or len(witnesses) > 1
        self.state.jobs[place] = FailingJob(
            failures, retry, witnesses, certain, reason, name, photo
        )

    def is_known_to_fail(self, place: str, robot: str, name: str = SERVICE) -> bool:
        """Whether the job is known to fail there, on more evidence than this robot's reports."""
        job = self.state.jobs.get(place)
        return job is not None and job.job == name and (job.certain or robot not in job.witnesses)

    def pardon(self, robot: str, name: str = SERVICE) -> None:
        """Forget the uncertain failures that this robot reported, as its own tool was at fault."""
        self.state.jobs = {
            place: job
            for place, job in self.state.jobs.items()
            if job.job != name or self.is_known_to_fail(place, robot, name)
        }

    def try_again(self, arcs: Collection[Arc], place: str | None) -> bool:
        """End the back-off of these arcs and this place. Returns False if none had failed."""
        ways, jobs = self.state.ways, self.state.jobs
        failed = {other for arc in arcs for other in opened_with(self._site, arc)} & ways.keys()
        for arc in failed:
            del ways[arc]
        self.reopenings += len(failed)
        if place in jobs:
            jobs[place] = jobs[place]._replace(retry=self.cycle)
        return bool(failed) or place in jobs

    def on_heartbeat(self, before: Heartbeat | None, beat: Heartbeat) -> list[Arc]:
        """Note the arcs driven or found blocked since `before`. Returns those newly blocked."""
        trail, blocked, ways = beat.trail, beat.blocked, self.state.ways
        if before is not None and _continues(before, beat):
            trail = trail[max(0, len(before.trail) - 1) :]
            blocked = tuple(arc for arc in blocked if arc not in before.blocked)
        for arc in both_ways(pairwise(trail)) if len(trail) > 1 else ():
            for opened in opened_with(self._site, arc) & ways.keys() if ways else ():
                del ways[opened]
                self.reopenings += 1
            self._drivers.setdefault(arc, set()).add(beat.robot)
        # If another robot drove the arc in this cycle, the two most likely just met there.
        passages, passing = self._site.passages, beat.passing
        shut = [a for a in blocked if a in passages or self._drivers.get(a, set()) <= {beat.robot}]
        news = [arc for arc in shut if self._site.has_arc(*arc) and arc not in self._backed_off()]
        for arc in news:
            wait = min(self._longest_back_off(arc), 2 * ways[arc].wait) if arc in ways else 1
            reason = passing.refusal * (str(passages.get(arc)) == passing.refused_by)
            ways[arc] = BackOff(wait, self.cycle + wait + 1, reason)
        return news

    def _longest_back_off(self, arc: Arc) -> int:
        """The cap on the arc's back-off, which is lower if a must-visit depends on the arc."""
        site, failed = self._site, self.failed

        def must_visits_in_reach(blocked: frozenset[Arc]) -> set[str]:
            ways = Ways(site, site.depot, blocked)
            return {place for place in site.must_visits if ways.walk_to(place)}

        is_needed = must_visits_in_reach(failed) < must_visits_in_reach(failed - both_ways([arc]))
        return LONGEST_BACK_OFF_OF_A_MUST_VISIT if is_needed else LONGEST_BACK_OFF

    def _backed_off(self, cycle: int | None = None) -> list[Arc]:
        return [arc for arc, way in self.state.ways.items() if (cycle or self.cycle) < way.retry]

    def avoided(self, cycle: int | None = None) -> frozenset[Arc]:
        """The arcs that are backed off, in both directions: now, or in a later `cycle`."""
        return both_ways(self._backed_off(cycle))

    def obstructed(self, cycle: int | None = None) -> set[str]:
        """Places that failed from two sides, which are not worth trying from a third yet."""
        sides = Counter(target for _, target in self.state.ways.keys() - self._site.passages)
        return {target for _, target in self._backed_off(cycle) if sides[target] > 1}

    def left_out(self, cycle: int | None = None) -> set[str]:
        """The places that plans should skip: obstructed, or with a failing service."""
        failing = ((p, job) for p, job in self.state.jobs.items() if job.job == SERVICE)
        resting = {place for place, job in failing if (cycle or self.cycle) < job.retry}
        return self.obstructed(cycle) | resting


def _parts_of(arc: Arc, site: Site, earlier: Site | None) -> list[Arc]:
    """The arc, or the two into which an edit has split it. Empty if it is gone."""
    (a, b), known = arc, earlier.places if earlier else site.places
    if site.has_arc(a, b):
        return [arc]
    between = (p for p in site.exits.get(a, ()) if p not in known and site.has_arc(p, b))
    return next(([(a, place), (place, b)] for place in between), [])


def _continues(before: Heartbeat, beat: Heartbeat) -> bool:
    return before.round == beat.round and beat.trail[: len(before.trail)] == before.trail
