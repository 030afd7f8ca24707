"""Whether a robot can still afford its next stop: in time, in charge and in budget."""

from __future__ import annotations

import math

from tocpur_ros.mission.codes import Purpose, Result
from tocpur_ros.mission.estimate import ROUNDING, Cost, CostModel
from tocpur_ros.mission.missions import NO_BUDGET, Mission
from tocpur_ros.mission.steps import Dock, Drive, Serve, Step, Unload, Wait
from tocpur_ros.robot.equipment import Equipment
from tocpur_ros.robot.itinerary import Itinerary
from tocpur_ros.robot.logbook import Logbook
from tocpur_ros.robot.power import Power
from tocpur_ros.site.walks import Walk, shortest_walk, walk_to_safety

CLOSING_MARGIN = 15.0  # seconds before hours end by which it must be home, or off an edge


class Limits:
    """Checks a mission's limits against the estimate, at the robot's current pace."""

    def __init__(
        self,
        equipment: Equipment,
        mission: Mission,
        itinerary: Itinerary,
        log: Logbook,
        power: Power,
        now: float,
    ) -> None:
        self._site, self._robot = equipment.site, equipment.robot
        self._itinerary, self._log, self._power = itinerary, log, power
        self._budget = NO_BUDGET if mission.purpose is Purpose.TRIAL else mission.budget
        self._home_by = math.inf
        if mission.curfew is not None:
            self._home_by = now + mission.curfew - CLOSING_MARGIN
        self._turn_back_below = 0.0  # a battery level, for the current drive
        self.has_turned_back = False  # for its battery, so it drops every stop

    @property
    def model(self) -> CostModel:
        log = self._log
        performance = self._power.performance(log.pace.stretch(self._robot), log.pace.overhead)
        return CostModel(self._site, self._robot, performance, log.holds.times)

    def reason_to_drop(self, way: Walk, now: float) -> Result | None:
        """Why the robot should not drive `way` and serve its end; None if it should."""
        model, place = self.model, way[-1]
        if self._home_by < math.inf or model.knows_its_use:
            home = self._cost_home(place)
            whole = self._cost([Drive(way), Serve(place)]) + home
            if now + whole.seconds > self._home_by:
                return Result.TIME_IS_UP
            self._turn_back_below = model.safe_level(home.charge)
            self.has_turned_back |= self._power.is_below(model.safe_level(whole.charge))
        self.has_turned_back |= self._power.is_low
        if self.has_turned_back:
            return Result.BATTERY_LOW
        return None if self.affords(way) else Result.BUDGET_SPENT

    def way_to_a_dump(self, place: str) -> Walk | None:
        """The way to the best dump to use before `place`, if the budget allows both."""
        home = Dock(self._itinerary.way_home(place))
        options: dict[Walk, list[Step]] = {
            there: [Drive(there), Unload(there[-1]), Drive(back), Serve(place), home]
            for there, back in self._itinerary.ways_to_unload(place)
        }
        best = min(options, key=lambda way: self._cost(options[way]).seconds, default=None)
        return best if best and self._fits(options[best]) else None

    def reason_to_turn_back(self, goal: str, now: float, *, is_held: bool) -> Result | None:
        """Why to break off a drive: a low battery, or waiting has used up the shift or hours."""
        if self._power.is_below(self._turn_back_below):
            self.has_turned_back = True
            return Result.BATTERY_LOW
        if is_held and self.shift_to_spare(goal) < 0:
            return Result.BUDGET_SPENT
        return Result.TIME_IS_UP if is_held and self.seconds_to_spare(now) < 0 else None

    def seconds_to_spare(self, now: float) -> float:
        """Seconds that would be left before its curfew, if it drove home now."""
        if self._home_by == math.inf:
            return math.inf
        home = Dock(self._itinerary.way_home(self._log.position.origin))
        return self._home_by - now - self._cost([home]).seconds

    def shift_to_spare(self, place: str) -> float:
        """Seconds of its shift that are not needed for the way home from `place`."""
        if self._robot.shift is None or self._budget >= NO_BUDGET:
            return math.inf
        return self._budget - self._log.used - self._cost_home(place).budget

    def is_home_nearer_behind(self) -> bool:
        """Whether turning round gets it home sooner than finishing its edge. Never on a one-way."""
        position = self._log.position
        if position.toward is None or not self._site.has_arc(position.toward, position.place):
            return False
        back, onward = (
            way.approach(self._site) + self._cost_home(way.origin).metres
            for way in (position.reversed(), position)
        )
        return back < onward

    def affords(self, way: Walk) -> bool:
        """Whether the next stop leaves enough budget for the later must-visits and the way home."""
        itinerary, site, musts = self._itinerary, self._site, self._site.must_visits
        if self._budget >= NO_BUDGET:
            return True
        later = [step for step in itinerary.steps if not isinstance(step, Wait)][1:]
        if self._fits([Drive(way), *later]):
            return True
        steps: list[Step] = [Drive(way), Serve(here := way[-1])]
        for step in () if here in musts else later[1:]:
            is_must = isinstance(step, Serve) and (place := step.place) in musts
            if is_must and (onward := shortest_walk(site, here, place, itinerary.avoided)):
                steps += [Drive(onward), Serve(here := place)]
        # If it is cut off, it may as well serve what lies on its side.
        homes = (itinerary.destination, itinerary.start)
        return self._fits([*steps, Dock(walk_to_safety(site, here, homes, itinerary.avoided))])

    def _fits(self, steps: list[Step]) -> bool:
        return self._log.used + self._cost(steps).budget <= self._budget + ROUNDING

    def _cost(self, steps: list[Step]) -> Cost:
        position = self._log.position
        return self.model.of(steps, position.origin, position.approach(self._site))

    def _cost_home(self, place: str) -> Cost:
        return self.model.of([Dock(self._itinerary.way_home(place))], place)
