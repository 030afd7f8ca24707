"""Makes a scenario of what a user asks for, on the command line or in Python."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from tocpur_ros.base.settings import DEFAULT_GROWTH_PERIOD, PatrolSettings
from tocpur_ros.planning.feasibility import require_feasible_fleet
from tocpur_ros.planning.problem import SolverSettings
from tocpur_ros.sim.clock_growth import ClockGrowth
from tocpur_ros.sim.fleet import Scenario
from tocpur_ros.sim.growth import BY_THE_SITE, RecordedGrowth, make_growth
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.hours import DAY
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.text import duration_text
from tocpur_ros.terminal import say


def make_scenario(
    site: Site,
    fleet: Fleet,
    patrol: PatrolSettings,
    solver: SolverSettings,
    spec: str,
    state: Path | None,
    *,
    by_time: bool,
    compares: bool = False,
) -> Scenario:
    """`spec` names the growth. A run `by_time` has a duration in place of a number of rounds.

    Raises InputError if the fleet is infeasible, or the growth cannot be used.
    """
    require_feasible_fleet(site, fleet, has_budgets=not patrol.is_continuous)
    growth = make_growth(spec, site, solver.seed, state=state, by_clock=by_time)
    is_dated = isinstance(growth, RecordedGrowth) and bool(growth.times)
    given, period = patrol.growth_period, patrol.for_fleet(fleet).growth_period
    if by_time and (is_dated or compares or any(p.holds for p in site.places.values())):
        # Growth by the round would be the faster, the shorter the rounds are.
        patrol = replace(patrol, growth_period=(period := period or DEFAULT_GROWTH_PERIOD))
        growth = ClockGrowth.of(growth, period, fleet[0].timezone)
    if is_dated:
        say(f"{spec} is replayed by the clock. Rates are per {duration_text(period)}.")
    elif growth.rounds is not None and (by_time or growth.rounds < patrol.rounds):
        say(f"{spec} has {growth.rounds} rounds; after them it starts again.")
        if by_time and not given and period != DAY:
            each = duration_text(period) if period else "round"
            say(f"It has no dates, so a row grows each {each}. For a row a day: --growth-period 1d")
    known = site.without_rates() if spec == BY_THE_SITE else site
    return Scenario(known, fleet, growth, patrol, solver)
