"""Checks loops against their problem. It shares no code with the search, on purpose."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from tocpur_ros.planning.checker import InvalidPlanError, Lengths, arc_lengths
from tocpur_ros.planning.loops.problem import Loop, LoopPlan, LoopProblem, Patroller, Timetable

ABOVE, BELOW = 1 + 1e-7, 1 - 1e-7  # the error of adding up floats and folding them


class Ranges:
    """The metres from a home to each place and back, where there are both ways."""

    def __init__(self, problem: LoopProblem) -> None:
        self.arcs: Lengths = {name: {} for name in problem.site.places}
        self._reversed: Lengths = {name: {} for name in problem.site.places}
        for source, exits in arc_lengths(problem.site).items():
            for target, length in exits.items():
                if source != target and (source, target) not in problem.blocked:
                    self.arcs[source][target] = self._reversed[target][source] = length
        self._two_way = self.arcs == self._reversed
        self._known: dict[str, dict[str, float]] = {}

    def of(self, home: str) -> Mapping[str, float]:
        if home not in self._known:
            out = _distances(self.arcs, home)
            back = out if self._two_way else _distances(self._reversed, home)
            self._known[home] = {place: out[place] + back[place] for place in out if place in back}
        return self._known[home]


def check(problem: LoopProblem, plan: LoopPlan, ranges: Ranges | None = None) -> None:
    """Raise InvalidPlanError if the plan breaks a rule or misstates a figure."""
    ranges = ranges or Ranges(problem)
    faults = list(loop_faults(problem, plan.loops, ranges))
    faults = faults or [*_cover_faults(problem, plan, ranges), *_figure_faults(problem, plan)]
    if faults:
        raise InvalidPlanError("The plan is invalid: " + "; ".join(faults))


def loop_faults(problem: LoopProblem, loops: Sequence[Loop], ranges: Ranges) -> Iterator[str]:
    """Why this fleet cannot drive these loops."""
    if Counter(p for loop in loops for p in loop.crew) - Counter(problem.patrollers):
        yield "the crews hold robots that the fleet does not"
        return
    for number, loop in enumerate(loops, 1):
        for fault in _faults_of(problem, loop, ranges):
            yield f"loop {number} {fault}"


def _faults_of(problem: LoopProblem, loop: Loop, ranges: Ranges) -> Iterator[str]:
    walk, crew = loop.walk, loop.crew
    if not crew or len(walk) < 2 or len(loop.serves) != len(walk):
        yield "lacks a crew, two places, or a flag for each"
        return
    arcs = list(pairwise((*walk, walk[0])))
    for source, target in arcs:
        if target not in ranges.arcs.get(source, ()):
            yield f"drives from {source} to {target}, where there is no usable edge"
            return
    served = {place for place, serves in zip(walk, loop.serves, strict=True) if serves}
    if not served or not served <= problem.rates.keys():
        yield "serves nothing, or a place that is not on offer"
    jobs = {patroller: dict(patroller.skills.seconds) for patroller in crew}
    for patroller, own in jobs.items():
        if barred := served.intersection(patroller.skills.barred):
            yield f"serves {min(barred)}, which one of its crew is barred from"
        trips, limited = ranges.of(patroller.home), patroller.endurance < math.inf
        for place in dict.fromkeys(walk) if limited else walk[:1]:
            stop = (_stop(problem, patroller, place) + own.get(place, 0.0)) * (place in served)
            if place not in trips or (
                trips[place] / patroller.speed + stop > patroller.endurance * ABOVE
            ):
                yield f"passes {place}, which is out of range from {patroller.home}"
                break
    metres = [ranges.arcs[source][target] for source, target in arcs]
    if len(crew) > 1 and len(crew) * problem.spacing > sum(metres) * ABOVE:
        yield f"has {len(crew)} robots on {sum(metres)} m"
    speed, slowest = min(p.speed for p in crew), max(crew, key=lambda p: p.per_stop)
    stops = {
        place: _stop(problem, slowest, place) + max(own.get(place, 0.0) for own in jobs.values())
        for place in served
    }
    # From leaving the place before, to having served this one.
    seconds = [
        metres[index - 1] / speed + (stops[place] if loop.serves[index] else 0.0)
        for index, place in enumerate(walk)
    ]
    if not sum(seconds) > 0:
        yield "takes no time"
    yield from _charging_faults(loop, seconds)


def _charging_faults(loop: Loop, seconds: list[float]) -> Iterator[str]:
    docks, charges = {p.home if p.recharge > 0 else None for p in loop.crew}, loop.charges
    if len(docks) > 1:
        yield "has a crew that does not charge alike"
    elif (None in docks) == bool(charges):
        yield "must have charging stops exactly if its crew charges on it"
    elif list(charges) != [i for i, p in enumerate(loop.walk) if p in docks and i in charges]:
        yield "charges away from home, or out of order"
    elif charges:
        twice = seconds * 2
        for first, last in pairwise((*charges, charges[0] + len(seconds))):
            stretch = sum(twice[first + 1 : last + 1])
            if not 0 < stretch <= min(p.endurance for p in loop.crew) * ABOVE:
                yield f"is out for {stretch} s between two charges"


def _cover_faults(problem: LoopProblem, plan: LoopPlan, ranges: Ranges) -> Iterator[str]:
    served = {p for loop in plan.loops for p, on in zip(loop.walk, loop.serves, strict=True) if on}
    if sorted(plan.unreachable) != sorted(problem.rates.keys() - served):
        yield "the places that no loop serves are listed wrongly"
    for patroller in dict.fromkeys(problem.patrollers) if plan.unreachable else ():
        trips = ranges.of(patroller.home)
        # A loop for a place at home still has to go somewhere.
        shortest = min((trip for trip in trips.values() if trip > 0), default=math.inf)
        able, jobs = trips.keys() - patroller.skills.barred, dict(patroller.skills.seconds)
        for place in filter(able.__contains__, plan.unreachable):
            seconds = (trips[place] or shortest) / patroller.speed + jobs.get(place, 0.0)
            if seconds + _stop(problem, patroller, place) < patroller.endurance * BELOW:
                yield f"{place} is within range from {patroller.home}, but is not served"
                return


def _figure_faults(problem: LoopProblem, plan: LoopPlan) -> Iterator[str]:
    means, longest = defaultdict(list), dict[str, float]()
    for loop in plan.loops:
        timetable, times = Timetable.of(problem.site, loop), defaultdict(list)
        headway = timetable.lap / len(loop.crew)
        for index, place in enumerate(loop.walk):
            if loop.serves[index]:
                times[place].append(math.fmod(timetable.done[index], headway))
        for place, phases in times.items():
            phases.sort()
            gaps = [b - a for a, b in pairwise([phases[-1] - headway, *phases])]
            means[place].append(sum(gap**2 for gap in gaps) / headway / 2)
            longest[place] = min(max(gaps), longest.get(place, math.inf))
    for place, gap in longest.items():
        every = problem.every.get(place, math.inf)
        if gap < every * BELOW if place in plan.late else gap > every * ABOVE:
            yield f"{place} waits {gap} s against {every} s, and is listed wrongly"
    if not longest.keys() >= set(plan.late):
        yield "a place that is not served is listed as late"
    # Loops that share a place do no worse than the best of them, nor better than in perfect turns.
    total, least, most = sum(problem.rates[place] for place in means), 0.0, 0.0
    for place, each in means.items():
        weight = problem.rates[place] / total
        least += weight * min(each) / (1 if len(each) == 1 else 2 * len(each))
        most += weight * min(each)
    if not least * BELOW <= plan.idleness <= most * ABOVE:
        yield f"the idleness is between {least} s and {most} s, not {plan.idleness} s"


def _stop(problem: LoopProblem, patroller: Patroller, place: str) -> float:
    return problem.site.places[place].service_time + patroller.per_stop


def _distances(arcs: Lengths, source: str) -> dict[str, float]:
    distances: dict[str, float] = {}
    queue = [(0.0, source)]
    while queue:
        metres, place = heapq.heappop(queue)
        if place not in distances:
            distances[place] = metres
            for neighbour, length in arcs[place].items():
                if neighbour not in distances:
                    heapq.heappush(queue, (metres + length, neighbour))
    return distances
