"""`tocpur site`: make a site from a map, convert one, check one, or edit one."""

from __future__ import annotations

import argparse
import contextlib
import os
from pathlib import Path

from tocpur_ros.cli import site_check, site_edit
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.command.output import print_json, print_table
from tocpur_ros.errors import InputError
from tocpur_ros.site.fleet import DEFAULT_RADIUS
from tocpur_ros.site.formats.route_server import write_route_graph
from tocpur_ros.site.limits import LARGEST_NUMBER
from tocpur_ros.site.model import DEFAULT_SPACING, Site
from tocpur_ros.site.narrows import Narrows, tight_gap_warnings
from tocpur_ros.site.reading.faults import refusal
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.site.reading.site_file import is_site_file, write_site
from tocpur_ros.site.reading.text import require_writable
from tocpur_ros.site.waypoints.reader import read_places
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
    summary = "change a site on its map, in a browser"
    editing = actions.add_parser("edit", help=summary, description=summary)
    site_edit.add_arguments(editing)
    editing.set_defaults(action=site_edit.run)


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
        help="your own places: waypoints with x and y, in a CSV, YAML or JSON file",
    )


def _coordinate(text: str) -> float:
    with contextlib.suppress(ValueError):
        if abs(value := float(text)) <= LARGEST_NUMBER:
            return value
    raise argparse.ArgumentTypeError(f"give a number of metres, not {text!r}")


def _from_map(arguments: argparse.Namespace) -> int:
    out = arguments.out
    guard_outputs(arguments, None, out=out)
    require_writable(out, arguments.force)
    picture = _picture_beside(out, arguments)
    given = arguments.places and read_places(arguments.places)
    said = list(given.notes) if given else []
    for note in said:  # now, since they may explain a place in a wall
        say(note)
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
        if note not in said:
            say(note)
    for warning in tight_gap_warnings(Narrows(site, arguments.radius), arguments.radius):
        say(f"Warning: {warning}")
    write_site(site, out, arguments.force)
    draw_site(site, picture, left_out=generated.left_out, radius=arguments.radius)
    _summarise(arguments, site, site=out, picture=picture)
    if generated.share_left_out <= 0.5:
        return 0
    say(
        f"Warning: the site leaves out most of the floor ({generated.share_left_out:.0%}), which "
        f"{picture} shades. Clean stray dots off the map, or check --radius. "
        "If this part is the one you want, say so with --depot X Y."
    )
    return 0 if depot or given else options.MUST_VISITS_MISSED


def _picture_beside(out: Path, arguments: argparse.Namespace) -> Path:
    """The picture's path: the site's name with .png, or with .site.png if that is taken."""
    picture = out.with_name(f"{out.stem}.png")
    if arguments.force or not os.path.lexists(picture):
        with contextlib.suppress(InputError):
            guard_outputs(arguments, None, out=out, picture=picture)
            return picture
    picture = out.with_name(f"{out.stem}.site.png")
    guard_outputs(arguments, None, out=out, picture=picture)
    return picture


def _import(arguments: argparse.Namespace) -> int:
    out = arguments.out
    if out.suffix.lower() == ".geojson":
        raise refusal(out, None, "import writes a site file. For GeoJSON use `tocpur site export`.")
    site = options.site_from(arguments)
    fleet_file = out.parent / f"{out.stem}.fleet.yaml" if site.fleet else None
    inputs = argparse.Namespace(**vars(arguments))
    if is_site_file(arguments.site):  # with --force it may be written out in place
        del inputs.site
    guard_outputs(inputs, site, out=out, fleet_file=fleet_file)
    require_writable(out, arguments.force)
    files = {"site": out}
    if site.fleet and fleet_file:
        require_writable(fleet_file, arguments.force)
        write_fleet(site.fleet, fleet_file)
        files["fleet"] = fleet_file
    write_site(site, out, arguments.force)
    return _summarise(arguments, site, **files)


def _export(arguments: argparse.Namespace) -> int:
    site = options.site_from(arguments)
    guard_outputs(arguments, site, out=arguments.out)
    write_route_graph(site, arguments.out, arguments.force)
    return _summarise(arguments, site, graph=arguments.out)


def _summarise(arguments: argparse.Namespace, site: Site, /, **files: Path) -> int:
    summary = {**site_check.summary(site), **{kind: str(path) for kind, path in files.items()}}
    if arguments.json:
        print_json({**summary, "notes": site.notes})
    else:
        print_table("", (site.name, ""), site_check.summary_rows(summary))
    if summary["unreachable"]:
        options.say_cut_off(site, site.servable)
    return 0
