"""`tocpur bench osm`: times the import of OpenStreetMap extracts, beside osmium's bare reading."""

from __future__ import annotations

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import osmium

from tocpur_ros.bench.metering import metered
from tocpur_ros.command import options
from tocpur_ros.command.output import print_json, print_table

MOST_SECONDS = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("extracts", metavar="FILE", type=Path, nargs="+", help=".osm or .osm.pbf")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    results = [_benchmark(path.absolute()) for path in arguments.extracts]
    if arguments.json:
        print_json(results)
    else:
        header = [key.capitalize().replace("_", " ") for key in results[0]]
        print_table("Importing OpenStreetMap", header, ([*row.values()] for row in results))
    return int(any(result["seconds"] > MOST_SECONDS for result in results))


def _benchmark(path: Path) -> dict[str, Any]:
    """The import is the whole command. Its peer hands each node and way to Python, once."""
    with tempfile.TemporaryDirectory() as scratch:
        done = metered("site", "import", path, "--out", Path(scratch, "site.yaml"), "--json")
    began, site = time.monotonic(), json.loads(done.output)
    objects = sum(1 for _ in osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY))
    return {
        "extract": path.name,
        "objects": objects,
        **{key: site[key] for key in ("places", "junctions", "edges")},
        "megabytes": round(done.megabytes),
        "seconds": round(done.seconds, 2),
        "osmium_alone": round(time.monotonic() - began, 2),
    }
