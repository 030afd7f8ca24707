"""A site as arrays, with shortest paths worked out on demand and kept between rounds."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from tocpur_ros.planning.compiled import kernel
from tocpur_ros.planning.problem import Skills
from tocpur_ros.site.model import Arc, Site

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Value = TypeVar("Value")
EVERY = slice(None)
SITES_KEPT = 6


class Recent(Generic[Value]):
    """A cache of the `size` values that were last asked for."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[Hashable, Value] = OrderedDict()

    def __len__(self) -> int:
        return len(self._values)

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self._values.pop(key) if key in self._values else make()
        self._values[key] = value
        if len(self._values) > self._size:
            self._values.popitem(last=False)
        return value


@kernel
def _dijkstra(
    first_arc: Integers,
    heads: Integers,
    lengths: Floats,
    source: int,
    distance: Floats,
    previous: Integers,
    nearest: Integers,
    heap: Integers,
    slot: Integers,
) -> None:
    for place in range(len(distance)):
        distance[place], previous[place], nearest[place], slot[place] = np.inf, -1, -1, -1
    distance[source], heap[0] = 0.0, source
    size, settled = 1, 0
    while size:
        place = heap[0]
        nearest[settled] = place
        settled += 1
        size -= 1
        last, at = heap[size], 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            child += (child + 1 < size) & (distance[heap[child + 1]] < distance[heap[child]])
            if distance[heap[child]] >= distance[last]:
                break
            heap[at], slot[heap[child]] = heap[child], at
            at = child
        heap[at], slot[last] = last, at
        here = distance[place]
        for arc in range(first_arc[place], first_arc[place + 1]):
            head, through = heads[arc], here + lengths[arc]
            if through < distance[head]:
                distance[head], previous[head] = through, place
                at = slot[head]
                if at < 0:
                    at = size
                    size += 1
                while at and distance[heap[(at - 1) // 2]] > through:
                    heap[at] = heap[(at - 1) // 2]
                    slot[heap[at]] = at
                    at = (at - 1) // 2
                heap[at], slot[head] = head, at


class Paths:
    """Shortest paths, a row for each source. A row means nothing until it is filled."""

    def __init__(self, size: int, tails: Integers, heads: Integers, lengths: Floats) -> None:
        order = np.argsort(tails, kind="stable")
        self._first_arc = np.searchsorted(tails[order], np.arange(size + 1))
        self._heads, self._lengths = heads[order].astype(np.uint32), lengths[order]
        self.distance = np.empty((size, size))
        self.previous = np.empty((size, size), np.int16)
        self.nearest = np.empty((size, size), np.int16)  # places by distance, then -1
        self.filled = np.zeros(size, bool)

    def fill(self, sources: Iterable[int]) -> None:
        for source in sources:
            if self.filled[source]:
                continue
            # Worked out aside, so that another thread never reads half a row.
            size = len(self.filled)
            distance, (previous, nearest) = np.empty(size), np.empty((2, size), np.int16)
            heap, slot = np.zeros(size + 1, np.uint32), np.empty(size, np.int64)
            arcs = self._first_arc, self._heads, self._lengths
            _dijkstra(*arcs, int(source), distance, previous, nearest, heap, slot)
            self.distance[source], self.previous[source] = distance, previous
            self.nearest[source] = nearest
            self.filled[source] = True

    def row(self, source: int) -> Floats:
        self.fill((source,))
        return self.distance[source]

    def path(self, source: int, target: int) -> list[int]:
        """The places after the source, up to a target that it can reach."""
        self.fill((source,))
        previous, places = self.previous[source], []
        while target != source:
            places.append(target)
            target = previous.item(target)
        return places[::-1]


class Network:
    """The usable arcs of a site, between places numbered in the site's order."""

    def __init__(self, site: Site, blocked: frozenset[Arc]) -> None:
        self.names = tuple(site.places)
        self.index = index = {name: number for number, name in enumerate(self.names)}
        self.size = size = len(self.names)
        self.service_time = np.array([p.service_time for p in site.places.values()], float)

        sources = np.array([index[edge.source] for edge in site.edges], np.int64)
        targets = np.array([index[edge.target] for edge in site.edges], np.int64)
        lengths = np.array([edge.length for edge in site.edges], float)
        back = np.array([not edge.one_way for edge in site.edges], bool)
        keys = np.concatenate([sources * size + targets, (targets * size + sources)[back]])
        lengths = np.concatenate([lengths, lengths[back]])
        closed = [index[a] * size + index[b] for a, b in blocked if a in index and b in index]
        usable = (keys // size != keys % size) & ~np.isin(keys, closed)
        self._keys, arc = np.unique(keys[usable], return_inverse=True)
        self.lengths = np.full(len(self._keys), np.inf)
        np.minimum.at(self.lengths, arc, lengths[usable])
        self.tails, self.heads = np.divmod(self._keys, size)

        opposite = np.argsort(self.heads * size + self.tails)
        self.two_way = np.array_equal(self.heads[opposite], self.tails) and (
            np.array_equal(self.tails[opposite], self.heads)
            and np.array_equal(self.lengths[opposite], self.lengths)
        )
        self.outward = Paths(size, self.tails, self.heads, self.lengths)
        self.inward = (
            self.outward if self.two_way else Paths(size, self.heads, self.tails, self.lengths)
        )
        self.memo: Recent[Any] = Recent(8)  # what methods work out from the arcs and the trips

    def stays(self, skills: Skills) -> Floats:
        """The seconds of each place's service and jobs; infinite where the robot is barred."""
        stays = self.service_time.copy()
        for name, seconds in skills.seconds:
            stays[self.index[name]] += seconds
        stays[[self.index[name] for name in skills.barred]] = np.inf
        return stays

    def walk_through(self, places: Sequence[int]) -> list[int]:
        walk = [places[0]]
        for source, target in pairwise(places):
            walk += self.outward.path(source, target)
        return walk

    def length(self, walk: Sequence[int]) -> float:
        keys = [source * self.size + target for source, target in pairwise(walk)]
        return float(self.lengths[self._keys.searchsorted(keys)].sum())

    def arcs(self, chosen: NDArray[np.bool_] | slice = EVERY) -> list[tuple[int, int, float]]:
        columns = (column[chosen].tolist() for column in (self.tails, self.heads, self.lengths))
        return list(zip(*columns, strict=True))


_networks: WeakKeyDictionary[Site, Recent[Network]] = WeakKeyDictionary()
_networks_lock = threading.Lock()


def network_of(site: Site, blocked: frozenset[Arc] = frozenset()) -> Network:
    """The site's network without the `blocked` arcs. The last two of recent sites are cached."""
    with _networks_lock:
        if site not in _networks and len(_networks) >= SITES_KEPT:  # priced anew as times change
            del _networks[next(iter(_networks))]
        return _networks.setdefault(site, Recent(2)).get(blocked, lambda: Network(site, blocked))
