"""The exact method for small sites: list the maximal sets of places that each robot can serve,
and let CP-SAT pick one for each. The lists do not depend on rewards, so later rounds reuse them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tocpur_ros.planning.effort import Effort, OutOfTimeError
from tocpur_ros.planning.network import Integers
from tocpur_ros.planning.rounds import set_kernels
from tocpur_ros.planning.rounds.choice import choose
from tocpur_ros.planning.rounds.instance import Instance, Solution, Tours
from tocpur_ros.planning.rounds.set_kernels import Candidates, Legs, SetTable

MOST_PLACES = 62  # the bits of an integer
MOST_CELLS = 6_000_000  # in a table of sets by places: 48 MB, and about 0.2 s
MOST_SETS = 20_000  # maximal ones, for a kind of robot
ROWS_AT_ONCE = 10_000
CEILINGS_AT_ONCE = 200
FIRST_CHOICES = 24
BYTE_BITS = np.arange(256) >> np.arange(8)[:, None] & 1

LegMaker = Callable[[Instance, int, Integers], Legs]


@dataclass(frozen=True)
class Catalogue:
    """The maximal sets of one kind of robot."""

    sets: Integers
    orders: Integers  # a row for each set: its best order backwards, then -1

    def tours(self, numbers: Integers, places: Integers) -> Tours:
        orders = self.orders[numbers, ::-1]
        rows, unused = places[orders].tolist(), (orders < 0).sum(axis=1).tolist()
        return [row[count:] for row, count in zip(rows, unused, strict=True)]


def shortest_legs(instance: Instance, robot: int, places: Integers) -> Legs:
    """The legs between stops when any walk is allowed: shortest paths."""
    paths, service = instance.network.outward, instance.service[robot, places]
    sources = np.append(places, instance.starts[robot])
    paths.fill(sources)
    cost = paths.distance[np.ix_(sources, places)] + service
    # Passing a free place without serving it gains nothing, which rules out most sets.
    free = np.zeros(instance.network.size + 1, np.int64)
    free[places[service == 0]] = 1 << np.flatnonzero(service == 0)
    passes, rows = np.zeros(cost.shape, np.int64), sources[:, None]
    on_the_way = paths.previous[rows, places]
    while (on_the_way >= 0).any():
        passes |= free[on_the_way]
        on_the_way = np.where(on_the_way >= 0, paths.previous[rows, on_the_way], -1)
    finish = instance.network.inward.row(instance.ends[robot])[sources]
    return Legs(np.ascontiguousarray(cost), passes, finish, finish)


def solve_by_sets(
    instance: Instance,
    places: Integers,
    make_legs: LegMaker,
    effort: Effort,
    seed: int,
    incumbent: Tours | None = None,
) -> Solution | None:
    """Solve exactly. None if there are too many sets, or a robot has none. Tours may overlap."""
    if len(places) > MOST_PLACES:
        return None
    fleet = tuple((instance.habits(r), instance.limits[r]) for r, *_ in instance.kinds)
    try:
        catalogues = instance.network.memo.get(
            (make_legs, places.tobytes(), fleet),
            lambda: _catalogues(instance, places, make_legs, effort),
        )
    except OutOfTimeError:  # unlike a table that is too large, this is not remembered
        return None
    if catalogues is None:
        return None

    values = np.zeros(-(-len(places) // 8) * 8, np.int64)
    values[: len(places)] = instance.values[places]
    shortlist = _Shortlist(instance, catalogues, places, values.reshape(-1, 8) @ BYTE_BITS)
    tours = shortlist.good_choice()
    if incumbent is not None:
        tours = max(incumbent, tours, key=instance.value)
    shortlist.drop_those_below(instance.value(tours) + 1, effort)
    if not effort.left:
        return Solution(tours, instance.total_value)
    tours, bound = choose(instance, shortlist.offers(), tours, effort, seed)
    return Solution(tours, int(min(bound, instance.total_value)))


def _catalogues(
    instance: Instance, places: Integers, make_legs: LegMaker, effort: Effort
) -> list[Catalogue] | None:
    """One for each kind of robot. Kinds that differ only in their budgets share a table."""
    families: dict[object, list[int]] = {}
    for robot, *_ in instance.kinds:
        families.setdefault(instance.habits(robot), []).append(robot)
    catalogues = {}
    for robots in families.values():
        furthest = max(robots, key=instance.limits.item)
        legs = make_legs(instance, furthest, places)
        table, rows = _tabulate(legs, instance.limits[furthest], effort)
        if rows < 0:
            return None
        for robot in robots:
            effort.require_some_left()
            kept = np.empty(MOST_SETS, np.int64)
            count = set_kernels.keep_maximal(table, rows, instance.limits[robot], kept)
            if count <= 0:
                return None
            orders = np.full((count, len(places)), -1, np.int8)
            set_kernels.trace(legs, table, kept[:count], orders)
            catalogues[robot] = Catalogue(table.sets[kept[:count]], orders)
    return [catalogues[robot] for robot, *_ in instance.kinds]


def _tabulate(legs: Legs, limit: float, effort: Effort) -> tuple[SetTable, int]:
    count = legs.cost.shape[1]
    size = min(2**count, MOST_CELLS // max(count, 1))
    slots = np.zeros(1 << (2 * size - 1).bit_length(), np.int32)
    table = SetTable(np.zeros(size, np.int64), np.empty((size, count)), np.empty(size), slots)
    row, rows = 0, 1
    while row < rows:
        effort.require_some_left()
        stop = row + ROWS_AT_ONCE
        row, rows = set_kernels.extend(legs, table, limit, row, rows, stop, np.empty(count))
    return table, rows


class _Shortlist:
    """The sets that could still be part of a better plan."""

    def __init__(
        self,
        instance: Instance,
        catalogues: list[Catalogue],
        places: Integers,
        byte_values: Integers,
    ) -> None:
        self._instance, self._catalogues, self._places = instance, catalogues, places
        self._byte_values = byte_values
        self._kind_of = np.empty(len(instance.robots), np.int64)
        for kind, robots in enumerate(instance.kinds):
            self._kind_of[robots] = kind
        sets = np.concatenate([catalogue.sets for catalogue in catalogues])
        kinds = np.repeat(np.arange(len(catalogues)), [len(c.sets) for c in catalogues])
        numbers = np.arange(len(sets)) - kinds.searchsorted(kinds)
        values = np.zeros(len(sets), np.int64)
        for byte, row in enumerate(byte_values):
            values += row[sets >> 8 * byte & 255]
        self._columns = np.array([sets, values, kinds, numbers])[:, np.lexsort((-values, kinds))]

    def _candidates(self) -> Candidates:
        sets, values, kinds, _ = np.ascontiguousarray(self._columns)
        first, last = kinds.searchsorted(self._kind_of), kinds.searchsorted(self._kind_of, "right")
        return Candidates(sets, values, first, last, self._byte_values)

    def _tour(self, column: int) -> list[int]:
        _, _, kind, number = self._columns[:, column]
        return self._catalogues[kind].tours(np.array([number]), self._places)[0]

    def good_choice(self) -> Tours:
        trial, best = np.empty((2, len(self._kind_of)), np.int64)
        set_kernels.good_choice(self._candidates(), FIRST_CHOICES, trial, best)
        return [self._tour(column) for column in best]

    def drop_those_below(self, wanted: int, effort: Effort) -> None:
        """Drop sets that cannot be in a plan worth `wanted`, and repeat while that drops many."""
        while size := self._columns.shape[1]:
            candidates = self._candidates()
            anywhere = (
                int(np.bitwise_or.reduce(candidates.sets)) >> np.arange(len(self._places)) & 1
            )
            ceilings = np.zeros(size, np.int64)
            each_has_one = (candidates.first < candidates.last).all()
            if each_has_one and self._instance.values[self._places] @ anywhere >= wanted:
                for begin in range(0, size, CEILINGS_AT_ONCE):
                    if not effort.left:
                        return
                    set_kernels.ceilings(
                        candidates, begin, min(size, begin + CEILINGS_AT_ONCE), ceilings
                    )
            self._columns = self._columns[:, ceilings >= wanted]
            if self._columns.shape[1] > 0.95 * size:
                return

    def offers(self) -> list[Tours]:
        _, _, kinds, numbers = self._columns
        each = enumerate(self._catalogues)
        return [catalogue.tours(numbers[kinds == kind], self._places) for kind, catalogue in each]
