"""The paper's two figures: its results by horizon, and the three methods' routes on one graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tocpur_ros.bench.learning.loop import served
from tocpur_ros.bench.paper.graphs import Case
from tocpur_ros.planning.problem import Plan

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9")
DOTS_PER_INCH = 90


def draw_results(horizons: Sequence[Mapping[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    titles = {"cost": "Mean cost", "failures": "Graphs failed", "seconds": "Mean planning time (s)"}
    middles = np.array([h["horizon"] for h in horizons])
    for axes, (key, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        for index, method in enumerate(horizons[0][key]):
            heights = [h[key][method] or 0.0 for h in horizons]
            bars = axes.bar(
                middles + (index - 1) / 2, heights, 0.5, color=COLOURS[index], label=method
            )
            if key == "failures":
                axes.bar_label(bars, fontsize=8)
        axes.set(title=title, xlabel="Horizon (rounds)", xticks=middles)
        axes.margins(y=0.1)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=DOTS_PER_INCH)


def draw_routes(case: Case, plans: Mapping[str, Plan], path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, (method, plan) in zip(figure.subplots(1, len(plans)), plans.items(), strict=True):
        _draw_plan(axes, case, plan)
        axes.set_title(f"{method}: {len(served(plan))} of {len(case.rates)} places")
    figure.suptitle(
        f"Round 1 on {case.site.name}: {len(case.fleet)} robots, "
        f"{case.fleet[0].allowance:.1f} m each",
        parse_math=False,
    )
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="lower center", ncols=len(labels), frameon=False)
    figure.get_layout_engine().set(rect=(0, 0.08, 1, 0.92))  # type: ignore[union-attr,call-arg]
    figure.savefig(path, dpi=DOTS_PER_INCH)


def _draw_plan(axes: Axes, case: Case, plan: Plan) -> None:
    site = case.site
    points = {name: np.array([place.x, place.y]) for name, place in site.places.items()}
    lane = 0.007 * np.ptp(list(points.values()), axis=0).max()
    for edge in site.edges:
        axes.plot(*np.transpose([points[edge.source], points[edge.target]]), color="0.85", lw=1)
    for index, route in enumerate(plan.routes):
        for source, target in pairwise(route.walk):
            # Each robot keeps to the right, in a lane of its own, so that no leg hides another.
            dx, dy = points[target] - points[source]
            shift = np.array([dy, -dx]) / (np.hypot(dx, dy) or 1.0) * lane * (index + 0.7)
            arrow = {"arrowstyle": "-|>", "color": COLOURS[index % len(COLOURS)], "lw": 1.4}
            axes.annotate("", points[target] + shift, points[source] + shift, arrowprops=arrow)
    done = set(served(plan))
    for label, names, marker, face, size in (
        ("depot", {site.depot}, "s", "black", 60),
        ("must-visit", site.must_visits & done, "*", "#d55e00", 150),
        ("served", done - site.must_visits, "o", "0.3", 30),
        ("left", set(case.rates) - done, "o", "white", 45),
        ("out of reach", set(site.servable) - set(case.rates), ".", "0.7", 12),
    ):
        if label == "out of reach" and not names:
            continue
        xs, ys = [points[n][0] for n in names], [points[n][1] for n in names]
        axes.scatter(xs, ys, size, face, marker=marker, edgecolors="black", label=label, zorder=4)
    axes.set_aspect("equal")
    axes.set_axis_off()
