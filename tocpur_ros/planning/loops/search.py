"""Decides which plans are annealed, and for how long."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.loops.annealing import Annealer
from tocpur_ros.planning.loops.problem import Loop
from tocpur_ros.planning.loops.seeds import Seeds
from tocpur_ros.planning.loops.tables import SLACK
from tocpur_ros.planning.loops.terrain import Circuit, Terrain

FULL_EFFORT = 35  # places; a smaller site gets less, by the square of its size
TOUR_SHARE, RELEASE_SHARE = 0.25, 0.25
WORST = 1.15  # a weighted gap is penalised above so many times the single tour's worst
RUN = 7e-4  # work per place, for each first plan that is tried
LARGE = 120  # places; beyond that, a few long runs beat many short ones
MOST_RUNS = 16
HEAT, REHEAT = 0.2, 0.6  # in the first round, and the share of that in later ones
AMPLE = 0.04  # work per place; with less, a run could not recover from the full heat
SPLIT_NOISE = 0.1
GROWTH = 4  # how many times longer than the longest first walk a walk may get


class Entrant(NamedTuple):
    """A plan that is still in the running, with its cost."""

    cost: float
    plan: list[Circuit]


def search(terrain: Terrain, start: Sequence[Loop], effort: Effort, seed: int) -> list[Circuit]:
    """The best loops found: several first plans are annealed, and the worse ones drop out."""
    places, robots = len(terrain.targets), len(terrain.patrollers)
    effort = effort.share(min(1.0, (max(places, 3) / FULL_EFFORT) ** 2))
    seeds = Seeds(terrain, effort.share(TOUR_SHARE), seed)
    least = RUN * places * max(1.0, places / LARGE) ** 2
    runs = max(1, min(MOST_RUNS, int(effort.left / least)))
    plans = [
        *_first_plans(seeds, robots, runs, effort, seed, may_share=terrain.spacing < math.inf),
        terrain.circuits(start),
    ]
    longest = max(len(circuit.walk) for plan in plans for circuit in plan)
    annealer = Annealer(terrain, GROWTH * longest + 32, seed)
    if annealer.load(plans[0]) < math.inf:
        worst = terrain.rates[terrain.targets] * annealer.longest_gaps()[terrain.targets]
        annealer.cap = WORST * worst.max()

    field = _ranked(annealer, plans)
    # The single tour is slow to anneal, so on a large site it may be only a fallback.
    fallback = field[0]
    if runs == 1 and places > LARGE:
        field = ([entrant for entrant in field if entrant.plan is not plans[0]] or field)[:1]
    hottest = HEAT * min(1.0, effort.left / places / AMPLE * max(1, FULL_EFFORT / places)) ** 0.8
    timed = np.isfinite(annealer.every).any()
    race = effort.share(1 - RELEASE_SHARE * timed)
    # Each round has the same effort, and the better half goes on to the next.
    rounds, heat = (len(field) - 1).bit_length() + 1, hottest
    for left in range(rounds, 0, -1):
        heats = race.share(1 / left)
        field = [
            _improved(annealer, entrant, heats.share(1 / (len(field) - done)), heat)
            for done, entrant in enumerate(field)
        ]
        field, heat = sorted(field)[: (len(field) + 1) // 2], REHEAT * hottest
    best = min(field[0], fallback)
    if timed and effort.left:
        # Drop each `every` that is still missed, as it would only distort the plan further.
        annealer.load(best.plan)
        late = annealer.longest_gaps() > terrain.every * SLACK
        annealer.every = np.where(late, np.inf, annealer.every)
        best = _improved(annealer, _ranked(annealer, [best.plan, *plans])[0], effort, hottest)
    annealer.load(best.plan)
    return annealer.plan()


def _first_plans(
    seeds: Seeds, robots: int, runs: int, effort: Effort, seed: int, *, may_share: bool
) -> Iterator[list[Circuit]]:
    """The single tour, and then ever more ways to divide it."""
    yield seeds.plan(robots)
    draw = np.random.default_rng(abs(seed))
    crew_sizes: tuple[int, ...]
    crew_sizes = (max(1, robots // 3), max(1, robots // 6), 0, 2, 1, 3, 0)  # 0: cut, not split
    crew_sizes = crew_sizes if may_share else (1, 1, 0)
    for turn in range(max(1, runs - 1)):
        if robots < 2 or not effort.left:
            return
        if crew_size := crew_sizes[turn % len(crew_sizes)]:
            yield seeds.split_plan(crew_size, draw, SPLIT_NOISE * (turn > 0))
        else:
            yield seeds.plan(1, draw.random())


def _ranked(annealer: Annealer, plans: Sequence[list[Circuit]]) -> list[Entrant]:
    entrants = (Entrant(annealer.load(plan), plan) for plan in plans if plan)
    return sorted(entrant for entrant in entrants if entrant.cost < math.inf)


def _improved(annealer: Annealer, entrant: Entrant, effort: Effort, heat: float) -> Entrant:
    if not effort.left:
        return entrant
    annealer.load(entrant.plan)
    annealer.run(effort, heat)
    return Entrant(annealer.cost, annealer.plan()) if annealer.cost < entrant.cost else entrant
