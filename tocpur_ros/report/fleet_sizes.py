"""How many robots are needed: the cost or idleness, and the longest wait, by size of fleet."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tocpur_ros.report.drawing import picture_format
from tocpur_ros.site.reading.text import write_whole

MOST_LABELLED = 12  # with more sizes than this, the labels would collide


@dataclass(frozen=True)
class FleetSize:
    """The result of a patrol in rounds with this many robots."""

    robots: int
    cost: float
    longest_wait: int  # in rounds


def draw_fleet_sizes(sizes: Sequence[FleetSize], path: str | Path) -> None:
    """Plot cost and longest wait against fleet size. The file's suffix picks the format."""
    sizes = sorted(sizes, key=lambda size: size.robots)
    panels: dict[str, Sequence[float]] = {
        "Cost (backlog left, summed over rounds)": [size.cost for size in sizes],
        "Longest wait (rounds)": [size.longest_wait for size in sizes],
    }
    figure = _plot([size.robots for size in sizes], panels)
    figure.axes[1].yaxis.set_major_locator(MaxNLocator(integer=True))
    _save(figure, path)


def draw_idleness_by_size(
    sizes: Sequence[tuple[int, float, float, float | None]], path: str | Path
) -> None:
    """Plot idleness against fleet size.

    Each size is (robots, mean idleness, worst idleness, share of `every` met or None), with
    idleness in seconds.
    """
    sizes = sorted(sizes, key=lambda size: size[0])
    panels: dict[str, Sequence[float]] = {
        "Mean idleness (min)": [size[1] / 60 for size in sizes],
        "Worst idleness (min)": [size[2] / 60 for size in sizes],
    }
    if any(size[3] is not None for size in sizes):
        # Rounded down, so that only all is 100.
        panels["“every” met (%)"] = [math.floor(1000 * (size[3] or 0)) / 10 for size in sizes]
    figure = _plot([size[0] for size in sizes], panels)
    for axes in figure.axes[2:]:
        axes.set(ylim=(0, 115), yticks=range(0, 101, 25))
    _save(figure, path)


def _plot(robots: Sequence[int], panels: Mapping[str, Sequence[float]]) -> Figure:
    figure = Figure(figsize=(4 * len(panels), 3.2), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.plot(robots, values, "o-", color="#0072b2", clip_on=False)
        axes.set(title=title, xlabel="Robots", ylim=(0, 1.15 * max(values, default=0) or 1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.margins(x=0.08)
        if len(robots) <= MOST_LABELLED:
            axes.set_xticks(robots)
            for point in zip(robots, values, strict=True):
                axes.annotate(_label(point[1]), point, (3, 6), textcoords="offset points")
    return figure


def _save(figure: Figure, path: str | Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, dpi=100, format=picture_format(Path(path)))
    write_whole(Path(path), picture.getvalue())


def _label(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"
