"""Team-orienteering instances: `n`, `m` and `tmax`, then `x y reward` for each point."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from itertools import combinations

from tocpur_ros.site.formats.tokens import Tokens
from tocpur_ros.site.limits import MOST_ORIENTEERING_POINTS, MOST_ROBOTS, TOO_MANY_ROBOTS
from tocpur_ros.site.model import Edge, Place
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import quoted, refusal
from tocpur_ros.site.reading.fleet_file import uniform_fleet
from tocpur_ros.site.reading.text import parse_number, parse_whole

OPENING = re.compile(r"\s*n[;\s]+\S+[;\s]+m[;\s]", re.IGNORECASE)


def read_orienteering(text: str, draft: Draft) -> None:
    """Fill `draft` with the points, an edge between every two, and the instance's fleet."""
    path = draft.faults.path
    tokens = Tokens(text, path)

    def labelled(label: str) -> str:
        if (word := tokens.take(f"'{label}'", str)).lower() != label:
            raise refusal(path, tokens.line, f"'{label}' must come here, not {quoted(word)}.")
        return f"'{label}'"

    count = tokens.take(labelled("n"), partial(parse_whole, least=2))
    if count > MOST_ORIENTEERING_POINTS:
        message = f"a team-orienteering instance may have up to {MOST_ORIENTEERING_POINTS} points"
        raise refusal(path, tokens.line, f"{message}, since every two are joined by an edge.")
    robots = tokens.take(labelled("m"), partial(parse_whole, least=1))
    if robots > MOST_ROBOTS:
        raise refusal(path, tokens.line, TOO_MANY_ROBOTS)
    budget = tokens.take(labelled("tmax"), partial(parse_number, least=0))
    start, end = "0", str(count - 1)
    for name in map(str, range(count)):
        x, y = (tokens.take(f"{axis} of point {name}", parse_number) for axis in "xy")
        reward = tokens.take(f"the reward of point {name}", partial(parse_number, least=0))
        serve = name != end or reward > 0
        draft.add_place(name, Place(name, x, y, serve=serve, rate=reward), tokens.line)
    tokens.require_end(f"the last of {count} points")
    draft.edges = [
        Edge(a.name, b.name, math.dist((a.x, a.y), (b.x, b.y)))
        for a, b in combinations(draft.places.values(), 2)
    ]
    draft.depot = start
    draft.fleet = tuple(replace(r, start=start, end=end) for r in uniform_fleet(robots, budget))
