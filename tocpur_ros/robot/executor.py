"""The executor: takes one robot's missions, and tells the base how they go."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count

from tocpur_ros.mission.codes import Activity, Purpose
from tocpur_ros.mission.courses import Clearance
from tocpur_ros.mission.estimate import CostModel
from tocpur_ros.mission.files import Piece, Receipt
from tocpur_ros.mission.missions import Mission
from tocpur_ros.mission.records import (
    Acknowledgement,
    Heartbeat,
    Motion,
    Now,
    Observation,
    Passing,
    Report,
    fleet_entry,
)
from tocpur_ros.mission.steps import Dock, Step
from tocpur_ros.robot.battery import Battery
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.gate import Gate
from tocpur_ros.robot.journey import Journey
from tocpur_ros.robot.logbook import ON_THE_DOCK, Logbook
from tocpur_ros.robot.memory import Memory
from tocpur_ros.robot.outbox import Outbox
from tocpur_ros.robot.passages.driver import PassageDriver
from tocpur_ros.robot.power import Power
from tocpur_ros.robot.runner import Runner
from tocpur_ros.robot.steps import ACTIVE_FORMS
from tocpur_ros.site.walks import distance

HEARTBEAT_SECONDS = 0.5
HOLD_SECONDS = 120.0
NO_PASSING = Passing()
REACH_SECONDS = 12.0  # of driving, which a clearance should cover
MOVED_METRES = 1.0
MOVED_SECONDS = 3.0  # a pose that returns within this time was a glitch, and not a move


class Executor:
    """Runs one robot's missions.

    The node or simulator passes in what it hears, calls `advance` often, and sends what `messages`
    and `pieces` yield.
    """

    def __init__(
        self, equipment: Equipment, memory: Memory, log: Logbook, battery: Battery, now: Now
    ) -> None:
        self._site, self._robot = equipment.site, equipment.robot
        self._memory, self._log, self.now = memory, log, now
        self._runner: Runner | None = None
        self._passages = PassageDriver(equipment, log, self._save)
        self._has_passages = bool(self._site.floors or self._site.passages or log.holds.held)
        self._equipment = (
            replace(equipment, driver=self._passages) if self._has_passages else equipment
        )
        self._entry = fleet_entry(self._robot, self._site)
        self._outbox = Outbox(memory, self._robot.name, log.route_id.run, now)
        self.power = Power(self._robot, battery, log)
        self.instance = secrets.token_hex(4)
        self._predecessor = log.begin_instance(self.instance)
        self._next: Mission | None = None
        self._taken_at = 0.0  # the robot's time at which it took its last mission
        # While the robot stands and awaits orders: its last mission, and the steady time at which
        # it gives up and drives home.
        self._hold: tuple[Mission, float] | None = None
        # Not reset when it goes home unasked, or a late clearance could match the new course.
        self._courses = count(1)
        self._progress = self._beat = 0
        self._robot_time = 0.0
        self._told: tuple[object, ...] = ()
        self._beat_due = -math.inf
        # Since when its pose has been far from the logbook's. The first pose is believed at once.
        self._away_since = -math.inf
        self.latest_observation: Observation | None = None
        self.refused = 0
        self.has_news = False  # a mission or a clearance, since the last `advance`
        self.speedup = 1.0  # of a simulated robot's time, over the computer's
        left_over = [form.recover(equipment, log) for form in ACTIVE_FORMS.values()]
        self._save(next(filter(None, left_over), None))

    @property
    def busy(self) -> bool:
        return self._runner is not None or self._next is not None

    @property
    def serving(self) -> bool:
        return self._runner is not None and self._runner.is_serving

    @property
    def must_finish(self) -> bool:
        """Whether it is serving, or on its way through a door or a lift."""
        return self._runner is not None and self._runner.must_finish

    @property
    def due(self) -> float:
        """The robot's time at which `advance` is next needed, even if nothing happens."""
        if self._next is not None and not self.must_finish:
            return -math.inf
        return math.inf if self._runner is None else min(self._runner.due, self._passages.due)

    @property
    def gate(self) -> Gate | None:
        return self._runner.journey.gate if self._runner else None

    @property
    def load(self) -> float | None:
        return self._robot.capacity and self._log.cargo.load

    def steps_ahead(self) -> list[Step]:
        """The steps that it has yet to begin, if all goes well."""
        return self._runner.journey.itinerary.later_steps() if self._runner else []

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
        is_latest = self._next is None or mission.route_id > self._next.route_id
        if mission.robot != self._robot.name:
            self.refused += 1
        elif is_latest and self._log.is_news(mission.route_id):
            self._next, self.has_news = mission, True

    def on_clearance(self, clearance: Clearance) -> None:
        if self.gate is not None and clearance.route_id == self._log.route_id:
            self.gate.hear(clearance)
            self.has_news = True

    def on_acknowledgement(self, acknowledgement: Acknowledgement, now: Now) -> None:
        self._outbox.on_acknowledgement(acknowledgement, now.steady)

    def on_receipt(self, receipt: Receipt, now: Now) -> None:
        self._outbox.uploads.on_receipt(receipt, now.steady)

    def pieces(self, now: Now) -> Iterator[Piece]:
        """The pieces of files to send. Ask again after each acknowledgement and each receipt."""
        return self._outbox.uploads.pieces(now.steady)

    def advance(self, robot_time: float, now: Now) -> None:
        """Do what is due. The robot's time may run faster or slower than the computer's."""
        self.now, self._robot_time, self.has_news = now, robot_time, False
        if self.gate is not None:
            self.gate.watch_the_base(now.steady)
        if self.power.advance(robot_time):
            self._save()
        if self._has_passages:
            self._passages.keep_time(robot_time)
        if self._next is not None and self.must_finish:
            self._run(pausing=True)
        if self._next is not None and (not self.must_finish or self._next.purpose is Purpose.STOP):
            mission, self._next = self._next, None
            self._take(mission)
        if self._hold is not None and now.steady >= self._hold[1]:
            self._go_home_unasked(self._hold[0])
        if self._next is None:
            self._run()
        self._passages.work()

    def stop(self, robot_time: float) -> None:
        self._hold = None
        if self._runner is not None:
            self._runner.abandon(robot_time)
            self._end_run()

    def messages(self, now: Now) -> Iterator[Report | Heartbeat]:
        """Yield what is due to be sent: a report of observations, a heartbeat, both or neither."""
        self.now = now
        if report := self._outbox.report(now.steady):
            yield report
        # The planner waits for these, so a change does not wait for the next beat.
        gate = self.gate
        on_course = gate and gate.course and (gate.course.serial, gate.is_held, int(gate.metres))
        news = (self._log.route_id, self.busy, self.busy or bool(self._outbox), on_course)
        if now.steady >= self._beat_due or news != self._told:
            self._beat_due, self._told = now.steady + HEARTBEAT_SECONDS, news
            if self._runner is None:
                self._notice_being_moved()
                self._notice_dock_change()
            yield self._heartbeat()

    def _take(self, mission: Mission) -> None:
        self.stop(self._robot_time)
        log, site, walk = self._log, self._site, mission.walk
        if mission.route_id.run != log.route_id.run:
            self._outbox = Outbox(self._memory, self._robot.name, mission.route_id.run, self.now)
        log.note_mission(mission.route_id)
        self._progress, self._taken_at, self._courses = 0, self._robot_time, count(1)
        if mission.instance == self.instance and mission.site_digest == site.digest:
            # On a closed edge it heads for the nearer end, from which the base then plans.
            log.keep_out_of(site, mission.closed_after(0.0))
            if not site.has_walk(walk):
                self.refused += 1
            elif mission.steps:
                self._begin(mission)
            elif mission.purpose is Purpose.HOLD:
                self._hold = (mission, self.now.steady + HOLD_SECONDS)
        self._save()

    def _go_home_unasked(self, last: Mission) -> None:
        last = last.aged(self._robot_time - self._taken_at)
        home = Dock((self._robot.end_place(self._site.depot),))
        self._begin(replace(last, purpose=Purpose.HOME, steps=(home,), deadline=None, curfew=None))

    def _begin(self, mission: Mission) -> None:
        self._hold, self._away_since, now = None, math.inf, self._robot_time
        gate = Gate(self._equipment.driver, mission, self._courses)
        parts = (self._log, self.power, self._outbox.uploads, self._passages, gate)
        journey = Journey(self._equipment, mission, *parts, self._save, now)
        self._runner = Runner(journey, now)

    def _run(self, *, pausing: bool = False) -> None:
        if self._runner is None:
            return
        journey = self._runner.journey
        self._runner.advance(self._robot_time, pausing=pausing)
        self._progress = journey.itinerary.progress
        if journey.done:
            if journey.itinerary.is_at_stints_end and not self._log.stuck:  # await the next stint
                spare = journey.limits.seconds_to_spare(self._robot_time) / self.speedup
                self._hold = (journey.mission, self.now.steady + min(HOLD_SECONDS, spare))
            self._end_run()
        elif self._log.odometer - self._saved_at_metres >= MOVED_METRES:
            self._save()  # so that the saved pose is a good first guess after a power cut

    def _end_run(self) -> None:
        self._save()
        self._runner = None

    def _save(
        self, observation: Observation | None = None, files: Mapping[str, bytes] | None = None
    ) -> None:
        self._saved_at_metres = self._log.odometer
        if self._runner is not None:
            self._log.note_pose(self._equipment.driver.pose())
        if observation is None and not files:
            self._memory.save(self._log)
            return
        with self._memory.transaction():
            self._memory.save(self._log)
            self._memory.keep_files(self._log.route_id.run, files or {})
            if observation is not None:
                self.latest_observation = observation
                self._outbox.add(observation, self.now)

    def _notice_being_moved(self) -> None:
        log, pose, steady = self._log, self._equipment.driver.pose(), self.now.steady
        if pose is None or pose.floor != log.pose.floor or log.holds.is_aboard:
            return
        if (moved := distance(pose, log.pose)) <= MOVED_METRES + 2 * self._site.drift:
            self._away_since = math.inf
            return
        self._away_since = min(self._away_since, steady)
        if steady - self._away_since < MOVED_SECONDS:
            return
        # Whether Nav2 kept driving while the executor was down.
        drove_on = self._away_since == -math.inf and not log.parked
        if drove_on:
            log.spend(CostModel(self._site, self._robot).drive(moved).budget)
        end = self._site.places[self._robot.end_place(self._site.depot)]
        at_home = replace(pose, floor=end.floor)
        is_put_back = distance(at_home, self._robot.dock or end) <= ON_THE_DOCK
        # A person can set a pose but not a floor, so a pose at the dock implies the dock's floor.
        if is_put_back and (log.holds.is_lost or not drove_on):
            pose = at_home
        log.relocate(self._site, self._robot, pose, end.name)
        self._passages.keeper.rider.notice_being_aboard()
        # A carried robot with a low battery waits for a person, but this one can drive to its dock.
        if not (drove_on and self._robot.charges_itself):
            log.note_being_carried()
        self._hold, self._away_since = None, math.inf
        self._save()

    def _notice_dock_change(self) -> None:
        """Notice if someone has put the robot on its dock, or pushed it off."""
        log, charger = self._log, self._equipment.charger
        docked = None if charger is None else charger.is_docked()
        if docked and not log.may_be_docked and self._robot.dock is not None:
            log.relocate(self._site, self._robot, self._robot.dock, self._site.depot)
            self._save()
        elif docked is False and log.may_be_docked:
            log.note_undocked()
            self._save()

    def _motion(self) -> Motion:
        if (runner := self._runner) is None:
            return Motion()
        gate, should_move = runner.journey.gate, bool(runner.active and runner.active.should_move)
        reach = self._robot.speed * max(REACH_SECONDS, HEARTBEAT_SECONDS * self.speedup)
        stalled = runner.journey.setbacks.stalled
        return Motion(gate.metres, reach, gate.is_held, should_move, runner.waited, stalled)

    def _heartbeat(self) -> Heartbeat:
        log, gate, pose = self._log, self.gate, self._equipment.driver.pose()
        state, detail = self.activity
        passages, is_passing = self._passages, self.must_finish and not self.serving
        self._beat += 1
        return Heartbeat(
            robot=self._robot.name,
            instance=self.instance,
            predecessor=self._predecessor,
            beat=self._beat,
            stamp=self.now.date,
            clock=self._robot_time,
            speedup=self.speedup,
            patience=self._equipment.patience,
            site_digest=self._site.digest,
            entry=self._entry,
            state=state,
            detail=detail,
            route_id=log.route_id if self._next is None else self._next.route_id,
            on_route=self.busy,
            progress=self._progress,
            stalls=log.stalls,
            unacknowledged=len(self._outbox),
            acknowledged=self._outbox.acknowledged,
            round=log.round,
            used=log.used,
            trail=tuple(log.trail),
            length=log.length,
            odometer=log.odometer,
            blocked=tuple(log.blocked),
            suspected=tuple(log.suspected),
            place=log.position.origin,
            approach=log.position.approach(self._site),
            parked=log.parked,
            carried=log.carried,
            x=pose.x if pose else None,
            y=pose.y if pose else None,
            performance=self.power.performance(log.pace.usual_stretch, log.pace.usual_overhead),
            charge=self.power.charge(),
            motion=self._motion(),
            # A mission that it has heard, but not begun, has no course yet.
            course=gate.course if gate and (self._next is None or is_passing) else None,
            files=len(self._outbox.uploads),
            files_delay=self._outbox.uploads.delay(self.now.steady),
            passing=passages.keeper.report(passages.awaited) if self._has_passages else NO_PASSING,
            cargo=log.cargo,
        )
