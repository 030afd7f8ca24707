"""Invariants of work, judged from the simulation's truth: waits stay bounded, no robot is left
idle, and `ok` is honest.
"""

from __future__ import annotations

from collections.abc import Iterator

from tocpur_ros.base.settings import RunState
from tocpur_ros.sim.faults.fleet import ScheduledFleet
from tocpur_ros.sim.faults.injector import PLANNER, Mishap
from tocpur_ros.sim.faults.schedules import BAD_NETWORK_SECONDS, PERIOD
from tocpur_ros.sim.faults.true_reach import TrueReach

LONGEST_WAIT, LONGEST_WAIT_OF_A_MUST_VISIT = 30, 4  # rounds
LONGEST_WAIT_ON_A_LOOP = 20  # growth periods
LONGEST_STANDSTILL = 90.0  # seconds with no service anywhere, after the longest rest of a robot
SECONDS_TO_NOTICE = 30.0
MILD_LOSS = 0.1  # of messages; with more, the fault may take several rounds to show
LONGEST_IDLE = 60.0  # seconds, while a place within the robot's reach waits
# The base remembers these after they end, for a back-off or some rounds.
LINGERING = (Mishap.OBSTACLE, Mishap.SLOW, Mishap.FAILING_JOB, Mishap.DUMP_FAILS)
ROUNDS_TO_WEAR_OFF = 17


