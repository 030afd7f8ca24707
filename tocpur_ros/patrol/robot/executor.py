"""The executor: takes one robot's missions, and tells the base how they go."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from tocpur_ros.patrol.courses import Clearance
from tocpur_ros.patrol.missions import Dock, Mission, Purpose, Step
from tocpur_ros.patrol.records import (
    Acknowledgement,
    Activity,
    Heartbeat,
    Now,
    Observation,
    Report,
    fleet_entry,
)
from tocpur_ros.patrol.robot.battery import Battery
from tocpur_ros.patrol.robot.equipment import Equipment
from tocpur_ros.patrol.robot.gate import Gate
from tocpur_ros.patrol.robot.interfaces import Outcome
from tocpur_ros.patrol.robot.logbook import Logbook
from tocpur_ros.patrol.robot.memory import Memory
from tocpur_ros.patrol.robot.outbox import Outbox
from tocpur_ros.patrol.robot.power import Power
from tocpur_ros.patrol.robot.runner import Runner
from tocpur_ros.planning.problem import Trip
from tocpur_ros.site.walks import distance

HEARTBEAT_SECONDS = 0.5
HOLD_SECONDS = 120.0
REACH_SECONDS = 12.0  # of driving, which a clearance should cover
MOVED_METRES = 1.0
MOVED_SECONDS = 3.0  # a pose that is back sooner has only jumped


class Executor:
    """Runs one robot's missions.

    The node or simulator passes in what it hears, calls `advance` often, and sends what `messages`
    yields.
    """

    def __init__(
        self, equipment: Equipment, memory: Memory, log: Logbook, battery: Battery, now: Now
    ) -> None:
        self._equipment = equipment
        self._site, self._robot = equipment.site, equipment.robot
        self._entry = fleet_entry(self._robot, self._site)
        self._memory, self._log, self._now = memory, log, now
        self._outbox = Outbox(memory, self._robot.name, log.mission_id.run, now)
        self.power = Power(self._robot, battery, log)
        if log.manoeuvring and equipment.charger is not None:
            equipment.charger.cancel()
        log.manoeuvring = False
        self.instance = secrets.token_hex(4)
        self._predecessor, log.instance = log.instance, self.instance
        self._next: Mission | None = None
        self._runner: Runner | None = None
        # While the robot stands and awaits orders: its last mission, and the steady time at which
        # it gives up and drives home.
        self._hold: tuple[Mission, float] | None = None
        self._progress = self._beat = 0
        self._robot_time = 0.0
        self._told: tuple[object, ...] = ()
        self._beat_due = -math.inf
        self._away_since = -math.inf  # so that the first pose is believed at once
        self.latest_observation: Observation | None = None
        self.refused = 0
        self.speedup = 1.0  # of a simulated robot's time, over the computer's
        self._recover_service()

    @property
    def busy(self) -> bool:
        return self._runner is not None or self._next is not None

    @property
    def serving(self) -> bool:
        return self._log.serving is not None

    @property
    def due(self) -> float:
        """The robot's time at which `advance` is next needed, even if nothing happens."""
        if self._next is not None and not self.serving:
            return -math.inf
        return math.inf if self._runner is None else self._runner.due

    @property
    def gate(self) -> Gate | None:
        return self._runner.gate if self._runner else None

    @property
    def now(self) -> Now:
        return self._now

    def steps_ahead(self) -> list[Step]:
        """The steps that it has yet to begin, if all goes well."""
        return self._runner.itinerary.later_steps() if self._runner else []

    @property
    def activity(self) -> tuple[Activity, str]:
        """What the robot is doing, and a detail for the operator."""
        if self._runner is not None:
            return self._runner.activity
        if awaited := self._equipment.awaiting(docked=self._log.may_be_docked):
            return Activity.WAITING, awaited
        return (Activity.STUCK, self._log.stuck) if self._log.stuck else (Activity.IDLE, "")

    def on_mission(self, mission: Mission) -> None:
        """Queue a mission for the next `advance`, unless it is old or for another robot."""
        if mission.robot != self._robot.name:
            self.refused += 1
        elif self._log.is_news(mission.id) and (self._next is None or mission.id > self._next.id):
            self._next = mission

    def on_clearance(self, clearance: Clearance) -> None:
        if self.gate is not None and clearance.mission_id == self._log.mission_id:
            self.gate.hear(clearance)

    def on_acknowledgement(self, acknowledgement: Acknowledgement) -> None:
        self._outbox.on_acknowledgement(acknowledgement)

    def advance(self, robot_time: float, now: Now) -> None:
        """Do what is due. The robot's time may run faster or slower than the computer's."""
        self._now, self._robot_time = now, robot_time
        if self.gate is not None:
            self.gate.watch_the_base(now.steady)
        if self.power.advance(robot_time):
            self._save()
        if self._next is not None and self.serving:
            self._run(robot_time, pausing=True)
        if self._next is not None and not self._must_finish_job(self._next):
            mission, self._next = self._next, None
            self._take(mission, robot_time)
        if self._hold is not None and now.steady >= self._hold[1]:
            home = Dock((self._robot.end_place(self._site.depot),))
            self._begin(replace(self._hold[0], steps=(home,), deadline=None), robot_time)
        if self._next is None:
            self._run(robot_time)

    def stop(self, robot_time: float) -> None:
        self._hold = None
        if self._runner is not None:
            self._runner.abandon(robot_time)
            self._put_runner_away()

    def messages(self, now: Now) -> Iterator[Report | Heartbeat]:
        """Yield what is due to be sent: a report of observations, a heartbeat, both or neither."""
        self._now = now
        if report := self._outbox.report(now.steady):
            yield report
        # The planner waits for these, so a change does not wait for the next beat.
        gate = self.gate
        on_course = gate and gate.course and (gate.course.serial, gate.is_held, int(gate.metres))
        news = (self._log.mission_id, self.busy, self.busy or bool(self._outbox), on_course)
        if now.steady >= self._beat_due or news != self._told:
            self._beat_due, self._told = now.steady + HEARTBEAT_SECONDS, news
            if self._runner is None:
                self._notice_being_moved()
                self._ask_the_dock()
            yield self._heartbeat()

    def _must_finish_job(self, mission: Mission) -> bool:
        return self.serving and mission.purpose is not Purpose.STOP

    def _take(self, mission: Mission, robot_time: float) -> None:
        self.stop(robot_time)
        log = self._log
        if mission.id.run != log.mission_id.run:
            self._outbox = Outbox(self._memory, self._robot.name, mission.id.run, self._now)
        log.note(mission.id)
        self._progress = 0
        if mission.instance == self.instance and mission.site_digest == self._site.digest:
            if not self._is_drivable(mission):
                self.refused += 1
            elif mission.steps:
                self._begin(mission, robot_time)
            elif mission.purpose is Purpose.HOLD:
                self._hold = (mission, self._now.steady + HOLD_SECONDS)
        self._save()

    def _is_drivable(self, mission: Mission) -> bool:
        walk, site = mission.walk, self._site
        return site.places.keys() >= set(walk) and all(site.has_arc(*arc) for arc in pairwise(walk))

    def _begin(self, mission: Mission, robot_time: float) -> None:
        self._hold, self._away_since = None, math.inf
        self._runner = Runner(
            self._equipment, mission, self._log, self.power, self._save, robot_time
        )

    def _run(self, robot_time: float, *, pausing: bool = False) -> None:
        if self._runner is not None:
            self._runner.advance(robot_time, pausing=pausing)
            self._progress = self._runner.itinerary.progress
            if self._runner.done:
                self._await_the_next_stint(self._runner, robot_time)
                self._put_runner_away()
            elif self._log.odometer - self._saved_at_metres >= MOVED_METRES:
                self._save()  # so that the saved pose is a good first guess after a power cut

    def _await_the_next_stint(self, runner: Runner, robot_time: float) -> None:
        if runner.itinerary.is_where_it_stays and not self._log.stuck:
            spare = runner.seconds_to_spare((self._log.position.place,), robot_time) / self.speedup
            self._hold = (runner.mission, self._now.steady + min(HOLD_SECONDS, spare))

    def _put_runner_away(self) -> None:
        self._save()
        self._runner = None

    def _save(self, finished: tuple[str, Outcome] | None = None) -> None:
        log = self._log
        self._saved_at_metres = log.odometer
        if self._runner is not None:
            log.pose = self._equipment.driver.pose() or log.pose
        if finished is None:
            self._memory.save(log)
            return
        place, outcome = finished
        served = not outcome.reason
        self.latest_observation = Observation(
            *(self._robot.name, log.reporting_id, place),
            *(served, outcome.amount if served else None, outcome.reason),
        )
        with self._memory.transaction():
            self._memory.save(log)
            self._outbox.add(self.latest_observation, self._now)

    def _recover_service(self) -> None:
        log = self._log
        place, log.serving = log.serving, None
        if place is None or place not in self._site.places:
            self._save()
            return
        outcome = self._equipment.service.recover(self._equipment.visit(log, place, log.round))
        self._save((place, outcome or Outcome(reason="the executor restarted during the service")))

    def _notice_being_moved(self) -> None:
        log, pose, steady = self._log, self._equipment.driver.pose(), self._now.steady
        if pose is None:
            return
        if (moved := distance(pose, log.pose)) <= MOVED_METRES:
            self._away_since = math.inf
            return
        self._away_since = min(self._away_since, steady)
        if steady - self._away_since < MOVED_SECONDS:
            return
        if self._away_since == -math.inf and not log.parked:  # it drove on with no executor
            log.used += moved * Trip.of(self._robot, self._site).per_metre
        log.relocate(self._site, self._robot, pose, self._robot.end_place(self._site.depot))
        log.carried, self._hold, self._away_since = True, None, math.inf
        self._save()

    def _ask_the_dock(self) -> None:
        """Notice if someone has put the robot on its dock, or pushed it off."""
        log, charger = self._log, self._equipment.charger
        docked = None if charger is None else charger.is_docked()
        if docked and not log.may_be_docked and self._robot.dock is not None:
            log.relocate(self._site, self._robot, self._robot.dock, self._site.depot)
            self._save()
        elif docked is False and log.may_be_docked:
            log.parked = log.may_be_docked = False
            self._save()

    def _heartbeat(self) -> Heartbeat:
        log, now, power = self._log, self._now, self.power
        per_metre, per_second = log.energy.use
        state, detail = self.activity
        gate, pose = self.gate, self._equipment.driver.pose()
        self._beat += 1
        return Heartbeat(
            robot=self._robot.name,
            instance=self.instance,
            predecessor=self._predecessor,
            beat=self._beat,
            stamp=now.date,
            site_digest=self._site.digest,
            state=state,
            detail=detail,
            mission_id=log.mission_id if self._next is None else self._next.id,
            on_mission=self.busy,
            progress=self._progress,
            round=log.round,
            used=log.used,
            trail=tuple(log.trail),
            length=log.length,
            blocked=tuple(log.blocked),
            place=log.position.origin,
            approach=log.position.approach(self._site),
            parked=log.parked,
            stalls=log.stalls,
            stretch=log.pace.usual_stretch,
            overhead=log.pace.usual_overhead,
            battery=power.level,
            battery_low=power.is_low,
            unacknowledged=len(self._outbox),
            suspected=tuple(log.suspected),
            carried=log.carried,
            patience=self._equipment.patience,
            entry=self._entry,
            clock=self._robot_time,
            charges_itself=self._equipment.charger is not None,
            docked=log.is_on_its_dock,
            charging=power.is_charging,
            charger_fault=log.charger_fault,
            spare_charge=power.spare,
            charge_wanted=power.wanted,
            use_per_metre=per_metre,
            use_per_second=per_second,
            charge_rate=log.energy.charge_rate,
            seconds_charging=log.energy.seconds_charging,
            x=pose.x if pose else None,
            y=pose.y if pose else None,
            # A mission that it has heard, but not begun, has no course yet.
            course=gate.course if gate and self._next is None else None,
            metres=gate.metres if gate else 0.0,
            reach=self._robot.speed * max(REACH_SECONDS, HEARTBEAT_SECONDS * self.speedup),
            held=gate is not None and gate.is_held,
            waited=self._runner.waited if self._runner else 0.0,
            knows_stints=True,
            odometer=log.odometer,
            slowness=log.pace.slowness,
            speedup=self.speedup,
            low_level=power.battery.low_below,
            charged_level=power.battery.charged_above,
        )
