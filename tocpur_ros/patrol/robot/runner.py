"""Runs one mission: starts each step's handler, and acts on what comes of it."""

from __future__ import annotations

import math
from collections.abc import Callable

from tocpur_ros.patrol.courses import Clearance
from tocpur_ros.patrol.missions import (
    DEADLINE_FACTOR,
    FAILURES_TO_GIVE_UP,
    Dock,
    Drive,
    Mission,
    Purpose,
    Serve,
    Wait,
)
from tocpur_ros.patrol.records import (
    BATTERY_LOW,
    BUDGET_SPENT,
    NOT_REACHED,
    TIME_IS_UP,
    WAY_BLOCKED,
    Activity,
)
from tocpur_ros.patrol.robot.account import Account
from tocpur_ros.patrol.robot.docking import Docking
from tocpur_ros.patrol.robot.equipment import Equipment
from tocpur_ros.patrol.robot.gate import Gate
from tocpur_ros.patrol.robot.handlers import Driving, Handler, Manoeuvring, Serving, Waiting
from tocpur_ros.patrol.robot.interfaces import Outcome
from tocpur_ros.patrol.robot.itinerary import Itinerary
from tocpur_ros.patrol.robot.legs import Leg, Position
from tocpur_ros.patrol.robot.logbook import NEAR_HOME, Logbook, parking
from tocpur_ros.patrol.robot.power import Power
from tocpur_ros.patrol.robot.setbacks import Setbacks
from tocpur_ros.site.walks import Walk, distance, walk_length

RETRY_SECONDS = 2.0
FAILURES_TO_TURN_BACK = 3
MOST_ORDERS = 20
SECONDS_IN_HAND = 15.0  # the margin by which it is home before its hours end

Save = Callable[[tuple[str, Outcome] | None], None]


