"""The Python interface. Whatever `tocpur_ros.__all__` does not name is private."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath

from tocpur_ros.api import checks
from tocpur_ros.base.settings import PatrolSettings
from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.errors import InputError  # noqa: F401
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import SOLVERS, Plan, Route, SolverSettings  # noqa: F401
from tocpur_ros.planning.rounds.solve import prepare, solve
from tocpur_ros.sim import fleet as simulated
from tocpur_ros.sim import simulation
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.sim.results import Simulation
from tocpur_ros.site.fleet import Fleet, Robot
from tocpur_ros.site.job_faults import job_notices
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading import fleet_file, loading
from tocpur_ros.terminal import say, saying_notes


def load_site(path: str | PathLike[str], *, depot: str | None = None) -> Site:
    """Read a site file, or a graph in any format that the command line reads.

    Args:
        path: The file. Its format is told from its content.
        depot: The place at which robots start and end, instead of the site's own.

    Returns:
        The site. Its `notes` say what the reader chose or left out.

    Raises:
        InputError: If the file cannot be read or is faulty, or has no place `depot`.
    """
    name = None if depot is None else checks.text("depot", depot)
    return loading.load_site(checks.path("path", path), depot=name)


def load_fleet(path: str | PathLike[str], site: Site) -> Fleet:
    """Read a fleet file, and return its robots in the file's order.

    Every robot needs a budget or a shift. Notices about the file go to stderr.

    Raises:
        InputError: If the file cannot be read, is faulty, or names a place that `site` lacks.
    """
    with saying_notes() as notes:
        return fleet_file.load_fleet(checks.path("path", path), checks.site(site), notes)


def plan(
    site: Site,
    fleet: Sequence[Robot],
    *,
    rewards: Mapping[str, float] | None = None,
    loads: Mapping[str, float] | None = None,
    solver: str = "auto",
    time_limit: float = SolverSettings.time_limit,
    work_limit: float | None = None,
    seed: int = 0,
) -> Plan:
    """Plan one round: a route for each robot, for the most reward within their budgets.

    The first call for a solver loads or compiles its code, which the time limit does not count.

    Args:
        rewards: What serving each place earns; places left out earn nothing. By default each place
            earns its `rate`, or 0.5 if it has none.
        loads: What serving each place adds to the load of a robot with a `capacity`, taken as
            exact; places left out add nothing. The default is the same as that of `rewards`.
        solver: "auto", "cp-sat", or one of the paper's: "paper-mip", "top" or "greedy". Only
            "auto" and "greedy" take robots with a `capacity`.
        time_limit: The most seconds to search. A plan that is proven optimal returns sooner.
        work_limit: Replaces `time_limit` by an amount of work, of roughly a second a unit. The same
            arguments then give the same routes on every run.
        seed: Seeds the solver's random choices.

    Returns:
        The plan. If must-visits do not fit, that is no error: its status is "infeasible".

    Raises:
        InputError: If an argument is wrong, the site or the fleet is too large, or a robot cannot
            get from its start to its end within its budget.
    """
    settings = _solver(solver, time_limit, work_limit, seed)
    robots = _checked(site, fleet)
    problem = first_round(site, robots)
    if rewards is not None:
        problem = replace(problem, rewards=checks.by_place("reward", rewards, site))
    if loads is not None:
        problem = replace(problem, loads=checks.by_place("load", loads, site))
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
    """Simulate a patrol in rounds, without ROS, as `tocpur simulate` does.

    Args:
        rounds: The number of the last round. A resumed patrol counts its earlier rounds too.
        policy: How rates are learned and rewarded: "auto", or "paper" for the paper's way.
        growth: How backlogs really grow: "paper" (steadily), "bursty", or a CSV file's path.
        state: A folder in which to keep the patrol. One that holds a simulation is resumed. By
            default nothing is kept.
        solver, time_limit, work_limit: As in `plan`. The limits apply to each plan.
        seed: Seeds both the solver and the growth.
        new_site: Go on with `state` although fewer than half of its places are in `site`.

    Raises:
        InputError: As in `plan`; also if `growth` or `state` cannot be used, or the patrol comes to
            a standstill.
    """
    patrol = PatrolSettings(
        checks.choice("policy", policy, POLICIES), checks.whole_number("rounds", rounds, 1)
    )
    folder = None if state is None else checks.path("state", state)
    settings = _solver(solver, time_limit, work_limit, seed)
    robots = _checked(site, fleet)
    checks.path("growth", growth)
    grown = make_growth(fspath(growth), site, settings.seed, state=folder)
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
    for notice in job_notices(site, robots):
        say(notice)
    return robots
