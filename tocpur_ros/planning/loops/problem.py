"""What the loop planner is asked, and what it answers. Times are in seconds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from tocpur_ros.planning.problem import Skills
from tocpur_ros.site.model import Arc, Site


@dataclass(frozen=True, order=True)
class Patroller:
    """A robot as the planner sees it. Equal ones can stand in for each other."""

    home: str  # it takes only places that it can reach from here, and get back from
    speed: float
    per_stop: float = 0.0  # beyond the place's service time
    endurance: float = math.inf  # of driving and serving, on one charge
    # Above 0, its loop passes its home, and it charges there for this long per second out.
    # Else it leaves its loop when it must charge, which the plan does not count.
    recharge: float = 0.0
    docking: float = 0.0  # lost at each such stop, on the way onto the dock and off it
    skills: Skills = Skills()  # noqa: RUF009


@dataclass(frozen=True)
class Loop:
    """A closed walk. Its crew drives it evenly spaced in time, at the pace of the slowest."""

    walk: tuple[str, ...]  # every place passed; an arc leads from the last back to the first
    serves: tuple[bool, ...]  # for each of them; never one that any of the crew is barred from
    crew: tuple[Patroller, ...]
    charges: tuple[int, ...] = ()  # indices in the walk at which the crew charges

    def stops(self, site: Site) -> list[float]:
        """The seconds of service at each index, with the crew's longest jobs and `per_stop`."""
        per_stop, jobs = max(p.per_stop for p in self.crew), dict[str, float]()
        for skills in {p.skills for p in self.crew}:
            for place, seconds in skills.seconds:
                jobs[place] = max(seconds, jobs.get(place, 0.0))
        return [
            site.places[place].service_time + jobs.get(place, 0.0) + per_stop if serves else 0.0
            for place, serves in zip(self.walk, self.serves, strict=True)
        ]


@dataclass(frozen=True)
class LoopProblem:
    """A continuous patrol to plan. Only places in `rates` may be served; each rate is above 0."""

    site: Site
    patrollers: tuple[Patroller, ...]
    rates: Mapping[str, float]
    every: Mapping[str, float] = field(default_factory=dict)  # the longest gap allowed
    blocked: frozenset[Arc] = frozenset()
    spacing: float = 0.0  # metres of its loop that each robot needs to itself; infinite for all
    start: tuple[Loop, ...] = ()  # the plan in use, which may be for another fleet or other places


@dataclass(frozen=True)
class LoopPlan:
    """The loops of a continuous patrol, and how good they are."""

    loops: tuple[Loop, ...]  # a patroller that is on none would add nothing
    idleness: float  # the mean over time and the places served, weighted by rate
    # The idleness of the problem's `start`. Infinite if that is invalid, serves other places, or
    # has more late ones.
    start_idleness: float
    seconds: float
    unreachable: tuple[str, ...]  # places that no robot can serve
    late: tuple[str, ...]  # places whose `every` it does not meet


@dataclass(frozen=True)
class Timetable:
    """The times within one lap, which begins on arrival at the walk's first place."""

    done: tuple[float, ...]  # when a robot has reached each place, and served it if it is to
    charging: Mapping[int, float]  # how long it then stays, docking included
    lap: float

    @classmethod
    def of(cls, site: Site, loop: Loop) -> Timetable:
        crew, walk = loop.crew, loop.walk
        speed, stops = min(p.speed for p in crew), loop.stops(site)
        out, seconds = [], 0.0
        for index, place in enumerate(walk):
            seconds += stops[index]
            out.append(seconds)
            seconds += site.exits[place][walk[(index + 1) % len(walk)]].length / speed
        recharge, docking = max(p.recharge for p in crew), max(p.docking for p in crew)
        # A stop puts back what was used since the one before.
        before = (*loop.charges[-1:], *loop.charges)
        charging = {
            index: docking + recharge * ((out[index] - out[last]) % seconds or seconds)
            for last, index in zip(before, loop.charges, strict=False)
        }
        done, charged = [], 0.0
        for index, time in enumerate(out):
            done.append(time + charged)
            charged += charging.get(index, 0.0)
        return cls(tuple(done), charging, seconds + charged)
