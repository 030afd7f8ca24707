"""The loop planner's front door: a problem in, a plan out."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence

from tocpur_ros.planning.feasibility import require_plannable_size
from tocpur_ros.planning.loops.problem import Loop, LoopPlan, LoopProblem, Timetable
from tocpur_ros.planning.network import network_of
from tocpur_ros.planning.problem import SolverSettings, Trip
from tocpur_ros.site.model import Site


def prepare(
    site: Site, trips: Sequence[Trip], settings: SolverSettings, announce: Callable[[str], None]
) -> None:
    """Compile or load the search, outside any time limit."""
    require_plannable_size(len(site.places), len(trips))


def solve(
    problem: LoopProblem, settings: SolverSettings, cancel: threading.Event | None = None
) -> LoopPlan:
    """One nearest-neighbour tour for each kind of patroller that finds places left."""
    began, site = time.monotonic(), problem.site
    network = network_of(site, problem.blocked)
    left, loops, area, late = set(problem.rates), [], 0.0, []
    crews: dict[object, list] = {}  # type: ignore[type-arg]
    for p in sorted(problem.patrollers):
        home = network.index[p.home]
        part = (network.outward.row(home) + network.inward.row(home) < math.inf).argmax()
        crews.setdefault(p if p.recharge else int(part), []).append(p)
    for crew in crews.values():
        p = max(crew, key=lambda p: p.endurance)
        home = network.index[p.home]
        out, back = network.outward.row(home), network.inward.row(home)
        stop = network.service_time + p.per_stop
        trip = (out + back) / p.speed + stop
        todo = [network.index[name] for name in sorted(left)]
        todo = [v for v in todo if trip[v] <= p.endurance and trip[v] < math.inf]
        if not todo:
            continue
        left -= {network.names[v] for v in todo}
        walk, serves, charges, used = [home], [home in todo], [0], stop[home]
        todo = [v for v in todo if v != home]
        if not todo:
            todo = [int(v) for v in (out + back).argsort() if 0 < out[v] + back[v] < math.inf][:1]
        while todo or walk[-1] != home:
            row = network.outward.row(walk[-1])
            to = min(todo, key=row.item, default=home)
            need = used + (row[to] + back[to]) / p.speed + stop[to]
            if p.recharge and need > p.endurance and walk[-1] != home:
                to = home
            path = network.outward.path(walk[-1], to)
            walk += path
            serves += [v == to != home and network.names[v] in problem.rates for v in path]
            used += row[to] / p.speed + stop[to]
            if to == home:
                charges, used = [*charges, len(walk) - 1], stop[home]
            else:
                todo.remove(to)
        names = tuple(network.names[v] for v in walk[:-1])
        if len(names) < 2:
            continue
        if problem.spacing:
            crew = crew[: max(1, int(network.length(walk) / problem.spacing))]
        loop = Loop(names, tuple(serves[:-1]), tuple(crew), tuple(charges[:-1]) * (p.recharge > 0))
        loops.append(loop)
        gap = Timetable.of(site, loop).lap / len(crew)
        served = [name for name, serve in zip(names, serves, strict=False) if serve]
        area += sum(problem.rates[name] for name in served) * gap / 2
        late += [name for name in served if gap > problem.every.get(name, math.inf)]
    total = sum(rate for name, rate in problem.rates.items() if name not in left)
    idleness, seconds = area / total if total else 0.0, time.monotonic() - began
    return LoopPlan(tuple(loops), idleness, math.inf, seconds, tuple(sorted(left)), tuple(late))
