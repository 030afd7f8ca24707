"""`tocpur bench endurance`: a long run on the real nodes, an idle executor, and a restart."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from itertools import product
from pathlib import Path

import networkx as nx

from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.bench.endurance.idle import idle_executors
from tocpur_ros.bench.endurance.restart import restarts
from tocpur_ros.bench.metering import megabytes
from tocpur_ros.command import options
from tocpur_ros.command.output import Row, print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.ros.launching.local_fleet import LocalFleet, own_domain, ros_is_installed
from tocpur_ros.ros.launching.processes import fleet_processes
from tocpur_ros.ros.security import enclaves
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.site.reading.fleet_file import uniform_fleet, write_fleet
from tocpur_ros.site.reading.site_file import write_site
from tocpur_ros.terminal import say

PARTS = ("run", "idle", "restart")
GRID, SPACING, BUDGET = 9, 3.0, 24.0
WINDOWS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=PARTS, help="measure one part")
    options.add_counts(
        parser,
        ("--robots", 20, "in the long run"),
        ("--rounds", 1000, "of the long run; the restart comes after ten times as many"),
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if not ros_is_installed() or sys.platform != "linux":
        raise InputError("This benchmark needs ROS 2 on Linux. Source it, or add the `ros` extra.")
    os.environ.update(enclaves.switched_off())  # as in the fleet that we listen to
    measures: dict[str, Callable[[LocalFleet, Path], list[Row]]] = {
        "run": partial(_long_run, arguments.robots, arguments.rounds),
        "idle": idle_executors,
        "restart": partial(restarts, 10 * arguments.rounds),
    }
    tables = {}
    for part in [arguments.only] if arguments.only else PARTS:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tocpur-")))
            fleet = stack.enter_context(LocalFleet(stack.enter_context(own_domain()), folder))
            os.environ.update(fleet.environment)  # our own listeners stay on this host too
            tables[part] = rows = measures[part](fleet, folder)
        if not arguments.json:
            print_table(part.capitalize(), list(rows[0]), [list(row.values()) for row in rows])
    if arguments.json:
        print_json(tables)
    return 0


def _grid() -> Site:
    places = {
        f"{x}_{y}": Place(f"{x}_{y}", SPACING * x, SPACING * y)
        for x, y in product(range(GRID), repeat=2)
    }
    pairs = nx.grid_2d_graph(GRID, GRID).edges
    edges = tuple(Edge(f"{a}_{b}", f"{c}_{d}", SPACING) for (a, b), (c, d) in pairs)
    return Site("grid", f"{GRID // 2}_{GRID // 2}", places, edges)


def _long_run(robots: int, rounds: int, fleet: LocalFleet, folder: Path) -> list[Row]:
    from tocpur_ros.ros.watcher import measure_messages

    write_site(_grid(), folder / "site.yaml")
    write_fleet(uniform_fleet(robots, BUDGET), folder / "fleet.yaml")
    settings = {"speedup": 1e6, "time_limit": 0.1, "muster": 120.0}
    files = (folder / "site.yaml", folder / "fleet.yaml", folder)
    fleet.start(fleet_processes(*files, simulated=True, settings=settings))
    window = max(1, rounds // WINDOWS)
    rows: list[Row] = []
    with (
        closing(Journal(folder / JOURNAL_FILE)) as journal,
        measure_messages(fleet.domain, "robot1") as largest_message,
    ):
        for first in range(1, rounds + 1, window):
            last, largest = min(first + window - 1, rounds), 0
            while journal.rounds_ended() < last:
                fleet.require_alive()
                largest = max(largest, largest_message(0.2))
            seconds = journal.execute(
                "SELECT (max(ended) - min(started)) / count(*) FROM rounds "
                "WHERE round BETWEEN ? AND ?",
                *(first, last),
            )[0][0]
            memory = {name: megabytes(child.pid) for name, child in fleet.children.items()}
            rows.append(
                {
                    "rounds": f"{first}-{last}",
                    "seconds a round": round(seconds, 3),
                    "planner MB": memory.pop("planner"),
                    "estimator MB": memory.pop("estimator"),
                    "largest executor MB": max(memory.values()),
                    "largest message bytes": largest,
                }
            )
            say(f"Round {last} of {rounds}")
    return rows
