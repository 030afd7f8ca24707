"""The Python interface. Whatever `tocpur_ros.__all__` does not name is private."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath

from tocpur_ros.api import checks
from tocpur_ros.errors import InputError  # noqa: F401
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
from tocpur_ros.terminal import say, saying_notes


def load_site(path: str | PathLike[str], *, depot: str | None = None) -> Site:
    """Read a site file, or any graph format that the command line reads."""
    name = None if depot is None else checks.text("depot", depot)
    return loading.load_site(checks.path("path", path), depot=name)


def load_fleet(path: str | PathLike[str], site: Site) -> Fleet:
    """Read a fleet file, whose places must be the site's."""
    with saying_notes() as notes:
        return fleet_file.load_fleet(checks.path("path", path), checks.site(site), notes)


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
        problem = replace(problem, rewards=checks.rewards(rewards, site))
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
    new_site: bool = False,
) -> Simulation:
    """Patrol up to round `rounds` without ROS, as `tocpur simulate` does."""
    patrol = PatrolSettings(
        checks.choice("policy", policy, POLICIES), checks.whole_number("rounds", rounds, 1)
    )
    folder = None if state is None else checks.path("state", state)
    settings = _solver(solver, time_limit, work_limit, seed)
    robots = _checked(site, fleet)
    checks.path("growth", growth)
    grown = make_growth(fspath(growth), site, settings.seed)
    scenario = simulated.Scenario(
        site, robots, grown, patrol, settings, checks.flag("new_site", new_site)
    )
    return simulation.simulate(scenario, folder, say)


def _solver(solver: str, time_limit: float, work_limit: float | None, seed: int) -> SolverSettings:
    if work_limit is not None:
        work_limit = checks.number("work_limit", work_limit, positive=True)
        if time_limit is None:  # it is not used
            time_limit = SolverSettings.time_limit
    return SolverSettings(
        checks.choice("solver", solver, SOLVERS),
        checks.number("time_limit", time_limit, positive=True),
        checks.whole_number("seed", seed, 0),
        work_limit,
    )


def _checked(site: Site, fleet: Sequence[Robot]) -> Fleet:
    robots = checks.fleet(fleet, checks.site(site))
    require_feasible_fleet(site, robots)
    return robots
