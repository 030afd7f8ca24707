"""`tocpur bench report`: the report's time and size on long runs and a night of photos."""

from __future__ import annotations

import argparse
import json
import math
import random
import sqlite3
import tempfile
import time
from collections import deque
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import networkx as nx

from tocpur_ros.base.problems.codes import Code
from tocpur_ros.base.problems.problem import problem
from tocpur_ros.base.store.file_store import FILES_FOLDER
from tocpur_ros.base.store.journal import JOURNAL_FILE, Journal
from tocpur_ros.bench.metering import metered
from tocpur_ros.bench.report.photo_night import make_night
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.learning.estimate import Estimate, Moment
from tocpur_ros.mission.codes import Purpose
from tocpur_ros.mission.missions import Mission, RouteId
from tocpur_ros.mission.steps import steps_along
from tocpur_ros.planning.problem import Plan
from tocpur_ros.site.model import Edge, Place, Site
from tocpur_ros.terminal import say

# Places, robots, and services by each robot in a round.
CASES = ((25, 3, 5), (400, 20, 8), (2000, 3, 40), (2000, 20, 15))
PHOTOS, NIGHT_PLACES = 10_000, 100
SPACING = 3.0
ROUNDS_BETWEEN_PROBLEMS = 97


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rounds", metavar="N", type=options.whole_number(1), default=10_000, help="default: 10000"
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    results = [_measure(arguments.rounds, *case) for case in CASES]
    night = _measure_night()
    if arguments.json:
        print_json({"rounds": arguments.rounds, "cases": results, "night": night})
        return 0
    for title, cases in ((f"{arguments.rounds:,} rounds", results), ("a night of photos", [night])):
        header = [key.replace("_", " ") for key in cases[0]]
        print_table(f"Reports on {title}", header, [list(case.values()) for case in cases])
    return 0


def _measure_night() -> dict[str, Any]:
    say(f"Making a night with {PHOTOS:,} photos")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        make_night(folder, grid_site(NIGHT_PLACES), PHOTOS)
        seconds, report = _time_report(folder)
        size = Path(report["page"]["path"]).stat().st_size
        with_readings = _time_report(folder, "--readings", str(folder / "readings.csv"))[0]
        began = time.perf_counter()
        photos = [len(path.read_bytes()) for path in (folder / FILES_FOLDER).glob("*/*")]
        reading = time.perf_counter() - began + _time_plain_read(folder / JOURNAL_FILE)
        return {
            "photos": len(photos),
            "photos_MB": round(sum(photos) / 1e6),
            "report_seconds": seconds,
            "with_readings_seconds": with_readings,
            "plain_read_seconds": round(reading, 2),
            "page_MB": round(size / 1e6, 2),
        }


def _measure(rounds: int, places: int, robots: int, stops: int) -> dict[str, Any]:
    say(f"Making {rounds:,} rounds of {robots} robots on {places:,} places")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        make_state(folder, grid_site(places), rounds, robots, stops)
        seconds, report = _time_report(folder)
        return {
            "places": places,
            "robots": robots,
            "services": report["services"],
            "report_seconds": seconds,
            "with_csv_seconds": _time_report(folder, "--csv", str(folder / "services.csv"))[0],
            "plain_read_seconds": _time_plain_read(folder / JOURNAL_FILE),
            "page_MB": round(Path(report["page"]["path"]).stat().st_size / 1e6, 2),
            "rounds_shown": report["page"]["rounds_shown"],
        }


def _time_report(folder: Path, *flags: str) -> tuple[float, Any]:
    """The whole command, with Python's start."""
    output, seconds, _ = metered("report", folder, "--json", *flags)
    return round(seconds, 2), json.loads(output)


def _time_plain_read(path: Path) -> float:
    """Fetch every row of every table into Python, and do nothing with it."""
    began = time.perf_counter()
    with closing(sqlite3.connect(path)) as journal:
        for (table,) in journal.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
            deque(journal.execute(f"SELECT * FROM {table}"), maxlen=0)
    return round(time.perf_counter() - began, 2)


