"""Turns what is open in a round into a problem for the solver, and its plan into missions."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from tocpur_ros.base.context import Context
from tocpur_ros.base.reach import Shut
from tocpur_ros.base.robots.homing import way_to_park
from tocpur_ros.base.robots.supervisor import Supervisor
from tocpur_ros.base.strategies.rounds.overfull import must_visits_first
from tocpur_ros.base.strategies.rounds.prospect import looking_ahead
from tocpur_ros.base.strategies.rounds.variety import draw_orders
from tocpur_ros.base.traffic.departures import arrange
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.learning.gaps import with_deadlines
from tocpur_ros.learning.policy import rewards
from tocpur_ros.methods.names import built_in
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import serves_of
from tocpur_ros.planning.problem import RoundProblem, Route, Trip
from tocpur_ros.site.model import Arc
from tocpur_ros.site.walks import shortest_walk, walk_length

LEEWAY = 1.1


class Routing:
    """Builds the solver's problems for rounds, and hands out the routes that come back."""

    def __init__(self, context: Context) -> None:
        self._context, self._site, self._roster = context, context.site, context.roster
        self._settings, self._calendar = context.settings, context.calendar
        self._ledger = context.ledger
        self._expected: Mapping[str, float] = {}  # at each place of the last problem
        self._memory: dict[Hashable, Any] = {}

    def longest_round(self) -> float:
        """The longest that a round may take, with a margin, in seconds on the base's clock."""
        models = (supervisor.model.rounded() for supervisor in self._roster if supervisor.link.beat)
        longest = self._context.reach.longest_route
        seconds = (model.with_time_to_spare(longest(model).seconds) for model in models)
        return max(seconds, default=0.0) / self._roster.speedup

    def shut(self, now: Now) -> Shut:
        """What is outside its hours, or would be before a round ends."""
        calendar = self._calendar
        return Shut() if calendar.is_empty else calendar.shut(now.date, self.longest_round())

    def due(self, now: Now) -> dict[str, float]:
        """The places that may be late by the end of the next round, each with its seconds left."""
        waits, due = self._context.waits, {}
        if not waits.limits:
            return {}
        seconds, shut = self.longest_round(), self.shut(now).places
        for place in waits.limits.keys() - shut - self._context.abilities.hopeless():
            slack = waits.slack(place, now)
            if slack < self._until_the_next_chance(place, seconds, now):
                due[place] = slack
        return due

    def _until_the_next_chance(self, place: str, seconds: float, now: Now) -> float:
        """Seconds to the end of the next round that can serve the place, if one takes `seconds`."""
        begins = now.date + max(self._settings.period, seconds)
        opens, closes = self._calendar.window_of(place, begins)
        if closes - opens < seconds:  # the next round that can serve it is in a later window
            opens = self._calendar.window_of(place, closes)[0]
        return opens - now.date + seconds

    def problem(
        self,
        robots: Sequence[Supervisor],
        moment: Moment,
        estimates: Mapping[str, Estimate],
        now: Now,
        *,
        hopeful: bool = False,
        brisk: bool = False,
        endless: bool = False,
    ) -> RoundProblem:
        """The problem for `robots`: every open place that no other robot is working on.

        `hopeful` includes places and ways that have failed before. `brisk` shortens the round, so
        that places keep their `every`. `endless` ignores the closing time.
        """
        site, settings, ledger, number = self._site, self._settings, self._ledger, moment.round
        if own := self._context.own_methods.rewards:
            worth = with_deadlines(dict(own), site, estimates, number)
        else:
            policy = built_in(settings.policy)
            worth = rewards(policy, site, estimates, moment, settings.rounds_left(number))
        others = {s.name for s in self._roster if s.is_awaited and s not in robots}
        taken = self._context.journal.served_in(number)
        taken |= set() if hopeful else ledger.left_out(number)
        blocked = frozenset() if hopeful else ledger.avoided(number)
        for arcs, places in (self._context.traffic.obstructed(), self.shut(now)):
            blocked, taken = blocked | arcs, taken | places
        worth = {p: r for p, r in worth.items() if p not in taken and ledger.owner(p) not in others}
        due = self.due(now)
        self._cap_failing(worth, number)
        self._boost_overflow(worth, estimates, moment, now)
        self._boost_due(worth, due)
        left, trips = math.inf, []
        if not (endless or self._calendar.is_empty):
            left = self._calendar.time_left(now.date, self.longest_round())
        for supervisor in robots:
            seconds = supervisor.model.work_within(left * supervisor.beat.speedup)
            if brisk:
                outings = 2 if len(due) >= len(robots) else 1
                seconds = min(seconds, self._brisk_seconds(supervisor, outings))
            trips.append(self._trip(supervisor, number, seconds, blocked, now))
        musts = site.must_visits.intersection(worth)
        loads, open_to = self._context.loads, self._context.dumps.open_to
        dumps = {dump for s in robots for dump in open_to(s.name, now)} - taken
        self._expected = loads.expected({place: estimates[place] for place in worth}, moment)
        expected = loads.fitted(self._expected, robots, blocked, now)
        further = (self._roster.times, expected, frozenset(dumps))
        return RoundProblem(site, tuple(trips), worth, musts, blocked, *further)

    def with_prospect(
        self, problem: RoundProblem, moment: Moment, estimates: Mapping[str, Estimate]
    ) -> RoundProblem:
        """Let the solver look ahead, if later rounds will be like this one."""
        is_usual = self._calendar.is_empty and not (self._ledger.state.jobs or problem.blocked)
        is_whole = len(problem.trips) == len(self._roster.supervisors)
        is_ours = self._settings.policy == "auto" and not self._context.options.unpredictable
        if not (is_usual and is_whole and is_ours):
            return problem
        left = self._settings.rounds_left(moment.round)
        return looking_ahead(problem, estimates, moment, left, self._memory)

    def hand_out(self, problem: RoundProblem, routes: Sequence[Route], now: Now) -> None:
        """Give each route to its robot as a mission, with departures arranged to avoid meeting."""
        models = {s.name: CostModel(self._site, s.robot) for s in self._roster}
        routes = [must_visits_first(problem, route, self._expected) for route in routes]
        narrows, orders = self._context.traffic.narrows, draw_orders(self._context, problem, routes)
        for name, steps in arrange(problem, routes, models, narrows, orders).items():
            supervisor, dumps = self._roster.supervisors[name], self._context.dumps
            if not serves_of(steps) and dumps.cargo_of(supervisor).load:  # no budget may cover both
                steps = dumps.only_to_unload(supervisor, now) or steps
            self._roster.assign(supervisor, Purpose.PATROL, steps, problem.blocked)

    def _trip(
        self,
        supervisor: Supervisor,
        number: int,
        seconds: float,
        blocked: Collection[Arc],
        now: Now,
    ) -> Trip:
        """From where the robot stands, at its measured pace, within all that it has left."""
        site, robot, beat = self._site, supervisor.robot, supervisor.beat
        model, end = supervisor.model.rounded(), robot.end_place(site.depot)
        budget = robot.allowance * (1 - self._settings.margin) - supervisor.used_in(number)
        if blocked:
            way = way_to_park(site, robot, beat.place, blocked)
            detour, direct = walk_length(model.priced, way), shortest_walk(site, way[0], way[-1])
            is_a_detour = detour > walk_length(model.priced, direct or way)
            is_at_its_start = beat.place == robot.start_place(site.depot)
            stays = is_at_its_start and is_a_detour and model.drive(detour).budget > budget
            end = beat.place if stays else way[-1]
        spare = model.spare(beat.charge.battery)
        trip = model.trip(beat.place, end, beat.approach, budget, spare, seconds)
        dumps, skills = self._context.dumps, self._context.abilities.skills(supervisor)
        if robot.capacity is None:
            return replace(trip, skills=skills)
        if dumps.is_stuck_full(supervisor, now):  # a problem cannot bar dumps to one trip
            skills = skills._replace(barred=site.servable)
        return replace(
            trip, skills=skills, load=trip.capacity - dumps.cargo_of(supervisor).room(robot)
        )

    def _brisk_seconds(self, supervisor: Supervisor, outings: int) -> float:
        """The seconds to which a round is cut, so that places keep their `every`.

        A place may be first in one round and last in the next, so two rounds must fit in the
        shortest `every`. But time is always left for so many `outings` to the farthest place, which
        would otherwise never be served.
        """
        site, robot, model = self._site, supervisor.robot, supervisor.model.rounded()
        ends = {*robot.homes(site.depot)}
        metres = self._context.reach.farthest() + supervisor.beat.approach
        driving = model.drive(2 * metres * (1 if ends == {site.depot} else 2)).seconds
        job = max(map(model.stay, site.places)) + model.per_stop
        half = min(self._context.waits.limits.values()) * supervisor.beat.speedup / 2
        return max(half / LEEWAY, LEEWAY * outings * (driving + job))

    def _boost_due(self, worth: dict[str, float], due: Mapping[str, float]) -> None:
        """Raise the rewards of due places above all others, and most where slack is least."""
        pressed = due.keys() & worth.keys() - self._ledger.state.jobs.keys()
        step = 2 * sum(worth.values()) or 1.0
        for rank, place in enumerate(sorted(pressed, key=lambda p: (-due[p], p))):
            worth[place] += step * (1 + 2 * rank / len(pressed))

    def _boost_overflow(
        self, worth: dict[str, float], estimates: Mapping[str, Estimate], moment: Moment, now: Now
    ) -> None:
        """Raise the rewards of places that may overflow before a later round can serve them."""
        loads, period = self._context.loads, self._settings.growth_period
        if not (places := loads.holds.keys() & worth.keys() - self._ledger.state.jobs.keys()):
            return
        seconds = self.longest_round()
        horizons = {
            place: self._until_the_next_chance(place, seconds, now) / period if period else 1.0
            for place in sorted(places)
        }
        loads.press(worth, estimates, moment, horizons)
        everywhere = dict.fromkeys(self._site.servable, 0.0) | worth
        raised = with_deadlines(everywhere, self._site, estimates, moment.round)
        worth |= {place: raised[place] for place in worth}  # a max_gap still comes first

    def _cap_failing(self, worth: dict[str, float], number: int) -> None:
        """Cap the rewards of places whose job fails, which would grow and crowd out all others.

        The cap is a typical place's reward when the retry is due, and doubles with each round after
        that.
        """
        failing = self._ledger.state.jobs
        healthy = sorted(reward for place, reward in worth.items() if place not in failing)
        typical = healthy[len(healthy) // 2] if healthy else 0.0
        for place in failing.keys() & worth.keys() if typical > 0 else ():
            overdue = max(0, number - failing[place].retry)
            worth[place] = min(worth[place], typical * 2.0 ** min(overdue, 100))
