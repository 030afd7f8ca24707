"""The Python interface. Whatever `tocpur_ros.__all__` does not name is private."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Protocol, overload

from tocpur_ros.base.settings import MODES, PatrolSettings
from tocpur_ros.base.strategies.rounds.first_round import first_round
from tocpur_ros.errors import InputError
from tocpur_ros.learning.estimate import POLICIES
from tocpur_ros.methods.asking import ask_solver, load_method
from tocpur_ros.methods.names import SIGNATURES, checked_name, is_own
from tocpur_ros.methods.routing import RoutingProblem
from tocpur_ros.methods.situation import Situation
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import SOLVERS, Plan, Route, SolverSettings  # noqa: F401
from tocpur_ros.planning.rounds.solve import prepare, solve
from tocpur_ros.planning.schedules import solve as schedules
from tocpur_ros.planning.schedules.problem import MOST_ROUNDS, Schedule
from tocpur_ros.report.idleness import idleness_of
from tocpur_ros.sim import simulation
from tocpur_ros.sim.fleet import SimulatedFleet
from tocpur_ros.sim.results import IdleTimes, Simulation
from tocpur_ros.sim.scenarios import make_scenario
from tocpur_ros.site import arguments as checks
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


class Policy(Protocol):
    """Your own policy, for `simulate`."""

    def rewards(self, situation: Situation, /) -> Mapping[str, float]:
        """What serving each place is worth in this round. Places left out earn nothing."""


class Solver(Protocol):
    """Your own solver, for `plan` and `simulate`."""

    def solve(self, problem: RoutingProblem, /) -> Mapping[str, Sequence[str]]:
        """The places that each robot serves, in order. Robots left out serve none."""


@overload
def plan(
    site: Site,
    fleet: Sequence[Robot],
    *,
    rounds: None = None,
    rewards: Mapping[str, float] | None = None,
    loads: Mapping[str, float] | None = None,
    solver: str | Solver = ...,
    time_limit: float = ...,
    work_limit: float | None = None,
    seed: int = ...,
) -> Plan: ...
@overload
def plan(
    site: Site,
    fleet: Sequence[Robot],
    *,
    rounds: int,
    rewards: Mapping[str, float] | None = None,
    time_limit: float = ...,
    work_limit: float | None = None,
    seed: int = ...,
) -> Schedule: ...
def plan(
    site: Site,
    fleet: Sequence[Robot],
    *,
    rounds: int | None = None,
    rewards: Mapping[str, float] | None = None,
    loads: Mapping[str, float] | None = None,
    solver: str | Solver = "auto",
    time_limit: float = SolverSettings.time_limit,
    work_limit: float | None = None,
    seed: int = 0,
) -> Plan | Schedule:
    """Plan one round: a route for each robot, for the most reward within their budgets.

    The first call for a solver loads or compiles its code, which the time limit does not count.

    Args:
        rounds: Plan a `Schedule` instead: at most so many rounds, which repeat, for the least
            backlog. The `rewards` are then the places' rates.
        rewards: What serving each place earns; places left out earn nothing. By default each place
            earns its `rate`, or 0.5 if it has none.
        loads: What serving each place adds to the load of a robot with a `capacity`, taken as
            exact; places left out add nothing. The default is the same as that of `rewards`.
        solver: "auto", "cp-sat", or one of the paper's: "paper-mip", "top" or "greedy". Only
            "auto" and "greedy" take robots with a `capacity`. Or your own: a `Solver`, or
            "file.py:Class".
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
    require_feasible_fleet(site, robots)
    problem = first_round(site, robots)
    if rewards is not None:
        problem = replace(problem, rewards=checks.by_place("reward", rewards, site))
    if loads is not None:
        problem = replace(problem, loads=checks.by_place("load", loads, site))
    if rounds is not None:
        most = checks.whole_number("rounds", rounds, 1, MOST_ROUNDS)
        schedules.prepare(problem, settings, say)
        return schedules.solve(problem, most, settings)
    prepare(site, problem.trips, settings, say)
    if settings.is_own:
        own = load_method("solver", settings.solver) if isinstance(solver, str) else solver
        return ask_solver(own, problem, settings)
    return solve(problem, settings)


