"""The loop planner's entry point: a problem in, a checked plan out."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

from tocpur_ros.planning.compiled import announcing_compilation
from tocpur_ros.planning.effort import Effort
from tocpur_ros.planning.feasibility import require_plannable_size
from tocpur_ros.planning.loops import checker
from tocpur_ros.planning.loops.problem import Loop, LoopPlan, LoopProblem, Patroller
from tocpur_ros.planning.loops.scoring import score
from tocpur_ros.planning.loops.search import search
from tocpur_ros.planning.loops.terrain import Terrain
from tocpur_ros.planning.problem import SolverSettings, Trip
from tocpur_ros.site.model import Edge, Place, Site

CHECKING = 5e-5  # seconds per place, kept back from a time limit
# The share of idleness that rides must save. Robots queue for them, and take the lift from people.
GAIN_OF_RIDES = 0.05

_prepared = threading.Event()


def solve(
    problem: LoopProblem,
    settings: SolverSettings = SolverSettings(),  # noqa: B008 (it is frozen)
    cancel: threading.Event | None = None,
) -> LoopPlan:
    """Plan loops. Blocks until the limit is reached or `cancel` is set; a small site takes less."""
    require_plannable_size(len(problem.site.places), len(problem.patrollers))
    prepare(problem.site, (), settings, lambda _: None)
    return _solve(problem, settings, cancel)


def prepare(
    site: Site, trips: Sequence[Trip], settings: SolverSettings, announce: Callable[[str], None]
) -> None:
    """Compile or load the search, outside any time limit. It does no work on the site."""
    require_plannable_size(len(site.places), len(trips))
    if not _prepared.is_set():
        with announcing_compilation(announce):
            _solve(_rehearsal(), SolverSettings(work_limit=0.1), None)
        _prepared.set()


def _solve(
    problem: LoopProblem, settings: SolverSettings, cancel: threading.Event | None
) -> LoopPlan:
    began = time.monotonic()
    signals = () if cancel is None else (cancel,)
    if settings.work_limit is None:
        seconds = 0.99 * settings.time_limit - CHECKING * len(problem.site.places)
        effort = Effort(deadline=began + seconds, signals=signals)
    else:
        effort = Effort(work=settings.work_limit, signals=signals)
    ranges = checker.Ranges(problem)
    for patroller in problem.patrollers:
        ranges.of(patroller.home)  # now, so that the search's time limit covers it
    apart: tuple[Loop, ...] = ()
    if len(problem.site.floors) > 1 and len(problem.patrollers) > 1:
        shy = replace(problem, site=_with_long_rides(problem.site))
        apart = _search(Terrain(shy), problem.start, effort.share(0.5), settings.seed)
    terrain = Terrain(problem)
    loops = _search(terrain, problem.start, effort, settings.seed)
    if apart and not any(checker.loop_faults(problem, apart, ranges)):
        riding, staying = score(problem, loops), score(problem, apart)
        is_as_good = staying.served == riding.served and len(staying.late) <= len(riding.late)
        floors = ({problem.site.places[place].floor for place in loop.walk} for loop in loops)
        to_beat = staying.idleness * (1 - GAIN_OF_RIDES * any(len(each) > 1 for each in floors))
        loops = apart if is_as_good and riding.idleness > to_beat else loops
    new, start_idleness = score(problem, loops), math.inf
    if not any(checker.loop_faults(problem, problem.start, ranges)):
        old = score(problem, problem.start)
        if old.served == new.served and len(old.late) <= len(new.late):
            start_idleness = old.idleness
    plan = LoopPlan(loops, new.idleness, start_idleness, 0.0, terrain.unreachable, new.late)
    checker.check(problem, plan, ranges)
    return replace(plan, seconds=time.monotonic() - began)


def _search(
    terrain: Terrain, start: tuple[Loop, ...], effort: Effort, seed: int
) -> tuple[Loop, ...]:
    found = search(terrain, start, effort, seed) if len(terrain.targets) else []
    return tuple(loop for loop in map(terrain.loop, found) if any(loop.serves))


@lru_cache(maxsize=2)
def _with_long_rides(site: Site) -> Site:
    """The search seldom finds its own way from loops with rides to loops without."""
    whole, places = sum(edge.length for edge in site.edges), site.places
    edges = (
        e if places[e.source].floor == places[e.target].floor else replace(e, length=whole)
        for e in site.edges
    )
    return replace(site, edges=tuple(edges))


def _rehearsal() -> LoopProblem:
    """Small, but large enough to run every kernel."""
    places = {name: Place(name, 0.0, 0.0) for name in "abcde"}
    site = Site("rehearsal", "a", places, tuple(Edge("a", name, 1.0) for name in "bcde"))
    return LoopProblem(site, (Patroller("a", 1.0),) * 2, dict.fromkeys(places, 1.0))
