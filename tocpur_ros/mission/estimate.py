"""The one estimate of what steps cost a robot, and of the charge that it needs for them.

The planners, the dispatcher, `site check` and the robot's own turning back all ask here.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tocpur_ros.mission.steps import Dock, Drive, Serve, Step, Unload, Wait
from tocpur_ros.planning.problem import Skills, Trip, dock_distance
from tocpur_ros.site.fleet import Robot
from tocpur_ros.site.model import Site
from tocpur_ros.site.prices import Times, priced
from tocpur_ros.site.walks import shortest_walk, walk_length

# Shares of a full battery.
RESERVE = 0.1  # above empty, which no plan may spend
NOISE = 0.01  # by which readings may wobble
# Multiples of the learned use with which a robot must still get home: above `low`, and above the
# reserve.
MARGIN, CAUTION = 1.1, 1.5
# Work that must be over by a closing time is allowed this much more than it should take.
TIME_FACTOR, SPARE_SECONDS, DOCKING_SECONDS = 1.25, 30.0, 60.0
# Plans round to these steps, so that the solver can reuse its work from round to round.
STRETCH_STEP, OVERHEAD_STEP, CHARGE_RATIO = 0.02, 0.5, 1.03
ROUNDING = 1e-6  # by which a sum may exceed a budget


class Performance(NamedTuple):
    """What a robot has measured of itself. The defaults are what its fleet entry promises."""

    stretch: float = 1.0  # the budget that a drive uses, over its plan
    slowness: float = 1.0  # the time that a drive takes, over its plan
    overhead: float = 0.0  # seconds that a service takes beyond the place's service time
    use_per_metre: float = 0.0  # this and the next two are shares of a battery; 0 while unknown
    use_per_second: float = 0.0
    charge_rate: float = 0.0
    low_level: float = 0.0  # at which it turns for home at the latest


@dataclass(slots=True)
class Cost:
    """What some steps take. `budget` is in the robot's own unit, and `charge` is a share."""

    metres: float = 0.0
    seconds: float = 0.0
    budget: float = 0.0
    charge: float = 0.0

    def __add__(self, other: Cost) -> Cost:
        return Cost(
            self.metres + other.metres,
            self.seconds + other.seconds,
            self.budget + other.budget,
            self.charge + other.charge,
        )


