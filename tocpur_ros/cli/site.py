"""`tocpur site`: make a site from a map, convert one, or check one."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Iterable
from pathlib import Path

from tocpur_ros.cli import options, site_check
from tocpur_ros.cli.output import print_json, print_table
from tocpur_ros.site.faults import refusal
from tocpur_ros.site.fleet_file import write_fleet
from tocpur_ros.site.formats.route_server import write_route_graph
from tocpur_ros.site.formats.waypoints import read_places
from tocpur_ros.site.map_file import read_map_file
from tocpur_ros.site.model import DEFAULT_RADIUS, DEFAULT_SPACING, Site
from tocpur_ros.site.site_file import write_site
from tocpur_ros.site.text import require_writable
from tocpur_ros.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for name, summary, add, action in (
        ("from-map", "make a site from a Nav2 map", _add_from_map, _from_map),
        ("import", "convert another tool's graph to a site file", _add_import, _import),
        ("export", "write a site as GeoJSON for Nav2's Route Server", _add_export, _export),
        ("check", "list and draw a site's faults", site_check.add_arguments, site_check.run),
    ):
        subparser = actions.add_parser(name, help=summary, description=summary)
        add(subparser)
        options.add_json(subparser)
        subparser.set_defaults(action=action)


def run(arguments: argparse.Namespace) -> int:
    return int(arguments.action(arguments))


def _add_output(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument("--out", metavar=name, type=Path, required=True, help="the file to write")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def _add_import(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    _add_output(parser, "SITE.yaml")


def _add_export(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    _add_output(parser, "FILE.geojson")


def _add_from_map(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", metavar="MAP.yaml", type=Path, help="as Nav2's map server reads it")
    _add_output(parser, "SITE.yaml")
    for flag, default, meaning in (
        ("--spacing", DEFAULT_SPACING, "metres between places"),
        ("--radius", DEFAULT_RADIUS, "the robot's radius in metres"),
    ):
        parser.add_argument(
            flag,
            metavar="M",
            type=options.number(0, inclusive=False),
            default=default,
            help=f"{meaning} (default: %(default)s)",
        )
    parser.add_argument(
        "--depot",
        metavar=("X", "Y"),
        nargs=2,
        type=_coordinate,
        help="where robots start and end (default: central in the largest reachable area)",
    )
    parser.add_argument("--keepout", metavar="MASK.yaml", type=Path, help="a Nav2 keep-out mask")
    parser.add_argument(
        "--places",
        metavar="FILE",
        type=Path,
        help="your own places: a CSV of name, x and y, or waypoints saved from Nav2's rviz panel",
    )


def _coordinate(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise argparse.ArgumentTypeError(f"give a number of metres, not {text!r}")
    return value


def _is_among(path: Path, others: Iterable[Path | None]) -> bool:
    return any(other and os.path.realpath(other) == os.path.realpath(path) for other in others)


def _map_files(*maps: Path | None) -> list[Path]:
    return [file for path in maps if path for file in (path, read_map_file(path).image)]


def _require_output(arguments: argparse.Namespace, inputs: Iterable[Path | None]) -> None:
    if _is_among(arguments.out, inputs):
        raise refusal(arguments.out, None, "the site is made from this file. Give --out another.")
    require_writable(arguments.out, arguments.force)


def _from_map(arguments: argparse.Namespace) -> int:
    out = arguments.out
    inputs = [*_map_files(arguments.map, arguments.keepout), arguments.places]
    _require_output(arguments, inputs)
    given = arguments.places and read_places(arguments.places)
    say(f"Laying out a site on {arguments.map}")
    # Slow to import, so not before the arguments are known to be good.
    from tocpur_ros.report.drawing import draw_site
    from tocpur_ros.site.from_map.build import site_from_map

    depot = arguments.depot and tuple(arguments.depot)
    generated = site_from_map(
        arguments.map, arguments.radius, arguments.spacing, depot, arguments.keepout, given
    )
    site = generated.site
    for note in site.notes:
        say(note)
    write_site(site, out, arguments.force)
    picture = out.with_name(f"{out.stem}.png")
    if _is_among(picture, [out, *inputs]) or (os.path.lexists(picture) and not arguments.force):
        picture = out.with_name(f"{out.stem}.site.png")
    draw_site(site, picture, left_out=generated.left_out)
    return _summarise(arguments, site, site=out, picture=picture)


def _import(arguments: argparse.Namespace) -> int:
    out = arguments.out
    if out.suffix.lower() == ".geojson":
        raise refusal(out, None, "import writes a site file. For GeoJSON use `tocpur site export`.")
    site = options.site_from(arguments)
    _require_output(arguments, _map_files(site.map))
    files = {"site": out}
    if site.fleet is not None:
        files["fleet"] = out.with_name(f"{out.stem}.fleet.yaml")
        require_writable(files["fleet"], arguments.force)
        write_fleet(site.fleet, files["fleet"])
    write_site(site, out, arguments.force)
    return _summarise(arguments, site, **files)


def _export(arguments: argparse.Namespace) -> int:
    site = options.site_from(arguments)
    _require_output(arguments, [arguments.site, *_map_files(site.map)])
    write_route_graph(site, arguments.out, arguments.force)
    return _summarise(arguments, site, graph=arguments.out)


def _summarise(arguments: argparse.Namespace, site: Site, /, **files: Path) -> int:
    summary = {**site_check.summary(site), **{kind: str(path) for kind, path in files.items()}}
    if arguments.json:
        print_json({**summary, "notes": site.notes})
    else:
        print_table("", (site.name, ""), site_check.summary_rows(summary))
    return 0
