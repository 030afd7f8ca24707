"""What a picture shows on one floor's map: edges, places, doors, lifts, routes and faults."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from tocpur_ros.planning.problem import Route
from tocpur_ros.report.backdrop import edges_would_blot, halfway
from tocpur_ros.site.model import Arc, Point, Site
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.reading.faults import InputFault
from tocpur_ros.terminal import counted

# Okabe and Ito's colours, which people with any common colour blindness tell apart.
ROUTE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
ROUTE_DASHES = ("solid", "dashed", "dotted", "dashdot")
INK, EDGE, FAULT, NARROW = "#22303C", "#9AA7B4", "#D55E00", "#F5B7B1"
WALL, UNEXPLORED, LEFT_OUT = "#46525E", "#E9ECEF", "#F6E3A8"
PASSAGE, DUMP = "#6B5B45", "#00765A"
MOST_LABELS = 400
MOST_ROUTES_IN_LEGEND = 12
MOST_EDGES_WITH_ARROWS = 20  # on one route
LONGEST_LABEL = 30
GAP = [(math.nan, math.nan)]  # in a route's line, while the robot is on another floor


def shortened(name: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in name)
    return shown if len(shown) <= LONGEST_LABEL else shown[: LONGEST_LABEL - 1] + "…"


def draw_narrows(axes: Axes, narrows: Narrows) -> None:
    if lines := [points * (1 + (len(points) == 1)) for _, points in narrows.stretches()]:
        width = 3 if narrows.site.datum else 6
        bands = LineCollection(lines, colors=NARROW, linewidths=width, capstyle="round", zorder=1)
        axes.add_collection(bands, autolim=False)
        axes.plot([], [], color=NARROW, linewidth=6, label="narrow: one way at a time")


def draw_edges(axes: Axes, site: Site) -> None:
    if edges_would_blot(site):
        axes.plot([], [], " ", label=f"{len(site.edges):,} edges, not drawn")
        return
    lines = [edge.line(site.places) for edge in site.edges]
    one_way = [edge.line(site.places) for edge in site.edges if edge.one_way]
    width = 0.7 if site.datum else 1.2
    axes.add_collection(LineCollection(lines, colors=EDGE, linewidths=width), autolim=False)
    if one_way:
        _draw_arrows(axes, one_way, 0.6, color=WALL)
        axes.plot([], [], ">", color=WALL, label="one way")


def _draw_arrows(axes: Axes, lines: Sequence[Sequence[Point]], share: float, **style: Any) -> None:
    """One on each line, at this share of its longest straight part."""
    arrows = []
    for line in lines:
        start, end = np.array(max(pairwise(line), key=lambda ends: math.dist(*ends)))
        if length := math.dist(start, end):
            arrows.append((*(start + share * (end - start)), *((end - start) / length)))
    if arrows:
        head: dict[str, Any] = {"width": 0.02, "headwidth": 5, "headlength": 6, "pivot": "mid"}
        axes.quiver(*np.transpose(arrows), units="inches", scale=8, **head, **style)


def _dots(axes: Axes, site: Site, names: Sequence[str], marker: str, **style: Any) -> None:
    if names:
        xs, ys = zip(*((site.places[n].x, site.places[n].y) for n in names), strict=True)
        axes.plot(xs, ys, marker, **{"zorder": 4, "markeredgecolor": INK, **style})


def _dot_size(site: Site) -> float:
    count = len(site.servable if site.datum else site.places)
    return 8 if count <= 60 else 5 if count <= 1000 else 3


def draw_places(axes: Axes, site: Site) -> None:
    size = _dot_size(site)
    ordinary = [name for name in site.servable if name not in site.must_visits]
    depots = [site.depot] * (site.depot in site.places)
    # Outdoors there are thousands, which would hide the paths.
    junctions = [n for n, p in site.places.items() if not (p.serve or site.datum or n in depots)]
    _dots(axes, site, depots, "s", color=INK, markersize=10, label="depot", zorder=6)
    _dots(axes, site, ordinary, "o", color="white", markersize=size, label="place")
    musts = sorted(site.must_visits)
    _dots(axes, site, musts, "*", color="white", markersize=size * 2, label="must visit")
    _dots(axes, site, junctions, "o", color=WALL, markersize=3, markeredgewidth=0, label="junction")
    dump: dict[str, Any] = {"color": DUMP, "markeredgecolor": "white", "zorder": 5.5}
    for name in site.dumps:  # the depot's square must not hide it
        _dots(axes, site, [name], "v", markersize=26 if name in depots else 14, **dump)
    if site.dumps:
        axes.plot([], [], "v", markersize=11, label="dump", **dump)
    named = site.servable if len(site.servable) <= MOST_LABELS else ()
    if site.datum:  # bins stand in clusters
        named = tuple(_with_room(axes, site, [*depots, *site.dumps, *named], size))
    for name in dict.fromkeys((*named, *site.dumps, *depots)):
        above = max(size, 9) if name in site.dumps else size
        _write(axes, shortened(name), (site.places[name].x, site.places[name].y), above, INK)


def _with_room(axes: Axes, site: Site, names: Sequence[str], size: float) -> Iterator[str]:
    """The names whose labels would cover no other place's dot, and no earlier label."""
    spots = [(site.places[name].x, site.places[name].y) for name in names]
    dots = axes.transData.transform(np.reshape(spots, (-1, 2))) * 72 / axes.figure.dpi  # in points
    boxes = [(x, y, size / 2, size / 2) for x, y in dots]
    for name, (x, y) in zip(names, dots, strict=True):
        box = x, y + 1.5 * size, 0.33 * (size + 1) * len(shortened(name)), 0.6 * size
        others = np.array(boxes)
        if (abs(others[:, :2] - box[:2]) > others[:, 2:] + box[2:]).any(axis=1).all():
            boxes.append(box)
            yield name