def simulate(
    site: Site,
    fleet: Sequence[Robot],
    rounds: int | None = None,
    *,
    duration: float | str | None = None,
    mode: str = "rounds",
    policy: str | Policy = "auto",
    growth: str | PathLike[str] = "paper",
    state: str | PathLike[str] | None = None,
    solver: str | Solver = "auto",
    time_limit: float = SolverSettings.time_limit,
    work_limit: float | None = None,
    seed: int = 0,
    new_site: bool = False,
) -> Simulation:
    """Simulate a patrol without ROS, as `tocpur simulate` does.

    Args:
        rounds: The number of the last round. A resumed patrol counts its earlier rounds too.
        duration: The robots' time to run for, in place of `rounds`: seconds, or as in "2h".
        mode: "rounds", or "continuous" for loops, where `rounds` counts growth periods of an hour.
        policy: How rates are learned and rewarded: "auto", or "paper" for the paper's way. Or
            your own rewards, from our estimates: a `Policy`, or "file.py:Class".
        growth: How backlogs really grow: "paper" (steadily), "bursty", a CSV file's path, or
            "site": steadily at each place's `rate`, which the patrol is then not told.
        state: A folder in which to keep the patrol. One that holds a simulation is resumed. By
            default nothing is kept.
        solver, time_limit, work_limit: As in `plan`. The limits apply to each plan.
        seed: Seeds both the solver and the growth.
        new_site: Go on with `state` although fewer than half of its places are in `site`.

    Raises:
        InputError: As in `plan`; also if `growth` or `state` cannot be used, or the patrol comes to
            a standstill, or your own policy or solver raises or gives a wrong answer.
    """
    if (rounds is None) == (duration is None):
        raise InputError("Say when the simulation ends: give either rounds or duration.")
    seconds = math.inf if duration is None else checks.duration("duration", duration)
    patrol = PatrolSettings(
        _method("policy", policy, POLICIES),
        0 if rounds is None else checks.whole_number("rounds", rounds, 1),
        mode=checks.choice("mode", mode, MODES),
    )
    folder = None if state is None else checks.path("state", state)
    settings = _solver(solver, time_limit, work_limit, seed)
    robots = _checked(site, fleet, needs_budget=not patrol.is_continuous)
    checks.path("growth", growth)
    own = {"policy": policy, "solver": solver}
    scenario = replace(
        make_scenario(site, robots, patrol, settings, fspath(growth), folder, by_time=not rounds),
        new_site=checks.flag("new_site", new_site),
        own={kind: method for kind, method in own.items() if not isinstance(method, str)},
    )
    waits: list[IdleTimes] = []

    def measure(fleet: SimulatedFleet) -> None:
        if patrol.is_continuous and (found := idleness_of(fleet.journal)):
            waits.append(IdleTimes(found.mean, found.worst, found.every_met))

    result = simulation.simulate(scenario, folder, say, duration=seconds, on_end=measure)
    return replace(result, idleness=next(iter(waits), None))


def _method(kind: str, value: object, choices: Sequence[str]) -> str:
    """Its name, which for an object is that of its class."""
    if isinstance(value, str) and is_own(value):
        return checked_name(kind, value, choices)
    if isinstance(value, type):
        raise InputError(f"{kind} must be an instance, as in {value.__name__}(), not the class.")
    if callable(getattr(value, SIGNATURES[kind].partition("(")[0], None)):
        return f"{type(value).__module__}:{type(value).__name__}"
    return checks.choice(kind, value, choices, f", or an object with {SIGNATURES[kind]}")


def _solver(
    solver: object, time_limit: float, work_limit: float | None, seed: int
) -> SolverSettings:
    if work_limit is not None:
        work_limit = checks.number("work_limit", work_limit, positive=True)
        if time_limit is None:  # it is not used
            time_limit = SolverSettings.time_limit
    return SolverSettings(
        _method("solver", solver, SOLVERS),
        checks.number("time_limit", time_limit, positive=True),
        checks.whole_number("seed", seed, 0),
        work_limit,
    )


def _checked(site: Site, fleet: Sequence[Robot], *, needs_budget: bool = True) -> Fleet:
    robots = checks.fleet(fleet, checks.site(site), needs_budget=needs_budget)
    for notice in job_notices(site, robots):
        say(notice)
    return robots
