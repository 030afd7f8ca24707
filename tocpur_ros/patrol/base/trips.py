"""Works out a robot's trip for the solver, the steps of its trial, and a mission's deadline."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

from tocpur_ros.patrol.base.charging import within_charge
from tocpur_ros.patrol.missions import (
    DEADLINE_FACTOR,
    DEFAULT_PATIENCE,
    FAILURES_TO_GIVE_UP,
    MANOEUVRE_ATTEMPTS,
    MANOEUVRE_SECONDS,
    Dock,
    Drive,
    Serve,
    Step,
    Wait,
)
from tocpur_ros.patrol.records import Heartbeat
from tocpur_ros.planning.problem import Trip, dock_distance
from tocpur_ros.site.fleet import STAGING_METRES, Job, Robot
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.walks import Walk, Ways, both_ways, shortest_walk, walk_length, walk_to_safety

STRETCH_STEP = 0.02  # coarse, so that the solver can reuse its work from round to round
OVERHEAD_STEP = 0.5
TRIAL_METRES = 1.5  # far enough that Nav2's goal tolerance cannot fake the drive
TRIAL_CHOICES = 4


def way_to_park(site: Site, robot: Robot, place: str, blocked: Collection[Arc]) -> Walk:
    """The way to the robot's end, or else to its start, or else to a safe place to stand."""
    homes = (robot.end_place(site.depot), robot.start_place(site.depot))
    return walk_to_safety(site, place, homes, blocked)


def farthest_metres(site: Site) -> float:
    """The metres from the depot to the farthest place to serve."""
    servable = {*site.servable}
    return max(
        (m for place, m in Ways(site, site.depot).nearest_first() if place in servable), default=0.0
    )


def trip_for(
    site: Site,
    robot: Robot,
    beat: Heartbeat,
    budget: float,
    blocked: Collection[Arc],
    seconds: float = math.inf,
) -> Trip:
    """The robot's trip for the solver: from where it stands, at its measured pace.

    `budget` is cut to fit its charge, and the `seconds` that it has left.
    """
    nominal = Trip.of(robot, site)
    per_metre = nominal.per_metre * (1 + _round_up(beat.stretch - 1, STRETCH_STEP))
    overhead = nominal.per_stop + _round_up(beat.overhead - nominal.per_stop, OVERHEAD_STEP)
    end = _end_within(site, robot, beat.place, budget / per_metre, blocked)
    docking = dock_distance(robot, site, end) if end in (nominal.start, nominal.end) else 0.0
    off_site = (beat.approach + docking) * per_metre
    trip = Trip(
        robot.name,
        beat.place,
        end,
        max(0.0, budget - off_site),
        per_metre,
        nominal.per_service_second,
        overhead * nominal.per_service_second,
    )
    standing = sum(site.places[place].service_time + overhead for place in site.servable)
    trip = within_charge(trip, robot, beat, off_site, standing)
    if robot.shift is not None:
        return replace(trip, budget=max(0.0, min(trip.budget, seconds - off_site)))
    reach = max(0.0, seconds * robot.speed - off_site)
    if reach >= trip.budget + standing * robot.speed:
        return trip
    # The solvers take a single budget, so make one that limits both the metres and the time.
    budget = min(trip.budget, reach)
    per_second = max(trip.per_service_second, robot.speed * budget / (reach or 1.0))
    return replace(
        trip, budget=budget, per_service_second=per_second, per_stop=per_second * overhead
    )


def _end_within(
    site: Site, robot: Robot, place: str, metres: float, blocked: Collection[Arc]
) -> str:
    """The place at which the trip ends: the start, if the detour to the end is too long."""
    if not blocked:
        return robot.end_place(site.depot)
    way, start = way_to_park(site, robot, place, blocked), robot.start_place(site.depot)
    direct = shortest_walk(site, place, way[-1]) or way
    if place == start and walk_length(site, way) > max(metres, walk_length(site, direct)):
        return start
    return way[-1]


def _round_up(excess: float, step: float) -> float:
    return max(0, math.ceil(excess / step - 1e-4)) * step


def is_at_home(robot: Robot, beat: Heartbeat) -> bool:
    """Whether it is parked, or has failed to get off its dock."""
    if beat.parked or robot.dock is None or beat.x is None or beat.y is None:
        return beat.parked
    return math.dist((beat.x, beat.y), (robot.dock.x, robot.dock.y)) < STAGING_METRES / 2


def trial_steps(
    site: Site,
    robot: Robot,
    beat: Heartbeat,
    blocked: Collection[Arc],
    attempt: int,
    jobs: Sequence[Collection[str]] = (),
    closed: Collection[Arc] = (),
) -> tuple[Step, ...]:
    """The steps of a trial: a short drive, and then home.

    Each `attempt` goes another way, as a shut door may be all the trouble. `jobs` lists sets of
    places in order of preference, and a place of the first set in reach is served. A `blocked` way
    is tried if there is no other, but never a `closed` one.
    """
    avoided = {*blocked, *both_ways(beat.suspected)}
    options = ((shut, places) for shut in (avoided, closed) for places in (*jobs, None))
    for shut, places in options:
        if walks := _trial_walks(site, beat.place, shut, places):
            out = walks[attempt % len(walks)]
            job = (Serve(out[-1]),) if places is not None else ()
            return (Drive(out), *job, Dock(way_to_park(site, robot, out[-1], shut)))
    return (Dock(way_to_park(site, robot, beat.place, closed)),)


def _trial_walks(
    site: Site, origin: str, shut: Collection[Arc], places: Collection[str] | None
) -> list[Walk]:
    ways = Ways(site, origin, shut)
    if places is not None:
        near = (place for place, _ in ways.nearest_first() if place in places)
        return [walk for place in islice(near, TRIAL_CHOICES) if (walk := ways.walk_to(place))]
    by_first_turn: dict[str, Walk] = {}
    walk = None
    for place, metres in islice(ways.nearest_first(), 1, None):
        walk = ways.walk_to(place)
        if walk is not None and metres >= TRIAL_METRES:
            by_first_turn.setdefault(walk[1], walk)
            if len(by_first_turn) == len(site.exits[origin]):
                break
    return [*by_first_turn.values()] or ([walk] if walk else [])


def time_allowed(site: Site, robot: Robot, beat: Heartbeat | None, steps: Sequence[Step]) -> float:
    """A mission's deadline in seconds: the sum of its steps' deadlines, plus some failures."""
    job, patience = robot.job or Job(), beat.patience if beat else DEFAULT_PATIENCE
    seconds, metres, place = FAILURES_TO_GIVE_UP * patience, 0.0, None
    if beat is not None and beat.place in site.places:
        metres, place = beat.approach, beat.place
    if not steps:  # the robot may finish a job first
        seconds += max(p.service_time for p in site.places.values()) + job.dwell + job.timeout
    for step in steps:
        match step:
            case Wait():
                seconds += step.seconds
            case Serve():
                seconds += site.places[step.place].service_time + job.dwell + job.timeout
            case Drive(walk) | Dock(walk):
                joining = (
                    shortest_walk(site, place, walk[0]) if place not in (None, walk[0]) else ()
                )
                metres += walk_length(site, joining or ()) + walk_length(site, walk)
                seconds, place = seconds + patience, walk[-1]
    metres += dock_distance(robot, site, robot.end_place(site.depot))
    if steps and beat is not None and beat.charges_itself:
        seconds += 2 * MANOEUVRE_ATTEMPTS * MANOEUVRE_SECONDS
    return seconds + DEADLINE_FACTOR * metres / robot.speed
