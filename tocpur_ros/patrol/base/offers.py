"""Turns what is open in a round into a problem for the solver, and its plan into missions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.learning.policy import rewards
from tocpur_ros.patrol.base.journal import Journal
from tocpur_ros.patrol.base.roster import Roster
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.base.supervisor import Supervisor
from tocpur_ros.patrol.base.traffic.departures import arrange
from tocpur_ros.patrol.base.trips import trip_for
from tocpur_ros.patrol.missions import Purpose, steps_through
from tocpur_ros.planning.problem import Problem, Route
from tocpur_ros.site.model import Site


class Offers:
    def __init__(
        self, site: Site, settings: PatrolSettings, journal: Journal, roster: Roster
    ) -> None:
        self._site, self._settings, self._journal, self._roster = site, settings, journal, roster

    def problem(
        self,
        robots: Sequence[Supervisor],
        moment: Moment,
        estimates: Mapping[str, Estimate],
        *,
        hopeful: bool = False,
    ) -> Problem:
        """All that no other robot is working on. `hopeful` ignores what has failed before."""
        site, settings, ledger = self._site, self._settings, self._roster.ledger
        number = moment.round
        rounds_left = max(1, settings.rounds - number + 1) if settings.rounds else None
        worth = rewards(settings.policy, site, estimates, moment, rounds_left)
        others = {s.name for s in self._roster if s.is_awaited and s not in robots}
        taken = self._journal.served_in(number) | (set() if hopeful else ledger.left_out(number))
        blocked = frozenset() if hopeful else ledger.avoided(number)
        for arcs, places in self._roster.traffic.obstructions().values():
            blocked, taken = blocked | arcs, taken | places
        worth = {p: r for p, r in worth.items() if p not in taken and ledger.owner(p) not in others}
        self._temper(worth, number)
        trips = []
        for supervisor in robots:
            robot, link, beat = supervisor.robot, supervisor.link, supervisor.link.beat
            assert beat is not None
            used = beat.used if link.took_part_in(number) else 0.0
            budget = robot.allowance * (1 - settings.margin) - used
            trips.append(trip_for(site, robot, beat, budget, blocked))
        return Problem(site, tuple(trips), worth, site.must_visits.intersection(worth), blocked)

    def hand_out(self, problem: Problem, routes: Sequence[Route]) -> None:
        roster = self._roster
        robots = {supervisor.name: supervisor.robot for supervisor in roster}
        departures = arrange(problem, routes, robots, roster.traffic.narrows)
        for name, (passages, delay) in departures.items():
            steps = steps_through(passages, delay)
            roster.assign(roster.supervisors[name], Purpose.PATROL, steps, problem.blocked)

    def _temper(self, worth: dict[str, float], number: int) -> None:
        """A place whose job fails gains reward without end, and would crowd out all the others.

        So when its time has come it is worth a typical place, and more with each round it waits.
        """
        failing = self._roster.ledger.failing_jobs()
        healthy = sorted(reward for place, reward in worth.items() if place not in failing)
        typical = healthy[len(healthy) // 2] if healthy else 0.0
        for place in failing.keys() & worth.keys() if typical > 0 else ():
            overdue = max(0, number - failing[place].retry)
            worth[place] = min(worth[place], typical * 2.0 ** min(overdue, 100))
