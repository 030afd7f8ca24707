"""Runs a simulated patrol from one event to the next, so that no time goes on waiting."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import IO

from tocpur_ros.errors import InputError
from tocpur_ros.patrol.base.rounds import Phase
from tocpur_ros.patrol.base.settings import Mode
from tocpur_ros.patrol.robot.executor import Executor
from tocpur_ros.planning.problem import Trip
from tocpur_ros.planning.solve import prepare
from tocpur_ros.sim.fleet import STEP_SECONDS, Message, Scenario, SimulatedFleet
from tocpur_ros.sim.results import Simulation, results
from tocpur_ros.sim.robot import SimulatedRobot
from tocpur_ros.sim.trace import Trace
from tocpur_ros.sim.world import OTHER_GROWTH

IDLE_SECONDS = 30.0
WAITING_SECONDS = 2.0
STALLED_SECONDS = 600.0  # with every robot at a standstill, beyond any wait of the planner's own


class QuietFleet(SimulatedFleet):
    def send(self, message: Message) -> None:
        """At once, so that a long step leaves nothing unanswered for that long."""
        self.deliver(message)

    def step_estimator(self) -> None:
        """Only a round's end needs estimates, and on a large site they cost more than a step."""
        if self.planner.estimates is None or not any(e.busy for e in self.executors.values()):
            super().step_estimator()

    def progress(self, duration: float) -> int:
        if duration < math.inf:
            return int(100 * self.now.steady / duration)
        return self.planner.rounds.number - self.planner.rounds.is_open

    def seconds_to_next_event(self) -> float:
        """With no fault, the base rests until a robot needs a clearance, or all are home."""
        busy = [(self.bodies[name], e) for name, e in self.executors.items() if e.busy]
        ahead = max((body.seconds_to_next_event(executor) for body, executor in busy), default=0)
        if busy:
            to_a_limit = min(_seconds_to_its_limit(body, executor) for body, executor in busy)
            ahead = ahead if to_a_limit == math.inf else to_a_limit
            return ahead if self.planner.rounds.phase is Phase.UNDER_WAY else 0.0
        if self.planner.rounds.phase is not Phase.BETWEEN or self.planner.roster.ready():
            return 0.0
        charging = (
            body.seconds_between_readings / 4 for body in self.bodies.values() if body.is_charging
        )
        return min(charging, default=IDLE_SECONDS if self.planner.rounds.number else 0.0)

    def is_at_a_standstill(self) -> bool:
        charging = any(body.is_charging for body in self.bodies.values())
        return not charging and not any(executor.busy for executor in self.executors.values())


def simulate(
    scenario: Scenario,
    state: Path | None,
    announce: Callable[[str], None],
    on_progress: Callable[[], None] = lambda: None,
    *,
    duration: float = math.inf,
    trace_file: IO[str] | None = None,
) -> Simulation:
    """Up to the scenario's last round, or for `duration` seconds of the robots' time.

    `on_progress` is called for each round, or for each hundredth of the duration.
    """
    with QuietFleet(scenario, state) as fleet:
        trips = tuple(Trip.of(robot, scenario.site) for robot in scenario.fleet)
        prepare(scenario.site, trips, scenario.solver, announce)
        planner = fleet.planner
        if planner.site_news:
            announce(planner.site_news)
        if fleet.world.grew_otherwise(scenario.growth):
            announce(OTHER_GROWTH)
        if planner.mode is not Mode.RUNNING:
            announce(f"The patrol in {state} was {planner.mode}; resuming it.")
            planner.set_mode(Mode.RUNNING)
        trace, moved_at = trace_file and Trace(fleet, trace_file), 0.0
        done = fleet.progress(duration)
        while not planner.finished and (left := duration - fleet.now.steady) > 0:
            if not fleet.is_at_a_standstill():
                moved_at = fleet.now.steady
            elif fleet.now.steady - moved_at > STALLED_SECONDS and duration == math.inf:
                raise InputError(f"The patrol cannot go on. {_faults(fleet)}")
            fleet.step(min(left, max(STEP_SECONDS, fleet.seconds_to_next_event())))
            if trace:
                trace.flush()
            while done < fleet.progress(duration):
                done += 1
                on_progress()
        if trace:
            trace.finish()
        if planner.rounds.gave_up or fleet.now.steady - moved_at > STALLED_SECONDS:
            announce(f"The patrol stopped after {moved_at:.0f} s. {_faults(fleet)}")
        for name, executor in fleet.executors.items():
            executor.stop(fleet.bodies[name].time)
        return results(fleet.journal, fleet.world, scenario.growth)


def _seconds_to_its_limit(body: SimulatedRobot, executor: Executor) -> float:
    """At the least. One that is held asks again now and then."""
    gate = executor.gate
    if gate is None:
        return 0.0
    if gate.is_held and not gate.metres_to_its_limit:
        return WAITING_SECONDS
    if gate.metres_to_its_limit == math.inf:
        return math.inf
    standing = 0.0 if body.target or gate.is_held else body.seconds_to_next_event(executor)
    return max(standing, gate.metres_to_its_limit / body.speed)


def _faults(fleet: SimulatedFleet) -> str:
    return "; ".join(f"{c.name}: {c.message}" for c in fleet.conditions() if c.level != "ok")
