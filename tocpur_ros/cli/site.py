"""`tocpur site`: make a site from a map, convert one, check one, or edit one."""

from __future__ import annotations

import argparse
from dataclasses import replace

from tocpur_ros.cli import site_check, site_edit, site_from_map
from tocpur_ros.cli.site_output import add_output, summarise
from tocpur_ros.command import options
from tocpur_ros.command.guard import guard_outputs
from tocpur_ros.errors import InputError
from tocpur_ros.site.formats.route_server import write_route_graph
from tocpur_ros.site.model import Site
from tocpur_ros.site.reading.faults import quoted_list, refusal
from tocpur_ros.site.reading.fleet_file import write_fleet
from tocpur_ros.site.reading.loading import import_site
from tocpur_ros.site.reading.site_file import is_site_file, write_site
from tocpur_ros.site.reading.text import require_writable, spelling_among
from tocpur_ros.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for name, summary, add, action in (
        ("from-map", "make a site from Nav2 maps", site_from_map.add_arguments, site_from_map.run),
        ("import", "make a site of a graph, OpenStreetMap or GPS waypoints", _add_import, _import),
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


def _add_import(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    add_output(parser, "SITE.yaml")
    parser.add_argument(
        "--serve",
        metavar="KEY=VALUE",
        type=_tag,
        action="append",
        default=[],
        help="for OpenStreetMap, where --depot is LAT,LON: a tag of the places to serve; may be "
        "repeated (default: amenity=waste_basket)",
    )


def _tag(text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value and text.isprintable()):
        raise argparse.ArgumentTypeError(f"give a tag such as amenity=bench, not {text!r}")
    return key, value


def _add_export(parser: argparse.ArgumentParser) -> None:
    options.add_site(parser)
    add_output(parser, "FILE.geojson")
    parser.add_argument("--floor", metavar="NAME", help="the floor to write, if there are several")


def _import(arguments: argparse.Namespace) -> int:
    out = arguments.out
    if out.suffix.lower() == ".geojson":
        raise refusal(out, None, "import writes a site file. For GeoJSON use `tocpur site export`.")
    site = import_site(arguments.site, arguments.depot, arguments.serve)
    for note in site.notes:
        say(note)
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
    return summarise(arguments, site, **files)


def _export(arguments: argparse.Namespace) -> int:
    site = options.site_from(arguments)
    guard_outputs(arguments, site, out=arguments.out)
    site = _one_floor(site, arguments.floor)
    write_route_graph(site, arguments.out, arguments.force)
    return summarise(arguments, site, graph=arguments.out)


def _one_floor(site: Site, typed: str | None) -> Site:
    """The part of the site that a Route Server's graph can hold."""
    if typed is None and len(site.floors) < 2:
        return site
    floor = spelling_among(typed or "", site.floors)
    places = {name: place for name, place in site.places.items() if place.floor == floor}
    if not places:
        floors = dict.fromkeys(place.floor for place in site.places.values() if place.floor)
        advice = f"Give --floor one of {quoted_list(floors)}" if floors else "Leave out --floor"
        raise InputError(f"A Route Server's graph holds one floor. {advice}.")
    if site.lifts:
        say("The lifts are left out. Their stops on this floor are plain nodes.")
    edges = tuple(edge for edge in site.edges if edge.source in places)
    doors = {edge.door: site.doors[edge.door] for edge in edges if edge.door}
    depot = next((name for name in (site.depot, *site.cars) if name in places), next(iter(places)))
    return replace(site, depot=depot, places=places, edges=edges, floors={}, doors=doors, lifts={})