def draw_passages(axes: Axes, site: Site) -> None:
    style: dict[str, Any] = {"color": PASSAGE, "markersize": 11, "zorder": 5.5}
    for edge in (edge for edge in site.edges if edge.door):
        x, y, degrees = halfway(edge.line(site.places))
        bar = MarkerStyle("|").rotated(deg=degrees)
        axes.plot(x, y, marker=bar, linestyle="", markeredgewidth=3.5, label="door", **style)
    for stop, lift in site.cars.items():
        point = site.places[stop].x, site.places[stop].y
        axes.plot(*point, "s", label="lift", **style)
        axes.text(*point, "↕", color="white", size=10, ha="center", va="center_baseline", zorder=6)
        _write(axes, shortened(lift), point, 9, PASSAGE, fontsize=9)


def _write(axes: Axes, text: str, point: Point, above: float, colour: str, **style: Any) -> None:
    axes.annotate(
        text,
        point,
        xytext=(0, above),
        textcoords="offset points",
        ha="center",
        color=colour,
        path_effects=[withStroke(linewidth=2.5, foreground="white")],
        **{"fontsize": max(6, above + 1), "zorder": 7, **style},
    )


def draw_routes(figure: Figure, axes: Axes, site: Site, routes: Sequence[Route]) -> None:
    width, size = (2.6 if len(routes) <= 4 and not site.datum else 1.6), _dot_size(site)
    if routes:
        axes.plot([], [], "o", color=EDGE, markeredgecolor=INK, label="filled: served")
    for index, route in enumerate(routes):
        repeat, shade = divmod(index, len(ROUTE_COLOURS))
        colour = ROUTE_COLOURS[shade]
        # Side by side, so that a shared corridor shows every robot.
        shift = (shade - (min(len(routes), len(ROUTE_COLOURS)) - 1) / 2) * width
        lane = offset_copy(axes.transData, figure, shift, shift, units="points")
        lines = (site.polyline(*arc) if site.has_arc(*arc) else GAP for arc in pairwise(route.walk))
        points = [point for line in lines for point in line]
        places = counted(len(route.serves), "place")
        summary = f"{shortened(route.robot)}: {places}, {route.length:.1f} m"
        summary += f", {counted(len(route.unloads), 'unloading')}" * bool(route.unloads)
        axes.plot(
            *np.reshape(points, (-1, 2)).T,
            color=colour,
            linewidth=width,
            linestyle=ROUTE_DASHES[repeat % len(ROUTE_DASHES)],
            transform=lane,
            # A legend skips a label that begins with an underscore, as a robot's name may.
            label=f"\u200b{summary}" if index < MOST_ROUTES_IN_LEGEND else None,
        )
        marked = [site.polyline(*arc) for arc in _arcs_with_arrows(site, route.walk)]
        # Off the middle, so that a way driven there and back shows both arrows.
        _draw_arrows(axes, marked, 0.7, color=colour, transform=lane, zorder=3)
        for marker, must, scale in (("o", False, 1), ("*", True, 2)):
            here = (name for name in route.serves if name in site.places)
            served = [name for name in here if (name in site.must_visits) == must]
            _dots(axes, site, served, marker, color=colour, markersize=size * scale, zorder=5)


def _arcs_with_arrows(site: Site, walk: Sequence[str]) -> list[Arc]:
    """The arcs that get an arrow. Both ways of an edge do or neither, or it could look one-way."""
    edges = list(dict.fromkeys(frozenset(arc) for arc in pairwise(walk) if site.has_arc(*arc)))
    kept = set(edges[:: math.ceil(len(edges) / MOST_EDGES_WITH_ARROWS) or 1])
    return [arc for arc in pairwise(walk) if frozenset(arc) in kept]


def draw_faults(axes: Axes, faults: Sequence[InputFault], floor: str | None) -> None:
    for number, fault in enumerate(faults, 1):
        if not fault.points or fault.floor != floor:
            continue
        points = np.array(fault.points)
        marker = "X" if len(points) == 1 else None
        axes.plot(*points.T, color=FAULT, marker=marker, markersize=11, linewidth=2.5, zorder=6)
        middle = (points[(len(points) - 1) // 2] + points[len(points) // 2]) / 2
        _write(axes, str(number), tuple(middle), -16, FAULT, fontsize=10, fontweight="bold")
    if any(fault.points for fault in faults):
        axes.plot([], [], "X", color=FAULT, markersize=9, label="fault")
