"""Finds new owners for the places that a robot has had to give up in the middle of a round.

Robots at rest are asked first. Then each one under way is asked in turn, while it drives on, and
is held only if it would do better with another route. So no route is planned for a moving robot.
"""

from __future__ import annotations

from collections.abc import Mapping

from tocpur_ros.base.context import Context
from tocpur_ros.base.robots.homing import way_to_park
from tocpur_ros.base.robots.outings import Outing, plan_outing
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.base.strategies.rounds.routing import Routing
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.codes import Purpose, Result
from tocpur_ros.mission.records import Now
from tocpur_ros.mission.steps import Dock
from tocpur_ros.planning.problem import Plan, RoundProblem

LEAST_GAIN = 1e-9


class Repair:
    """Plans the open places of one round anew, one problem at a time, until `done`."""

    def __init__(self, context: Context, routing: Routing, moment: Moment) -> None:
        self._roster, self._ledger = context.roster, context.ledger
        self._routing, self._moment = routing, moment
        self._offered: set[str] = set()  # robots that were offered the open places while at rest
        # robots asked while under way, or given a route by this repair
        self._asked: set[str] = set()
        # the moving robot that the problem asks about, if any
        self._under_way: Supervisor | None = None
        self.done = False

    def next_problem(self, estimates: Mapping[str, Estimate], now: Now) -> RoundProblem | None:
        """The next problem to solve. None while robots are stopping, or once it is `done`."""
        roster = self._roster
        if any(s.is_awaited and s.purpose in (Purpose.HOLD, Purpose.STOP) for s in roster):
            return None
        with_budget = [s for s in roster if s.kept.tried_in_round != self._moment.round]
        resting = [s for s in with_budget if s.state is RobotState.READY]
        if any(s.name not in self._offered for s in resting):
            self._offered |= {s.name for s in resting}
            self._under_way = None
            return self._routing.problem(resting, self._moment, estimates, now)
        for supervisor in with_budget:
            if supervisor.name not in self._asked and _could_take_more(supervisor):
                self._asked.add(supervisor.name)
                self._under_way = supervisor
                return self._routing.problem([supervisor], self._moment, estimates, now)
        self.done = True
        return None

    def on_plan(self, problem: RoundProblem, plan: Plan, now: Now) -> bool:
        """Hand out a plan for robots at rest, and return True.

        A plan for a moving robot is not handed out: the robot is held if it would gain by it.
        """
        if self._under_way is None:
            routes = [route for route in plan.routes if route.serves]
            self._asked |= {route.robot for route in routes}
            self._routing.hand_out(problem, routes, now)
            return True
        supervisor = self._under_way
        if _could_take_more(supervisor) and self._gains(supervisor.name, problem, plan):
            self._offered.discard(supervisor.name)
            self._roster.hold(supervisor)
        return False

    def _gains(self, robot: str, problem: RoundProblem, plan: Plan) -> bool:
        own = {place for place in problem.rewards if self._ledger.owner(place) == robot}
        proposed = {*plan.routes[0].serves}

        def worth(places: set[str], factor: float = 1.0) -> tuple[int, float]:
            reward = sum(problem.rewards[place] for place in places)
            return len(places & problem.must_visit), factor * reward

        return not proposed <= own and worth(proposed) > worth(own, 1 + LEAST_GAIN)


class MakingUp:
    """Serves the must-visits that a closure or a full robot has cost a round, each by an outing."""

    def __init__(self, context: Context) -> None:
        self._context, self._roster = context, context.roster
        self._tried: set[str] = set()

    def goes_on(self, now: Now, *, ways_changed: bool) -> bool:
        """Send a robot if one can go. Returns whether the round must wait."""
        context, roster = self._context, self._roster
        owed, number = context.site.must_visits, context.rounds.number
        if not ways_changed:
            has_loads = owed and context.dumps.capacities
            owed &= context.journal.missed_in(number, Result.FULL) if has_loads else set()
        if not owed:
            return False
        owed -= context.journal.served_in(number)
        owed -= self._tried | context.ledger.left_out() | context.calendar.shut(now.date).places
        for place in sorted(owed):
            robots = (*roster.ready(), *roster.reserves())
            outings = (plan_outing(context, supervisor, place, now) for supervisor in robots)
            able = [outing for outing in outings if outing and outing.has_the_charge]
            # Only a person's closure is a reason to go beyond the round's budget.
            if not (able := [o for o in able if ways_changed or o.fits_in_the_round(number)]):
                continue
            outing = min(able, key=self._rank)
            supervisor = outing.supervisor
            if supervisor.beat.parked or supervisor.purpose is Purpose.HOME:
                self._tried.add(place)
                outing.send(context, own_budget=ways_changed)
            else:
                way = way_to_park(
                    context.site, supervisor.robot, supervisor.beat.place, outing.blocked
                )
                roster.assign(supervisor, Purpose.HOME, (Dock(way),), outing.blocked)
            return True
        return bool(owed) and any(supervisor.will_soon_be_ready(now) for supervisor in roster)

    def _rank(self, outing: Outing) -> tuple[bool, bool, float]:
        supervisor = outing.supervisor
        is_full = not self._context.dumps.cargo_of(supervisor).room(supervisor.robot)
        return is_full, not supervisor.beat.parked, outing.cost.seconds


def _could_take_more(supervisor: Supervisor) -> bool:
    on_its_way = supervisor.purpose in (Purpose.PATROL, Purpose.HOME)
    fit = supervisor.fault is None and not supervisor.needs_charge
    return supervisor.state is RobotState.BUSY and fit and on_its_way and not supervisor.sent_to
