"""What a solver is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from tocpur_ros.site.fleet import DEFAULT_SPEED, STAGING_METRES, Robot
from tocpur_ros.site.model import Arc, Site
from tocpur_ros.site.prices import Times
from tocpur_ros.site.walks import distance

SOLVERS = ("auto", "cp-sat", "paper-mip", "top", "greedy")
MOST_PLACES_AHEAD, MOST_ROBOTS_AHEAD = 200, 4
Status = Literal["optimal", "feasible", "infeasible"]


class Skills(NamedTuple):
    """What a robot's jobs mean for a plan. Both are in the site's order of places."""

    barred: tuple[str, ...] = ()  # the places that it may pass, but not serve
    seconds: tuple[tuple[str, float], ...] = ()  # that its jobs add to a place's service time

    @classmethod
    def of(cls, robot: Robot, site: Site) -> Skills:
        jobs = {name: site.places[name].jobs for name in site.inspected}
        seconds = {
            p: robot.seconds_for(names) for p, names in jobs.items() if robot.has_jobs(names)
        }
        barred = tuple(place for place in jobs if place not in seconds)
        return cls(barred, tuple(entry for entry in seconds.items() if entry[1]))


@dataclass(frozen=True)
class Trip:
    """One robot's share of a problem. Costs are in the budget's unit, metres or seconds."""

    robot: str
    start: str
    end: str
    budget: float
    per_metre: float = 1.0
    per_service_second: float = 0.0
    per_stop: float = 0.0
    skills: Skills = Skills()  # noqa: RUF009
    speed: float = DEFAULT_SPEED  # at which a second at a door or in a lift counts as metres
    capacity: float = math.inf
    load: float = 0.0  # that it sets off with

    @classmethod
    def of(cls, robot: Robot, site: Site) -> Trip:
        """A whole round, with the way from and to the dock taken off the budget."""
        start, end = robot.start_place(site.depot), robot.end_place(site.depot)
        docking = dock_distance(robot, site, start) + dock_distance(robot, site, end)
        costs = (max(0.0, robot.allowance - docking), 1.0, 0.0, 0.0)
        if robot.shift is not None:
            costs = (
                max(0.0, robot.shift - docking / robot.speed),
                1 / robot.speed,
                1.0,
                robot.dwell,
            )
        skills, capacity = Skills.of(robot, site), robot.capacity or math.inf
        return cls(robot.name, start, end, *costs, skills, robot.speed, capacity)


def dock_distance(robot: Robot, site: Site, place: str) -> float:
    """The metres between the robot's dock and `place`; 0 if it has no dock."""
    if (pose := robot.parking_pose) is None:
        return 0.0
    return distance(pose, site.places[place]) + STAGING_METRES * robot.charges_itself


@dataclass(frozen=True, eq=False)
class Prospect:
    """What lets the solver "auto" weigh a round against the next ones, in place of its rewards."""

    rates: Mapping[str, float]  # a round, of each place on offer; all above 0
    waited: Mapping[str, int]  # rounds since the last service, of those that have had one
    round: int
    rounds_left: int | None  # with this one
    memory: dict[Hashable, Any]  # the solver's own, which one patrol hands it in every round


def can_look_ahead(site: Site, trips: Sequence[Trip]) -> bool:
    """A rota knows only backlogs. On a larger site, the time allowed is too short to find one."""
    places = [site.places[name] for name in site.servable]
    is_small = len(places) <= MOST_PLACES_AHEAD and len(trips) <= MOST_ROBOTS_AHEAD
    has_rules = any(p.must_visit or p.max_gap or p.every or p.holds for p in places)
    return is_small and not has_rules and all(trip.capacity == math.inf for trip in trips)


@dataclass(frozen=True)
class RoundProblem:
    """One round to plan. Only places in `rewards` may be served; `must_visit` is among them.

    A service adds the place's load to the robot's, which may never exceed its capacity. Unloading
    at a dump empties it, and costs like a service there. A route may end with a load.
    """

    site: Site
    trips: tuple[Trip, ...]
    rewards: Mapping[str, float]
    must_visit: frozenset[str] = frozenset()
    blocked: frozenset[Arc] = frozenset()
    times: Times = ()
    loads: Mapping[str, float] = field(default_factory=dict)  # 0 for a place that is absent
    dumps: frozenset[str] = frozenset()  # those of the site's that may be used
    prospect: Prospect | None = None


@dataclass(frozen=True)
class SolverSettings:
    """Which solver plans, and how long it may take."""

    solver: str = "auto"
    time_limit: float = 2.0
    seed: int = 0
    work_limit: float | None = None  # replaces the time limit, and makes plans reproducible

    @property
    def is_own(self) -> bool:
        """Whether the solver is a class of the user's, which `methods` calls."""
        return ":" in self.solver


@dataclass(frozen=True)
class Route:
    """One robot's part of a plan, or what it drove in a simulated round.

    Attributes:
        robot: The robot's name.
        walk: Every place that it passes, in order. Only its start, if it stays.
        serves: The places that it serves. In a plan, in the order in which it does so.
        length: The walk's length in metres, without the way to or from a dock.
        served_at: In a plan with `unloads`, the index in the walk of each service. Otherwise
            empty, and each place is served when the walk first reaches it.
        unloads: The indices in the walk at which it unloads at a dump.
    """

    robot: str
    walk: tuple[str, ...]
    serves: tuple[str, ...]
    length: float
    served_at: tuple[int, ...] = ()
    unloads: tuple[int, ...] = ()


@dataclass(frozen=True)
class Plan:
    """One round's routes, and how good they are.

    Attributes:
        status: "infeasible" if a must-visit is left out, "optimal" if the reward is proven best,
            and otherwise "feasible".
        reward: The sum of the rewards of the places served.
        bound: No plan that serves as many must-visits has more reward.
        seconds: How long planning took.
        unreachable: The places that no robot can serve, within its budget and with its jobs.
        missed: The must-visits that the plan leaves out.
        routes: One for each robot, in the fleet's order.

    For the solvers "paper-mip" and "top", "optimal" and `bound` hold under their own rules.
    """

    status: Status
    reward: float
    bound: float
    seconds: float
    unreachable: tuple[str, ...]
    missed: tuple[str, ...]
    routes: tuple[Route, ...]
