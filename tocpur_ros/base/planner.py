"""The planner: takes what the base hears and is told, and returns the missions to send.

Whatever one call changes goes to the journal in one transaction, before anything is sent.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from tocpur_ros.base.context import Context
from tocpur_ros.base.estimator import repeat_seconds
from tocpur_ros.base.lost_files import LostFiles
from tocpur_ros.base.operator.closures import Closure
from tocpur_ros.base.operator.visits import Visits
from tocpur_ros.base.problems.alarm import Alarm
from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.courier import Receiver
from tocpur_ros.base.problems.daily_summary import DailySummary
from tocpur_ros.base.problems.diagnosis import Diagnosis
from tocpur_ros.base.robots.homing import Homing, way_to_park
from tocpur_ros.base.robots.supervisor import RobotState, Supervisor
from tocpur_ros.base.robots.trials import send_on_trials
from tocpur_ros.base.settings import PatrolSettings, RunState
from tocpur_ros.base.store.journal import Journal
from tocpur_ros.base.strategies.choice import STRATEGIES
from tocpur_ros.base.strategies.strategy import Phase, Strategy
from tocpur_ros.base.timing import FILES_OVERDUE
from tocpur_ros.methods.situation import Situation
from tocpur_ros.mission.codes import Purpose, Result
from tocpur_ros.mission.courses import Clearance
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import Estimates, ForeignHeartbeat, Heartbeat, Now
from tocpur_ros.mission.steps import Dock
from tocpur_ros.planning.loops.problem import LoopProblem
from tocpur_ros.planning.problem import RoundProblem
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site
from tocpur_ros.site.walks import both_ways

Question = RoundProblem | LoopProblem | Situation
ESTIMATES_MISSED = 2.5  # before the estimator counts as gone


@dataclass
class PlannerState:
    KEY = "planner"

    run_state: RunState = RunState.RUNNING
    observed: int | None = None  # the last observation of the journal that it has taken in


class Planner(Context):
    """The planner's state machine: events and the time go in, and missions come out.

    While `problem` is set, the node or simulator solves it and passes the result to `on_plan`.
    """

    def __init__(
        self,
        site: Site,
        fleet: Fleet,
        settings: PatrolSettings,
        journal: Journal,
        now: Now,
        receivers: Sequence[Receiver] = (),
        rng: random.Random | None = None,
    ) -> None:
        """Only a simulation gives `rng`, as a real patrol must never repeat its draws."""
        rng = rng or random.SystemRandom()
        strategy = STRATEGIES[settings.mode]
        self.site_news = journal.news_of(site)
        with journal.transaction(), journal.interpreting():
            super().__init__(
                site, fleet, settings.for_fleet(fleet), strategy.TERMS, journal, now, rng
            )
            self._state = self.states.load(PlannerState)
            self.strategy: Strategy = strategy(self, now)
            self.visits = Visits(self, self.strategy, now)
            self._homing = Homing(self)
            self.alarm = Alarm(self, receivers, now)
            self.diagnosis = Diagnosis(self)
            self._summary = DailySummary(self, self.alarm.courier, now)
            self._lost_files = LostFiles(journal, self.roster.supervisors)
            if self._state.observed is None:
                self._state.observed = journal.last_observation()
            journal.keep_site(site, now.date)
            journal.keep_hours(self.calendar.hours, self.calendar.zone, now.date)
            self.states.save()
        self.estimates: Estimates | None = None
        self._estimates_heard_at = now.steady
        self.foreign = 0
        # These two are set by the node, which knows the files. The check may raise InputError.
        self.check_files: Callable[[], Fleet] = lambda: fleet
        self.changed_files: list[str] = []
        self.is_winding_up, self._leaving = False, set[str]()

    @property
    def run_state(self) -> RunState:
        return self._state.run_state

    @property
    def problem(self) -> Question | None:
        return self.own_methods.question or self.strategy.problem

    @property
    def finished(self) -> bool:
        """The last round has ended, and every healthy robot is home and has sent its files."""
        return self.strategy.phase is Phase.FINISHED and not any(
            robot.state is RobotState.BUSY
            or (not robot.fault and robot.beat.files and robot.beat.files_delay < FILES_OVERDUE)
            for robot in self.roster
        )

    def estimator_silence(self, now: Now) -> float:
        """Seconds for which estimates are overdue."""
        allowed = 0 if self.estimates is None else ESTIMATES_MISSED * repeat_seconds(self.site)
        return max(0.0, now.steady - self._estimates_heard_at - allowed)

    def overflowing(self, now: Now) -> tuple[str, ...]:
        if not (self.loads.holds and self.estimates):
            return ()
        return self.loads.overflowing(self.estimates.places, self.strategy.moment(now))

    def on_heartbeat(self, beat: Heartbeat | ForeignHeartbeat, now: Now) -> None:
        """Take in a heartbeat. The robot's state is updated, and saved, by the next `tick`."""
        if (supervisor := self.roster.supervisors.get(beat.robot)) is None:
            self.foreign += 1
        elif isinstance(beat, ForeignHeartbeat):
            supervisor.link.hear_another_protocol(now)
        else:
            if self.roster.hear(supervisor, beat, now):
                self.strategy.on_rest(supervisor)
            self._lost_files.on_heartbeat(beat)

    def on_estimates(self, estimates: Estimates, now: Now) -> None:
        """Keep the estimates, unless they are out of date or from another run or site."""
        ours = (estimates.run, estimates.site_digest) == (self.journal.run, self.site.digest)
        is_repeat = estimates is self.estimates
        held = self.estimates.includes if self.estimates else 0
        if not is_repeat and (not ours or estimates.places.keys() != set(self.site.servable)):
            self.foreign += 1
        elif estimates.includes >= held and estimates.growth_period == self.settings.growth_period:
            self.estimates, self._estimates_heard_at = estimates, now.steady

    def on_plan(self, problem: Question, plan: Any, now: Now) -> None:
        """Take a `Plan`, a `LoopPlan` or a policy's rewards, unless the problem is out of date."""
        if problem is self.own_methods.question:
            self.own_methods.on_answer(plan)
        elif problem is self.problem and self.estimates is not None:
            with self.recording():
                self.strategy.on_plan(plan, now, self.estimates)

    def set_run_state(self, state: RunState) -> None:
        """Pause stops the robots where they are. Recall ends the round and sends them home."""
        if state is not self.run_state:
            with self.recording():
                self._state.run_state = state
                if state is not RunState.RUNNING:
                    self.roster.stop_all()
                self.strategy.on_run_state(state)

    def request_round(self, now: Now) -> str | None:
        """Ask for a round. Returns None, or the reason why none can be started."""
        if self.run_state is not RunState.RUNNING:
            return f"The patrol is {self.run_state}. Resume it first."
        with self.recording():
            return self.strategy.request(now)

    def set_enabled(self, robot: str, enabled: bool) -> None:
        """Withdraw a robot, or take it back. Enabling makes any trial due at once."""
        with self.recording():
            self.roster.supervisors[robot].set_enabled(enabled)
            self.strategy.on_fleet_change()

    def close(self, closure: Closure, now: Now) -> None:
        """Robots under way stop, as any might take a detour there, and get new routes."""
        with self.recording():
            self.closures.close(closure, now)
            self.roster.hold_all()
            self.strategy.on_ways_change()

    def open(self, closure: Closure, now: Now) -> None:
        with self.recording():
            self.closures.open(closure, now)
            self.strategy.on_ways_change()

    def wind_up(self, fleet: Fleet) -> None:
        """Before a reload: robots finish their current jobs, and those not in `fleet` go home."""
        with self.recording():
            self.is_winding_up = True
            self._leaving = self.roster.supervisors.keys() - {robot.name for robot in fleet}
            self.roster.hold_all()
            self.strategy.plan_again()

    @property
    def is_wound_up(self) -> bool:
        """Whether the base may now start again. A robot with a fault is not waited for."""
        busy = (robot for robot in self.roster if robot.state is RobotState.BUSY)
        stand = (robot.link.stands_still and robot.name not in self._leaving for robot in busy)
        return self.is_winding_up and all(stand) and not self._in_passages()

    def _in_passages(self) -> list[Supervisor]:
        heard = (robot for robot in self.roster if robot.code not in (Code.ABSENT, Code.SILENT))
        return [robot for robot in heard if robot.link.beat and robot.beat.passing.inside]

    def call_off_reload(self, reason: str, now: Now) -> None:
        with self.recording():
            self.is_winding_up = False
            self.note_action("reload", f"Called off. {reason}", now)

    def tick(self, now: Now) -> list[Mission]:
        """Move the patrol on, and return the missions to send."""
        roster, strategy = self.roster, self.strategy
        state = RunState.PAUSED if self.is_winding_up else self.run_state
        with self.recording():
            self._keep_time(now)
            self._read_observations(now)
            heard = self.estimates is not None and not self.estimator_silence(now)
            for supervisor, mission in roster.update(now, heard):
                strategy.on_taken_away(supervisor, mission)
            if self.rounds.number and not roster.is_mustering:
                self.waits.watch(self.rounds.number, now)
            if state is not RunState.PAUSED and strategy.phase is not Phase.FINISHED:
                send_on_trials(self, now, only_homeward=state is RunState.RECALLED)
            self.visits.tick(now, running=state is RunState.RUNNING)
            for robot in self._in_passages() if self.is_winding_up else ():
                if robot.link.stands_still:  # if the edit renames its door, it could shut on it
                    where = f"{robot.name} stands in {robot.beat.passing.inside}."
                    advice = "Let it drive clear or move it, and then reload."
                    self.call_off_reload(f"{where} {advice}", now)
            is_current = self.estimates and self.estimates.includes >= (self._state.observed or 0)
            strategy.tick(now, state, self.estimates, is_current=bool(is_current))
            is_recalled = state is RunState.RECALLED
            if is_recalled or (state is RunState.RUNNING and not strategy.is_planning):
                # Nothing moves before the first round, which starts from where the robots stand.
                has_begun = is_recalled or self.rounds.number > 0
                self._homing.send_strays_home(now, only_to_dock_again=not has_begun)
            elif self.is_winding_up and self.run_state is not RunState.PAUSED:
                self._send_the_leaving_home(now)
        return roster.due()

    def clearances(self, now: Now) -> list[Clearance]:
        """The clearances to send now. Call before each `tick`."""
        with self.journal.batch():
            no_way_aside = self.calendar.shut(now.date).arcs
            if failed := self.site.passages.keys() & self.ledger.state.ways:
                no_way_aside |= both_ways(failed)
            return self.traffic.tick(now, no_way_aside)

    def diagnose(self, now: Now) -> None:
        """Work out what is wrong, record it, and raise or clear alerts. Call after a `tick`."""
        if self.diagnosis.update(now) or self.alarm.is_watching:
            with self.recording():
                self.diagnosis.record(now)
                self.readings.on_diagnosed()
                is_sure = not self.roster.is_mustering and not self.estimator_silence(now)
                self.alarm.watch(self.diagnosis.found, now, is_sure=is_sure)
        if self._summary.is_due(now):
            with self.recording():
                self._summary.send(now)

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Whatever changes inside goes to the journal in one transaction."""
        with self.journal.batch():
            yield
            self.states.save()

    def _send_the_leaving_home(self, now: Now) -> None:
        for supervisor in (s for s in self.roster if s.name in self._leaving and not s.fault):
            if supervisor.link.is_at_rest:
                self._leaving.remove(supervisor.name)
                beat, avoided = supervisor.beat, self.avoided(now)
                way = way_to_park(self.site, supervisor.robot, beat.place, avoided)
                if not beat.parked:
                    self.roster.assign(supervisor, Purpose.HOME, (Dock(way),), avoided)

    def _keep_time(self, now: Now) -> None:
        if step := self.rounds.watch_the_date(now):
            self.closures.on_date_set(step)
            self.waits.on_date_set()
        for closure in self.closures.expire(now):
            self.note_action(f"open {closure}", "Its time was up.", now)
            self.strategy.on_ways_change()

    def _read_observations(self, now: Now) -> None:
        for seen in self.journal.observations_after(self._state.observed or 0):
            self._state.observed, robot, place = seen.number, seen.robot, seen.place
            if supervisor := self.roster.supervisors.get(robot):
                is_excused = self.ledger.is_known_to_fail(place, robot)
                supervisor.review.on_observation(seen.result, seen.reason, excused=is_excused)
            self.ledger.on_observation(seen, broken := self.abilities.on_observation(seen))
            if supervisor and broken:
                self.strategy.on_broken_tool(supervisor, place)
            self.readings.on_observation(seen)
            if self.dumps.capacities:
                self.loads.on_observation(seen, now)
            if seen.result is Result.INCOMPLETE:
                self.waits.note_work(now)
            if seen.result is Result.SERVED:
                self.waits.on_service(place, seen.date, seen.round, now)
                self.visits.on_service(seen, now)
                self.strategy.on_service(place)
