"""Searches for good tours on sites of any size. It proves nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tocpur_ros.planning.effort import Effort, on_both_cores
from tocpur_ros.planning.network import Floats
from tocpur_ros.planning.rounds import search_kernels as kernels
from tocpur_ros.planning.rounds.instance import Instance, Tours, without_repeats
from tocpur_ros.planning.rounds.loads.search_kernels import HaulData, insert_loaded, settle_loaded
from tocpur_ros.planning.rounds.route_kernels import (
    OPEN,
    UNSERVED,
    Scratch,
    SearchData,
    State,
    settle,
)

HOT, COLD = 3.0, 0.09  # temperatures, as multiples of a place's usual value
PRICE = 0.55  # what a usual leg costs, in the same unit
LEAST_PRICE, HALVING_SPARE = 0.01, 0.3  # with loads; so many usual legs to spare halve the price
SHARING_HOT, SHARING_COLD = 0.3, 0.01  # in usual legs
WORK_PER_STEP, WORK_PER_STEP_AND_STOP = 3e-6, 4e-8
LOADED_STEP = 2  # in steps without loads
WORK_AT_ONCE = 0.005
SPARE_DUMPS = 16  # besides one for each stop, in the middle of a step
ARCS_AT_ONCE = 200_000  # scanned between looks at the clock


def search_data(instance: Instance, effort: Effort) -> SearchData:
    """The search's arrays. If time runs out, only the most valuable targets are included."""
    network, targets = instance.network, instance.targets
    if not (network.outward.filled[targets].all() and network.inward.filled[targets].all()):
        # Break ties at random across the site: routes between those pass many of the others.
        scattered = np.random.default_rng(0).permutation(targets)
        queue = scattered[np.argsort(-instance.values[scattered], kind="stable")].tolist()
        batch = 1 + ARCS_AT_ONCE // (len(network.lengths) + 10 * network.size)

        def fill(sources: list[int], effort: Effort) -> None:
            for first in range(0, len(sources), batch):
                network.outward.fill(sources[first : first + batch])
                network.inward.fill(sources[first : first + batch])
                if effort.cancelled or not (effort.reproducible or effort.left):
                    return

        if len(queue) <= batch:
            fill(queue, effort)
        else:
            on_both_cores(effort, lambda e: fill(queue[::2], e), lambda e: fill(queue[1::2], e))
        targets = targets[network.outward.filled[targets] & network.inward.filled[targets]]
    network.outward.fill(instance.ends)
    values = np.zeros(network.size)
    values[targets] = instance.values[targets]
    paths = network.outward.distance, network.inward.distance, network.outward.nearest
    return SearchData(*paths, targets, values, instance.service, instance.limits, network.two_way)


