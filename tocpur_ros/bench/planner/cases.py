"""The problems that `tocpur bench planner` poses."""

from __future__ import annotations

import csv
import math
import random
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay

from tocpur_ros.errors import InputError
from tocpur_ros.site.model import Edge, Place, Site

SPACING = 5.0  # metres between a campus's places, on average
LOOP_SHARE = 0.2  # of the edges that a spanning tree leaves over


def with_random_rates(site: Site, seed: int) -> Site:
    draw = random.Random(seed)
    places = {name: replace(p, rate=draw.uniform(0.1, 1.0)) for name, p in site.places.items()}
    return replace(site, places=places)


def summed_length(site: Site) -> float:
    return math.fsum(edge.length for edge in site.edges)


def campus(size: int, seed: int) -> Site:
    """Random places joined by their shortest spanning tree and some more short edges."""
    draw = np.random.default_rng(seed)
    half_width = SPACING * math.sqrt(size) / 2
    points = draw.uniform(-half_width, half_width, (size, 2))
    points[0] = 0.0
    graph = nx.Graph()
    for triangle in Delaunay(points).simplices.tolist():
        for a, b in zip(triangle, np.roll(triangle, 1).tolist(), strict=True):
            graph.add_edge(a, b, weight=math.dist(points[a], points[b]))
    tree = nx.minimum_spanning_tree(graph)
    edges = tuple(
        Edge(f"p{a}", f"p{b}", length)
        for a, b, length in graph.edges(data="weight")
        if tree.has_edge(a, b) or (length < 2 * SPACING and draw.random() < LOOP_SHARE)
    )
    places = {f"p{n}": Place(f"p{n}", x, y) for n, (x, y) in enumerate(points.tolist())}
    return with_random_rates(Site("campus", "p0", places, edges), seed)


def with_a_dump(site: Site) -> Site:
    """The campus with a dump, a sixth of its width from the depot."""
    east = SPACING * math.sqrt(len(site.places)) / 6
    dump = min(site.servable, key=lambda p: math.hypot(site.places[p].x - east, site.places[p].y))
    place = replace(site.places[dump], dump=True, rate=None)
    return replace(site, places={**site.places, dump: place})


def read_rows(path: Path, columns: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """A table of reference values, by the first of the columns."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read ({error}). See docs/benchmarks.md.") from error
    if not rows or not all(row.get(column) for row in rows for column in columns):
        raise InputError(f"{path}: every row needs the columns {', '.join(columns)}.")
    return {row[columns[0]]: row for row in rows}
