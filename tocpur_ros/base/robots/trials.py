"""Trials: the short drives by which a robot on probation shows that it works again."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import islice

from tocpur_ros.base.context import Context
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.robots.homing import way_to_park
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import Dock, Drive, Serve, Step
from tocpur_ros.site.fleet import STAGING_METRES
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, Ways, both_ways

TRIAL_SECONDS = 300.0  # the time that a trial is given before hours end
TRIAL_METRES = 1.5  # far enough that Nav2's goal tolerance cannot fake the drive
TRIAL_CHOICES = 4


def send_on_trials(context: Context, now: Now, *, only_homeward: bool) -> None:
    """Start the trials that are due. With `only_homeward`, or out of hours, none leaves home."""
    calendar, roster = context.calendar, context.roster
    for supervisor in (supervisor for supervisor in roster if supervisor.is_due_for_trial(now)):
        seconds = TRIAL_SECONDS / roster.speedup
        if (only_homeward or calendar.on_duty_for(now.date) < seconds) and _is_at_home(supervisor):
            continue
        jobs: tuple[Collection[str], ...] = ()
        if supervisor.code is Code.FAILING:
            everywhere = {*context.site.servable} - calendar.shut(now.date, seconds).places
            everywhere -= context.abilities.barred(supervisor)
            jobs = (everywhere - context.ledger.state.jobs.keys(), everywhere)
        avoided = context.avoided(now) | both_ways(supervisor.beat.suspected)
        steps = _steps(context.site, supervisor, (avoided, calendar.shut(now.date).arcs), jobs)
        roster.assign(supervisor, Purpose.TRIAL, steps)


def _is_at_home(supervisor: Supervisor) -> bool:
    """Whether it is parked, or has failed to get off its dock."""
    beat, dock = supervisor.beat, supervisor.robot.dock
    if beat.parked or dock is None or beat.x is None or beat.y is None:
        return beat.parked
    is_near = math.dist((beat.x, beat.y), (dock.x, dock.y)) < STAGING_METRES / 2
    return is_near and supervisor.model.site.places[beat.place].floor == dock.floor


def _steps(
    site: Site,
    supervisor: Supervisor,
    to_avoid: Sequence[Collection[Arc]],
    jobs: Sequence[Collection[str]],
) -> tuple[Step, ...]:
    """A short drive, and then home. Each attempt goes another way, as a door may be the trouble.

    The sets of arcs `to_avoid`, and of places with `jobs` to do, are in order of preference.
    """
    robot, origin, probation = supervisor.robot, supervisor.beat.place, supervisor.probation
    assert probation is not None
    for shut, places in ((shut, places) for shut in to_avoid for places in (*jobs, None)):
        if walks := _walks(site, origin, shut, places):
            out = walks[probation.failed_trials % len(walks)]
            job = (Serve(out[-1]),) if places is not None else ()
            return (Drive(out), *job, Dock(way_to_park(site, robot, out[-1], shut)))
    return (Dock(way_to_park(site, robot, origin, to_avoid[-1])),)


def _walks(
    site: Site, origin: str, shut: Collection[Arc], places: Collection[str] | None
) -> list[Walk]:
    ways = Ways(site, origin, shut)
    if places is not None:
        near = (place for place, _ in ways.nearest_first() if place in places)
        return [walk for place in islice(near, TRIAL_CHOICES) if (walk := ways.walk_to(place))]
    by_first_edge: dict[str, Walk] = {}
    walk = None
    for place, metres in islice(ways.nearest_first(), 1, None):
        if place in site.cars:
            continue
        walk = ways.walk_to(place)
        if walk is not None and metres >= TRIAL_METRES:
            by_first_edge.setdefault(walk[1], walk)
            if len(by_first_edge) == len(site.exits[origin]):
                break
    return [*by_first_edge.values()] or ([walk] if walk else [])
