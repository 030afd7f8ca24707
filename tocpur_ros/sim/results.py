"""What a simulated patrol achieved, from its journal and its world."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from tocpur_ros.base.store.journal import Journal
from tocpur_ros.planning.problem import Route
from tocpur_ros.sim.backlog_meter import TrueBacklog
from tocpur_ros.sim.growth import Growth
from tocpur_ros.sim.world import World


@dataclass(frozen=True)
class RoundResult:
    """One round of a `Simulation`."""

    round: int
    cost: float  # the backlog left after it
    routes: tuple[Route, ...]  # as driven


@dataclass(frozen=True)
class IdleTimes:
    """The seconds for which places waited in a continuous `Simulation`."""

    mean: float  # over time and places, weighted by rate
    worst: float
    every_met: float | None  # a share; None if no place has an `every`


@dataclass(frozen=True)
class Simulation:
    """The result of `simulate`. It covers every round that has ended, a resumed run's too.

    Attributes:
        cost: The backlog left after each round, summed over the rounds. Lower is better.
        rates: Each place's growth as the patrol has learned it: per round, or per hour if the
            fleet has `hours`.
        rounds: Each round's number, cost and routes as driven.
        unreachable: The places that were out of reach in every round, or whose jobs no robot has.
        missed: The must-visits that some round's plan could not serve.
        backlog: Its `mean` over time, `overflow_hours` and `overflow_share`. None unless a place
            has `holds`, or the growth follows the clock.
        idleness: Of a continuous patrol, its `mean` and `worst` in seconds, and `every_met`.
    """

    cost: float
    rates: dict[str, float]
    rounds: tuple[RoundResult, ...]
    unreachable: tuple[str, ...]
    missed: tuple[str, ...]
    backlog: TrueBacklog | None = None
    idleness: IdleTimes | None = None


def longest_waits(simulation: Simulation) -> dict[str, int]:
    """For each place, the most rounds from one service to the next, or past the run's end."""
    last, longest = dict.fromkeys(simulation.rates, 0), dict.fromkeys(simulation.rates, 0)
    for result in simulation.rounds:
        for place in (p for route in result.routes for p in route.serves if p in last):
            longest[place] = max(longest[place], result.round - last[place])
            last[place] = result.round
    return {p: max(wait, len(simulation.rounds) + 1 - last[p]) for p, wait in longest.items()}


def round_result(journal: Journal, world: World, growth: Growth, number: int) -> RoundResult:
    """One round's cost and the routes driven in it."""
    if not journal.growth_period():
        world.grow_to(number, growth)  # in case no robot served anything
    if (cost := world.cost(number)) is None:
        cost = sum(world.backlog().values())
    return RoundResult(number, cost, tuple(journal.driven(number)))


def results(
    journal: Journal, world: World, growth: Growth, of_nobody: Collection[str] = ()
) -> Simulation:
    """The outcome of every round that has ended. No robot has the jobs of `of_nobody`."""
    numbers = range(1, journal.rounds_ended() + 1)
    rounds = tuple(round_result(journal, world, growth, number) for number in numbers)
    plans = [plan for number in numbers if (plan := journal.first_plan(number))]
    estimates = journal.estimates()
    never = set.intersection(*(set(plan.unreachable) for plan in plans)) if plans else set()
    missed = {place for plan in plans for place in plan.missed}
    places = [place for place in growth.rates if place in estimates]
    return Simulation(
        sum(result.cost for result in rounds),
        {place: estimates[place].rate for place in places},
        rounds,
        tuple(place for place in places if place in never or place in of_nobody),
        tuple(place for place in places if place in missed),
    )
