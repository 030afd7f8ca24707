"""Reads the capacitated team-orienteering instances of Archetti et al. and Tarantilis et al."""

from __future__ import annotations

import math
from itertools import combinations
from pathlib import Path

from tocpur_ros.errors import InputError
from tocpur_ros.planning.problem import RoundProblem, Trip
from tocpur_ros.site.model import Edge, Place, Site


def read_ctop(path: Path) -> RoundProblem:
    """Robots drive a unit a second, and service times count against their shifts."""
    try:
        head, _, rows = path.read_text(encoding="utf-8-sig").partition("CUSTOMERDATA")
        keys = {words[0]: words[1:] for words in map(str.split, head.splitlines()) if words}
        robots, capacity = int(keys["MAXVEHICLES"][0]), float(keys["MAXCAPACITY"][0])
        shift = float((keys.get("MAXTIME") or keys["MAXDURATION"])[0])
        x, y = map(float, keys["DEPOT"])
        places, loads, rewards = {"depot": Place("depot", x, y)}, {}, {}
        for number, row in enumerate(filter(str.strip, rows.splitlines())):
            name = f"p{number}"
            x, y, loads[name], seconds, rewards[name] = map(float, row.split())
            places[name] = Place(name, x, y, service_time=seconds)
    except (OSError, ValueError, LookupError) as error:
        raise InputError(
            f"{path}: is no capacitated instance ({error!r}). See docs/benchmarks.md."
        ) from error
    edges = tuple(
        Edge(a.name, b.name, math.hypot(a.x - b.x, a.y - b.y))
        for a, b in combinations(places.values(), 2)
    )
    trips = tuple(
        Trip(f"r{n}", "depot", "depot", shift, per_service_second=1.0, capacity=capacity)
        for n in range(robots)
    )
    return RoundProblem(Site(path.stem, "depot", places, edges), trips, rewards, loads=loads)