class Runner:
    """Runs one mission, and changes the logbook until it is `done`.

    `save` writes the logbook to disk, together with a place's outcome if it is given one.
    """

    def __init__(
        self,
        equipment: Equipment,
        mission: Mission,
        log: Logbook,
        power: Power,
        save: Save,
        now: float,
    ) -> None:
        self._equipment, self._site, self._robot = equipment, equipment.site, equipment.robot
        self._log, self._power, self._save = log, power, save
        self.mission, self._is_trial = mission, mission.purpose is Purpose.TRIAL
        if mission.purpose.is_outside_rounds:
            log.begin_round(0)
        elif mission.purpose is Purpose.STINT:
            log.begin_round(mission.round)
        elif mission.purpose is Purpose.PATROL and mission.round != log.round:
            log.begin_round(mission.round)
            if not mission.serves:
                log.pace.relax()
                power.doubt_if_grounded()
        log.carried, log.stuck = False, ""
        self.itinerary = Itinerary(self._site, self._robot, mission, log)
        self._account = Account(equipment, log, now)
        self._setbacks = Setbacks(equipment, log, on_trial=self._is_trial)
        self._docking = Docking(equipment, log)
        self.gate = Gate(equipment.driver, mission.grace)
        self.waited, self._waits_booked_until = 0.0, now
        self._orders = 0  # since it last reached a place
        self._handler: Handler | None = None
        self._deadline = math.inf if mission.deadline is None else now + mission.deadline
        self._curfew = math.inf if mission.curfew is None else now + mission.curfew
        self._leg_deadline = math.inf  # kept across interruptions, so that retries must end
        self._turn_back_below = 0.0  # a battery level; infinite once it has turned back
        self._awaited = ""
        self.done = False

    def seconds_to_spare(self, way: Walk, now: float) -> float:
        """Seconds that would be left before its curfew, if it drove `way` and then home."""
        if self._curfew == math.inf:
            return math.inf
        return self._curfew - SECONDS_IN_HAND - now - self.itinerary.seconds_home(way)

    @property
    def activity(self) -> tuple[Activity, str]:
        if isinstance(self._handler, Serving):
            return Activity.SERVING, self._handler.place.name
        if isinstance(self._handler, Manoeuvring):
            return Activity.DRIVING, "docking" if self._handler.docking else "undocking"
        if isinstance(self._handler, Waiting) and self._handler.as_told:
            return Activity.DRIVING, "charging" if self._power.is_charging else "keeping apart"
        if self._awaited and not self.gate.is_held:
            return Activity.WAITING, self._awaited
        return Activity.DRIVING, "giving way" if self.itinerary.is_stepping_aside else ""

    @property
    def due(self) -> float:
        """The time at which `advance` is next needed, even if nothing happens."""
        if isinstance(self._handler, Serving):
            return self._handler.deadline
        if self.gate.is_held:
            return -math.inf if self.gate.metres_to_its_limit else math.inf
        return min(self._deadline, self._handler.deadline if self._handler else -math.inf)

    def advance(self, now: float, *, pausing: bool = False) -> None:
        """Poll the current step and start the next ones. With `pausing`, start none."""
        self._book_time(now)
        if (order := self.gate.order) is not None:
            self._obey(order, now)
        self._poll(now)
        if now >= self._deadline and not self.done and not isinstance(self._handler, Serving):
            self.abandon(now)
            self._end("its mission ran past its deadline")
        while self._handler is None and not self.done and not pausing:
            self._start_step(now)
            if isinstance(self._handler, Serving):
                self._poll(now)
        if isinstance(self._handler, Driving) and not self.gate.is_held:
            self._account.depart()

    def abandon(self, now: float) -> None:
        """Cancel the current step and end the mission, keeping the progress made."""
        self._book_time(now)
        handler = self._handler
        if isinstance(handler, Serving):
            self._poll(now)
            if self._handler is not None:
                handler.cancel()
        elif isinstance(handler, Driving):
            self._stop_driving(handler, now)
        elif isinstance(handler, Manoeuvring):
            handler.cancel()
        self._handler, self.done = None, True
        self._log.serving, self._log.manoeuvring = None, False

    def _book_time(self, now: float) -> None:
        # Plans do not cover the time that docking takes, so it does not count against a shift.
        self._account.book_time(now, counts=not isinstance(self._handler, Manoeuvring))
        seconds, self._waits_booked_until = now - self._waits_booked_until, now
        if self.gate.is_held and isinstance(self._handler, Driving):  # waiting extends deadlines
            self.waited += seconds
            self._deadline += seconds
            # The leg's deadline moves only once the base has answered, or retries could be endless.
            self._leg_deadline += seconds * self.gate.is_answered
            self._handler.postpone(seconds)

    def _obey(self, clearance: Clearance, now: float) -> None:
        """Carry out a traffic order. The robot stops, and its next leg begins a new course."""
        if isinstance(self._handler, Driving):
            self._stop_driving(self._handler, now)
        self.gate.give_up_course()
        self._leg_deadline, self._orders = math.inf, self._orders + 1
        pose = self._equipment.driver.pose() or self._log.pose
        self.itinerary.obey(clearance, lambda place: self._log.head_for(place, pose))
        if self._orders > MOST_ORDERS and self._handler is None:
            self._end("other robots stand in all of its ways")

    def _stop_driving(self, driving: Driving, now: float) -> None:
        driving.poll(now)
        self._follow(driving)
        driving.cancel()
        self._handler = None

    def _poll(self, now: float) -> None:
        match self._handler:
            case Waiting(deadline) if now >= deadline:
                self._handler = None
            case Driving() as driving:
                self._watch_drive(driving, now)
            case Serving() as serving if outcome := serving.poll(now):
                self._served(serving, outcome, now)
            case Manoeuvring() as manoeuvre if outcome := manoeuvre.poll(now):
                self._manoeuvred(manoeuvre, outcome, now)

    def _start_step(self, now: float) -> None:
        match self.itinerary.steps[0]:
            case Wait(seconds):
                self.itinerary.finish_step()
                self._handler = Waiting(now + seconds, as_told=True)
            case Drive(planned):
                way = self.itinerary.way_along(planned)
                if way is not None and self.itinerary.is_stepping_aside:
                    self._set_off(way, now)
                elif planned[-1] in self.itinerary.taken:
                    self._drop_stop(f"{NOT_REACHED}: another robot stands there")
                elif way is None or self._setbacks.in_a_row >= FAILURES_TO_TURN_BACK:
                    self._drop_stop(WAY_BLOCKED)
                elif reason := self._reason_to_drop(way, now):
                    self._drop_stop(reason)
                else:
                    self._set_off(way, now)
            case Serve(place):
                self._log.serving, self._log.repeat = place, self.itinerary.count_stop(place)
                self._save(None)  # before the job starts, so that a restart can recover it
                visit = self._equipment.visit(self._log, place, self.mission.round)
                self._handler = Serving(self._equipment, visit, now)
            case Dock() if self._may_stay_out():
                self._end()
            case Dock(planned):
                self._make_for_parking(planned, now)

    def _may_stay_out(self) -> bool:
        has_turned_back = self._turn_back_below == math.inf
        return self.itinerary.is_where_it_stays and not (has_turned_back or self._setbacks.doubt)

    def _reason_to_drop(self, way: Walk, now: float) -> str | None:
        if self.seconds_to_spare(way, now) < self._seconds_at(way[-1]):
            return TIME_IS_UP
        if not self._has_the_charge_for(way):
            self._turn_back_below = math.inf
            return BATTERY_LOW
        return None if self._is_trial or self.itinerary.affords(way) else BUDGET_SPENT

    def _has_the_charge_for(self, way: Walk) -> bool:
        """Whether the charge covers `way`, the service at its end, and the way home from there."""
        if self._turn_back_below == math.inf or not any(self._log.energy.use):
            return self._turn_back_below < math.inf and not self._power.is_low
        there = self._log.position.approach(self._site) + walk_length(self._site, way)
        home = self.itinerary.metres_home(way[-1])
        self._turn_back_below = self._power.level_needed(home, 0.0)
        return not self._power.is_below(
            self._power.level_needed(there + home, self._seconds_at(way[-1]))
        )

    def _seconds_at(self, place: str) -> float:
        return self._site.places[place].service_time + self._log.pace.overhead

    def _drop_stop(self, reason: str) -> None:
        self._setbacks.on_stop_dropped(reason)  # so that no trial is passed without a drive
        self._skip_stop(reason)

    def _skip_stop(self, reason: str) -> None:
        self._leg_deadline = math.inf
        if place := self.itinerary.skip_stop():
            self._log.repeat = self.itinerary.count_stop(place)
            self._save((place, Outcome(reason=reason)))

    def _make_for_parking(self, planned: Walk, now: float) -> None:
        way = self.itinerary.way_to_park(planned) if not self._is_at(planned[-1]) else planned
        if self._is_at(way[-1]):
            self._end()
        elif self._setbacks.in_a_row >= FAILURES_TO_GIVE_UP:
            self._end(self._setbacks.last)
        else:
            self._set_off(way, now)

    def _is_at(self, place: str) -> bool:
        if self.itinerary.is_home(place):
            return self._log.parked and self._log.position == self._parking(place)
        return self._log.position == Position(place)

    def _parking(self, home: str) -> Position:
        return parking(self._site, self._robot, home)

    def _set_off(self, way: Walk, now: float) -> None:
        to_park = isinstance(self.itinerary.steps[0], Dock)
        dock = self._robot.parking_pose if to_park and self.itinerary.is_home(way[-1]) else None
        leg = Leg(self._site, self._log.position, way, dock)
        planned, patience = leg.metres / self._robot.speed, self._equipment.patience
        allowed = patience + DEADLINE_FACTOR * planned
        self._leg_deadline = min(self._leg_deadline, now + allowed)
        if awaited := self._equipment.awaiting(docked=self._docking.must_undock):
            self._interrupted(awaited, now)
            return
        if self._docking.must_undock:
            self._manoeuvre(now, docking=False)
            return
        if self._robot.shift is not None and not to_park and not self._is_trial:
            # Waiting at a closed door must leave time to get home.
            least = 1.5 * planned * self._log.pace.stretch + patience / 3
            allowed = min(allowed, max(least, self.itinerary.left_beyond_the_way_home(way[-1])))
        self._account.begin_leg()
        self.gate.enter(leg, lambda: self.itinerary.outlook(way))
        parts = self._equipment, self.gate, self._setbacks.standstill
        self._handler = Driving(*parts, leg, now, now + allowed, exact=not to_park)

    def _interrupted(self, awaited: str, now: float) -> None:
        """Retry while the navigation is unavailable, until the leg's deadline. No edge is
        blamed.
        """
        if now >= self._leg_deadline:
            self._end(f"its navigation gave it no way to finish a drive ({awaited})")
        else:
            self._awaited, self._handler = awaited, Waiting(now + RETRY_SECONDS)

    def _watch_drive(self, driving: Driving, now: float) -> None:
        progress = driving.poll(now)
        reached = self._follow(driving)
        if progress.state == "driving":
            if type(self.itinerary.steps[0]) is Drive:
                self._turn_back_if_need_be(driving, now)
            if reached:
                self._save(None)
            return
        self._handler, self._awaited = None, ""
        if progress.state == "arrived":
            self._arrived(driving, now)
        elif progress.state == "failed":
            self._failed(driving, now)
        else:
            self._interrupted(progress.reason or "navigation is unavailable", now)
            self._save(None)

    def _turn_back_if_need_be(self, driving: Driving, now: float) -> None:
        """Break off the drive if the battery is low, or waiting has used up the shift or hours."""
        is_flat = self._power.is_below(self._turn_back_below)
        is_waiting = self.gate.is_held and self._robot.shift is not None and not self._is_trial
        is_late = is_waiting and self.itinerary.left_beyond_the_way_home(driving.leg.walk[-1]) < 0
        is_over = self.gate.is_held and self.seconds_to_spare((self._log.position.origin,), now) < 0
        if is_flat or is_late or is_over:
            driving.cancel()
            self._handler = None
            if self.itinerary.is_home_nearer_behind():
                self._log.turn_round()
        if is_flat:
            self._turn_back_below = math.inf
        elif is_late or is_over:
            self._skip_stop(BUDGET_SPENT if is_late else TIME_IS_UP)

    def _follow(self, driving: Driving) -> bool:
        """Book the drive's progress. Returns True if a place was reached."""
        if driving.progress.metres > 0 or driving.progress.passed:
            self._awaited = ""
        reached = self._account.book_way(driving.leg, driving.progress)
        for place in reached:
            self._orders = 0
            self._setbacks.on_place_reached()
            self.itinerary.reach(place)
        return bool(reached)

    def _arrived(self, driving: Driving, now: float) -> None:
        self._leg_deadline = math.inf
        self._account.book_arrival(driving.leg, driving.seconds_taken(now))
        if driving.shows_a_sound_robot(now):
            self._setbacks.on_sound_drive()
        if isinstance(self.itinerary.steps[0], Dock):
            self._park(driving.leg.walk[-1], now)
        else:
            self.itinerary.finish_step()

    def _failed(self, driving: Driving, now: float) -> None:
        to_park, goal = isinstance(self.itinerary.steps[0], Dock), driving.leg.walk[-1]
        self._leg_deadline = math.inf
        if to_park and self._is_near_home(goal):
            self._park(goal, now)
            return
        self._setbacks.on_failure(driving, self.itinerary)
        self._save(None)
        if not to_park:
            self._skip_stop(f"{NOT_REACHED}: {self._setbacks.last}")

    def _is_near_home(self, place: str) -> bool:
        pose = self._equipment.driver.pose()
        home = self._robot.parking_pose or self._site.places[place]
        is_home = self.itinerary.is_home(place)
        return is_home and pose is not None and distance(pose, home) <= NEAR_HOME

    def _served(self, serving: Serving, outcome: Outcome, now: float) -> None:
        if not outcome.reason:
            self._log.pace.time_service(max(0.0, now - serving.began - serving.place.service_time))
        self._handler, self._log.serving = None, None
        self.itinerary.finish_step()
        self._save((serving.place.name, outcome))

    def _park(self, place: str, now: float) -> None:
        at_home = self.itinerary.is_home(place)
        if at_home and self._equipment.charger is not None:
            self._manoeuvre(now, docking=True)
            return
        if at_home:
            self._log.position, self._log.parked = self._parking(place), True
        self._end()

    def _manoeuvre(self, now: float, *, docking: bool) -> None:
        self._leg_deadline, self._awaited = math.inf, ""
        self._handler = self._docking.begin(now, lambda: self._save(None), docking=docking)

    def _manoeuvred(self, manoeuvre: Manoeuvring, outcome: Outcome, now: float) -> None:
        """Handle a docking's or undocking's end. After a failure, the step is tried again."""
        is_over = self._docking.conclude(manoeuvre, outcome)
        self._handler = Waiting(now + RETRY_SECONDS) if outcome.reason else None
        if is_over:
            self._end("" if manoeuvre.docking else f"it cannot undock: {outcome.reason}")
        self._save(None)

    def _end(self, stuck: str = "") -> None:
        self._log.end_mission(stuck or self._setbacks.doubt)
        self.done = True
