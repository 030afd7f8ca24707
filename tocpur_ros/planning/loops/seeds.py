"""First plans, which keep every rule: a short tour, divided among crews."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.loops.tables import OUT_OF_RANGE, SERVABLE, SHIFT, STOP
from tocpur_ros.planning.loops.terrain import Circuit, Terrain
from tocpur_ros.planning.loops.tours import shortest_tour
from tocpur_ros.planning.network import Floats, Integers

KICKS_PER_PLACE = 10
NEIGHBOURS = 16


class Seeds:
    """Makes first plans from one short tour of each connected part of the site."""

    def __init__(self, terrain: Terrain, effort: Effort, seed: int) -> None:
        self._terrain = terrain
        parts = defaultdict(list)  # the robots of each strongly connected part
        for robot, home in enumerate(terrain.homes):
            if (terrain.reach[robot] == SERVABLE).any():
                parts[int(np.isfinite(terrain.round_trips(home)).argmax())].append(robot)
        self._tours: list[tuple[list[int], list[int]]] = []
        for done, robots in enumerate(parts.values()):
            places = np.flatnonzero((terrain.reach[robots] == SERVABLE).any(axis=0))
            whole = len(places) == terrain.network.size
            far = terrain.distance if whole else terrain.distance[np.ix_(places, places)]
            kicks = min(KICKS_PER_PLACE, len(places) // 4) * len(places)
            share = effort.share(1 / (len(parts) - done))
            order = shortest_tour(far, terrain.ground.two_way, kicks, share, seed)
            self._tours.append((robots, places[order].tolist()))

    def plan(self, crew_size: int, turn: float = 0.0) -> list[Circuit]:
        """Cut the tour among crews of `crew_size`. The first cut is `turn` of the way round it."""
        circuits = []
        for robots, tour in self._tours:
            first = int(turn * len(tour))
            order = tour[first:] + tour[:first]
            crews = self._crews(robots, crew_size, order)
            for crew, places in zip(crews, self._divide(order, crews), strict=True):
                if places:
                    circuits.append(self._circuit(crew, places))
        return circuits

    def split_plan(self, crew_size: int, draw: np.random.Generator, noise: float) -> list[Circuit]:
        """Splits the tour where it comes close to itself, while that pays or a crew is too big."""
        circuits = []
        for robots, tour in self._tours:
            crews = self._crews(robots, len(robots), tour)
            pending = list(zip(crews, self._divide(tour, crews), strict=True))
            while pending:
                crew, places = pending.pop()
                if halves := self._halves(crew, places, len(crew) > crew_size, draw, noise):
                    pending += halves
                elif places:
                    circuits.append(self._circuit(crew, places))
        return circuits

    def _halves(
        self,
        crew: list[int],
        places: list[int],
        forced: bool,
        draw: np.random.Generator,
        noise: float,
    ) -> list[tuple[list[int], list[int]]]:
        terrain, size, robots = self._terrain, len(places), len(crew)
        p, far = terrain.patrollers[crew[0]], terrain.distance
        if robots < 2 or size < 4 or p.recharge > 0:
            return []
        order, position = np.array(places), np.full(terrain.network.size + 1, -1)
        position[order] = np.arange(size)
        # One half runs from a place to a near one, or failing that to any, and closes there.
        near = position[terrain.ground.nearest[order, 1:NEIGHBOURS]]
        last = np.hstack([near, draw.integers(size, size=(size, NEIGHBOURS // 2))])
        first = np.nonzero(last >= 0)[0]
        count = (last[last >= 0] - first) % size + 1
        first, end = first[count < size - 1], (first + count)[count < size - 1]
        if not len(first):
            return []
        twice = np.tile(order, 2)
        stops = (terrain.stays[crew[0], twice] + p.per_stop) * p.speed
        legs = far[np.roll(twice, 1), twice]
        along, weight = (
            np.append(0, (legs + stops).cumsum()),
            np.append(0, terrain.rates[twice].cumsum()),
        )
        inside, weighs = along[end] - along[first], weight[end] - weight[first]
        one = weighs * (inside - legs[first] + far[twice[end - 1], twice[first]])
        rest = along[size] - inside - legs[end] + far[twice[first - 1], twice[end]]
        two = (weight[size] - weighs) * rest
        roots = np.sqrt(np.maximum([one, two], 1e-30))
        leaving = np.clip(np.rint(robots * roots[0] / roots.sum(axis=0)), 1, robots - 1)
        costs = one / leaving + two / (robots - leaving)
        best = (costs * (1 + noise / robots * draw.random(len(costs)))).argmin()
        if not forced and costs[best] >= along[size] * weight[size] / robots:
            return []
        a, b, gone = first[best], end[best], int(leaving[best])
        return [(crew[:gone], twice[a:b].tolist()), (crew[gone:], twice[b : a + size].tolist())]

    def _crews(self, robots: list[int], size: int, order: list[int]) -> list[list[int]]:
        """Crews whose robots can share any loop, in the order that the tour passes their homes."""
        terrain, kinds = self._terrain, defaultdict(list)
        for robot in sorted(robots, key=lambda robot: terrain.patrollers[robot].speed):
            p = terrain.patrollers[robot]
            habits = terrain.reach[robot].tobytes(), (terrain.stays[robot] > 0).tobytes()
            kinds[p if p.recharge > 0 else habits].append(robot)
        crews = [
            kind[at : at + size] for kind in kinds.values() for at in range(0, len(kind), size)
        ]
        return sorted(crews, key=lambda c: terrain.distance[terrain.homes[c[0]], order].argmin())

    def _divide(self, order: list[int], crews: list[list[int]]) -> list[list[int]]:
        """A stretch of the tour for each crew, and any places that others cannot serve."""
        terrain, tour, leaders = self._terrain, np.array(order), [crew[0] for crew in crews]
        paces = [terrain.patrollers[robot] for robot in leaders]
        power = np.array(
            [len(c) * p.speed / (1 + p.recharge) for c, p in zip(crews, paces, strict=True)]
        )
        # Places that the same crews may serve are dealt together, those with the fewest first.
        groups, group_of = np.unique(
            np.isfinite(terrain.stays[leaders][:, tour]), axis=1, return_inverse=True
        )
        owners, loads = np.zeros(len(tour), np.int64), np.zeros(len(crews))
        for group in np.argsort(power @ groups, kind="stable"):
            at, takers = np.flatnonzero(group_of == group), np.flatnonzero(groups[:, group])
            need = self._need(leaders[takers[0]], tour[at])
            shares = _top_up(loads[takers], power[takers], need.sum()).cumsum()
            middles = (need.cumsum() - need / 2) / need.sum()
            owners[at] = takers[np.searchsorted(shares[:-1] / shares[-1], middles)]
            np.add.at(loads, owners[at], need)
        able = terrain.reach[leaders][:, tour] == SERVABLE
        away = terrain.distance[[terrain.homes[robot] for robot in leaders]][:, tour]
        nearest = np.where(able, away, np.inf).argmin(axis=0)
        owners = np.where(able[owners, np.arange(len(tour))], owners, nearest)
        return [tour[owners == crew].tolist() for crew in range(len(crews))]

    def _need(self, robot: int, tour: Integers) -> Floats:
        """The best share of robots goes with the square root of length times rate."""
        terrain, p = self._terrain, self._terrain.patrollers[robot]
        metres = terrain.distance[tour, np.roll(tour, -1)]
        metres += (terrain.stays[robot, tour] + p.per_stop) * p.speed
        need: Floats = np.sqrt(metres * terrain.rates[tour]) + 1e-9
        return need

    def _circuit(self, crew: list[int], places: list[int]) -> Circuit:
        terrain, robot = self._terrain, crew[0]
        if terrain.patrollers[robot].recharge > 0:
            walk = self._sorties(robot, places)
        else:
            walk = self._through(robot, [place << SHIFT | STOP for place in places])
        at = np.array(walk) >> SHIFT
        metres = terrain.distance[at, np.roll(at, -1)].sum()
        if terrain.spacing > 0:
            crew = crew[-max(1, int(min(len(crew), metres / terrain.spacing))) :]
        return Circuit(walk, crew)

    def _through(self, robot: int, entries: Sequence[int]) -> list[int]:
        """A closed walk within the robot's range, of two places at least, that takes some time."""
        terrain, home = self._terrain, self._terrain.homes[robot]
        reach, path = terrain.reach[robot].tolist(), terrain.network.outward.path
        places = [entry >> SHIFT for entry in entries]
        trips = terrain.distance[places[0]] + terrain.distance[:, places[0]]
        if not trips[places].any():
            trips[terrain.reach[robot] == OUT_OF_RANGE] = np.inf
            served = [entry >> SHIFT for entry in entries if entry & STOP]
            stops = terrain.stays[robot, served] + terrain.patrollers[robot].per_stop
            if not stops.any() or len(places) == 1:
                trips[places[0] if stops.any() else trips == 0] = np.inf
                entries = [*entries, int(trips.argmin()) << SHIFT]
        walk = [entries[0]]
        for entry in [*entries[1:], entries[0]]:
            source, target = walk[-1] >> SHIFT, entry >> SHIFT
            way = path(source, target)
            if not all(reach[place] for place in way):
                way = path(source, home) + path(home, target)
            walk += [place << SHIFT for place in way]
            walk[-1] |= entry
        return [walk[0] | walk[-1], *walk[1:-1]]

    def _sorties(self, robot: int, places: list[int]) -> list[int]:
        """The places in their order, with the cheapest returns home that the battery needs."""
        terrain, p = self._terrain, self._terrain.patrollers[robot]
        home = terrain.homes[robot]
        first = int(terrain.distance[home, places].argmin())
        places = places[first:] + places[:first]
        stops = terrain.stays[robot, places] + p.per_stop
        out, back = terrain.distance[home, places], terrain.distance[places, home]
        along = np.cumsum(terrain.distance[places[:1] + places[:-1], places])
        # A sortie from the i-th place to the j-th takes begun[i] + ended[j].
        begun = (out - along) / p.speed - stops.cumsum() + stops
        ended = (back + along) / p.speed + stops.cumsum()
        least, cuts = np.zeros(len(places) + 1), []
        for last in range(len(places)):
            seconds = begun[: last + 1] + ended[last]
            fits = seconds <= p.endurance
            fits[last] = True
            costs = np.where(fits, least[: last + 1] + seconds + p.docking + 1e-6, math.inf)
            cuts.append(int(costs.argmin()))
            least[last + 1] = costs[cuts[-1]]
        walk: list[int] = []
        end = len(places)
        while end:
            sortie, end = places[cuts[end - 1] : end], cuts[end - 1]
            away = [place << SHIFT | STOP for place in sortie if place != home]
            closed = self._through(robot, [home << SHIFT | STOP * (home in sortie), *away])
            # A stop at home comes before charging, so it belongs to the sortie that it ends.
            walk = closed[1:] + closed[:1] + walk
        return walk


def _top_up(loads: Floats, power: Floats, work: float) -> Floats:
    """Shares of more work, in proportion, that level the crews' loads for their power."""
    if not loads.any():
        return power
    order = np.argsort(loads / power)
    level = ((work + loads[order].cumsum()) / power[order].cumsum()).min()
    return np.maximum(level * power - loads, 1e-12)
