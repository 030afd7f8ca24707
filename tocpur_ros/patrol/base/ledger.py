"""Who owns each place, and which places and corridors have failed and when each is tried again.

Back-offs count rounds. In a continuous patrol they count laps, as `Roster.turn` does.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from tocpur_ros.patrol.base.settings import LONGEST_BACK_OFF
from tocpur_ros.patrol.missions import Mission
from tocpur_ros.patrol.records import TIME_IS_UP, Cause, Heartbeat, cause_of
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import both_ways

# A failure may be chance, or one robot's, so a place is offered again at once this many times.
FREE_FAILURES, FREE_FAILURES_OF_A_MUST_VISIT = 1, 3
LONGEST_BACK_OFF_OF_A_MUST_VISIT = 4


class BackOff(NamedTuple):
    """How long plans avoid a failed corridor. The wait doubles with each failure."""

    wait: int  # rounds
    retry: int  # the round in which it may be tried again

    def after_failure(self, round_: int) -> BackOff:
        if round_ < self.retry:
            return self
        wait = min(LONGEST_BACK_OFF, max(1, 2 * self.wait))
        return BackOff(wait, round_ + wait + 1)


class FailingJob(NamedTuple):
    """A place at which the job has failed since its last service."""

    failures: int  # rounds, or attempts at one, in which it failed since its last service
    retry: int  # the round in which it may be tried again
    witnesses: Sequence[str]  # the robots that failed there
    certain: bool  # whether the place is known to be at fault, and not one robot's tool
    reason: str


class Miss(NamedTuple):
    """When and why a planned service last failed to happen."""

    round: int
    reason: str


class Ledger:
    """The owner of each place, the back-offs of corridors and jobs, and the recent misses."""

    def __init__(self, site: Site, saved: dict[str, Any]) -> None:
        self._site = site
        self._owners: dict[str, str] = {}  # of the places that a patrol has yet to report on
        self._corridors = {
            (a, b): BackOff(wait, retry)
            for a, b, wait, retry in saved.get("blockages", ())
            if site.has_arc(a, b)
        }
        self._jobs = {
            place: FailingJob(*job)
            for place, job in saved.get("failing", {}).items()
            if place in site.servable
        }
        self._misses = {place: Miss(*miss) for place, miss in saved.get("misses", {}).items()}
        # places on the way to which a healthy robot once broke down
        self._breakdowns: set[str] = set()
        self._just_failed: set[str] = set()  # since the round was last opened
        self._drivers: dict[Arc, set[str]] = {}  # of each arc, in this round
        self.reopenings = 0  # failed arcs that have since been driven, or opened by the operator

    def saved(self) -> dict[str, Any]:
        return {
            "blockages": [(*arc, *back_off) for arc, back_off in self._corridors.items()],
            "failing": dict(self._jobs),
            "misses": dict(self._misses),
        }

    def begin_round(self, number: int) -> None:
        self._drivers, self._just_failed = {}, set()
        self._misses = {p: miss for p, miss in self._misses.items() if miss.round >= number - 1}

    def grant(self, mission: Mission, reported: Iterable[str] = ()) -> None:
        """Make the robot own its mission's places, less those `reported`, and no others."""
        self._owners = {p: robot for p, robot in self._owners.items() if robot != mission.robot}
        if mission.purpose.is_work:
            self._owners |= dict.fromkeys({*mission.serves}.difference(reported), mission.robot)

    def owner(self, place: str) -> str | None:
        return self._owners.get(place)

    def on_observation(self, round_: int, robot: str, place: str, miss: str | None) -> None:
        """Record a service, or a miss if `miss` gives a reason. The robot's claim on it ends."""
        if self._owners.get(place) == robot:
            del self._owners[place]
        if miss == TIME_IS_UP:
            return
        if miss is not None:
            self._misses[place] = Miss(round_, miss)
            if cause_of(miss) is Cause.JOB:
                self._fail(round_, robot, place, miss)
            return
        self._jobs.pop(place, None)
        self._misses.pop(place, None)
        self._breakdowns.discard(place)
        for other, job in self._jobs.items():
            if robot in job.witnesses:
                self._jobs[other] = job._replace(certain=True)

    def on_breakdown(self, round_: int, robot: str, place: str) -> None:
        """Note a breakdown on the way to `place`, by a robot that then passed its trial.

        The second such breakdown counts as a failure of the place.
        """
        if place in self._breakdowns:
            reason = f"robots keep breaking down on their way there, last {robot}"
            self._fail(round_, robot, place, reason, costly=True)
        self._breakdowns.add(place)

    def _fail(
        self, round_: int, robot: str, place: str, reason: str, *, costly: bool = False
    ) -> None:
        """Back off from a place. A `costly` failure took a robot out, so it gets no free retry."""
        must = place in self._site.must_visits
        free = FREE_FAILURES_OF_A_MUST_VISIT if must else FREE_FAILURES
        longest = LONGEST_BACK_OFF_OF_A_MUST_VISIT if must and not costly else LONGEST_BACK_OFF
        job = self._jobs.get(place, FailingJob(0, 0, (), False, ""))
        is_news = place not in self._just_failed and round_ >= job.retry
        self._just_failed.add(place)
        failures = max(job.failures + is_news, (free + 1) * costly)
        wait = min(longest, 2 ** min(failures - free - 1, 10)) if failures > free else 0
        # Another robot may still get to a must-visit in this very round.
        retry = max(job.retry, round_ if must and not wait else round_ + wait + 1)
        witnesses = tuple(dict.fromkeys([*job.witnesses, robot]))
        certain = job.certain or len(witnesses) > 1
        self._jobs[place] = FailingJob(failures, retry, witnesses, certain, reason)

    def is_known_to_fail(self, place: str, robot: str) -> bool:
        """Whether the job is known to fail there, on more evidence than this robot's reports."""
        job = self._jobs.get(place)
        return job is not None and (job.certain or robot not in job.witnesses)

    def pardon(self, robot: str) -> None:
        """Forget the uncertain failures that this robot reported, as its own tool was at fault."""
        self._jobs = {
            p: job for p, job in self._jobs.items() if job.certain or robot not in job.witnesses
        }

    def try_again(self, arcs: Collection[Arc], place: str | None, round_: int) -> bool:
        """End the back-off of these arcs and this place. Returns False if none had failed."""
        failed = both_ways(arcs) & self._corridors.keys()
        for arc in failed:
            del self._corridors[arc]
        self.reopenings += len(failed)
        if place in self._jobs:
            self._jobs[place] = self._jobs[place]._replace(retry=round_)
        return bool(failed) or place in self._jobs

    def on_heartbeat(self, round_: int, before: Heartbeat | None, beat: Heartbeat) -> list[Arc]:
        """Note the arcs driven or found blocked since `before`. Returns those newly blocked."""
        trail, blocked = beat.trail, beat.blocked
        if before is not None and _continues(before, beat):
            trail = trail[max(0, len(before.trail) - 1) :]
            blocked = tuple(arc for arc in blocked if arc not in before.blocked)
        for arc in both_ways(pairwise(trail)) if len(trail) > 1 else ():
            self.reopenings += self._corridors.pop(arc, None) is not None
            self._drivers.setdefault(arc, set()).add(beat.robot)
        # If another robot drove the arc in this round, the two most likely just met there.
        shut = [arc for arc in blocked if self._drivers.get(arc, set()) <= {beat.robot}]
        news = [arc for arc in shut if self._site.has_arc(*arc) and not self._rests(arc, round_)]
        for arc in news:
            self._corridors[arc] = self._corridors.get(arc, BackOff(0, 0)).after_failure(round_)
        return news

    def _rests(self, arc: Arc, round_: int) -> bool:
        return arc in self._corridors and round_ < self._corridors[arc].retry

    def avoided(self, round_: int) -> frozenset[Arc]:
        """The arcs that are still backed off in `round_`, in both directions."""
        return both_ways(arc for arc, (_, retry) in self._corridors.items() if round_ < retry)

    def obstructed(self, round_: int) -> set[str]:
        """Places that failed from two sides, which are not worth trying from a third yet."""
        sides = Counter(target for _, target in self._corridors)
        return {arc[1] for arc in self._corridors if self._rests(arc, round_) and sides[arc[1]] > 1}

    def left_out(self, round_: int) -> set[str]:
        """The places that plans should skip in `round_`: obstructed, or with a failing job."""
        resting = {place for place, job in self._jobs.items() if round_ < job.retry}
        return self.obstructed(round_) | resting

    def blocked_corridors(self, round_: int) -> dict[Arc, int]:
        """Each blocked arc with the round of its next try, unless that is before `round_`."""
        return {arc: retry for arc, (_, retry) in self._corridors.items() if retry >= round_}

    def failed_corridors(self) -> dict[Arc, BackOff]:
        """Every arc that failed and that no robot has driven since, oldest first."""
        return dict(self._corridors)

    def failing_jobs(self) -> dict[str, FailingJob]:
        return dict(self._jobs)

    def recent_misses(self) -> dict[str, str]:
        """The reason for each miss of this round and the last, at places not served since."""
        return {place: miss.reason for place, miss in self._misses.items()}


def _continues(before: Heartbeat, beat: Heartbeat) -> bool:
    return before.round == beat.round and beat.trail[: len(before.trail)] == before.trail