class Liveness:
    """Checks that places in reach keep being served, and that the diagnostics show any trouble."""

    def __init__(self, fleet: ScheduledFleet) -> None:
        self._fleet, self._reach = fleet, TrueReach(fleet)
        self._must_visits = fleet.scenario.site.must_visits
        self._round = 0
        self._judged_on: object = None
        self._in_reach: dict[str, set[str]] = {}  # of each healthy robot
        self._owed: dict[str, int] = {}  # places within a healthy robot's reach, and since when
        self._served_in: dict[str, int] = {}
        self._last_served: dict[str, float] = {}
        self._busy_at = dict.fromkeys(fleet.bodies, 0.0)
        self._is_continuous = fleet.scenario.patrol.is_continuous
        self._served_at = self._owing_since = self._changed_at = 0.0
        self._excused_until = self._unsettled_in = self._changed_in = 0
        self._given_work_at: dict[str, float] = {}  # of disabled robots

    def on_service(self, place: str, round_: int) -> None:
        self._served_at, self._served_in[place] = self._fleet.now.steady, round_
        self._last_served[place] = self._served_at
        if place in self._owed:
            self._owed[place] = self._round

    def on_work(self, robot: str) -> None:
        """Note that a robot got work. If it is disabled, the diagnostics must soon say so."""
        fleet = self._fleet
        if self._reach.is_disabled(robot) and not fleet.subjects(Mishap.OBSTACLE):  # may hide it
            unheard_until = BAD_NETWORK_SECONDS if fleet.schedule.loss > MILD_LOSS else 0.0
            self._given_work_at.setdefault(robot, max(fleet.now.steady, unheard_until))

    def violations(self) -> Iterator[str]:
        """The invariants that are broken. Call after each step."""
        fleet, now, rounds = self._fleet, self._fleet.now.steady, self._fleet.planner.rounds
        before, self._round = self._round, rounds.number - rounds.is_open
        stands_still = now - max(self._served_at, self._owing_since) > LONGEST_STANDSTILL
        if before < self._round <= self._excused_until:  # its places may rest, after failures
            self._busy_at = dict.fromkeys(self._busy_at, now)
        idle = next(self._left_idle(), None)
        if (truth := self._reach.circumstances()) != self._judged_on:
            self._on_change(truth)
        elif (self._round != before or stands_still or idle) and fleet.schedule.may_be_blocked:
            self._find_what_is_owed()  # which then depends on where the robots stand
        if not self._owed:
            self._owing_since = now
        elif stands_still:
            yield f"nothing is served, though {min(self._owed)} could be"
        yield from self._left_idle() if idle else ()
        if self._round != before:
            yield from self._overlong_waits()
        if PLANNER not in fleet.down and (self._round != before or now % 5 == 0):
            yield from self._false_oks(round_has_ended=self._round != before)

    def _on_change(self, truth: object) -> None:
        fleet, self._judged_on = self._fleet, truth
        self._changed_at, self._changed_in = fleet.now.steady, self._round
        self._given_work_at = {}  # another fault may have kept that work from showing anything
        if fleet.suffers(LINGERING) or fleet.schedule.has_traffic:
            self._excused_until = self._round + ROUNDS_TO_WEAR_OFF
        self._find_what_is_owed()

    def _find_what_is_owed(self) -> None:
        before, self._in_reach = self._in_reach, self._reach.of_each_robot()
        owed = set[str]().union(*self._in_reach.values())
        self._owed = {place: self._owed.get(place, self._round) for place in sorted(owed)}
        for robot, places in self._in_reach.items():
            if not places <= before.get(robot, set()):
                self._busy_at[robot] = self._fleet.now.steady

    def _left_idle(self) -> Iterator[str]:
        fleet, now = self._fleet, self._fleet.now.steady
        for robot, places in self._in_reach.items():
            if fleet.executors[robot].busy or fleet.bodies[robot].is_charging:
                self._busy_at[robot] = now
            elif now - max(self._busy_at[robot], self._changed_at) > LONGEST_IDLE:
                waiting = (p for p in places if now - self._last_served.get(p, 0.0) > LONGEST_IDLE)
                yield from (f"{robot} is left idle, though it could serve {p}" for p in waiting)

    def _overlong_waits(self) -> Iterator[str]:
        if self._is_unsettled():
            self._unsettled_in = self._round
        longest = LONGEST_WAIT_ON_A_LOOP if self._is_continuous else LONGEST_WAIT
        for place, since in self._owed.items():
            must = place in self._must_visits and self._round > self._excused_until
            is_overdue = self._round - max(since, self._unsettled_in) > LONGEST_WAIT_OF_A_MUST_VISIT
            if (must and is_overdue) or self._round - since > longest:
                yield f"{place} has waited {self._round - since} rounds, within a robot's reach"

    def _is_unsettled(self) -> bool:
        """A round waits for faults to be found and messages to arrive. A growth period does not."""
        fleet, now = self._fleet, self._fleet.now.steady
        is_lossy = fleet.schedule.loss > MILD_LOSS and now < BAD_NETWORK_SECONDS
        return self._is_continuous and (is_lossy or now - self._changed_at < SECONDS_TO_NOTICE)

    def _false_oks(self, *, round_has_ended: bool) -> Iterator[str]:
        fleet, now, degraded = self._fleet, self._fleet.now.steady, []
        if self._reach.is_off_duty() and fleet.run_state is RunState.RUNNING:
            return
        if now - max(self._served_at, self._changed_at) > SECONDS_TO_NOTICE:
            degraded.append("nothing is being served")
        musts = self._must_visits - self._reach.excused()
        if self._is_continuous:
            waits = {p: now - max(self._last_served.get(p, 0), self._changed_at) for p in musts}
            degraded += [f"{p} is overdue" for p, wait in waits.items() if wait > 2 * PERIOD]
        elif round_has_ended and (
            self._round > self._changed_in + 1 or not fleet.schedule.has_closures
        ):
            left_out = (p for p in musts if self._served_in.get(p, 0) < self._round)
            degraded += [f"{p} was left out" for p in left_out]
        unfit = [r for r, since in self._given_work_at.items() if now - since > SECONDS_TO_NOTICE]
        if degraded or unfit:
            troubled = {c.name for c in fleet.conditions() if c.level != "ok"}
            yield from (f"all is ok, though {what}" for what in degraded if not troubled)
            yield from (
                f"{r} is ok, though it cannot work" for r in unfit if f"robot {r}" not in troubled
            )
