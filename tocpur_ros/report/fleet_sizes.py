"""How many robots are needed: a patrol's figures, plotted by size of fleet."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tocpur_ros.site.reading.text import write_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELLED = 12  # with more sizes than this, the labels would collide
STYLES = (("o-", "#0072b2"), ("s--", "#b34700"))


class Panel(NamedTuple):
    """One figure: for each of one or two lines, its value at each size."""

    title: str
    lines: dict[str, Sequence[float]]


def draw_fleet_sizes(robots: Sequence[int], panels: Sequence[Panel], path: str | Path) -> None:
    """The file's suffix picks the format."""
    from matplotlib.figure import Figure  # it is slow to import

    from tocpur_ros.report.drawing import picture_format

    rows = 1 + (len(panels) > 3)
    columns = math.ceil(len(panels) / rows)
    figure = Figure(figsize=(4 * columns, 3.2 * rows), layout="constrained")
    for number, panel in enumerate(panels, 1):
        _plot(figure.add_subplot(rows, columns, number), robots, panel)
    if len(panels[0].lines) > 1:
        figure.axes[0].legend(frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, dpi=100, format=picture_format(Path(path)))
    write_whole(Path(path), picture.getvalue())


def _plot(axes: Axes, robots: Sequence[int], panel: Panel) -> None:
    lines, title = list(panel.lines.values()), panel.title.replace("`every`", "“every”")
    for (name, values), (style, colour) in zip(panel.lines.items(), STYLES, strict=False):
        axes.plot(robots, values, style, color=colour, clip_on=False, label=name)
    highest = max(map(max, lines)) or 1
    axes.set(title=title[0].upper() + title[1:], xlabel="Robots", ylim=(0, 1.2 * highest))
    axes.spines[["top", "right"]].set_visible(False)
    axes.locator_params(integer=True)
    axes.margins(x=0.12)
    if len(robots) > MOST_LABELLED:
        return
    axes.set_xticks(robots)
    for size, *values in zip(robots, *lines, strict=True):
        floor = 0.0  # the lower label pushes the upper one up
        for value, (_, colour) in sorted(zip(values, STYLES, strict=False)):
            at = size, max(value, floor)
            axes.annotate(_label(value), at, (4, 5), textcoords="offset points", color=colour)
            floor = value + 0.08 * highest


def _label(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"
