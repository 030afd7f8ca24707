"""The problems of places: jobs that fail, services that were missed, and readings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from tocpur_ros.base.context import Context
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import DORMANT, Problem, problem
from tocpur_ros.base.strategies.strategy import Strategy
from tocpur_ros.base.timing import Patience
from tocpur_ros.site.model import SERVICE
from tocpur_ros.terminal import listed

JOBS_APART = 3  # failing jobs that get an alert each; more likely share one cause
OWED = (Code.LATE, Code.MUST_VISIT_MISSED, Code.PAST_MAX_GAP, Code.VISIT_FAILED)


def failing_jobs(context: Context, strategy: Strategy, owed: set[str]) -> list[Problem]:
    """A problem for each place whose job fails.

    It raises an alert only once the robot's tool is ruled out, and the job has failed again or cost
    a service that was `owed`.
    """
    found: list[Problem] = []
    for place, job in context.ledger.state.jobs.items():
        if place not in context.calendar.closed.places:
            is_lasting = job.certain and (job.failures > 1 or place in owed)
            earlier = [other for other in found if other.may_be_raised]
            failing = problem(
                Code.JOB_FAILS,
                detail=job.reason + f" ({strategy.next_try(job.retry)})" * (job.job == SERVICE),
                patience=Patience.NONE if is_lasting else Patience.NEVER,
                subject=(place,),
                places=(place,),
                evidence=job.retry,
                photo=job.photo,
            )
            found.append(failing.because_of(earlier[-1] if len(earlier) >= JOBS_APART else None))
    return found


def unserved(
    context: Context,
    places: Mapping[Code, Sequence[str]],
    local: Sequence[Problem],
    cause: str | None,
) -> list[Problem]:
    """The `places` of each code, grouped by why: a `local` problem at the place, or else `cause`.

    What is owed and has no cause raises one alert for all, as a fleet that is too small misses one
    place after another.
    """
    causes = {place: p.cause or p.key for p in local if p.cause != DORMANT for place in p.places}
    # A stalled robot is about to turn out stuck, or to report a blocked way.
    beats = (s.link.beat for s in context.roster if s.link.beat and not s.fault)
    is_pending = any(beat.motion.stalled > context.timing.grace for beat in beats)
    found, alerting = list[Problem](), None
    for code, names in places.items():
        groups = defaultdict(list)
        for place in names:
            # A local problem already says that its places are out of reach.
            if code is not Code.OUT_OF_REACH or place not in causes:
                groups[causes.get(place, cause)].append(place)
        for why, members in groups.items():
            misses = context.ledger.state.misses if code is Code.MISSED else {}
            reasons = defaultdict(list)
            for place in (place for place in members if place in misses):
                reasons[misses[place].reason].append(place)
            detail = listed([f"{listed(some)} ({reason})" for reason, some in reasons.items()])
            patience = Patience.NEVER if is_pending else None
            one = problem(code, detail=detail, patience=patience, places=tuple(members))
            if code in OWED and why is None and alerting is None:
                found.append(alerting := one)
            else:
                why = alerting.key if why is None and code in OWED and alerting else why
                found.append(replace(one, tag=f"{code} after {why}" if why else "", cause=why))
    return found


def jobs_undone(context: Context, robots: list[Problem]) -> Iterator[Problem]:
    """Jobs that no robot has, and those that one keeps failing at."""
    abilities, site = context.abilities, context.site
    if places := abilities.of_nobody:
        each = dict.fromkeys(" and ".join(site.places[place].jobs) for place in places)
        yield problem(Code.NO_ABLE_ROBOT, places=places, detail=listed([*each]))
    for (robot, job), tool in abilities.broken.items():
        own = (p for p in site.inspected if job in site.places[p].jobs)
        places = tuple(p for p in own if any(s.name == robot for s in abilities.robots_for(p)))
        found = problem(
            Code.TOOL_FAILS, robots=(robot,), job=job, detail=tool.reason, places=places
        )
        graver = (p for p in robots if p.key == f"robot {robot}" and p.code is Code.FAILING)
        yield found.because_of(next(graver, None))


def with_places_left_uncovered(context: Context, robots: list[Problem]) -> list[Problem]:
    """Add to the problem of a robot that is out the places whose jobs no working robot has."""
    orphans = defaultdict[str, list[str]](list)
    for place in context.site.inspected if robots else ():
        able = context.abilities.robots_for(place)
        if 0 < len(able) < len(context.roster.supervisors) and all(s.fault for s in able):
            orphans[f"robot {able[0].name}"].append(place)
    return [
        replace(p, places=(*own,), effects=(*p.effects, f"No other robot can serve {listed(own)}"))
        if (own := orphans.get(p.key)) and not p.places
        else p
        for p in robots
    ]


def readings(context: Context) -> Iterator[Problem]:
    state = context.readings.state
    for (place, job), (value, _, photo, simulated) in state.beyond.items():
        breach = context.readings.bands[place, job].breach(value)
        detail = f"{value:g}, {breach}{' (simulated)' * simulated}"
        facts = {"subject": (place,), "places": (place,), "job": job * (job != SERVICE)}
        yield problem(Code.READING, detail=detail, patience=None, photo=photo, **facts)
    if state.missing:
        jobs = {"the service's amount" if job == SERVICE else job for _, job in state.missing}
        places = tuple(dict.fromkeys(place for place, _ in state.missing))
        yield problem(Code.NO_READING, places=places, detail=listed(sorted(jobs)))
