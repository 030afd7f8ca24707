"""Visits that the operator has asked for. The nearest robot that is fit breaks off its work."""

from __future__ import annotations

from dataclasses import dataclass, field

from tocpur_ros.base.context import Context
from tocpur_ros.base.robots.outings import Outing, plan_outing
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.base.store.stored_visits import StoredObservation
from tocpur_ros.base.strategies.strategy import Strategy
from tocpur_ros.mission.codec import PlaceName
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.missions import RouteId
from tocpur_ros.mission.records import Now
from tocpur_ros.site.hours import DAY

MOST_TRIES = 3
LONGEST_WAIT = 7 * DAY
SEARCH_SECONDS = 1.0  # between two looks for a robot
SHOWN_SECONDS = 3600.0  # for which a visit is listed once it is served


@dataclass
class AskedVisit:
    date: float
    tried: list[str] = field(default_factory=list)  # the robots that have not managed it

    @property
    def has_failed(self) -> bool:
        """Whether it was given up. It stays listed until the patrol serves the place."""
        return len(self.tried) >= MOST_TRIES


@dataclass
class VisitsState:
    KEY = "visits"

    asked: dict[PlaceName, AskedVisit] = field(default_factory=dict)
    served: dict[PlaceName, tuple[str, float]] = field(default_factory=dict)  # by whom, and when


class Visits:
    """Finds a robot for each visit that the operator asks for, and follows it until served."""

    def __init__(self, context: Context, strategy: Strategy, now: Now) -> None:
        self._context, self._roster, self._strategy = context, context.roster, strategy
        self.state = state = context.states.load(VisitsState)
        state.asked = {p: visit for p, visit in state.asked.items() if p in context.site.servable}
        self._asked_at = {place: now.steady_at(visit.date) for place, visit in state.asked.items()}
        # The robot on each visit, and the mission that holds it or that takes it there.
        self._under_way: dict[str, tuple[Supervisor, RouteId]] = {}
        self._search_due = now.steady

    def places(self, *, failed: bool) -> tuple[str, ...]:
        return tuple(p for p, visit in self.state.asked.items() if visit.has_failed == failed)

    def why_impossible(self, place: str) -> str | None:
        """Why no robot could ever serve `place` and get home, as things are."""
        context, closed = self._context, self._context.calendar.closed.arcs
        if not (models := [s.model for s in self._roster if not s.kept.withdrawn]):
            return "Every robot is withdrawn. Bring one back first."
        jobs = context.site.places[place].jobs
        if not any(model.robot.has_jobs(jobs) for model in models):
            who = "No robot" if place in context.abilities.of_nobody else "Only a withdrawn robot"
            return f"{who} has the jobs of {place}: {', '.join(jobs)}."
        costs = ((model, context.reach.outings(model, closed).get(place)) for model in models)
        levels = [model.level_needed(cost.charge) for model, cost in costs if cost]
        if levels and min(levels) <= 1:
            return None
        limit = " on a full battery" if levels else " within its budget" * context.terms.has_budgets
        return f"No robot can get to {place} and back{limit}."

    def ask(self, place: str, now: Now) -> None:
        self.state.asked.setdefault(place, AskedVisit(now.date)).tried.clear()
        self._asked_at.setdefault(place, now.steady)
        self._search_due = now.steady

    def cancel(self, place: str) -> bool:
        """Drop the visit. Returns whether there was one."""
        self._release(place)
        self._asked_at.pop(place, None)
        return self.state.asked.pop(place, None) is not None

    def on_service(self, service: StoredObservation, now: Now) -> None:
        place = service.place
        if place in self.state.asked and now.steady_at(service.date) >= self._asked_at[place]:
            self.state.served[place] = service.robot, service.date
            self.cancel(place)

    def tick(self, now: Now, *, running: bool) -> None:
        """Follow the visits under way, and send robots on those that wait.

        Call before the strategy's own tick, so that their robots are busy by then.
        """
        state, shown_from = self.state, now.date - SHOWN_SECONDS
        state.served = {p: last for p, last in state.served.items() if last[1] >= shown_from}
        for place in list(state.asked):
            if now.steady - self._asked_at[place] > LONGEST_WAIT:
                self._context.note_action(f"cancel {place}", "It had waited for a week.", now)
                self.cancel(place)
            elif place in self._under_way:
                self._follow(place, now, running=running)
        waiting = [place for place in self.places(failed=False) if place not in self._under_way]
        if waiting and running and now.steady >= self._search_due:
            self._search_due = now.steady + SEARCH_SECONDS
            for place in waiting if self._strategy.makes_room_for_a_visit(now) else ():
                self._find_a_robot(place, now)

    def _find_a_robot(self, place: str, now: Now) -> None:
        context, tried = self._context, self.state.asked[place].tried
        number = self._context.rounds.number

        def rank(outing: Outing) -> tuple[float, ...]:
            robot = outing.supervisor
            total = robot.used_in(number) + outing.cost.budget
            overruns = context.terms.has_budgets and total > robot.robot.allowance
            return tried.count(robot.name), robot.needs_charge, overruns, outing.seconds_there

        fit = [s for s in self._roster if not s.fault and not s.needs_charge]
        free = (s for s in (*fit, *self._roster.reserves()) if s.sent_to is None)
        outings = [o for s in free if (o := plan_outing(context, s, place, now, hopeful=True))]
        if able := [outing for outing in outings if outing.has_the_charge]:
            self._send(min(able, key=rank), place)
            return
        docking = (outing for outing in outings if outing.supervisor.robot.charges_itself)
        best = min(docking, key=lambda outing: outing.level_needed, default=None)
        if best is not None and best.level_needed <= 1:
            best.supervisor.keep_in(max(best.level_needed, best.supervisor.kept.charge_to))

    def _send(self, outing: Outing, place: str) -> None:
        """Send the robot on the outing. If it is moving, hold it first: routes start from rest."""
        supervisor = outing.supervisor
        self._strategy.on_visit_begun(supervisor, place)
        is_moving = supervisor.state is RobotState.BUSY
        route_id = self._roster.hold(supervisor) if is_moving else outing.send(self._context)
        self._under_way[place], supervisor.sent_to = (supervisor, route_id), place

    def _follow(self, place: str, now: Now, *, running: bool) -> None:
        supervisor, is_ours = self._under_way[place][0], self._is_on_its_mission(place)
        if is_ours and supervisor.is_awaited:
            return
        if is_ours and supervisor.purpose is Purpose.HOLD:
            outing = plan_outing(self._context, supervisor, place, now, hopeful=True)
            if outing and outing.has_the_charge and not supervisor.fault:
                self._send(outing, place)
                return
        elif running and (is_ours or supervisor.fault):  # else the operator has stopped it
            self.state.asked[place].tried.append(supervisor.name)
        self._release(place)

    def _is_on_its_mission(self, place: str) -> bool:
        supervisor, route_id = self._under_way[place]
        return supervisor.kept.mission == route_id.serial

    def _release(self, place: str) -> None:
        """Free the visit's robot, to go back to work from where it is."""
        if place in self._under_way:
            is_ours, (supervisor, _) = self._is_on_its_mission(place), self._under_way.pop(place)
            supervisor.sent_to = None
            if is_ours and supervisor.is_awaited and supervisor.purpose is not Purpose.HOLD:
                self._roster.hold(supervisor)
            self._strategy.plan_again()
