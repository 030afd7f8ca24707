"""Runs a fault schedule, and checks the patrol's invariants throughout."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import chain, pairwise

from tocpur_ros.patrol.base.estimator import Estimator
from tocpur_ros.patrol.courses import Clearance, Order
from tocpur_ros.patrol.missions import Mission, Purpose
from tocpur_ros.patrol.records import DROPPED, Heartbeat
from tocpur_ros.patrol.robot.interfaces import Visit
from tocpur_ros.sim.faults.fleet import FaultyFleet
from tocpur_ros.sim.faults.liveness import Liveness
from tocpur_ros.sim.faults.schedules import OBSTACLES, PERIODS, ROUNDS, Mishap, Schedule
from tocpur_ros.sim.faults.turns import Turns
from tocpur_ros.sim.fleet import Message
from tocpur_ros.sim.growth import Growth
from tocpur_ros.site.model import Point
from tocpur_ros.site.walks import distance

LONGEST_RUN = 1500.0  # seconds; lasting faults may leave no place within any robot's reach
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
    crashes: int
    replans: int
    trials: int
    with_traffic: int  # 1 or 0
    deadlocks_broken: int


class _WatchedFleet(FaultyFleet):
    """A faulty fleet that checks each service, mission and round as it happens."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        self.liveness, self.turns = Liveness(self), Turns(self)
        self.rerouted: set[str] = set()  # by traffic control
        self.cleared: dict[tuple[int, str], tuple[str, int, float]] = {}
        self._serve = self.world.serve
        self.world.serve = self._witness  # type: ignore[method-assign]
        self._checked_round = 0
        self._missions: dict[int, Mission] = {}

    def require(self, holds: bool, what: str) -> None:
        if not holds:
            raise Violation(f"seed {self.schedule.seed}, at {self.now.steady:g} s: {what}")

    def _witness(self, visit: Visit, growth: Growth, periods: float | None = None) -> float:
        serial = int(visit.id.split("/")[0].split("-")[1])
        mission = self._missions[serial]
        key = (serial, visit.place.name)
        self.require(key not in self.cleared, f"{visit.id} was served twice")
        away = distance(self.bodies[mission.robot].pose(), visit.place)
        self.require(away < TOLERANCE, f"{visit.id} was served from {away:.2f} m away")
        instance = self.executors[mission.robot].instance
        self.require(instance == mission.instance, f"mission {serial} was replayed after a restart")
        amount = self._serve(visit, growth, periods)
        self.cleared[key] = (mission.robot, mission.round, amount)
        self.liveness.on_service(visit.place.name, mission.round)
        return amount

    def room_ahead(self, robot: str, start: Point, end: Point) -> float:
        share = super().room_ahead(robot, start, end)
        (x, y), (dx, dy) = start, (end[0] - start[0], end[1] - start[1])
        self.turns.on_drive(robot, start, (x + share * dx, y + share * dy))
        return share

    def send(self, message: Message) -> None:
        if isinstance(message, Heartbeat):
            numbers = (message.used, message.length, message.approach, message.stretch)
            self.require(min(*numbers, message.overhead) >= 0, "no node would accept a heartbeat")
        elif isinstance(message, Clearance) and message.order is not Order.GO:
            self.rerouted.add(message.robot)
        elif isinstance(message, Mission):
            for repeat in range(message.serials):
                self._missions[message.id.serial + repeat] = message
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
        if is_new and "planner" not in self.down and estimates:
            self._checked_round = number
            current = estimates.includes == self.journal.last_observation()
            self.require(current, "a round was planned on old estimates")
            for mission in self._patrols():
                unstored = self.memories[mission.robot].unacknowledged(
                    mission.robot, mission.id.run
                )
                self.require(not unstored, f"a round was planned without all of {mission.robot}'s")

    def has_settled(self) -> bool:
        """Whether all processes are up, all robots at rest, and all observations learned from."""
        estimates = self.planner.estimates
        if self.down or estimates is None or estimates.includes < self.journal.last_observation():
            return False
        links = [supervisor.link for supervisor in self.planner.roster]
        heard = all(link.is_at_rest and not link.is_silent(self.now) for link in links)
        return heard and (self.scenario.patrol.is_continuous or not self.planner.rounds.is_open)


def check_schedule(schedule: Schedule) -> Ordeal:
    """Run the schedule, and return counts of what happened.

    Raises Violation, with the seed, if anything is lost, doubled, overrun, stalled or hidden.
    """
    with _WatchedFleet(schedule) as fleet:
        last = PERIODS if schedule.scenario.patrol.is_continuous else ROUNDS
        while fleet.planner.rounds.number <= last and fleet.now.steady < LONGEST_RUN:
            fleet.step()
            for violation in chain(fleet.liveness.violations(), fleet.turns.violations()):
                fleet.require(False, violation)
        fleet.mended, deadline = True, fleet.now.steady + SETTLING_SECONDS
        while fleet.now.steady < deadline - SETTLING_SECONDS + 5 or not fleet.has_settled():
            fleet.require(fleet.now.steady < deadline, "the fleet does not come to rest")
            fleet.step()
        _check_counted_once(fleet)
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
            fleet.crashes,
            plans - rounds * (not schedule.scenario.patrol.is_continuous),
            trials,
            int(schedule.has_traffic),
            fleet.planner.traffic.orders.deadlocks_broken,
        )


def _check_counted_once(fleet: _WatchedFleet) -> None:
    rows = fleet.journal.execute(
        "SELECT route, place, robot, round, amount FROM observations WHERE served"
    )
    stored = {(route, place): tuple(rest) for route, place, *rest in rows}
    fleet.require(len(stored) == len(rows), "an observation counts twice")
    fleet.require(stored == fleet.cleared, "the journal differs from what the robots served")


def _check_amounts_add_up(fleet: _WatchedFleet) -> None:
    growth, rounds = fleet.scenario.growth, fleet.planner.rounds.number
    if not fleet.scenario.patrol.is_continuous:
        fleet.world.grow_to(rounds, growth)
    rounds = fleet.world.rows_grown() if fleet.scenario.patrol.is_continuous else rounds
    balance: dict[str, float] = defaultdict(float, fleet.world.backlog())
    for place, amount in fleet.journal.execute(
        "SELECT place, amount FROM observations WHERE served"
    ):
        balance[place] += amount or 0.0
    for number in range(1, rounds + 1):
        for place, amount in growth.amounts(number).items():
            balance[place] -= amount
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
    if fleet.suffers(OBSTACLES) or fleet.crowd.meetings:
        return
    # One that is interrupted at its dock, or finds it dead, docks again beyond its plan.
    manual = (robot.name for robot in fleet.scenario.fleet if not robot.charges_itself)
    manual = (name for name in manual if name not in fleet.rerouted)
    for robot in (name for name in manual if not fleet.suffers(DELAYING, name)):
        query = "SELECT round, used, budget FROM drives WHERE robot = ?"
        for round_, used, budget in fleet.journal.execute(query, robot):
            what = f"{robot} used {used:.2f} of {budget:.2f} in round {round_}"
            fleet.require(used <= budget + TOLERANCE, what)
        if not fleet.suffers((Mishap.FLAT,), robot) and not fleet.suffers((Mishap.ALL_FLAT,)):
            query = "SELECT round, reason FROM observations WHERE robot = ? AND reason LIKE ?"
            for round_, reason in fleet.journal.execute(query, robot, f"{DROPPED}%"):
                fleet.require(False, f"in round {round_}, a stop of the sound {robot} was {reason}")
