"""A loop problem in numbers: which robot can serve what, and plans to and from names."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.planning.loops.problem import Loop, LoopProblem, Patroller
from tocpur_ros.planning.loops.tables import (
    NONE,
    ROBOT,
    SERVABLE,
    SHIFT,
    SKIP,
    SLACK,
    STOP,
    Ground,
)
from tocpur_ros.planning.network import Floats, Integers, network_of

LEAST_RATE = 1e-9  # of the greatest; a lower one would be lost in the search's sums


class Circuit(NamedTuple):
    """A loop as the search sees it."""

    walk: list[int]  # places and their flags
    crew: list[int]


class Terrain:
    """A `LoopProblem` as arrays, with each robot's range and the places that it can serve."""

    def __init__(self, problem: LoopProblem) -> None:
        self.network = network = network_of(problem.site, problem.blocked)
        self.patrollers, self.spacing = sorted(problem.patrollers), problem.spacing
        self.homes = [network.index[patroller.home] for patroller in self.patrollers]
        rates, self.every = np.zeros(network.size), np.full(network.size, np.inf)
        for name, rate in problem.rates.items():
            rates[network.index[name]] = rate
            self.every[network.index[name]] = max(problem.every.get(name, math.inf), 1e-9)

        kits = [*dict.fromkeys(p.skills for p in self.patrollers)]
        self.kits = np.array([*map(network.stays, kits)]).reshape(len(kits), network.size)
        kit_of = [kits.index(p.skills) for p in self.patrollers]
        self.stays = self.kits[kit_of]  # for each robot

        reaches = {p: self._reach(p, rates > 0) for p in dict.fromkeys(self.patrollers)}
        rows = [reaches[p] for p in self.patrollers]
        self.reach = np.array(rows, np.int8).reshape(len(rows), network.size)
        wanted = (self.reach == SERVABLE).any(axis=0)
        self.targets = np.flatnonzero(wanted)
        self.unreachable = tuple(network.names[v] for v in np.flatnonzero((rates > 0) & ~wanted))
        self.rates: Floats = rates * wanted  # with a mean of 1
        if wanted.any():
            self.rates = np.maximum(self.rates / self.rates.max(), LEAST_RATE) * wanted
            self.rates /= self.rates[wanted].mean()

        self._waive_hopeless()

        robots, zones = np.zeros(len(self.patrollers), ROBOT), dict[bytes, int]()
        for robot, (p, reach) in enumerate(zip(self.patrollers, self.reach, strict=True)):
            anywhere = (reach > (wanted & np.isfinite(self.stays[robot]))).all()
            zone = NONE if anywhere else zones.setdefault(reach.tobytes(), robot)
            pace = p.speed, p.per_stop, p.endurance, p.recharge, p.docking
            robots[robot] = (self.homes[robot], zone, kit_of[robot], *pace)
        paths = network.outward
        self.distance = paths.distance
        paths.fill(range(network.size) if wanted.any() else ())
        self.ground = Ground(
            paths.distance, paths.previous, paths.nearest, self.reach, robots, bool(network.two_way)
        )

    def round_trips(self, place: int) -> Floats:
        return self.network.outward.row(place) + self.network.inward.row(place)

    def _waive_hopeless(self) -> None:
        """Drop each `every` that the whole fleet would miss even by circling that one place."""
        network, out, back = self.network, *np.full((2, self.network.size), np.inf)
        np.minimum.at(out, network.tails, network.lengths)
        np.minimum.at(back, network.heads, network.lengths)
        visits = np.zeros(network.size)
        for p, reach, stays in zip(self.patrollers, self.reach, self.stays, strict=True):
            lap = (out + back) / p.speed + stays + p.per_stop
            visits += (reach > 0) / np.maximum(lap * (1 + p.recharge), 1e-9)
        self.every[visits * SLACK < 1 / self.every] = np.inf

    def _reach(self, patroller: Patroller, wanted: NDArray[np.bool_]) -> Integers:
        home = self.network.index[patroller.home]
        trips = self.round_trips(home) / patroller.speed
        endurance = min(patroller.endurance * (1 + 1e-12), np.finfo(float).max)
        passable = trips <= endurance
        stops = self.network.stays(patroller.skills) + patroller.per_stop
        # Even a loop for its home alone has to go somewhere, and has to take some time.
        trips[home] = np.inf
        trips[home] = trips.min()
        lasts = (trips + stops > 0) | (passable & (trips > 0)).any()
        reach: Integers = passable.astype(np.int8) + (wanted & lasts & (trips + stops <= endurance))
        return reach

    def loop(self, circuit: Circuit) -> Loop:
        """The `Loop`, with names, that a circuit stands for."""
        crew = tuple(self.patrollers[robot] for robot in sorted(circuit.crew))
        entries = np.array(circuit.walk)
        places = entries >> SHIFT
        stops = self.stays[circuit.crew].max(axis=0)[places] + max(p.per_stop for p in crew)
        asked = (stops == 0) | ((entries & STOP > 0) & np.isfinite(stops))
        serves = (self.rates[places] > 0) & asked
        docks = (places == self.homes[circuit.crew[0]]) & (entries & SKIP == 0)
        charges = np.flatnonzero(docks).tolist() if crew[0].recharge > 0 else []
        walk = tuple(self.network.names[place] for place in places.tolist())
        return Loop(walk, tuple(serves.tolist()), crew, tuple(charges))

    def circuits(self, loops: Sequence[Loop]) -> list[Circuit]:
        """Fit another plan's loops to this fleet and these ways. The result may break rules."""
        index, idle, circuits = self.network.index, list(range(len(self.patrollers))), []
        for loop in loops:
            crew = []
            for patroller in loop.crew:
                # Prefer an equal robot; else one with its home, whose speed or range was relearned.
                near = [r for r in idle if self.patrollers[r].home == patroller.home]
                alike = [r for r in near if self.patrollers[r].skills == patroller.skills]
                if same := [r for r in alike if self.patrollers[r] == patroller] or alike or near:
                    idle.remove(same[0])
                    crew.append(same[0])
            entries = [
                index[name] << SHIFT | STOP * serves | SKIP * (at not in loop.charges)
                for at, (name, serves) in enumerate(zip(loop.walk, loop.serves, strict=True))
                if name in index
            ]
            if crew and (walk := self._joined(entries)):
                circuits.append(Circuit(walk, crew))
        return circuits

    def _joined(self, entries: list[int]) -> list[int]:
        walk: list[int] = []
        for before, entry in zip(entries[-1:] + entries, entries, strict=False):
            source, target = before >> SHIFT, entry >> SHIFT
            if self.distance[source, target] == math.inf:
                return []
            if path := self.network.outward.path(source, target):
                walk += [*(place << SHIFT for place in path[:-1]), entry]
        return walk
