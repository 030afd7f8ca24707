"""A picture of a site on its map, with routes or faults. Each floor has a panel."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tocpur_ros.planning.problem import Route
from tocpur_ros.report.backdrop import explored_part, scale_bar, shrunk
from tocpur_ros.report.drawing_parts import (
    INK,
    LEFT_OUT,
    UNEXPLORED,
    WALL,
    draw_edges,
    draw_faults,
    draw_narrows,
    draw_passages,
    draw_places,
    draw_routes,
    shortened,
)
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.floors import by_floor
from tocpur_ros.site.model import Site
from tocpur_ros.site.narrows import Narrows
from tocpur_ros.site.occupancy import OCCUPIED, OccupancyMap, load_map
from tocpur_ros.site.reading.faults import InputFault, refusal
from tocpur_ros.site.reading.text import write_whole

DOTS_PER_INCH = 130
FIGURE_SHAPE = 1.6  # width over height, which the floors' panels aim for
GAP_INCHES, MOST_INCHES = 0.9, 26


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
        floors = by_floor(site)
        grids = {floor: load_map(file).explored for floor, file in site.maps.items()}
        panels = _panels(figure, floors, grids)
        for floor, axes in panels.items():
            part, grid = floors[floor], grids.get(floor)
            title = shortened(site.name) + (f": {shortened(floor)}" if floor else "")
            axes.set_title(title, loc="left", color=INK, fontweight="bold")
            if grid is not None:
                _draw_map(axes, grid, (left_out or {}).get(floor))
            draw_narrows(axes, Narrows(part, radius))
            draw_edges(axes, part)
            draw_places(axes, part)
            draw_passages(axes, part)
            draw_routes(figure, axes, part, routes)
            draw_faults(axes, faults, floor)
            _draw_scale(axes, part)
        _draw_legend([*panels.values()])
        picture = io.BytesIO()
        bounds = figure.get_tightbbox().padded(0.15)  # "tight" would draw everything twice
        figure.savefig(picture, format=kind, bbox_inches=bounds)
    write_whole(path, picture.getvalue())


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


def _panels(
    figure: Figure,
    floors: Mapping[str | None, Site],
    grids: Mapping[str | None, OccupancyMap],
) -> dict[str | None, Axes]:
    """Size the figure, and give each floor a panel. All have one size and one scale."""
    boxes = {floor: _box(part, grids.get(floor)) for floor, part in floors.items()}
    metres = np.max([high - low for low, high in boxes.values()], axis=0)
    shape, count = metres / metres.max(), len(floors)
    columns = min(
        range(1, count + 1),
        key=lambda n: max(n * shape[0] / FIGURE_SHAPE, math.ceil(count / n) * shape[1]),
    )
    cells = np.array([columns, math.ceil(count / columns)])
    crowd = max(len(part.places) for part in floors.values())
    inches = np.clip(1.1 * math.sqrt(crowd / shape.prod()), 9 if count == 1 else 7, 15)
    panel = shape * min(inches, MOST_INCHES / (cells * shape).max())
    size = cells * (panel + GAP_INCHES) - GAP_INCHES
    figure.set_size_inches(*(panel if count == 1 else size))
    panels = {}
    for index, (floor, (low, high)) in enumerate(boxes.items()):
        row, column = divmod(index, columns)
        left, bottom = (column, cells[1] - 1 - row) * (panel + GAP_INCHES) / size
        width, height = panel / size if count > 1 else (1, 1)
        axes = panels[floor] = figure.add_axes((left, bottom, width, height))
        spare = (metres - (high - low)) / 2
        low, high = low - spare, high + spare
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_xlabel("metres", color=WALL)
        axes.tick_params(colors=WALL, labelsize=8)
        axes.spines[:].set_visible(False)
    return panels


def _box(site: Site, grid: OccupancyMap | None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The lower left and upper right corners of what is drawn, with a margin."""
    corners = [(place.x, place.y) for place in site.places.values()]
    corners += [point for edge in site.edges for point in edge.path]
    if explored := grid and explored_part(grid):
        left, right, bottom, top = explored.extent
        corners += [(left, bottom), (right, top)]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    span = max(float((high - low).max()), 1.0, float(np.abs(corners).max()) * 1e-9)
    margin = np.maximum(span * (0.02 if site.map else 0.06), (span / 5 - (high - low)) / 2)
    return low - margin, high + margin


def _draw_scale(axes: Axes, site: Site) -> None:
    if site.datum:
        metres, words = scale_bar(width := float(np.ptp(axes.get_xlim())))
        ends = 0.02, 0.02 + metres / width
        axes.plot(ends, (0.015, 0.015), "|-", color=INK, transform=axes.transAxes)
        axes.text(sum(ends) / 2, 0.022, words, ha="center", color=INK, transform=axes.transAxes)
    if site.credit:
        credit = "".join(c if c.isprintable() else " " for c in site.credit)
        axes.text(0.995, 0.008, credit, transform=axes.transAxes, ha="right", size=8, color=WALL)


def _draw_legend(panels: Sequence[Axes]) -> None:
    """One for all floors, beside the top right panel."""
    entries: dict[str, Artist] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    corner = max(panels, key=lambda axes: tuple(axes.get_position(original=True).p0[::-1]))
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    corner.legend([*entries.values()], [*entries], frameon=False, **place)
