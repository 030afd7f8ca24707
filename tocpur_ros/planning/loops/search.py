"""Decides which plans are annealed, and for how long."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.loops.annealing import Annealer
from tocpur_ros.planning.loops.problem import Loop
from tocpur_ros.planning.loops.seeds import Seeds
from tocpur_ros.planning.loops.tables import SLACK
from tocpur_ros.planning.loops.terrain import Circuit, Terrain

FULL_EFFORT = 35  # places; a smaller site gets less, by the square of its size
TOUR_SHARE, RELEASE_SHARE = 0.12, 0.25
WORST = 1.15  # a weighted gap is penalised above so many times the single tour's worst
RUN = 5e-4  # the least work per place that makes a run from a first plan worth while
MOST_RUNS = 8
HEAT, REHEAT = 0.15, 0.1
GROWTH = 4  # how many times longer than the longest first walk a walk may get


class Entrant(NamedTuple):
    cost: float
    plan: list[Circuit]


def search(terrain: Terrain, start: Sequence[Loop], effort: Effort, seed: int) -> list[Circuit]:
    places, robots = len(terrain.targets), len(terrain.patrollers)
    effort = effort.share(min(1.0, (max(places, 3) / FULL_EFFORT) ** 2))
    seeds = Seeds(terrain, effort.share(TOUR_SHARE), seed)
    runs = max(1, min(MOST_RUNS, int(effort.left / (RUN * places) / 3)))
    plans = [seeds.plan(robots)]
    for turn in range(max(1, runs - 1) if robots > 1 and effort.left else 0):
        plans.append(seeds.plan(min(robots - 1, (1, 2, 1, 3)[turn % 4]), turn * 0.382 % 1))
    plans.append(terrain.circuits(start))
    longest = max(len(circuit.walk) for plan in plans for circuit in plan)
    annealer = Annealer(terrain, GROWTH * longest + 32, seed)
    if annealer.load(plans[0]) < math.inf:
        worst = terrain.rates[terrain.targets] * annealer.longest_gaps()[terrain.targets]
        annealer.cap = WORST * worst.max()

    field = _ranked(annealer, plans)
    timed = np.isfinite(terrain.every).any()
    race = effort.share(1 - RELEASE_SHARE * timed)
    # Each round has the same effort, and the better half goes on to the next.
    rounds, heat = (len(field) - 1).bit_length() + 1, HEAT
    for left in range(rounds, 0, -1):
        heats = race.share(1 / left if runs > 1 or left == 1 else 0.15)
        field = [
            _improved(annealer, entrant, heats.share(1 / (len(field) - done)), heat)
            for done, entrant in enumerate(field)
        ]
        field, heat = sorted(field)[: (len(field) + 1) // 2], REHEAT
    best = field[0]
    if timed and effort.left:
        # What is still late is given up, or it would go on bending the plan to no purpose.
        annealer.load(best.plan)
        late = annealer.longest_gaps() > terrain.every * SLACK
        annealer.every = np.where(late, np.inf, terrain.every)
        best = _improved(annealer, _ranked(annealer, [best.plan, *plans])[0], effort, HEAT)
    annealer.load(best.plan)
    return annealer.plan()


def _ranked(annealer: Annealer, plans: Sequence[list[Circuit]]) -> list[Entrant]:
    entrants = (Entrant(annealer.load(plan), plan) for plan in plans if plan)
    return sorted(entrant for entrant in entrants if entrant.cost < math.inf)


def _improved(annealer: Annealer, entrant: Entrant, effort: Effort, heat: float) -> Entrant:
    if not effort.left:
        return entrant
    annealer.load(entrant.plan)
    annealer.run(effort, heat)
    return Entrant(annealer.cost, annealer.plan()) if annealer.cost < entrant.cost else entrant
