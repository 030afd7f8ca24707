"""Runs a simulated patrol from one event to the next, so that no time goes on waiting."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import IO

from tocpur_ros.base.settings import RunState
from tocpur_ros.base.strategies.strategy import Phase
from tocpur_ros.errors import InputError
from tocpur_ros.mission.files import Piece
from tocpur_ros.mission.records import Observation, ObservationKey
from tocpur_ros.mission.steps import Dock, Drive, Serve, Unload
from tocpur_ros.planning.either import prepare_either
from tocpur_ros.planning.problem import Trip
from tocpur_ros.robot.executor import Executor
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.memory import Memory
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.fleet import STEP_SECONDS, Message, Scenario, SimulatedFleet
from tocpur_ros.sim.results import Simulation, results
from tocpur_ros.sim.robot import CHARGE_STEP, SimulatedRobot
from tocpur_ros.sim.trace import Trace
from tocpur_ros.sim.world import OTHER_GROWTH
from tocpur_ros.site.job_faults import of_nobody
from tocpur_ros.site.walks import walk_length

IDLE_SECONDS = 30.0
WAITING_SECONDS = 2.0
LONGEST_REST, SHORTEST_STEP = 600.0, 1e-3
ESTIMATES_SECONDS, DIAGNOSIS_SECONDS = 120.0, 60.0
STALLED_SECONDS = 600.0  # with every robot at a standstill, beyond any wait of the planner's own


class _NoMemory(Memory):
    """For a robot that is never restarted, and whose run is not kept."""

    def save(self, log: Logbook) -> None:
        pass

    def keep(self, observation: Observation, date: float) -> None:
        pass

    def forget(self, stored: Iterable[ObservationKey]) -> None:
        pass


class QuietFleet(SimulatedFleet):
    """A fleet with no injected faults, which can therefore skip ahead to its next event."""

    _estimates_due = _diagnosis_due = 0.0

    def make_memory(self, path: Path | None) -> Memory:
        return super().make_memory(path) if path else _NoMemory(None)

    def send(self, message: Message) -> None:
        """Deliver at once, or a message would go unanswered for the whole of a long step."""
        if not isinstance(message, Piece):  # each brings on the next, so they take the queue
            self.deliver(message)
        else:
            super().send(message)

    def step_estimator(self) -> None:
        """Step only when estimates may be needed, as they are costly on a large site."""
        is_due = self.scenario.patrol.is_continuous and self.now.steady >= self._estimates_due
        is_quiet = not any(e.busy for e in self.executors.values()) and self._is_at_home()
        if self.planner.estimates is None or is_due or is_quiet:
            self._estimates_due = self.now.steady + ESTIMATES_SECONDS
            super().step_estimator()
        else:  # or the estimator would seem to have stopped
            self.send(self.planner.estimates)

    def diagnose(self) -> None:
        """While all is well and no place is late, look less often."""
        planner = self.planner
        if planner.diagnosis.found or planner.waits.late or self.now.steady >= self._diagnosis_due:
            self._diagnosis_due = self.now.steady + DIAGNOSIS_SECONDS
            super().diagnose()

    def _is_at_home(self) -> bool:
        beats = (supervisor.link.beat for supervisor in self.planner.roster)
        return not self.scenario.patrol.is_continuous or all(b and b.parked for b in beats)

    def progress(self, duration: float) -> int:
        """Hundredths of `duration` that have passed, or rounds ended if it is infinite."""
        if duration < math.inf:
            return int(100 * self.now.steady / duration)
        return self.planner.rounds.number - self.planner.rounds.is_open

    def step_to_next_event(self, most: float = math.inf) -> None:
        """Step to the next time at which the base is needed, but by `most` seconds at most."""
        strategy, continuous = self.planner.strategy, self.scenario.patrol.is_continuous
        busy = [(self.bodies[name], e) for name, e in self.executors.items() if e.busy]
        to_a_limit = min((_seconds_to_its_limit(*robot) for robot in busy), default=math.inf)
        if continuous:
            ends = (self.seconds_to_the_end(*robot) for robot in busy)
            seconds = min(max(STEP_SECONDS, to_a_limit), *ends, self._rest())
        elif busy and strategy.phase in (Phase.UNDER_WAY, Phase.BETWEEN):
            ahead = (body.seconds_to_next_event(executor) for body, executor in busy)
            seconds = max(ahead) if to_a_limit == math.inf else to_a_limit
            seconds *= strategy.phase is Phase.UNDER_WAY or bool(strategy.rests_for(self.now))
        else:
            seconds = 0.0 if busy else self._rest()
        self.step(min(most, max(SHORTEST_STEP if continuous else STEP_SECONDS, seconds)))

    def seconds_to_the_end(self, body: SimulatedRobot, executor: Executor) -> float:
        """A lower bound on the seconds until the robot's mission ends."""
        site, seconds = self.scenario.site, body.seconds_to_next_event(executor)
        if seconds < 0:  # it has yet to take its mission
            return STEP_SECONDS
        for step in executor.steps_ahead():
            if isinstance(step, Drive | Dock):
                seconds += walk_length(site, step.walk) / body.speed
            elif isinstance(step, Serve | Unload):
                seconds += site.places[step.place].service_time
        return min(seconds, LONGEST_REST) + SHORTEST_STEP

    def _rest(self) -> float:
        """Seconds for which neither the base nor a robot without a mission needs a step."""
        strategy, roster = self.planner.strategy, self.planner.roster
        resting = [body for name, body in self.bodies.items() if not self.executors[name].busy]
        charging = [
            CHARGE_STEP / 4 / b.battery.per_second for b in resting if b.battery and b.is_charging
        ]
        rest = strategy.rests_for(self.now)
        if self.planner.estimates is None or roster.is_mustering:
            return STEP_SECONDS
        if self.scenario.patrol.is_continuous:
            most = LONGEST_REST if strategy.phase is Phase.BETWEEN or not resting else IDLE_SECONDS
            return min(rest, most, *charging)
        if rest and strategy.phase in (Phase.BETWEEN, Phase.HELD_UP):
            return min(rest, LONGEST_REST, *charging)
        if strategy.phase is not Phase.BETWEEN or roster.ready():
            return 0.0
        return min(charging, default=IDLE_SECONDS if self.planner.rounds.number else 0.0)

    def is_at_a_standstill(self) -> bool:
        """Whether no robot is busy or charging, and no planned pause explains that."""
        charging = any(body.is_charging for body in self.bodies.values())
        busy = any(executor.busy for executor in self.executors.values())
        strategy = self.planner.strategy
        resting = strategy.phase is Phase.BETWEEN and strategy.rests_for(self.now)
        return not (charging or busy or resting)


