"""The problems of robots. Each robot has one that may raise an alert, and the rest follow it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from tocpur_ros.base.context import Context
from tocpur_ros.base.problems.codes import KINDS, Code
from tocpur_ros.base.problems.problem import Problem, first_cause, problem
from tocpur_ros.base.robots.homing import charge_to_get_home, way_to_park
from tocpur_ros.base.robots.probation import whereabouts
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.base.timing import FILES_OVERDUE, Patience
from tocpur_ros.base.traffic.spots import spot_of
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.records import Now
from tocpur_ros.site.walks import shortest_walk
from tocpur_ros.terminal import listed

SKEW_SECONDS = 10.0
DOCKING_ROOM = 0.2  # metres that a robot needs between itself and another, to dock
LEVEL_MARGIN = 0.1  # warn this share of a battery early, so that a person has time to act
HARMLESS = (Code.DETOUR, Code.UNUSABLE)  # so they keep no alert on the robot open
UNHEARD = (Code.ABSENT, Code.SILENT)


def robot_problems(
    context: Context, now: Now, earlier: list[Problem], *, paused: bool, blockage: Problem | None
) -> list[Problem]:
    """Robots with the same wrong file, release or clock share one problem.

    If a robot cannot get home, the `blockage` is named as the cause.
    """
    found, shared = list[Problem](), defaultdict[Code, list[tuple[str, str]]](list)
    for supervisor in context.roster:
        own, had = [], {p.code for p in earlier if p.robots == (supervisor.name,)}
        for code, detail in _troubles(context, supervisor, now, paused=paused, had=had):
            if KINDS[code].topic == "robot":
                own.append(_worded(context, supervisor, code, detail, blockage))
            else:
                shared[code].append((supervisor.name, detail))
        # With a key of its own, so that a graver problem in the same spot raises a new alert.
        own = [replace(p, tag=f"{p.key} {p.code}") if p.code is Code.HOLDING else p for p in own]
        first = first_cause(own) or next((p for p in own if p.code not in HARMLESS), None)
        found += [first] if first else []
        for other in (replace(p, tag=p.tag or f"{p.key} {p.code}") for p in own if p is not first):
            has_its_own_cause = other.cause or other.code is Code.WITHDRAWN
            found.append(other if has_its_own_cause else other.because_of(first))
    found = [p.because_of(_robot_at_its_dock(context, p, found)) for p in found]
    for code, members in shared.items():
        robots = tuple(name for name, _ in members)
        # One that cannot hear the base, for instance, cannot get its site either.
        causes = [first_cause(p for p in found if p.key == f"robot {name}") for name in robots]
        cause = causes[0] if code is Code.OTHER_SITE and all(causes) else None
        found.append(problem(code, robots=robots, detail=members[0][1]).because_of(cause))
    for name, shut in context.traffic.obstructions().items():
        ways = [f"{a} to {b}" for a, b in sorted(shut.arcs) if a < b or (b, a) not in shut.arcs]
        places = sorted(shut.places.intersection(context.site.servable))
        if detail := ", and of ".join(listed(names) for names in (ways, places) if names):
            cause = next((p for p in found if name in p.robots), None)
            found.append(problem(Code.IN_THE_WAY, robots=(name,), detail=detail).because_of(cause))
    return found


def _robot_at_its_dock(context: Context, effect: Problem, found: list[Problem]) -> Problem | None:
    """For a robot that cannot charge, the problem of a faulty one that stands in its way there."""
    supervisors = context.roster.supervisors
    if effect.code is not Code.CANNOT_CHARGE:
        return None
    robot = supervisors[effect.robots[0]].robot
    for name in sorted(context.traffic.obstructions().keys() - {robot.name}):
        other, pose = supervisors[name].robot, context.traffic.watches[name].pose()
        room = robot.radius + other.radius + DOCKING_ROOM
        if pose and robot.dock and math.dist(pose, spot_of(context.site, robot.dock)) < room:
            return first_cause(p for p in found if p.key == f"robot {name}")
    return None


def with_network_as_cause(context: Context, problems: list[Problem]) -> list[Problem]:
    """If no robot is heard, add a network problem as the cause of their silence."""
    unheard = [problem for problem in problems if problem.code in UNHEARD]
    if len(unheard) < max(2, sum(not s.kept.withdrawn for s in context.roster)):
        return problems
    network = problem(Code.NETWORK)
    if all(problem.code is Code.ABSENT for problem in unheard):
        level = "error" if context.rounds.number else "warn"
        network = problem(Code.NETWORK, patience=Patience.SLOW, level=level)
    return [network, *(p.because_of(network) if p in unheard else p for p in problems)]


def _troubles(
    context: Context, supervisor: Supervisor, now: Now, *, paused: bool, had: set[Code]
) -> Iterator[tuple[Code, str]]:
    """All that is wrong with the robot, in order of precedence.

    A problem that it `had` outlasts a retry: it is running down until it is home, and cut off
    until it gets to another place.
    """
    link, code, beat = supervisor.link, supervisor.code, supervisor.link.beat
    if beat and beat.charge.charger_fault and code in (None, Code.FLAT):
        yield Code.CANNOT_CHARGE, beat.charge.charger_detail
    yield from filter(None, (supervisor.fault, supervisor.further_fault))
    is_in_a_passage = beat and beat.passing.inside and not beat.passing.peril
    if beat and is_in_a_passage and (link.is_silent(now) or not beat.on_route):
        yield Code.HOLDING, beat.passing.inside
    if beat is None or link.is_silent(now) or beat.site_digest != context.site.digest:
        return
    if link.has_namesake(now):
        yield Code.NAMESAKE, ""
    if abs(link.skew) > SKEW_SECONDS:
        side = "ahead" if link.skew > 0 else "behind"
        yield Code.CLOCKS, f"{supervisor.name}'s is {abs(link.skew) / 60:.1f} min {side}"
    refuge = refuge_of(context, supervisor, now)
    if Code.CUT_OFF in had and not (refuge or beat.parked or beat.carried or beat.trail[1:]):
        refuge = beat.place
    if refuge is not None:
        end = supervisor.robot.end_place(context.site.depot)
        closed = context.calendar.shut(now.date)
        is_open = shortest_walk(context.site, beat.place, end, closed.arcs)
        yield Code.CUT_OFF if is_open else Code.SHUT_IN, f"{refuge}, and not at {end}"
    is_left_out = paused or refuge is not None or code not in (None, Code.FLAT, Code.NO_BATTERY)
    was_low = Code.RUNNING_DOWN in had
    is_stranded = not beat.parked and (was_low or (is_left_out and not beat.on_route))
    if is_stranded and beat.charge.battery is not None:
        needed = supervisor.model.level_needed(charge_to_get_home(supervisor)) + LEVEL_MARGIN
        if beat.charge.battery_low or beat.charge.battery < needed:
            yield Code.RUNNING_DOWN, whereabouts(beat, context.site)
    if beat.files_delay > FILES_OVERDUE and code is None:
        yield Code.FILES_WAITING, f"some have waited for over {FILES_OVERDUE / 60:g} min"
    if beat.on_route and beat.suspected and code is None:
        yield Code.DETOUR, listed([f"{a} to {b}" for a, b in beat.suspected])
    if reason := context.readings.state.unusable.get(supervisor.name):
        yield Code.UNUSABLE, reason


def refuge_of(context: Context, supervisor: Supervisor, now: Now) -> str | None:
    """Where a robot that has been heard parks, while it is cut off from its end.

    A way that has failed counts until it is driven, or the problem would come and go with each try.
    That is not so on a stint, as a robot may loop for days without trying it.
    """
    site, robot, beat = context.site, supervisor.robot, supervisor.beat
    place = beat.place
    if not supervisor.is_cut_off:
        place = beat.trail[-1] if beat.on_route and beat.trail else place  # it may not get further
        failed = () if supervisor.purpose is Purpose.STINT else context.ledger.failed
        avoided = context.avoided(now).union(failed)
        if not avoided or place not in site.places:
            return None
        place = way_to_park(site, robot, place, avoided)[-1]
    return None if place == robot.end_place(site.depot) else place


def _worded(
    context: Context, supervisor: Supervisor, code: Code, detail: str, blockage: Problem | None
) -> Problem:
    beat, probation = supervisor.link.beat, supervisor.probation
    is_untried = probation and code is supervisor.code and not probation.failed_trials
    is_astray = beat and not beat.parked and code in (Code.SILENT, Code.WAITING, Code.FLAT)
    effects = (f"It was last near {whereabouts(beat, context.site)}",) if beat and is_astray else ()
    found = problem(
        code,
        detail=detail,
        patience=Patience.FIRST_TRIAL if is_untried else None,
        robots=(supervisor.name,),
        floor=(place := beat and context.site.places.get(beat.place)) and place.floor,
        effects=effects,
    )
    return found.because_of(blockage) if code is Code.CUT_OFF else found
