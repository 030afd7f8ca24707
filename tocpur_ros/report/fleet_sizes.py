"""How many robots are needed: the cost and the longest wait for each size of fleet, as a plot."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tocpur_ros.report.drawing import picture_format
from tocpur_ros.site.text import write_whole

MOST_LABELLED = 12  # with more sizes than this, the labels would collide


@dataclass(frozen=True)
class FleetSize:
    robots: int
    cost: float
    longest_wait: int  # in rounds


def draw_fleet_sizes(sizes: Sequence[FleetSize], path: str | Path) -> None:
    """The file's suffix picks the format."""
    sizes = sorted(sizes, key=lambda size: size.robots)
    robots = [size.robots for size in sizes]
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels: dict[str, Sequence[float]] = {
        "Cost (backlog left, summed over rounds)": [size.cost for size in sizes],
        "Longest wait (rounds)": [size.longest_wait for size in sizes],
    }
    for axes, (title, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.plot(robots, values, "o-", color="#0072b2", clip_on=False)
        axes.set(title=title, xlabel="Robots", ylim=(0, 1.15 * max(values, default=0) or 1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.margins(x=0.08)
        if len(sizes) <= MOST_LABELLED:
            axes.set_xticks(robots)
            for point in zip(robots, values, strict=True):
                axes.annotate(_label(point[1]), point, (3, 6), textcoords="offset points")
    figure.axes[1].yaxis.set_major_locator(MaxNLocator(integer=True))
    picture = io.BytesIO()
    figure.savefig(picture, dpi=100, format=picture_format(Path(path)))
    write_whole(Path(path), picture.getvalue())


def _label(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:.3g}"
