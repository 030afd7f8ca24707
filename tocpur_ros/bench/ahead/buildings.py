"""Buildings that a fleet cannot cover, for experiments on planning past one round."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tocpur_ros.bench.learning.visits import load_building
from tocpur_ros.command import options
from tocpur_ros.sim.growth import make_growth
from tocpur_ros.site.fleet import Fleet
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.fleet_file import uniform_fleet


class BuildingCase(NamedTuple):
    """Each robot can just reach the farthest place. The rates are those of bursty growth."""

    path: Path
    robots: int
    seed: int

    def load(self) -> tuple[Site, Fleet, dict[str, float]]:
        site, budget = load_building(self.path)
        rates = make_growth("bursty", site, self.seed).rates
        return site, uniform_fleet(self.robots, budget), {p: rates[p] for p in site.servable}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("buildings", metavar="SITE", type=Path, nargs="+", help="sites or graphs")
    options.add_counts(parser, ("--robots", 3, "the largest fleet to try"))
    parser.add_argument(
        "--seed", metavar="N", type=options.whole_number(0), default=0, help="default: %(default)s"
    )
    options.add_json(parser)


def cases_from(arguments: argparse.Namespace) -> Iterator[BuildingCase]:
    for path in arguments.buildings:
        for robots in range(1, arguments.robots + 1):
            yield BuildingCase(path, robots, 100 * arguments.seed + robots)
