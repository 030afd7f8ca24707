"""A picture of a site on its map, with routes or faults."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from tocpur_ros.planning.problem import Route
from tocpur_ros.report.backdrop import edges_would_blot, explored_part, shrunk
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.model import Arc, Point, Site
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.occupancy import OCCUPIED, OccupancyMap, load_map
from tocpur_ros.site.reading.faults import InputFault, refusal
from tocpur_ros.site.reading.text import write_whole
from tocpur_ros.terminal import counted

# Okabe and Ito's colours, which people with any common colour blindness tell apart.
ROUTE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
ROUTE_DASHES = ("solid", "dashed", "dotted", "dashdot")
INK, EDGE, FAULT, NARROW = "#22303C", "#9AA7B4", "#D55E00", "#F5B7B1"
WALL, UNEXPLORED, LEFT_OUT = "#46525E", "#E9ECEF", "#F6E3A8"
MOST_LABELS = 400
MOST_ROUTES_IN_LEGEND = 12
MOST_EDGES_WITH_ARROWS = 20  # on one route
LONGEST_LABEL = 30
DOTS_PER_INCH = 130


def picture_format(path: Path) -> str:
    """The image format for a file name's ending, or InputError. PGF is refused: it needs LaTeX."""
    kind = path.suffix[1:].lower() or "png"
    if kind == "pgf" or kind not in FigureCanvasAgg.get_supported_filetypes():
        raise refusal(path, None, "cannot draw that kind of file. Use .png, .svg, .pdf or .jpg.")
    return kind


def draw_site(
    site: Site,
    path: Path,
    routes: Sequence[Route] = (),
    faults: Sequence[InputFault] = (),
    left_out: Mapping[str | None, NDArray[np.bool_]] | None = None,
    radius: float = DEFAULT_RADIUS,
) -> None:
    """Draw the site into the file `path`.

    Faults are numbered from 1 in the order given. `left_out` shades cells of each floor's map.
    """
    path = Path(path)
    kind = picture_format(path)
    # Names are plain text, not formulas, and a letter that the font lacks is no fault.
    with matplotlib.rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently does not support)")
        figure = Figure(dpi=DOTS_PER_INCH)
        FigureCanvasAgg(figure)
        axes = figure.add_axes((0, 0, 1, 1))
        corners = [(place.x, place.y) for place in site.places.values()]
        corners += [point for edge in site.edges for point in edge.path]
        grid = None if site.map is None else load_map(site.map).explored
        if explored := grid and explored_part(grid):
            left, right, bottom, top = explored.extent
            corners += [(left, bottom), (right, top)]
        _frame(figure, axes, site, np.array(corners))
        if grid is not None:
            _draw_map(axes, grid, (left_out or {}).get(None))
        _draw_narrows(axes, Narrows(site, radius))
        _draw_edges(axes, site)
        _draw_places(axes, site)
        _draw_routes(figure, axes, site, routes)
        _draw_faults(axes, faults)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, borderaxespad=0)
        picture = io.BytesIO()
        bounds = figure.get_tightbbox().padded(0.15)  # "tight" would draw everything twice
        figure.savefig(picture, format=kind, bbox_inches=bounds)
    write_whole(path, picture.getvalue())


def _label(name: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in name)
    return shown if len(shown) <= LONGEST_LABEL else shown[: LONGEST_LABEL - 1] + "…"


def _draw_map(axes: Axes, grid: OccupancyMap, left_out: NDArray[np.bool_] | None) -> None:
    layers = [(grid.free, "white"), (grid.cells == OCCUPIED, WALL)]
    if left_out is not None and left_out.any():
        layers.insert(1, (left_out, LEFT_OUT))
        axes.plot([], [], "s", color=LEFT_OUT, markersize=9, label="floor left out")
    step = math.ceil(np.ptp(axes.get_xlim()) / grid.resolution / axes.bbox.width)
    shades = np.zeros(grid.cells.shape, np.uint8)
    for shade, (mask, _) in enumerate(layers, 1):
        shades[mask] = shade
    shades = shrunk(shades, step)
    palette = to_rgba_array([UNEXPLORED, *(colour for _, colour in layers)])
    image = (palette * 255).astype(np.uint8)[shades]
    (left, bottom, _), side = grid.origin, step * grid.resolution
    rows, columns, _ = image.shape
    extent = left, left + columns * side, bottom, bottom + rows * side
    axes.imshow(image, origin="lower", extent=extent, interpolation="nearest")
    axes.set_facecolor(UNEXPLORED)


def _frame(figure: Figure, axes: Axes, site: Site, corners: NDArray[np.float64]) -> None:
    low, high = corners.min(axis=0), corners.max(axis=0)
    span = max(float((high - low).max()), 1.0, float(np.abs(corners).max()) * 1e-9)
    margin = np.maximum(span * (0.02 if site.map else 0.06), (span / 5 - (high - low)) / 2)
    low, high = low - margin, high + margin
    shape = (high - low) / (high - low).max()
    inches = np.clip(1.1 * math.sqrt(len(site.places) / shape.prod()), 9, 15)
    figure.set_size_inches(*(shape * inches))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_xlabel("metres", color=WALL)
    axes.set_title(_label(site.name), loc="left", color=INK, fontweight="bold")
    axes.tick_params(colors=WALL, labelsize=8)
    for spine in axes.spines.values():
        spine.set_visible(False)


