"""`tocpur bench maps`: makes a site from every map in a folder, and measures it on the cells.

The measures use scikit-image's shortest paths over every cell, and none of the generator's code.
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.graph import MCP_Geometric

from tocpur_ros.bench.metering import metered
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.command.output import print_json, print_table, progress
from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.model import DEFAULT_SPACING, Site
from tocpur_ros.site.occupancy import load_map
from tocpur_ros.site.reading.loading import load_site
from tocpur_ros.site.reading.map_file import read_map_file
from tocpur_ros.terminal import say

MASK_WORDS = ("keepout", "speed", "limit", "mask")  # in the names of files that are not maps
LEAST_COVERED = 0.95
MOST_DETOUR = 1.2
MOST_SECONDS = 10.0
MOST_MEGABYTES = 1000.0


@dataclass(frozen=True)
class Quality:
    """How well a generated site fits its map."""

    places: int
    junctions: int
    edges: int
    connected: bool
    clearance: float  # the least from any place or edge to a cell that is not free, in metres
    covered: float  # the share of reachable floor within one spacing of a place, by path
    detour: float  # the median route from the depot, over the shortest on the grid

    def misses(self, radius: float, resolution: float) -> list[str]:
        """The names of the measures that fall short."""
        floors = {
            "connected": self.connected,
            "clearance": self.clearance > max(0.0, radius - 2 * resolution),
            "covered": self.covered >= LEAST_COVERED,
            "detour": self.detour <= MOST_DETOUR,
        }
        return [name for name, holds in floors.items() if not holds]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", metavar="FOLDER", type=Path, nargs="+", help="searched for Nav2 map files"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="keep the sites and pictures here")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    maps = _find_maps(arguments.folders)
    results = []
    with tempfile.TemporaryDirectory() as scratch, progress("Maps", len(maps)) as step:
        for path in maps:
            folder = path.resolve().parent.name
            name = path.stem if path.stem == folder else f"{folder}/{path.stem}"
            out = (arguments.out or Path(scratch)) / f"{name.replace('/', '-')}.yaml"
            guard_outputs(arguments, None, site_file=out)
            results.append({"map": name, **_benchmark(path, out)})
            step()
    if arguments.json:
        print_json(results)
    else:
        header = [key.capitalize() for key in results[0]]
        rows = ([_cell(value) for value in result.values()] for result in results)
        title = f"Sites from maps: radius {DEFAULT_RADIUS} m, spacing {DEFAULT_SPACING:g} m"
        print_table(title, header, rows)
    return 1 if any(result["misses"] for result in results) else 0


def _cell(value: object) -> object:
    if isinstance(value, list):
        return ", ".join(value) or "none"
    return f"{value:.3g}" if isinstance(value, float) else value


def _find_maps(folders: list[Path]) -> list[Path]:
    maps = []
    for path in (path for folder in folders for path in sorted(folder.rglob("*.yaml"))):
        try:
            if not any(word in path.stem.lower() for word in MASK_WORDS):
                maps.append(read_map_file(path).path)
        except InputError as error:
            say(f"Skipped {error}")
    if not maps:
        raise InputError(f"There is no Nav2 map in {', '.join(map(str, folders))}.")
    return maps


def _benchmark(path: Path, out: Path) -> dict[str, object]:
    _, seconds, peak = metered("site", "from-map", path, "--out", out, "--force")
    megabytes = round(peak)
    quality = measure(load_site(out), DEFAULT_RADIUS, DEFAULT_SPACING)
    misses = quality.misses(DEFAULT_RADIUS, read_map_file(path).resolution)
    misses += ["seconds"] * (seconds > MOST_SECONDS) + ["megabytes"] * (megabytes > MOST_MEGABYTES)
    return {**asdict(quality), "seconds": seconds, "megabytes": megabytes, "misses": misses}


def measure(site: Site, radius: float, spacing: float) -> Quality:
    """Measure a site against its map's cells, for a robot of `radius`."""
    assert site.map is not None
    grid = load_map(site.map).explored
    clearance = ndimage.distance_transform_edt(np.pad(grid.free, 1))[1:-1, 1:-1] * grid.resolution
    costs = np.where(clearance > radius, grid.resolution, np.inf)

    def cells(points: object) -> NDArray[np.int64]:
        return ((np.array(points) - grid.origin[:2]) // grid.resolution).astype(int)[:, ::-1]

    def cells_of(*names: str) -> NDArray[np.int64]:
        return cells([(site.places[name].x, site.places[name].y) for name in names])

    def metres_from(*names: str) -> NDArray[np.float64]:
        return MCP_Geometric(costs).find_costs(cells_of(*names))[0] if names else costs + np.inf

    touched = [cells_of(*site.places)]
    for edge in site.edges:
        for a, b in pairwise(site.polyline(edge.source, edge.target)):
            touched.append(cells(np.linspace(a, b, int(4 * edge.length / grid.resolution) + 2)))
    shortest = metres_from(site.depot)
    routes = nx.single_source_dijkstra_path_length(site.graph, site.depot, weight="length")
    detours = [
        routes.get(name, np.inf) / max(grid.resolution, shortest[tuple(cells_of(name)[0])])
        for name in site.servable
    ]
    return Quality(
        places=len(site.servable),
        junctions=len(site.places) - len(site.servable) - 1,
        edges=len(site.edges),
        connected=nx.is_strongly_connected(site.graph),
        clearance=float(clearance[tuple(np.concatenate(touched).T)].min()),
        covered=float(np.mean(metres_from(*site.servable)[np.isfinite(shortest)] <= spacing)),
        detour=float(np.median(detours or [1.0])),
    )
