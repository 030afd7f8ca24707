"""The Python interface. Whatever `tocpur_ros.__all__` does not name is private."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.patrol.base.settings import PatrolSettings
from tocpur_ros.patrol.first_round import first_round
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import SOLVERS, Plan, Route, SolverSettings  # noqa: F401
from tocpur_ros.planning.solve import prepare, solve
from tocpur_ros.sim import fleet as simulated
from tocpur_ros.sim import simulation
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.results import Simulation
from tocpur_ros.site import fleet_file, loading
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.model import Site
from tocpur_ros.terminal import say


def load_site(path: str | PathLike[str], *, depot: str | None = None) -> Site:
    """Read a site file, or any graph format that the command line reads."""
    return loading.load_site(Path(path), depot=depot)


def load_fleet(path: str | PathLike[str], site: Site) -> Fleet:
    """Read a fleet file, whose places must be the site's."""
    return fleet_file.load_fleet(Path(path), site)


def plan(
    site: Site,
    fleet: Sequence[Robot],
    *,
    rewards: Mapping[str, float] | None = None,
    solver: str = "auto",
    time_limit: float = SolverSettings.time_limit,
    work_limit: float | None = None,
    seed: int = 0,
) -> Plan:
    """Plan one round. With no `rewards`, each place's is its rate; with them, the rest earn 0."""
    settings = _solver(solver, time_limit, work_limit, seed)
    robots = _checked(site, fleet)
    problem = first_round(site, robots)
    if rewards is not None:
        for place, reward in rewards.items():
            if place not in problem.rewards:
                raise InputError(f"rewards: {place!r} is no place to serve in {site.name}.")
            if not 0 <= reward < math.inf:
                raise InputError(f"rewards: {place!r} needs a number of 0 or more, not {reward}.")
        problem = replace(problem, rewards=dict.fromkeys(site.servable, 0.0) | dict(rewards))
    prepare(site, problem.trips, settings, say)
    return solve(problem, settings)


def simulate(
    site: Site,
    fleet: Sequence[Robot],
    rounds: int,
    *,
    policy: str = "auto",
    growth: str | PathLike[str] = "paper",
    state: str | PathLike[str] | None = None,
    solver: str = "auto",
    time_limit: float = SolverSettings.time_limit,
    work_limit: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Patrol up to round `rounds` without ROS, as `tocpur simulate` does."""
    if policy not in POLICIES:
        raise InputError(f"policy must be one of {', '.join(POLICIES)}, not {policy!r}.")
    if rounds < 1:
        raise InputError(f"rounds must be 1 or more, not {rounds}.")
    settings = _solver(solver, time_limit, work_limit, seed)
    scenario = simulated.Scenario(
        site,
        _checked(site, fleet),
        make_growth(str(growth), site, seed),
        PatrolSettings(policy, rounds),
        settings,
    )
    return simulation.simulate(scenario, None if state is None else Path(state), say)


def _solver(solver: str, time_limit: float, work_limit: float | None, seed: int) -> SolverSettings:
    if solver not in SOLVERS:
        raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}.")
    if not all(0 < limit < math.inf for limit in (time_limit, work_limit) if limit is not None):
        raise InputError("time_limit and work_limit must be numbers above 0.")
    if not 0 <= seed < 2**31:
        raise InputError(f"seed must be from 0 to {2**31 - 1}, not {seed}.")
    return SolverSettings(solver, time_limit, seed, work_limit)


def _checked(site: Site, fleet: Sequence[Robot]) -> Fleet:
    if not isinstance(site, Site):
        raise InputError(f"site must be a Site, as load_site gives, not {site!r}.")
    if isinstance(fleet, Robot | str | PathLike):
        raise InputError(f"fleet must be a list of robots, as load_fleet gives, not {fleet!r}.")
    if not fleet or len({robot.name for robot in fleet}) < len(fleet):
        raise InputError("A fleet needs one robot or more, each with a name of its own.")
    for robot in fleet:
        if (robot.budget is None) == (robot.shift is None) or not 0 <= robot.allowance < math.inf:
            raise InputError(f"{robot.name} needs either a budget or a shift, of 0 or more.")
        if not 0 < robot.speed < math.inf:
            raise InputError(f"{robot.name} needs a speed above 0.")
        for place in (robot.start, robot.end):
            if place is not None and place not in site.places:
                raise InputError(f"{robot.name}: {place!r} is no place of {site.name}.")
    require_feasible_fleet(site, tuple(fleet))
    return tuple(fleet)