class CostModel(NamedTuple):
    """One robot's costs on one site. Seconds are on the robot's own clock."""

    site: Site
    robot: Robot
    performance: Performance = Performance()
    times: Times = ()

    @property
    def priced(self) -> Site:
        """The site with each door and ride lengthened by what the robot could drive in its time."""
        return priced(self.site, self.robot.speed, self.times)

    @property
    def speed(self) -> float:
        return self.robot.speed / max(self.performance.slowness, 0.1)

    @property
    def per_stop(self) -> float:
        """The seconds that a service takes beyond its place's service time."""
        return max(self.performance.overhead, self.robot.dwell)

    @property
    def knows_its_use(self) -> bool:
        return bool(self.performance.use_per_metre or self.performance.use_per_second)

    def drive(self, metres: float) -> Cost:
        own, robot, seconds = self.performance, self.robot, metres / self.speed
        budget = metres * max(own.stretch, 0.1) / (1.0 if robot.shift is None else robot.speed)
        charge = own.use_per_metre * metres + own.use_per_second * seconds
        return Cost(metres, seconds, budget, charge)

    def stand(self, seconds: float) -> Cost:
        budget = 0.0 if self.robot.shift is None else seconds
        return Cost(0.0, seconds, budget, self.performance.use_per_second * seconds)

    def stay(self, name: str) -> float:
        """The seconds that the place's service time and its jobs take, without `per_stop`."""
        place = self.site.places[name]
        return place.service_time + self.robot.seconds_for(place.jobs)

    def serve(self, place: str) -> Cost:
        return self.stand(self.stay(place) + self.per_stop)

    def serve_all(self) -> Cost:
        names = self.site.servable
        return self.stand(sum(map(self.stay, names)) + self.per_stop * len(names))

    def to_dock(self, place: str) -> float:
        """The metres from `place` onto the robot's dock; 0 unless it is the robot's home."""
        is_home = place in self.robot.homes(self.site.depot)
        return dock_distance(self.robot, self.site, place) if is_home else 0.0

    def of(self, steps: Iterable[Step], place: str, approach: float = 0.0) -> Cost:
        """The cost of `steps`, for a robot that is `approach` metres from `place`."""
        metres, seconds, site = approach, 0.0, self.priced
        for step in steps:
            match step:
                case Wait():
                    seconds += step.seconds
                case Serve() | Unload():
                    seconds += self.stay(step.place) + self.per_stop
                case Drive(walk) | Dock(walk):
                    if place != walk[0]:
                        walk = (*(shortest_walk(site, place, walk[0]) or walk[:1]), *walk[1:])
                    place = walk[-1]
                    metres += walk_length(site, walk)
                    metres += self.to_dock(place) if isinstance(step, Dock) else 0.0
        return self.drive(metres) + self.stand(seconds)

    def with_time_to_spare(self, seconds: float) -> float:
        """The time to allow before a closing for `seconds` of work, and for any docking."""
        return TIME_FACTOR * seconds + SPARE_SECONDS + DOCKING_SECONDS * self.robot.charges_itself

    def work_within(self, seconds: float) -> float:
        """The reverse of `with_time_to_spare`."""
        return (seconds - self.with_time_to_spare(0.0)) / TIME_FACTOR

    def safe_level(self, charge: float) -> float:
        """The level under which a robot drops work that uses `charge`; 0 while use is unknown."""
        return self.robot.battery.empty + RESERVE + CAUTION * charge if charge else 0.0

    def level_needed(self, charge: float, before: float = 0.0) -> float:
        """The reading that a plan needs for `charge`, which gets the robot home.

        It may first use `before`, on work that it could break off.
        """
        if not self.knows_its_use:
            return 0.0
        above_low = self.performance.low_level + MARGIN * charge
        return max(self.safe_level(charge), above_low) + MARGIN * before + NOISE

    def has_the_charge(self, level: float | None, charge: float, before: float = 0.0) -> bool:
        """Whether a battery that reads `level` allows such a plan. A full one reads 1."""
        return not self.knows_its_use or (level or 0.0) >= self.level_needed(charge, before)

    def spare(self, level: float | None) -> float:
        """The charge that a plan may use at this reading: the reverse of `level_needed`."""
        if level is None or not self.knows_its_use:
            return math.inf
        level -= NOISE
        above_low = (level - self.performance.low_level) / MARGIN
        return max(0.0, min(above_low, (level - self.robot.battery.empty - RESERVE) / CAUTION))

    def rounded(self) -> CostModel:
        """The model for planning rounds: in coarse steps, and no faster than the fleet file."""
        own, dwell = self.performance, self.robot.dwell
        coarse = own._replace(
            stretch=1 + _round_up(own.stretch - 1, STRETCH_STEP),
            slowness=max(1.0, own.slowness),
            overhead=dwell + _round_up(own.overhead - dwell, OVERHEAD_STEP),
        )
        return self._replace(performance=coarse)

    def trip(
        self, start: str, end: str, approach: float, budget: float, charge: float, seconds: float
    ) -> Trip:
        """The solver's input for a route that must fit `budget`, `charge` and `seconds`.

        The solvers take one budget, so it is made the strictest blend of the three.
        """
        metre, second = self.drive(1.0), self.stand(1.0)
        off_site, standing = self.drive(approach + self.to_dock(end)), self.serve_all().seconds
        budget, per_second = max(0.0, budget - off_site.budget), second.budget
        others = (
            (_round_down(charge - off_site.charge), metre.charge, second.charge),
            (max(0.0, seconds - off_site.seconds), metre.seconds, second.seconds),
        )
        for limit, a_metre, a_second in (other for other in others if other[0] < math.inf):
            scale = metre.budget / a_metre
            limit, a_second = limit * scale, a_second * scale
            if limit < budget + max(0.0, a_second - per_second) * standing:
                least = min(budget, limit)
                per_second = least * max(per_second / (budget or 1.0), a_second / (limit or 1.0))
                budget = least
        per_stop = per_second * self.per_stop
        robot, costs = self.robot, (budget, metre.budget, per_second, per_stop)
        skills, capacity = Skills.of(robot, self.site), robot.capacity or math.inf
        return Trip(robot.name, start, end, *costs, skills, robot.speed, capacity)


def _round_up(excess: float, step: float) -> float:
    return max(0, math.ceil(excess / step - 1e-4)) * step


def _round_down(charge: float) -> float:
    if not 0 < charge < math.inf:
        return max(0.0, charge)
    return float(CHARGE_RATIO ** math.floor(math.log(charge, CHARGE_RATIO)))
