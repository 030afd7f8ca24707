"""Loads a site from any supported format, which is recognised by the file's content."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal

from tocpur_ros.site.formats import open_rmf, orienteering, route_server
from tocpur_ros.site.formats.graphml import read_graphml
from tocpur_ros.site.formats.patrolling_sim import read_patrolling_sim
from tocpur_ros.site.formats.unread import refuse_unread_graph
from tocpur_ros.site.model import Site
from tocpur_ros.site.osm.opening import osm_format
from tocpur_ros.site.reading.document import Node, parse_document
from tocpur_ros.site.reading.draft import Draft
from tocpur_ros.site.reading.faults import Faults, located, quoted, quoted_list, refusal
from tocpur_ros.site.reading.globe import from_degrees
from tocpur_ros.site.reading.site_file import read_site
from tocpur_ros.site.reading.text import plain_key, read_text
from tocpur_ros.site.reading.units import FULL_TURN, LIKE_LATITUDES, look_like_latitudes
from tocpur_ros.site.waypoints.gpx import GPX_OPENING
from tocpur_ros.site.waypoints.reader import TABLE_SUFFIXES, places_alone, read_places
from tocpur_ros.site.waypoints.search import holds_waypoints

XML_OPENING = re.compile(r"\s*<[^<]")
NUMBERS_OPENING = re.compile(r"\s*([0-9]+\s+){3}")
FileKind = Literal["ours", "graph", "graph in metres", "waypoints"]


def load_site(path: Path, depot: str | None = None) -> Site:
    """Read a site, or raise InputError with its faults. `depot` overrides the file's own."""
    return _finished(read_draft(Path(path), depot))


def import_site(
    path: Path, depot: str | None = None, serve: Sequence[tuple[str, str]] = ()
) -> Site:
    """Like `load_site`, but also for what a person should look over before robots use it.

    `serve` has the tags of the places in an OpenStreetMap file.
    """
    if kind := osm_format(path):
        try:
            from tocpur_ros.site.osm.build import read_osm  # slow, and not on a robot
        except ImportError as error:
            message = f"reading OpenStreetMap needs {error.name}. Install it with pip."
            raise refusal(path, None, message) from error
        return _finished(read_osm(path, kind, serve, depot))
    if serve:
        raise refusal(path, None, "--serve is only for OpenStreetMap files. Leave it out.")
    return _finished(read_draft(path, depot, is_import=True))


def _finished(draft: Draft) -> Site:
    draft.faults.raise_any()
    complete_edges(draft)
    return draft.site()


def read_draft(
    path: Path, depot: str | None = None, text: str | None = None, *, is_import: bool = False
) -> Draft:
    """Read all that can be read, and collect the faults. Raises only if reading cannot go on.

    With `text`, that is taken for the file's content.
    """
    draft = Draft(Faults(path), path.stem)
    if text is None and osm_format(path):
        advice = f"Make a site with `tocpur site import {path.name} --out SITE.yaml`."
        raise refusal(path, None, f"this is an OpenStreetMap file. {advice}")
    text = read_text(path, draft.notes) if text is None else text
    kind = _read_any(text, draft, depot, is_import)
    if kind == "waypoints":
        if not is_import:
            raise places_alone(path)
        draft = _joined_in_order(read_places(path, by_gps=True), depot)
    if not draft.places:
        draft.faults.raise_any()
        raise refusal(path, None, "there is no place in it.")
    if draft.datum is None and look_like_latitudes(draft.places.values()):
        if kind == "graph":
            from_degrees(draft)
        elif (
            kind == "ours"
        ):  # an earlier release may have imported such a graph, and that must open
            draft.notes.append(located(path, None, LIKE_LATITUDES))
        else:
            raise refusal(path, None, LIKE_LATITUDES)
    if depot is not None:
        draft.set_depot(depot, "--depot", None)
    elif draft.depot is None:
        draft.depot = draft.place_named_depot()
    draft.check_depot()
    if turned := [n for n, place in draft.places.items() if abs(place.yaw or 0) > FULL_TURN]:
        draft.notes.append(
            f"The yaw of {quoted_list(turned)} is over a full turn. It is taken as radians; "
            "if it is in degrees, multiply it by 0.017453."
        )
    return draft


def _read_any(text: str, draft: Draft, depot: str | None, is_import: bool) -> FileKind:
    """Fill `draft`, unless the file has only waypoints."""
    suffix = draft.faults.path.suffix.lower()
    if orienteering.OPENING.match(text):
        orienteering.read_orienteering(text, draft)
    elif GPX_OPENING.match(text):
        return "waypoints"
    elif XML_OPENING.match(text):
        read_graphml(text, draft)
        return "graph"
    elif NUMBERS_OPENING.match(text) or (suffix == ".graph" and ":" not in text):
        read_patrolling_sim(text, draft)
    elif suffix in TABLE_SUFFIXES:
        return "waypoints"
    else:
        return _read_yaml_or_json(parse_document(text, draft.faults), draft, depot, is_import)
    return "graph in metres"


def _read_yaml_or_json(root: Node, draft: Draft, depot: str | None, is_import: bool) -> FileKind:
    path = draft.faults.path
    if route_server.is_route_graph(root):
        route_server.read_route_graph(root, draft)
        return "graph"
    if open_rmf.is_nav_graph(root):
        open_rmf.read_nav_graph(root, draft, depot, is_whole=is_import)
        return "graph in metres"
    if "places" not in map(plain_key, root.entries):
        refuse_unread_graph(root, path)
        if "image" in root.entries:
            advice = "Make a site with `tocpur site from-map MAP.yaml --out SITE.yaml`."
            raise refusal(path, None, f"this is a map. {advice}")
        if "robots" in root.entries:
            raise refusal(path, None, "this is a fleet. Give it with --fleet, after a site.")
        if "edges" not in root.entries and holds_waypoints(root):
            return "waypoints"
    read_site(root, draft)
    return "ours"


def _joined_in_order(draft: Draft, depot: str | None) -> Draft:
    """With no map to find ways on, robots drive between GPS waypoints as their follower would."""
    for source, target in pairwise(draft.places):
        draft.add_edge(source, target, draft.place_lines[target])
    draft.notes.append(
        "Each waypoint is joined to the next by a straight line. Check that robots can drive "
        "these, and add other ways with `tocpur site edit`."
    )
    if not (depot or draft.depot):
        draft.depot = next(iter(draft.places))
        draft.notes.append(f"The depot is {quoted(draft.depot)}, the first. --depot picks another.")
    return draft


def complete_edges(draft: Draft) -> None:
    """Works out the edges of a site that has maps and lists none."""
    if not draft.wants_edges:
        return
    try:
        from tocpur_ros.site.from_map.joining import add_edges_from_maps  # slow; not on a robot
    except ImportError as error:
        message = f"it lists no edges, and working them out needs {error.name}. Write them out"
        advice = "on another computer, with `tocpur site import`"
        raise refusal(draft.faults.path, None, f"{message} {advice}.") from error
    add_edges_from_maps(draft)