class Search:
    """One thread's annealing, for all robots or some. `tours` is the best since `start_from`."""

    def __init__(
        self, instance: Instance, data: SearchData, seed: int, robots: Sequence[int] | None = None
    ) -> None:
        chosen = list(instance.robots if robots is None else robots)
        self._ends = [(instance.starts[robot], instance.ends[robot]) for robot in chosen]
        self._data = data._replace(service=data.service[chosen], limits=data.limits[chosen])
        self._everything = data.values.sum()
        self._cargo, width, size = None, len(data.targets) + 2, instance.network.size
        if instance.loads is not None:
            width = 2 * width + SPARE_DUMPS
            self._cargo = HaulData.of(instance.loads, chosen, instance.targets, width)
        shape = len(chosen), width
        self._trial, self._accepted, self._best = (
            State(
                stops=np.zeros(shape, np.uint32),
                legs=np.zeros(shape),
                sizes=np.zeros(len(chosen), np.int64),
                costs=np.zeros(len(chosen)),
                values=np.zeros(len(chosen)),
                owners=np.empty(size, np.int64),
            )
            for _ in range(3)
        )
        self._scratch = Scratch(
            random=np.array([seed % 2**62], np.int64),
            roles=np.empty(len(chosen), np.int64),
            pending=np.empty(2 * width, np.uint32),
            keys=np.empty(2 * width),
            following=np.full(size, -1, np.int64),
        )

    @property
    def tours(self) -> Tours:
        return self._tours(self._best)

    @property
    def latest_tours(self) -> Tours:
        return self._tours(self._accepted)

    @property
    def costs(self) -> Floats:
        return self._best.costs.copy()

    @property
    def value(self) -> int:
        return int(self._best.values.sum())

    def start_from(self, tours: Tours) -> None:
        """Take these tours, and add whatever else fits, the most valuable first."""
        data, state = self._data, self._trial
        state.owners.fill(UNSERVED)
        for robot, tour in enumerate(without_repeats(tours)):
            tour = [place for place in tour if data.values[place]]
            start, end = self._ends[robot]
            state.stops[robot, : len(tour) + 2] = [start, *tour, end]
            state.sizes[robot], state.owners[tour] = len(tour), robot
            self._settle(robot)
        waiting = data.targets[state.owners[data.targets] < 0]
        waiting = waiting[np.argsort(-data.values[waiting], kind="stable")].astype(np.uint32)
        if len(waiting):
            scratch, terms = self._scratch, (0.0, 0.0, math.inf)
            scratch.roles.fill(OPEN)
            if self._cargo is None:
                kernels.insert(data, state, scratch, waiting, terms, -1)
            else:
                insert_loaded(data, self._cargo, state, scratch, waiting, terms, -1, 0.0, 0.0)
            for robot in range(len(tours)):
                self._settle(robot)
        for copy in (self._accepted, self._best):
            for target, source in zip(copy, state, strict=True):
                target[:] = source

    def run(self, tours: Tours, stage: tuple[float, float], effort: Effort) -> Tours:
        """Anneal from `tours` through this `stage` of the cooling, and return the best found."""
        self.start_from(tours)
        self.improve(effort, stage=stage)
        return self.tours

    def improve(
        self, effort: Effort, steps: float = math.inf, stage: tuple[float, float] = (0.0, 1.0)
    ) -> None:
        """Anneal for more value over the steps or the effort, whichever ends first.

        `stage` is the part of the cooling to go through, from 0 (hot) to 1 (cold).
        """
        if self.value < self._everything:
            usual_value = self._usual_value()
            hot, cold = (usual_value * HOT * (COLD / HOT) ** progress for progress in stage)
            self._anneal(effort, steps, hot, cold, usual_value)

    def share_out(self, effort: Effort, steps: float) -> None:
        """Keep the value, and anneal for a short longest route, then a short total."""
        if self._everything:
            leg = self._leg()
            self._anneal(effort, steps, SHARING_HOT * leg, SHARING_COLD * leg, None)

    def _settle(self, robot: int) -> None:
        if self._cargo is None:
            settle(self._data, self._trial, robot)
        else:
            settle_loaded(self._data, self._cargo, self._trial, robot, 0.0, False)

    def _tours(self, state: State) -> Tours:
        routes = (stops[1 : size + 1] for stops, size in zip(state.stops, state.sizes, strict=True))
        if self._cargo is not None:  # tours list no dumps
            routes = (stops[self._data.values[stops] > 0] for stops in routes)
        return [stops.tolist() for stops in routes]

    def _leg(self) -> float:
        state = self._accepted
        return float(state.costs.sum() / (state.sizes.sum() + len(state.sizes))) or 1.0

    def _price(self, leg: float) -> float:
        """What a usual leg costs. Metres are cheap for robots that fill up with budget to spare."""
        if self._cargo is None:
            return PRICE
        spare = max(0.0, float(np.median(self._data.limits - self._accepted.costs)))
        return max(LEAST_PRICE, PRICE / (1 + spare / (HALVING_SPARE * leg)))

    def _usual_value(self) -> float:
        """The typical value of a place that may or may not be served, ignoring outliers."""
        data = self._data
        values = data.values[data.targets]
        waiting = np.sort(values[self._accepted.owners[data.targets] < 0])
        usual = waiting[len(waiting) // 2] if len(waiting) else values.min()
        return float(values[values <= 30 * usual].mean())

    def _anneal(
        self, effort: Effort, steps: float, hot: float, cold: float, usual_value: float | None
    ) -> None:
        states = self._trial, self._accepted, self._best
        allowed, done, progress = effort.left, 0, 0.0
        stops = min(self._accepted.sizes.sum(), 4 * self._accepted.sizes.max())
        step_work = WORK_PER_STEP + WORK_PER_STEP_AND_STOP * int(stops)
        step_work *= 1 if self._cargo is None else LOADED_STEP
        chunk = 1 + int(min(steps / 4, min(allowed / 30, WORK_AT_ONCE) / step_work))
        while progress < 1 and allowed:
            leg = self._leg()
            price = 0.0 if usual_value is None else self._price(leg) * usual_value / leg
            temperature = hot * (cold / hot) ** progress
            sharing = usual_value is None
            kernels.anneal(
                self._data,
                self._cargo,
                *states,
                self._scratch,
                chunk,
                temperature,
                price,
                leg,
                sharing,
            )
            effort.spend(chunk * step_work)
            done += chunk
            progress = max(done / steps, 1 - effort.left / allowed)
            if usual_value is not None and self.value == self._everything:
                return