def simulate(
    scenario: Scenario,
    state: Path | None,
    announce: Callable[[str], None],
    on_progress: Callable[[], None] = lambda: None,
    *,
    duration: float = math.inf,
    trace_file: IO[str] | None = None,
    on_end: Callable[[SimulatedFleet], None] = lambda fleet: None,
    kind: type[QuietFleet] = QuietFleet,
) -> Simulation:
    """Run a patrol up to the scenario's last round, or for `duration` seconds of robot time.

    `on_progress` is called for each round, or for each hundredth of the duration.
    """
    with kind(scenario, state) as fleet:
        trips = tuple(Trip.of(robot, scenario.site) for robot in scenario.fleet)
        prepare_either(
            scenario.site, trips, scenario.solver, announce, loops=scenario.patrol.is_continuous
        )
        for database in (fleet.journal, fleet.world) if state is None else ():
            fleet.enter_context(database.transaction())  # one for the run, as nothing is kept
        planner = fleet.planner
        if planner.site_news:
            announce(planner.site_news)
        if fleet.world.grew_otherwise(scenario.growth):
            announce(OTHER_GROWTH)
        if planner.run_state is not RunState.RUNNING:
            announce(f"The patrol in {state} was {planner.run_state}; resuming it.")
            planner.set_run_state(RunState.RUNNING)
        if isinstance(scenario.growth, ClockGrowth) or planner.loads.holds:
            fleet.world.start_meter(scenario.growth, fleet.now.date, fleet.now.date + duration)
        trace, moved_at = trace_file and Trace(fleet, trace_file), 0.0
        done = fleet.progress(duration)
        waits_for_rounds = duration == math.inf and not scenario.patrol.is_continuous
        while not planner.finished and (left := duration - fleet.now.steady) > 0:
            if not fleet.is_at_a_standstill():
                moved_at = fleet.now.steady
            elif fleet.now.steady - moved_at > STALLED_SECONDS and (
                waits_for_rounds or not planner.rounds.number
            ):
                raise InputError(f"The patrol cannot go on. {_faults(fleet)}")
            fleet.step_to_next_event(left)
            if trace:
                trace.flush()
            while done < fleet.progress(duration):
                done += 1
                on_progress()
        if trace:
            trace.finish()
        planner.diagnose(fleet.now)
        gave_up = planner.finished and planner.strategy.shortfall(fleet.now).fruitless
        is_stalled = fleet.now.steady - moved_at > STALLED_SECONDS and fleet.is_at_a_standstill()
        if gave_up or is_stalled:
            announce(f"The patrol stopped after {moved_at:.0f} s. {_faults(fleet)}")
        for name, executor in fleet.executors.items():
            executor.stop(fleet.bodies[name].time)
        if scenario.patrol.is_continuous and (estimates := fleet.estimator.tick(math.inf)):
            fleet.journal.keep_estimates(estimates.places)
        on_end(fleet)
        nobodys = of_nobody(scenario.site, scenario.fleet)
        backlog = fleet.world.read_meter(scenario.site, scenario.growth, fleet.now.date)
        return replace(
            results(fleet.journal, fleet.world, scenario.growth, nobodys), backlog=backlog
        )


def _seconds_to_its_limit(body: SimulatedRobot, executor: Executor) -> float:
    """A lower bound on the seconds until it needs a clearance. A held robot asks regularly."""
    gate = executor.gate
    if gate is None:
        return 0.0
    if gate.is_held and not gate.metres_to_its_limit:
        return WAITING_SECONDS
    if gate.metres_to_its_limit == math.inf:
        return math.inf
    standing = 0.0 if body.is_moving or gate.is_held else body.seconds_to_next_event(executor)
    if body.target:  # it cannot move, and the base must get to see that
        standing = min(standing, IDLE_SECONDS)
    return max(standing, gate.metres_to_its_limit / body.speed)


def _faults(fleet: SimulatedFleet) -> str:
    return "; ".join(f"{c.name}: {c.message}" for c in fleet.conditions() if c.level != "ok")
