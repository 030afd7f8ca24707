"""Which robots charge instead of going out on a round, and when a round waits for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tocpur_ros.base.context import Context
from tocpur_ros.base.robots.charging import charge_up, who_charges_early
from tocpur_ros.base.robots.outings import plan_outing
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.mission.estimate import Cost
from tocpur_ros.mission.records import Now

LEAST_SHARE_OF_A_ROUND = 0.25  # enough to go out on, if only a person can charge the robot
RESERVE_MARGIN = 2  # a charging robot is called up only with this many times the charge needed
TOP_UP = 0.05  # of a battery, after which a round that waits for charge is planned again
SECONDS_IF_UNKNOWN = 60.0


class Batteries:
    """Keeps robots in to charge, and lets them out early for places that cannot wait."""

    def __init__(self, context: Context) -> None:
        self._context, self._roster = context, context.roster
        self._awaited: dict[Supervisor, float] = {}  # each with the level that it is to reach

    def take_turns(self) -> None:
        """Keep in the robots that cannot afford a round, and perhaps one more."""
        at_rest = [s for s in self._roster if s.state in (RobotState.READY, RobotState.CHARGING)]
        rounds = {s: self._round_of(s) for s in at_rest if s.model.knows_its_use}
        for supervisor in rounds.keys() & self._roster.ready():
            share = 1.0 if supervisor.beat.charge.charges_itself else LEAST_SHARE_OF_A_ROUND
            if _spare(supervisor) < share * rounds[supervisor].charge:
                charge_up(self._context, supervisor)
        if early := who_charges_early(rounds.items()):
            charge_up(self._context, early)

    def call_up_a_reserve(self, due: Mapping[str, float]) -> None:
        """End the charging of the fullest robot, if it can serve the places that are due."""
        pressed = [place for place, slack in due.items() if slack > 0]
        for supervisor in self._roster.reserves() if pressed else ():
            outings = self._context.reach.outings(supervisor.model)
            one_by_one = sum(outings[place].charge for place in pressed if place in outings)
            needed = min(self._round_of(supervisor).charge, one_by_one)
            if needed and _spare(supervisor) >= RESERVE_MARGIN * needed:
                supervisor.let_out()
                return

    def waits_for(self, must_visits: Sequence[str], now: Now) -> bool:
        """Whether to put off a round that leaves these out, as more charge may bring them in."""
        self._awaited = {}
        for supervisor in self._roster if must_visits else ():
            if supervisor.fault or not supervisor.beat.charge.charging:
                continue
            outings = (plan_outing(self._context, supervisor, place, now) for place in must_visits)
            is_short = _spare(supervisor) < (1 + TOP_UP) * self._round_of(supervisor).charge
            if is_short and any(outing and outing.level_needed <= 1 for outing in outings):
                self._awaited[supervisor] = (supervisor.beat.charge.battery or 0.0) + TOP_UP
        return bool(self._awaited)

    def seconds_to_wait(self) -> float:
        """Seconds, on the base's clock, until the awaited robots have their charge."""
        waits = [0.0]
        for supervisor, level in self._awaited.items():
            beat, lacks = supervisor.beat, supervisor.beat.charge.lacks(level)
            if lacks and beat.charge.charging and not supervisor.fault:
                rate = beat.performance.charge_rate
                waits.append(lacks / rate / beat.speedup if rate else SECONDS_IF_UNKNOWN)
        if not max(waits):
            self._awaited = {}
        return max(waits)

    def _round_of(self, supervisor: Supervisor) -> Cost:
        return self._context.reach.longest_route(supervisor.model)


def _spare(supervisor: Supervisor) -> float:
    return supervisor.model.spare(supervisor.beat.charge.battery)
