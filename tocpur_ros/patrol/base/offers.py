"""Turns what is open in a round into a problem for the solver, and its plan into missions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.learning.policy import rewards
from tocpur_ros.patrol.base.calendar import Shut, with_time_to_spare, work_within
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.base.supervisor import Supervisor
from tocpur_ros.patrol.base.traffic.departures import arrange
from tocpur_ros.patrol.base.trips import farthest_metres, trip_for
from tocpur_ros.patrol.missions import Purpose, steps_through
from tocpur_ros.patrol.records import Heartbeat, Now
from tocpur_ros.planning.problem import Problem, Route
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site

LEEWAY = 1.1


class Offers:
    """Builds the solver's problems for rounds, and hands out the routes that come back."""

    def __init__(
        self, site: Site, settings: PatrolSettings, journal: Journal, roster: Roster
    ) -> None:
        self._site, self._settings, self._journal, self._roster = site, settings, journal, roster
        self._farthest = farthest_metres(site) if roster.visits.limits else 0.0
        self._service_seconds = sum(site.places[place].service_time for place in site.servable)

    def longest_round(self) -> float:
        """The longest that a round may take, with a margin, in seconds on the base's clock."""
        beats = [(s.robot, s.link.beat) for s in self._roster if s.link.beat]
        seconds = (with_time_to_spare(self._seconds(robot, beat), beat) for robot, beat in beats)
        return max(seconds, default=0.0) / self._roster.speedup

    def shut(self, now: Now) -> Shut:
        """What is outside its hours, or would be before a round ends."""
        calendar = self._roster.calendar
        return Shut() if calendar.is_empty else calendar.shut(now.date, self.longest_round())

    def due(self, now: Now) -> dict[str, float]:
        """The places that may exceed their `every` by the next round, each with seconds left."""
        visits = self._roster.visits
        if not visits.limits:
            return {}
        seconds, shut = self.longest_round(), self.shut(now).places
        slacks = {place: visits.slack(place, now) for place in visits.limits if place not in shut}
        latest = max(self._settings.period, seconds) + seconds
        return {place: slack for place, slack in slacks.items() if slack < latest}

    def _seconds(self, robot: Robot, beat: Heartbeat) -> float:
        if robot.shift is not None:
            return robot.shift
        standing = self._service_seconds + beat.overhead * len(self._site.servable)
        return robot.allowance * max(1.0, beat.slowness) / robot.speed + standing

    def _brisk_seconds(self, robot: Robot, beat: Heartbeat, trips: int) -> float:
        """The seconds to which a round is cut, so that places keep their `every`.

        A place may be first in one round and last in the next, so two rounds must fit in the
        shortest `every`. But time is always left for `trips` trips to the farthest place, which
        would otherwise never be served.
        """
        site, speed = self._site, robot.speed / max(1.0, beat.slowness)
        ends = {robot.start_place(site.depot), robot.end_place(site.depot)}
        metres = 2 * (self._farthest + beat.approach) * (1 if ends == {site.depot} else 2)
        job = max(place.service_time for place in site.places.values()) + beat.overhead
        half = min(self._roster.visits.limits.values()) * beat.speedup / 2
        return max(half / LEEWAY, LEEWAY * trips * (metres / speed + job))

    def problem(
        self,
        robots: Sequence[Supervisor],
        moment: Moment,
        estimates: Mapping[str, Estimate],
        now: Now,
        *,
        hopeful: bool = False,
        brisk: bool = False,
    ) -> Problem:
        """The problem for `robots`: every open place that no other robot is working on.

        `hopeful` includes places and ways that have failed before. `brisk` shortens the round, so
        that places keep their `every`.
        """
        site, settings, ledger = self._site, self._settings, self._roster.ledger
        number = moment.round
        rounds_left = max(1, settings.rounds - number + 1) if settings.rounds else None
        worth = rewards(settings.policy, site, estimates, moment, rounds_left)
        others = {s.name for s in self._roster if s.is_awaited and s not in robots}
        taken = self._journal.served_in(number) | (set() if hopeful else ledger.left_out(number))
        blocked = frozenset() if hopeful else ledger.avoided(number)
        for arcs, places in (self._roster.obstructed(), self.shut(now)):
            blocked, taken = blocked | arcs, taken | places
        worth = {p: r for p, r in worth.items() if p not in taken and ledger.owner(p) not in others}
        self._temper(worth, number)
        self._press(worth, now)
        calendar, trips = self._roster.calendar, []
        left = math.inf if calendar.is_empty else calendar.time_left(now.date, self.longest_round())
        for supervisor in robots:
            robot, link, beat = supervisor.robot, supervisor.link, supervisor.link.beat
            assert beat is not None
            used = beat.used if link.took_part_in(number) else 0.0
            budget = robot.allowance * (1 - settings.margin) - used
            seconds = work_within(left * beat.speedup, beat)
            if brisk:
                seconds = min(
                    seconds,
                    self._brisk_seconds(robot, beat, 1 + (len(self.due(now)) >= len(robots))),
                )
            trips.append(
                trip_for(site, robot, beat, budget, blocked, seconds / max(1.0, beat.slowness))
            )
        return Problem(site, tuple(trips), worth, site.must_visits.intersection(worth), blocked)

    def hand_out(self, problem: Problem, routes: Sequence[Route], now: Now) -> None:
        """Give each route to its robot as a mission, with departures arranged to avoid meeting."""
        roster = self._roster
        robots = {supervisor.name: supervisor.robot for supervisor in roster}
        departures = arrange(problem, routes, robots, roster.traffic.narrows)
        for name, (passages, delay) in departures.items():
            steps = steps_through(passages, delay)
            curfew = roster.calendar.curfew(passages, now.date) * roster.speedup
            roster.assign(roster.supervisors[name], Purpose.PATROL, steps, problem.blocked, curfew)

    def _press(self, worth: dict[str, float], now: Now) -> None:
        """Raise the rewards of due places above all others, and most where slack is least."""
        due, failing = self.due(now), self._roster.ledger.failing_jobs()
        pressed = sorted(due.keys() & worth.keys() - failing.keys(), key=lambda p: (-due[p], p))
        step = 2 * sum(worth.values()) or 1.0
        for rank, place in enumerate(pressed):
            worth[place] += step * (1 + 2 * rank / len(pressed))

    def _temper(self, worth: dict[str, float], number: int) -> None:
        """Cap the rewards of places whose job fails, which would grow and crowd out all others.

        The cap is a typical place's reward when the retry is due, and doubles with each round after
        that.
        """
        failing = self._roster.ledger.failing_jobs()
        healthy = sorted(reward for place, reward in worth.items() if place not in failing)
        typical = healthy[len(healthy) // 2] if healthy else 0.0
        for place in failing.keys() & worth.keys() if typical > 0 else ():
            overdue = max(0, number - failing[place].retry)
            worth[place] = min(worth[place], typical * 2.0 ** min(overdue, 100))