def grid_site(size: int) -> Site:
    """Aisles in a square, with the depot in the middle."""
    side = math.ceil(math.sqrt(size + 1))
    cells = list(islice(nx.grid_2d_graph(side, side), size + 1))
    names = {cell: f"aisle{cell[0]}_bay{cell[1]}" for cell in cells}
    middle = side // 2
    places = {name: Place(name, x * SPACING, y * SPACING) for (x, y), name in names.items()}
    pairs = nx.grid_2d_graph(side, side).subgraph(cells).edges
    edges = tuple(Edge(names[a], names[b], SPACING) for a, b in pairs)
    return Site("warehouse", names[middle, middle], places, edges)


def make_state(folder: Path, site: Site, rounds: int, robots: int, stops: int) -> None:
    """A journal of plausible rounds, drawn at random: nothing is planned or driven."""
    chance = random.Random(0)
    rates = {name: chance.uniform(0.1, 1.0) for name in site.servable}
    last = dict.fromkeys(rates, 0)
    tours = cycle(_tours(site, stops, chance))
    with closing(Journal(folder / JOURNAL_FILE, durable=False)) as journal, journal.transaction():
        journal.keep_site(site)
        for number in range(1, rounds + 1):
            date = 1.7e9 + 600 * number
            backlog = chance.uniform(0.9, 1.1) * len(rates) ** 2 / (4 * robots * stops)
            journal.execute(
                "INSERT INTO rounds VALUES (?1, ?1, ?2, ?2 + 500, ?3)", number, date, backlog
            )
            journal.add_plan(number, Plan("feasible", 10, chance.uniform(10, 11), 2, (), (), ()))
            for index, (walk, serves) in enumerate(islice(tours, robots)):
                robot, serial = f"robot{index + 1}", number * robots + index
                steps = steps_along(walk, serves)
                route = RouteId(journal.run, serial)
                length = SPACING * (len(walk) - 1)
                budget = length * chance.uniform(1.0, 1.2)
                journal.add_mission(
                    Mission(robot, route, number, Purpose.PATROL, budget, site.digest, "", steps)
                )
                journal.execute(
                    "INSERT INTO drives VALUES (?1, ?2, ?3, ?4, ?4, ?5, 'm')",
                    *(number, robot, json.dumps(walk), length, budget),
                )
                amounts = [rates[place] * (number - last[place]) for place in serves]
                journal.write_many(
                    "INSERT INTO observations "
                    "VALUES (NULL, ?, ?, ?, ?, 1, ?, '', ?, ?, NULL, NULL, NULL)",
                    [
                        (serial, number, robot, place, amounts[n], date + n, 2 * n + 1)
                        for n, place in enumerate(serves)
                    ],
                )
                last.update(dict.fromkeys(serves, number))
            if number % ROUNDS_BETWEEN_PROBLEMS == 0:
                edge = chance.choice(site.edges)
                way = (edge.source, edge.target)
                blocked = problem(Code.BLOCKED, subject=way, ways=(way,))
                journal.end_problem(journal.add_problem(number, date, blocked), date + 500)
        estimates = {p: Estimate(r, r / 10, Moment(last[p], last[p])) for p, r in rates.items()}
        journal.close_round(Moment(rounds, rounds), date + 500, estimates)


def _tours(site: Site, stops: int, chance: random.Random) -> list[tuple[list[str], list[str]]]:
    """Closed walks that between them serve every place, and what each serves."""
    ways = nx.single_source_shortest_path(site.graph, site.depot)
    tours = []
    for first in range(0, len(site.servable), stops):
        serves = list(site.servable[first : first + stops])
        walk = list(ways[serves[0]])
        for place in (*serves[1:], site.depot):
            walk += nx.shortest_path(site.graph, walk[-1], place)[1:]
        tours.append((walk, serves))
    chance.shuffle(tours)
    return tours
