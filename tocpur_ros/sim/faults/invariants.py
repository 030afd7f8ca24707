"""Runs a fault schedule, and checks the patrol's invariants throughout."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import chain, pairwise

from tocpur_ros.base.estimator import Estimator
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.store.journal import CLEARED
from tocpur_ros.mission.codes import Purpose, Result
from tocpur_ros.mission.courses import Clearance, Order
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Heartbeat, Now
from tocpur_ros.robot.interfaces import Outcome, Service, Visit
from tocpur_ros.sim.faults.account import Account
from tocpur_ros.sim.faults.closings import Closings
from tocpur_ros.sim.faults.evidence import JobWitness
from tocpur_ros.sim.faults.fleet import ScheduledFleet
from tocpur_ros.sim.faults.injector import PLANNER, Mishap
from tocpur_ros.sim.faults.liveness import Liveness
from tocpur_ros.sim.faults.loads import LoadWitness
from tocpur_ros.sim.faults.parts import AlteredJob
from tocpur_ros.sim.faults.passages import Thresholds
from tocpur_ros.sim.faults.schedules import PERIODS, ROUNDS, FaultSchedule
from tocpur_ros.sim.faults.turns import Turns
from tocpur_ros.sim.fleet import Message
from tocpur_ros.sim.growth import Growth
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Point, point_between
from tocpur_ros.site.walks import distance

SHORTEST_RUN = 165.0  # seconds, so that a late restart is part of it
LONGEST_RUN = 600.0  # lasting faults may leave no place within any robot's reach
SETTLING_SECONDS = 60.0
TOLERANCE = 1e-6
# A robot that was held up or led astray may drop a stop, or overrun on its way home.
DELAYING = (
    Mishap.DEAD_MOTOR,
    Mishap.CREEPING,
    Mishap.SLOW,
    Mishap.POWER_CUT,
    Mishap.OTHER_START,
    Mishap.CARRIED_OFF_FLAT,
)


class Violation(Exception):
    """The patrol broke one of its invariants under a fault schedule."""


@dataclass(frozen=True)
class Ordeal:
    """What a schedule put the patrol through."""

    rounds: int
    services: int
    files: int
    crashes: int
    replans: int
    trials: int
    with_traffic: int  # 1 or 0
    deadlocks_broken: int


class _WatchedFleet(ScheduledFleet):
    """A faulty fleet that checks each service, mission and round as it happens."""

    def __init__(self, schedule: FaultSchedule) -> None:
        self.evidence = JobWitness()
        super().__init__(schedule)
        self.liveness, self.turns = Liveness(self), Turns(self)
        self.closings, self.account = Closings(self), Account(self)
        self.thresholds, self.loads = Thresholds(self), LoadWitness(self)
        self.rerouted: set[str] = set()  # by traffic control
        self.cleared: dict[tuple[int, int, str], tuple[str, int, float]] = {}
        self._serve = self.world.serve
        self.world.serve = self._witness  # type: ignore[method-assign]
        self._checked_round = 0
        self._missions: dict[int, Mission] = {}

    def require(self, holds: bool, what: str) -> None:
        if not holds:
            raise Violation(f"seed {self.schedule.seed}, at {self.now.steady:g} s: {what}")

    def _witness(self, visit: Visit, growth: Growth, patrol: PatrolSettings, date: float) -> float:
        serial, step = map(int, visit.id.partition("/")[0].partition("-")[2].split("."))
        mission, key = self._missions[serial], (serial, step, visit.place.name)
        self.require(key not in self.cleared, f"{visit.id} was served twice")
        away = distance(self.bodies[mission.robot].pose(), visit.place)
        self.require(away < TOLERANCE, f"{visit.id} was served from {away:.2f} m away")
        instance = self.executors[mission.robot].instance
        self.require(instance == mission.instance, f"mission {serial} was replayed after a restart")
        amount = self._serve(visit, growth, patrol, date)
        self.cleared[key] = (mission.robot, mission.round, amount)
        self.loads.on_service(mission.robot, amount)
        if not visit.place.jobs:
            self.liveness.on_service(visit.place.name, mission.round)
        self.closings.on_service(mission.robot, visit.place.name)
        self.account.on_service(visit.place.name)
        return amount

    def make_job(self, robot: Robot, name: str) -> Service:
        def witness(visit: Visit, outcome: Outcome) -> Outcome:
            outcome = self.evidence.on_outcome(robot.name, visit, outcome)
            if self.evidence.has_completed(visit):
                self.liveness.on_service(visit.place.name, visit.round)
            return outcome

        return AlteredJob(super().make_job(robot, name), witness)

    def make_unloader(self, robot: Robot) -> Service:
        return AlteredJob(
            super().make_unloader(robot), lambda v, o: self.loads.on_unloading(robot.name, v, o)
        )

    def step_robot(self, name: str, before: Now, seconds: float) -> None:
        super().step_robot(name, before, seconds)
        if name in self.down or not self.executors[name].busy:
            self.loads.on_rest(name)

    def start_estimator(self) -> None:
        def witness(name: str, data: bytes) -> None:
            store(name, data)
            self.evidence.stored[name] = data

        super().start_estimator()
        store, self.files.store = self.files.store, witness  # type: ignore[method-assign]

    def _kill(self, process: str) -> None:
        self.evidence.on_kill(process)
        super()._kill(process)

    def room_ahead(self, robot: str, start: Point, end: Point) -> float:
        share = super().room_ahead(robot, start, end)
        for check in (self.turns, self.closings, self.thresholds):
            check.on_drive(robot, start, point_between(start, end, share))
        return share

    def send(self, message: Message) -> None:
        if isinstance(message, Heartbeat):
            numbers = (message.used, message.length, message.approach, *message.performance)
            self.require(min(*numbers, *message.motion) >= 0, "no node would accept a heartbeat")
        elif isinstance(message, Clearance) and message.order is not Order.GO:
            self.rerouted.add(message.robot)
        elif isinstance(message, Mission):
            self._missions[message.route_id.serial] = message
            if message.purpose.is_work and message.serves:
                self.liveness.on_work(message.robot)
                self._check_owners()
        super().send(message)

    def _patrols(self) -> list[Mission]:
        missions = (supervisor.link.mission for supervisor in self.planner.roster)
        number = self.planner.rounds.number
        return [m for m in missions if m and m.purpose is Purpose.PATROL and m.round == number]

    def _check_owners(self) -> None:
        missions = self._patrols()
        if max(Counter(p for m in missions for p in m.serves).values(), default=1) > 1:
            open_ = Counter(
                p for m in missions for p in {*m.serves} - {*self.journal.reported_by(m)}
            )
            self.require(max(open_.values(), default=1) == 1, "a place has two owners")

    def step_planner(self) -> None:
        super().step_planner()
        number, estimates = self.planner.rounds.number, self.planner.estimates
        is_new = number > self._checked_round and not self.scenario.patrol.is_continuous
        if is_new and PLANNER not in self.down and estimates:
            self._checked_round = number
            current = estimates.includes == self.journal.last_observation()
            self.require(current, "a round was planned on old estimates")
            for mission in self._patrols():
                unstored = self.memories[mission.robot].unacknowledged(
                    mission.robot, mission.route_id.run
                )
                self.require(not unstored, f"a round was planned without all of {mission.robot}'s")

    def has_settled(self) -> bool:
        """Whether all processes are up, all robots at rest, and all observations learned from."""
        estimates = self.planner.estimates
        if self.down or estimates is None or estimates.includes < self.journal.last_observation():
            return False
        links = [supervisor.link for supervisor in self.planner.roster]
        heard = all(link.is_at_rest and not link.is_silent(self.now) for link in links)
        heard &= not any(link.beat and link.beat.files for link in links)
        return heard and (self.scenario.patrol.is_continuous or not self.planner.rounds.is_open)


def check_schedule(schedule: FaultSchedule) -> Ordeal:
    """Run the schedule, and return counts of what happened.

    Raises Violation, with the seed, if anything is lost, doubled, overrun, stalled or hidden.
    """
    with _WatchedFleet(schedule) as fleet:
        last = PERIODS if schedule.scenario.patrol.is_continuous else ROUNDS
        checks = (
            fleet.liveness,
            fleet.turns,
            fleet.closings,
            fleet.account,
            fleet.thresholds,
            fleet.loads,
        )
        while fleet.now.steady < (
            LONGEST_RUN if fleet.planner.rounds.number <= last else SHORTEST_RUN
        ):
            fleet.step()
            for violation in chain.from_iterable(check.violations() for check in checks):
                fleet.require(False, violation)
        fleet.wind_down()
        deadline = fleet.now.steady + SETTLING_SECONDS
        while fleet.now.steady < deadline - SETTLING_SECONDS + 5 or not fleet.has_settled():
            fleet.require(fleet.now.steady < deadline, "the fleet does not come to rest")
            fleet.step()
        _check_counted_once(fleet)
        for violation in chain(fleet.evidence.violations(fleet), fleet.loads.imbalances()):
            fleet.require(False, violation)
        _check_amounts_add_up(fleet)
        _check_estimates(fleet)
        _check_budgets(fleet)
        rounds = fleet.journal.rounds_ended()
        ((plans, trials),) = fleet.journal.execute(
            "SELECT (SELECT count(*) FROM plans), count(*) FROM routes WHERE purpose = 'trial'"
        )
        return Ordeal(
            rounds,
            len(fleet.cleared),
            len(fleet.evidence.stored),
            fleet.crashes,
            plans - rounds * (not schedule.scenario.patrol.is_continuous),
            trials,
            int(schedule.has_traffic),
            fleet.planner.traffic.orders.deadlocks_broken,
        )


def _check_counted_once(fleet: _WatchedFleet) -> None:
    rows = fleet.journal.execute(
        f"SELECT route, step, place, robot, round, amount FROM observations WHERE {CLEARED}"
    )
    stored = {row[:3]: row[3:] for row in rows}
    fleet.require(len(stored) == len(rows), "an observation counts twice")
    fleet.require(stored == fleet.cleared, "the journal differs from what the robots served")


def _check_amounts_add_up(fleet: _WatchedFleet) -> None:
    growth, rows = fleet.scenario.growth, fleet.world.rows_grown()
    balance: dict[str, float] = defaultdict(float, fleet.world.backlog())
    for place, amount in fleet.journal.execute(
        f"SELECT place, amount FROM observations WHERE {CLEARED}"
    ):
        balance[place] += amount or 0.0
    for number in range(1, math.ceil(rows) + 1):
        for place, amount in growth.amounts(number).items():
            balance[place] -= amount * min(1.0, rows - number + 1)
    wrong = [place for place, rest in balance.items() if abs(rest) > TOLERANCE]
    fleet.require(not wrong, f"the amounts at {wrong} do not add up to what grew")


def _check_estimates(fleet: _WatchedFleet) -> None:
    scenario, held = fleet.scenario, fleet.planner.estimates
    replayed = Estimator(scenario.site, scenario.patrol.policy, fleet.journal).tick(0.0)
    assert held is not None and replayed is not None
    for place, estimate in replayed.places.items():
        right = math.isclose(held.places[place].rate, estimate.rate)
        fleet.require(right, f"the estimate at {place} is off")
    times = [time for (time,) in fleet.journal.execute("SELECT time FROM rounds ORDER BY round")]
    plausible = all(0 <= b - a <= fleet.now.steady for a, b in pairwise(times))
    fleet.require(plausible, "a step of the date was taken for growth")


def _check_budgets(fleet: _WatchedFleet) -> None:
    if fleet.suffers((Mishap.OBSTACLE,)) or fleet.schedule.has_closures or fleet.crowd.meetings:
        return
    if fleet.scenario.site.passages:  # a ride costs what it takes, and one that fails costs more
        return
    # One that is interrupted at its dock, or finds it dead, docks again beyond its plan.
    manual = (robot.name for robot in fleet.scenario.fleet if not robot.charges_itself)
    manual = (name for name in manual if name not in fleet.rerouted)
    for robot in (name for name in manual if not fleet.suffers(DELAYING, name)):
        query = "SELECT round, used, budget FROM drives WHERE robot = ?"
        for round_, used, budget in fleet.journal.execute(query, robot):
            what = f"{robot} used {used:.2f} of {budget:.2f} in round {round_}"
            fleet.require(used <= budget + TOLERANCE, what)
        query = "SELECT round, reason FROM observations WHERE robot = ? AND miss IN (?, ?)"
        dropped = fleet.journal.execute(query, robot, Result.BUDGET_SPENT, Result.BATTERY_LOW)
        may_drop = fleet.suffers((Mishap.FLAT,), robot) or fleet.scenario.site.dumps
        for round_, reason in () if may_drop else dropped:
            fleet.require(False, f"in round {round_}, a stop of the sound {robot} was {reason}")