def _draw_narrows(axes: Axes, narrows: Narrows) -> None:
    if lines := [points * (1 + (len(points) == 1)) for _, points in narrows.stretches()]:
        bands = LineCollection(lines, colors=NARROW, linewidths=6, capstyle="round", zorder=1)
        axes.add_collection(bands, autolim=False)
        axes.plot([], [], color=NARROW, linewidth=6, label="narrow: one way at a time")


def _draw_edges(axes: Axes, site: Site) -> None:
    if edges_would_blot(site):
        axes.plot([], [], " ", label=f"{len(site.edges):,} edges, not drawn")
        return
    lines, one_way = [], []
    for edge in site.edges:
        first, last = site.places[edge.source], site.places[edge.target]
        points = [(first.x, first.y), *edge.path, (last.x, last.y)]
        lines.append(points)
        if edge.one_way:
            one_way.append(points)
    axes.add_collection(LineCollection(lines, colors=EDGE, linewidths=1.2), autolim=False)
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
    return 8 if len(site.places) <= 60 else 5 if len(site.places) <= 1000 else 3


def _draw_places(axes: Axes, site: Site) -> None:
    size = _dot_size(site)
    ordinary = [name for name in site.servable if name not in site.must_visits]
    junctions = [n for n, place in site.places.items() if not place.serve and n != site.depot]
    _dots(axes, site, [site.depot], "s", color=INK, markersize=10, label="depot", zorder=6)
    _dots(axes, site, ordinary, "o", color="white", markersize=size, label="place")
    musts = sorted(site.must_visits)
    _dots(axes, site, musts, "*", color="white", markersize=size * 2, label="must visit")
    _dots(axes, site, junctions, "o", color=WALL, markersize=3, markeredgewidth=0, label="junction")
    named = site.servable if len(site.servable) <= MOST_LABELS else ()
    for name in (*named, site.depot):
        _write(axes, _label(name), (site.places[name].x, site.places[name].y), size, INK)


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


def _draw_routes(figure: Figure, axes: Axes, site: Site, routes: Sequence[Route]) -> None:
    width, size = (2.6 if len(routes) <= 4 else 1.6), _dot_size(site)
    if routes:
        axes.plot([], [], "o", color=EDGE, markeredgecolor=INK, label="filled: served")
    for index, route in enumerate(routes):
        repeat, shade = divmod(index, len(ROUTE_COLOURS))
        colour = ROUTE_COLOURS[shade]
        # Side by side, so that a shared corridor shows every robot.
        shift = (shade - (min(len(routes), len(ROUTE_COLOURS)) - 1) / 2) * width
        lane = offset_copy(axes.transData, figure, shift, shift, units="points")
        points = [point for arc in pairwise(route.walk) for point in site.polyline(*arc)]
        places = counted(len(route.serves), "place")
        summary = f"{_label(route.robot)}: {places}, {route.length:.1f} m"
        axes.plot(
            *np.reshape(points, (-1, 2)).T,
            color=colour,
            linewidth=width,
            linestyle=ROUTE_DASHES[repeat % len(ROUTE_DASHES)],
            transform=lane,
            # A legend skips a label that begins with an underscore, as a robot's name may.
            label=f"\u200b{summary}" if index < MOST_ROUTES_IN_LEGEND else None,
        )
        marked = [site.polyline(*arc) for arc in _arcs_with_arrows(route.walk)]
        # Off the middle, so that a way driven there and back shows both arrows.
        _draw_arrows(axes, marked, 0.7, color=colour, transform=lane, zorder=3)
        for marker, must, scale in (("o", False, 1), ("*", True, 2)):
            served = [name for name in route.serves if (name in site.must_visits) == must]
            _dots(axes, site, served, marker, color=colour, markersize=size * scale, zorder=5)


def _arcs_with_arrows(walk: Sequence[str]) -> list[Arc]:
    """The arcs that get an arrow. Both ways of an edge do or neither, or it could look one-way."""
    edges = list(dict.fromkeys(map(frozenset, pairwise(walk))))
    kept = set(edges[:: math.ceil(len(edges) / MOST_EDGES_WITH_ARROWS) or 1])
    return [arc for arc in pairwise(walk) if frozenset(arc) in kept]


def _draw_faults(axes: Axes, faults: Sequence[InputFault]) -> None:
    for number, fault in enumerate(faults, 1):
        if not fault.points:
            continue
        points = np.array(fault.points)
        marker = "X" if len(points) == 1 else None
        axes.plot(*points.T, color=FAULT, marker=marker, markersize=11, linewidth=2.5, zorder=6)
        middle = (points[(len(points) - 1) // 2] + points[len(points) // 2]) / 2
        _write(axes, str(number), tuple(middle), -16, FAULT, fontsize=10, fontweight="bold")
    if any(fault.points for fault in faults):
        axes.plot([], [], "X", color=FAULT, markersize=9, label="fault")
