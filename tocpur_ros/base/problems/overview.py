"""Puts the fleet and its diagnosis into plain data, for the console and other programs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from tocpur_ros.base.calendar import LOOKAHEAD
from tocpur_ros.base.planner import Planner
from tocpur_ros.base.problems.codes import KINDS
from tocpur_ros.base.problems.places import OWED
from tocpur_ros.base.problems.problem import Problem, causes_among, effects_of
from tocpur_ros.base.problems.status import activity, task_of, wait_figures, worst_level
from tocpur_ros.base.problems.ways import cut_off_by
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.mission.codes import Activity
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import Dock, Drive, Serve
from tocpur_ros.site.fleet import Pose
from tocpur_ros.site.hours import LAST_DATE, time_ahead


def overview(planner: Planner, poses: Mapping[str, Pose], now: Now) -> dict[str, Any]:
    """The state as JSON values, as it is published on /tocpur/state. See docs/ros.md."""
    problems = [problem for problem in planner.diagnosis.problems if problem.level != "ok"]
    causes, shut = causes_among(problems), planner.calendar.shut(now.date)
    doing = activity(planner, now)
    late = {place for problem in problems if problem.code in OWED for place in problem.places}
    backlog, overflowing = backlogs(planner, now), {*planner.overflowing(now)}
    return {
        "site_digest": planner.site.digest,
        "date": now.date,
        "continuous": planner.settings.is_continuous,
        "mode": str(planner.run_state),
        "phase": str(planner.strategy.phase),
        "round": planner.rounds.number,
        "level": worst_level(problems),
        "headline": causes[0].title if causes else doing[0].upper() + doing[1:],
        "hours": _hours(planner, now),
        "figures": wait_figures(planner, now),
        "matters": [_matter(problem, problems) for problem in causes],
        "robots": [_robot(planner, s, poses.get(s.name), problems, now) for s in planner.roster],
        "places": {
            place: {
                "backlog": _rounded(backlog.get(place)),
                "wait": round(planner.waits.waited(place, now)) if planner.rounds.number else None,
                "late": place in late,
                "overflowing": place in overflowing,
            }
            for place in planner.site.servable
        },
        "closures": [
            {
                "from": closure.place,
                "to": closure.to,
                "seconds_left": closure.ends and round(closure.ends - now.date),
                "cuts_off": cut_off_by(planner, closure),
                "ways": [*pairwise((closure.place, *closure.via, closure.to))]
                if closure.to and closure.arcs(planner.site)
                else [],
                "lost": not closure.arcs(planner.site),
            }
            for closure in planner.closures.all
        ],
        "visits": planner.visits.places(failed=False),
        "served_visits": [
            {"place": place, "robot": robot, "date": date}
            for place, (robot, date) in planner.visits.state.served.items()
        ],
        "blocked": sorted({arc for problem in problems for arc in problem.ways}),
        "shut": {
            "places": sorted(shut.places),
            "ways": sorted(
                a for a in shut.arcs - planner.calendar.closed.arcs if planner.site.has_arc(*a)
            ),
        },
    }


def backlogs(planner: Planner, now: Now) -> dict[str, float]:
    """Each place's estimated backlog; empty until the estimator is heard."""
    moment, places = planner.strategy.moment(now), planner.estimates and planner.estimates.places
    return {place: estimate.backlog(moment) for place, estimate in (places or {}).items()}


def route_ahead(planner: Planner, supervisor: Supervisor) -> tuple[list[str], list[str]]:
    """The rest of the robot's walk, and the places that it has yet to serve on it."""
    beat, mission = supervisor.link.beat, supervisor.link.mission
    if mission is None or mission.site_digest != planner.site.digest:
        return [], []
    passed, first, index, serves = 0, 0, 0, []
    if beat is not None and beat.route_id == mission.route_id:
        passed = beat.progress if beat.on_route else len(mission.walk)
        first = passed + (beat.state is not Activity.SERVING)
    for step in mission.steps:
        index += len(step.walk) - 1 if isinstance(step, Drive | Dock) else 0
        serves += [step.place] if isinstance(step, Serve) and index >= first else []
    return list(mission.walk[passed:]), serves


def _hours(planner: Planner, now: Now) -> dict[str, Any] | None:
    calendar = planner.calendar
    opens, closes = calendar.span(calendar.hours, now.date)
    is_open = opens <= now.date
    if (change := closes if is_open else opens) > now.date + (LOOKAHEAD if is_open else LAST_DATE):
        return None
    when = time_ahead(change, now.date, calendar.zone)
    return {"open": is_open, "text": f"Working hours {'end' if is_open else 'begin'} {when}"}


def _matter(problem: Problem, problems: list[Problem]) -> dict[str, Any]:
    plain = ("key", "code", "level", "title", "advice", "places", "ways")
    robot = problem.robots[0] if len(problem.robots) == 1 else None
    effects = effects_of(problem, problems)
    return {key: getattr(problem, key) for key in plain} | {"robot": robot, "effects": effects}


def _robot(
    planner: Planner, supervisor: Supervisor, pose: Pose | None, problems: list[Problem], now: Now
) -> dict[str, Any]:
    robot, beat = supervisor.robot, supervisor.link.beat
    route, serves = route_ahead(planner, supervisor)
    own = [p for p in problems if robot.name in p.robots and KINDS[p.code].line == "robot"]
    return {
        "name": robot.name,
        "level": worst_level(own),
        "task": _task(planner, supervisor, serves),
        "x": _rounded(pose.x if pose else beat and beat.x),
        "y": _rounded(pose.y if pose else beat and beat.y),
        "yaw": _rounded(pose and pose.yaw),
        "radius": robot.radius,
        "place": beat and beat.place,
        "floor": (place := beat and planner.site.places.get(beat.place)) and place.floor,
        "battery": _rounded(beat and beat.charge.battery),
        "charging": beat is not None and beat.charge.charging,
        "load": robot.capacity and _rounded(beat and beat.cargo.load),
        "capacity": robot.capacity,
        "withdrawn": supervisor.kept.withdrawn,
        "heard": beat and round(supervisor.link.silence(now), 1),
        "in_the_way": robot.name in planner.traffic.obstructions(),
        "route": route,
        "serves": serves,
        "dock": robot.dock and (robot.dock.x, robot.dock.y),
        "dock_floor": robot.dock and robot.dock.floor,
    }


def _task(planner: Planner, supervisor: Supervisor, serves: list[str]) -> str:
    if supervisor.fault is not None:
        return str(supervisor.fault.code)
    beat, task = supervisor.beat, task_of(planner, supervisor)
    if beat.state is Activity.SERVING:
        return f"{'unloading at' if beat.detail in planner.site.dumps else 'serving'} {beat.detail}"
    if supervisor.sent_to is not None:
        return f"sent to {supervisor.sent_to}"
    if beat.motion.should_move and not beat.detail:
        return f"driving to {serves[0]}" if serves else "driving home"
    return task


def _rounded(value: Any) -> float | None:
    return None if value is None or not math.isfinite(value) else round(value, 3)
