"""A snapshot of the patrol, for the diagnostics, rviz, the console and alerts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from tocpur_ros.learning.estimate import NEVER
from tocpur_ros.learning.policy import overdue, weights
from tocpur_ros.patrol.base.calendar import Shut
from tocpur_ros.patrol.base.closures import Closure
from tocpur_ros.patrol.base.continuous.patrol import Continuous
from tocpur_ros.patrol.base.faults import FaultKind, RobotFault
from tocpur_ros.patrol.base.ledger import BackOff, FailingJob
from tocpur_ros.patrol.base.planner import Planner
from tocpur_ros.patrol.base.rounds import Phase, Rounds
from tocpur_ros.patrol.base.settings import Mode, PatrolSettings
from tocpur_ros.patrol.base.supervisor import RobotState, Supervisor
from tocpur_ros.patrol.base.traffic.control import Obstruction
from tocpur_ros.patrol.base.trips import way_to_park
from tocpur_ros.patrol.missions import Mission
from tocpur_ros.patrol.records import Activity, Heartbeat, Now
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.hours import local_time
from tocpur_ros.site.model import Arc, Site

LAPS_TO_TRY = 3  # laps for which a way is still shown as blocked, after loops may retry it


@dataclass(frozen=True)
class RobotStatus:
    """What the base knows of one robot."""

    robot: Robot
    state: RobotState
    fault: RobotFault | None
    beat: Heartbeat | None
    mission: Mission | None  # the latest, if it is for this version of the site
    has_rival: bool  # a second robot uses its name
    skew: float  # seconds by which its date is ahead of the base's
    refuge: str | None  # where it parks, while it is cut off from its end
    waits_for: str | None  # another robot, to take its turn
    errand: str | None  # the place to which the operator has it sent
    failed_trials: int
    silence: float  # seconds since it was heard
    is_stalled: bool  # it has been driving for `grace` without getting anywhere

    @property
    def is_withdrawn(self) -> bool:
        return self.fault is not None and self.fault.kind is FaultKind.WITHDRAWN

    @property
    def activity(self) -> str:
        """What it is doing, in a few words."""
        beat = self.beat
        if beat is None:
            return "absent"
        if self.waits_for is not None:
            return f"waits for {self.waits_for}"
        if beat.on_mission:
            return (
                beat.detail if beat.state is Activity.DRIVING and beat.detail else str(beat.state)
            )
        if beat.docked:
            return "charging" if beat.charging else "docked"
        return "parked" if beat.parked else str(beat.state)


@dataclass(frozen=True)
class FleetState:
    """The whole patrol at one instant. Everything that the operator is told derives from it."""

    site: Site
    settings: PatrolSettings
    mode: Mode
    phase: Phase
    round: int
    attempts: int  # tries at this round so far, none of which served anything
    gave_up: bool
    estimator_silence: float  # seconds; 0 while it is heard
    robots: tuple[RobotStatus, ...]
    backlog: Mapping[str, float]  # as estimated; empty until the estimator is heard
    blocked: Mapping[Arc, int]  # with the round of the next try
    obstructions: Mapping[str, Obstruction]  # for each robot that stands in the others' way
    meetings: tuple[Arc, ...]  # edges that were thought wide, on which robots could not pass
    failing: Mapping[str, FailingJob]
    misses: Mapping[str, str]  # planned in this round or the last, and not served; with the reason
    obstructed: tuple[str, ...]
    impossible_must_visits: tuple[str, ...]  # which this round's plan could not fit in
    unserved_must_visits: tuple[str, ...]  # other must-visits that the last round left unserved
    unreachable: tuple[str, ...]
    overdue: tuple[str, ...]  # past their max_gap
    turn: int  # the round, or a continuous patrol's lap; tries are counted in these
    turn_seconds: float  # of a lap; 0 for rounds
    fruitless: float  # seconds since a continuous patrol's last service, if that is too long
    opens: datetime | None  # the fleet's next hours, while it is outside them
    waits: Mapping[str, float]  # seconds since each place's last service
    idleness: float  # their mean, weighted by rate
    limited: int  # how many places have a limit on their wait: see `Visits.limits`
    late: tuple[str, ...]  # the places that have waited beyond their limit
    closes: datetime | None  # the end of the fleet's hours, while it is within them
    is_mustering: bool  # the base has just started, and still waits for robots
    failed_ways: Mapping[Arc, BackOff]  # every failed arc not driven since, oldest first
    closures: Mapping[Closure, float]  # with the seconds left, which may be infinite
    closed: Shut  # by the closures
    shut: Shut  # by the closures and the hours
    asked: tuple[str, ...]  # visits that the operator waits for
    failed_visits: tuple[str, ...]  # those that have been given up
    too_high: Mapping[str, float]  # readings over `alert_above`

    @property
    def is_all_closed(self) -> bool:
        return bool(self.closures) and self.closed.places.issuperset(self.site.servable)


def fleet_state(planner: Planner, now: Now) -> FleetState:
    """Take a snapshot of the planner's state, without changing it."""
    site, rounds, ledger = planner.site, planner.rounds, planner.roster.ledger
    roster, visits = planner.roster, planner.roster.visits
    estimates = planner.estimates.places if planner.estimates else {}
    moment = rounds.current.moment if rounds.current else NEVER
    ended = rounds.number - rounds.is_open
    plan = rounds.opening_plan
    blocked = ledger.blocked_corridors(roster.turn - LAPS_TO_TRY * isinstance(rounds, Continuous))
    by_rounds = estimates if isinstance(rounds, Rounds) else {}
    passed_over = {
        p for p in site.must_visits & {*by_rounds} if estimates[p].last_service.round < ended
    }
    excused = rounds.excused(now) if isinstance(rounds, Rounds) else frozenset()
    waits = {place: visits.waited(place, now) for place in site.servable}
    rates, calendar = weights(estimates), roster.calendar
    opens, closes = calendar.span(calendar.hours, now.date)
    asked = planner.errands.asked
    if isinstance(rounds, Continuous) and rounds.current:
        moment = rounds.moment(now)
    return FleetState(
        site=site,
        settings=planner.settings,
        mode=planner.mode,
        phase=rounds.phase,
        round=rounds.number,
        attempts=rounds.attempts,
        gave_up=rounds.gave_up,
        estimator_silence=planner.estimator_silence(now),
        robots=tuple(_robot_status(planner, supervisor, now) for supervisor in planner.roster),
        backlog={place: estimate.backlog(moment) for place, estimate in estimates.items()},
        blocked=blocked,
        obstructions=planner.traffic.obstructions(),
        meetings=tuple(planner.traffic.orders.meetings),
        failing=ledger.failing_jobs(),
        misses=ledger.recent_misses(),
        obstructed=tuple(sorted(ledger.obstructed(roster.turn))),
        unserved_must_visits=tuple(
            sorted(passed_over.difference(excused, plan.missed if plan else ()))
        ),
        impossible_must_visits=plan.missed if plan else (),
        unreachable=plan.unreachable if plan else (),
        overdue=tuple(p for p in overdue(site, by_rounds, ended) if p not in excused)
        if by_rounds
        else (),
        turn=roster.turn,
        turn_seconds=rounds.lap_seconds if isinstance(rounds, Continuous) else 0.0,
        fruitless=rounds.fruitless(now) if isinstance(rounds, Continuous) else 0.0,
        opens=local_time(opens, calendar.zone) if opens > now.date else None,
        waits=waits,
        idleness=sum(rate * waits[p] for p, rate in rates.items()) / (sum(rates.values()) or 1.0),
        limited=len(visits.limits),
        late=tuple(sorted(visits.late)),
        closes=local_time(closes, calendar.zone) if opens <= now.date < closes < math.inf else None,
        is_mustering=roster.is_mustering,
        failed_ways=ledger.failed_corridors(),
        closures={closure: end - now.steady for closure, end in roster.closures.ends.items()},
        closed=calendar.closed,
        shut=calendar.shut(now.date),
        asked=tuple(place for place, errand in asked.items() if not errand.has_failed),
        failed_visits=tuple(place for place, errand in asked.items() if errand.has_failed),
        too_high=dict(visits.too_high),
    )


def _robot_status(planner: Planner, supervisor: Supervisor, now: Now) -> RobotStatus:
    site, link, robot = planner.site, supervisor.link, supervisor.robot
    avoided, refuge = planner.roster.avoided(), None
    if link.beat is not None and supervisor.is_cut_off:
        refuge = link.beat.place
    elif avoided and link.beat is not None and link.beat.place in site.places:
        refuge = way_to_park(site, robot, link.beat.place, avoided)[-1]
    return RobotStatus(
        robot,
        supervisor.state,
        supervisor.fault,
        link.beat,
        link.mission if link.mission and link.mission.site_digest == site.digest else None,
        link.has_rival(now),
        link.skew,
        None if refuge == robot.end_place(site.depot) else refuge,
        planner.traffic.waits_for(robot.name),
        supervisor.errand,
        probation.failed_trials if (probation := supervisor.conduct.probation) else 0,
        link.silence(now),
        link.seconds_in_vain > planner.settings.grace and not link.is_silent(now),
    )
